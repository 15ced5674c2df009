"""What an override would do, before it is confirmed. Nothing is saved."""

from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal

from derdesk.base.wording import dollars, listed
from derdesk.desk.capacity.risk import dollars_at_risk
from derdesk.desk.desk import Desk
from derdesk.desk.offers.offer_day import OfferDay
from derdesk.desk.offers.revisions import offered_days
from derdesk.desk.overrides.actions import span_of, validate_override
from derdesk.desk.overrides.event_cost import EventImpact, event_impacts
from derdesk.desk.queries.aggregation_prices import published_price
from derdesk.desk.queries.awards import standing_awards
from derdesk.desk.queries.limits import limits_between, offer_limits
from derdesk.desk.queries.portfolio import aggregation_by_id
from derdesk.desk.queries.sellable import sellable
from derdesk.market.clock import day_bounds
from derdesk.market.limits import SupplyLimit
from derdesk.market.offers.awards import Award
from derdesk.market.offers.impact import HourImpact, hour_impacts
from derdesk.market.overrides import Override
from derdesk.store.offers import overrides, versions


@dataclass
class OverrideImpact:
    """What an override would do to offers, events and capacity.

    `sent` and `unsent` name the aggregations whose offers change; `locked` those that get limits only.
    """

    hours: list[HourImpact] = field(default_factory=list)
    events: list[EventImpact] = field(default_factory=list)
    sent: set[str] = field(default_factory=set)
    unsent: set[str] = field(default_factory=set)
    locked: set[str] = field(default_factory=set)
    unmet_floors: set[str] = field(default_factory=set)
    capacity_notes: list[str] = field(default_factory=list)
    has_offer: bool = False
    is_ending: bool = False

    @property
    def cover(self) -> Decimal:
        """What it adds to the cost of the awarded energy that other DERs make up."""
        return sum((hour.cover for hour in self.hours), Decimal(0))

    @property
    def dollars(self) -> Decimal | None:
        """The unmet awards at their prices, the cover, and the events. None if a part is not known."""
        parts = [*(hour.dollars for hour in self.hours), *(event.dollars for event in self.events)]
        known = [part for part in parts if part is not None]
        return sum(known, self.cover) if len(known) == len(parts) else None

    @property
    def notes(self) -> list[str]:
        """Sentences on what confirming does."""
        notes = [event.text for event in self.events]
        if self.cover:
            notes.append(f"Making up the awards from other DERs costs {dollars(self.cover)} more.")
        if not self.hours and not self.is_ending:
            notes.append(
                "No hour of a saved offer changes. The override is kept, and binds any rebuild."
                if self.has_offer
                else "No offer is saved for these hours. The override will bind it when it is built."
            )
        for names, text in (
            (self.sent, "Goes to PJM at once: {}."),
            (self.locked, "Prices are locked in some hours, where only limits go."),
            (self.unsent - self.sent, "Not yet submitted, so revised only here: {}."),
            (self.unmet_floors, "Cannot offer the whole floor: {}."),
        ):
            if names:
                notes.append(text.format(listed(sorted(names), 3)))
        return notes + self.capacity_notes


def preview_override(desk: Desk, override: Override) -> OverrideImpact:
    """The impact of a new override, or of the changed or ended form of a saved one."""
    override = validate_override(desk, override)
    saved = overrides.get(desk.db, override.id)
    impact, lost_kw = OverrideImpact(is_ending=override.withdrawn or override.ended_early), dict[int, float]()
    for day in offered_days(desk, *span_of([override, saved or override])):
        offer_day, proposed = OfferDay(desk, day), offer_limits(desk, day, override)
        impact.has_offer = impact.has_offer or _has_offer(desk, override, day)
        for aggregation_id in sorted(offer_day.limits.keys() | proposed.keys()):
            if offer_day.limits.get(aggregation_id) != proposed.get(aggregation_id):
                hours = _add_offer(impact, offer_day, aggregation_id, proposed.get(aggregation_id, []))
                losses = [1000 * (hour.before.eco_max_mw - hour.after.eco_max_mw) for hour in hours]
                lost_kw[aggregation_id] = max([lost_kw.get(aggregation_id, 0.0), *losses])
    for aggregation_id, kw in lost_kw.items():
        aggregation = aggregation_by_id(desk, aggregation_id)
        risk = dollars_at_risk(desk, aggregation, kw, override.start, override.end) if kw > 0 else None
        if risk and risk.dollars != 0:
            impact.capacity_notes.append(
                f"{aggregation.name}: {risk.text}" if len(lost_kw) > 1 else risk.text
            )
    impact.events = list(event_impacts(desk, override))
    return impact


def _has_offer(desk: Desk, override: Override, day: date) -> bool:
    """Whether anything that it is aimed at has an offer, changed by it or not."""
    limits = limits_between(desk, *day_bounds(day), override)
    aimed = {
        override.aggregation_id,
        *(each.aggregation_id for each in limits if each.override_id == override.id),
    }
    return not aimed.isdisjoint(versions.statuses(desk.db, day))


def _priced_awards(desk: Desk, aggregation_id: int, day: date) -> list[Award]:
    """An award with no price takes the published one: the day-ahead one until real time has its own."""
    awards = standing_awards(desk, *day_bounds(day), aggregation_id)
    if all(award.price is not None or not award.mw for award in awards):
        return awards
    held, priced = sellable(desk, aggregation_id, day).aggregation, []
    for award in awards:
        price = award.price
        if price is None and award.mw:
            price = published_price(desk, held, award)
            if price is None and not award.day_ahead:
                price = published_price(desk, held, replace(award, day_ahead=True))
        priced.append(replace(award, price=price))
    return priced


def _add_offer(
    impact: OverrideImpact, offer_day: OfferDay, aggregation_id: int, limits: list[SupplyLimit]
) -> list[HourImpact]:
    desk = offer_day.desk
    sent = versions.latest_sent(desk.db, aggregation_id, offer_day.day)
    offer = sent or versions.latest(desk.db, aggregation_id, offer_day.day)
    if offer is None:
        return []
    before = offer_day.shaper(offer)
    after = offer_day.shaper(offer, before.inputs, limits)
    name = aggregation_by_id(desk, aggregation_id).name
    awards = _priced_awards(desk, aggregation_id, offer_day.day)
    hours = hour_impacts(name, (before, after), (offer.hours, offer_day.hours(offer, after)), awards)
    impact.hours += hours
    if hours:
        (impact.sent if sent else impact.unsent).add(name)
    if sent and not all(offer_day.gates.prices_open(hour.after.start, offer_day.now) for hour in hours):
        impact.locked.add(name)
    if any(
        new.unmet_floor_kw > old.unmet_floor_kw for old, new in zip(before.totals, after.totals, strict=True)
    ):
        impact.unmet_floors.add(name)
    return hours
