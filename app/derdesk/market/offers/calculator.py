"""Calculates an offer's hours from its inputs.

The same inputs, limits, edits and terms always give the same hours.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property

import numpy as np

from derdesk.market.clock import operating_hours
from derdesk.market.limits import SupplyLimit
from derdesk.market.offers import curves
from derdesk.market.offers.curves import SLACK_KW, OfferPrecision
from derdesk.market.offers.inputs import CostFiling, OfferInputs, supply_within
from derdesk.market.offers.offer import CommitStatus, Curve, CurveStep, Edits, HourEdit, OfferHour, OfferTerms
from derdesk.market.offers.site_terms import combine_call_terms
from derdesk.market.readings import Floats
from derdesk.market.rules import Rules

_NO_EDIT = HourEdit()
_FREE = Decimal("0.00")


@dataclass(frozen=True, slots=True)
class HourTotals:
    """One hour's MW over all DERs, within every limit and rounded to PJM's step.

    `lost_mw` is what the DERs' own limits took, and `ceiling_mw` the most that their max offers allow.
    `cap_mw` is the cap on the total. `apart_mw` is the regulation that needs no part of the energy offer.
    The hour `is_limited` if any limit is under a max offer, and `is_cut` if that lowers its energy.
    """

    energy_mw: float
    must_run_mw: float
    unmet_floor_kw: float
    sr_mw: float
    secr_mw: float
    regulation_mw: float
    ramp_mw_per_min: float
    lost_mw: float
    ceiling_mw: float
    cap_mw: float
    apart_mw: float
    is_limited: bool
    is_cut: bool

    @property
    def is_bound(self) -> bool:
        """A cap or a floor has the last word on what is typed."""
        return self.is_limited or self.must_run_mw > 0 or self.cap_mw < np.inf


class OfferCalculator:
    """Calculates an offer's hours from its inputs under a set of limits [D].

    `hours` applies a user's edits and terms.
    """

    def __init__(self, inputs: OfferInputs, limits: Iterable[SupplyLimit], rules: Rules) -> None:
        self.inputs, self.limits, self.rules = inputs, list(limits), rules
        self.precision = OfferPrecision.of(rules)
        self._reserve_minutes = {name: rules.number(f"offers.{name}_minutes") for name in ("sr", "secr")}
        self.supply = supply_within(inputs, self.limits)
        self.totals = self._add_up()
        self._starts = [hour.start for hour in operating_hours(inputs.day)]
        order = np.argsort(inputs.price_cents, axis=0, kind="stable")
        reach_kw = np.take_along_axis(self.supply.energy_kw, order, axis=0).cumsum(axis=0)
        self._ends = ((reach_kw.T + SLACK_KW) // self.precision.step_kw).astype(np.int64)
        self._cents = np.take_along_axis(inputs.price_cents, order, axis=0).T.astype(np.int64)

    def _add_up(self) -> list[HourTotals]:
        inputs, supply, bounds, step_kw = self.inputs, self.supply, self.supply.bounds, self.precision.step_kw

        def down(kw: Floats) -> Floats:
            return np.floor((kw + SLACK_KW) / step_kw) * step_kw / 1000

        def capped(der_kw: Floats) -> Floats:
            return down(np.minimum(der_kw.sum(axis=0), bounds.max_kw))

        max_offer_kw = np.array(inputs.max_offer_kw)[:, None]
        floor_kw = np.maximum(supply.must_run_kw.sum(axis=0), bounds.min_kw)
        energy_mw = capped(supply.energy_kw)
        swing_kw = np.maximum(bounds.max_kw - floor_kw, 0) / 2
        must_run_mw = np.minimum(np.ceil(floor_kw / step_kw - SLACK_KW) * step_kw / 1000, energy_mw) + 0.0
        asked_kw = np.maximum(bounds.der_min_kw.sum(axis=0), bounds.min_kw)
        is_ramping = (supply.energy_kw + supply.sr_kw + supply.secr_kw) > 0
        is_apart = inputs.is_battery | ~np.array(inputs.sells_energy, bool)
        columns = (
            energy_mw,
            must_run_mw,
            (asked_kw - np.minimum(floor_kw, 1000 * must_run_mw)).round(3).clip(0),
            capped(supply.sr_kw),
            capped(supply.secr_kw),
            down(np.minimum(supply.regulation_kw.sum(axis=0), swing_kw)),
            np.maximum(down(np.array(inputs.ramp_kw_per_min) @ is_ramping), step_kw / 1000),
            (inputs.energy_kw - supply.energy_kw).sum(axis=0).clip(0) / 1000,
            capped(np.minimum(max_offer_kw, bounds.der_max_kw)),
            bounds.max_kw / 1000,
            np.where(bounds.min_kw > 0, 0, supply.regulation_kw[is_apart].sum(axis=0)) / 1000,
            (bounds.der_max_kw < max_offer_kw).any(axis=0) | (bounds.max_kw < max_offer_kw.sum()),
            energy_mw < down(inputs.energy_kw.sum(axis=0)),
        )
        return [HourTotals(*hour) for hour in zip(*(column.tolist() for column in columns), strict=True)]

    def hours(self, edits: Edits, terms: OfferTerms) -> tuple[OfferHour, ...]:
        return tuple(self.hour(index, edits.get(index, _NO_EDIT), terms) for index in range(len(self.totals)))

    @cached_property
    def without_batteries(self) -> dict[str, Floats]:
        """By product, the MW that the other DERs can give in each hour."""
        others = ~self.inputs.is_battery
        products = ("energy", "sr", "secr", "regulation")
        return {
            f"{name}_mw": getattr(self.supply, f"{name}_kw")[others].sum(axis=0) / 1000 for name in products
        }

    def hour(self, index: int, edit: HourEdit, terms: OfferTerms) -> OfferHour:
        hour, typed = self._supplying(index, edit, terms), edit.quantities
        if edit.commitment is CommitStatus.UNAVAILABLE:
            return hour
        if self.inputs.site_terms and hour.curve:
            hour = self._on_site_terms(index, hour, edit)
        if self.inputs.charge_bid_cents:
            hour = self._charging(index, hour, edit)
        if "late_regulation_mw" in typed:
            room_mw = self.service_headroom(index, hour)["regulation_mw"]
            late_mw = _service_mw(typed["late_regulation_mw"], room_mw, self.totals[index])
            hour = hour.with_regulation(hour.regulation_mw, late_mw)
        return hour

    def _on_site_terms(self, index: int, hour: OfferHour, edit: HourEdit) -> OfferHour:
        """With the terms of a call, and as its eco min the min offer of the DER that is called first.

        A site that is not running can still give all of its reserve [P], so only regulation narrows.
        """
        inputs, is_offered = self.inputs, self.supply.energy_kw[:, index] > 0
        is_raised = hour.eco_max_mw > self.totals[index].energy_mw
        calls = (each.call for each in inputs.site_terms if is_raised or is_offered[each.row])
        hour = replace(hour, call_terms=combine_call_terms(calls))
        if hour.commitment is not CommitStatus.DISPATCHABLE or "eco_min_mw" in edit.quantities:
            return hour
        min_kw = np.zeros(len(is_offered))
        min_kw[[each.row for each in inputs.site_terms]] = [each.min_kw for each in inputs.site_terms]
        cents = np.where(is_offered, inputs.price_cents[:, index], np.inf)
        least_mw = min(self.precision.round_up(min_kw[cents == cents.min()].min()), hour.eco_max_mw)
        if least_mw <= hour.eco_min_mw:
            return hour
        hour = replace(hour, eco_min_mw=least_mw)
        room_mw = self.service_headroom(index, hour)["regulation_mw"]
        typed_mw = edit.quantities.get("regulation_mw")
        return replace(hour, regulation_mw=_service_mw(typed_mw, room_mw, self.totals[index]))

    def _charging(self, index: int, hour: OfferHour, edit: HourEdit) -> OfferHour:
        """With the bid to charge. It rounds up, so that it covers the sales planned on it."""
        totals, typed = self.totals[index], edit.quantities
        is_raised = bool(hour.curve) and hour.eco_max_mw > totals.energy_mw
        mw = 0.0 if is_raised else self.precision.round_up(self.inputs.charge_kw[:, index].sum())
        room_mw = 0.0 if hour.must_supply else totals.ceiling_mw
        mw = _service_mw(
            typed.get("charge_mw"), min(mw, room_mw) if "charge_mw" not in typed else room_mw, totals
        )
        if not mw:
            return hour
        cents = self.inputs.charge_bid_cents[index]
        if "charge_price" in typed:
            cents = round(typed["charge_price"] * 100)
        elif hour.curve:
            cents = min(cents, int(hour.curve[0].price * 100) - 1)
        return replace(hour, charge_mw=mw, charge_price=Decimal(cents).scaleb(-2))

    def _supplying(self, index: int, edit: HourEdit, terms: OfferTerms) -> OfferHour:
        totals, typed = self.totals[index], edit.quantities
        if edit.commitment is CommitStatus.UNAVAILABLE:
            if not totals.must_run_mw:
                return OfferHour(start=self._starts[index])
            typed = {"eco_max_mw": 0.0, "emergency_max_mw": 0.0, "regulation_mw": 0.0}
        self_scheduled = (
            edit.commitment is CommitStatus.SELF_SCHEDULED if edit.commitment else terms.self_schedule
        )
        eco_max = typed.get("eco_max_mw", min(totals.energy_mw, typed.get("emergency_max_mw", np.inf)))
        emergency_max = typed.get("emergency_max_mw", eco_max)
        emergency_min = typed.get("emergency_min_mw", 0.0)
        eco_min = typed.get("eco_min_mw", eco_max if self_scheduled else emergency_min)
        if typed or totals.must_run_mw:
            wanted = (emergency_min, eco_min, eco_max, emergency_max)
            emergency_min, eco_min, eco_max, emergency_max = (self._allowed(mw, totals) for mw in wanted)
        if totals.must_run_mw:
            # A floor can wake an hour whose typed limits were at odds while it offered nothing.
            eco_min, emergency_max = min(eco_min, eco_max), max(emergency_max, eco_max)
            emergency_min = min(emergency_min, eco_min)
        if not eco_max or not any(self.inputs.sells_energy):
            return self._without_energy(index, edit, self_scheduled)
        costs = self.merit_order(index, eco_max)
        is_fixed = self_scheduled or totals.must_run_mw > 0
        hour = OfferHour(
            start=self._starts[index],
            commitment=CommitStatus.SELF_SCHEDULED if is_fixed else CommitStatus.DISPATCHABLE,
            eco_min_mw=eco_min,
            eco_max_mw=eco_max,
            emergency_min_mw=emergency_min,
            emergency_max_mw=emergency_max,
            ramp_mw_per_min=typed.get("ramp_mw_per_min", self._ramp_to(eco_max, totals)),
            curve=self._fitted(edit.curve, costs, totals) if edit.curve else costs,
            cost_curve=self._cost_curve(costs, is_fixed),
        )
        room = self.service_headroom(index, hour)
        return hour.with_quantities(
            {name: _service_mw(typed.get(name), mw, totals) for name, mw in room.items()}
        )

    def _ramp_to(self, eco_max_mw: float, totals: HourTotals) -> float:
        """MW typed above the built figure come from DERs that the build left idle, so their ramps count."""
        if eco_max_mw <= totals.energy_mw or totals.is_limited:
            return totals.ramp_mw_per_min
        return max(self.precision.round_down(sum(self.inputs.ramp_kw_per_min)), totals.ramp_mw_per_min)

    def service_headroom(self, index: int, hour: OfferHour) -> dict[str, float]:
        """By field, the most of each service that fits the DERs and `hour`'s limits and ramp.

        Regulation swings both ways, so it takes half the range, and a fixed self-schedule has none [D].
        """
        totals, range_mw = self.totals[index], max(round(hour.eco_max_mw - hour.eco_min_mw, 6), 0.0)
        apart_mw = min(totals.apart_mw, max(totals.cap_mw - hour.eco_max_mw, 0) / 2)
        is_fixed = not range_mw and hour.commitment is not CommitStatus.UNAVAILABLE
        swing_mw = 0.0 if is_fixed else self.precision.round_down(1000 * (range_mw / 2 + apart_mw))
        room = {
            "sr_mw": min(totals.sr_mw, range_mw, self._reach_mw("sr", hour.ramp_mw_per_min)),
            "secr_mw": min(totals.secr_mw, range_mw, self._reach_mw("secr", hour.ramp_mw_per_min)),
            "regulation_mw": min(totals.regulation_mw, swing_mw),
        }
        if self.inputs.stores and hour.curve and hour.eco_max_mw > totals.energy_mw:
            # Energy typed above the plan takes the power that the batteries had held for these.
            others = {name: float(mw[index]) for name, mw in self.without_batteries.items()}
            power_mw = sum(self.inputs.max_offer_kw[store.row] for store in self.inputs.stores) / 1000
            free_mw = max(power_mw + others["energy_mw"] - hour.eco_max_mw, 0)
            for name, mw in room.items():
                room[name] = min(mw, self.precision.round_down(1000 * (others[name] + free_mw)))
                free_mw = max(free_mw - max(room[name] - others[name], 0), 0)
        return room

    def _reach_mw(self, reserve: str, ramp_mw_per_min: float) -> float:
        return self.precision.round_down(1000 * ramp_mw_per_min * self._reserve_minutes[reserve])

    def _allowed(self, mw: float, totals: HourTotals) -> float:
        """A typed MW under the limits. One typed above the built figure loses what the DERs lost."""
        if totals.is_limited:
            raised_mw = self.precision.round_down((mw - totals.lost_mw) * 1000)
            mw = min(mw, max(totals.energy_mw, raised_mw), totals.ceiling_mw)
        return max(mw, totals.must_run_mw)

    def _without_energy(self, index: int, edit: HourEdit, self_scheduled: bool) -> OfferHour:
        """PJM caps SR at eco max, so an hour that offers SR and no energy still has one."""
        totals, typed = self.totals[index], edit.quantities
        ramp = typed.get("ramp_mw_per_min") or totals.ramp_mw_per_min
        reach_mw = min(totals.sr_mw, self._reach_mw("sr", ramp))
        sr_mw = 0.0 if totals.energy_mw else _service_mw(typed.get("sr_mw"), reach_mw, totals)
        sr_mw = min(sr_mw, typed.get("eco_max_mw", sr_mw), typed.get("emergency_max_mw", sr_mw))
        at_zero = self_scheduled and edit.commitment is not None and not sr_mw
        hour = OfferHour(
            start=self._starts[index],
            commitment=CommitStatus.SELF_SCHEDULED if at_zero else CommitStatus.UNAVAILABLE,
            eco_max_mw=sr_mw,
            emergency_max_mw=sr_mw,
            ramp_mw_per_min=ramp if sr_mw else 0.0,
            sr_mw=sr_mw,
        )
        room_mw = self.service_headroom(index, hour)["regulation_mw"]
        return hour.with_quantities(
            {"regulation_mw": _service_mw(typed.get("regulation_mw"), room_mw, totals)}
        )

    def merit_order(self, index: int, top_mw: float) -> Curve:
        """The cheapest `top_mw`, at cost. MW beyond what is available take the dearest DER's price."""
        if top_mw == self.totals[index].energy_mw:
            return self._available_merit_orders[index]
        return self._merit_orders([index], [top_mw])[0]

    @cached_property
    def _available_merit_orders(self) -> list[Curve]:
        return self._merit_orders(list(range(len(self.totals))), [totals.energy_mw for totals in self.totals])

    def _merit_orders(self, places: list[int], tops_mw: list[float]) -> list[Curve]:
        tops = np.array([self.precision.steps(mw) for mw in tops_mw])
        ends, cents = np.minimum(self._ends[places], tops[:, None]), self._cents[places]
        ends[:, -1] = tops
        # Many of a day's hours are alike, and each is worked out once.
        keys = [row.tobytes() for row in np.hstack([ends, cents])]
        rows = {key: row for row, key in enumerate(keys)}
        distinct = list(rows.values())
        made = dict(
            zip(rows, curves.make_curves(ends[distinct], cents[distinct], self.precision), strict=True)
        )
        return [made[key] for key in keys]

    def _fitted(self, typed: Curve, costs: Curve, totals: HourTotals) -> Curve:
        """A curve set by hand. A limit may have taken the DERs that it was priced for."""
        if curves.find_curve_error(typed, self.precision):
            return curves.truncate_curve(typed, costs[-1].mw)
        return curves.raise_to_costs(typed, costs, 0.0 if totals.lost_mw else typed[-1].mw, self.precision)

    def _cost_curve(self, costs: Curve, self_scheduled: bool) -> Curve:
        if self.inputs.cost_filing is CostFiling.NONE:
            return ()
        if self.inputs.cost_filing is CostFiling.ZERO or self_scheduled:
            return (CurveStep(costs[-1].mw, _FREE),)
        return costs


def _service_mw(typed_mw: float | None, allowed_mw: float, totals: HourTotals) -> float:
    if typed_mw is None:
        return allowed_mw
    return min(typed_mw, allowed_mw) if totals.is_bound else typed_mw
