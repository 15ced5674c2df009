"""The evidence pack: one ZIP that shows what was measured, from what, and what PJM was told."""

import hashlib
import io
import zipfile
from collections.abc import Iterator
from pathlib import Path

from derdesk.base.paths import safe_file_name
from derdesk.base.progress import Progress
from derdesk.desk.compliance.record import ComplianceRecord
from derdesk.desk.compliance.review import review_record
from derdesk.desk.compliance.uploads import record_sources, template_document
from derdesk.desk.desk import Desk
from derdesk.desk.events.acknowledgements import acknowledgement_subject
from derdesk.desk.meter.source_files import files_of, source_files
from derdesk.desk.queries.events import event_subject
from derdesk.desk.queries.message_files import CALL_HEADERS, message_files
from derdesk.files.atomic_write import save_bytes
from derdesk.files.spreadsheets import delimited_text
from derdesk.market.clock import EPT
from derdesk.store import events
from derdesk.store import outbox as messages

CHECKSUMS = "SHA256SUMS.txt"
_File = tuple[str, bytes]


def pack_name(record: ComplianceRecord) -> str:
    when = f"{record.event.measured_from.astimezone(EPT):%Y-%m-%d %H%M}"
    return safe_file_name(f"Evidence {when} {record.program.short_name} {record.event.name}"[:90]) + ".zip"


def save_evidence_pack(desk: Desk, event_id: int, path: Path, progress: Progress | None = None) -> list[str]:
    """Write a record's evidence pack. Returns the names of the files in it."""
    from derdesk.desk.compliance.evidence_report import report_bytes

    progress = progress or Progress()
    progress.report("Gathering the evidence")
    reviewed = review_record(desk, event_id)
    record = reviewed.record
    in_force = record_sources(desk, record)
    loads, window = record.loads, record.window
    sources = source_files(desk, loads.accounts, window.start, window.end, loads.minutes)
    files = {
        "readings.csv": template_document(record),
        **({"estimates.csv": _estimates(record)} if record.estimated else {}),
        **{f"source files/{source.name}": source.content for source in sources},
        **{
            f"source files of version {version.number}/{source.name}": source.content
            for version in record.versions
            for source in files_of(desk, sorted({*version.message.context.get("sources", ())} - {*in_force}))
        },
        **{f"messages/{name}": content for name, content in _messages(desk, record)},
    }
    progress.report("Writing the report")
    files = {"report.pdf": report_bytes(desk, reviewed, _checksums(files)), **files}
    files[CHECKSUMS] = "".join(f"{digest}  {name}\n" for name, digest in _checksums(files)).encode("utf-8")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for done, (name, content) in enumerate(files.items()):
            progress.report("Packing the evidence", done, len(files))
            archive.writestr(name, content)
    save_bytes(path, packed.getvalue())
    if not desk.read_only:
        # With the pack's own checksum in the audit trail, a copy can later be shown to be unaltered.
        digest = hashlib.sha256(packed.getvalue()).hexdigest()
        summary = f"Saved the evidence pack {path.name}"
        desk.record("compliance.evidence", summary, subject=event_subject(event_id), after={"sha256": digest})
    return list(files)


def _estimates(record: ComplianceRecord) -> bytes:
    loads, starts = record.loads, record.loads.starts
    rows: list[list[object]] = [["Account", "Start", "Estimated kW"]]
    rows += [
        [loads.accounts[row], starts[at], float(loads.kw[row, at])]
        for row, at in zip(*loads.estimated.nonzero(), strict=True)
    ]
    return delimited_text(rows).encode("utf-8-sig")


def _checksums(files: dict[str, bytes]) -> list[tuple[str, str]]:
    return [(name, hashlib.sha256(content).hexdigest()) for name, content in files.items()]


def _messages(desk: Desk, record: ComplianceRecord) -> Iterator[_File]:
    event, feed = record.event, record.event.source.key
    named = {f"upload v{version.number}": version.message.id for version in record.versions}
    calls: list[list[object]] = [[*CALL_HEADERS]]
    if event.pjm_id is not None:
        for number, (at, body) in enumerate(events.list_documents(desk.db, feed, event.pjm_id), 1):
            calls.append([f"event {number}.xml", at, "GET", "", None])
            yield f"event {number}.xml", body
        sent = messages.find(desk.db, subject=acknowledgement_subject(feed, event.pjm_id, event.organisation))
        named = {f"acknowledgement {number}": one.id for number, one in enumerate(reversed(sent), 1)} | named
    for name, message_id in named.items():
        yield from message_files(desk, message_id, name, calls)
    if record.hub:
        calls.append(["compliance record.xml", record.hub.checked_at, "GET", "", None])
        yield "compliance record.xml", record.hub.document
    yield "calls.csv", delimited_text(calls).encode("utf-8-sig")
