"""What DERs delivered in a test or an emergency, from their submeters or their sites' meters."""

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from datetime import datetime
from itertools import groupby

import numpy as np

from derdesk.base.progress import Progress
from derdesk.desk.baselines.studies import baselines_kw
from derdesk.desk.desk import Desk
from derdesk.desk.queries.loads import point_loads
from derdesk.desk.queries.nominations import nomination_on
from derdesk.market.capacity.accreditation import DerCapacityValue
from derdesk.market.capacity.delivery import DerDelivery, SitePaiLoad, allocate_deliveries, is_metered
from derdesk.market.capacity.emergencies import PAI
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.clock import hour_at, operating_day
from derdesk.market.load_management.nomination import is_summer, weather_factor
from derdesk.market.meter.meters import measuring_point
from derdesk.market.portfolio import Der, MeasurementMethod, Technology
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
    by_baseline = ledger.rules.text("capacity.reduction_reference").lower() != "plc"
    reducing = {point: der for point, der in reducing.items() if not np.isnan(loads[point]).all()}
    peaks = _peak_loads(ledger, reducing, starts, notes)
    references = {point: kw.copy() for point, kw in peaks.items()}
    dropping = _guaranteed_drops(desk, ledger, reducing, starts[0])
    reducers = [point for point in references if by_baseline or point in submeters or point in dropping]
    for done in range(0, len(reducers), _SITES_AT_ONCE):
        progress.report("Working out baselines", done, len(reducers))
        batch = {point: references[point] for point in reducers[done : done + _SITES_AT_ONCE]}
        _lay_baselines(desk, batch, submeters, starts, notes)
    for point in dropping:
        references[point] = np.minimum(references[point], peaks[point])
    nothing = np.zeros(len(starts))
    sites = {
        point: SitePaiLoad(
            kw,
            references.get(point, nothing),
            "; ".join(dict.fromkeys(notes[point])).capitalize(),
            (reducing[point].capacity_loss_factor if point in reducing else None) or 1.0,
        )
        for point, kw in loads.items()
    }
    return allocate_deliveries(values, sites, len(starts))


def _peak_loads(
    ledger: CapacityLedger, ders: Mapping[str, Der], starts: Sequence[datetime], notes: Notes
) -> dict[str, Floats]:
    """At the meter: the PLC less losses in summer, and WPL x the weather factor in winter [S].

    Those are the whole site's. Submetered plant is measured from no output; submetered load needs a baseline.
    """
    summer = np.array([is_summer(operating_day(start), ledger.rules) for start in starts])
    factors = {zone: weather_factor(zone, ledger.rules) for zone in {der.zone for der in ders.values()}}
    found = {}
    for point, der in ders.items():
        summer_kw = winter_kw = (der.plc_kw or 0.0) / (der.capacity_loss_factor or 1.0)
        if der.submeter:
            summer_kw = winter_kw = np.nan if der.technology in (Technology.LOAD, Technology.EV) else 0.0
        elif der.winter_peak_load_kw is not None:
            winter_kw = der.winter_peak_load_kw * (factors[der.zone] or 1.0)
            if factors[der.zone] is None and not summer.all():
                notes[point].append("no winter weather factor, so it counts as 1")
        elif not summer.all():
            notes[point].append("no winter peak load, so measured from its peak load contribution")
        found[point] = np.where(summer, summer_kw, winter_kw)
    return found


def _guaranteed_drops(desk: Desk, ledger: CapacityLedger, ders: Mapping[str, Der], at: datetime) -> set[str]:
    """The GLD sites, which are measured from their baseline where that gives less [U]."""
    owners = {der.aggregation_id or 0 for der in ders.values()}
    enrolled = (
        key for key in owners if key in ledger.aggregations and ledger.aggregations[key].is_load_management
    )
    sites = (site for key in enrolled for site in nomination_on(desk, key, operating_day(at)).sites)
    return {site.account for site in sites if site.method is MeasurementMethod.GLD and site.account in ders}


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
