"""An aggregation's stored energy through the day, were all of its offer to clear [D]."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from derdesk.market.offers.calculator import OfferCalculator
from derdesk.market.offers.inputs import BatteryStore, OfferInputs
from derdesk.market.offers.offer import OfferHour
from derdesk.market.readings import Floats


@dataclass(frozen=True)
class ChargePath:
    """The batteries' energy in MWh, taken together.

    `stored_mwh` is at each hour's start and at the day's end: NaN before it is known, and below 0 once more
    is promised than they hold. `held_mwh` is what each hour's reserves and regulation could draw.
    """

    capacity_mwh: float
    stored_mwh: Floats
    held_mwh: Floats

    @property
    def lacking_mwh(self) -> Floats:
        """By hour, what is promised beyond what is stored."""
        least = np.minimum(self.stored_mwh[:-1], self.stored_mwh[1:])
        lacking: Floats = np.nan_to_num(self.held_mwh - least).clip(0)
        return lacking


def find_unmet_kwh(inputs: OfferInputs, store: BatteryStore, scheduled_kw: Floats) -> Floats:
    """By hour, what a battery cannot give of its schedule, or below 0 the charge that it has no room for.

    One that bids to charge gets only what cleared. Any other charges as planned.
    """
    unmet_kwh, stored_kwh = np.zeros(len(scheduled_kw)), store.stored_kwh
    for hour in range(store.first_hour, len(scheduled_kw)):
        kw = scheduled_kw[hour]
        if not kw and not inputs.charge_bid_cents:
            stored_kwh = min(
                stored_kwh + store.efficiency * inputs.charge_kw[store.row, hour], store.capacity_kwh
            )
        wanted_kwh = stored_kwh - kw * (store.efficiency if kw < 0 else 1)
        stored_kwh = min(max(wanted_kwh, 0), store.capacity_kwh)
        unmet_kwh[hour] = (stored_kwh - wanted_kwh) / (store.efficiency if kw < 0 else 1)
    return unmet_kwh


def charge_path(calculator: OfferCalculator, hours: Sequence[OfferHour]) -> ChargePath | None:
    """None without a battery. The other DERs are taken to give all that they can first."""
    inputs, rules = calculator.inputs, calculator.rules
    stores = inputs.stores
    capacity = sum(store.capacity_kwh for store in stores) / 1000
    if not capacity:
        return None
    efficiencies = np.array([store.efficiency for store in stores])
    planned = inputs.charge_kw[[store.row for store in stores]] / 1000
    others = calculator.without_batteries
    stored, held = np.full(len(hours) + 1, np.nan), np.zeros(len(hours))
    first = max(store.first_hour for store in stores)
    stored[first] = sum(store.stored_kwh for store in stores) / 1000
    for index, hour in list(enumerate(hours))[first:]:
        out = max(hour.eco_max_mw - others["energy_mw"][index], 0) if hour.curve else 0.0
        if inputs.charge_bid_cents:
            into = hour.charge_mw * efficiencies.max()
        else:
            is_raised = bool(hour.curve) and hour.eco_max_mw > calculator.totals[index].energy_mw
            into = 0.0 if is_raised else efficiencies @ planned[:, index]
        stored[index + 1] = min(stored[index] + into - out, capacity)
        reserve = sum(max(getattr(hour, name) - others[name][index], 0) for name in ("sr_mw", "secr_mw"))
        regulation = max(max(hour.regulation_halves) - others["regulation_mw"][index], 0)
        held[index] = reserve * rules.number("offers.battery_reserve_hours")
        held[index] += regulation * rules.number("offers.battery_regulation_hours")
    return ChargePath(capacity, stored, held)
