"""The energy that a registration is paid for in an event or a test."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

import numpy as np

from derdesk.market.compliance.money import ZERO, PricedEnergy
from derdesk.market.load_management.measure import Baselines
from derdesk.market.load_management.nomination import Nomination
from derdesk.market.readings import Loads
from derdesk.market.rules import Rules
from derdesk.market.settlement.units import priced


@dataclass(frozen=True)
class ReducedEnergy:
    """The energy of each hour at LMP, what makes it whole, and each account's fraction of the energy.

    `unmetered` counts the sites' hours that are left out for want of a reading.
    """

    hours: Mapping[datetime, PricedEnergy]
    make_whole: PricedEnergy
    shares: Mapping[str, float]
    unmetered: int

    @property
    def total(self) -> PricedEnergy:
        hours = list(self.hours.values())
        known = [hour.dollars for hour in hours if hour.dollars is not None]
        return PricedEnergy(
            sum((hour.mwh for hour in hours), ZERO),
            sum(known, ZERO) if known else None,
            len(hours),
            sum(hour.unpriced for hour in hours),
        )


def strike_cap(nomination: Nomination, rules: Rules) -> Decimal:
    minutes = next((each for each in (30, 60) if (nomination.lead_time_min or 0) <= each), 120)
    return rules.decimal(f"load_management_events.strike_cap_{minutes}")


def price_energy(
    nomination: Nomination,
    loads: Loads,
    baselines: Baselines,
    lmps: Callable[[int | None], Mapping[datetime, Decimal]],
    cap: Decimal,
) -> ReducedEnergy:
    """Price the energy of every hour of `loads` but the first, which is the hour before the event.

    A site is measured from its economic baseline, else from the hour before [S]. It is paid the real-time LMP
    and made whole, over the event, to its strike price: its cost per MWh, up to `cap`, plus its shutdown cost
    if it reduced at all [U].
    """
    hours = [loads.start + index * loads.step for index in range(1, loads.count)]
    ders = {site.account: site.der for site in nomination.sites}
    usual_kw = np.repeat(loads.kw[:, :1], len(hours), axis=1)
    groups: defaultdict[tuple[int | None, Decimal], list[int]] = defaultdict(list)
    for row, account in enumerate(loads.accounts):
        if account in baselines:
            usual_kw[row] = [baselines[account].get(hour, np.nan) for hour in hours]
        groups[ders[account].pnode, min(ders[account].cost_per_mwh or ZERO, cap)].append(row)
    factors = np.array([ders[account].energy_loss_factor or 1.0 for account in loads.accounts])[:, None]
    reduced_kw = np.maximum(usual_kw - np.maximum(loads.kw[:, 1:], 0), 0) * factors * nomination.scale
    kwh = np.nan_to_num(reduced_kw)
    mwh, paid = dict.fromkeys(hours, ZERO), dict.fromkeys(hours, ZERO)
    unpriced: set[datetime] = set()
    owed, owed_mwh = ZERO, ZERO
    for (pnode, strike), rows in groups.items():
        prices, under, energy = lmps(pnode), ZERO, ZERO
        for hour, kw in zip(hours, kwh[rows].sum(axis=0).tolist(), strict=True):
            mwh[hour] += (own := priced(kw, Decimal(1)))
            if hour in prices:
                paid[hour] += own * prices[hour]
                under, energy = under + own * (strike - prices[hour]), energy + own
            elif kw:
                unpriced.add(hour)
        shutdowns = sum(
            (ders[loads.accounts[row]].shutdown_cost or ZERO for row in rows if kwh[row].any()), ZERO
        )
        under += shutdowns * Decimal(str(nomination.scale)) if energy else ZERO
        if (strike or shutdowns) and under > 0:
            owed, owed_mwh = owed + under, owed_mwh + energy
    by_site = kwh.sum(axis=1) / (kwh.sum() or 1)
    return ReducedEnergy(
        {
            hour: PricedEnergy(mwh[hour], None if hour in unpriced else paid[hour], 1, int(hour in unpriced))
            for hour, metered in zip(hours, ~np.isnan(reduced_kw).all(axis=0), strict=True)
            if metered
        },
        PricedEnergy(owed_mwh, owed, len(hours) if owed else 0),
        dict(zip(loads.accounts, by_site.tolist(), strict=True)),
        int(np.isnan(reduced_kw).sum()),
    )
