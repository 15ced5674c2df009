"""One day's rules, limits and commitments, read once, and the offers shaped and saved under them."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property

from derdesk.base.errors import InputError
from derdesk.desk.capacity.commitments import commitments_on
from derdesk.desk.desk import Desk
from derdesk.desk.overrides.limits import offer_limits
from derdesk.market.clock import show_day
from derdesk.market.offers.basis import Basis
from derdesk.market.offers.gates import Gates
from derdesk.market.offers.offer import Offer, OfferHour, Status
from derdesk.market.offers.problems import Problem, find_problems, has_errors
from derdesk.market.offers.shaping import Shaper
from derdesk.market.portfolio import Aggregation
from derdesk.market.rules import MissingRuleError
from derdesk.store.offers import bases, versions


def subject(aggregation_id: int, day: date) -> str:
    """Names an offer in the audit trail and the outbox."""
    return f"offer:{aggregation_id}:{day}"


def must_offer_kw(desk: Desk, day: date) -> dict[int, float]:
    """By aggregation id. A capacity figure that nobody has entered yet must not stop an offer."""
    try:
        return {key: owed.icap_kw for key, owed in commitments_on(desk, day).items()}
    except MissingRuleError:
        return {}


class Workbench:
    def __init__(self, desk: Desk, day: date) -> None:
        self.desk, self.day, self.now = desk, day, desk.now()
        self.rules = desk.rules(day)
        self.gates = Gates(self.rules)
        self.limits = offer_limits(desk, day)

    @cached_property
    def icap_kw(self) -> dict[int, float]:
        return must_offer_kw(self.desk, self.day)

    def latest(self, aggregation: Aggregation) -> Offer:
        if offer := versions.latest(self.desk.db, aggregation.id, self.day):
            return offer
        raise InputError(f"{aggregation.name} has no offer for {show_day(self.day)} yet. Build it first.")

    def shaper(self, offer: Offer, basis: Basis | None = None) -> Shaper:
        basis = basis or bases.get(self.desk.db, offer.basis_id)
        return Shaper(basis, self.limits.get(offer.aggregation_id, ()), self.rules)

    def hours(self, offer: Offer, shaper: Shaper) -> tuple[OfferHour, ...]:
        """Under today's limits. Hours that have ended stay as they were sent."""
        hours = shaper.hours(offer.edits, offer.terms)
        if hours[0].end > self.now:
            return hours
        sent = versions.standing(self.desk.db, offer.aggregation_id, self.day)
        pairs = zip(hours, sent.hours if sent else hours, strict=True)
        return tuple(old if old.end <= self.now else new for new, old in pairs)

    def problems(self, offer: Offer, shaper: Shaper, hours: Sequence[OfferHour]) -> list[Problem]:
        return find_problems(
            shaper, hours, offer.edits, offer.terms, self.icap_kw.get(offer.aggregation_id, 0.0)
        )

    def shaped(self, offer: Offer, shaper: Shaper | None = None) -> Offer:
        """An unsent copy with its hours and status worked out afresh."""
        shaper = shaper or self.shaper(offer)
        hours = self.hours(offer, shaper)
        status = Status.DRAFT if has_errors(self.problems(offer, shaper, hours)) else Status.VALID
        return replace(offer, hours=hours, status=status)

    def save(self, offer: Offer, cause: str) -> Offer:
        """As the day's next version."""
        fresh = replace(offer, cause=cause, saved_at=self.now, message_id=None, transaction_id="", detail="")
        return versions.add(self.desk.db, fresh)
