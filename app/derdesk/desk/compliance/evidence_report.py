"""The PDF at the front of an evidence pack: the plot, the arithmetic and the timeline."""

from collections.abc import Sequence
from decimal import Decimal

from derdesk.desk.compliance.record import ComplianceLocation, ComplianceRecord
from derdesk.desk.compliance.review import ComplianceReview
from derdesk.desk.desk import Desk
from derdesk.files.pdf import PdfLine, PdfMark, PdfReport, PdfSpan, Tone
from derdesk.market.clock import MINUTE, show_day, show_instant, show_time
from derdesk.market.compliance.measure import ComplianceVerdict, show_kw
from derdesk.market.display import show_value
from derdesk.market.rules import GRADES

_TONES: dict[ComplianceVerdict | None, Tone] = {
    ComplianceVerdict.PASS: "ok",
    ComplianceVerdict.NOT_MEASURED: "ok",
    ComplianceVerdict.FAIL: "error",
}


def report_bytes(desk: Desk, review: ComplianceReview, checksums: Sequence[tuple[str, str]]) -> bytes:
    """The report as a PDF.

    `checksums` pairs each of the pack's other files with its SHA-256.
    """
    record = review.record
    report = PdfReport(f"Evidence: {record.event.title}", _subtitle(desk, record), made_at=desk.now())
    verdict = record.verdict.label if record.verdict else "Running"
    report.paragraph(f"{verdict}. {record.sentence}", tone=_TONES.get(record.verdict, "warning"))
    for caution in review.cautions:
        report.paragraph(caution, tone="muted")
    _chart(report, record)
    report.facts(_facts(record))
    _arithmetic(report, record)
    _locations(report, record)
    _dollars(report, review)
    _history(report, review)
    report.heading("Rule values used")
    rules = desk.rule_book().rules
    report.table(
        ["Rule", "Value", "Grade"],
        [
            [rules[key].title, _rule_value(value, rules[key].unit), GRADES[rules[key].grade]]
            for key, value in review.rules_used.items()
        ],
    )
    report.heading("Files in this pack")
    report.table(["File", "SHA-256 begins"], [[name, digest[:16]] for name, digest in checksums])
    return report.to_bytes()


def _subtitle(desk: Desk, record: ComplianceRecord) -> str:
    environment = desk.pjm.environment
    practice = (
        f" · {environment} data, not PJM's production system"
        if environment not in (None, "production")
        else ""
    )
    return f"{show_day(record.event.day)} · times in EPT{practice}"


def _facts(record: ComplianceRecord) -> dict[str, object]:
    event, hub, requirement = record.event, record.hub, record.requirement
    return {
        "Registration": str(record.registration_id or "None recorded"),
        "DR Hub's event": f"{event.pjm_id} ({event.standing.lower()})" if event.pjm_id else event.standing,
        "Notified": show_instant(event.notified_at, seconds=True),
        "Started": show_instant(event.start, seconds=True),
        "Ended": event.end and show_instant(event.end, seconds=True),
        record.program.required_name.capitalize(): f"{show_kw(requirement.kw)} ({requirement.source})",
        "Data wanted": f"{show_instant(record.window.start)} to {show_instant(record.window.last_minute)}",
        "Data due": f"By the end of {show_day(record.due_day)}",
        "Stage": f"{record.stage.label}. {record.next_step}",
        "DR Hub's record": f"{hub.id}, {hub.status_label}. {hub.summary}" if hub else "None yet",
    }


def _chart(report: PdfReport, record: ComplianceRecord) -> None:
    event, result = record.event, record.measure
    deciding = [found for found in (result.high, result.low) if found] if result else []
    starts = record.loads.starts
    series = [PdfLine("Net load, all locations", starts, record.total.kw.tolist())]
    if result and (pass_kw := result.pass_line_kw) is not None:
        series.append(PdfLine("Pass line", starts, [pass_kw] * len(starts), dashed=True))
    report.chart(
        "kW",
        series,
        marks=[
            PdfMark(f"{show_kw(found.kw)} at {show_time(found.at)}", found.at, found.kw) for found in deciding
        ],
        spans=[PdfSpan(event.kind.label, event.measured_from, event.end or record.window.end - MINUTE)],
    )


def _arithmetic(report: PdfReport, record: ComplianceRecord) -> None:
    if record.measure is None:
        return
    report.heading("Arithmetic")
    steps = [[step.title, show_time(step.at) if step.at else "", step.kw] for step in record.measure.steps]
    report.table(["Step", "From", "kW"], steps, decimals=[None, None, 3])
    if read := record.measure.read:
        minutes = "; ".join(f"{show_time(reading.at)} {show_value(reading.kw)}" for reading in read)
        report.paragraph(
            f"Every {record.program.resolution.unit} that the measure reads, in kW: {minutes}.", tone="muted"
        )


def _hourly_verdicts(site: ComplianceLocation) -> str:
    return "; ".join(
        f"{show_time(start)} {verdict.label.lower()}" for start, verdict in site.verdicts.items()
    )


def _locations(report: PdfReport, record: ComplianceRecord) -> None:
    report.heading("Locations")
    if any(site.verdicts for site in record.sites):
        rows = [
            [
                site.name,
                site.account,
                site.reduction_kw,
                _hourly_verdicts(site),
                site.describe_gaps(2) or "None",
            ]
            for site in record.sites
        ]
        headings = ["Location", "Account", "Reduction kW", "Verdict by hour", "Missing"]
        report.table(headings, rows, decimals=[None, None, 1, None, None])
        return
    report.table(
        ["Location", "Account", "From kW", "To kW", "Reduction kW", "Share %", "Missing"],
        [
            [
                *(site.name, site.account, site.high and site.high.kw, site.low and site.low.kw),
                *(site.reduction_kw, site.share_percent),
                site.describe_gaps(2) or "None",
            ]
            for site in record.sites
        ],
        decimals=[None, None, 1, 1, 1, 1, None],
    )


def _dollars(report: PdfReport, review: ComplianceReview) -> None:
    report.heading("Dollars")
    rows: list[list[str | Decimal | None]] = [
        [row.title, row.amount.dollars, row.basis] for row in review.money.rows
    ]
    report.table(["Item", "$", "Basis"], rows)
    for note in review.money.notes:
        report.paragraph(note, tone="muted")
    netting = review.money.netting
    if netting and len(netting.records) > 1:
        report.table(
            ["Netted with", "Required kW", "Credited kW", "Shortfall after netting kW"],
            [
                [
                    other.event.name,
                    other.requirement.kw,
                    other.measure and other.measure.credited_kw,
                    netting.net_kw.get(other.id),
                ]
                for other in netting.records
            ],
            decimals=[None, 1, 1, 1],
        )


def _history(report: PdfReport, review: ComplianceReview) -> None:
    report.heading("Timeline")
    report.table(
        ["When", "What", "User"],
        [[show_instant(entry.at, seconds=True), entry.what, entry.who] for entry in review.timeline],
    )
    report.heading("Versions sent")
    report.table(
        ["Version", "Queued", "Readings", "Outcome", "Verdict then"],
        [
            [
                *(version.number, version.message.queued_at, version.upload.readings),
                version.message.state.capitalize(),
                f"{version.upload.verdict.label}. {version.upload.sentence}",
            ]
            for version in review.record.versions
        ],
        decimals=[0, None, 0, None, None],
        empty="Nothing has been uploaded from here.",
    )


def _rule_value(value: object, unit: str) -> str:
    return ", ".join(map(str, value)) if isinstance(value, list) else f"{value} {unit}"
