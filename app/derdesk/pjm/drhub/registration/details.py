"""What no PJM source confirms about DR Hub's locations and registrations."""

from derdesk.market.connection import ProtocolDetail

PROGRAM = ProtocolDetail(
    "drhub.registration_program",
    "DR Hub: the program of a new registration",
    "Economic",
    (),
    "Download a registration that was made on DR Hub's page, and read its program.",
)
LOAD_MANAGEMENT_PROGRAM = ProtocolDetail(
    "drhub.load_management_program",
    "DR Hub: the program of a new load management registration",
    "Load Management DR Full",
    (),
    "Download a load management registration that was made on DR Hub's page, and read its program.",
)
BODY_ROOT = ProtocolDetail(
    "drhub.registration_root",
    "DR Hub: how one location or registration is uploaded",
    "in a list",
    ("in a list", "by itself"),
    "Create a location in training. A complaint about the root element means the other choice.",
)
END_DATE_PATH = ProtocolDetail(
    "drhub.end_date_path",
    "DR Hub: path of terminate and extend",
    "/registration",
    ("/registration", "/upload/registration"),
    "PJM's guide and its scripts differ. Extend a registration in training: HTTP 404 means the other.",
)
DOCUMENT_TYPE = ProtocolDetail(
    "drhub.document_type",
    "DR Hub: section for a registration's document whose description names none",
    "ONE_LINE_DIAGRAM",
    ("ONE_LINE_DIAGRAM", "SYNCH_RESERVE", "REGULATION_PLAN", "DA_SCHEDULING_RESERVE", "INCREMENTAL_COST"),
    "DR Hub has only these five sections. Ask PJM which one should hold other documents.",
)
PRICING_POINT = ProtocolDetail(
    "drhub.pricing_point",
    "DR Hub: the pricing point of a location",
    "pnode id",
    ("pnode id", "left to DR Hub"),
    "Download a location that was made on DR Hub's page. "
    "If its pricing point is not a number, leave it to DR Hub.",
)
STATUS_SPELLINGS = ProtocolDetail(
    "drhub.registration_statuses",
    "DR Hub: its other words for a registration's status",
    "",
    (),
    "If a status under Register › DR Hub does not move the review on, give its meaning, "
    "as in: Approved = Confirmed; In review = Pending.",
)

DETAILS = (
    PROGRAM,
    LOAD_MANAGEMENT_PROGRAM,
    BODY_ROOT,
    END_DATE_PATH,
    DOCUMENT_TYPE,
    PRICING_POINT,
    STATUS_SPELLINGS,
)
