"""What is unverified about DR Hub's hourly meter data."""

from derdesk.market.connection import Connection, ProtocolDetail

_COUNTED = "counted, 1 to 23 or 25"

CLOCK_CHANGE_HOURS = ProtocolDetail(
    "drhub.clock_change_hours",
    "DR Hub: how hourly data numbers the hours of a clock-change day",
    _COUNTED,
    (_COUNTED, "hours ending, the repeated one as 25"),
    "In training, upload hourly data for the first Sunday of November and view it on DR Hub's page.",
)
DETAILS = (CLOCK_CHANGE_HOURS,)


def counts_hours(connection: Connection | None) -> bool:
    return connection is None or connection.detail(CLOCK_CHANGE_HOURS) == _COUNTED
