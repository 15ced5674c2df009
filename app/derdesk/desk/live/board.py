"""The board: every running event with its pace and its dollars, and every site with what it owes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from derdesk.base.errors import DeskError
from derdesk.base.wording import duration
from derdesk.desk.asks import called_events
from derdesk.desk.cache import cached_until_changed
from derdesk.desk.compliance.work_queue import facts_of
from derdesk.desk.desk import Desk
from derdesk.desk.live.calls import calls_on
from derdesk.desk.live.dispatch import armed_ids
from derdesk.desk.live.event_progress import event_progress
from derdesk.desk.live.picture import site_rows
from derdesk.desk.queries.portfolio import portfolio
from derdesk.desk.queries.responses import confirmed_targets, site_responses
from derdesk.desk.queries.sellable import sellable
from derdesk.desk.queries.telemetry import samples_between
from derdesk.desk.queries.unstored import unstored_events
from derdesk.market.clock import HOUR, show_time
from derdesk.market.events import Event
from derdesk.market.notices import ResponseState, SiteResponse
from derdesk.market.parties import Contact
from derdesk.market.programs.registry import program_of
from derdesk.market.telemetry.asks import SiteAsk
from derdesk.market.telemetry.response import EventProgress
from derdesk.market.telemetry.samples import Quality, SeriesKind

_SECOND = timedelta(seconds=1)
# The pace is taken over the last two minutes, and over less than 20 s it would be mostly noise.
_PACE_OVER, _LEAST_PACE_S = 120 * _SECOND, 20
# Delivery this close to the requirement is not called short, as it would show as equal.
_TOLERANCE_KW = 0.5
_ASK_ROUNDING_KW = 0.05


class BoardSite(NamedTuple):
    """One site in one event. `load_kw` is given only where it has a load to stay under.

    `confirmed_kw` is the part of what it is asked that its people have agreed to.
    """

    event: Event
    ask: SiteAsk
    response: SiteResponse | None
    contacts: list[Contact]
    load_kw: float | None
    shortfall_kw: float
    confirmed_kw: float = 0.0

    @property
    def doubtful_kw(self) -> float:
        """Its shortfall. Where there is no telemetry, a site is taken at its word."""
        return max(self.shortfall_kw - (self.confirmed_kw if self.ask.actual_kw is None else 0.0), 0.0)

    @property
    def response_state(self) -> ResponseState:
        return self.response.state if self.response else ResponseState.NOT_TOLD

    @property
    def ring(self) -> str:
        """The first contact who has a telephone."""
        return next((f"{each.phone} {each.name}".strip() for each in self.contacts if each.phone), "")


@dataclass(frozen=True, kw_only=True)
class BoardEvent:
    """A running event. It is from telemetry, so it is a guide: PJM measures from the meter.

    `landing_kw` is what it will deliver at the deadline at this pace, and `dollars_at_risk` is the cost of
    that. Where the landing is not known, it is the cost of delivering nothing. None is not known.
    """

    event: Event
    deadline: datetime
    milestone: str
    required_kw: float | None = None
    delivered_kw: float | None = None
    landing_kw: float | None = None
    dollars_at_risk: Decimal | None = None
    risk_basis: str = ""
    armed: bool = False
    is_due: bool = False
    asks: Sequence[SiteAsk] = ()
    confirmed_kw: float = 0.0
    order_kw: float | None = None

    @property
    def key(self) -> tuple[int, int | None]:
        return self.event.id, self.event.aggregation_id

    @property
    def is_met(self) -> bool:
        return self._reaches(self.delivered_kw) is True

    @property
    def is_short(self) -> bool:
        """Whether it is short now that it is due, or will be at this pace."""
        return self._reaches(self.landing_kw) is False

    def _reaches(self, kw: float | None) -> bool | None:
        return None if kw is None or self.required_kw is None else kw >= self.required_kw - _TOLERANCE_KW

    @property
    def tone(self) -> str:
        return ("error" if self.is_due else "warning") if self.is_short else ""

    def clock(self, now: datetime) -> tuple[str, str]:
        """The time left, and to what: `6:33`, `to minute 10`."""
        if now <= self.deadline:
            return _countdown(self.deadline - now), f"to {self.milestone}"
        if self.event.end is None:
            return "Hold", "until released"
        return _countdown(self.event.end - now), f"to the end, {show_time(self.event.end)}"

    @property
    def amount(self) -> str:
        if self.delivered_kw is None:
            return "No target known" if self.required_kw is None else f"{self.required_kw:,.0f} kW wanted"
        required = "" if self.required_kw is None else f" of {self.required_kw:,.0f}"
        return f"{self.delivered_kw:z,.0f}{required} kW"

    @property
    def outlook(self) -> str:
        if self.event.aggregation_id is None:
            return "Not in the portfolio"
        if self.delivered_kw is None:
            return f"{self.confirmed_kw:,.0f} kW confirmed" if self.confirmed_kw else "No telemetry"
        if self.required_kw is None:
            return "No target known"
        if self.landing_kw is None:
            return "Too early for a pace"
        if not self.is_short:
            return "Met" if self.is_met else "On pace"
        if self.is_due:
            return f"{self.required_kw - self.landing_kw:,.0f} kW short"
        return f"Lands at {self.landing_kw:z,.0f} kW"

    @property
    def order(self) -> str:
        return "" if self.order_kw is None else f"Your order: {self.order_kw:,.0f} kW"

    @property
    def risk(self) -> str:
        if self.dollars_at_risk is None:
            return "Dollars at risk not known"
        return f"{'Up to ' * (self.landing_kw is None)}${self.dollars_at_risk:,.0f} at risk"

    @property
    def explanation(self) -> str:
        if self.dollars_at_risk is None:
            why = self.risk_basis or "The dollars need its target, its awards and their prices. See Offers."
            return f"{self.event.title}. {why}"
        cost = "delivering nothing" if self.landing_kw is None else "landing where this pace leads"
        return f"{self.event.title}. The dollars are the cost of {cost}. {self.risk_basis}".strip()

    def describe(self, now: datetime) -> str:
        parts = [f"{self.event.title}: {' '.join(self.clock(now))}", self.amount, self.outlook]
        parts += [self.order] * bool(self.order)
        parts += [self.risk] * bool(self.dollars_at_risk) + ["Armed" if self.armed else "Not armed"]
        return "  ·  ".join(dict.fromkeys(parts))


@dataclass(frozen=True)
class Board:
    """The events, nearest deadline first, and their sites, largest shortfall first."""

    at: datetime
    events: list[BoardEvent]
    sites: list[BoardSite]


def read_board(desk: Desk) -> Board:
    now = desk.now()
    known = {
        (e.id, e.aggregation_id): e
        for e in (*called_events(desk, now, now + _SECOND), *unstored_events(desk))
    }
    running: defaultdict[int | None, list[Event]] = defaultdict(list)
    for event in known.values():
        if event.is_active(now):
            running[event.aggregation_id].append(event)
    events = [each for key, own in running.items() for each in _follow(desk, key, own)]
    events.sort(key=_urgency)
    sites = [site for each in events for site in _sites(desk, each.event, each.asks)]
    sites.sort(key=lambda site: (-site.doubtful_kw, -site.ask.asked_kw))
    confirmed_kw: defaultdict[tuple[int, int | None], float] = defaultdict(float)
    for site in sites:
        confirmed_kw[site.event.id, site.event.aggregation_id] += site.confirmed_kw
    events = [replace(each, confirmed_kw=confirmed_kw[each.key]) for each in events]
    return Board(now, events, sites)


def _urgency(each: BoardEvent) -> tuple[bool, bool, float, str]:
    """A deadline still ahead leads. Of those that are past theirs, the short ones come first."""
    until = (each.event.end if each.is_due else each.deadline) or each.deadline + 24 * HOUR
    return each.is_due, each.is_due and not each.is_short, until.timestamp(), each.event.name


def _follow(desk: Desk, aggregation_id: int | None, events: list[Event]) -> Iterator[BoardEvent]:
    if aggregation_id is None:
        for event in events:
            program, rules = program_of(event), desk.rules(event.day)
            deadline = program.deadline(event, rules)
            yield BoardEvent(
                event=event,
                deadline=deadline,
                milestone=program.milestone(rules),
                required_kw=event.target_kw,
                is_due=deadline < desk.now(),
            )
        return
    held, armed = sellable(desk, aggregation_id, desk.today()).aggregation, aggregation_id in armed_ids(desk)
    calls = calls_on(desk, aggregation_id)
    order = calls.order(desk.now())
    for progress in event_progress(desk, held, replace(calls, events=events)):
        landing_kw, dollars, basis = _landing_kw(desk, progress, held.scale), None, ""
        if progress.required_kw is not None:
            short_kw = progress.required_kw - max(landing_kw or 0.0, 0.0)
            if landing_kw:  # to three figures, so that noise does not have it priced again each second
                short_kw = float(f"{short_kw:.3g}") if short_kw > _TOLERANCE_KW else 0.0
            dollars, basis = _price(desk, progress.event, aggregation_id, short_kw)
        yield BoardEvent(
            event=progress.event,
            deadline=progress.deadline,
            milestone=progress.milestone,
            required_kw=progress.required_kw,
            delivered_kw=progress.delivered_kw,
            landing_kw=landing_kw,
            dollars_at_risk=dollars,
            risk_basis=basis,
            armed=armed,
            is_due=progress.deadline < progress.at,
            asks=progress.sites,
            order_kw=order.target_kw if order else None,
        )


def _landing_kw(desk: Desk, progress: EventProgress, scale: float) -> float | None:
    """Delivery at the deadline, if it goes on changing as it has lately, up to what is called for."""
    event, now, delivered_kw = progress.event, progress.at, progress.delivered_kw
    if delivered_kw is None or now >= progress.deadline:
        return delivered_kw
    since = max(min(event.measured_from, event.notified_at), now - _PACE_OVER)
    samples = samples_between(desk, SeriesKind.SUPPLY, str(event.aggregation_id), since, now + _SECOND)
    samples = samples[np.isfinite(samples["kw"]) & (samples["quality"] < Quality.BAD)]
    seconds, elapsed_s = samples["at_ms"] / 1000 - now.timestamp(), (now - event.measured_from) / _SECOND
    if len(samples) > 1 and np.ptp(seconds) >= _LEAST_PACE_S:
        kw_per_s = float(np.polyfit(seconds, samples["kw"].astype(float), 1)[0])
    elif elapsed_s >= _LEAST_PACE_S:
        kw_per_s = delivered_kw / elapsed_s
    else:
        return delivered_kw if progress.is_met else None
    landing_kw = delivered_kw + kw_per_s * ((progress.deadline - now) / _SECOND)
    most_kw = max(_called_kw(progress, scale) if progress.required_kw else landing_kw, delivered_kw)
    return round(max(min(landing_kw, most_kw), min(delivered_kw, 0.0)), 1)


def _called_kw(progress: EventProgress, scale: float) -> float:
    """The requirement, or less if the sites would not reach it by doing all that they are asked."""
    asks, required_kw = progress.sites, progress.required_kw or 0.0
    kw = scale * sum(max(ask.asked_kw, ask.told_kw or 0.0, ask.actual_kw or 0.0) for ask in asks)
    return kw if kw + scale * _ASK_ROUNDING_KW * len(asks) < required_kw else required_kw


@cached_until_changed(
    "portfolio", "registration", "rules", "assignments", "awards", "events", "capacity", "prices", most=512
)
def _price(desk: Desk, event: Event, aggregation_id: int, short_kw: float) -> tuple[Decimal | None, str]:
    program, facts = program_of(event), facts_of(desk)
    held = sellable(desk, aggregation_id, event.day).aggregation
    try:
        dollars = program.dollars_at_risk(event, held, short_kw, facts)
    except DeskError as error:  # a figure that is not entered must not hide the countdown
        return None, str(error)
    return dollars, program.describe_risk(event, held, facts)


def _sites(desk: Desk, event: Event, asks: Sequence[SiteAsk]) -> Iterator[BoardSite]:
    responses, held = site_responses(desk, event.id), portfolio(desk)
    loads_kw: dict[str, float | None] = {}
    if event.aggregation_id is not None and any(ask.load_limit_kw is not None for ask in asks):
        rows = site_rows(desk, sellable(desk, event.aggregation_id, desk.today()).aggregation)
        loads_kw = {row.account: row.net_load_kw for row in rows if row.is_reporting}
    agreed_kw = confirmed_targets(desk, event.id)
    for ask in asks:
        contacts, response = held.contacts_of(ask.site_id), responses.get(ask.site_id)
        has_confirmed = response is not None and response.state is ResponseState.CONFIRMED
        confirmed_kw = min(ask.asked_kw, agreed_kw.get(ask.site_id, ask.asked_kw)) if has_confirmed else 0.0
        yield BoardSite(
            event, ask, response, contacts, loads_kw.get(ask.account), ask.shortfall_kw, confirmed_kw
        )


def _countdown(left: timedelta) -> str:
    seconds = max(left // _SECOND, 0)
    return duration(left) if left >= HOUR else f"{seconds // 60}:{seconds % 60:02}"
