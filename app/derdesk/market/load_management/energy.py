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

    `unmetered` counts the sites' hours that are left out for want of a reading, and `economic` those that
    economic DR is paid for.
    """

    hours: Mapping[datetime, PricedEnergy]
    make_whole: PricedEnergy
    shares: Mapping[str, float]
    unmetered: int
    economic: int
    make_whole_shares: Mapping[str, float]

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
    economic_hours: Mapping[str, set[datetime]],
) -> ReducedEnergy:
    """Price the energy of every hour of `loads` but the first, which is the hour before the event.

    A site is measured from its economic baseline, else from the hour before [S]. It is paid the real-time LMP
    and made whole, over the event, to its strike price: its cost per MWh, up to `cap`, plus its shutdown cost
    if it reduced at all [U]. In its `economic_hours` the LMP is economic DR's to settle, and is not paid
    again [D].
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
    own_kwh = kwh.copy()
    for row, account in enumerate(loads.accounts):
        if account in economic_hours:
            own_kwh[row, [hour in economic_hours[account] for hour in hours]] = 0
    mwh, paid = dict.fromkeys(hours, ZERO), dict.fromkeys(hours, ZERO)
    unpriced: set[datetime] = set()
    owed, owed_mwh = ZERO, ZERO
    for (pnode, strike), rows in groups.items():
        prices, under, energy = lmps(pnode), ZERO, ZERO
        sums = kwh[rows].sum(axis=0).tolist(), own_kwh[rows].sum(axis=0).tolist()
        for hour, kw, own_kw in zip(hours, *sums, strict=True):
            whole = priced(kw, Decimal(1))
            mwh[hour] += (own := priced(own_kw, Decimal(1)))
            if hour in prices:
                paid[hour] += own * prices[hour]
                under, energy = under + whole * (strike - prices[hour]), energy + whole
            elif kw:
                unpriced.add(hour)
        shutdowns = sum(
            (ders[loads.accounts[row]].shutdown_cost or ZERO for row in rows if kwh[row].any()), ZERO
        )
        under += shutdowns * Decimal(str(nomination.scale)) if energy else ZERO
        if (strike or shutdowns) and under > 0:
            owed, owed_mwh = owed + under, owed_mwh + energy
    shares, make_whole_shares = (
        dict(zip(loads.accounts, (each.sum(axis=1) / (each.sum() or 1)).tolist(), strict=True))
        for each in (own_kwh, kwh)
    )
    return ReducedEnergy(
        {
            hour: PricedEnergy(mwh[hour], None if hour in unpriced else paid[hour], 1, int(hour in unpriced))
            for hour, metered in zip(hours, ~np.isnan(reduced_kw).all(axis=0), strict=True)
            if metered
        },
        PricedEnergy(owed_mwh, owed, len(hours) if owed else 0),
        shares,
        int(np.isnan(reduced_kw).sum()),
        int((own_kwh != kwh).sum()),
        make_whole_shares,
    )
