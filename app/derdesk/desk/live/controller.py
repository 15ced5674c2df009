"""Sends setpoints for the armed aggregations, and splits again when a site falls behind or drops out."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from datetime import datetime, timedelta
from math import fsum, trunc

from derdesk.desk.desk import Desk
from derdesk.desk.dispatch_inputs import room_kw
from derdesk.desk.live.dispatch import (
    ControllableSites,
    DerSetpoint,
    DispatchPlan,
    make_plan,
    read_only_accounts,
    unsold_shares,
)
from derdesk.desk.live.feeds import FeedManager
from derdesk.desk.live.fleet_state import FleetState, transit_ms
from derdesk.desk.live.response_watch import ResponseWatch
from derdesk.desk.live.status import set_control_duties
from derdesk.desk.live.write_queue import WriteQueue
from derdesk.market.meter.meters import measuring_point
from derdesk.market.sellable import LeftOut
from derdesk.market.telemetry.dispatch import DispatchInputs
from derdesk.market.telemetry.following import ControlFeedback
from derdesk.market.telemetry.samples import Quality
from derdesk.market.telemetry.snapshot import FeedResponse, LiveSnapshot, PjmSignals
from derdesk.telemetry.feed import Setpoint

REPEAT = timedelta(seconds=30)
# A device that hears nothing for this long goes back to its own control.
LAPSE = 3 * REPEAT


class DispatchController:
    """Sends each armed aggregation's DERs their setpoints.

    `plans` holds those being carried out, and `left_out` the DERs not sold, by aggregation id.
    """

    def __init__(self, desk: Desk, feeds: FeedManager, source_of: Mapping[str, str]) -> None:
        self._desk, self._feeds, self._source_of = desk, feeds, source_of
        self._available: dict[tuple[int, bool], dict[int, float]] = {}
        self._watches: dict[int, ResponseWatch] = {}
        self.feedback: dict[int, ControlFeedback] = {}
        self.responses: dict[str, dict[str, FeedResponse]] = {}
        self._sent: dict[str, Setpoint] = {}
        self._released: dict[str, Setpoint] = {}
        self._recorded: dict[int, tuple[str, str]] = {}
        self.plans: dict[int, DispatchPlan] = {}
        self.left_out: Mapping[int, Sequence[LeftOut]] = {}
        self._limited: dict[int, tuple[str, list[DerSetpoint]]] = {}

    def forget_availability(self) -> None:
        self._available = {}

    def steer(
        self,
        assessment: FleetState,
        armed: Collection[int],
        calls: Mapping[int, DispatchInputs],
        picture: LiveSnapshot,
    ) -> None:
        now, plans, refused = assessment.at, {}, picture.refused
        self._limited, self.feedback, self.responses = {}, {}, {}
        duties, watches = [], {}
        for position, aggregation in enumerate(assessment.fleet.aggregations):
            key, own = aggregation.id, calls.get(aggregation.id, DispatchInputs())
            instruction = own.instruction(now, picture.signals.get(key, PjmSignals()))
            notified = [event for event in own.events if event.is_active(now)]
            watch = self._watches.get(key) or ResponseWatch(self._desk, key)
            if is_called := bool(notified or own.order(now) or (instruction and key in armed)):
                watches[key] = watch
                watch.measure(assessment, position, own, instruction)
            if (
                key in armed
                and aggregation.ders
                and (instruction or any(each.override_id for each in own.limits))
            ):
                is_all_out = bool(instruction and instruction.is_all_out)
                if (key, is_all_out) not in self._available:
                    self._available[key, is_all_out] = room_kw(self._desk, aggregation, own, now, is_all_out)
                available, reach = (
                    self._available[key, is_all_out],
                    self._reach(assessment, position, refused),
                )
                if instruction:
                    self.feedback[key] = watch.judge(reach.charge_percent)
                plan = make_plan(
                    aggregation, instruction, own, now, available, reach, (), self.feedback.get(key)
                )
                if instruction or any(share.is_sent for share in plan.shares):
                    plans[key] = plan
            if is_called:
                watch.tell(plans.get(key), now)
                self.responses |= watch.responses()
            if key in armed:
                unsold = unsold_shares(self.left_out.get(key, ()), own, now)
                if limited := [share for share in unsold if share.is_sent]:
                    self._limited[key] = aggregation.name, limited
                if limited or (key in plans and not instruction):
                    duties.append(f"{aggregation.name} (EDC limit)")
                if instruction and key in plans:
                    duties.append(f"{aggregation.name} ({instruction.reason})")
                elif notified:
                    duties.append(f"{aggregation.name} ({notified[0].kind.label})")
        self.plans, self._watches = plans, watches
        set_control_duties(self._desk, duties)
        self._send_changes(now, refused)

    @property
    def held_kw(self) -> dict[int, float]:
        return {share.der.id: share.kw for plan in self.plans.values() for share in plan.shares if share.held}

    def release(self) -> None:
        self.plans, self._limited = {}, {}
        set_control_duties(self._desk, ())
        self._send_changes(self._desk.now(), ())

    def record(self, writes: WriteQueue) -> None:
        """The audit trail says when control began, changed its cause and ended."""
        current = {
            key: (name, "EDC limits on DERs that are not sold") for key, (name, _) in self._limited.items()
        }
        current |= {
            key: (plan.aggregation.name, plan.instruction.reason if plan.instruction else "EDC limits")
            for key, plan in self.plans.items()
        }
        for key, (name, reason) in (self._recorded | current).items():
            if self._recorded.get(key) != current.get(key):
                said = (
                    f"Sending setpoints to {name}: {reason}"
                    if key in current
                    else f"Handed back control of {name}"
                )
                writes.record("live.control", said, f"aggregation:{key}")
        self._recorded = current

    def _reach(self, assessment: FleetState, aggregation: int, refused: Collection[str]) -> ControllableSites:
        positions = assessment.positions(aggregation)
        own = assessment.sites[positions]
        own["quality"][assessment.delayed[positions]] = Quality.GOOD  # unseen, but still in reach
        states = own[["quality", "soc_percent", "supply_kw"]].tolist()
        sites = (
            (assessment.fleet.sites[at].account, *state) for at, state in zip(positions, states, strict=True)
        )
        last = self.plans.get(assessment.fleet.aggregations[aggregation].id)
        last_kw = {share.der.id: share.kw for share in last.shares if share.is_sent} if last else {}
        read_only = read_only_accounts(feed.source for feed in self._feeds.running.values())
        return ControllableSites.of(sites, read_only, refused, last_kw)

    def _wanted_kw(self) -> dict[str, dict[str, float | None]]:
        """By feed, then by DER. A site that two aggregations call at once is asked for the larger only."""
        by_feed: dict[str, list[DerSetpoint]] = {}
        for plan in self.plans.values():
            own = defaultdict(list)
            for share in (share for share in plan.shares if share.is_sent):
                own[self._route(share)].append(share)
            for feed, shares in own.items():
                if feed not in by_feed or _total_kw(shares) > _total_kw(by_feed[feed]):
                    by_feed[feed] = shares
        for _, limited in self._limited.values():
            for share in limited:
                by_feed.setdefault(self._route(share), []).insert(0, share)
        # Toward zero, so that rounding never passes a limit.
        return {
            feed: {share.der.name: trunc(round(share.kw * 10, 6)) / 10 for share in shares}
            for feed, shares in by_feed.items()
        }

    def _route(self, share: DerSetpoint) -> str:
        """A DER whose submeter has never been heard is reached through its site."""
        return feed if (feed := measuring_point(share.der)) in self._source_of else share.der.account

    def _send_changes(self, now: datetime, refused: Collection[str]) -> None:
        wanted = self._wanted_kw()
        until = now + LAPSE + timedelta(milliseconds=transit_ms(self._desk))
        # A device that refused its release is still on its last setpoint.
        for account in refused:
            if (last := self._released.get(account)) and abs(now - last.at) >= REPEAT:
                self._sent.setdefault(account, last)
        for account in [account for account in self._sent if account not in wanted]:
            release = Setpoint(account, now, until, dict.fromkeys(self._sent[account].ders_kw))
            if self._send(release):
                self._released[account] = release
                del self._sent[account]
        for account, ders_kw in wanted.items():
            last, setpoint = self._sent.get(account), Setpoint(account, now, until, ders_kw)
            is_due = last is None or last.ders_kw != ders_kw or abs(now - last.at) >= REPEAT
            if is_due and self._send(setpoint):
                self._sent[account] = setpoint

    def _send(self, setpoint: Setpoint) -> bool:
        """By the source that the site was last heard on."""
        feed = self._feeds.running.get(self._source_of.get(setpoint.account, ""))
        return feed is not None and feed.send(setpoint)


def _total_kw(shares: Sequence[DerSetpoint]) -> float:
    return fsum(share.kw for share in shares)
