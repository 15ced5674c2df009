"""Power Meter's monthly corrections: the difference between our total for a month and the one it holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import ROUND_HALF_UP, Decimal

from derdesk.base.errors import InputError
from derdesk.base.wording import listed
from derdesk.desk import outbox
from derdesk.desk.desk import Desk
from derdesk.desk.queries.settlement import SettlementInputs
from derdesk.desk.settlement.duties import duties_between
from derdesk.desk.settlement.handlers import KINDS
from derdesk.desk.settlement.hourly_data import digest_duties, record_submission
from derdesk.desk.settlement.payloads import payload_for
from derdesk.market.messages import Message, OutboxLane
from derdesk.market.portfolio import Aggregation
from derdesk.market.settlement.months import month_end, show_month
from derdesk.market.settlement.submissions import MeterDataObligation, SubmissionChannel, due_time
from derdesk.market.settlement.units import ZERO, metered_mw
from derdesk.pjm.power_meter import client
from derdesk.pjm.power_meter.documents import monthly_correction
from derdesk.pjm.power_meter.replies import MeterAccount


@dataclass(frozen=True)
class AccountCorrection:
    """One meter account's total for a month, beside Power Meter's.

    `held_mwh` is the sum of the daily values at PJM, and `corrected_mwh` any correction it already has.
    """

    meter_id: int
    ders: str
    metered_mwh: Decimal
    held_mwh: Decimal
    corrected_mwh: Decimal

    @property
    def correction_mwh(self) -> Decimal:
        return (self.metered_mwh - self.held_mwh).quantize(Decimal("0.001"), ROUND_HALF_UP)


@dataclass(frozen=True)
class MonthlyCorrection:
    """An aggregation's correction for a month, by meter account."""

    aggregation: Aggregation
    month: date
    due: datetime
    accounts: Sequence[AccountCorrection]

    @property
    def changes(self) -> list[AccountCorrection]:
        return [account for account in self.accounts if account.correction_mwh != account.corrected_mwh]


@dataclass(frozen=True)
class MeterAccountCheck:
    """A DER that injects, beside what Power Meter knows of its meter account."""

    aggregation: str
    der: str
    meter_id: int | None
    held: MeterAccount | None
    minutes: int

    @property
    def problem(self) -> str:
        if self.meter_id is None:
            return "No meter account is recorded. Add it under Portfolio."
        if self.held is None:
            return "Power Meter does not list this account for you. Check the id."
        if self.held.five_minute != (self.minutes == 5):
            wanted = "5-minute" if self.held.five_minute else "hourly"
            return f"Power Meter takes {wanted} values. Change the aggregation's settlement terms."
        return ""


def plan_correction(desk: Desk, aggregation: Aggregation, month: date) -> MonthlyCorrection:
    """Work out a month's correction, asking Power Meter what it holds. Sends nothing."""
    last = month_end(month)
    if last >= desk.today():
        raise InputError(f"{show_month(month)} has not ended, so it cannot be corrected yet.", field="month")
    inputs = SettlementInputs(desk, aggregation, month, last)
    totals, names = _metered_totals(inputs)
    held = client.fetch_values(desk.pjm.session(), month, last, aggregation.organisation, totals)
    corrected = client.fetch_corrections(desk.pjm.session(), month, aggregation.organisation)
    accounts = []
    for meter_id, metered_mwh in totals.items():
        ders = listed(names[meter_id], 2)
        accounts.append(
            AccountCorrection(
                meter_id, ders, metered_mwh, held[meter_id].total_mwh, corrected.get(meter_id, ZERO)
            )
        )
    return MonthlyCorrection(
        aggregation,
        month,
        due_time(SubmissionChannel.CORRECTION, aggregation.model, month, inputs.rules(month)),
        accounts,
    )


def _metered_totals(inputs: SettlementInputs) -> tuple[dict[int, Decimal], dict[int, dict[str, None]]]:
    """Each meter account's MWh, from its values as Power Meter would round them, and its DERs' names."""
    totals_mw_minutes: dict[int, Decimal] = {}
    names: dict[int, dict[str, None]] = {}
    for day in inputs.days:
        if missing := payload_for(inputs, SubmissionChannel.POWER_METER, day).summary.missing:
            raise InputError(f"A correction needs the whole month, and {day} has {missing}")
        injections = inputs.injections(day)
        for meter_id, kw in injections.by_meter().items():
            mw_minutes = sum(map(metered_mw, kw.tolist()), ZERO) * injections.minutes
            totals_mw_minutes[meter_id] = totals_mw_minutes.get(meter_id, ZERO) + mw_minutes
        for der in injections.ders:
            names.setdefault(der.meter_account_id or 0, {})[der.name] = None
    if not totals_mw_minutes:
        name = inputs.aggregation.name
        raise InputError(
            f"{name} has no Power Meter account in {show_month(inputs.first)}.", field="aggregation"
        )
    return {meter_id: total / 60 for meter_id, total in totals_mw_minutes.items()}, names


def send_correction(desk: Desk, correction: MonthlyCorrection) -> Message:
    """Send a month's correction.

    It stands for every day of the month that Power Meter lacks or holds an older version of.
    """
    aggregation, month = correction.aggregation, correction.month
    if not correction.changes:
        raise InputError(f"Power Meter's totals for {show_month(month)} already match the meter data.")
    changes = {account.meter_id: account.correction_mwh for account in correction.changes}
    duty = MeterDataObligation(aggregation, SubmissionChannel.CORRECTION, month, correction.due)
    days = [
        found
        for found in duties_between(desk, month, month_end(month))
        if (found.aggregation.id, found.channel) == (aggregation.id, SubmissionChannel.POWER_METER)
    ]
    covered = [(each, digest) for each, digest in digest_duties(desk, days) if not each.status.is_done]
    message = Message(
        kind=KINDS[SubmissionChannel.CORRECTION],
        subject=duty.subject,
        summary=f"{SubmissionChannel.CORRECTION.label} for {aggregation.name}, {show_month(month)}",
        body=monthly_correction(changes, month),
        lane=OutboxLane.BULK,
        organisation=aggregation.organisation,
        context={"month": month},
    )
    with desk.transaction():
        message_id = outbox.queue(desk, message)
        record_submission(desk, duty, None, "", message_id)
        for each, digest in covered:
            record_submission(desk, each.duty, each.payload, digest, message_id)
        desk.record("settlement.correct", f"Queued: {message.summary}", subject=duty.subject, after=changes)
    return outbox.deliver(desk, [message_id])[0]


def check_accounts(desk: Desk, aggregations: Sequence[Aggregation]) -> list[MeterAccountCheck]:
    session, today = desk.pjm.session(), desk.today()
    listings = {
        name: client.fetch_meter_accounts(session, name)
        for name in {each.organisation for each in aggregations}
    }
    checks = []
    for each in aggregations:
        inputs = SettlementInputs(desk, each, today, today)
        sites = inputs.sites(today)
        for der in sites.injectors.ders:
            if der.meter_account_id or not sites.sends_one_series:
                held = listings[each.organisation].get(der.meter_account_id or 0)
                checks.append(
                    MeterAccountCheck(
                        each.name, der.name, der.meter_account_id, held, inputs.terms.on(today).minutes
                    )
                )
    return checks
