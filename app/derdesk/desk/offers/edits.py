"""Changes made by hand. Each saves a new version, and nothing is sent."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.desk.form_merge import EditConflictError, merge_edits
from derdesk.desk.offers.offer_day import OfferDay, offer_subject, same_choices
from derdesk.desk.offers.views import offer_version
from derdesk.desk.queries import portfolio
from derdesk.market.clock import hour_at, operating_hours, show_day
from derdesk.market.offers.curves import OfferPrecision
from derdesk.market.offers.edits import edit_to_match, with_edit, with_text
from derdesk.market.offers.offer import Offer, OfferTerms

_MOST_PRICE = 100_000


def save_choices(
    desk: Desk, name: str, day: date, choices: Mapping[str, Any], opened: Mapping[str, Any]
) -> Offer:
    """Change any of the offer's `edits`, `terms` and `basis_id` from what they were when `opened`."""
    with desk.transaction():
        offer_day, offer = _open(desk, name, day)
        try:
            kept = merge_edits(opened, choices, {key: getattr(offer, key) for key in choices})
        except EditConflictError as clash:
            hours = {str(place): hour.label for place, hour in enumerate(operating_hours(day))}
            raise EditConflictError(clash.names, hours | {"basis_id": "the build"}) from None
        return _save(offer_day, offer, replace(offer, **kept), "Edited")


def set_fields(desk: Desk, name: str, day: date, places: Sequence[int], texts: Mapping[str, str]) -> Offer:
    """Type `texts`, by field, into the hours at `places`. Blank text gives a field back to the build."""
    with desk.transaction():
        offer_day, offer = _open(desk, name, day)
        edits = offer.edits
        for place in places:
            for field, text in texts.items():
                edits = with_text(edits, place, field, text, OfferPrecision.of(offer_day.rules))
        return _save(offer_day, offer, replace(offer, edits=edits), "Edited")


def save_offer_terms(
    desk: Desk, name: str, day: date, terms: OfferTerms, opened: OfferTerms | None = None
) -> Offer:
    """Save an offer's terms.

    With the terms as they were `opened`, only those changed since are saved.
    """
    for field in ("sr_price", "regulation_price"):
        price: Decimal = getattr(terms, field)
        if not price.is_finite() or not 0 <= price <= _MOST_PRICE or price != round(price, 2):
            raise InputError(
                f"A price must be whole cents from $0 to ${_MOST_PRICE:,}, not {price}.", field=field
            )
    with desk.transaction():
        offer_day, offer = _open(desk, name, day)
        terms = merge_edits(opened or offer.terms, terms, offer.terms)
        return _save(offer_day, offer, replace(offer, terms=terms), "Terms changed")


def copy_hour(desk: Desk, name: str, day: date, source: int, places: Sequence[int]) -> Offer:
    with desk.transaction():
        offer_day, offer = _open(desk, name, day)
        return _matching(offer_day, offer, offer, dict.fromkeys(places, source), "Hour copied")


def copy_day(desk: Desk, name: str, day: date, source_day: date) -> Offer:
    """Make the day's offer read as another day's, hour ending by hour ending. Its own limits still bind."""
    if source_day == day:
        raise InputError("Choose another day to copy from.", field="source_day")
    with desk.transaction():
        (offer_day, offer), (_, source) = _open(desk, name, day), _open(desk, name, source_day)
        by_label = {hour.label: place for place, hour in enumerate(source.hours)}
        # A clock change leaves HE3 or the second HE2 without a match; both follow HE2.
        places = {
            place: by_label.get(hour.label, by_label["HE2"])
            for place, hour in enumerate(operating_hours(day))
        }
        return _matching(offer_day, offer, source, places, f"Copied from {show_day(source_day)}")


def restore_version(desk: Desk, name: str, day: date, version: int) -> Offer:
    """Go back to an earlier version's build, edits and terms, under the limits now in force."""
    with desk.transaction():
        offer_day, offer = _open(desk, name, day)
        return _save(offer_day, offer, offer_version(desk, name, day, version), f"Version {version} restored")


def _open(desk: Desk, name: str, day: date) -> tuple[OfferDay, Offer]:
    offer_day = OfferDay(desk, day)
    return offer_day, offer_day.latest(portfolio.aggregation(desk, name))


def _matching(
    offer_day: OfferDay, offer: Offer, source: Offer, places: Mapping[int, int], cause: str
) -> Offer:
    shaper, edits = offer_day.shaper(offer), offer.edits
    for place, source_place in places.items():
        edits = with_edit(
            edits, place, edit_to_match(shaper, place, source.hours[source_place], source.terms)
        )
    return _save(offer_day, offer, replace(offer, edits=edits, terms=source.terms), cause)


def _save(offer_day: OfferDay, old: Offer, new: Offer, cause: str) -> Offer:
    if same_choices(old, new):
        return old
    saved = offer_day.save(offer_day.recalculate(new), cause)
    name = portfolio.aggregation_by_id(offer_day.desk, saved.aggregation_id).name
    offer_day.desk.record(
        "offers.edit",
        f"{cause}: the offer of {name} for {show_day(offer_day.day)} (version {saved.version})",
        subject=offer_subject(saved.aggregation_id, offer_day.day),
        before=_choices(old, new),
        after=_choices(new, old),
    )
    return saved


def _choices(offer: Offer, other: Offer) -> dict[str, object]:
    """Those of `offer` that `other` does not share."""
    unlike: dict[str, object] = {
        hour_at(offer.hours[place].start).label: edit
        for place, edit in offer.edits.items()
        if other.edits.get(place) != edit
    }
    return unlike | ({"terms": offer.terms} if offer.terms != other.terms else {})
