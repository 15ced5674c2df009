"""Times as DR Hub and Emergency Procedures write them."""

from datetime import UTC, datetime

from derdesk.market.clock import EPT, YEARS


def read_instant(text: str) -> datetime:
    """Parse an ISO 8601 time into UTC.

    A time without an offset is EPT. Raises `ValueError`.
    """
    moment = datetime.fromisoformat(text)
    if moment.year not in YEARS:
        raise ValueError(f"{text[:40]} is not a possible time")
    return (moment if moment.tzinfo else moment.replace(tzinfo=EPT)).astimezone(UTC)
