"""Finds DERs that an offer overstates or underprices, because they have changed since it was built."""

from datetime import datetime

import numpy as np

from derdesk.base.wording import listed
from derdesk.market.attention import Severity
from derdesk.market.clock import operating_hours
from derdesk.market.offers.availability import Outlook, Source, available_kw
from derdesk.market.offers.basis import Basis
from derdesk.market.offers.problems import Problem
from derdesk.market.portfolio import Aggregation
from derdesk.market.rules import Rules

# A battery's plan is solved only so finely.
_TOLERANCE_KW = 0.01


def outdated(
    basis: Basis, aggregation: Aggregation, outlook: Outlook, rules: Rules, now: datetime
) -> list[Problem]:
    """Hours that have ended do not count, nor a battery's plan under way, which a rebuild would keep."""
    hours, rows = operating_hours(basis.day), {der_id: row for row, der_id in enumerate(basis.der_ids)}
    to_come = np.array([hour.end > now for hour in hours])
    offered_kw = (
        np.maximum.reduce([basis.energy_kw, basis.sr_kw, basis.secr_kw, basis.regulation_kw]) * to_come
    )
    lowest_cents = np.where(basis.energy_kw * to_come > 0, basis.price_cents, np.inf).min(axis=1).tolist()
    dearer, smaller, scale = [], [], aggregation.scale
    for der in aggregation.ders:
        row = rows.get(der.id)
        if row is None or (basis.sources[row] is Source.BATTERY and now >= hours[0].start):
            continue
        if (der.cost_per_mwh or 0) * 100 > lowest_cents[row]:
            dearer.append(der.name)
        most_kw = available_kw(der, outlook, basis.day, rules) * scale
        if (offered_kw[row] > most_kw + _TOLERANCE_KW).any():
            smaller.append(der.name)
    return [
        Problem(Severity.WARNING, "", f"Since it was built, {change} for {listed(names, 3)}. Build it again.")
        for change, names in (("the cost has risen", dearer), ("availability has fallen", smaller))
        if names
    ]
