"""Sets where DERs' availability comes from: a source, a weekly schedule, a forecast or a state of charge."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

import numpy as np

from derdesk.base.errors import FileError, InputError
from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.form_merge import SeveralValues, require_consent
from derdesk.desk.offers.battery_charges import CHARGE_KEEPS
from derdesk.desk.offers.builder import offering_aggregations
from derdesk.desk.offers.inputs import gather_offer_inputs
from derdesk.desk.offers.revisions import revise_offers
from derdesk.desk.offers.row_targets import TARGET_HEADERS, named_ders
from derdesk.desk.queries.limits import offer_limits
from derdesk.files.hourly_tables import TIME_HEADERS, read_hourly_table, read_kw, read_spans
from derdesk.files.tables.reader import InputTable
from derdesk.market.clock import (
    DAY,
    HOUR,
    at_ept,
    day_bounds,
    hour_at,
    operating_day,
    operating_hours,
    show_instant,
)
from derdesk.market.offers.availability import SOURCE_TITLES, Availability, AvailabilitySource, StateOfCharge
from derdesk.market.portfolio import Der, Technology
from derdesk.market.readings import Floats
from derdesk.market.validation import check_kw
from derdesk.store.offers import availability

_FORECAST_HEADERS = {
    **TARGET_HEADERS,
    **TIME_HEADERS,
    "available_kw": ("kW", "forecast kW", "availability kW"),
    "available_mw": ("MW", "forecast MW", "availability MW"),
}
_LONGEST_ROW = 31 * DAY
CHOOSABLE = (
    AvailabilitySource.FULL,
    AvailabilitySource.SCHEDULE,
    AvailabilitySource.SOLAR,
    AvailabilitySource.METER,
)


@dataclass(frozen=True, kw_only=True)
class DerAvailability:
    """One DER's availability for a day, and where it comes from.

    `source` is None for a DER left out of the offer. `kw` is by hour, before outages and limits.
    """

    der: Der
    source: AvailabilitySource | None
    chosen: Availability | None
    charge: StateOfCharge | None
    kw: list[float]


def der_availability(desk: Desk, name: str, day: date) -> list[DerAvailability]:
    """Each DER's availability, as a build would find it now."""
    (aggregation,) = offering_aggregations(desk, day, [name])
    (basis,) = gather_offer_inputs(desk, [aggregation], desk.rules(day), offer_limits(desk, day))
    start, end = day_bounds(day)
    chosen, charges = (
        availability.load_availability(desk.db),
        availability.latest_charges(desk.db, start - CHARGE_KEEPS, end),
    )
    kw = np.maximum.reduce([basis.energy_kw, basis.sr_kw, basis.secr_kw, basis.regulation_kw])
    rows = {der_id: row for row, der_id in enumerate(basis.der_ids)}
    return [
        DerAvailability(
            der=der,
            source=basis.sources[rows[der.id]] if der.id in rows else None,
            chosen=chosen.get(der.id),
            charge=charges.get(der.id),
            kw=kw[rows[der.id]].tolist() if der.id in rows else [],
        )
        for der in aggregation.ders
    ]


def set_availability(
    desk: Desk,
    ders: Sequence[Der],
    chosen: Availability | None,
    opened: Mapping[int, Availability | None] | None = None,
) -> None:
    """Choose where DERs' availability comes from.

    None goes back to each technology's default. Offers take it up when they are next built.

    Given what each DER had when `opened`, by its id, a different choice made since is not overwritten.
    """
    if chosen and chosen.source not in CHOOSABLE:
        raise InputError(f"Choose one of: {', '.join(CHOOSABLE)}.", field="source")
    for schedule in (
        (chosen.weekday_kw, chosen.weekend_kw)
        if chosen and chosen.source is AvailabilitySource.SCHEDULE
        else ()
    ):
        if len(schedule) != 24:
            raise InputError(f"A schedule needs a kW for each of 24 hours, not {len(schedule)}.")
        for kw in schedule:
            check_kw(kw, "A schedule's figure", "schedule")
    title = SOURCE_TITLES[chosen.source].lower() if chosen else "the default"
    with _changing_availability(desk):
        before = availability.load_availability(desk.db)
        now = [(before.get(der_id), held) for der_id, held in (opened or {}).items()]
        if changed := tuple(stored for stored, held in now if stored not in (held, chosen)):
            require_consent({"source": SeveralValues(changed)})
        for der in ders:
            availability.save_availability(desk.db, der.id, chosen)
        summary = f"Set the availability of {listed((der.name for der in ders), 3)} to {title}"
        desk.record(
            "offers.availability",
            summary,
            before={der.name: before.get(der.id) for der in ders},
            after=chosen,
        )


def _changing_availability(desk: Desk) -> AbstractContextManager[object]:
    """It moves the shares of a feeder's limit, and every offer on that feeder must follow together."""
    return revise_offers(desk, desk.now(), None, "Availability changed the shares of a feeder's limit")


def set_charge(desk: Desk, ders: Sequence[Der], percent: float, at: datetime) -> None:
    if not 0 <= percent <= 100:
        raise InputError(f"A state of charge is from 0 to 100%, not {percent:g}.", field="percent")
    batteries = [der for der in ders if der.technology is Technology.BATTERY]
    if not batteries:
        raise InputError("Only a battery has a state of charge, and none was chosen.")
    with desk.transaction():
        for der in batteries:
            availability.save_charge(desk.db, der.id, StateOfCharge(at, percent / 100))
        names = listed((der.name for der in batteries), 3)
        desk.record(
            "offers.charge", f"Set the state of charge of {names} to {percent:g}% at {show_instant(at)}"
        )


@dataclass(frozen=True)
class ImportedForecast:
    """How many DERs and hours a forecast file covered."""

    ders: int
    hours: int
    warnings: list[str]


def import_forecast(desk: Desk, path: Path, *, day_first: bool | None = None) -> ImportedForecast:
    """Import a file of forecast availability.

    It replaces earlier forecasts in the hours it covers. Of several rows in an hour, the least counts.
    """
    table = read_hourly_table(path, _FORECAST_HEADERS, "available", day_first=day_first)
    if not (table.has("available_kw") or table.has("available_mw")):
        raise FileError(table.name, "there is no column named Available kW or Available MW", "Add one.")
    if not (table.has("der") or table.has("account")):
        raise FileError(table.name, "there is no column named DER or Account", "Add one.")
    days: dict[date, dict[int, Floats]] = {}
    for der_id, start, kw in _forecast_hours(desk, table):
        day = operating_day(start)
        hourly = days.setdefault(day, {}).setdefault(der_id, np.full(len(operating_hours(day)), np.nan))
        index = (start - at_ept(day)) // HOUR
        hourly[index] = np.fmin(hourly[index], kw)
    if not days:
        raise FileError(table.name, "it holds no figures", "Check that it is the right file.")
    hours = sum(int(np.isfinite(kw).sum()) for by_der in days.values() for kw in by_der.values())
    ders = len({der_id for by_der in days.values() for der_id in by_der})
    with _changing_availability(desk):
        for day, by_der in days.items():
            earlier = availability.load_forecasts(desk.db, day)
            merged = {key: np.where(np.isnan(kw), earlier.get(key, kw), kw) for key, kw in by_der.items()}
            availability.save_forecasts(desk.db, day, merged)
        summary = f"Imported a forecast of {counted(ders, 'DER')} from {path.name}"
        desk.record("offers.import_forecast", summary, after={"days": sorted(days), "hours": hours})
    return ImportedForecast(ders, hours, table.warnings)


def _forecast_hours(desk: Desk, table: InputTable) -> Iterator[tuple[int, datetime, float]]:
    named = named_ders(desk, table)
    spans = read_spans(table, [ders[0].id if ders else None for ders in named])
    figures = read_kw(table, "available")
    if blank := figures.count(None):
        table.warnings.append(f"Left out {counted(blank, 'blank figure')}.")
    for index, (ders, span, kw) in enumerate(zip(named, spans, figures, strict=True)):
        if len(ders) != 1:
            raise table.error(index, "der", "the row does not name one DER", "Give the DER's name.")
        if span is None or kw is None:
            continue
        if span[1] - span[0] > _LONGEST_ROW:
            raise table.error(index, "end", f"the row runs past {_LONGEST_ROW.days} days", "Split it.")
        start = hour_at(span[0]).start
        while start < span[1]:
            yield ders[0].id, start, kw
            start += HOUR
