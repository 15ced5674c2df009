"""Sends a record's meter data to DR Hub. Each sending is a version, and all are kept."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from derdesk.base.errors import InputError, PjmError
from derdesk.base.progress import Progress
from derdesk.base.wording import counted
from derdesk.desk import outbox
from derdesk.desk.areas import MessageHandler, PjmReply
from derdesk.desk.compliance.hub_status import refresh_records
from derdesk.desk.compliance.record import ComplianceRecord, UploadVersion
from derdesk.desk.compliance.work_queue import record_by_id, upload_subject, work_queue
from derdesk.desk.desk import Desk
from derdesk.desk.meter.sent_data import mark_sent
from derdesk.desk.meter.source_files import source_ids
from derdesk.desk.queries.events import event_subject
from derdesk.desk.queries.portfolio import location_ids
from derdesk.files.atomic_write import save_bytes
from derdesk.files.drhub_template import template_csv, template_rows
from derdesk.market.compliance.measure import ComplianceVerdict
from derdesk.market.compliance.records import ComplianceUpload, UploadProblem
from derdesk.market.messages import Message, MessageState, OutboxLane
from derdesk.pjm.drhub import compliance as hub
from derdesk.pjm.drhub.uploads import UploadMessage, read_upload_reply
from derdesk.pjm.session import Session
from derdesk.store import compliance
from derdesk.store import outbox as messages

KIND = "compliance.upload"


@dataclass(frozen=True)
class ComplianceUploadResult:
    """The records as they stand afterwards. `warning` says if DR Hub's status could not then be read."""

    records: list[ComplianceRecord]
    warning: str = ""


def ready_records(desk: Desk) -> list[ComplianceRecord]:
    return [record for record in work_queue(desk) if record.can_go]


def upload_document(desk: Desk, record: ComplianceRecord) -> bytes:
    return hub.meter_document(
        record.loads,
        record.registration_id,
        location_ids(record.aggregation.ders),
        organisation=_organisation(record),
        connection=desk.pjm.connection,
    )


def template_document(record: ComplianceRecord) -> bytes:
    return template_csv(template_rows(record.loads, record.registration_id), record.loads.minutes)


def upload_records(
    desk: Desk,
    records: Sequence[ComplianceRecord],
    progress: Progress | None = None,
    *,
    allow_gaps: bool = False,
) -> ComplianceUploadResult:
    """Send `records` as the user saw them. If one's data has changed since, none is sent."""
    progress = progress or Progress()
    documents: list[bytes] = []
    for record in records:
        progress.report(f"Preparing {record.event.title}", len(documents), len(records))
        _check(record, allow_gaps)
        documents.append(upload_document(desk, record))
    progress.report("Uploading to DR Hub")
    with desk.transaction():
        message_ids = [_queue(desk, record, body) for record, body in zip(records, documents, strict=True)]
    warning = ""
    if any(sent.state is MessageState.ACCEPTED for sent in outbox.deliver(desk, message_ids)):
        try:
            refresh_records(desk)
        except PjmError as error:
            warning = f"The data went, but DR Hub's status could not be read. {error}"
    return ComplianceUploadResult([record_by_id(desk, record.id) for record in records], warning)


def save_upload_file(desk: Desk, event_id: int, path: Path) -> ComplianceRecord:
    """Save a file for DR Hub's own page: its template if the name ends in `.csv`, and otherwise XML."""
    record = record_by_id(desk, event_id)
    if not record.readings:
        raise InputError(f"{record.title} has no {record.data_name} yet.")
    as_template = path.suffix.lower() == ".csv"
    if as_template and not record.fits_template:
        raise InputError(f"DR Hub's template does not hold {record.data_name}. End the name in .xml instead.")
    save_bytes(path, template_document(record) if as_template else upload_document(desk, record))
    return record


def problems_of(desk: Desk, version: UploadVersion) -> list[UploadProblem]:
    """What DR Hub said of a version, each at the row that it means."""
    tries = [exchange for exchange in messages.list_exchanges(desk.db, version.message.id) if exchange.sent]
    remarks: Sequence[UploadMessage] = ()
    for exchange in tries[-1:]:
        try:
            remarks = read_upload_reply(exchange.received).remarks
        except PjmError:
            remarks = ()
        if version.message.state is MessageState.ACCEPTED:
            remarks = [remark for remark in remarks if remark.line or remark.at]
        if remarks:
            return hub.locate_problems(remarks, exchange.sent)
    is_refused = version.message.state in (MessageState.REFUSED, MessageState.HELD)
    return [UploadProblem(version.message.detail, is_error=True)] if is_refused else []


def _check(record: ComplianceRecord, allow_gaps: bool) -> None:
    if record.why_not_upload:
        raise InputError(f"{record.title} cannot be uploaded. {record.why_not_upload}")
    if not record.is_complete and not allow_gaps:
        raise InputError(
            f"{record.title} still lacks {record.lacking}. Import the rest, or send it with gaps."
        )


def _queue(desk: Desk, record: ComplianceRecord, body: bytes) -> int:
    current = record_by_id(desk, record.id)
    if (current.fingerprint, len(current.versions)) != (record.fingerprint, len(record.versions)):
        raise InputError(
            f"{record.title} changed while you were looking at it. Nothing was sent: look again."
        )
    number = len(record.versions) + 1
    summary = f"{record.data_name.capitalize()} for the {record.title}" + (
        f" (version {number})" if number > 1 else ""
    )
    message = Message(
        kind=KIND,
        subject=upload_subject(record.id),
        summary=summary,
        body=body,
        lane=OutboxLane.BULK,
        organisation=_organisation(record),
        context={
            "event": record.id,
            "version": number,
            "minutes": record.loads.minutes,
            "sources": record_sources(desk, record),
        },
    )
    upload = ComplianceUpload(
        message_id=outbox.queue(desk, message),
        accounts=record.loads.accounts,
        fingerprint=record.fingerprint,
        readings=record.readings,
        verdict=current.verdict or ComplianceVerdict.INSUFFICIENT_DATA,
        sentence=current.sentence,
        rules_used=current.rules_used,
    )
    compliance.add_upload(desk.db, record.id, upload)
    mark_sent(
        desk, record.loads.accounts, record.window.start, record.window.end, record.loads.minutes, record.link
    )
    text = (
        f"Queued {summary}: {counted(upload.readings, 'reading')}. Verdict: {upload.verdict.label.lower()}."
    )
    text = f"{text} {current.verdict_change}".strip()
    desk.record("compliance.upload", text, subject=event_subject(record.id), after=upload.sentence)
    return upload.message_id


def record_sources(desk: Desk, record: ComplianceRecord) -> list[int]:
    """The ids of the files that the record's readings now come from."""
    return source_ids(
        desk, record.loads.accounts, record.window.start, record.window.end, record.loads.minutes
    )


def _organisation(record: ComplianceRecord) -> str:
    return record.event.organisation or record.aggregation.organisation


def _minutes(message: Message) -> int:
    """One queued in format 1 does not say, and holds 1-minute data."""
    return int(message.context.get("minutes", 1))


def _send(desk: Desk, session: Session, message: Message) -> PjmReply:
    reply = hub.upload_readings(session, message.organisation, message.body, _minutes(message))
    return PjmReply(reply.accepted, detail=reply.detail)


def _read_back(desk: Desk, session: Session, message: Message) -> PjmReply | None:
    arrived = hub.has_minute_data(session, message.organisation, message.body, _minutes(message))
    return PjmReply(True, detail="DR Hub holds every reading.") if arrived else None


def _settled(desk: Desk, message: Message) -> None:
    summary = f"Version {message.context['version']} of the data was {message.state}. {message.detail}"
    desk.record("compliance.reply", summary.strip(), subject=event_subject(message.context["event"]))


HANDLER = MessageHandler(send=_send, read_back=_read_back, settled=_settled)
