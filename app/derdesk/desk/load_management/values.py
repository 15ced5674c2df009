"""A delivery year's registrations with their dollars, and each zone's against its commitment."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from math import fsum

from derdesk.base.errors import InputError
from derdesk.base.wording import listed
from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import capacity_ledger
from derdesk.desk.queries.nominations import nominate_sellable, sellables_for_year
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.capacity.accreditation import reduction_rating
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.clock import DeliveryYear
from derdesk.market.labels import label
from derdesk.market.load_management.nomination import Nomination, is_summer, weather_factor
from derdesk.market.rules import MissingRuleError
from derdesk.market.sellable import Sellable, UnsellableReason
from derdesk.market.settlement.units import priced
from derdesk.market.zones import ZONES


@dataclass(frozen=True)
class RegistrationValue:
    """A nomination, and an estimate of what it earns if all of it is sold [U].

    `price` is its commitment's or, with none, the auction's, in $/MW-day of UCAP. A season's dollars are its
    own kW over its own days, and the year's are the annual value over every day.
    """

    nomination: Nomination
    rating: float | None
    price: Decimal | None
    summer_days: int
    notes: list[str]

    def _dollars(self, kw: float | None, days: int) -> Decimal | None:
        if kw is None or self.rating is None or self.price is None:
            return None
        return round(priced(kw * self.rating, self.price) * days, 2)

    @property
    def ucap_kw(self) -> float | None:
        annual_kw = self.nomination.annual_kw
        return None if annual_kw is None or self.rating is None else round(annual_kw * self.rating, 6)

    @property
    def summer_dollars(self) -> Decimal | None:
        return self._dollars(self.nomination.summer_kw, self.summer_days)

    @property
    def winter_dollars(self) -> Decimal | None:
        return self._dollars(self.nomination.winter_kw, self.nomination.year.days - self.summer_days)

    @property
    def annual_dollars(self) -> Decimal | None:
        return self._dollars(self.nomination.annual_kw, self.nomination.year.days)


@dataclass(frozen=True)
class ZonePosition:
    """A zone's registrations against their share of the commitments, in UCAP, on the day it is shortest.

    `uncommitted` names those that no commitment rests on. `registered_kw` is None while one has no value.
    """

    zone: str
    weather_factor: float | None
    registrations: int
    day: date
    registered_kw: float | None
    committed_kw: float
    uncommitted: list[str]

    @property
    def spare_kw(self) -> float | None:
        """Below zero where the zone is short."""
        return None if self.registered_kw is None else round(self.registered_kw - self.committed_kw, 6)


def registration_values(desk: Desk, year: DeliveryYear) -> list[RegistrationValue]:
    ledger = capacity_ledger(desk, year)
    return [_value(desk, ledger, sold) for sold in _registrations(desk, year)]


def _registrations(desk: Desk, year: DeliveryYear) -> list[Sellable]:
    """Without those that are for another year."""
    return [
        sold
        for sold in sellables_for_year(desk, year).values()
        if sold.ders or {each.reason for each in sold.left_out} != {UnsellableReason.OUT_OF_TERM}
    ]


def find_registration(desk: Desk, name: str, year: DeliveryYear) -> RegistrationValue:
    named = aggregation(desk, name, max(desk.today(), year.last_day))
    sold = sellables_for_year(desk, year).get(named.id)
    if sold is None:
        raise InputError(
            f"In {year} the model of {named.name} is {label(named.model)}, so it has no nomination. "
            "Change its model to load management, or propose a registration from its sites."
        )
    return _value(desk, capacity_ledger(desk, year), sold)


def _value(desk: Desk, ledger: CapacityLedger, sold: Sellable) -> RegistrationValue:
    nomination = nominate_sellable(desk, sold, ledger.year)
    notes, rating, price = [*nomination.notes, *sold.notes], None, None
    if unset := {site.der.zone for site in nomination.sites if site.weather_factor is None} & ZONES.keys():
        notes.append(f"Enter PJM's weather factor for {listed(sorted(unset))} in {ledger.year}.")
    try:
        rating = reduction_rating(ledger.regime, ledger.rules)
        price = _price(ledger, nomination)
    except MissingRuleError as error:
        notes.append(f"No dollars are shown: {ledger.year} has no figure for {error.rule.title}.")
    summer_days = sum(is_summer(day, ledger.rules) for day in ledger.days)
    return RegistrationValue(nomination, rating, price, summer_days, notes)


def _price(ledger: CapacityLedger, nomination: Nomination) -> Decimal | None:
    holder = ledger.holder_of(nomination.aggregation.id)
    if holder and (rate := ledger.revenue_rate(holder, ledger.first_open_day)):
        return rate
    lda = ledger.ldas.of_der(nomination.sites[0].der) if nomination.sites else None
    return ledger.ldas.figure("auction_price", lda)[0] if lda else None


def zone_positions(desk: Desk, year: DeliveryYear) -> list[ZonePosition]:
    """By zone. A commitment is shared among its registrations pro rata, as PJM allocates it [P]."""
    ledger, zones = capacity_ledger(desk, year), defaultdict(list)
    for sold in _registrations(desk, year):
        ders = (*sold.ders, *(each.der for each in sold.left_out))
        zones[nominate_sellable(desk, sold, year).zone or next((der.zone for der in ders), "")].append(sold)
    days = [day for day in ledger.days if day >= ledger.first_open_day]
    owed = {}
    # Values change only with the period, and shares only with that and the kW committed.
    for day in days:
        key = ledger.period_start(day), *(ledger.committed_kw(each, day) for each in ledger.resources)
        if key not in owed:
            owed[key] = day, {key: each.ucap_kw for key, each in ledger.commitments_on(day).items()}
    return [
        min(
            (_position(ledger, zone, members, day, shares) for day, shares in owed.values()),
            key=lambda each: (not each.committed_kw, (each.spare_kw or 0.0) if each.committed_kw else 0.0),
        )
        for zone, members in sorted(zones.items())
    ]


def _position(
    ledger: CapacityLedger, zone: str, members: list[Sellable], day: date, shares: dict[int, float]
) -> ZonePosition:
    groups = [each.aggregation for each in members]
    valued = [ledger.values_on(each.id, day).values for each in groups]
    is_unknown = any(values and all(value.problem for value in values) for values in valued)
    return ZonePosition(
        zone,
        weather_factor(zone, ledger.rules),
        len(groups),
        day,
        None if is_unknown else round(fsum(value.ucap_kw for values in valued for value in values), 6),
        round(fsum(shares.get(each.id, 0.0) for each in groups), 6),
        [each.name for each in groups if each.id not in shares],
    )
