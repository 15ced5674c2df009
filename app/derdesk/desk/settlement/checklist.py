"""What is still missing before a month is closed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.settlement.bill import check_bill
from derdesk.desk.settlement.closing import MonthStatements
from derdesk.desk.settlement.duties import duties_between, open_duties
from derdesk.desk.settlement.payout_terms import customers_by_id
from derdesk.desk.settlement.payouts import price_shares
from derdesk.desk.settlement.statements import UNKNOWN_AWARDS
from derdesk.market.alerts import Link
from derdesk.market.clock import operating_day, show_day
from derdesk.market.settlement.closing import list_shares
from derdesk.market.settlement.comparison import SettlementAction
from derdesk.market.settlement.months import month_end, show_days
from derdesk.market.settlement.submissions import SubmissionChannel, SubmissionStatus
from derdesk.store.sent_spans import changed_spans
from derdesk.store.settlement.hub import settlements_between


@dataclass(frozen=True)
class ChecklistItem:
    """One thing to see to at month end. `missing` is empty once it is done.

    One that `changes_money` holds up closing until it is done or accepted. `link` leads to where it is done.
    """

    title: str
    missing: Sequence[str]
    link: Link | None = None
    changes_money: bool = False

    @property
    def state(self) -> str:
        return "Done" if not self.missing else "Gap" if self.changes_money else "To do"


def _link(found: MonthStatements, tab: str) -> Link:
    return Link("settlement", {"tab": tab, "month": f"{found.month:%Y-%m}"})


def _lacks_prices(text: str) -> bool:
    return "prices are missing" in text or "no price" in text


def _check_statements(desk: Desk, found: MonthStatements) -> Iterator[ChecklistItem]:
    last = month_end(found.month)
    yield ChecklistItem(
        "The month has ended", [f"It runs to {show_day(last)}."] if last >= desk.today() else []
    )
    gaps = [(each.aggregation.name, gap) for each in found.statements for gap in each.gaps]
    unpriced = [day.isoformat() for _, gap in gaps if _lacks_prices(gap.text) for day in gap.days]
    kinds: list[tuple[str, Callable[[str], bool], Link]] = [
        ("Awards are known for every day", lambda text: text.startswith(UNKNOWN_AWARDS), Link("offers")),
        (
            "The month's figures are entered",
            lambda text: "the month's figures" in text,
            Link("settlement", {**_link(found, "statement").target, "open": "figures"}),
        ),
        (
            "Prices are complete",
            _lacks_prices,
            Link("offers", {"tab": "prices", "days": sorted({*unpriced})}),
        ),
        ("Meter data is complete", lambda text: "meter data" in text.lower(), Link("meter")),
        ("Nothing else is left out", lambda _: True, _link(found, "statement")),
    ]
    for title, matches, link in kinds:
        missing = [f"{name}: {gap.sentence}" for name, gap in gaps if matches(gap.text)]
        gaps = [(name, gap) for name, gap in gaps if not matches(gap.text)]
        yield ChecklistItem(title, missing, link, changes_money=True)


def _check_hourly_data(desk: Desk, found: MonthStatements) -> Iterator[ChecklistItem]:
    last = month_end(found.month)
    duties = duties_between(desk, found.month, last)
    owed = open_duties(desk, duties)
    names = listed(dict.fromkeys(duty.aggregation.name for duty in owed), 3)
    missing = [f"{counted(len(owed), 'submission')} still owed, for {names}."] if owed else []
    spans = [each for each in changed_spans(desk.db) if found.month <= operating_day(each.start) <= last]
    if changed := {operating_day(each.start) for each in spans if each.link.screen == "settlement"}:
        missing.append(f"The readings of {show_days(changed)} changed after they were sent.")
    yield ChecklistItem("PJM has the hourly data", missing, _link(found, "hourly"))
    settlements = settlements_between(desk.db, found.month, last)
    waiting = [
        each for each in settlements if each.allows(SettlementAction.SUBMIT) and each.status != "WITHDRAWN"
    ]
    missing = [f"{counted(len(waiting), 'settlement')} not submitted."] if waiting else []
    held = {(each.registration_id, each.day) for each in settlements}
    if absent := [
        duty
        for duty in duties
        if duty.channel is SubmissionChannel.DR_HUB
        and duty.latest is not None
        and duty.latest.status is SubmissionStatus.ACCEPTED
        and (duty.aggregation.registration_id, duty.day) not in held
    ]:
        names = listed(dict.fromkeys(duty.aggregation.name for duty in absent), 3)
        days = show_days({duty.day for duty in absent})
        missing.append(f"No settlement is on file for {names}, {days}. Download them, or else ask PJM.")
    yield ChecklistItem("DR Hub's settlements are submitted", missing, _link(found, "hub"))


def find_bill_doubt(desk: Desk, found: MonthStatements) -> str:
    """Why PJM may not have paid what the statements say, or nothing if its bill agrees."""
    checked = check_bill(desk, found.month, None if found.adjustments else found.statements)
    return checked.finding if checked.bill is None or checked.open_rows else ""


def _check_bill(desk: Desk, found: MonthStatements) -> Iterator[ChecklistItem]:
    doubt = find_bill_doubt(desk, found)
    yield ChecklistItem("PJM's bill is checked", [doubt] if doubt else [], _link(found, "bill"))


def _check_customers(desk: Desk, found: MonthStatements) -> Iterator[ChecklistItem]:
    if customers := customers_by_id(desk):
        lines = price_shares(desk, (share for each in found.statements for share in list_shares(each)))
        lacking = {customers[line.customer_id].name for line in lines if line.customer_id and not line.basis}
        missing = [f"No revenue share or terms for {listed(sorted(lacking), 3)}."] if lacking else []
        yield ChecklistItem("Every customer has terms", missing, _link(found, "customers"))


_CHECKS = (_check_statements, _check_hourly_data, _check_bill, _check_customers)


def month_checklist(desk: Desk, found: MonthStatements) -> list[ChecklistItem]:
    return [item for check in _CHECKS for item in check(desk, found)]
