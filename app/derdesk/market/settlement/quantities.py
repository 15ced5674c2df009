"""What each DER injected and reduced. No kW counts twice: export is injection, and only load is reduced."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

import numpy as np

from derdesk.market.baselines.baseline import Baseline
from derdesk.market.clock import MINUTE
from derdesk.market.portfolio import Der, ParticipationModel
from derdesk.market.readings import Floats
from derdesk.market.rules import Rules
from derdesk.market.settlement.energy import reduction_mwh
from derdesk.market.settlement.sites import SettlementExclusion, SettlementSites
from derdesk.market.settlement.units import ZERO, exact_mw, metered_mw


class Injections:
    """What each DER injected in a day.

    `net_kw` has a row for each of the injectors' measuring points. In `der_kw`, NaN is a gap.
    """

    def __init__(
        self,
        sites: SettlementSites,
        net_kw: Floats,
        start: datetime,
        minutes: int,
        exclusions: Sequence[SettlementExclusion],
    ) -> None:
        sellers = sites.injectors
        self.sites, self.ders, self.minutes = sites, sellers.ders, minutes
        self.starts = [start + index * minutes * MINUTE for index in range(net_kw.shape[1])]
        # Only the ESR model buys its charging energy wholesale.
        site_kw = -net_kw if sites.aggregation.model is ParticipationModel.ESR else np.maximum(-net_kw, 0)
        self.left_out = sellers.left_out(exclusions, self.starts, minutes)
        own_kw = np.minimum(sellers.by_der(site_kw), sites.ceilings_kw[:, None])
        self.der_kw: Floats = np.where(self.left_out, 0, own_kw * sites.scale)

    def _meter_ids(self) -> list[int | None]:
        ids = [der.meter_account_id for der in self.ders]
        if self.sites.sends_one_series:
            return [min((found for found in ids if found is not None), default=None)] * len(ids)
        return ids

    def _meter_kw(self) -> dict[int | None, Floats]:
        totals: dict[int | None, Floats] = {}
        for meter_id, kw in zip(self._meter_ids(), self.der_kw, strict=True):
            totals[meter_id] = totals[meter_id] + kw if meter_id in totals else kw
        return totals

    def by_meter(self) -> dict[int, Floats]:
        """kW for each Power Meter account. Homes go as one series, under the lowest account they have."""
        return {meter_id: kw for meter_id, kw in self._meter_kw().items() if meter_id is not None}

    def without_meter(self) -> list[Der]:
        return [der for der, meter_id in zip(self.ders, self._meter_ids(), strict=True) if meter_id is None]

    def total_mw(self) -> list[Decimal | None]:
        """As PJM adds it up: from each meter account's rounded value."""
        meter_kw = np.array(list(self._meter_kw().values())).reshape(-1, len(self.starts))
        return [
            None if np.isnan(column).any() else sum(map(metered_mw, column[column != 0].tolist()), ZERO)
            for column in meter_kw.T
        ]


class Reductions:
    """Each DER's load reductions in a day.

    Arrays have a row per DER and a column per hour. The `baseline` has a row per measuring point.

    So has `net_kw`, the hours' readings with their output still in them.
    """

    def __init__(
        self,
        sites: SettlementSites,
        baseline: Baseline,
        net_kw: Floats,
        exclusions: Sequence[SettlementExclusion],
        deration: Decimal,
        rules: Rules,
    ) -> None:
        sellers = sites.reducers
        self.ders, self.problem, self._deration = sellers.ders, baseline.problem, deration
        self.starts = [hour.start for hour in baseline.hours]
        self.left_out = sellers.left_out(exclusions, self.starts, 60)
        self._baseline_kw = np.where(self.left_out, 0, sellers.by_der(baseline.site_kw) * sites.scale)
        offsets = np.array([[point in sites.offsetting] for point in sellers.points])
        load_kw = np.where(offsets, net_kw, baseline.site_actual_kw)
        self._load_kw = np.where(self.left_out, 0, sellers.by_der(load_kw) * sites.scale)
        self._loss_factors = np.array(
            [der.energy_loss_factor or rules.number("settlement.default_loss_factor") for der in sellers.ders]
        )
        self.der_kw: Floats = (
            (self._baseline_kw - self._load_kw) * self._loss_factors[:, None] * float(1 - deration)
        )

    def baseline_mwh(self, column: int) -> Decimal | None:
        return _total_mw(self._baseline_kw[:, column])

    def load_mwh(self, column: int) -> Decimal | None:
        return _total_mw(self._load_kw[:, column])

    def reduced_mwh(self, column: int) -> Decimal | None:
        total = ZERO
        for factor in np.unique(self._loss_factors).tolist():
            rows = self._loss_factors == factor
            baseline, load = (_total_mw(kw[rows, column]) for kw in (self._baseline_kw, self._load_kw))
            if baseline is None or load is None:
                return None
            total += reduction_mwh(baseline, load, Decimal(str(factor)), self._deration)
        return total


def names_with_gaps(ders: Sequence[Der], der_kw: Floats) -> list[str]:
    return [ders[row].name for row in np.flatnonzero(np.isnan(der_kw).any(axis=1)).tolist()]


def _total_mw(kw: Floats) -> Decimal | None:
    return None if np.isnan(total := float(kw.sum())) else exact_mw(total)
