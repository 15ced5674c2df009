"""How a record's facts are worded and toned, wherever they show."""

from datetime import date

from derdesk.base.wording import listed
from derdesk.desk.compliance.record import ComplianceLocation, ComplianceRecord
from derdesk.market.clock import operating_day, show_day, show_time
from derdesk.market.compliance.measure import ComplianceVerdict
from derdesk.market.compliance.records import ComplianceStage
from derdesk.market.display import GAP
from derdesk.market.events import Event

_VERDICT_TONES = {
    ComplianceVerdict.PASS: "ok",
    ComplianceVerdict.FAIL: "error",
    ComplianceVerdict.INSUFFICIENT_DATA: "warning",
}
_STAGE_TONES = {
    **dict.fromkeys(
        (
            ComplianceStage.RUNNING,
            ComplianceStage.COLLECTING,
            ComplianceStage.READY,
            ComplianceStage.CORRECTED,
        ),
        "info",
    ),
    **dict.fromkeys((ComplianceStage.NEEDS_DATA, ComplianceStage.SENDING), "warning"),
    **dict.fromkeys((ComplianceStage.REFUSED, ComplianceStage.INCOMPLETE, ComplianceStage.EXPIRED), "error"),
    **dict.fromkeys((ComplianceStage.SENT, ComplianceStage.CONFIRMED), "ok"),
}


def verdict_tone(verdict: ComplianceVerdict | None) -> str:
    return _VERDICT_TONES.get(verdict, "muted") if verdict else "muted"


def verdict_text(record: ComplianceRecord) -> str:
    return record.verdict.label if record.verdict else GAP


def stage_tone(record: ComplianceRecord) -> str:
    return _STAGE_TONES.get(record.stage, "muted")


def delivered_kw(record: ComplianceRecord) -> float | None:
    return record.measure.delivered_kw if record.measure else None


def failures_text(site: ComplianceLocation) -> str:
    """Of the intervals in which a site is judged by itself."""
    failed = [
        show_time(start) for start, verdict in site.verdicts.items() if verdict is ComplianceVerdict.FAIL
    ]
    if failed:
        return f"Short at {listed(failed, 4)}"
    return listed(dict.fromkeys(verdict.label for verdict in site.verdicts.values()))


def due_text(record: ComplianceRecord) -> str:
    day = show_day(record.due_day).rpartition(" ")[0]
    if record.is_overdue:
        return f"Overdue: {day}"
    if record.stage.is_done:
        return day
    return {0: "Today", 1: "Tomorrow"}.get(_days_left(record), day)


def due_tone(record: ComplianceRecord) -> str:
    if record.stage.is_done or record.stage is ComplianceStage.SENT:
        return "muted"
    return "error" if _days_left(record) <= 0 else "warning" if _days_left(record) == 1 else ""


def _days_left(record: ComplianceRecord) -> int:
    return (record.due_day - operating_day(record.assessed_at)).days


def span_text(event: Event, today: date | None = None) -> str:
    """`Wed 15 Jul 2026, 15:03–16:03`, without the year if it is `today`'s."""
    day, start = show_day(event.day), show_time(event.measured_from)
    day = day.removesuffix(f" {today.year}") if today else day
    return f"{day}, " + (f"{start}–{show_time(event.end)}" if event.end else f"from {start}")
