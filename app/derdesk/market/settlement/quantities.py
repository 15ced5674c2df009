"""What each DER injected and reduced. No kW counts twice: export is injection, and only load is reduced."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from math import isnan

import numpy as np

from derdesk.market.baselines.baseline import Baseline
from derdesk.market.clock import MINUTE
from derdesk.market.portfolio import Der, ParticipationModel
from derdesk.market.readings import Floats
from derdesk.market.rules import Rules
from derdesk.market.settlement.energy import reduction_mwh
from derdesk.market.settlement.sites import SettlementExclusion, SettlementSites
from derdesk.market.settlement.units import ZERO, exact_mw, metered_kw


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
        self.starts = _interval_starts(start, minutes, net_kw.shape[1])
        # Only the ESR model buys its charging energy wholesale.
        site_kw = -net_kw if sites.aggregation.model is ParticipationModel.ESR else np.maximum(-net_kw, 0)
        self.left_out = sellers.left_out(exclusions, self.starts, minutes)
        own_kw = np.minimum(sellers.by_der(site_kw), sites.ceilings_kw[:, None])
        self.der_kw: Floats = own_kw * sites.scale
        self.der_kw[self.left_out] = 0

    def _meter_kw(self) -> Floats:
        """With the rows of the sites' `meter_rows`."""
        rows = self.sites.meter_rows
        if len(rows) == len(self.ders):
            return self.der_kw
        totals = np.zeros((len(rows), len(self.starts)))
        np.add.at(totals, [rows[meter_id] for meter_id in self.sites.meter_ids], self.der_kw)
        return totals

    def by_meter(self) -> dict[int, Floats]:
        """kW for each Power Meter account."""
        meter_ids, kw = self.meter_table()
        return dict(zip(meter_ids, kw, strict=True))

    def meter_table(self) -> tuple[list[int], Floats]:
        """The Power Meter accounts, and a row of kW for each."""
        rows, kw = self.sites.meter_rows, self._meter_kw()
        meter_ids = [meter_id for meter_id in rows if meter_id is not None]
        return meter_ids, np.delete(kw, rows[None], axis=0) if None in rows else kw

    def without_meter(self) -> list[Der]:
        pairs = zip(self.ders, self.sites.meter_ids, strict=True) if None in self.sites.meter_rows else ()
        return [der for der, meter_id in pairs if meter_id is None]

    def total_mw(self) -> list[Decimal | None]:
        """As PJM adds it up: from each meter account's rounded value."""
        kw = self._meter_kw()
        return [
            None if isnan(total) else Decimal(int(total)).scaleb(-3) if has_any else ZERO
            for total, has_any in zip(
                metered_kw(kw).sum(axis=0).tolist(), np.count_nonzero(kw, axis=0).tolist(), strict=True
            )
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
        load_kw = np.where(sites.offsets[:, None], net_kw, baseline.site_actual_kw)
        self._load_kw = np.where(self.left_out, 0, sellers.by_der(load_kw) * sites.scale)
        self._loss_factors = sites.loss_factors
        if (lacking := np.isnan(self._loss_factors)).any():
            usual = rules.number("settlement.default_loss_factor")
            self._loss_factors = np.where(lacking, usual, self._loss_factors)
        self._rows_by_factor = {
            Decimal(str(factor)): self._loss_factors == factor for factor in set(self._loss_factors.tolist())
        }
        self.der_kw: Floats = (
            (self._baseline_kw - self._load_kw) * self._loss_factors[:, None] * float(1 - deration)
        )

    def baseline_mwh(self, column: int) -> Decimal | None:
        return _total_mw(self._baseline_kw[:, column])

    def load_mwh(self, column: int) -> Decimal | None:
        return _total_mw(self._load_kw[:, column])

    def reduced_mwh(self, column: int) -> Decimal | None:
        total = ZERO
        for factor, rows in self._rows_by_factor.items():
            baseline, load = (_total_mw(kw[rows, column]) for kw in (self._baseline_kw, self._load_kw))
            if baseline is None or load is None:
                return None
            total += reduction_mwh(baseline, load, factor, self._deration)
        return total


@lru_cache(maxsize=128)
def _interval_starts(start: datetime, minutes: int, count: int) -> Sequence[datetime]:
    return tuple(start + index * minutes * MINUTE for index in range(count))


def sum_hours(values: Floats, per_hour: int) -> Floats:
    """From a column per interval to a column per hour."""
    if per_hour == 1:
        return values
    return np.asarray(values.reshape(len(values), values.shape[1] // per_hour, per_hour).sum(axis=2))


def names_with_gaps(ders: Sequence[Der], der_kw: Floats) -> list[str]:
    return [ders[row].name for row in np.flatnonzero(np.isnan(der_kw).any(axis=1)).tolist()]


def _total_mw(kw: Floats) -> Decimal | None:
    return None if isnan(total := float(kw.sum())) else exact_mw(total)
