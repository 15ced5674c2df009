"""What no PJM source confirms about Power Meter."""

from derdesk.market.connection import ProtocolDetail

UPLOAD_METHOD = ProtocolDetail(
    "power_meter.upload_method",
    "Power Meter: HTTP method for an upload",
    "PUT",
    ("PUT", "POST"),
    "Upload one day in training. HTTP 405 means the other method.",
)
DATE_ORDER = ProtocolDetail(
    "power_meter.date_order",
    "Power Meter: how a download's start and stop are written",
    "MM-DD-YYYY",
    ("MM-DD-YYYY", "YYYY-MM-DD"),
    "Check a month for corrections in training. A refusal that names the dates means the other choice.",
)

DETAILS = (UPLOAD_METHOD, DATE_ORDER)
