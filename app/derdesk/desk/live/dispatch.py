"""Splits an instruction across an aggregation's DERs."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from math import fsum, inf, nan

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.desk.dispatch_inputs import promised_kw, room_kw
from derdesk.desk.live.calls import calls_on
from derdesk.desk.live.members import sellable_today
from derdesk.desk.live.picture import live_picture, site_rows
from derdesk.desk.queries.telemetry import sources
from derdesk.market.clock import HOUR, MINUTE
from derdesk.market.display import show_value
from derdesk.market.meter.meters import measuring_point
from derdesk.market.portfolio import Aggregation, Der, Market, ParticipationModel, Technology
from derdesk.market.sellable import LeftOut, UnsellableReason
from derdesk.market.telemetry.aggregate import live_scale, telemetry_sites
from derdesk.market.telemetry.dispatch import (
    UNCONTROLLED,
    DispatchCandidate,
    DispatchInputs,
    DispatchInstruction,
    split_in_time,
    split_target,
)
from derdesk.market.telemetry.following import REACTION_S, ControlFeedback
from derdesk.market.telemetry.requirement import is_sampled
from derdesk.market.telemetry.samples import Quality
from derdesk.market.telemetry.snapshot import PjmSignals
from derdesk.market.telemetry.sources import TelemetrySource
from derdesk.market.validation import LARGEST_KW
from derdesk.store.telemetry import control

_EMPTY_PERCENT, _FULL_PERCENT = 1, 99
# An event with no end yet is planned to last this long, and always a little longer than it has.
_USUAL_LENGTH, _LEAST_LEFT = 30 * MINUTE, 5 * MINUTE
# An event that is due at once is still given this long to ramp, so that cost counts for something.
_FIRST_RAMP_MINUTES = 10


@dataclass(frozen=True)
class ControllableSites:
    """The sites that can be steered, by account, with their state of charge or NaN.

    `supply_kw` is what each of the rest is known to supply, which counts toward the target and the limits.
    `last_kw` is each DER's latest setpoint under the running instruction, by id.
    `reporting` counts the sites whose power is known, steered or not.
    """

    charge_percent: Mapping[str, float]
    supply_kw: Mapping[str, float] = field(default_factory=dict)
    read_only: Collection[str] = ()
    refused: Collection[str] = ()
    last_kw: Mapping[int, float] = field(default_factory=dict)
    reporting: int = 0

    @classmethod
    def of(
        cls,
        sites: Iterable[tuple[str, int, float, float]],
        read_only: Collection[str],
        refused: Collection[str],
        last_kw: Mapping[int, float],
    ) -> "ControllableSites":
        """From each site's account, quality, charge and supply. Only a good one can be steered."""
        charge_percent, others_kw, reporting = {}, {}, 0
        for account, quality, soc_percent, supply_kw in sites:
            reporting += quality <= Quality.MANUAL
            if quality == Quality.GOOD and account not in read_only and account not in refused:
                charge_percent[account] = soc_percent
            elif supply_kw > 0:
                others_kw[account] = supply_kw
        return cls(charge_percent, others_kw, read_only, refused, last_kw, reporting)


@dataclass(frozen=True)
class DerSetpoint:
    """One DER's part of a dispatch plan.

    A DER that is not `online` is sent its `kw` only if that is `held`, and is not relied on for it.
    """

    der: Der
    available_kw: float
    online: bool
    kw: float
    limited: bool
    held: bool = False
    refused: bool = False
    why_not_sold: str = ""
    behind: bool = False
    declined: bool = False
    left_alone: bool = False

    @property
    def is_sent(self) -> bool:
        return (self.online or self.held) and not self.left_alone

    @property
    def note(self) -> str:
        if self.why_not_sold:
            return f"{'Sent only its EDC limit' if self.held else 'Not sold'}: {self.why_not_sold}"
        if self.declined:
            return "Declined"
        if self.behind:
            return "Behind: counted at what it gives"
        if self.refused:
            return "Left out: its setpoint was refused"
        if not self.online:
            return "Not reporting: setpoint held" if self.is_sent else "Left out: cannot be reached"
        if self.limited or self.available_kw:
            return "Held by an EDC limit" if self.limited else ""
        return "Not available" + ", and no cost is recorded" * (self.der.cost_per_mwh is None)


@dataclass(frozen=True)
class DispatchPlan:
    """An instruction split across an aggregation's DERs.

    In merit order. With no instruction, every share is only what an EDC requires.

    Shares are the DERs' own kW, which `scale` turns into a sampled fleet's. Those `not_sold` count for
    nothing. `missing_kw` is what telemetry says will not come of the setpoints. `is_cramped` says that sites
    which are behind have given up their setpoints, to make room under a cap.
    """

    aggregation: Aggregation
    instruction: DispatchInstruction | None
    shares: list[DerSetpoint]
    others_kw: float
    scale: float = 1.0
    not_sold: Sequence[DerSetpoint] = ()
    missing_kw: float = 0.0
    is_cramped: bool = False

    @property
    def all_shares(self) -> list[DerSetpoint]:
        return [*self.shares, *self.not_sold]

    @property
    def total_kw(self) -> float:
        told_kw = fsum(share.kw for share in self.shares if share.online)
        return self.scale * (told_kw - self.missing_kw + self.others_kw)

    @property
    def short_kw(self) -> float:
        """Of supply, or of charging."""
        target_kw = self.instruction.target_kw if self.instruction else self.total_kw
        return max(round(self.total_kw - target_kw if target_kw < 0 else target_kw - self.total_kw, 3), 0.0)

    @property
    def sentence(self) -> str:
        if self.instruction is None:
            is_limited = any(share.is_sent for share in self.all_shares)
            return f"No instruction is in force{', only EDC limits' if is_limited else ''}."
        short = f", {self.short_kw:,.0f} kW short" if self.short_kw >= 0.5 else ""
        target_kw = show_value(round(float(self.instruction.target_kw), 1))
        sample = f" Each metered site stands for {self.scale:,.1f}." if self.scale != 1 else ""
        aim = f" Aiming at {self.instruction.aim_kw:,.0f} kW." if self.instruction.margin_kw else ""
        return f"{self.instruction.reason}: {target_kw} kW{short}.{aim}{sample}"


def plan_dispatch(desk: Desk, name: str, target_kw: float | None = None) -> DispatchPlan:
    """Split a target across an aggregation's DERs.

    For the instruction in force, or for `target_kw`. Sends nothing.

    While nothing is being collected, or none of its sites has ever reported, every DER is taken to be online.
    """
    sold, now, picture = sellable_today(desk, name), desk.now(), live_picture(desk)
    aggregation = sold.aggregation
    calls = calls_on(desk, aggregation.id)
    if target_kw is None:
        instruction = calls.instruction(now, picture.signals.get(aggregation.id, PjmSignals()))
    else:
        check_target(aggregation, target_kw)
        instruction = DispatchInstruction(
            target_kw, "Trial", is_all_out=target_kw < 0 or calls.in_emergency(now)
        )
    rows = site_rows(desk, aggregation)
    is_known = picture.at is not None and any(row.heard_at for row in rows)
    states = (
        (
            row.account,
            Quality.GOOD if row.is_delayed else row.quality,
            nan if row.soc_percent is None else row.soc_percent,
            row.supply_kw or 0.0,
        )
        if is_known
        else (row.account, Quality.GOOD, nan, 0.0)
        for row in rows
    )
    controllable = ControllableSites.of(
        states, read_only_accounts(sources(desk)), picture.refused, picture.held_kw
    )
    available = room_kw(desk, aggregation, calls, now, bool(instruction and instruction.is_all_out))
    feedback = picture.feedback.get(aggregation.id) if target_kw is None else None
    return make_plan(aggregation, instruction, calls, now, available, controllable, sold.left_out, feedback)


def read_only_accounts(known: Iterable[TelemetrySource]) -> set[str]:
    return {source.modbus.account for source in known if not source.carries_setpoints}


def make_plan(
    aggregation: Aggregation,
    instruction: DispatchInstruction | None,
    calls: DispatchInputs,
    now: datetime,
    available: Mapping[int, float],
    controllable: ControllableSites,
    left_out: Sequence[LeftOut] = (),
    feedback: ControlFeedback | None = None,
) -> DispatchPlan:
    """For an aggregation as it may be sold. A target or a limit on the total is the whole population's."""
    ranges, declined = calls.ranges_kw(now), calls.declined(now)
    if feedback is None or instruction is None or instruction.target_kw <= 0:
        feedback = ControlFeedback()
    scale = (
        live_scale(aggregation, len(telemetry_sites(aggregation)), controllable.reporting)
        if is_sampled(aggregation)
        else 1.0
    )
    least_kw, most_kw = (kw / scale for kw in ranges.get(None, (0.0, inf)))
    most_kw = min(most_kw, calls.remaining_kw(now) / scale)
    candidates = _candidates(aggregation, instruction, calls, now, available, controllable, feedback, most_kw)
    aim_kw = instruction.aim_kw / scale if instruction else 0.0
    supplied_kw = fsum(controllable.supply_kw.values())
    others_kw = supplied_kw if feedback.others_kw is None else feedback.others_kw
    pairs = list(zip(aggregation.ders, candidates, strict=True))
    holds = _holds(pairs, controllable, ranges)
    asked_kw = max(aim_kw, least_kw) if least_kw else aim_kw
    # A silent site may be obeying, so it has the first claim on a cap, after the others' minimums.
    spare_kw = most_kw - supplied_kw - fsum(feedback.over_kw.values())
    floors_kw = fsum(min(each.min_kw, each.max_kw) for each in candidates if each.online)
    silent = [(der, each) for der, each in holds if measuring_point(der) not in controllable.refused]
    held_kw, unseen_kw = _hold(silent, asked_kw, spare_kw - floors_kw, controllable)
    # Others' output is no reason to charge a battery that was not asked to.
    wanted_kw = max(aim_kw - others_kw, 0) if aim_kw >= 0 else max(aim_kw, -most_kw) - others_kw
    wanted_kw = max(wanted_kw, least_kw - supplied_kw) if least_kw else wanted_kw
    # Too much costs nothing in an event, so there control only ever makes up for too little.
    if error_kw := max(feedback.error_kw, 0 if instruction and instruction.event else -inf):
        wanted_kw = max(wanted_kw + error_kw, 0)
    cap_kw = max(spare_kw - unseen_kw, 0)
    behind = [(der, each) for der, each in pairs if each.online and measuring_point(der) in feedback.owed_kw]
    behind_ids = {der.id for der, _ in behind}
    rest = [each for each in candidates if each.der_id not in behind_ids]
    owed_kw, giving_kw, is_cramped = _press(behind, rest, wanted_kw, cap_kw, feedback)
    wanted_kw = max(wanted_kw - giving_kw, 0) if behind else wanted_kw
    cap_kw = max(cap_kw - fsum(owed_kw.values()), 0)
    if instruction and instruction.deadline and wanted_kw > 0:
        minutes = _minutes_left(instruction.deadline, now, feedback)
        kw = split_in_time(wanted_kw, rest, minutes, most_kw=cap_kw) | owed_kw
    else:
        kw = split_target(wanted_kw, rest, most_kw=cap_kw) | owed_kw
    # A refused setpoint is tried again, with only what is left of a cap, since any try may be taken.
    refused = [(der, each) for der, each in holds if measuring_point(der) in controllable.refused]
    held_kw |= _hold(refused, asked_kw, spare_kw - unseen_kw - fsum(kw.values()), controllable)[0]
    kw |= held_kw
    shares = [
        DerSetpoint(
            der,
            each.max_kw,
            each.online,
            kw[der.id],
            limited=_is_at_limit(kw[der.id], ranges.get(der.id)),
            held=der.id in held_kw,
            refused=measuring_point(der) in controllable.refused,
            behind=der.id in behind_ids,
            declined=der.site_id in declined,
            left_alone=der.site_id in declined and der.id not in ranges and None not in ranges,
        )
        for der, each in pairs
    ]
    if instruction is None:
        ranges = DispatchInputs(limits=[each for each in calls.limits if each.override_id]).ranges_kw(now)
        shares = [_only_limited(share, ranges) for share in shares]
    shares.sort(key=lambda share: (share.der.cost_per_mwh is None, share.der.cost_per_mwh or 0))
    missing_kw = feedback.error_kw + fsum(owed_kw.values()) - giving_kw
    unsold = unsold_shares(left_out, calls, now)
    return DispatchPlan(aggregation, instruction, shares, others_kw, scale, unsold, missing_kw, is_cramped)


def _candidates(
    aggregation: Aggregation,
    instruction: DispatchInstruction | None,
    calls: DispatchInputs,
    now: datetime,
    available: Mapping[int, float],
    controllable: ControllableSites,
    feedback: ControlFeedback,
    most_kw: float,
) -> list[DispatchCandidate]:
    """Each DER's room, within its limits and its stored energy."""
    ranges, declined = calls.ranges_kw(now), calls.declined(now)
    event, end = (instruction.event, instruction.end) if instruction else (None, None)
    promised = promised_kw(aggregation, calls.terms_of(event))
    if end is None and event:
        hours = max(event.start + _USUAL_LENGTH - now, _LEAST_LEFT) / HOUR
    else:
        hours = max(end - now, MINUTE) / HOUR if end else 0.0
    per_feed = Counter(map(measuring_point, aggregation.ders))
    load_left_kw: dict[str, float] = {}
    candidates = []
    for der in aggregation.ders:
        feed, (floor_kw, cap_kw) = measuring_point(der), ranges.get(der.id, (0.0, inf))
        is_battery, free_kw = der.technology is Technology.BATTERY, available.get(der.id, 0.0)
        if der.site_id in declined:
            free_kw = min(free_kw, floor_kw)
        charge_percent = controllable.charge_percent.get(feed, nan) if is_battery else nan
        can_charge = is_battery and cap_kw and most_kw and not charge_percent >= _FULL_PERCENT
        load_kw = load_left_kw.get(der.site_key, der.max_load_kw or inf)
        absorbs_kw = min(free_kw, load_kw, cap_kw) if can_charge else 0.0
        load_left_kw[der.site_key] = load_kw - absorbs_kw
        lasting_kw = inf
        if hours and der.energy_kwh and charge_percent >= 0:
            lasting_kw = max(der.energy_kwh * (charge_percent - _EMPTY_PERCENT) / 100 / hours, floor_kw)
        # A device that overshoots is told less, so that what it gives is within its limit.
        cap_kw = max(cap_kw - feedback.over_kw.get(feed, 0.0) / per_feed[feed], 0)
        max_kw = min(free_kw, cap_kw, lasting_kw if end else inf)
        candidates.append(
            DispatchCandidate(
                der_id=der.id,
                cost_per_mwh=der.cost_per_mwh,
                max_kw=0.0 if charge_percent <= _EMPTY_PERCENT else max_kw,
                min_kw=max(floor_kw, promised.get(der.id, 0.0)),
                absorbs_kw=absorbs_kw,
                online=feed in controllable.charge_percent,
                ramp_kw_per_min=der.ramp_kw_per_min or inf,
                reached_kw=feedback.reached_kw.get(feed, 0.0) / per_feed[feed],
                told_kw=feedback.told_kw.get(der.id, 0.0),
                lasting_kw=lasting_kw,
            )
        )
    return candidates


def _minutes_left(deadline: datetime, now: datetime, feedback: ControlFeedback) -> float:
    minutes = max((deadline - now) / MINUTE - REACTION_S / 60, 0)
    return minutes if minutes or any(feedback.told_kw.values()) else _FIRST_RAMP_MINUTES


def _press(
    behind: Sequence[tuple[Der, DispatchCandidate]],
    rest: Sequence[DispatchCandidate],
    wanted_kw: float,
    cap_kw: float,
    feedback: ControlFeedback,
) -> tuple[dict[int, float], float, bool]:
    """The setpoints of the DERs that are behind, what they are giving, and whether a cap cut them.

    Each keeps its setpoint, since it may yet catch up, and is asked for all it has if the rest fall short.
    """
    by_feed: dict[str, list[DispatchCandidate]] = {}
    for der, each in behind:
        by_feed.setdefault(measuring_point(der), []).append(each)
    giving_kw = fsum(feedback.giving_kw[feed] for feed in by_feed)
    online = [each for each in rest if each.online]
    rest_kw = fsum(each.max_kw for each in online)
    is_short = rest_kw + giving_kw < wanted_kw
    kept = []
    for feed, own in by_feed.items():
        kw = split_target(wanted_kw if is_short else feedback.owed_kw[feed], own)
        kept += [replace(each, max_kw=kw[each.der_id], cost_per_mwh=None) for each in own]
    owed_kw = min(fsum(each.max_kw for each in kept), inf if is_short else wanted_kw)
    floors_kw = fsum(min(each.min_kw, each.max_kw) for each in online)
    left_kw = max(cap_kw - max(min(wanted_kw - giving_kw, rest_kw), floors_kw), min(giving_kw, cap_kw), 0)
    return split_target(owed_kw, kept, most_kw=left_kw), giving_kw, left_kw < owed_kw


def _only_limited(share: DerSetpoint, ranges: Mapping[int | None, tuple[float, float]]) -> DerSetpoint:
    """With no instruction, a DER is sent only a floor or "off". Sun and wind are sent their cap."""
    cap_kw = ranges.get(share.der.id, (0.0, inf))[1] if ranges.get(None, (0.0, inf))[1] else 0.0
    if share.der.technology in UNCONTROLLED:
        is_held, kw = cap_kw < inf, cap_kw
    else:
        is_held, kw = share.kw > 0 or cap_kw == 0, share.kw
    return replace(share, kw=kw if is_held else 0.0, limited=is_held, left_alone=not is_held)


def unsold_shares(left_out: Iterable[LeftOut], calls: DispatchInputs, now: datetime) -> list[DerSetpoint]:
    """A DER that may not be sold is never dispatched, but an EDC's override still holds it.

    It is sent the least allowed. Sun and wind are sent the most, since their setpoint only curtails.
    """
    ranges = DispatchInputs(limits=[limit for limit in calls.limits if limit.override_id]).ranges_kw(now)
    is_all_off, shares = ranges.get(None, (0.0, inf))[1] == 0, {}
    for each in (each for each in left_out if not each.partly):
        is_off = is_all_off and each.reason is not UnsellableReason.SOLD_ELSEWHERE
        least_kw, most_kw = (0.0, 0.0) if is_off else ranges.get(each.der.id, (0.0, inf))
        kw = most_kw if each.der.technology in UNCONTROLLED else least_kw
        is_held = (is_off or each.der.id in ranges) and kw < inf
        shares[each.der.id] = DerSetpoint(
            each.der, 0.0, False, kw if is_held else 0.0, is_held, held=is_held, why_not_sold=each.why
        )
    return list(shares.values())


def _holds(
    ders: Sequence[tuple[Der, DispatchCandidate]],
    controllable: ControllableSites,
    ranges: Mapping[int | None, tuple[float, float]],
) -> list[tuple[Der, DispatchCandidate]]:
    """The DERs out of reach that are still sent something, each with its last setpoint as its room.

    One that had none is left to its own control, unless an EDC limits it: it then starts from what it is
    known to supply, or from zero.
    """
    is_capped, per_site = (
        ranges.get(None, (0.0, inf))[1] < inf,
        Counter(measuring_point(der) for der, _ in ders),
    )
    holds = []
    for der, each in ders:
        is_wanted = der.id in controllable.last_kw or der.id in ranges or is_capped
        if is_wanted and not each.online and measuring_point(der) not in controllable.read_only:
            kw = controllable.last_kw.get(
                der.id, controllable.supply_kw.get(measuring_point(der), 0.0) / per_site[measuring_point(der)]
            )
            most_kw, absorbs_kw = min(max(kw, each.min_kw), each.max_kw), min(max(-kw, 0), each.absorbs_kw)
            holds.append((der, replace(each, max_kw=most_kw, absorbs_kw=absorbs_kw, online=True)))
    return holds


def _hold(
    holds: Sequence[tuple[Der, DispatchCandidate]],
    asked_kw: float,
    spare_kw: float,
    controllable: ControllableSites,
) -> tuple[dict[int, float], float]:
    """Their setpoints, within the instruction and a cap; and by how much those pass their known supply."""
    seen_kw = {
        measuring_point(der): controllable.supply_kw.get(measuring_point(der), 0.0) for der, _ in holds
    }
    kw = split_target(
        asked_kw, [each for _, each in holds], most_kw=max(spare_kw + fsum(seen_kw.values()), 0)
    )
    unseen_kw = {account: -seen for account, seen in seen_kw.items()}
    for der, _ in holds:
        unseen_kw[measuring_point(der)] += kw[der.id]
    return kw, fsum(max(each, 0) for each in unseen_kw.values())


def armed_ids(desk: Desk) -> set[int]:
    return control.list_armed(desk.db)


def check_target(aggregation: Aggregation, target_kw: float) -> None:
    may_charge = aggregation.model is ParticipationModel.ESR or Market.REGULATION in aggregation.markets
    if not abs(target_kw) <= LARGEST_KW:
        raise InputError("The target must be a number of kW that a fleet could supply.", field="target_kw")
    if target_kw < 0 and not may_charge:
        raise InputError(
            "Only storage under the ESR model, or regulating, can be told to charge.", field="target_kw"
        )


def _is_at_limit(kw: float, limits_kw: tuple[float, float] | None) -> bool:
    return limits_kw is not None and (kw >= limits_kw[1] - 1e-6 or 0 < kw <= limits_kw[0] + 1e-6)
