"""Forecasts expected reductions, and sends them to DR Hub on PJM's schedule."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, listed
from derdesk.desk import outbox
from derdesk.desk.alarms import sync_alarms
from derdesk.desk.areas import MessageHandler, PjmReply
from derdesk.desk.desk import Desk
from derdesk.desk.load_management.site_history import site_histories
from derdesk.desk.queries.nominations import nomination_on, nominations_on
from derdesk.desk.queries.pjm_alerts import alerts_on
from derdesk.desk.queries.portfolio import aggregation, portfolio
from derdesk.desk.queries.sellable import sellable
from derdesk.market.alerts import Alarm, Link, Severity, Task
from derdesk.market.clock import DAY, HOUR, at_ept, hour_at, operating_hours, show_day
from derdesk.market.load_management.expected import ExpectedDay, days_due, expected_reductions
from derdesk.market.load_management.forecast import HISTORY_DAYS, forecast_load
from derdesk.market.load_management.nomination import Nomination, is_summer
from derdesk.market.messages import WAITING, Message, MessageState, OutboxLane
from derdesk.market.readings import Floats
from derdesk.pjm.drhub import expected_reductions as hub
from derdesk.pjm.drhub.meter_details import counts_hours
from derdesk.store import outbox as messages

if TYPE_CHECKING:
    from derdesk.pjm.session import Session

KIND = "load_management.expected"
_SCHEDULE = "load_management.expected_schedule"
# Utilities send hourly data a month or two late.
_LOOK_BACK_DAYS = HISTORY_DAYS + 62
_LINK = Link("capacity", {"tab": "load_management", "page": "Expected reductions"})


@dataclass(frozen=True)
class UploadSchedule:
    """Whether the desk sends by itself, and the days ticked as under a PJM alert."""

    is_automatic: bool = False
    alert_days: Sequence[str] = ()


def upload_schedule(desk: Desk) -> UploadSchedule:
    return UploadSchedule(**desk.setting(_SCHEDULE, {}))


def set_upload_schedule(
    desk: Desk, *, automatic: bool | None = None, alert_today: bool | None = None
) -> None:
    """Change only what is given."""
    with desk.transaction():
        old, today = upload_schedule(desk), str(desk.today())
        is_alert = today in old.alert_days if alert_today is None else alert_today
        new = UploadSchedule(old.is_automatic if automatic is None else automatic, [today] * is_alert)
        desk.save_setting(_SCHEDULE, new)
        desk.record("capacity.expected", "Changed when expected reductions are sent", before=old, after=new)


def posted_alerts(desk: Desk, nomination: Nomination) -> list[str]:
    """The titles of PJM's alerts for today where it has sites. Each makes today an alert day."""
    return [alert.title for alert in alerts_on(desk, desk.today(), (site.der for site in nomination.sites))]


def expected_on(desk: Desk, name: str, day: date) -> ExpectedDay:
    """From meter data before that day only."""
    found = sellable(desk, aggregation(desk, name, max(day, desk.today())).id, day)
    if not found.aggregation.is_load_management:
        raise InputError(f"{name} is not a load management registration, so it has no expected reductions.")
    if not found.ders:
        raise InputError(f"{name} has no site to call on {show_day(day)}. {' '.join(found.notes)}".strip())
    return _forecast(desk, nomination_on(desk, found.aggregation.id, day), [day])[0]


def _forecast(desk: Desk, nomination: Nomination, days: Sequence[date]) -> list[ExpectedDay]:
    parts = site_histories(desk, nomination, days[0], _LOOK_BACK_DAYS)
    load_kw = np.concatenate([forecast_load(history, days, desk.rules(days[0])) for _, history in parts])
    found = []
    for place, day in enumerate(days):
        hours, rules = operating_hours(day), desk.rules(day)
        kw = load_kw[:, place, [hour.hour_ending - 1 for hour in hours]]
        reduction_kw = expected_reductions(nomination, kw, hours, rules)
        notes = _gaps(nomination, kw, is_summer(day, rules)) or _beyond_max_offers(nomination, reduction_kw)
        found.append(ExpectedDay(nomination, day, hours, kw, reduction_kw, notes))
    return found


def _beyond_max_offers(nomination: Nomination, reduction_kw: Floats) -> list[str]:
    """The FSL is what the sites have promised, so it is followed even where they say that they shed less."""
    ders = nomination.aggregation.scaled_ders
    most_kw = sum((der.max_offer_kw or np.inf) * (der.capacity_loss_factor or 1.0) for der in ders)
    if (peak_kw := float(reduction_kw.max())) <= most_kw + 0.5:
        return []
    cure = "Check their FSLs and GLDs under What sites can do."
    return [f"It reaches {peak_kw:,.0f} kW, but the sites' max offers shed only {most_kw:,.0f} kW. {cure}"]


def _gaps(nomination: Nomination, load_kw: Floats, summer: bool) -> list[str]:
    names = defaultdict(list)
    for site, has_gap in zip(nomination.sites, np.isnan(load_kw.sum(axis=1)), strict=True):
        if has_gap:
            names[f"Import hourly meter data from the last {_LOOK_BACK_DAYS} days"].append(site.der.name)
        if site.level_kw(summer) is None or site.loss_factor is None:
            season = "summer" if summer else "winter"
            names[f"Enter the {season} {site.method.name} and the capacity loss factor"].append(site.der.name)
    return [f"{cure} for {listed(sites, 3)}." for cure, sites in names.items()]


def _series_of(desk: Desk, nomination: Nomination) -> hub.SeriesKey:
    organisation = nomination.aggregation.organisation
    return hub.SeriesKey(
        organisation,
        organisation or portfolio(desk).company.name,
        nomination.zone,
        nomination.type,
        nomination.lead_time_min,
    )


def _registrations(desk: Desk, days: Sequence[date]) -> dict[hub.SeriesKey, list[tuple[date, Nomination]]]:
    """PJM takes one series for each zone, product, type and lead time [P]."""
    found = defaultdict(list)
    for day in days:
        for nomination in nominations_on(desk, day).values():
            if nomination.sites:
                found[_series_of(desk, nomination)].append((day, nomination))
    return found


def _subject(key: hub.SeriesKey) -> str:
    return f"expected:{key.organisation}:{key.zone}:{key.type}:{key.lead_time_min}"


def unsent_days(desk: Desk) -> dict[hub.SeriesKey, list[date]]:
    """The days that are due and neither at DR Hub nor on their way. Under an alert, today each hour too."""
    today, this_hour = desk.today(), hour_at(desk.now()).start
    is_ticked = str(today) in upload_schedule(desk).alert_days
    found = {}
    for key, due in _registrations(desk, [today, *days_due(today, desk.rules())]).items():
        sent: dict[str, datetime | None] = {}
        for message in messages.find(
            desk.db, states=[MessageState.ACCEPTED, *WAITING], subject=_subject(key), limit=48
        ):
            sent = dict.fromkeys(message.context["days"], message.queued_at) | sent
        is_alert = is_ticked or any(posted_alerts(desk, each) for day, each in due if day == today)
        if is_alert and (sent.get(str(today)) or this_hour - HOUR) < this_hour:
            sent.pop(str(today), None)
        if days := sorted({day for day, _ in due if str(day) not in sent}):
            found[key] = days
    return found


@dataclass(frozen=True)
class SeriesUpload:
    """One series, ready to send unless it has `gaps`. A gap is never sent as a zero."""

    key: hub.SeriesKey
    kw: dict[date, Floats]
    gaps: list[str]

    @property
    def title(self) -> str:
        first, last = min(self.kw), max(self.kw)
        span = show_day(first) if first == last else f"{show_day(first)} to {show_day(last)}"
        return f"Expected reductions of {self.key.words}, {span}"

    @property
    def peak_kw(self) -> float:
        return max(float(kw.max()) for kw in self.kw.values())


def prepare_uploads(desk: Desk, days: Sequence[date] = ()) -> list[SeriesUpload]:
    """Every series for `days` or, with none given, each for the days that are due."""
    wanted = None if days else unsent_days(desk)
    every_day = days or sorted({day for each in (wanted or {}).values() for day in each})
    uploads = []
    for key, due in _registrations(desk, every_day).items():
        totals: dict[date, Floats] = {}
        gaps: list[str] = []
        due = [pair for pair in due if wanted is None or pair[0] in wanted.get(key, ())]
        due.sort(key=lambda pair: pair[1].aggregation.id)
        for nomination, pairs in groupby(due, key=lambda pair: pair[1]):
            for found in _forecast(desk, nomination, [day for day, _ in pairs]):
                totals[found.day] = totals.get(found.day, 0.0) + found.reduction_kw
                gaps += found.notes if np.isnan(found.reduction_kw).any() else ()
        if totals:
            uploads.append(SeriesUpload(key, dict(sorted(totals.items())), list(dict.fromkeys(gaps))))
    return uploads


def send_uploads(desk: Desk, uploads: Sequence[SeriesUpload]) -> list[Message]:
    """Send those that have no gaps."""
    count_hours, message_ids = counts_hours(desk.pjm.connection), []
    with desk.transaction():
        for upload in (each for each in uploads if not each.gaps):
            message = Message(
                kind=KIND,
                subject=_subject(upload.key),
                summary=upload.title,
                body=hub.write_series(upload.key, upload.kw, count_hours=count_hours),
                lane=OutboxLane.BULK,
                organisation=upload.key.organisation,
                context={"days": list(map(str, upload.kw))},
                expires_at=at_ept(max(upload.kw) + DAY),
            )
            message_ids.append(outbox.queue(desk, message))
            desk.record("capacity.expected", f"Queued: {upload.title}", subject=message.subject)
    return outbox.deliver(desk, message_ids)


def send_due(desk: Desk) -> None:
    """The background job. A series that DR Hub refused this hour waits for the next."""
    since = hour_at(desk.now()).start
    uploads = [
        each
        for each in prepare_uploads(desk)
        if not any(
            message.queued_at and message.queued_at >= since
            for message in messages.find(
                desk.db, states=[MessageState.REFUSED], subject=_subject(each.key), limit=1
            )
        )
    ]
    alarms = [
        Alarm(key=_subject(each.key), text=f"{each.title} cannot be sent. {each.gaps[0]}", link=_LINK)
        for each in uploads
        if each.gaps
    ]
    sync_alarms(desk, "expected:", alarms)
    if any(not each.gaps for each in uploads):
        send_uploads(desk, uploads)


def expected_tasks(desk: Desk) -> Iterator[Task]:
    if not (unsent := unsent_days(desk)):
        return
    first = min(min(days) for days in unsent.values())
    yield Task(
        title=f"Send {counted(len(unsent), 'series', 'series')} of expected reductions",
        detail=f"{listed([key.words for key in unsent], 3)}, from {show_day(first)}.",
        due=at_ept(first) if first > desk.today() else None,
        severity=Severity.INFO if first > desk.today() else Severity.WARNING,
        link=_LINK,
    )


def _send(_: Desk, session: "Session", message: Message) -> PjmReply:
    reply = hub.upload_series(session, message.body, message.organisation)
    return PjmReply(reply.accepted, detail=reply.detail)


def _read_back(_: Desk, session: "Session", message: Message) -> PjmReply | None:
    return PjmReply(True) if hub.holds_series(session, message.body, message.organisation) else None


HANDLER = MessageHandler(send=_send, read_back=_read_back)
