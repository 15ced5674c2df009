"""Where a DER's hourly availability comes from, and the profiles behind each source."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from enum import StrEnum

import numpy as np

from derdesk.market.calendar import SATURDAY, weekday_of
from derdesk.market.clock import operating_hours
from derdesk.market.offers.solar import solar_kw
from derdesk.market.portfolio import Der, Technology
from derdesk.market.readings import Floats
from derdesk.market.rules import Rules


class AvailabilitySource(StrEnum):
    """Where a DER's hourly availability comes from."""

    FULL = "full"
    SCHEDULE = "schedule"
    SOLAR = "solar"
    METER = "meter"
    FORECAST = "forecast"
    BATTERY = "battery"


SOURCE_TITLES = {
    AvailabilitySource.FULL: "Max offer",
    AvailabilitySource.SCHEDULE: "Weekly schedule",
    AvailabilitySource.SOLAR: "Solar profile",
    AvailabilitySource.METER: "Recent meter data",
    AvailabilitySource.FORECAST: "Imported forecast",
    AvailabilitySource.BATTERY: "Battery plan",
}
_BY_TECHNOLOGY: dict[Technology | None, AvailabilitySource] = {
    Technology.SOLAR: AvailabilitySource.SOLAR,
    Technology.SOLAR_TRACKING: AvailabilitySource.SOLAR,
    Technology.WIND: AvailabilitySource.METER,
}


@dataclass(frozen=True, kw_only=True)
class Availability:
    """A user's choice of availability for one DER.

    A schedule has 24 values, by hour ending; holidays count as weekends.
    """

    source: AvailabilitySource
    weekday_kw: tuple[float, ...] = ()
    weekend_kw: tuple[float, ...] = ()


@dataclass(frozen=True)
class StateOfCharge:
    """A battery's state of charge: it held `fraction` of its energy `at` an instant."""

    at: datetime
    fraction: float


@dataclass(frozen=True, kw_only=True)
class AvailabilityForecast:
    """What is known of a day's DERs, by their ids. Arrays run over the day's hours, with NaN for a gap.

    `hours_used` counts the hours in which a DER is called on the delivery year's other days, and `called` has
    the places of this day's.
    """

    chosen: Mapping[int, Availability] = field(default_factory=dict)
    forecast_kw: Mapping[int, Floats] = field(default_factory=dict)
    metered_kw: Mapping[int, Floats] = field(default_factory=dict)
    charges: Mapping[int, StateOfCharge] = field(default_factory=dict)
    hours_used: Mapping[int, int] = field(default_factory=dict)
    called: Mapping[int, Sequence[int]] = field(default_factory=dict)

    def source(self, der: Der) -> AvailabilitySource:
        chosen = self.chosen.get(der.id)
        return chosen.source if chosen else _BY_TECHNOLOGY.get(der.technology, AvailabilitySource.FULL)


def is_weekend(day: date, rules: Rules) -> bool:
    return weekday_of(day, rules) >= SATURDAY


def by_hour_ending(values: Sequence[float] | Floats, day: date) -> Floats:
    """24 values as the day's 23, 24 or 25 hours."""
    return np.asarray(values, float)[[hour.hour_ending - 1 for hour in operating_hours(day)]]


def available_kw(der: Der, outlook: AvailabilityForecast, day: date, rules: Rules) -> Floats:
    """A DER's kW in each hour, before outages and limits.

    An imported forecast wins in the hours it covers; NaN is not known.
    """
    max_offer_kw, source = der.max_offer_kw or 0.0, outlook.source(der)
    hours = len(operating_hours(day))
    if source is AvailabilitySource.FULL:
        kw = np.full(hours, max_offer_kw)
    elif source is AvailabilitySource.SCHEDULE:
        chosen = outlook.chosen[der.id]
        kw = by_hour_ending(chosen.weekend_kw if is_weekend(day, rules) else chosen.weekday_kw, day)
    elif source is AvailabilitySource.SOLAR:
        kw = solar_kw(der, day, rules)
    elif source is AvailabilitySource.METER and der.id in outlook.metered_kw:
        kw = outlook.metered_kw[der.id]
    else:
        kw = np.full(hours, np.nan)
    if (forecast := outlook.forecast_kw.get(der.id)) is not None:
        kw = np.where(np.isnan(forecast), kw, forecast)
    allowed_kw: Floats = np.minimum(kw, max_offer_kw)
    return allowed_kw
