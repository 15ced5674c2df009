"""After an event, a one-page report for each customer, made only from that customer's own sites."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from derdesk.base.errors import FileError, InputError
from derdesk.base.paths import safe_file_name
from derdesk.base.wording import counted
from derdesk.desk.compliance.record import ComplianceRecord
from derdesk.desk.compliance.work_queue import has_record, record_by_id
from derdesk.desk.desk import Desk
from derdesk.desk.queries.events import event_by_id, event_subject, events_between
from derdesk.desk.queries.portfolio import portfolio
from derdesk.desk.queries.responses import site_responses
from derdesk.files.atomic_write import save_bytes
from derdesk.files.event_report import CustomerEventReport, SiteResult, write_event_report
from derdesk.market.clock import DAY
from derdesk.market.compliance.measure import TotalLoad
from derdesk.market.events import Event
from derdesk.market.meter.meters import measuring_point
from derdesk.market.notices import NoticeKind
from derdesk.store import notices
from derdesk.store.telemetry import openadr

_OFFERED_FOR = 90 * DAY


@dataclass(frozen=True)
class SavedEventReport:
    """One customer's report. `unmeasured` counts its sites whose readings are still to come."""

    customer: str
    path: Path
    sites: int
    unmeasured: int


def list_ended_events(desk: Desk) -> list[Event]:
    """The recent events that can be reported on, newest first."""
    now = desk.now()
    recent = events_between(desk, now - _OFFERED_FOR, now)[::-1]
    return [event for event in recent if event.end and event.end <= now and has_record(desk, event)]


def save_event_reports(desk: Desk, event_id: int, folder: Path) -> list[SavedEventReport]:
    """A site with no customer gets a report of its own."""
    event = event_by_id(desk, event_id)
    if event.end is None or event.end > desk.now():
        raise InputError(f"{event.title} has not ended. Give it an end, or wait.", field="event")
    if event.cancelled or not has_record(desk, event):
        raise InputError(f"{event.title} is not measured, so there is nothing to report.", field="event")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(folder, f"it cannot be made ({error.strerror})", "Choose another folder.") from error
    saved = []
    for key, report in _build_reports(desk, record_by_id(desk, event_id)):
        # The key keeps apart two customers whose names make the same file name.
        path = folder / f"{safe_file_name(f'{event.day} event {event.id} {key} {report.customer[:60]}')}.pdf"
        save_bytes(path, write_event_report(report, desk.now()))
        unmeasured = sum(site.reduction_kw is None for site in report.sites)
        saved.append(SavedEventReport(report.customer, path, len(report.sites), unmeasured))
    summary = f"Saved {counted(len(saved), 'customer report')} of {event.title}"
    if not desk.db.read_only:
        desk.record("tasks.reports", summary, subject=event_subject(event_id))
    return saved


def _build_reports(desk: Desk, record: ComplianceRecord) -> Iterator[tuple[str, CustomerEventReport]]:
    event, loads = record.event, record.loads
    held, responses = portfolio(desk, event.day), site_responses(desk, event.id)
    asked: dict[int, float | None] = {
        notice.call.site_id: notice.call.target_kw
        for notice in notices.of_event(desk.db, event.id)
        if notice.kind is not NoticeKind.ALL_CLEAR and notice.mail.state.is_delivered
    }
    asked |= openadr.last_asked_kw(desk.db, event.id)
    rows = {point: row for row, point in enumerate(loads.accounts)}
    points: dict[int, dict[str, None]] = {}
    for der in record.aggregation.ders:
        point = measuring_point(der)
        points.setdefault(der.site_id, {})[point if point in rows else der.account] = None
    by_customer: dict[tuple[str, str], list[SiteResult]] = {}
    for site_id, own in points.items():
        parts = {
            each: TotalLoad(loads.start, loads.kw[rows[each]], loads.step) for each in own if each in rows
        }
        is_whole, measure = len(parts) == len(own), record.measure
        shares = [measure.at_site(*part).reduction_kw for part in parts.items()] if measure else [None]
        known = [kw for kw in shares if kw is not None]
        customer, name, response = held.customer_of(site_id), held.site_title(site_id), responses.get(site_id)
        owner = (f"c{customer.id}", customer.name) if customer else (f"s{site_id}", name)
        by_customer.setdefault(owner, []).append(
            SiteResult(
                name=name,
                account=held.site(site_id).account,
                asked_kw=asked.get(site_id),
                answer=response.state.label if response and response.answered_at else "",
                reduction_kw=sum(known) if is_whole and len(known) == len(shares) else None,
                load_kw=loads.kw[[rows[each] for each in own]].sum(axis=0) if is_whole else None,
                is_estimated=bool(loads.estimated[[rows[each] for each in parts]].any()),
            )
        )
    for (key, name), sites in by_customer.items():
        yield (
            key,
            CustomerEventReport(
                customer=name,
                sender=held.company.name,
                kind=event.kind.label,
                start=event.start,
                end=event.end or event.start,
                times=loads.starts,
                sites=sites,
            ),
        )
