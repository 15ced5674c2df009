"""The aggregation and day chosen on the Offers screen, and how an offer's status shows."""

from dataclasses import dataclass
from datetime import date

from derdesk.market.offers.offer import Offer, OfferStatus

# A status's title and tone. None is an offer not built yet.
STATUSES: dict[OfferStatus | None, tuple[str, str]] = {
    None: ("Not built", "muted"),
    OfferStatus.DRAFT: ("Draft, has errors", "error"),
    OfferStatus.VALID: ("Valid, not sent", "info"),
    OfferStatus.QUEUED: ("Queued", "warning"),
    OfferStatus.ACCEPTED: ("Accepted", "ok"),
    OfferStatus.REFUSED: ("Refused", "error"),
    OfferStatus.REPLACED: ("Replaced unsent", "muted"),
}


def describe_status(offer: Offer | None) -> tuple[str, str]:
    if offer and offer.is_empty_and_unsent:
        return "Empty, not sent", "warning"
    return STATUSES[offer.status if offer else None]


@dataclass(frozen=True)
class OfferSelection:
    """The aggregation and day chosen on the screen."""

    name: str
    day: date
