"""What no PJM source confirms about Power Meter."""

from derdesk.market.connection import ProtocolDetail

UPLOAD_METHOD = ProtocolDetail(
    "power_meter.upload_method",
    "Power Meter: HTTP method for an upload",
    "PUT",
    ("PUT", "POST"),
    "Upload one day in training. HTTP 405 means the other method.",
)
UPLOAD_FILE_NAME = ProtocolDetail(
    "power_meter.upload_file_name",
    "Power Meter: add the file's name to an upload's path",
    "yes",
    ("yes", "no"),
    "Upload one day in training. A reply that there is no such address means the other choice.",
)
UPLOAD_CONTENT_TYPE = ProtocolDetail(
    "power_meter.upload_content_type",
    "Power Meter: content type of an upload",
    "text/plain",
    ("text/plain", "text/xml", "application/xml"),
    "Upload one day in training. HTTP 415 means another type.",
)

DETAILS = (UPLOAD_METHOD, UPLOAD_FILE_NAME, UPLOAD_CONTENT_TYPE)
