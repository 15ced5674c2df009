"""Whose injections and whose load reductions an aggregation sells, and each DER's part of a shared meter."""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from derdesk.base.wording import listed
from derdesk.market.clock import MINUTE
from derdesk.market.meter.meters import measuring_point
from derdesk.market.portfolio import INJECTING, Aggregation, Der, Market, ParticipationModel, ResourceType
from derdesk.market.readings import Floats, Mask


@dataclass(frozen=True, kw_only=True)
class SettlementExclusion:
    """A stretch that is not sold to PJM. With no `der_id`, it is for every DER of the aggregation."""

    id: int = 0
    aggregation_id: int
    der_id: int | None
    start: datetime
    end: datetime
    reason: str


def injects(der: Der, model: ParticipationModel) -> bool:
    if model is ParticipationModel.LOAD_MANAGEMENT:
        return False
    if der.resource_type is None:
        return model is not ParticipationModel.ECONOMIC_DR and der.meter_account_id is not None
    return model is not ParticipationModel.ECONOMIC_DR and der.resource_type in INJECTING


def reduces(der: Der, model: ParticipationModel) -> bool:
    """Whether a DER's load reductions are sold.

    Economic DR sells only what a site takes less of, whatever does it. Load management's energy is paid
    event by event, by its program.
    """
    if model is ParticipationModel.LOAD_MANAGEMENT:
        return False
    if model is ParticipationModel.ECONOMIC_DR:
        return der.resource_type is not ResourceType.EE
    return der.resource_type in (ResourceType.DR, ResourceType.DRWI)


def sells_energy(der: Der) -> bool:
    """Whether a DER's energy is settled.

    Capacity must offer energy, and so must SECR. A DER with no markets recorded is not ruled out.
    """
    return not der.markets or not der.markets.isdisjoint((Market.ENERGY, Market.CAPACITY, Market.SECR))


def _capability_kw(der: Der) -> float:
    known = [kw for kw in (der.max_injection_kw, der.nameplate_kw) if kw]
    return min(known, default=der.max_offer_kw or np.inf)


class EnergySellers:
    """The DERs that sell one kind of energy. Those at one measuring point share its meter by `size_kw`."""

    def __init__(self, able: Sequence[Der], size_kw: Callable[[Der], float | None]) -> None:
        sizes = {der.id: size_kw(der) or der.nameplate_kw or 1.0 for der in able}
        points = {der.id: measuring_point(der) for der in able}
        point_sizes: dict[str, float] = dict.fromkeys(points.values(), 0.0)
        for der in able:
            point_sizes[points[der.id]] += sizes[der.id]
        self.ders = [der for der in able if sells_energy(der)]
        self.points = list(dict.fromkeys(points[der.id] for der in self.ders))
        rows = {point: row for row, point in enumerate(self.points)}
        self._rows = np.array([rows[points[der.id]] for der in self.ders], np.intp)
        self._rows_by_id = {der.id: row for row, der in enumerate(self.ders)}
        self._shares = np.array([sizes[der.id] / point_sizes[points[der.id]] for der in self.ders])

    def __bool__(self) -> bool:
        return bool(self.ders)

    def by_der(self, site_kw: Floats) -> Floats:
        """From a row per measuring point to a row per DER."""
        der_kw: Floats = site_kw[self._rows] * self._shares[:, None]
        return der_kw

    def left_out(
        self, exclusions: Iterable[SettlementExclusion], starts: Sequence[datetime], minutes: int
    ) -> Mask:
        """By DER and interval. An exclusion over part of an interval takes all of it."""
        mask = np.zeros((len(self.ders), len(starts)), dtype=bool)
        rows = self._rows_by_id
        for exclusion in exclusions:
            if exclusion.der_id is None or exclusion.der_id in rows:
                touched = [exclusion.start - minutes * MINUTE < start < exclusion.end for start in starts]
                mask[slice(None) if exclusion.der_id is None else rows[exclusion.der_id]] |= touched
        return mask


class SettlementSites:
    """What an aggregation sells on one day. `scale` takes a metered sample of homes to their population.

    `aggregation` holds only the DERs that may be sold, and `notes` say why the others may not.
    `offsetting` are the submeters of DERs that sell their output as a reduction of their site's load.
    `ceilings_kw` holds an injector to its own capability if one of `recorded` that is not sold injects
    through the same meter. `meter_ids` has each injector's Power Meter account: homes go as one series,
    under the lowest that they have. `loss_factors` has each reducer's, or NaN.
    """

    def __init__(
        self, aggregation: Aggregation, day: date, notes: Sequence[str], recorded: Iterable[Der]
    ) -> None:
        self.aggregation, self.day, self.notes = aggregation, day, notes
        # The first day with these DERs, which `on` keeps.
        self.since = day
        self.ders, self.scale, model = aggregation.ders, aggregation.scale, aggregation.model
        self.injectors = EnergySellers(
            [d for d in self.ders if injects(d, model)], lambda der: der.max_injection_kw
        )
        self.reducers = EnergySellers(
            [d for d in self.ders if reduces(d, model)], lambda der: der.max_offer_kw
        )
        self.offsetting = {
            measuring_point(der) for der in self.reducers.ders if der.submeter and not injects(der, model)
        }
        self.offsets = np.array([point in self.offsetting for point in self.reducers.points], np.bool_)
        self.meter_ids = [der.meter_account_id for der in self.injectors.ders]
        if self.sends_one_series:
            lowest = min((found for found in self.meter_ids if found is not None), default=None)
            self.meter_ids = [lowest] * len(self.meter_ids)
        self.meter_rows = {meter_id: row for row, meter_id in enumerate(dict.fromkeys(self.meter_ids))}
        self.loss_factors = np.array([der.energy_loss_factor or np.nan for der in self.reducers.ders])
        sold = {der.id for der in self.ders}
        self._unsold = [der for der in recorded if der.id not in sold and injects(der, model)]
        mixed = set(map(measuring_point, self._unsold))
        self.ceilings_kw = np.array(
            [_capability_kw(der) if measuring_point(der) in mixed else np.inf for der in self.injectors.ders]
        )
        self._mixed = [der for der in self.injectors.ders if measuring_point(der) in mixed]

    @property
    def mixed_meter_note(self) -> str:
        """Says whose injection may hold output that is not sold."""
        if not self._mixed:
            return ""
        points = set(map(measuring_point, self._mixed))
        unsold = [der.name for der in self._unsold if measuring_point(der) in points]
        return (
            f"The meter of {listed([der.name for der in self._mixed], 3)} also counts output that is not "
            f"sold, from {listed(unsold, 3)}. Injection is held to each sold DER's max injection or "
            "nameplate, and may still include some of that output. Enter a submeter to tell them apart."
        )

    def on(self, day: date) -> "SettlementSites":
        """The same DERs on another day, without grouping them again."""
        same = copy(self)
        same.day = day
        return same

    @property
    def load_points(self) -> dict[str, list[str]]:
        """By account, the measuring points that add up to the load that it sells reductions of."""
        points: dict[str, dict[str, None]] = {}
        for der in self.reducers.ders:
            point = measuring_point(der)
            own = [der.account, point] if point in self.offsetting else [point]
            points.setdefault(der.account, {}).update(dict.fromkeys(own))
        return {account: list(own) for account, own in points.items()}

    @property
    def sends_one_series(self) -> bool:
        return self.aggregation.residential or self.aggregation.population is not None
