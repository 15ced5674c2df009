"""The aggregation and day chosen on the Offers screen, and how an offer's status shows."""

from dataclasses import dataclass
from datetime import date

from derdesk.market.offers.offer import Status

# A status's title and tone. None is an offer not built yet.
STATUSES: dict[Status | None, tuple[str, str]] = {
    None: ("Not built", "muted"),
    Status.DRAFT: ("Draft, has errors", "error"),
    Status.VALID: ("Valid, not sent", "info"),
    Status.QUEUED: ("Queued", "warning"),
    Status.ACCEPTED: ("Accepted", "ok"),
    Status.REFUSED: ("Refused", "error"),
    Status.REPLACED: ("Replaced unsent", "muted"),
}


@dataclass(frozen=True)
class Choice:
    """The aggregation and day chosen on the screen."""

    name: str
    day: date
