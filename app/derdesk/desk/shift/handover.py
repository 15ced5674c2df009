"""The handover sheet: what is running, armed, limited and due, as it stands now."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from derdesk.desk.alarms import describe_alarm, open_alarms
from derdesk.desk.asks import called_events
from derdesk.desk.desk import Desk
from derdesk.desk.live.board import read_board
from derdesk.desk.live.dispatch import armed_ids
from derdesk.desk.overrides.actions import describe_override
from derdesk.desk.queries.awards import standing_awards
from derdesk.desk.queries.limits import limits_between, outages_of_aggregations
from derdesk.desk.queries.portfolio import der_by_id, portfolio
from derdesk.desk.shift.log import read_log
from derdesk.desk.today.tasks import open_tasks
from derdesk.files.atomic_write import save_bytes
from derdesk.market.alerts import Alarm
from derdesk.market.clock import DAY, HOUR, hour_at, show_instant
from derdesk.market.display import show_value
from derdesk.market.limits import describe_range
from derdesk.market.offers.awards import PRODUCT_TITLES, Award
from derdesk.market.telemetry.dispatch import awarded_kw
from derdesk.store.offers import overrides
from derdesk.store.telemetry import control

# Long enough to carry a Friday's deadlines over to Monday.
_DUE_WITHIN = 4 * DAY
HEADINGS = {
    "running": "Running",
    "coming": "Coming",
    "armed": "Armed",
    "limited": "Limited",
    "due": "Due",
    "alarms": "Alarms",
    "log": "Log",
}


@dataclass(frozen=True)
class Handover:
    """The sheet's lines, under each key of `HEADINGS`. Times are EPT."""

    at: datetime
    parts: dict[str, list[str]]


def read_handover(desk: Desk) -> Handover:
    now, held = desk.now(), portfolio(desk)
    due = [task for task in open_tasks(desk) if task.due and task.due < now + _DUE_WITHIN]
    parts = {
        "running": list(_list_running(desk, now)),
        "coming": list(_list_coming(desk, now)),
        "armed": sorted(map(held.aggregation_name, armed_ids(desk))),
        "limited": list(dict.fromkeys(_list_limits(desk, now))),
        "due": [
            f"{show_instant(task.due or now)}{' (overdue)' if (task.due or now) < now else ''}: {task.title}"
            + (f" (taken by {task.taken_by})" if task.taken_by else "")
            for task in sorted(due, key=lambda task: task.due or now)
        ],
        "alarms": [_describe_raised(alarm) for alarm in open_alarms(desk)],
        "log": [
            f"{show_instant(entry.at)}, {entry.who}: {entry.summary}"
            for entry in read_log(desk)
            if entry.at > now - DAY
        ],
    }
    return Handover(now, parts)


def save_handover(desk: Desk, path: Path) -> Handover:
    from derdesk.files.pdf import PdfReport

    sheet = read_handover(desk)
    report = PdfReport("Shift handover", f"As of {show_instant(sheet.at)}. Times are EPT.", made_at=sheet.at)
    for key, lines in sheet.parts.items():
        report.heading(HEADINGS[key])
        for line in lines or ["Nothing."]:
            report.paragraph(line, tone="" if lines else "muted")
    report.signatures("Handed over by", "Taken over by")
    save_bytes(path, report.to_bytes())
    return sheet


def _list_running(desk: Desk, now: datetime) -> Iterator[str]:
    for each in read_board(desk).events:
        event = each.event
        state = "armed" if each.armed else "not armed"
        yield f"{event.title}, {_span(event.start, event.end)}: {each.amount}; {state}"
    for order in control.orders_between(desk.db, now, now + HOUR):
        if order.start <= now < order.end:
            name = portfolio(desk).aggregation_name(order.aggregation_id)
            yield f"Order, {name}, {_span(order.start, order.end)}: {show_value(order.target_kw)} kW"


def _list_coming(desk: Desk, now: datetime) -> Iterator[str]:
    """The next day's events, and each unbroken run of awards that is still to be delivered."""
    for event in called_events(desk, now, now + DAY):
        if event.notified_at > now:
            yield f"{event.title}, from {show_instant(event.start)}"
    awards: defaultdict[int, list[Award]] = defaultdict(list)
    for award in standing_awards(desk, hour_at(now).start, now + DAY):
        awards[award.aggregation_id].append(award)
    runs, armed = [], armed_ids(desk)
    for key, own in awards.items():
        left_kw = {place: kw for place, kw in awarded_kw(own).items() if kw}
        for product, start in sorted(left_kw, key=lambda place: place[1]):
            amounts: list[float] = []
            while kw := left_kw.pop((product, start + len(amounts) * HOUR), None):
                amounts.append(kw)
            if amounts:
                name, span = portfolio(desk).aggregation_name(key), _span(start, start + len(amounts) * HOUR)
                amount = " to ".join(dict.fromkeys(f"{kw:,.0f}" for kw in (min(amounts), max(amounts))))
                state = "armed" if key in armed else "not armed"
                runs.append((start, f"{PRODUCT_TITLES[product]} award, {name}, {span}: {amount} kW; {state}"))
    yield from (text for _, text in sorted(runs))


def _describe_raised(alarm: Alarm) -> str:
    raised = alarm.raised_at
    return f"{show_instant(raised)}: {describe_alarm(alarm, raised)}" if raised else alarm.text


def _list_limits(desk: Desk, now: datetime) -> Iterator[str]:
    """Those in force, or starting within a day."""
    for override in overrides.list_between(desk.db, now, now + DAY):
        if not override.withdrawn and (override.end is None or override.end > now):
            yield f"EDC override: {describe_override(desk, override)}"
    for limit in (*limits_between(desk, now, now + DAY), *outages_of_aggregations(desk, now, now + DAY)):
        if limit.override_id is None:
            name = portfolio(desk).aggregation_name(limit.aggregation_id)
            name += f", {der_by_id(desk, limit.der_id).name}" if limit.der_id else ""
            amount = describe_range(limit.min_kw, limit.max_kw)
            yield f"{name}, {amount}, {_span(limit.start, limit.end)}: {limit.cause}"


def _span(start: datetime, end: datetime | None) -> str:
    return f"{show_instant(start)} until {show_instant(end) if end else 'further notice'}"
