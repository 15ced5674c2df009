"""Gathers what an offer is built from: availability, states of charge and a price forecast."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache, partial
from statistics import fmean

import numpy as np

from derdesk.base.progress import Progress
from derdesk.desk.desk import Desk
from derdesk.desk.offers.battery_charges import starting_charges
from derdesk.desk.offers.hours_called import hours_called
from derdesk.desk.queries.prices import prices_between, reserve_prices_between
from derdesk.market.clock import DAY, at_ept, day_bounds, hour_at, operating_day, operating_hours
from derdesk.market.limits import SupplyLimit
from derdesk.market.offers.availability import (
    AvailabilityForecast,
    AvailabilitySource,
    by_hour_ending,
    is_weekend,
)
from derdesk.market.offers.battery import Hourly
from derdesk.market.offers.builder import WEATHER_DRIVEN, OfferInputsBuilder, PriceForecast
from derdesk.market.offers.inputs import OfferInputs
from derdesk.market.portfolio import Aggregation, Der, Market, ResourceType, Technology
from derdesk.market.prices import PriceMarket
from derdesk.market.readings import Floats
from derdesk.market.rules import Rules
from derdesk.store.offers import availability


def gather_offer_inputs(
    desk: Desk,
    aggregations: Sequence[Aggregation],
    rules: Rules,
    limits: Mapping[int, list[SupplyLimit]],
    progress: Progress | None = None,
) -> list[OfferInputs]:
    """Gather what each aggregation's offer is built from, for the day of `rules`."""
    outlook = _outlook(desk, aggregations, rules)
    forecasts, made = PriceForecaster(desk, rules), []
    for done, aggregation in enumerate(aggregations):
        if progress:
            progress.report(f"Building {aggregation.name}", done, len(aggregations))
        prices = forecasts.of(aggregation) if any(map(_needs_prices, aggregation.ders)) else PriceForecast()
        made.append(
            OfferInputsBuilder(aggregation, outlook, prices, limits.get(aggregation.id, ()), rules).build()
        )
    return made


def _needs_prices(der: Der) -> bool:
    """Whether its hours are chosen by price."""
    is_rationed = der.max_hours_per_day is not None or der.max_hours_per_year is not None
    return is_rationed or der.technology is Technology.BATTERY


def _outlook(desk: Desk, aggregations: Sequence[Aggregation], rules: Rules) -> AvailabilityForecast:
    ders = [der for aggregation in aggregations for der in aggregation.ders]
    hours_used, called = hours_called(desk, aggregations, rules.day)
    chosen = AvailabilityForecast(chosen=availability.load_availability(desk.db))
    metered = [der for der in ders if der.account and chosen.source(der) is AvailabilitySource.METER]
    return AvailabilityForecast(
        chosen=chosen.chosen,
        forecast_kw=availability.load_forecasts(desk.db, rules.day),
        metered_kw=_from_meters(desk, metered, rules) if metered else {},
        charges=starting_charges(desk, aggregations, rules.day),
        hours_used=hours_used,
        called=called,
    )


def _from_meters(desk: Desk, ders: Sequence[Der], rules: Rules) -> dict[int, Floats]:
    """A low percentile of each hour on recent days: of a load's use, or of anything else's export."""
    from derdesk.desk.queries.loads import net_load

    last = min(rules.day, desk.today())
    accounts = list(dict.fromkeys(der.account for der in ders))
    loads = net_load(
        desk, accounts, at_ept(last - rules.integer("offers.meter_days") * DAY), at_ept(last), 60
    )
    hours_ending = np.array([hour_at(start).hour_ending for start in loads.starts])
    wanted = is_weekend(rules.day, rules)
    like_days = np.array([is_weekend(operating_day(start), rules) == wanted for start in loads.starts])
    rows, found = {account: row for row, account in enumerate(accounts)}, {}
    for der in ders:
        is_load = der.resource_type in (ResourceType.DR, ResourceType.DRWI)
        kw = (loads.kw[rows[der.account]] * (1 if is_load else -1)).clip(0)
        usable = ~np.isnan(kw) & (like_days | (der.technology in WEATHER_DRIVEN))
        samples = [np.sort(kw[usable & (hours_ending == hour)]) for hour in range(1, 25)]
        share = min(max(rules.number("offers.meter_percentile") / 100, 0), 1)
        low = [each[int(share * (len(each) - 1))] if len(each) else np.nan for each in samples]
        found[der.id] = by_hour_ending(low, rules.day)
    return found


def pricing_pnode(aggregation: Aggregation) -> int | None:
    """The primary pnode of most of its DERs."""
    pnodes = Counter(der.pnode for der in aggregation.ders if der.pnode)
    return pnodes.most_common(1)[0][0] if pnodes else None


class PriceForecaster:
    """Forecasts a day's hourly prices at a pnode.

    The day's own day-ahead prices if they are held; else each hour's mean over the latest days.
    """

    def __init__(self, desk: Desk, rules: Rules) -> None:
        self._desk, self._day = desk, rules.day
        last = min(rules.day, desk.today() + 2 * DAY)
        self._recent = at_ept(last - rules.integer("offers.price_forecast_days") * DAY), at_ept(last)
        self._energy, self._service = cache(self._find_energy), cache(self._find_service)

    def of(self, aggregation: Aggregation) -> PriceForecast:
        pnode = pricing_pnode(aggregation)
        energy, source = self._energy(pnode) if pnode else (None, "")
        sold = partial(self._sold, aggregation.markets)
        return PriceForecast(
            energy=energy,
            source=source,
            sr=sold(Market.SR),
            secr=sold(Market.SECR),
            regulation=sold(Market.REGULATION),
        )

    def _sold(self, markets: frozenset[Market], service: Market) -> Hourly | None:
        return self._service(service) if service in markets else None

    def _find_energy(self, pnode: int) -> tuple[Hourly | None, str]:
        own = prices_between(self._desk, pnode, PriceMarket.DAY_AHEAD, *day_bounds(self._day))
        if len(own) == len(operating_hours(self._day)):
            return tuple(float(price.lmp) for price in own), "Day-ahead LMP"
        for market in PriceMarket:
            recent = prices_between(self._desk, pnode, market, *self._recent)
            if means := _hourly_means(((price.start, price.lmp) for price in recent), self._day):
                return means, f"Recent {market.label.lower()} LMP"
        return None, ""

    def _find_service(self, service: Market) -> Hourly | None:
        for span in (day_bounds(self._day), self._recent):
            for market in PriceMarket:
                prices = reserve_prices_between(self._desk, service, market, *span)
                if means := _hourly_means(((price.start, price.price) for price in prices), self._day):
                    return means
        return None


def _hourly_means(prices: Iterable[tuple[datetime, Decimal]], day: date) -> Hourly | None:
    """None unless every hour of the day has a price."""
    by_hour = defaultdict(list)
    for start, price in prices:
        by_hour[hour_at(start).hour_ending].append(float(price))
    wanted = [by_hour[hour.hour_ending] for hour in operating_hours(day)]
    return tuple(round(fmean(each), 2) for each in wanted) if all(wanted) else None
