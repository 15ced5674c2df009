"""Flags the hours that a retail program paid for, which are not sold to PJM."""

from dataclasses import dataclass, replace

from derdesk.base.errors import InputError, NotFoundError
from derdesk.desk.areas import InventoryChange, announce_change
from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import aggregation_by_id, der_by_id
from derdesk.market.clock import DAY, show_instant
from derdesk.market.settlement.sites import SettlementExclusion
from derdesk.market.validation import check_span
from derdesk.store.settlement import terms as stored

_LONGEST = 366 * DAY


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
