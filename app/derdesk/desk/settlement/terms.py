"""What the user tells the desk about settlement: each aggregation's terms, each month's figures, and the
hours that a retail program paid for, which are not sold to PJM.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import Any

from derdesk.base.errors import InputError, NotFoundError
from derdesk.desk.areas import InventoryChange, announce_change
from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import aggregation_by_id, der_by_id
from derdesk.desk.queries.terms import dated_terms, marked_event_days
from derdesk.desk.rule_values import set_rule
from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.clock import DAY, show_day, show_instant
from derdesk.market.portfolio import Aggregation
from derdesk.market.settlement.day import DEVIATION_RATE, THRESHOLD
from derdesk.market.settlement.months import month_end, parse_month
from derdesk.market.settlement.sites import SettlementExclusion
from derdesk.market.settlement.terms import SettlementTerms
from derdesk.market.validation import check_span
from derdesk.pjm.power_meter.documents import INTERVAL_MINUTES
from derdesk.store.settlement import terms as stored

# Beyond these, a figure is a slip of the keyboard.
MOST_DERATION = 0.5
MOST_PER_MWH = 1000

_LONGEST = 366 * DAY


@dataclass(frozen=True)
class MonthFigures:
    """A month's net benefits threshold and deviation rate, in $/MWh. None is not entered."""

    threshold: Decimal | None = None
    deviation_rate: Decimal | None = None


def save_terms(
    desk: Desk, aggregation: Aggregation, terms: SettlementTerms, effective: date | None = None
) -> date:
    return change_terms(desk, aggregation, vars(terms), effective)


def change_terms(
    desk: Desk, aggregation: Aggregation, changes: Mapping[str, Any], effective: date | None = None
) -> date:
    """`changes` are fields of `SettlementTerms`. Returns the day that they hold from."""
    asked = SettlementTerms(**changes)
    if asked.minutes not in INTERVAL_MINUTES:
        raise InputError("Power Meter takes values of 60 or 5 minutes.", field="minutes")
    _check_range(
        asked.chosen_deration, MOST_DERATION, "The de-ration factor, a fraction such as 0.01,", "deration"
    )
    with desk.transaction():
        day, held = effective or default_terms_day(desk, aggregation), dated_terms(desk, aggregation.id)
        versions = held.apply_changes(day, changes)
        stored.put_terms(desk.db, aggregation.id, versions)
        summary = f"Changed how {aggregation.name} is settled, {show_effective(day)}"
        desk.record(
            "settlement.terms",
            summary,
            subject=_subject(aggregation),
            before=held.on(day),
            after=versions[day],
        )
    return day


def default_terms_day(desk: Desk, aggregation: Aggregation) -> date:
    """The first of the month being settled, so that past months keep their terms, or their latest change."""
    begun = (day for day in dated_terms(desk, aggregation.id).versions if day <= desk.today())
    return max([current_month(desk), *begun])


def show_effective(day: date) -> str:
    return "for all days" if day == date.min else f"from {show_day(day)}"


def choose_method(desk: Desk, aggregation: Aggregation, method: BaselineMethod) -> None:
    change_terms(desk, aggregation, {"chosen_method": method})


def current_month(desk: Desk) -> date:
    """The month being settled, which is yesterday's."""
    return (desk.today() - DAY).replace(day=1)


def month_or_current(desk: Desk, text: str | None) -> date:
    return current_month(desk) if text is None else parse_month(text)


def month_figures(desk: Desk, month: date) -> MonthFigures:
    rules = desk.rules(month)
    return MonthFigures(
        *(rules.decimal(key) if rules.has(key) else None for key in (THRESHOLD, DEVIATION_RATE))
    )


def save_month_figures(desk: Desk, month: date, figures: MonthFigures) -> None:
    """Save a month's figures. One that is None stays as it is."""
    _check_range(figures.threshold, MOST_PER_MWH, "The threshold, in $/MWh,", "threshold")
    _check_range(figures.deviation_rate, MOST_PER_MWH, "The deviation rate, in $/MWh,", "deviation_rate")
    with desk.transaction():
        for key, figure in ((THRESHOLD, figures.threshold), (DEVIATION_RATE, figures.deviation_rate)):
            if figure is not None:
                set_rule(desk, key, f"{figure:zf}", month, month_end(month))


def mark_event_day(desk: Desk, aggregation: Aggregation, day: date, *, marked: bool = True) -> None:
    """Keep a day out of the aggregation's baselines, or let it in again."""
    with desk.transaction():
        if not marked and day not in marked_event_days(desk, aggregation.id):
            raise InputError(
                f"{show_day(day)} is not marked. A day with an event or an award always counts as one."
            )
        stored.set_marked(desk.db, aggregation.id, day, marked)
        summary = (
            f"{'Marked' if marked else 'Unmarked'} {show_day(day)} as an event day of {aggregation.name}"
        )
        desk.record("settlement.event_day", summary, subject=_subject(aggregation), after={str(day): marked})


def _check_range(figure: Decimal | None, most: float, what: str, field: str) -> None:
    if figure is not None and not 0 <= float(figure) <= most:
        raise InputError(f"{what} must be from 0 to {most:,}.", field=field)


def _subject(aggregation: Aggregation) -> str:
    return f"aggregation:{aggregation.id}"


@dataclass(frozen=True)
class RetailHours:
    """An exclusion with its names. `der` is empty when it is for the whole aggregation."""

    exclusion: SettlementExclusion
    aggregation: str
    der: str

    @property
    def text(self) -> str:
        span = f"{show_instant(self.exclusion.start)} to {show_instant(self.exclusion.end)}"
        return f"{self.der or self.aggregation}, {span}, as paid by {self.exclusion.reason}"


def retail_hours(desk: Desk) -> list[RetailHours]:
    return [_named(desk, found) for found in stored.retail_hours(desk.db)]


def flag_retail_hours(desk: Desk, hours: SettlementExclusion) -> RetailHours:
    check_span(hours.start, hours.end)
    if hours.end - hours.start > _LONGEST:
        raise InputError("That is more than a year. Check the dates.", field="end")
    if not hours.reason.strip():
        raise InputError("Name the retail program.", field="program")
    with announce_change(desk, InventoryChange(desk.now(), "Hours were flagged as paid at retail")):
        flagged = _named(desk, replace(hours, id=stored.add_retail_hours(desk.db, hours)))
        subject = f"retail-hours:{flagged.exclusion.id}"
        desk.record("settlement.flag", f"Flagged {flagged.text}", subject=subject, after=flagged.exclusion)
    return flagged


def unflag_retail_hours(desk: Desk, hours_id: int) -> RetailHours:
    with announce_change(desk, InventoryChange(desk.now(), "A retail flag was removed")):
        flagged = next((found for found in retail_hours(desk) if found.exclusion.id == hours_id), None)
        if flagged is None:
            raise NotFoundError("retail flag with the id", hours_id)
        stored.remove_retail_hours(desk.db, hours_id, desk.now())
        summary = f"Removed the flag on {flagged.text}"
        desk.record(
            "settlement.unflag", summary, subject=f"retail-hours:{hours_id}", before=flagged.exclusion
        )
    return flagged


def _named(desk: Desk, hours: SettlementExclusion) -> RetailHours:
    der = der_by_id(desk, hours.der_id).name if hours.der_id else ""
    return RetailHours(hours, aggregation_by_id(desk, hours.aggregation_id).name, der)
