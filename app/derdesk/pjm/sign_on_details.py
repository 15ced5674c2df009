"""What no PJM source confirms about signing on."""

from derdesk.market.connection import ProtocolDetail

REFUSED_STATUSES = ProtocolDetail(
    "sign_on.refused_statuses",
    "Sign-on: HTTP statuses that mean a wrong password",
    "400 401 403",
    ("400 401 403", "401", "400 401 403 500"),
    "Sign on once with a wrong password. The check must say that PJM refused it, not that PJM failed.",
)

DETAILS = (REFUSED_STATUSES,)
