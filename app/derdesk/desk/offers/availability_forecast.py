"""The 7-day availability forecast that a capacity resource files."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from derdesk.base.progress import Progress
from derdesk.base.wording import counted
from derdesk.desk.desk import Desk
from derdesk.desk.offers.builder import offering_aggregations
from derdesk.desk.offers.inputs import gather_offer_inputs
from derdesk.desk.offers.offer_day import OfferDay
from derdesk.files.spreadsheets import Sheet, save_table
from derdesk.market.clock import DAY, operating_hours
from derdesk.market.offers.calculator import OfferCalculator

_EXPORTED_ON = "offers.forecast_exported_on"


@dataclass(frozen=True)
class ForecastDay:
    """One aggregation's forecast availability on one day.

    `available_mw` is by hour, after outages and EDC limits. `icap_mw` is None with no commitment.
    """

    aggregation: str
    day: date
    available_mw: list[float]
    icap_mw: float | None


def availability_forecast(
    desk: Desk, names: Sequence[str] = (), progress: Progress | None = None
) -> list[ForecastDay]:
    """The forecast from tomorrow on, by aggregation and day. Nothing is saved."""
    found = []
    for ahead in range(1, desk.rules().integer("offers.forecast_days") + 1):
        offer_day = OfferDay(desk, desk.today() + ahead * DAY)
        chosen = offering_aggregations(desk, offer_day.day, names)
        made = gather_offer_inputs(desk, chosen, offer_day.rules, offer_day.limits, progress)
        for aggregation, basis in zip(chosen, made, strict=True):
            totals = OfferCalculator(basis, offer_day.limits.get(aggregation.id, ()), offer_day.rules).totals
            icap_kw = offer_day.icap_kw.get(aggregation.id)
            hourly_mw = [hour.energy_mw for hour in totals]
            found.append(ForecastDay(aggregation.name, offer_day.day, hourly_mw, icap_kw and icap_kw / 1000))
    return sorted(found, key=lambda each: each.aggregation.casefold())


def export_forecast(desk: Desk, forecast: Sequence[ForecastDay], path: Path) -> None:
    rows = [
        [each.aggregation, each.day, hour.label, mw, each.icap_mw]
        for each in forecast
        for hour, mw in zip(operating_hours(each.day), each.available_mw, strict=True)
    ]
    headers = ["Aggregation", "Day", "Hour ending", "Available (MW)", "Committed ICAP (MW)"]
    save_table(path, Sheet("Availability forecast", headers, rows))
    covered = counted(len({each.aggregation for each in forecast}), "aggregation")
    with desk.transaction():
        desk.save_setting(_EXPORTED_ON, desk.today())
        desk.record("offers.forecast", f"Exported the availability forecast of {covered} to {path.name}")


def forecast_is_due(desk: Desk) -> bool:
    return bool(desk.setting(_EXPORTED_ON) != desk.today().isoformat())
