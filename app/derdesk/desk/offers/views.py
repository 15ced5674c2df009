"""One offer with all that bears on it, and the day's offers at a glance."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.desk.offers.builder import offering_aggregations, why_not_offered
from derdesk.desk.offers.inputs import PriceForecaster
from derdesk.desk.offers.offer_day import OfferDay
from derdesk.desk.queries import portfolio
from derdesk.desk.queries.awards import standing_awards
from derdesk.desk.queries.sellable import sellables
from derdesk.market.alerts import Severity
from derdesk.market.clock import day_bounds, show_day
from derdesk.market.offers.awards import Award
from derdesk.market.offers.builder import PriceForecast
from derdesk.market.offers.calculator import OfferCalculator
from derdesk.market.offers.explanation import HourExplanation, explain_hour
from derdesk.market.offers.gates import Gates
from derdesk.market.offers.offer import ALL_QUANTITIES, Edits, Offer, OfferHour
from derdesk.market.offers.validation import OfferProblem, find_problems
from derdesk.market.portfolio import Aggregation, Market
from derdesk.market.sellable import UnsellableReason
from derdesk.store.database import NO_LIMIT
from derdesk.store.offers import inputs, versions


@dataclass(frozen=True, kw_only=True)
class OfferView:
    """One version of an offer, with its gates, awards, prices and problems.

    `sent` is the version that PJM has, or will have. Its methods touch neither file nor network.
    """

    aggregation: Aggregation
    offer: Offer
    sent: Offer | None
    shaper: OfferCalculator
    gates: Gates
    icap_kw: float
    awards: list[Award]
    prices: PriceForecast
    rules_used: dict[str, Any]
    outdated: list[OfferProblem]
    registration: list[OfferProblem]
    at_max_load: frozenset[int]
    now: datetime

    @property
    def quantities(self) -> list[str]:
        """The fields worth showing: a service's only if the aggregation sells it, or it was typed."""
        typed = {name for edit in self.offer.edits.values() for name in edit.quantities}
        unsold = {f"{market}_mw" for market in Market if market not in self.shaper.inputs.markets}
        unsold |= {"late_regulation_mw"} if "regulation_mw" in unsold else set()
        unsold |= set() if self.shaper.inputs.charge_bid_cents else {"charge_mw", "charge_price"}
        return [name for name in ALL_QUANTITIES if name not in unsold - typed]

    def is_history(self, index: int) -> bool:
        """The hour has ended, and stays as it was sent."""
        return self.sent is not None and self.offer.hours[index].end <= self.now

    def hours_with(self, edits: Edits) -> tuple[OfferHour, ...]:
        if edits == self.offer.edits:
            return self.offer.hours
        return self._shaped(edits)

    def _shaped(self, edits: Edits) -> tuple[OfferHour, ...]:
        pairs = enumerate(zip(self.offer.hours, self.shaper.hours(edits, self.offer.terms), strict=True))
        return tuple(saved if self.is_history(index) else new for index, (saved, new) in pairs)

    def problems(self, edits: Edits) -> list[OfferProblem]:
        hours = self.hours_with(edits)
        found = self.registration + find_problems(self.shaper, hours, edits, self.offer.terms, self.icap_kw)
        found += self.outdated
        if not self.outdated and hours != self._shaped(edits):
            found.append(
                OfferProblem(
                    Severity.WARNING, "", "Its DERs or the rules have changed since. Build it again."
                )
            )
        return found

    def explain(self, index: int, edits: Edits) -> HourExplanation:
        return explain_hour(self.shaper, index, self.offer.hours[index], edits.get(index), self.at_max_load)


def find_offer(desk: Desk, name: str, day: date) -> OfferView | None:
    """An offer's latest version, or None if the day has none."""
    return view_offer(desk, name, day) if offer_versions(desk, name, day, most=1) else None


def view_offer(desk: Desk, name: str, day: date, version: int | None = None) -> OfferView:
    aggregation, offer_day = portfolio.aggregation(desk, name), OfferDay(desk, day)
    offer = (
        offer_day.rechecked(offer_day.latest(aggregation))
        if version is None
        else offer_version(desk, name, day, version)
    )
    shaper = offer_day.shaper(offer)
    return OfferView(
        aggregation=aggregation,
        offer=offer,
        sent=versions.latest_sent(desk.db, aggregation.id, day),
        shaper=shaper,
        gates=offer_day.gates,
        icap_kw=offer_day.icap_kw.get(aggregation.id, 0.0),
        awards=standing_awards(desk, *day_bounds(day), aggregation.id),
        prices=PriceForecaster(desk, offer_day.rules).of(aggregation),
        rules_used=inputs.rules_used(desk.db, offer.basis_id),
        outdated=offer_day.outdated(offer, shaper.inputs),
        registration=offer_day.registration_problems(aggregation.id, offer.hours),
        at_max_load=frozenset(
            out.der.id
            for out in offer_day.sellable(aggregation.id).left_out
            if out.reason is UnsellableReason.SITE_MAX_LOAD
        ),
        now=offer_day.now,
    )


def offer_versions(desk: Desk, name: str, day: date, most: int = NO_LIMIT) -> list[Offer]:
    """An offer's versions, newest first."""
    return versions.list_versions(desk.db, portfolio.aggregation(desk, name).id, day, most)


def offer_version(desk: Desk, name: str, day: date, version: int) -> Offer:
    for offer in offer_versions(desk, name, day):
        if offer.version == version:
            return offer
    raise InputError(f"The offer of {name} for {show_day(day)} has no version {version}.")


@dataclass(frozen=True)
class OfferRow:
    """One aggregation's line in the list of a day's offers.

    `icap_mw` is the duty to offer, if there is one.
    """

    aggregation: str
    offer: Offer | None
    icap_mw: float | None

    @property
    def peak_mw(self) -> float | None:
        return max(hour.eco_max_mw for hour in self.offer.hours) if self.offer else None

    @property
    def mwh(self) -> float | None:
        return (
            round(sum(hour.eco_max_mw for hour in self.offer.hours if hour.curve), 3) if self.offer else None
        )


def offer_rows(desk: Desk, day: date, names: Sequence[str] = ()) -> list[OfferRow]:
    offer_day = OfferDay(desk, day)
    return [
        OfferRow(
            each.name, offer and offer_day.rechecked(offer), offer_day.icap_kw.get(each.id, 0) / 1000 or None
        )
        for each in offering_aggregations(desk, day, names)
        for offer in [versions.latest(desk.db, each.id, day)]
    ]


def latest_offers(desk: Desk, first: date, last: date, aggregation_id: int | None = None) -> list[Offer]:
    """The latest version of each offer for those days, even of an aggregation that has since gone."""
    return [
        offer_day.rechecked(offer)
        for day in versions.days_offered(desk.db, aggregation_id, first, last)
        for offer_day in [OfferDay(desk, day)]
        for key in versions.statuses(desk.db, day)
        if aggregation_id in (None, key) and (offer := versions.latest(desk.db, key, day))
    ]


def left_out_of_offers(desk: Desk, day: date) -> dict[str, str]:
    """Why each aggregation that may sell nothing on the day may not, by its name."""
    whys = {each.aggregation.name: why_not_offered(each) for each in sellables(desk, day).values()}
    return {name: why for name, why in whys.items() if why}


def day_problems(desk: Desk, day: date, names: Sequence[str] = ()) -> list[tuple[str, OfferProblem]]:
    """The problems of a day's offers, each with its aggregation's name. Having no offer is an error where
    capacity obliges one.
    """
    offer_day, found = OfferDay(desk, day), []
    for row in offer_rows(desk, day, names):
        if row.offer:
            shaper = offer_day.shaper(row.offer)
            problems = offer_day.problems(row.offer, shaper, row.offer.hours)
            problems += offer_day.outdated(row.offer, shaper.inputs)
        elif row.icap_mw:
            problems = [
                OfferProblem(
                    Severity.ERROR, "", "There is no offer, and its capacity commitment obliges one."
                )
            ]
        else:
            problems = [OfferProblem(Severity.WARNING, "", "There is no offer.")]
        found += [(row.aggregation, problem) for problem in problems]
    return found


def gates_on(desk: Desk, day: date) -> Gates:
    return Gates(desk.rules(day))
