"""What no PJM source confirms about Emergency Procedures."""

from derdesk.market.connection import ProtocolDetail

DATE_FORM = ProtocolDetail(
    "emergency.date_form",
    "Emergency Procedures: how a query's dates are written",
    "MM-DD-YYYY",
    ("MM-DD-YYYY", "YYYY-MM-DD"),
    "Fetch delivery year 2022/23, which had PAIs on 23 and 24 December. A refusal means the other form.",
)

DETAILS = (DATE_FORM,)
