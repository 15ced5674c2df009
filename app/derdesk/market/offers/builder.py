"""Builds an offer's inputs from an aggregation's DERs, their availability and a price forecast."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import ceil, floor

import numpy as np

from derdesk.base.wording import listed
from derdesk.market.clock import HOUR, at_ept, operating_hours
from derdesk.market.limits import LimitOrigin, SupplyLimit
from derdesk.market.offers.availability import AvailabilityForecast, AvailabilitySource, available_kw
from derdesk.market.offers.battery import BatteryDay, BatteryPlan, Hourly, plan_battery
from derdesk.market.offers.inputs import (
    HOURLY,
    BatteryStore,
    CostFiling,
    OfferInputs,
    SiteTerms,
    tightest_bounds,
)
from derdesk.market.offers.offer import CallTerms
from derdesk.market.offers.site_terms import agreed_hours, call_terms_of, describe_terms, hours_left
from derdesk.market.portfolio import Aggregation, Der, Market, ParticipationModel, ResourceType, Technology
from derdesk.market.readings import Floats
from derdesk.market.rules import Rules

WEATHER_DRIVEN = (Technology.SOLAR, Technology.SOLAR_TRACKING, Technology.WIND)
_NO_FUEL = (*WEATHER_DRIVEN, Technology.BATTERY)
# Regulation takes a battery's spare power at any price above nothing.
_TOKEN_PRICE = 0.01


@dataclass(frozen=True, kw_only=True)
class PriceForecast:
    """A day's forecast prices in $/MWh for each hour, or None where there is nothing to go on."""

    energy: Hourly | None = None
    sr: Hourly | None = None
    secr: Hourly | None = None
    regulation: Hourly | None = None
    source: str = ""


def sells_energy(der: Der) -> bool:
    """Whether a DER offers energy. Capacity brings the duty to offer it [P]."""
    return not der.markets or Market.ENERGY in der.markets or Market.CAPACITY in der.markets


def can_offer(der: Der) -> bool:
    return der.resource_type is not ResourceType.EE and der.technology is not Technology.EFFICIENCY


def sellable_max_offers(inputs: OfferInputs, ders: Iterable[Der]) -> dict[int, float]:
    """The max offer of each DER that may still sell every product that `inputs` takes from it, by its id."""
    rows = {der_id: row for row, der_id in enumerate(inputs.der_ids)}
    services = {Market.SR: inputs.sr_kw, Market.SECR: inputs.secr_kw, Market.REGULATION: inputs.regulation_kw}
    offered = [(market, kw.sum(axis=1).tolist()) for market, kw in services.items() if kw.any()]
    return {
        der.id: der.max_offer_kw or 0.0
        for der in ders
        if (row := rows.get(der.id)) is not None
        and (sells_energy(der) or not inputs.sells_energy[row])
        and all(market in der.markets or not by_row[row] for market, by_row in offered)
    }


def cost_filing(aggregation: Aggregation) -> CostFiling:
    if aggregation.model is ParticipationModel.ECONOMIC_DR:
        return CostFiling.NONE
    kinds = {(der.resource_type, str(der.technology).removesuffix("_tracking")) for der in aggregation.ders}
    is_uniform = len(kinds) == 1 and kinds.pop()[0] is ResourceType.FTM
    return CostFiling.MERIT_ORDER if is_uniform else CostFiling.ZERO


def _charge_bid_cents(day: BatteryDay, plan: BatteryPlan) -> list[int]:
    """The most worth paying to charge in each hour [D].

    That is what the cheapest sale planned after it brings back, and never less than the hour's own forecast.
    """
    if not day.charge_prices:
        return [0] * len(day.power)
    prices = np.array(day.charge_prices)
    sales = np.where(plan.discharge > 0, day.efficiency * (np.maximum(prices, plan.price) - day.cost), np.inf)
    cheapest = np.minimum.accumulate(sales[::-1])[::-1]
    bids = np.where(np.isfinite(cheapest), np.maximum(cheapest, prices), prices)
    return [floor(round(bid * 100, 6)) for bid in bids.tolist()]


class OfferInputsBuilder:
    """Builds an aggregation's `OfferInputs` for one day.

    `limits` known ahead steer the batteries' plans; a real-time override only trims the result.
    """

    def __init__(
        self,
        aggregation: Aggregation,
        outlook: AvailabilityForecast,
        prices: PriceForecast,
        limits: Sequence[SupplyLimit],
        rules: Rules,
    ) -> None:
        self._aggregation, self._outlook, self._prices, self._rules = aggregation, outlook, prices, rules
        self._day, self._hours = rules.day, operating_hours(rules.day)
        self._notes: dict[str, list[str]] = defaultdict(list)
        # A schedule, forecast or meter tells of one home of a sample, not of those that it stands for.
        self._metered = {der.id: der for der in aggregation.ders}
        self._ders, self._scale = self._offerable(), aggregation.scale
        planned = [limit for limit in limits if limit.origin is not LimitOrigin.REAL_TIME]
        self._bounds = tightest_bounds([der.id for der in self._ders], self._day, planned)
        self._hourly = {name: np.zeros((len(self._ders), len(self._hours))) for name in HOURLY}
        self._stores: list[BatteryStore] = []
        self._site_terms: list[SiteTerms] = []
        self._bids: list[list[int]] = []

    def build(self) -> OfferInputs:
        sources = [self._add(row, der) for row, der in enumerate(self._ders)]
        return OfferInputs(
            day=self._day,
            der_ids=[der.id for der in self._ders],
            names=[der.name for der in self._ders],
            sources=sources,
            max_offer_kw=[der.max_offer_kw or 0.0 for der in self._ders],
            ramp_kw_per_min=[self._ramp(der) for der in self._ders],
            sells_energy=[sells_energy(der) for der in self._ders],
            cost_filing=cost_filing(self._aggregation),
            markets=sorted(self._aggregation.markets),
            notes=[f"{note}: {listed(names, 3)}." for note, names in self._notes.items()],
            weather_rows=[row for row, der in enumerate(self._ders) if der.technology in WEATHER_DRIVEN],
            stores=self._stores,
            site_terms=self._site_terms,
            charge_bid_cents=[min(cents) for cents in zip(*self._bids, strict=True)],
            **self._hourly,
        )

    def _offerable(self) -> list[Der]:
        offerable = []
        for der in filter(can_offer, self._aggregation.scaled_ders):
            if der.max_offer_kw is None:
                self._notes["Left out, with no max offer recorded"].append(der.name)
            elif der.cost_per_mwh is None and der.technology not in _NO_FUEL and sells_energy(der):
                self._notes["Left out, with no cost recorded"].append(der.name)
            else:
                offerable.append(der)
                if not der.markets:
                    self._notes["Offered for energy only, with no markets recorded"].append(der.name)
        return offerable

    def _ramp(self, der: Der) -> float:
        return der.ramp_kw_per_min or (der.max_offer_kw or 0.0) / self._default_ramp_minutes()

    def _default_ramp_minutes(self) -> float:
        return max(self._rules.number("offers.default_ramp_minutes"), 1)

    def _add(self, row: int, der: Der) -> AvailabilitySource:
        kw = available_kw(self._metered[der.id], self._outlook, self._day, self._rules) * self._scale
        source = (
            AvailabilitySource.FORECAST if der.id in self._outlook.forecast_kw else self._outlook.source(der)
        )
        if source in (AvailabilitySource.METER, AvailabilitySource.FORECAST) and np.isnan(kw).any():
            self._notes["Not offered in hours with neither meter data nor a forecast"].append(der.name)
            kw = np.nan_to_num(kw)
        # Load management must answer an event in any hour, whatever the site would choose.
        if (recorded := describe_terms(der)) and not self._aggregation.is_load_management:
            kw = self._within_terms(row, der, kw, recorded)
        if not der.ramp_kw_per_min and der.markets & {Market.SR, Market.SECR}:
            assumed = f"Reserves assume full output in {self._default_ramp_minutes():g} minutes"
            self._notes[f"{assumed}, with no ramp rate recorded"].append(der.name)
        if der.technology is Technology.BATTERY and der.max_offer_kw:
            self._add_battery(row, der, der.max_offer_kw, kw)
            return AvailabilitySource.BATTERY
        hourly = self._hourly
        hourly["price_cents"][row] = ceil((der.cost_per_mwh or 0) * 100) + self._shutdown_cents(der, kw)
        if sells_energy(der):
            hourly["energy_kw"][row] = kw
        for market in (Market.SR, Market.SECR):
            if market in der.markets:
                hourly[f"{market}_kw"][row] = np.minimum(kw, self._reach_kw(der, market))
        if Market.REGULATION in der.markets:
            hourly["regulation_kw"][row] = kw / 2
        return source

    def _within_terms(self, row: int, der: Der, kw: Floats, recorded: str) -> Floats:
        min_kw = 0.0 if der.technology is Technology.BATTERY else der.min_offer_kw or 0.0
        kw, used = np.where(kw < min_kw, 0, kw), self._outlook.hours_used.get(der.id, 0)
        most = hours_left(der, used)
        worth = np.array(self._prices.energy or self._usual_peaks())
        worth -= min(worth.min() - 1, 0)  # so that more kW are never worth less
        agreed = agreed_hours(der, kw, worth, most, self._outlook.called.get(der.id, ()), self._rules)
        if der.max_hours_per_year is not None and der.max_hours_per_year - used < (der.min_down_hours or 1):
            self._notes["Left out, with the year's agreed hours used up"].append(der.name)
        call = call_terms_of(der)
        if self._aggregation.model is not ParticipationModel.ECONOMIC_DR:
            if call.min_down_hours > 1:
                note = "PJM takes a minimum down time only from economic DR. Self-schedule to keep that of"
                self._notes[note].append(der.name)
            call = CallTerms()
        self._site_terms.append(SiteTerms(row, call, min_kw, np.flatnonzero(~agreed).tolist(), recorded))
        return np.where(agreed, kw, 0)

    def _shutdown_cents(self, der: Der, kw: Floats) -> Floats | int:
        """Only economic DR files a shutdown cost [P]. Any other spreads it over its shortest call."""
        if not der.shutdown_cost or self._aggregation.model is ParticipationModel.ECONOMIC_DR:
            return 0
        mwh = np.where(kw > 0, kw, np.inf) / 1000 * (der.min_down_hours or 1)
        cents: Floats = np.ceil((float(der.shutdown_cost) * self._scale * 100 / mwh).round(6))
        return cents

    def _reach_kw(self, der: Der, reserve: Market) -> float:
        """The notice that a site needs comes out of the time that the reserve allows."""
        minutes = self._rules.number(f"offers.{reserve}_minutes") - (der.notification_min or 0)
        if minutes <= 0:
            self._notes[f"No {reserve.upper()} is offered, as the notice takes too long"].append(der.name)
        return self._ramp(der) * max(minutes, 0)

    def _add_battery(self, row: int, der: Der, power_kw: float, allowed_kw: Floats) -> None:
        allowed_kw = np.minimum(allowed_kw, np.minimum(self._bounds.der_max_kw[row], self._bounds.max_kw))
        reserve = next((market for market in (Market.SR, Market.SECR) if market in der.markets), None)
        day = self._battery_day(der, power_kw, allowed_kw / power_kw, reserve)
        plan, charge = plan_battery(day), self._outlook.charges.get(der.id)
        first_hour = max((charge.at - at_ept(self._day)) // HOUR, 0) if charge else 0
        self._stores.append(
            BatteryStore(row, day.capacity * power_kw, day.stored * power_kw, day.efficiency, first_hour)
        )
        if self._aggregation.model is ParticipationModel.ESR:
            self._bids.append(_charge_bid_cents(day, plan))
        hourly = self._hourly
        hourly["energy_kw"][row] = plan.discharge * power_kw
        hourly["charge_kw"][row] = plan.charge * power_kw
        hourly["regulation_kw"][row] = plan.regulation * power_kw
        hourly["price_cents"][row] = np.maximum(
            (plan.price * 100).round(), ceil((der.cost_per_mwh or 0) * 100)
        )
        if reserve:
            hourly[f"{reserve}_kw"][row] = np.minimum(plan.reserve * power_kw, self._reach_kw(der, reserve))

    def _battery_day(self, der: Der, power_kw: float, power: Floats, reserve: Market | None) -> BatteryDay:
        rules, prices = self._rules, self._prices
        if der.energy_kwh is None:
            self._notes["Offered as a short battery, with no energy recorded"].append(der.name)
        capacity = (
            rules.number("offers.battery_hours") if der.energy_kwh is None else der.energy_kwh / power_kw
        )
        # With no state of charge entered, the night's first hours are kept for filling up.
        fraction, first_hour = 1.0, rules.integer("offers.battery_recharge_hours")
        if charge := self._outlook.charges.get(der.id):
            fraction, first_hour = charge.fraction, max((charge.at - at_ept(self._day)) // HOUR, 0)
        elif self._aggregation.model is ParticipationModel.ESR:
            note = "Taken to start full, with no bid to fill it. Enter a state of charge under Availability"
            self._notes[note].append(der.name)
        power[:first_hour] = 0
        charge_prices = self._charge_prices(der)
        return BatteryDay(
            capacity=round(capacity, 12),
            stored=round(capacity * fraction, 12),
            efficiency=der.round_trip_efficiency or rules.number("offers.battery_efficiency"),
            power=tuple(power.round(12).tolist()),
            may_charge=tuple((power > 0).tolist()),
            cost=float(der.cost_per_mwh or 0),
            refill_price=max(min(charge_prices or (0.0,)), 0.0),
            energy_prices=(prices.energy or self._peak_ranks(der)) if sells_energy(der) else None,
            charge_prices=charge_prices,
            reserve_prices=self._service_prices(der, reserve),
            regulation_prices=self._service_prices(der, Market.REGULATION),
            reserve_hours=rules.number("offers.battery_reserve_hours"),
            regulation_hours=rules.number("offers.battery_regulation_hours"),
        )

    def _charge_prices(self, der: Der) -> Hourly | None:
        """Only the ESR model buys its charging energy at wholesale."""
        if self._aggregation.model is ParticipationModel.ESR:
            return self._prices.energy
        if der.retail_rate_per_mwh is None:
            self._notes["Priced without the cost of charging, with no retail rate recorded"].append(der.name)
            return None
        return (float(der.retail_rate_per_mwh),) * len(self._hours)

    def _peak_ranks(self, der: Der) -> Hourly:
        """Stands in for prices. They are below zero, so they order the hours and set no price."""
        self._notes["Offered in the usual peak hours, with no prices to plan against"].append(der.name)
        return self._usual_peaks()

    def _usual_peaks(self) -> Hourly:
        best_first = self._rules.texts("offers.peak_hours")
        ranks = {int(float(hour_ending)): rank for rank, hour_ending in enumerate(best_first)}
        return tuple(-1.0 - ranks.get(hour.hour_ending, len(ranks)) for hour in self._hours)

    def _service_prices(self, der: Der, market: Market | None) -> Hourly | None:
        if market is None or market not in der.markets:
            return None
        known: Hourly | None = getattr(self._prices, market)
        if known is None and market is not Market.REGULATION and sells_energy(der):
            self._notes["No battery power is held for reserve, with no reserve prices"].append(der.name)
            return None
        if known is None and sells_energy(der):
            self._notes["Regulation gets only what energy leaves, with no regulation prices"].append(der.name)
        return known or (_TOKEN_PRICE,) * len(self._hours)
