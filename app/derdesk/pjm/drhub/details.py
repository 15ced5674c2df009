"""What no PJM source confirms about DR Hub's uploads, events and compliance records."""

from derdesk.market.connection import Connection, ProtocolDetail

UPLOAD_METHOD = ProtocolDetail(
    "drhub.upload_method",
    "DR Hub: HTTP method for an upload",
    "PUT",
    ("PUT", "POST"),
    "Upload one file in training. HTTP 405 means the other method.",
)
UPLOAD_FILE_NAME = ProtocolDetail(
    "drhub.upload_file_name",
    "DR Hub: add the file's name to an upload's path",
    "after a slash",
    ("after a slash", "yes", "no"),
    "Upload one file in training. A reply that there is no such address means another choice.",
)
UPLOAD_CONTENT_TYPE = ProtocolDetail(
    "drhub.upload_content_type",
    "DR Hub: content type of an upload",
    "text/plain",
    ("text/plain", "text/xml", "application/xml"),
    "Upload one file in training. HTTP 415 means another type.",
)
ACTION_METHOD = ProtocolDetail(
    "drhub.action_method",
    "DR Hub: HTTP method for submit, withdraw and dispute",
    "PUT",
    ("PUT", "POST", "GET"),
    "Withdraw a registration in training. HTTP 405 means another method.",
)
ACKNOWLEDGE_BODY = ProtocolDetail(
    "drhub.acknowledge_body",
    "DR Hub: what an acknowledgment holds",
    "the event as downloaded",
    ("the event as downloaded", "ids only"),
    "Acknowledge an event in training, and see that DR Hub's page shows it as acknowledged.",
)
TARGET_UNIT = ProtocolDetail(
    "drhub.target_unit",
    "DR Hub: unit of an event's target",
    "kW",
    ("kW", "MW"),
    "Compare a dispatch's target here with the one on DR Hub's page.",
)
CANCELLED_STATUS = ProtocolDetail(
    "drhub.cancelled_status",
    "DR Hub: how the status of a canceled event starts",
    "CANCEL",
    (),
    "Download the history of a day on which PJM canceled an event.",
)
MINUTE_STAMP = ProtocolDetail(
    "drhub.minute_stamp",
    "DR Hub: which end of its minute a reading's timestamp marks",
    "start",
    ("start", "end"),
    "Upload one file here and one through DR Hub's page, in training, and download both.",
)

DETAILS = (
    UPLOAD_METHOD,
    UPLOAD_FILE_NAME,
    UPLOAD_CONTENT_TYPE,
    ACTION_METHOD,
    ACKNOWLEDGE_BODY,
    TARGET_UNIT,
    CANCELLED_STATUS,
    MINUTE_STAMP,
)


def stamps_end(connection: Connection | None) -> bool:
    return connection is not None and connection.detail(MINUTE_STAMP) == "end"
