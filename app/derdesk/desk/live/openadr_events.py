"""Keeps each OpenADR client's events in step with what its site is asked, and records its answers."""

from dataclasses import replace
from datetime import UTC, datetime
from math import ceil
from typing import Any
from uuid import uuid4

from derdesk.desk.asks import called_events, site_asks
from derdesk.desk.cache import cached_until_changed
from derdesk.desk.desk import Desk
from derdesk.desk.dispatch_inputs import CALL_TOPICS
from derdesk.desk.queries.events import event_subject
from derdesk.desk.queries.portfolio import portfolio
from derdesk.desk.queries.responses import declined_sites
from derdesk.market.clock import DAY, floor_minute
from derdesk.market.events import LONGEST, Event
from derdesk.market.notices import LONGEST_REASON, Answer, SiteAnswer
from derdesk.market.telemetry.asks import SiteAsk, SiteState
from derdesk.market.telemetry.openadr import OpenAdrEvent
from derdesk.store import notices
from derdesk.store.telemetry import openadr
from derdesk.telemetry.feed import Setpoint
from derdesk.telemetry.openadr import KnownClient

# A setpoint's event ends on the next such mark, so that it lapses if the desk dies, yet seldom changes.
_SETPOINT_STEP_S = 300


class DeskOpenAdrBook:
    """The desk's side of the OpenADR server."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk

    def identify(self, fingerprint: str) -> KnownClient | None:
        return _known_clients(self._desk).get(fingerprint)

    def list_events(self, client: KnownClient, setpoint: Setpoint | None) -> list[OpenAdrEvent]:
        """The site's own events. A cancelled one stays until the client has answered that."""
        desk = self._desk
        if self._find_changes(client, setpoint):
            with desk.transaction():
                for event in self._find_changes(client, setpoint):
                    openadr.save_event(desk.db, event)
        unended = self._list_unended(client)
        return [each for each in unended if not each.cancelled or each.answered < each.modification]

    def record_opt(
        self, client: KnownClient, event_id: str, modification: int, opted_in: bool, reason: str
    ) -> OpenAdrEvent | None:
        desk = self._desk
        with desk.transaction():
            given = openadr.list_events(desk.db, client.site_id, desk.now() - LONGEST)
            before = next((each for each in given if each.uid == event_id), None)
            if before is None or modification > before.modification:
                return None
            event = replace(before, answered=max(before.answered, modification), opted_in=opted_in)
            openadr.save_event(desk.db, event)
            if event.event_id is None or event.cancelled or opted_in == before.opted_in:
                return event
            # A client that accepts everything must not overrule a person who has declined.
            if before.opted_in is not None or client.site_id not in declined_sites(desk, event.event_id):
                self._record_answer(event, event.event_id, reason[:LONGEST_REASON])
        return event

    def _record_answer(self, event: OpenAdrEvent, event_id: int, reason: str) -> None:
        desk = self._desk
        said = SiteAnswer(
            event_id=event_id,
            site_id=event.site_id,
            answer=Answer.CONFIRMED if event.opted_in else Answer.DECLINED,
            at=desk.now(),
            person="OpenADR client",
            reason="" if event.opted_in else f"Opted out: {reason}" if reason else "Opted out",
        )
        notices.add_answer(desk.db, said)
        site, way = portfolio(desk).site_title(event.site_id), "in" if event.opted_in else "out"
        desk.record("notices.answer", f"{site}: opted {way} by OpenADR.", subject=event_subject(event_id))
        desk.touch("answers")

    def _list_unended(self, client: KnownClient) -> list[OpenAdrEvent]:
        now = self._desk.now()
        given = openadr.list_events(self._desk.db, client.site_id, now - LONGEST)
        return [each for each in given if each.end is None or now < each.end]

    def _find_changes(self, client: KnownClient, setpoint: Setpoint | None) -> list[OpenAdrEvent]:
        now = self._desk.now().replace(microsecond=0)
        given = {each.event_id: each for each in self._list_unended(client) if not each.cancelled}
        changes = []
        for event_id, wanted in self._find_wanted(client, setpoint, given, now).items():
            if (before := given.pop(event_id, None)) is None:
                changes.append(wanted)
            elif _terms(wanted) != _terms(before):
                kept: dict[str, Any] = {
                    "uid": before.uid,
                    "answered": before.answered,
                    "opted_in": before.opted_in,
                }
                changes.append(replace(wanted, modification=before.modification + 1, **kept))
        return changes + [
            replace(each, cancelled=True, modification=each.modification + 1, modified_at=now)
            for each in given.values()
        ]

    def _find_wanted(
        self,
        client: KnownClient,
        setpoint: Setpoint | None,
        given: dict[int | None, OpenAdrEvent],
        now: datetime,
    ) -> dict[int | None, OpenAdrEvent]:
        blank = OpenAdrEvent(
            uid="",
            site_id=client.site_id,
            event_id=None,
            title="",
            start=now,
            end=None,
            kw=0,
            modified_at=now,
        )
        wanted: dict[int | None, OpenAdrEvent] = {}
        is_carried = False
        for event, ask in _asks_by_site(self._desk, floor_minute(now)).get(client.site_id, ()):
            if now >= (event.end or event.start + LONGEST):
                continue
            kw, limit_kw, before = ask.asked_kw, ask.load_limit_kw, given.get(event.id)
            if ask.state is SiteState.DECLINED:
                # A client that opted out keeps its figures, so that it can opt in again.
                is_own_no = before is not None and before.opted_in is False
                kw, limit_kw = (before.kw, before.load_limit_kw) if before and is_own_no else (0.0, None)
            elif setpoint and event.measured_from <= now:
                kw, limit_kw, is_carried = setpoint.kw or 0.0, None, True
            if before or kw or limit_kw is not None:
                wanted[event.id] = replace(
                    blank,
                    event_id=event.id,
                    title=event.kind.label,
                    start=event.measured_from.replace(microsecond=0),
                    end=event.end and event.end.replace(microsecond=0),
                    kw=kw,
                    load_limit_kw=limit_kw,
                )
        if setpoint and not (is_carried and wanted):
            end_s = ceil(setpoint.until.timestamp() / _SETPOINT_STEP_S) * _SETPOINT_STEP_S
            wanted[None] = replace(
                blank,
                title="Setpoint",
                start=given[None].start if None in given else now,
                end=datetime.fromtimestamp(end_s, UTC),
                kw=setpoint.kw or 0.0,
            )
        return {key: replace(each, uid=f"E-{uuid4().hex}") for key, each in wanted.items()}


def _terms(event: OpenAdrEvent) -> tuple[object, ...]:
    return event.start, event.end, event.kw, event.load_limit_kw


@cached_until_changed("live", "portfolio")
def _known_clients(desk: Desk) -> dict[str, KnownClient]:
    accounts = {site.id: site.account for site in portfolio(desk).sites}
    return {
        each.fingerprint: KnownClient(each.ven_id, each.site_id, accounts[each.site_id])
        for each in openadr.list_clients(desk.db)
        if accounts.get(each.site_id)
    }


@cached_until_changed(*CALL_TOPICS, most=2)
def _asks_by_site(desk: Desk, minute: datetime) -> dict[int, list[tuple[Event, SiteAsk]]]:
    """Worked out once for all the clients that poll in a minute."""
    found: dict[int, list[tuple[Event, SiteAsk]]] = {}
    for event in called_events(desk, minute, minute + DAY):
        for ask in () if event.cancelled else site_asks(desk, event):
            found.setdefault(ask.site_id, []).append((event, ask))
    return found
