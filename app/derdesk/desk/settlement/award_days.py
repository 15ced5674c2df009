"""Whether a day's awards are known. With none on file, that nothing cleared is the user's to say."""

from collections.abc import Collection, Sequence
from datetime import date

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.desk.desk import Desk
from derdesk.desk.queries.settlement import SettlementInputs, settled_aggregations
from derdesk.market.clock import DAY
from derdesk.market.portfolio import Aggregation
from derdesk.market.settlement.months import month_end, show_days
from derdesk.store.settlement import award_days as stored


def list_unknown_days(inputs: SettlementInputs) -> list[date]:
    """The days on which it could have offered, and for which nothing says what cleared."""
    asked = inputs.desk.db, inputs.aggregation.id, inputs.first, inputs.last
    known = stored.list_awarded(*asked) | stored.list_known(*asked)
    return [
        day
        for day in inputs.days
        if day not in known
        and inputs.sites(day).ders
        and not inputs.sites(day).aggregation.is_load_management
    ]


def unknown_award_days(
    desk: Desk, month: date, chosen: Sequence[Aggregation] = ()
) -> list[tuple[Aggregation, list[date]]]:
    """For the `chosen` aggregations or else all, among the month's days that have ended."""
    last = min(month_end(month), desk.today() - DAY)
    wanted = (chosen or settled_aggregations(desk, month, last)) if month <= last else ()
    found = [(each, list_unknown_days(SettlementInputs(desk, each, month, last))) for each in wanted]
    return [(each, days) for each, days in found if days]


def say_nothing_cleared(
    desk: Desk, month: date, chosen: Sequence[Aggregation] = (), only: Collection[date] = ()
) -> list[tuple[Aggregation, list[date]]]:
    """For the month's unknown days, or `only` those among them. An award that comes later still counts."""
    if any(day.replace(day=1) != month or day >= desk.today() for day in only):
        raise InputError("Give days that have ended, all in the one month.", field="days")
    unknown = unknown_award_days(desk, month, chosen)
    marked = [(each, [day for day in days if not only or day in only]) for each, days in unknown]
    marked = [(each, days) for each, days in marked if days]
    with desk.transaction():
        for aggregation, days in marked:
            stored.set_known(desk.db, aggregation.id, days)
            desk.record(
                "settlement.nothing_cleared",
                f"Said that nothing cleared on {counted(len(days), 'day')}: {show_days(days)} {month.year}",
                subject=aggregation.name,
            )
    return marked
