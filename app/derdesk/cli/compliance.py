"""`derdesk compliance`: the work queue for events' meter data."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from derdesk.base.errors import InputError, NotFoundError, PjmError
from derdesk.base.wording import counted
from derdesk.cli.invocation import emit, new_app, open_desk, pick_attributes, table, warn
from derdesk.cli.meter.options import DayFirstOption
from derdesk.cli.options import AggregationName
from derdesk.cli.verdicts import arithmetic_table, show_qualified
from derdesk.desk.compliance import data_requests, uploads, work_queue
from derdesk.desk.compliance.deadlines import export_deadlines
from derdesk.desk.compliance.evidence import pack_name, save_evidence_pack
from derdesk.desk.compliance.gap_estimates import estimate_gaps, preview_gaps
from derdesk.desk.compliance.hub_status import refresh_records
from derdesk.desk.compliance.record import ComplianceLocation, ComplianceRecord
from derdesk.desk.compliance.review import ComplianceReview, review_record, timing_cautions
from derdesk.desk.compliance.verification import qualify_aggregation
from derdesk.desk.meter.importer import import_meter_files
from derdesk.market.clock import parse_day, show_day
from derdesk.market.messages import MessageState
from derdesk.market.meter.estimates import EstimationMethod
from derdesk.market.meter.options import ReadOptions

app = new_app("The work queue for the meter data of reserve and load management events.")

_ID_HELP = "The record's id, from `compliance list`. It is also its event's."
RecordId = Annotated[int, typer.Argument(metavar="ID", help=_ID_HELP)]


@app.command()
def due(
    day: Annotated[str, typer.Argument(metavar="DAY", help="The event's day.")],
    day_first: DayFirstOption = None,
) -> None:
    """When the 1-minute data for an event on DAY is due."""
    event_day = parse_day(day, day_first=bool(day_first))
    with open_desk() as desk:
        due_day = work_queue.data_due_day(desk, event_day)
    emit({"due": due_day}, f"Due by the end of {show_day(due_day)}, EPT.")


@app.command("list")
def list_records(
    everything: Annotated[bool, typer.Option("--all", help="Also those finished over 60 days ago.")] = False,
) -> None:
    """The open records by due date, then the finished ones."""
    with open_desk() as desk:
        _emit_records(work_queue.work_queue(desk, everything=everything), "No records.")


@app.command()
def show(record_id: RecordId) -> None:
    """A record's verdict, arithmetic, locations, dollars and what DR Hub said."""
    with open_desk() as desk:
        reviewed = review_record(desk, record_id)
    emit(_review_document(reviewed), _review_text(reviewed))


@app.command()
def upload(
    record_ids: Annotated[
        list[int] | None, typer.Argument(metavar="[ID]...", help="Left out, every record that is ready.")
    ] = None,
    files: Annotated[
        list[Path] | None, typer.Option("--import", metavar="PATH", help="Import this file or folder first.")
    ] = None,
    with_gaps: Annotated[
        bool, typer.Option("--with-gaps", help="Send the named records even if incomplete.")
    ] = False,
    day_first: DayFirstOption = None,
) -> None:
    """Upload meter data to DR Hub. Naming a record that was sent before sends it again."""
    if with_gaps and not record_ids:
        raise InputError("--with-gaps needs the ids of the records to send.")
    with open_desk() as desk:
        named = list(dict.fromkeys(work_queue.record_by_id(desk, each).id for each in record_ids or ()))
        if files:
            warn(*import_meter_files(desk, files, ReadOptions(day_first=day_first)).warnings)
        records = [work_queue.record_by_id(desk, each) for each in named] or uploads.ready_records(desk)
        warn(
            *(
                f"{record.title}: {caution}"
                for record in records
                for caution in (*timing_cautions(desk, record), *record.cautions)
            )
        )
        uploaded = uploads.upload_records(desk, records, allow_gaps=with_gaps)
        left = [r for r in work_queue.unfinished_records(desk) if r.id not in {sent.id for sent in records}]
    warn(*filter(None, [uploaded.warning]), *(f"{record.title}: {record.next_step}" for record in left))
    _emit_records(uploaded.records, "No record is ready to upload.")
    for record in uploaded.records:
        if record.versions[-1].message.state is not MessageState.ACCEPTED:
            raise PjmError(f"{record.title}: {record.next_step} `compliance show {record.id}` says more.")


@app.command()
def refresh() -> None:
    """Download DR Hub's compliance records and match them to these."""
    with open_desk() as desk:
        refresh_records(desk)
        _emit_records(work_queue.work_queue(desk), "No records.")


@app.command()
def request(
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save each with its form to fill in.")
    ] = None,
    send: Annotated[bool, typer.Option("--send", help="E-mail each to its provider's last address.")] = False,
    provider: Annotated[str, typer.Option(metavar="NAME", help="Only this provider's.")] = "",
    to: Annotated[str, typer.Option(metavar="ADDRESS", help="E-mail it here, and remember that.")] = "",
) -> None:
    """A request to each data provider for the readings still missing."""
    with open_desk() as desk:
        requests = data_requests.data_requests(desk)
        providers = [one.provider for one in requests]
        requests = [one for one in requests if provider.casefold() in ("", one.provider.casefold())]
        if provider and not requests:
            raise NotFoundError("provider with missing data", provider, providers)
        if to and len({one.provider for one in requests}) > 1:
            raise InputError("Several providers owe data. Say whose address that is with --provider.")
        known = data_requests.provider_addresses(desk)
        if send and not to and (unknown := [one.provider for one in requests if one.provider not in known]):
            raise InputError(f"No address is known for {unknown[0]}. Give it with --provider and --to.")
        mails = [mail for one in requests if send or to for mail in data_requests.send_request(desk, one, to)]
    sent = [data_requests.describe_request(mail) for mail in mails]
    paths = data_requests.save_requests(requests, out) if out else []
    fields = ("provider", "locations", "minutes", "subject", "text")
    words = "\n\n".join(f"To: {one.provider}\nSubject: {one.subject}\n\n{one.text}" for one in requests)
    emit(
        {"requests": [pick_attributes(one, fields) for one in requests], "files": paths, "sent": sent},
        "\n".join([*(f"Saved {path}" for path in paths), *sent]) or words or "No data is missing.",
    )
    if not all(mail.state.is_delivered for mail in mails):
        raise InputError("A request has not gone. Check its address and the mail server.")


@app.command()
def estimate(
    record_id: RecordId,
    method: Annotated[
        EstimationMethod | None,
        typer.Option(help="Left out, interpolation or telemetry: whichever fills more."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the verdict and store nothing.")] = False,
) -> None:
    """Fill a record's gaps with flagged estimates."""
    with open_desk() as desk:
        found = (preview_gaps if dry_run else estimate_gaps)(desk, record_id, method)
    made = pick_attributes(found.estimate, ("method", "filled", "left"))
    emit(
        {**made, "verdict": found.record.verdict},
        found.sentence + (" Nothing was stored." if dry_run else ""),
    )


@app.command()
def calendar(out: Annotated[Path, typer.Option(metavar="FILE", help="The .ics file to write.")]) -> None:
    """Save the due dates as a calendar file, with reminders."""
    with open_desk() as desk:
        count = export_deadlines(desk, out)
    emit({"file": out, "deadlines": count}, f"Saved {counted(count, 'deadline')} to {out}")


@app.command()
def export(
    record_id: RecordId,
    out: Annotated[Path, typer.Option(metavar="FILE", help="PJM's template if it ends in .csv, else XML.")],
) -> None:
    """Save a record's data as a file to upload through DR Hub's own page."""
    with open_desk() as desk:
        record = uploads.save_upload_file(desk, record_id, out)
    if record.missing:
        warn(f"It still lacks {record.lacking}.")
    emit({"file": out, "readings": record.readings}, f"Saved {counted(record.readings, 'reading')} to {out}")


@app.command()
def evidence(
    record_id: RecordId,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Left out, it is named for the event.")
    ] = None,
) -> None:
    """Save one ZIP with the report, source files, messages and checksums."""
    with open_desk() as desk:
        path = out or Path(pack_name(work_queue.record_by_id(desk, record_id)))
        names = save_evidence_pack(desk, record_id, path)
    emit({"file": path, "contents": names}, f"Saved {counted(len(names), 'file')} in {path}")


@app.command()
def assign(
    record_id: RecordId,
    kw: Annotated[
        float | None,
        typer.Option("--kw", help="The SR assignment, SECR economic minimum or expected reduction."),
    ] = None,
    assigned: Annotated[
        bool | None, typer.Option("--assigned/--not-assigned", help="Whether a SECR assignment came first.")
    ] = None,
) -> None:
    """Say what was asked of the registration. Whatever is left out is taken from the offers and awards."""
    with open_desk() as desk:
        _emit_record(work_queue.set_assignment(desk, record_id, kw, assigned))


@app.command()
def close(
    record_id: RecordId, reason: Annotated[str, typer.Option(help="Why it needs no more work.")]
) -> None:
    """Take a record off the queue."""
    with open_desk() as desk:
        _emit_record(work_queue.close_record(desk, record_id, reason))


@app.command()
def reopen(record_id: RecordId) -> None:
    """Put a closed record back on the queue."""
    with open_desk() as desk:
        _emit_record(work_queue.reopen_record(desk, record_id))


@app.command()
def qualify(
    aggregation: AggregationName,
) -> None:
    """Whether the stored 1-minute data shows a batch load. `verify batch` does it for a file."""
    with open_desk() as desk:
        show_qualified(qualify_aggregation(desk, aggregation))


def _emit_record(record: ComplianceRecord) -> None:
    emit(_document(record), f"{record.title}\n{record.sentence}\n{record.stage.label}. {record.next_step}")


def _emit_records(records: Sequence[ComplianceRecord], empty: str) -> None:
    rows = (
        [
            *(record.id, record.due_day, record.event.title, record.event.measured_from, record.stage.label),
            record.verdict.label if record.verdict else None,
            record.lacking,
        ]
        for record in records
    )
    headers = ["Id", "Due", "Event", "Start", "Stage", "Verdict", "Missing"]
    emit({"records": [_document(record) for record in records]}, table(headers, rows, empty=empty))


def _document(record: ComplianceRecord) -> dict[str, Any]:
    return {
        "id": record.id,
        "aggregation": record.event.name,
        "registration_id": record.registration_id,
        "type": record.program.hub_types[0],
        "start": record.event.measured_from,
        "end": record.event.end,
        "due": record.due_day,
        "overdue": record.is_overdue,
        "stage": record.stage,
        "status": record.hub and record.hub.status,
        "verdict": record.verdict,
        "sentence": record.sentence,
        "next_step": record.next_step,
        "cautions": record.cautions,
        "first_minute": record.window.start,
        "last_minute": record.window.last_minute,
        "missing_readings": record.missing,
        "versions": len(record.versions),
    }


def _review_document(reviewed: ComplianceReview) -> dict[str, Any]:
    record, money = reviewed.record, reviewed.money
    site_fields = (
        "account",
        "name",
        "provider",
        "reduction_kw",
        "share_percent",
        "missing",
        "gaps",
        "missing_meters",
    )
    return {
        **_document(record),
        "measure": record.measure and record.measure.document(),
        **(record.measure.details() if record.measure else {}),
        "telemetry_verdict": reviewed.forecast and reviewed.forecast.verdict,
        "locations": [pick_attributes(site, site_fields) | _verdicts(site) for site in record.sites],
        **money.document(),
        "cautions": reviewed.cautions,
        "requests": reviewed.requests,
        "problems": reviewed.problems,
        "timeline": reviewed.timeline,
        "rules_used": reviewed.rules_used,
    }


def _verdicts(site: ComplianceLocation) -> dict[str, Any]:
    """Only where the program judges each site by itself."""
    judged = [{"start": start, "verdict": verdict} for start, verdict in site.verdicts.items()]
    return {"verdicts": judged} if judged else {}


def _review_text(reviewed: ComplianceReview) -> str:
    record = reviewed.record
    verdict = f"{record.verdict.label}. " if record.verdict else ""
    opening = [
        record.title,
        verdict + record.sentence,
        reviewed.forecast_sentence,
        *reviewed.cautions,
        *reviewed.requests,
    ]
    sites = ([s.name, s.account, s.reduction_kw, s.share_percent, s.describe_gaps(3)] for s in record.sites)
    parts = [
        "\n".join(filter(None, opening)),
        f"{record.stage.label}; due {show_day(record.due_day)}. {record.next_step}",
        arithmetic_table(record.measure) if record.measure else "",
        table(["Location", "Account", "Reduction kW", "Share %", "Missing"], sites, empty=""),
        table(
            ["Item", "$", "Basis"],
            ([row.title, row.amount.dollars, row.basis] for row in reviewed.money.rows),
        ),
        "\n".join(reviewed.money.notes),
        table(
            ["Line", "Account", "Minute", "kW", "DR Hub said"],
            ([found.line, found.account, found.at, found.kw, found.text] for found in reviewed.problems),
            empty="",
        ),
    ]
    return "\n\n".join(filter(None, parts))
