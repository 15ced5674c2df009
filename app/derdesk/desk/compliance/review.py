"""Everything there is to say about one record, for its page, its command and its evidence pack."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from derdesk.base.wording import listed
from derdesk.desk.compliance.credits import record_money
from derdesk.desk.compliance.data_requests import sent_requests
from derdesk.desk.compliance.record import ComplianceRecord
from derdesk.desk.compliance.uploads import problems_of
from derdesk.desk.compliance.work_queue import record_by_id
from derdesk.desk.desk import Desk
from derdesk.desk.queries.events import event_subject
from derdesk.desk.queries.loads import net_load
from derdesk.desk.queries.telemetry import minute_averages
from derdesk.market.clock import HOUR
from derdesk.market.compliance.measure import ComplianceVerdict, Measure, TotalLoad, show_kw
from derdesk.market.compliance.money import EventMoney
from derdesk.market.compliance.records import UploadProblem
from derdesk.market.meter.plausibility import find_event_lag, say_lag
from derdesk.market.readings import Loads
from derdesk.store import audit


@dataclass(frozen=True)
class TimelineEntry:
    """One line of a record's timeline."""

    at: datetime
    what: str
    who: str = ""


@dataclass(frozen=True, kw_only=True)
class ComplianceReview:
    """A compliance record with its dollars, forecast and timeline.

    `stopgap` is the load with telemetry in the meter data's gaps, and `forecast` is its measure.

    Telemetry is never uploaded. `problems` are those of the latest version.
    """

    record: ComplianceRecord
    money: EventMoney
    stopgap: TotalLoad | None
    forecast: Measure | None
    problems: list[UploadProblem]
    timeline: list[TimelineEntry]
    cautions: list[str]
    requests: list[str]

    @property
    def rules_used(self) -> dict[str, object]:
        return {**self.record.rules_used, **self.money.rules_used}

    @property
    def forecast_sentence(self) -> str:
        found = self.forecast
        if found is None or found.credited_kw is None:
            return ""
        return (
            f"With telemetry in the gaps it would {found.verdict}: "
            f"{show_kw(found.credited_kw)} against {show_kw(found.required_kw)}."
        )


def review_record(desk: Desk, event_id: int) -> ComplianceReview:
    record = record_by_id(desk, event_id)
    event, filled = record.event, replace(record, loads=_with_telemetry(desk, record))
    stopgap, forecast = None, None
    if np.isnan(filled.total.kw).sum() < np.isnan(record.total.kw).sum():
        stopgap = filled.total
        if event.end and record.verdict is ComplianceVerdict.INSUFFICIENT_DATA:
            forecast = record.program.measure(filled, event.end, desk.rules(event.day))
    return ComplianceReview(
        record=record,
        money=record_money(desk, record),
        stopgap=stopgap,
        forecast=forecast,
        problems=problems_of(desk, record.versions[-1]) if record.versions else [],
        timeline=_timeline(desk, record),
        cautions=[*timing_cautions(desk, record), *record.cautions],
        requests=sent_requests(desk, [record.id]),
    )


def timing_cautions(desk: Desk, record: ComplianceRecord) -> list[str]:
    """The locations whose load drops an hour from the event, as when a file's time zone is wrong."""
    event, lagging = record.event, defaultdict(list)
    names = {site.account: site.name for site in record.sites}
    start, end = event.start - 3 * HOUR, (event.end or event.start) + 3 * HOUR
    for channel in net_load(desk, record.loads.accounts, start, end, record.loads.minutes).channels():
        lagging[find_event_lag(channel.readings, event)].append(names[channel.account])
    return [
        f"The load of {listed(lagging[lag], 3)} drops {say_lag(lag)}. Check its file's time zone."
        for lag in sorted(lagging.keys() - {0})
    ]


def _with_telemetry(desk: Desk, record: ComplianceRecord) -> Loads:
    loads = record.loads
    if not record.missing:
        return loads
    by_minute = minute_averages(desk, loads.accounts, loads.start, loads.end).kw
    telemetry = by_minute.reshape(*loads.kw.shape, loads.minutes).mean(axis=2)
    return replace(loads, kw=np.where(np.isnan(loads.kw), telemetry, loads.kw))


def _timeline(desk: Desk, record: ComplianceRecord) -> list[TimelineEntry]:
    event = record.event
    happenings = [TimelineEntry(event.start, f"The {event.kind.label} started")]
    if event.notified_at < event.start:
        happenings.append(TimelineEntry(event.notified_at, "PJM gave notice"))
    if event.end:
        happenings.append(TimelineEntry(event.end, "It ended"))
    trail = reversed(audit.list_entries(desk.db, subject=event_subject(event.id)))
    happenings += [TimelineEntry(entry.at, entry.summary, entry.who) for entry in trail]
    happenings.append(TimelineEntry(record.due, f"{record.data_name.capitalize()} is due"))
    return sorted(happenings, key=lambda happening: happening.at)
