"""What each DER can give in each hour, and what is left of it under outages and EDC limits."""

from collections.abc import Container, Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from derdesk.market.clock import HOUR, day_bounds, operating_hours
from derdesk.market.limits import SupplyLimit
from derdesk.market.offers.availability import AvailabilitySource
from derdesk.market.offers.offer import CallTerms
from derdesk.market.readings import Floats, Mask


class CostFiling(StrEnum):
    """What the cost-based schedule carries."""

    NONE = "none"
    ZERO = "zero"
    MERIT_ORDER = "merit_order"


class BatteryStore(NamedTuple):
    """The energy of the battery in `row`, which holds `stored_kwh` as the hour at `first_hour` starts."""

    row: int
    capacity_kwh: float
    stored_kwh: float
    efficiency: float
    first_hour: int


class SiteTerms(NamedTuple):
    """The terms of the DER in `row`. `barred` are the places of the hours that they rule out.

    `recorded` is what the portfolio said, to tell when it has changed.
    """

    row: int
    call: CallTerms
    min_kw: float
    barred: list[int]
    recorded: str


@dataclass(frozen=True, kw_only=True)
class OfferInputs:
    """The figures from which an offer is calculated: what each DER can give in each hour, and at what price.

    Lists run over DERs, and arrays over DERs and hours. A battery's MW for energy, reserve and regulation are
    separate shares of its power. Any other DER offers the same MW to each product, and PJM picks among them.

    `weather_rows` are those of solar and wind. `charge_bid_cents` runs over hours, and is empty
    unless the aggregation bids to charge.
    """

    day: date
    der_ids: list[int]
    names: list[str]
    sources: list[AvailabilitySource]
    max_offer_kw: list[float]
    ramp_kw_per_min: list[float]
    sells_energy: list[bool]
    cost_filing: CostFiling
    markets: list[str]
    notes: list[str]
    energy_kw: Floats
    sr_kw: Floats
    secr_kw: Floats
    regulation_kw: Floats
    charge_kw: Floats
    price_cents: Floats
    weather_rows: list[int] = field(default_factory=list)
    stores: list[BatteryStore] = field(default_factory=list)
    site_terms: list[SiteTerms] = field(default_factory=list)
    charge_bid_cents: list[int] = field(default_factory=list)

    @property
    def is_battery(self) -> Mask:
        return np.array([source is AvailabilitySource.BATTERY for source in self.sources], bool)


HOURLY = ("energy_kw", "sr_kw", "secr_kw", "regulation_kw", "charge_kw", "price_cents")


@dataclass(frozen=True)
class HourlyBounds:
    """The tightest limits, by DER and hour, and on the total by hour."""

    der_max_kw: Floats
    der_min_kw: Floats
    max_kw: Floats
    min_kw: Floats


def tightest_bounds(der_ids: list[int], day: date, limits: Iterable[SupplyLimit]) -> HourlyBounds:
    """The tightest limits in each hour. A limit over part of an hour binds the whole hour [D]."""
    hours, (first, last) = len(operating_hours(day)), day_bounds(day)
    rows = {der_id: row for row, der_id in enumerate(der_ids)}
    caps, floors = np.full((len(rows) + 1, hours), np.inf), np.zeros((len(rows) + 1, hours))
    for limit in limits:
        row = -1 if limit.der_id is None else rows.get(limit.der_id)
        if row is not None and limit.overlaps(first, last):
            span = slice(max((limit.start - first) // HOUR, 0), -((first - (limit.end or last)) // HOUR))
            caps[row, span] = np.minimum(caps[row, span], limit.max_kw)
            floors[row, span] = np.maximum(floors[row, span], limit.min_kw)
    return HourlyBounds(caps[:-1], floors[:-1], caps[-1], floors[-1])


@dataclass(frozen=True, kw_only=True)
class DerSupply:
    """The kW that can be supplied, by DER and hour, within each DER's own limits."""

    bounds: HourlyBounds
    energy_kw: Floats
    must_run_kw: Floats
    sr_kw: Floats
    secr_kw: Floats
    regulation_kw: Floats


def supply_within(inputs: OfferInputs, limits: Iterable[SupplyLimit]) -> DerSupply:
    bounds = tightest_bounds(inputs.der_ids, inputs.day, limits)
    is_battery = inputs.is_battery
    energy_kw = np.minimum(_moved_to_floors(inputs, bounds, is_battery), bounds.der_max_kw)
    most_kw = np.minimum(bounds.der_max_kw, np.array(inputs.max_offer_kw)[:, None])
    for terms in inputs.site_terms:
        # A DER that a limit holds under its min offer cannot run at all.
        is_stopped = np.minimum(most_kw[terms.row], bounds.max_kw) < terms.min_kw
        energy_kw[terms.row, is_stopped] = most_kw[terms.row, is_stopped] = 0
    must_run_kw = np.minimum(bounds.der_min_kw, energy_kw)
    room_kw = np.maximum(most_kw - np.where(is_battery[:, None], energy_kw, must_run_kw), 0)
    sr_kw, secr_kw = np.minimum(inputs.sr_kw, room_kw), np.minimum(inputs.secr_kw, room_kw)
    swing_kw = np.where(is_battery[:, None], room_kw - sr_kw - secr_kw, room_kw / 2)
    # The swing down must stop at the DER's floor.
    floor_kw = bounds.der_min_kw
    down_kw = np.where(is_battery[:, None], energy_kw - floor_kw, inputs.regulation_kw - floor_kw / 2)
    swing_kw = np.where(floor_kw > 0, np.minimum(swing_kw, down_kw.clip(0)), swing_kw)
    return DerSupply(
        bounds=bounds,
        energy_kw=energy_kw,
        must_run_kw=must_run_kw,
        sr_kw=sr_kw,
        secr_kw=secr_kw,
        regulation_kw=np.minimum(inputs.regulation_kw, swing_kw),
    )


def _moved_to_floors(inputs: OfferInputs, bounds: HourlyBounds, is_battery: Mask) -> Floats:
    """A battery that must run early takes the energy from the hours planned after, the nearest first."""
    if not bounds.der_min_kw.any() and not bounds.min_kw.any():
        return inputs.energy_kw
    energy_kw = inputs.energy_kw.copy()
    for row in np.flatnonzero(is_battery).tolist():
        most_kw = np.minimum(bounds.der_max_kw[row], inputs.max_offer_kw[row])
        for hour in np.flatnonzero(bounds.der_min_kw[row] + bounds.min_kw).tolist():
            total_kw = np.minimum(energy_kw[:, hour], bounds.der_max_kw[:, hour]).sum()
            for_total_kw = energy_kw[row, hour] + bounds.min_kw[hour] - total_kw
            wanted_kw = min(max(bounds.der_min_kw[row, hour], for_total_kw), most_kw[hour])
            for later in range(hour + 1, energy_kw.shape[1]):
                moved_kw = max(min(wanted_kw - energy_kw[row, hour], energy_kw[row, later]), 0)
                energy_kw[row, hour] += moved_kw
                energy_kw[row, later] -= moved_kw
    return energy_kw


def keep_battery_plans(inputs: OfferInputs, earlier: OfferInputs, replanned: Container[int]) -> OfferInputs:
    """`inputs` with each battery's plan as it was in `earlier`, unless its id is in `replanned`."""
    earlier_rows = {der_id: row for row, der_id in enumerate(earlier.der_ids)}
    hourly: dict[str, Any] = {name: getattr(inputs, name).copy() for name in HOURLY}
    for row, der_id in enumerate(inputs.der_ids):
        if (
            inputs.sources[row] is AvailabilitySource.BATTERY
            and der_id in earlier_rows
            and der_id not in replanned
        ):
            for name, values in hourly.items():
                most = inputs.max_offer_kw[row] if name.endswith("_kw") else np.inf
                values[row] = np.minimum(getattr(earlier, name)[earlier_rows[der_id]], most)
    before = {earlier.der_ids[store.row]: store for store in earlier.stores}
    stores = [
        store
        if (der_id := inputs.der_ids[store.row]) in replanned
        else before.get(der_id, store)._replace(row=store.row)
        for store in inputs.stores
    ]
    return replace(inputs, stores=stores, **hourly)
