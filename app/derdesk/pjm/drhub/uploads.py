"""The one way to send DR Hub a document or an action, and to read either kind of reply."""

from dataclasses import dataclass
from datetime import datetime
from urllib.parse import quote

from derdesk.base.safe_xml import Element, local_name
from derdesk.pjm.connection import PjmService
from derdesk.pjm.drhub import wire
from derdesk.pjm.drhub.details import ACTION_METHOD, UPLOAD_CONTENT_TYPE, UPLOAD_FILE_NAME, UPLOAD_METHOD
from derdesk.pjm.session import Session

_MOST_IN_DETAIL = 3


@dataclass(frozen=True)
class UploadMessage:
    """One message in DR Hub's reply to an upload. It points at a `line` of the document sent, or at a
    reading, or at nothing.
    """

    text: str
    is_error: bool = True
    line: int | None = None
    account: str = ""
    at: datetime | None = None


@dataclass(frozen=True)
class UploadReply:
    """DR Hub's reply to an upload or an action.

    `accepted` is False if any part was refused. `root` is the reply itself, None if it was empty.
    """

    accepted: bool
    remarks: tuple[UploadMessage, ...] = ()
    root: Element | None = None

    @property
    def errors(self) -> list[UploadMessage]:
        return [remark for remark in self.remarks if remark.is_error]

    @property
    def detail(self) -> str:
        """DR Hub's own words, for the outbox."""
        texts = list(dict.fromkeys(remark.text for remark in self.errors or self.remarks))
        more = len(texts) - _MOST_IN_DETAIL
        return "; ".join(texts[:_MOST_IN_DETAIL]) + (f"; and {more:,} more" if more > 0 else "")


def upload(
    session: Session,
    path: str,
    body: bytes,
    *,
    organisation: str = "",
    query: wire.Query | None = None,
    file_name: str = "upload.xml",
    content_type: str = "",
) -> UploadReply:
    """Send DR Hub a document.

    `path` follows DR Hub's base, as in `/upload/meterdata/interval`.
    """
    connection = session.connection
    naming = connection.detail(UPLOAD_FILE_NAME)
    if naming == "no":
        path = path.replace("/document/", "/document")
    elif naming == "yes" or path.endswith("/"):
        path = f"{path.rstrip('/')}/{quote(file_name, safe='')}"
    reply = session.call(
        PjmService.DR_HUB,
        connection.detail(UPLOAD_METHOD),
        path,
        query=query,
        body=body,
        headers={"Content-Type": content_type or connection.detail(UPLOAD_CONTENT_TYPE)},
        organisation=organisation,
    )
    return read_upload_reply(reply)


def send_action(
    session: Session, path: str, query: wire.Query | None = None, *, organisation: str = ""
) -> UploadReply:
    """An action without a body, such as `/settlement/12/submit`."""
    method = session.connection.detail(ACTION_METHOD)
    return read_upload_reply(
        session.call(PjmService.DR_HUB, method, path, query=query, organisation=organisation)
    )


def read_upload_reply(reply: bytes) -> UploadReply:
    """Read DR Hub's reply to an upload.

    DR Hub answers with an `uploadResponse`, or with the document echoed and its faults marked.
    """
    if not reply.strip():
        return UploadReply(accepted=True)
    root = wire.read_reply(reply)
    if local_name(root) == "uploadResponse":
        remarks = tuple(_result(result) for result in root.iter("{*}result"))
        successful = bool(wire.flag_at(root, "successful"))
        return UploadReply(successful and not any(remark.is_error for remark in remarks), remarks, root)
    if not str(root.tag).startswith(f"{{{wire.NAMESPACE}}}") and root.find(".//{*}summaryInfo") is None:
        raise wire.HubReplyError(f"it is a {local_name(root)} document", root)
    faults = tuple(_fault(mark) for mark in root.iter("{*}submissionError") if (mark.text or "").strip())
    return UploadReply(not faults, faults, root)


def _result(result: Element) -> UploadMessage:
    return UploadMessage(
        wire.text_at(result, "message") or "DR Hub gave no reason",
        is_error=wire.text_at(result, "type") not in ("INFO", "WARN"),
        line=wire.integer_at(result, "lineNumber"),
    )


def _fault(mark: Element) -> UploadMessage:
    # The mark stands in for a parent that it lacks, and then yields no account or time.
    reading, series = [*mark.iterancestors(), mark, mark][:2]
    return UploadMessage(
        (mark.text or "").strip(),
        account=wire.text_at(series, "summaryInfo/EDCAccountNumber") or "",
        at=wire.instant_at(reading, "timestamp") or wire.instant_at(reading, "readingDate"),
    )
