"""What DERs delivered in a test or an emergency, from their submeters or their sites' meters."""

from collections import defaultdict
from collections.abc import Container, Sequence
from datetime import datetime
from itertools import groupby

import numpy as np

from derdesk.base.progress import Progress
from derdesk.desk.baselines.studies import baselines_kw
from derdesk.desk.desk import Desk
from derdesk.desk.queries.loads import point_loads
from derdesk.market.capacity.accreditation import DerCapacityValue
from derdesk.market.capacity.delivery import DerDelivery, SitePaiLoad, allocate_deliveries, is_metered
from derdesk.market.capacity.emergencies import PAI
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.clock import hour_at, operating_day
from derdesk.market.meter.meters import measuring_point
from derdesk.market.portfolio import Der, Technology
from derdesk.market.readings import Floats

_READING_MINUTES = (5, 15, 30, 60)
_SITES_AT_ONCE = 100
Notes = defaultdict[str, list[str]]


def measure_deliveries(
    desk: Desk,
    ledger: CapacityLedger,
    values: Sequence[DerCapacityValue],
    starts: Sequence[datetime],
    progress: Progress,
) -> dict[int, DerDelivery]:
    """What each DER delivered.

    By DER id, for consecutive 5-minute intervals.
    """
    metered = [value for value in values if is_metered(value) and value.der.account]
    notes: Notes = defaultdict(list)
    progress.report("Reading meter data")
    points = {measuring_point(value.der): value.der for value in metered}
    submeters = {point for point, der in points.items() if der.submeter}
    loads = _net_loads(desk, list(points), starts, notes)
    reducing = {measuring_point(value.der): value.der for value in metered if value.reduction.icap_kw}
    references = {
        point: np.full(len(starts), _fallback_reference_kw(der))
        for point, der in reducing.items()
        if not np.isnan(loads[point]).all()
    }
    by_baseline = ledger.rules.text("capacity.reduction_reference").lower() != "plc"
    reducers = [point for point in references if by_baseline or point in submeters]
    for done in range(0, len(reducers), _SITES_AT_ONCE):
        progress.report("Working out baselines", done, len(reducers))
        batch = {point: references[point] for point in reducers[done : done + _SITES_AT_ONCE]}
        _lay_baselines(desk, batch, submeters, starts, notes)
    nothing = np.zeros(len(starts))
    sites = {
        point: SitePaiLoad(
            kw, references.get(point, nothing), "; ".join(dict.fromkeys(notes[point])).capitalize()
        )
        for point, kw in loads.items()
    }
    return allocate_deliveries(values, sites, len(starts))


def _fallback_reference_kw(der: Der) -> float:
    """A PLC is the whole site's. Submetered plant is measured from no output; load needs a baseline."""
    if not der.submeter:
        return der.plc_kw or 0.0
    return np.nan if der.technology in (Technology.LOAD, Technology.EV) else 0.0


def _net_loads(desk: Desk, points: list[str], starts: Sequence[datetime], notes: Notes) -> dict[str, Floats]:
    """Where there is nothing finer, a longer reading stands for each five minutes inside it."""
    found = {point: np.full(len(starts), np.nan) for point in points}
    for minutes in _READING_MINUTES:
        if lacking := [point for point, kw in found.items() if np.isnan(kw).any()]:
            loads = point_loads(desk, lacking, starts[0], starts[-1] + PAI, minutes)
            columns = [(start - loads.start) // loads.step for start in starts]
            for point, kw, estimated in zip(
                lacking, loads.kw[:, columns], loads.estimated[:, columns], strict=True
            ):
                filled = np.isnan(found[point]) & ~np.isnan(kw)
                found[point][filled] = kw[filled]
                if filled.any() and minutes != _READING_MINUTES[0]:
                    notes[point].append(f"from {minutes}-minute readings")
                if estimated[filled].any():
                    notes[point].append("some readings are estimated")
    for point, kw in found.items():
        if gaps := int(np.isnan(kw).sum()):
            notes[point] = (
                ["no meter data"] if gaps == len(kw) else [f"{5 * gaps} minutes missing", *notes[point]]
            )
    return found


def _lay_baselines(
    desk: Desk,
    references: dict[str, Floats],
    submeters: Container[str],
    starts: Sequence[datetime],
    notes: Notes,
) -> None:
    """A site that has no baseline keeps its PLC, and a note says so."""
    hours = [hour_at(start) for start in starts]
    for day, group in groupby(enumerate(hours), lambda pair: operating_day(pair[1].start)):
        own = dict(group)
        baselines = baselines_kw(
            desk, list(references), day, sorted({hour.hour_ending for hour in own.values()}), read=point_loads
        )
        for point, baseline in baselines.items():
            if baseline.kw:
                references[point][list(own)] = [baseline.kw[hour.start] for hour in own.values()]
            elif point in submeters:
                notes[point].append("its submeter has no baseline")
            else:
                notes[point].append("no baseline, so measured from its peak load contribution")
