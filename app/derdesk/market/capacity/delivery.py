"""What each DER delivered, from what its submeter or its site's meter shows."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from derdesk.market.capacity.accreditation import DerCapacityValue
from derdesk.market.meter.meters import measuring_point
from derdesk.market.portfolio import INJECTING, Der, ResourceType
from derdesk.market.readings import Floats


@dataclass(frozen=True)
class SitePaiLoad:
    """A site's metered load during an emergency or a test.

    kW by 5-minute interval, NaN in a gap. `reference_kw` is the load that a reduction is measured from,
    at the meter; `loss_factor` takes the reduction to the grid.
    """

    net_load_kw: Floats
    reference_kw: Floats
    note: str = ""
    loss_factor: float = 1.0


@dataclass(frozen=True)
class DerDelivery:
    """The kW that one DER delivered in each interval, in all and as injection."""

    injection_kw: Floats
    total_kw: Floats
    note: str = ""


def is_metered(value: DerCapacityValue) -> bool:
    """Efficiency is credited at its accredited value, and a DER worth nothing adds nothing."""
    return value.der.resource_type is not ResourceType.EE and value.icap_kw > 0


def allocate_deliveries(
    values: Sequence[DerCapacityValue], sites: Mapping[str, SitePaiLoad], intervals: int
) -> dict[int, DerDelivery]:
    """What each DER delivered.

    By DER id, from `sites` by measuring point.

    DERs behind one meter share its injection and reduction in proportion to their ICAP.
    """
    injecting: defaultdict[str, float] = defaultdict(float)
    reducing: defaultdict[str, float] = defaultdict(float)
    for value in filter(is_metered, values):
        injecting[measuring_point(value.der)] += _injection_weight(value)
        reducing[measuring_point(value.der)] += value.reduction.icap_kw
    nothing, found = np.zeros(intervals), {}
    for value in values:
        point = measuring_point(value.der)
        if not is_metered(value):
            found[value.der.id] = DerDelivery(nothing, nothing + value.reduction.icap_kw)
        elif point not in sites:
            found[value.der.id] = DerDelivery(nothing + np.nan, nothing + np.nan, "It has no EDC account")
        else:
            injection_share = _injection_weight(value) / (injecting[point] or 1)
            reduction_share = value.reduction.icap_kw / (reducing[point] or 1)
            found[value.der.id] = _share_of(
                sites[point], injection_share * value.scale, reduction_share * value.scale, value.der
            )
    _floor_reductions(values, found)
    return found


def _floor_reductions(values: Sequence[DerCapacityValue], found: Mapping[int, DerDelivery]) -> None:
    """A site above its reference takes from the others, but an aggregation's sum is not below 0 [D]."""
    by_aggregation: defaultdict[int | None, list[DerDelivery]] = defaultdict(list)
    for value in filter(is_metered, values):
        by_aggregation[value.der.aggregation_id].append(found[value.der.id])
    for own in by_aggregation.values():
        rose = np.nansum([each.total_kw - each.injection_kw for each in own], axis=0) < 0
        for each in own:
            np.copyto(each.total_kw, each.injection_kw, where=rose & ~np.isnan(each.total_kw))


def _injection_weight(value: DerCapacityValue) -> float:
    """What a DER injects counts even where its site's load leaves it no injection to be accredited."""
    return value.icap_kw if value.der.resource_type in INJECTING else 0.0


def _share_of(site: SitePaiLoad, injection_share: float, reduction_share: float, der: Der) -> DerDelivery:
    injection_kw = np.maximum(-site.net_load_kw, 0) * injection_share
    if not reduction_share:
        return DerDelivery(injection_kw, injection_kw, site.note)
    # A submeter's output that is not sold as injection is load that the site did not draw.
    load_kw = site.net_load_kw if der.submeter and not injection_share else np.maximum(site.net_load_kw, 0)
    reduction_kw = (site.reference_kw - load_kw) * site.loss_factor
    return DerDelivery(injection_kw, injection_kw + reduction_kw * reduction_share, site.note)
