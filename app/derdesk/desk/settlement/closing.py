"""Closing and reopening a month, and a month's figures whether it is open or closed."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from derdesk.base.errors import InputError, StorageError
from derdesk.base.progress import Progress
from derdesk.base.wording import counted, dollars
from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import portfolio
from derdesk.desk.queries.settlement import settled_aggregations
from derdesk.desk.settlement.input_digests import digest_inputs
from derdesk.desk.settlement.statements import build_statements
from derdesk.market.portfolio import Aggregation
from derdesk.market.settlement.closing import (
    Adjustment,
    Closing,
    SiteShare,
    find_adjustment,
    list_shares,
    subtract_shares,
)
from derdesk.market.settlement.months import add_months, month_end, show_month
from derdesk.market.settlement.statement import Statement
from derdesk.market.settlement.units import ZERO
from derdesk.store.settlement import closings as stored

LONGEST_REASON = 500


@dataclass(frozen=True)
class MonthStatements:
    """A month's statements: as closed, or as they stand today if it is open.

    `adjustments` are today's figures less the closed ones. `carried_in` are corrections to earlier months.
    """

    month: date
    closing: Closing | None
    statements: Sequence[Statement]
    adjustments: Sequence[Adjustment]
    carried_in: Sequence[Adjustment]

    @property
    def grand_total(self) -> Decimal:
        return sum((each.grand_total for each in self.statements), ZERO)

    @property
    def gaps(self) -> list[str]:
        return [f"{each.aggregation.name}: {gap.sentence}" for each in self.statements for gap in each.gaps]


def sum_adjustments(adjustments: Sequence[Adjustment], aggregation_id: int | None = None) -> Decimal:
    return sum((each.amount for each in adjustments if aggregation_id in (None, each.aggregation_id)), ZERO)


def closed_months(desk: Desk) -> dict[date, Closing]:
    return stored.list_closings(desk.db)


def statements_of(desk: Desk, month: date, progress: Progress | None = None) -> list[Statement]:
    """As closed, which works nothing out, or else as they stand today."""
    if closing := closed_months(desk).get(month):
        return stored.list_statements(desk.db, closing.id, portfolio(desk).aggregations_by_id)
    return build_statements(desk, month, progress=progress)


def load_month(
    desk: Desk, month: date, chosen: Sequence[Aggregation] = (), progress: Progress | None = None
) -> MonthStatements:
    """For the `chosen` aggregations, or else all."""
    closing, carried = closed_months(desk).get(month), carried_into(desk, month, chosen)
    if closing is None:
        return MonthStatements(month, None, build_statements(desk, month, chosen, progress), (), carried)
    adjustments = _find_adjustments(desk, [closing], chosen, progress)[month]
    return MonthStatements(
        month, closing, list(_closed_statements(desk, month, chosen).values()), adjustments, carried
    )


def site_shares(desk: Desk, month: date, progress: Progress | None = None) -> list[SiteShare]:
    """Each DER's dollars and quantities by product, then those carried in from earlier months."""
    own = [share for each in statements_of(desk, month, progress) for share in list_shares(each)]
    return own + [share for each in carried_into(desk, month) for share in each.shares]


def _find_adjustments(
    desk: Desk,
    closings: Sequence[Closing],
    chosen: Sequence[Aggregation],
    progress: Progress | None = None,
    *,
    afresh: bool = False,
) -> dict[date, list[Adjustment]]:
    """By month, today's figures less the closed ones.

    Unless `afresh`, a month is not worked out again while its inputs are as they were the last time.
    """
    digests = digest_inputs(desk, [each.month for each in closings])
    wanted, found, compared = {each.id for each in chosen}, {}, {}
    for closing in closings:
        digest = digests.get(closing.month)
        kept = stored.find_check(desk.db, closing.id, digest) if digest and not afresh else None
        if kept is None:
            kept = _compare_with_today(desk, closing.month, chosen, progress)
            if not chosen:
                compared[closing] = kept
        found[closing.month] = [each for each in kept if not wanted or each.aggregation_id in wanted]
    _save_checks(desk, compared, digests)
    return found


def _save_checks(
    desk: Desk, compared: Mapping[Closing, Sequence[Adjustment]], before: Mapping[date, str]
) -> None:
    """Only of months whose inputs did not change meanwhile. It saves time and no more, so it may fail."""
    if desk.read_only:
        return
    after = digest_inputs(desk, [each.month for each in compared if each.month in before])
    for closing, adjustments in compared.items():
        if (digest := after.get(closing.month)) and digest == before[closing.month]:
            with suppress(StorageError), desk.transaction():
                stored.save_check(desk.db, closing.id, digest, adjustments)


def _closed_statements(desk: Desk, month: date, chosen: Sequence[Aggregation]) -> dict[int, Statement]:
    """By aggregation id. One that was not in the month when it was closed stands at nothing."""
    wanted = {each.id for each in chosen}
    closed = {
        each.aggregation.id: each
        for each in statements_of(desk, month)
        if not wanted or each.aggregation.id in wanted
    }
    for each in chosen or settled_aggregations(desk, month, month_end(month)):
        closed.setdefault(each.id, Statement(aggregation=each, month=month))
    return closed


def _compare_with_today(
    desk: Desk, month: date, chosen: Sequence[Aggregation], progress: Progress | None
) -> list[Adjustment]:
    """An aggregation that is no longer in the month counts as nothing today."""
    today = {each.aggregation.id: each for each in build_statements(desk, month, chosen, progress)}
    rules = desk.rule_book()
    found = (
        find_adjustment(each, today.get(key) or Statement(aggregation=each.aggregation, month=month), rules)
        for key, each in _closed_statements(desk, month, chosen).items()
    )
    return [each for each in found if each.shares]


def carried_into(
    desk: Desk, month: date, chosen: Sequence[Aggregation] = (), *, afresh: bool = False
) -> list[Adjustment]:
    """The corrections to earlier months that this one takes in.

    An open month takes those of the closed months just before it, less what other months have taken.
    """
    closings, wanted = closed_months(desk), {each.id for each in chosen}
    if month in closings:
        found = stored.list_carried_in(desk.db, closings[month].id)
    else:
        run: list[Closing] = []
        while closing := closings.get(add_months(month, -len(run) - 1)):
            run.insert(0, closing)
        by_month = _find_adjustments(desk, run, chosen, afresh=afresh)
        found = [each for earlier, own in by_month.items() for each in _not_yet_carried(desk, earlier, own)]
    return [each for each in found if not wanted or each.aggregation_id in wanted]


def _not_yet_carried(desk: Desk, month: date, adjustments: Sequence[Adjustment]) -> list[Adjustment]:
    left = {each.aggregation_id: each for each in adjustments}
    for into, carried in stored.list_carried_out(desk.db, month):
        whole = left.get(carried.aggregation_id) or replace(
            carried, shares=(), causes=["The correction was undone."]
        )
        left[carried.aggregation_id] = replace(
            whole,
            shares=subtract_shares(whole.shares, carried.shares),
            causes=[*whole.causes, f"{show_month(into)} already took in {dollars(carried.amount)}."],
        )
    return [each for each in left.values() if each.shares]


def close_month(
    desk: Desk, month: date, *, accept_gaps: bool = False, progress: Progress | None = None
) -> MonthStatements:
    """Store the month's lines, shares and rule values, with the adjustments that it takes in."""
    desk.db.require_writable()
    name, before = show_month(month), closed_months(desk)
    if month in before:
        raise InputError(f"{name} is already closed. To change it, reopen it first.", field="month")
    if month_end(month) >= desk.today():
        raise InputError(f"{name} has not ended. Close it after its last day.", field="month")
    digests = digest_inputs(desk, [month])
    # What is about to be paid out rests on no earlier comparison.
    carried = carried_into(desk, month, afresh=True)
    found = MonthStatements(month, None, build_statements(desk, month, progress=progress), (), carried)
    gaps = found.gaps
    if gaps and not accept_gaps:
        more = [f"And {len(gaps) - 10:,} more."] if len(gaps) > 10 else []
        head = f"{name} has {counted(len(gaps), 'gap')}. Fill them, or accept the gaps and close it anyway."
        raise InputError("\n".join([head, *gaps[:10], *more]), field="accept_gaps")
    closing = Closing(month=month, closed_at=desk.now(), closed_by=desk.user, accepted_gaps=len(gaps))
    with desk.transaction():
        if closed_months(desk) != before:
            raise InputError("Someone closed or reopened a month meanwhile. Look at it, and try again.")
        closing = stored.add(desk.db, closing, found.statements, found.carried_in)
        accepted = f", accepting {counted(len(gaps), 'gap')}" if gaps else ""
        desk.record(
            "settlement.close",
            f"Closed {name} at {dollars(found.grand_total)}{accepted}",
            subject=name,
            after={
                "grand_total": found.grand_total,
                "carried_in": sum_adjustments(found.carried_in),
                "gaps": gaps,
            },
        )
    _save_checks(desk, {closing: ()}, digests)
    return replace(found, closing=closing)


def reopen_month(desk: Desk, month: date, reason: str) -> None:
    """The closed figures stay on file. Adjustments that it had taken in are owed again."""
    name, reason = show_month(month), " ".join(reason.split())
    if not 0 < len(reason) <= LONGEST_REASON:
        raise InputError(f"Say why {name} is reopened, in up to {LONGEST_REASON} characters.", field="reason")
    with desk.transaction():
        closing = closed_months(desk).get(month)
        if closing is None:
            raise InputError(f"{name} is not closed.", field="month")
        if carried := stored.list_carried_out(desk.db, month):
            later = show_month(carried[-1][0])
            raise InputError(
                f"{later} was closed with an adjustment to {name}, which would count twice. "
                f"Reopen {later} first.",
                field="month",
            )
        stored.reopen(desk.db, closing.id, desk.now(), reason)
        desk.record("settlement.reopen", f"Reopened {name}: {reason}", subject=name)
