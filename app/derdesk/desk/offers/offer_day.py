"""One day's rules, limits and commitments, read once, and the offers shaped and saved under them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import commitments_on
from derdesk.desk.queries.findings import OfferErrorCheck
from derdesk.desk.queries.limits import offer_limits
from derdesk.desk.queries.sellable import sellable, sellables
from derdesk.market.alerts import Severity
from derdesk.market.clock import day_bounds, show_day
from derdesk.market.limits import LimitOrigin, SupplyLimit
from derdesk.market.offers.availability import AvailabilityForecast
from derdesk.market.offers.builder import sellable_max_offers
from derdesk.market.offers.calculator import OfferCalculator
from derdesk.market.offers.gates import Gates
from derdesk.market.offers.inputs import OfferInputs
from derdesk.market.offers.offer import Offer, OfferHour, OfferStatus
from derdesk.market.offers.validation import OfferProblem, find_problems, find_stale_ders, has_errors
from derdesk.market.portfolio import Aggregation
from derdesk.market.rules import MissingRuleError
from derdesk.market.sellable import Sellable, UnsellableReason
from derdesk.store.offers import availability, inputs, versions


def offer_subject(aggregation_id: int, day: date) -> str:
    """Names an offer in the audit trail and the outbox."""
    return f"offer:{aggregation_id}:{day}"


def same_choices(one: Offer, other: Offer) -> bool:
    """Whether two offers differ at most by the limits that they were shaped under."""
    return (one.basis_id, one.edits, one.terms) == (other.basis_id, other.edits, other.terms)


def must_offer_kw(desk: Desk, day: date) -> dict[int, float]:
    """The ICAP that must be offered, by aggregation id. A capacity figure that nobody has entered yet must
    not stop an offer.
    """
    exempt = {key for key, each in sellables(desk, day).items() if each.aggregation.is_load_management}
    try:
        return {key: owed.icap_kw for key, owed in commitments_on(desk, day).items() if key not in exempt}
    except MissingRuleError:
        return {}


class OfferDay:
    """One operating day's rules, limits and commitments, under which its offers are worked out and saved."""

    def __init__(self, desk: Desk, day: date) -> None:
        self.desk, self.day, self.now = desk, day, desk.now()
        self.rules = desk.rules(day)
        self.gates = Gates(self.rules)
        self.limits = offer_limits(desk, day)
        self.sellables = sellables(desk, day)
        self._registration_check = OfferErrorCheck(desk, day)

    def sellable(self, aggregation_id: int) -> Sellable:
        return self.sellables.get(aggregation_id) or sellable(self.desk, aggregation_id, self.day)

    @cached_property
    def icap_kw(self) -> dict[int, float]:
        return must_offer_kw(self.desk, self.day)

    @cached_property
    def _outlook(self) -> AvailabilityForecast:
        """Without meter data, which moves an hour's figure a little every day."""
        db = self.desk.db
        return AvailabilityForecast(
            chosen=availability.load_availability(db), forecast_kw=availability.load_forecasts(db, self.day)
        )

    def latest(self, aggregation: Aggregation) -> Offer:
        if offer := versions.latest(self.desk.db, aggregation.id, self.day):
            return offer
        raise InputError(f"{aggregation.name} has no offer for {show_day(self.day)} yet. Build it first.")

    def shaper(
        self, offer: Offer, basis: OfferInputs | None = None, limits: Sequence[SupplyLimit] | None = None
    ) -> OfferCalculator:
        """Under the limits in force, or `limits`. A DER that has since left or shrunk is cut too."""
        basis = basis or inputs.get(self.desk.db, offer.basis_id)
        aggregation, (start, end) = self.sellable(offer.aggregation_id).aggregation, day_bounds(self.day)
        trading_kw = sellable_max_offers(basis, aggregation.scaled_ders)
        causes = {
            out.der.id: out.why[0].upper() + out.why[1:]
            for out in self.sellable(offer.aggregation_id).left_out
            if out.der.id not in trading_kw or out.reason is UnsellableReason.SITE_MAX_LOAD
        }
        shrunk = [
            SupplyLimit(
                aggregation_id=offer.aggregation_id,
                der_id=der_id,
                start=start,
                end=end,
                max_kw=trading_kw.get(der_id, 0.0),
                origin=LimitOrigin.REGISTRATION,
                cause=causes.get(der_id, "Changed in the portfolio or registration"),
            )
            for der_id, built_kw in zip(basis.der_ids, basis.max_offer_kw, strict=True)
            if trading_kw.get(der_id, 0.0) < built_kw
        ]
        limits = self.limits.get(offer.aggregation_id, []) if limits is None else limits
        return OfferCalculator(basis, [*limits, *shrunk], self.rules)

    def aggregations_changed_since(self, earlier: "OfferDay") -> list[int]:
        """The ids of the aggregations whose limits or DERs differ."""
        pairs: list[tuple[Mapping[int, object], Mapping[int, object]]] = [(self.limits, earlier.limits)]
        if self.sellables is not earlier.sellables:
            pairs.append((self._inventories(), earlier._inventories()))
        return sorted({key for new, old in pairs for key in (*new, *old) if new.get(key) != old.get(key)})

    def _inventories(self) -> dict[int, object]:
        return {
            key: (each.scale, {der.id: (der.max_offer_kw, der.markets) for der in each.ders})
            for key, each in self.sellables.items()
        }

    def hours(self, offer: Offer, shaper: OfferCalculator) -> tuple[OfferHour, ...]:
        """Under today's limits. Hours that have ended stay as they were sent."""
        hours = shaper.hours(offer.edits, offer.terms)
        if hours[0].end > self.now:
            return hours
        sent = versions.latest_sent(self.desk.db, offer.aggregation_id, self.day)
        pairs = zip(hours, sent.hours if sent else hours, strict=True)
        return tuple(old if old.end <= self.now else new for new, old in pairs)

    def problems(
        self, offer: Offer, shaper: OfferCalculator, hours: Sequence[OfferHour]
    ) -> list[OfferProblem]:
        icap_kw = self.icap_kw.get(offer.aggregation_id, 0.0)
        own = find_problems(shaper, hours, offer.edits, offer.terms, icap_kw)
        found = [*self.registration_problems(offer.aggregation_id, hours), *own]
        return sorted(found, key=lambda problem: problem.severity is not Severity.ERROR)

    def registration_problems(self, aggregation_id: int, hours: Sequence[OfferHour]) -> list[OfferProblem]:
        """What is left out, and the errors that stop a new offer. None stops one that only lowers PJM's."""
        found = [
            OfferProblem(Severity.WARNING, "", note) for note in self.sellable(aggregation_id).offer_notes
        ]
        if errors := self._registration_check.errors(aggregation_id):
            sent = versions.latest_sent(self.desk.db, aggregation_id, self.day)
            lowers = sent is not None and all(map(OfferHour.is_within, hours, sent.hours))
            more = f" There are {len(errors) - 1:,} more." if len(errors) > 1 else ""
            text = f"The registration has an error. {errors[0].message} {errors[0].cure}{more}"
            found.insert(0, OfferProblem(Severity.WARNING if lowers else Severity.ERROR, "", text))
        return found

    def outdated(self, offer: Offer, basis: OfferInputs) -> list[OfferProblem]:
        aggregation = self.sellable(offer.aggregation_id).aggregation
        return find_stale_ders(basis, aggregation, self._outlook, self.rules, self.now)

    def revised(self, sent: Offer) -> Offer:
        """What PJM has, under today's limits. It is not checked, since nothing may hold a limit back."""
        return replace(sent, hours=self.hours(sent, self.shaper(sent)), status=OfferStatus.VALID)

    def recalculate(self, offer: Offer, shaper: OfferCalculator | None = None) -> Offer:
        """An unsent copy with its hours and status worked out afresh."""
        shaper = shaper or self.shaper(offer)
        hours = self.hours(offer, shaper)
        status = OfferStatus.DRAFT if has_errors(self.problems(offer, shaper, hours)) else OfferStatus.VALID
        return replace(offer, hours=hours, status=status)

    def rechecked(self, offer: Offer) -> Offer:
        """A draft whose errors have since been cured, as by an approval, is valid."""
        if offer.status is not OfferStatus.DRAFT:
            return offer
        is_draft = has_errors(self.problems(offer, self.shaper(offer), offer.hours))
        return offer if is_draft else replace(offer, status=OfferStatus.VALID)

    def save(self, offer: Offer, cause: str) -> Offer:
        """As the day's next version."""
        fresh = replace(offer, cause=cause, saved_at=self.now, message_id=None, transaction_id="", detail="")
        return versions.add(self.desk.db, fresh)
