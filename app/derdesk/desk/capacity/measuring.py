"""What DERs delivered in a test or an emergency, from their sites' meter data."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from itertools import groupby

import numpy as np

from derdesk.base.progress import Progress
from derdesk.desk.baselines.studies import baselines_kw
from derdesk.desk.desk import Desk
from derdesk.desk.queries.loads import net_load
from derdesk.market.capacity.accreditation import DerValue
from derdesk.market.capacity.book import Book
from derdesk.market.capacity.delivery import Delivery, Site, deliveries, is_metered
from derdesk.market.capacity.emergencies import PAI
from derdesk.market.clock import hour_at, operating_day
from derdesk.market.readings import Floats

_READING_MINUTES = (5, 15, 30, 60)
_SITES_AT_ONCE = 100
Notes = defaultdict[str, list[str]]


def measure(
    desk: Desk, book: Book, values: Sequence[DerValue], starts: Sequence[datetime], progress: Progress
) -> dict[int, Delivery]:
    """By DER id, for consecutive 5-minute intervals."""
    metered = [value for value in values if is_metered(value) and value.der.account]
    notes: Notes = defaultdict(list)
    progress.report("Reading meter data")
    loads = _net_loads(desk, list(dict.fromkeys(value.der.account for value in metered)), starts, notes)
    plc_kw: dict[str, float] = {}
    for der in (value.der for value in metered if value.reduction.icap_kw):
        if not np.isnan(loads[der.account]).all():
            plc_kw[der.account] = max(plc_kw.get(der.account, 0.0), der.plc_kw or 0.0)
    references = {account: np.full(len(starts), kw) for account, kw in plc_kw.items()}
    reducers = list(references) if book.rules.text("capacity.reduction_reference").lower() != "plc" else []
    for done in range(0, len(reducers), _SITES_AT_ONCE):
        progress.report("Working out baselines", done, len(reducers))
        batch = {account: references[account] for account in reducers[done : done + _SITES_AT_ONCE]}
        _lay_baselines(desk, batch, starts, notes)
    nothing = np.zeros(len(starts))
    sites = {
        account: Site(
            kw, references.get(account, nothing), "; ".join(dict.fromkeys(notes[account])).capitalize()
        )
        for account, kw in loads.items()
    }
    return deliveries(values, sites, len(starts))


def _net_loads(
    desk: Desk, accounts: list[str], starts: Sequence[datetime], notes: Notes
) -> dict[str, Floats]:
    """Where there is nothing finer, a longer reading stands for each five minutes inside it."""
    found = {account: np.full(len(starts), np.nan) for account in accounts}
    for minutes in _READING_MINUTES:
        if lacking := [account for account, kw in found.items() if np.isnan(kw).any()]:
            loads = net_load(desk, lacking, starts[0], starts[-1] + PAI, minutes)
            columns = [(start - loads.start) // loads.step for start in starts]
            for account, kw, estimated in zip(
                lacking, loads.kw[:, columns], loads.estimated[:, columns], strict=True
            ):
                filled = np.isnan(found[account]) & ~np.isnan(kw)
                found[account][filled] = kw[filled]
                if filled.any() and minutes != _READING_MINUTES[0]:
                    notes[account].append(f"from {minutes}-minute readings")
                if estimated[filled].any():
                    notes[account].append("some readings are estimated")
    for account, kw in found.items():
        if gaps := int(np.isnan(kw).sum()):
            notes[account] = (
                ["no meter data"] if gaps == len(kw) else [f"{5 * gaps} minutes missing", *notes[account]]
            )
    return found


def _lay_baselines(
    desk: Desk, references: dict[str, Floats], starts: Sequence[datetime], notes: Notes
) -> None:
    """A site that has no baseline keeps its PLC, and a note says so."""
    hours = [hour_at(start) for start in starts]
    for day, group in groupby(enumerate(hours), lambda pair: operating_day(pair[1].start)):
        own = dict(group)
        baselines = baselines_kw(
            desk, list(references), day, sorted({hour.hour_ending for hour in own.values()})
        )
        for account, baseline in baselines.items():
            if baseline.kw:
                references[account][list(own)] = [baseline.kw[hour.start] for hour in own.values()]
            else:
                notes[account].append("no baseline, so measured from its peak load contribution")
