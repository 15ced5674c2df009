"""One aggregation's energy settlement for one day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from functools import cached_property

import numpy as np

from derdesk.base.wording import listed
from derdesk.market.clock import HOUR, Hour, operating_hours
from derdesk.market.portfolio import Der, ParticipationModel
from derdesk.market.readings import Floats
from derdesk.market.rules import Rules
from derdesk.market.settlement import energy
from derdesk.market.settlement.energy import LmpParts
from derdesk.market.settlement.lines import Omission, StatementItem, StatementLine, StatementProduct
from derdesk.market.settlement.make_whole import (
    BAND,
    CalledHour,
    EconomicOffer,
    is_within_band,
    make_whole_credits,
)
from derdesk.market.settlement.quantities import Injections, Reductions, names_with_gaps, sum_hours
from derdesk.market.settlement.units import ZERO

THRESHOLD = "settlement.net_benefits_threshold"
DEVIATION_RATE = "settlement.deviation_rate"
_DAY_AHEAD = (StatementItem.DA_ENERGY, StatementItem.DA_CONGESTION, StatementItem.DA_LOSS)
_BALANCING = (
    StatementItem.BALANCING_ENERGY,
    StatementItem.BALANCING_CONGESTION,
    StatementItem.BALANCING_LOSS,
)
_IMPORT_PRICES = "Import or fetch prices for the aggregation's pnodes."
_UNDER_THRESHOLD = "The LMP is under the Net Benefits threshold"


@dataclass(frozen=True, kw_only=True)
class EnergySchedule:
    """What PJM asked for, by the hour's start. A dispatch whose size is not known is None."""

    cleared_mw: Mapping[datetime, Decimal] = field(default_factory=dict)
    dispatched_mw: Mapping[datetime, Decimal | None] = field(default_factory=dict)

    def called(self, hours: Sequence[Hour]) -> list[Hour]:
        """Those in which a load reduction is settled."""
        return [
            hour
            for hour in hours
            if self.cleared_mw.get(hour.start, ZERO) > 0
            or (mw := self.dispatched_mw.get(hour.start, ZERO)) is None
            or mw > 0
        ]


@dataclass(frozen=True, kw_only=True)
class DayLmps:
    """The aggregation's LMPs, by the interval's start."""

    day_ahead: Mapping[datetime, LmpParts]
    real_time: Mapping[datetime, LmpParts]
    five_minute: Mapping[datetime, LmpParts] = field(default_factory=dict)


@dataclass(slots=True)
class HourFigures:
    """The quantities behind an hour's lines. None is not known, or for a baseline not needed."""

    hour: Hour
    cleared_mwh: Decimal
    injected_mwh: Decimal | None
    baseline_mwh: Decimal | None
    load_mwh: Decimal | None
    reduced_mwh: Decimal | None
    day_ahead_lmp: Decimal | None
    real_time_lmp: Decimal | None


class EnergyDay:
    """The energy settlement of one aggregation on one day.

    `reductions` is None when nothing was called or the aggregation has no load to reduce.

    `injection_value` and `reduction_value` are what each DER's own MWh are worth at real-time prices,
    by hour. `offer` is only for economic DR, which is made whole to it.
    """

    def __init__(
        self,
        injections: Injections,
        reductions: Reductions | None,
        schedule: EnergySchedule,
        prices: DayLmps,
        rules: Rules,
        offer: EconomicOffer | None = None,
    ) -> None:
        self.injections, self.reductions = injections, reductions
        self._schedule, self._prices, self._rules = schedule, prices, rules
        self._day, self._per_hour = injections.sites.day, 60 // injections.minutes
        self._injected_mw = injections.total_mw()
        self._called = {start: column for column, start in enumerate(reductions.starts)} if reductions else {}
        self._has_deviation_rate = rules.has(DEVIATION_RATE)
        self.lines: list[StatementLine] = []
        self.omissions: dict[Omission, None] = {}
        hours = operating_hours(self._day)
        self._start = hours[0].start
        # By interval, the price at which injection was balanced.
        self._lmps = [0.0] * len(injections.starts)
        self.reduction_value: Floats = np.zeros((len(reductions.ders) if reductions else 0, len(hours)))
        # The part of each hour's day-ahead award that is load response.
        self.load_response_mwh: list[Decimal] = []
        self.hours = [self._settle(index, hour) for index, hour in enumerate(hours)]
        lmps = np.array(self._lmps)
        value = injections.der_kw / 1000 / self._per_hour * lmps
        value[:, lmps == 0] = 0
        self.injection_value: Floats = sum_hours(value, self._per_hour)
        if offer:
            self._make_whole(offer)

    @cached_property
    def _deviation_rate(self) -> Decimal:
        return self._rules.decimal(DEVIATION_RATE)

    @property
    def due_mwh(self) -> list[Decimal]:
        return [self._due_mwh(figures) for figures in self.hours]

    def _due_mwh(self, figures: HourFigures) -> Decimal:
        return energy.due_mwh(figures.cleared_mwh, self._schedule.dispatched_mw.get(figures.hour.start))

    def _make_whole(self, offer: EconomicOffer) -> None:
        """Only once the day's load response is all priced, since the credit is what that leaves unpaid."""
        if not self.reductions or any(
            each.product is StatementProduct.LOAD_RESPONSE for each in self.omissions
        ):
            return
        runs: list[list[CalledHour]] = []
        for figures in self.hours:
            start = figures.hour.start
            if start not in self._called or figures.reduced_mwh is None:
                continue
            paid = (line for line in self.lines if line.start == start and not line.item.is_penalty)
            if not runs or runs[-1][-1].start + HOUR != start:
                runs.append([])
            credits = sum((line.amount for line in paid), ZERO)
            runs[-1].append(CalledHour(start, self._due_mwh(figures), figures.reduced_mwh, credits))
        for run in runs:
            owed = make_whole_credits(run, offer, self._rules.decimal(THRESHOLD), self._rules.decimal(BAND))
            self.lines += [
                StatementLine(at, StatementItem.MAKE_WHOLE, None, None, amount) for at, amount in owed.items()
            ]

    def _omit(self, product: StatementProduct, cause: str, cure: str) -> None:
        self.omissions[Omission(self._day, product, cause, cure)] = None

    def _settle(self, index: int, hour: Hour) -> HourFigures:
        columns = range(index * self._per_hour, (index + 1) * self._per_hour)
        figures = self._figures(hour, columns)
        load_response_mwh = self._load_response_part(figures)
        self.load_response_mwh.append(load_response_mwh)
        if self.injections.ders:
            if spot_mwh := figures.cleared_mwh - load_response_mwh:
                self._day_ahead_spot(hour, spot_mwh)
            # A mixed award cannot be split, nor balanced, until the reduction is known.
            if figures.reduced_mwh is not None or not figures.cleared_mwh:
                self._balancing_spot(figures, spot_mwh, columns)
        if self.reductions and hour.start in self._called:
            self._load_response(self.reductions, figures, load_response_mwh)
        self._deviation(figures)
        return figures

    def _figures(self, hour: Hour, columns: range) -> HourFigures:
        injected_mwh = self._injected_mw[columns.start]
        if self._per_hour > 1:
            known = [mw for column in columns if (mw := self._injected_mw[column]) is not None]
            injected_mwh = sum(known, ZERO) / len(known) if len(known) == len(columns) else None
        baseline_mwh = load_mwh = None
        reduced_mwh: Decimal | None = ZERO
        if self.reductions and (column := self._called.get(hour.start)) is not None:
            baseline_mwh, load_mwh = self.reductions.baseline_mwh(column), self.reductions.load_mwh(column)
            reduced_mwh = self.reductions.reduced_mwh(column)
        day_ahead, real_time = self._prices.day_ahead.get(hour.start), self._prices.real_time.get(hour.start)
        cleared_mwh = self._schedule.cleared_mw.get(hour.start, ZERO)
        lmps = day_ahead.total if day_ahead else None, real_time.total if real_time else None
        return HourFigures(hour, cleared_mwh, injected_mwh, baseline_mwh, load_mwh, reduced_mwh, *lmps)

    def _load_response_part(self, figures: HourFigures) -> Decimal:
        if not self.injections.ders or not figures.cleared_mwh:
            return figures.cleared_mwh
        return energy.carved_out_mwh(figures.cleared_mwh, figures.reduced_mwh or ZERO)

    def _spot_lines(
        self, items: Sequence[StatementItem], start: datetime, mwh: Decimal, price: LmpParts
    ) -> None:
        charges = energy.spot_charges(mwh, price)
        self.lines += (
            StatementLine(start, items[0], mwh, price.energy, -charges[0]),
            StatementLine(start, items[1], mwh, price.congestion, -charges[1]),
            StatementLine(start, items[2], mwh, price.loss, -charges[2]),
        )

    def _day_ahead_spot(self, hour: Hour, cleared_mwh: Decimal) -> None:
        if hour.start in self._prices.day_ahead:
            self._spot_lines(_DAY_AHEAD, hour.start, cleared_mwh, self._prices.day_ahead[hour.start])
        else:
            self._omit(StatementProduct.INJECTION, "Day-ahead prices are missing.", _IMPORT_PRICES)

    def _balancing_spot(self, figures: HourFigures, cleared_mw: Decimal, columns: range) -> None:
        start = figures.hour.start
        if figures.injected_mwh is None:
            self._omit_unmetered(StatementProduct.INJECTION, self.injections.ders, self.injections.der_kw)
        elif len(columns) > 1 and all(self.injections.starts[c] in self._prices.five_minute for c in columns):
            for column in columns:
                begins = self.injections.starts[column]
                deviation_mwh = ((self._injected_mw[column] or ZERO) - cleared_mw) / len(columns)
                self._lmps[column] = self._balance(begins, deviation_mwh, self._prices.five_minute[begins])
        elif start in self._prices.real_time:
            lmp = self._balance(start, figures.injected_mwh - cleared_mw, self._prices.real_time[start])
            self._lmps[columns.start : columns.stop] = [lmp] * len(columns)
        elif figures.injected_mwh != cleared_mw:
            self._omit(StatementProduct.INJECTION, "Real-time prices are missing.", _IMPORT_PRICES)

    def _balance(self, start: datetime, deviation_mwh: Decimal, price: LmpParts) -> float:
        """Returns the LMP."""
        if deviation_mwh:
            self._spot_lines(_BALANCING, start, deviation_mwh, price)
        return float(price.total)

    def _omit_unmetered(self, product: StatementProduct, ders: Sequence[Der], der_kw: Floats) -> None:
        names = listed(names_with_gaps(ders, der_kw), 3)
        self._omit(product, f"Meter data is missing for {names}.", "Import it under Meter data.")

    def _load_response(self, reductions: Reductions, figures: HourFigures, cleared_mwh: Decimal) -> None:
        product, start = StatementProduct.LOAD_RESPONSE, figures.hour.start
        if not self._rules.has(THRESHOLD):
            self._omit(
                product, "The month's Net Benefits threshold is not entered.", "Enter the month's figures."
            )
            return
        threshold = self._rules.decimal(THRESHOLD)
        if cleared_mwh and figures.day_ahead_lmp is None:
            self._omit(product, "Day-ahead prices are missing.", _IMPORT_PRICES)
        elif cleared_mwh and (lmp := figures.day_ahead_lmp) is not None:
            mwh = energy.paid_day_ahead_mwh(cleared_mwh, lmp, threshold)
            self._load_response_line(start, StatementItem.DA_LOAD_RESPONSE, mwh, lmp, threshold)
        if figures.reduced_mwh is None and reductions.problem:
            self._omit(product, "There is no baseline.", reductions.problem)
        elif figures.reduced_mwh is None:
            self._omit_unmetered(product, reductions.ders, reductions.der_kw)
        elif (lmp := figures.real_time_lmp) is None:
            self._omit(product, "Real-time prices are missing.", _IMPORT_PRICES)
        else:
            mwh = energy.paid_real_time_mwh(figures.reduced_mwh, cleared_mwh, lmp, threshold)
            self._load_response_line(start, StatementItem.RT_LOAD_RESPONSE, mwh, lmp, threshold)
            if lmp >= threshold:
                self.reduction_value[:, (start - self._start) // HOUR] += (
                    reductions.der_kw[:, self._called[start]] / 1000 * float(lmp)
                )

    def _load_response_line(
        self, start: datetime, item: StatementItem, mwh: Decimal, lmp: Decimal, threshold: Decimal
    ) -> None:
        self.lines.append(
            StatementLine(start, item, mwh, lmp, mwh * lmp, _UNDER_THRESHOLD if lmp < threshold else "")
        )

    def _deviation(self, figures: HourFigures) -> None:
        if figures.injected_mwh is None or figures.reduced_mwh is None:
            return
        start, delivered_mwh = figures.hour.start, figures.injected_mwh + figures.reduced_mwh
        dispatched_mwh = self._schedule.dispatched_mw.get(start, figures.cleared_mwh)
        mwh = energy.deviation_mwh(delivered_mwh, figures.cleared_mwh, dispatched_mwh)
        if not mwh or (
            self.injections.sites.aggregation.model is ParticipationModel.ECONOMIC_DR
            and is_within_band(delivered_mwh, self._due_mwh(figures), self._rules.decimal(BAND))
        ):
            return
        if self._has_deviation_rate:
            rate = self._deviation_rate
            self.lines.append(StatementLine(start, StatementItem.DEVIATION, mwh, rate, -mwh * rate))
        else:
            self._omit(
                StatementProduct.DEVIATIONS,
                "The month's deviation rate is not entered.",
                "Enter the month's figures.",
            )
