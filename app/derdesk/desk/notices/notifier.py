"""Works out which notices are due, by comparing what each site is asked with what it has been told.

Nothing is held in memory, so a restart neither repeats a notice nor loses one.
"""

import secrets
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, listed
from derdesk.desk.alarms import sync_alarms
from derdesk.desk.asks import called_events, required_kw, site_asks
from derdesk.desk.desk import Desk
from derdesk.desk.dispatch_inputs import order_events
from derdesk.desk.mail.accounts import NO_SERVER
from derdesk.desk.notices.recipients import Recipient
from derdesk.desk.notices.settings import can_send, notice_settings
from derdesk.desk.notices.writer import LATEST_ALL_CLEAR, NoticeWriter
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.queries.responses import latest_answers
from derdesk.market.alerts import Alarm, Link
from derdesk.market.clock import DAY, MINUTE
from derdesk.market.events import LONGEST, OWN_ORDER, Event
from derdesk.market.mail import MailState
from derdesk.market.notices import Answer, NoticeKind, SiteCall, SiteNotice
from derdesk.market.telemetry.asks import SiteState
from derdesk.store import mail, notices

# The ids of the events that sites have been told of, and that have had no all-clear.
OPEN_EVENTS = "notices.open_events"
_SILENCE_ALARMS = "notices:silence:"
# With less time than this to go, a site that has not been warned is simply told to start.
_SHORTEST_WARNING = 5 * MINUTE
_ORDER_NAME = "Reduction asked by your aggregator"
_LOST = (MailState.FAILED, MailState.UNKNOWN, MailState.EXPIRED)


def open_events(desk: Desk) -> dict[int, Event]:
    """The events and orders that are running, and the events that are notified within a day, by id."""
    now = desk.now()
    return {
        event.id: event
        for event in (*called_events(desk, now, now + DAY), *order_events(desk))
        if not event.cancelled and now < (event.end or event.start + LONGEST)
    }


def queue_due_notices(desk: Desk) -> int:
    """Queue every notice that is due. Returns how many."""
    settings, told = notice_settings(desk), desk.setting(OPEN_EVENTS, [])
    if not settings.enabled and not told:
        return 0
    current = open_events(desk)
    events = [event for event in current.values() if event.aggregation_id in settings.enabled]
    if new := [event.id for event in events if event.id not in told]:
        desk.save_setting(OPEN_EVENTS, told := [*told, *new])
    count, alarms = 0, []
    for event in sorted(events, key=lambda event: event.measured_from):
        writer = NoticeWriter(desk)
        plan = _EventNotices(desk, writer, event, settings.escalate_minutes * MINUTE)
        count += writer.queue(plan.list_due())
        if silent := [writer.book.name_of(site_id) for site_id in plan.silent]:
            text = f"{event.title}: no answer from {counted(len(silent), 'site')}. Call {listed(silent)}."
            link = Link("live", {"aggregation": event.name})
            alarms.append(Alarm(key=f"{_SILENCE_ALARMS}{event.id}", text=text, link=link))
    if ended := [event_id for event_id in told if event_id not in current]:
        count += sum(_queue_all_clear(desk, event_id, settings.enabled, events) for event_id in ended)
        desk.save_setting(OPEN_EVENTS, [event_id for event_id in told if event_id in current])
    sync_alarms(desk, _SILENCE_ALARMS, alarms, dismiss=True)
    return count


class _EventNotices:
    """The notices that one event is due. `silent` gathers the sites with nobody left to escalate to."""

    def __init__(self, desk: Desk, writer: NoticeWriter, event: Event, patience: timedelta) -> None:
        self._desk, self._writer, self._event, self._patience = desk, writer, event, patience
        self._now = desk.now()
        self.silent: list[int] = []

    def list_due(self) -> Iterator[SiteNotice]:
        desk, event = self._desk, self._event
        by_site: dict[int, list[SiteNotice]] = defaultdict(list)
        for notice in notices.of_event(desk.db, event.id):
            by_site[notice.call.site_id].append(notice)
        answers, asks = latest_answers(desk, event.id), site_asks(desk, event)
        has_targets = any(ask.asked_kw for ask in asks) or required_kw(desk, event) is not None
        for ask in sorted(asks, key=lambda ask: -ask.asked_kw):
            history = by_site.pop(ask.site_id, [])
            if ask.state is SiteState.DECLINED:
                continue
            call = SiteCall(
                event_id=event.id,
                event_name=_ORDER_NAME if event.source is OWN_ORDER else event.kind.label,
                aggregation_id=event.aggregation_id or 0,
                site_id=ask.site_id,
                start=event.start.replace(microsecond=0),
                end=event.end and event.end.replace(microsecond=0),
                target_kw=ask.asked_kw if has_targets else None,
                load_limit_kw=ask.load_limit_kw,
            )
            answer = answers.get(ask.site_id)
            is_settled = call.is_spare or ask.state is SiteState.FOLLOWING
            is_settled |= answer is not None and answer.answer is not Answer.NO_ANSWER
            yield from self._due_at_site(call, history, is_settled)
        # These were told, and have since left the event.
        for history in by_site.values():
            yield from _write_all_clear(self._writer, history)

    def _due_at_site(
        self, call: SiteCall, history: list[SiteNotice], is_settled: bool
    ) -> Iterator[SiteNotice]:
        steps = self._writer.book.steps_of(call.site_id)
        reached = max((notice.step for notice in history), default=0)
        if not is_settled and self._is_overdue([notice for notice in history if notice.step == reached]):
            reached += 1
            if reached >= len(steps):
                self.silent.append(call.site_id)
        for step, recipients in enumerate(steps[: reached + 1]):
            for recipient in recipients:
                own = [notice for notice in history if _recipient_of(notice).key == recipient.key]
                if kind := self._kind_due(call, own):
                    yield self._writer.write(call, kind, recipient, step, len(own))

    def _is_overdue(self, step: Sequence[SiteNotice]) -> bool:
        asked = [notice for notice in step if not notice.call.is_spare]
        if not asked or (since := asked[0].mail.queued_at) is None:
            return False
        # Someone who is warned hours ahead gets a quarter of that time to answer.
        patience = max(self._patience, (self._event.measured_from - since) / 4)
        return self._now >= since + patience or all(notice.mail.state in _LOST for notice in asked)

    def _kind_due(self, call: SiteCall, own: Sequence[SiteNotice]) -> NoticeKind | None:
        to_go = self._event.measured_from - self._now
        if not own or own[-1].kind is NoticeKind.ALL_CLEAR:
            return NoticeKind.WARNING if to_go > _SHORTEST_WARNING else NoticeKind.START
        if to_go <= timedelta() and all(notice.kind is not NoticeKind.START for notice in own):
            return NoticeKind.START
        return NoticeKind.CHANGE if call.differs_from(own[-1].call) else None


def _recipient_of(notice: SiteNotice) -> Recipient:
    return Recipient(notice.person, notice.mail.to, notice.mail.service)


def _queue_all_clear(desk: Desk, event_id: int, enabled: Sequence[int], others: Sequence[Event]) -> int:
    """`others` are the events and orders that are still open."""
    now = desk.now()
    with desk.transaction():
        history = notices.of_event(desk.db, event_id)
        calls = [notice.mail for notice in history if notice.kind is not NoticeKind.ALL_CLEAR]
        unsent = [each.id for each in calls if each.state is MailState.QUEUED]
        mail.set_state(desk.db, unsent, MailState.EXPIRED, now, "The event was over before it could go.")
        desk.touch("notices")
    if not history or history[-1].call.aggregation_id not in enabled or _is_long_over(history[-1].call, now):
        return 0
    writer = NoticeWriter(desk)
    return writer.queue(_write_ending(desk, writer, notices.of_event(desk.db, event_id), others))


def _write_ending(
    desk: Desk, writer: NoticeWriter, history: Sequence[SiteNotice], others: Sequence[Event]
) -> Iterator[SiteNotice]:
    """The all-clear, but not to someone whom another event or order still calls on.

    If the ended call was the last that they heard, they are told again what still stands.
    """
    standing: dict[tuple[int, str], list[SiteNotice]] = {}
    for event in others:
        if event.measured_from <= desk.now():
            answers = latest_answers(desk, event.id)
            for key, own in _by_person(notices.of_event(desk.db, event.id)).items():
                has_declined = key[0] in answers and answers[key[0]].answer is Answer.DECLINED
                is_newest = key not in standing or own[-1].id > standing[key][-1].id
                if own[-1].kind is not NoticeKind.ALL_CLEAR and is_newest and not has_declined:
                    standing[key] = own
    for key, ended in _by_person(history).items():
        if key not in standing:
            yield from _write_all_clear(writer, ended)
        elif (last := standing[key][-1]).id < ended[-1].id:
            yield writer.write(
                last.call, NoticeKind.CHANGE, _recipient_of(last), last.step, len(standing[key])
            )


def _by_person(history: Sequence[SiteNotice]) -> dict[tuple[int, str], list[SiteNotice]]:
    """By site id and recipient."""
    found = defaultdict(list)
    for notice in history:
        found[notice.call.site_id, _recipient_of(notice).key].append(notice)
    return found


def _is_long_over(call: SiteCall, now: datetime) -> bool:
    """An event that was never given an end gets no all-clear, since nobody has said that it is over."""
    return now >= (call.end + LATEST_ALL_CLEAR if call.end else call.start + LONGEST)


def _write_all_clear(writer: NoticeWriter, history: Sequence[SiteNotice]) -> Iterator[SiteNotice]:
    """To each person who may have been called on, and has not had one since."""
    for own in _by_person(history).values():
        last, never_went = own[-1], (MailState.FAILED, MailState.EXPIRED)
        if last.kind is not NoticeKind.ALL_CLEAR and any(each.mail.state not in never_went for each in own):
            yield writer.write(last.call, NoticeKind.ALL_CLEAR, _recipient_of(last), last.step, len(own))


def queue_drill(desk: Desk, name: str) -> list[str]:
    """Queue a drill notice for every contact of an aggregation's sites. Returns the keys of their mail."""
    found = aggregation(desk, name)
    if found.id not in notice_settings(desk).enabled:
        raise InputError(f"Notices are off for {found.name}. Turn them on first.")
    if not can_send(desk):
        raise InputError(NO_SERVER)
    writer, now, serial = NoticeWriter(desk), desk.now(), secrets.token_hex(4)
    written = [
        writer.write(
            SiteCall(
                event_id=None,
                event_name="Drill",
                aggregation_id=found.id,
                site_id=site_id,
                start=now,
                end=now + DAY,
            ),
            NoticeKind.DRILL,
            recipient,
            step,
            serial,
        )
        for site_id in dict.fromkeys(der.site_id for der in found.ders)
        for step, recipients in enumerate(writer.book.steps_of(site_id))
        for recipient in recipients
    ]
    if not written:
        raise InputError(f"No site of {found.name} has a contact to tell. Add them in the portfolio.")
    desk.record("notices.drill", f"Sent a drill notice to {counted(len(written), 'contact')} of {found.name}")
    writer.queue(written)
    return [notice.mail.key for notice in written]
