"""The delivery year that a registration is for, when it may be made, and its sites' figures in that year."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date

from derdesk.market.clock import DAY, DeliveryYear
from derdesk.market.load_management.nomination import Nomination, nominate
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.records.batches import copy_record
from derdesk.market.records.der_fields import YEARLY_FIELDS
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.rules import Rules


def registered_year(ders: Iterable[Der]) -> DeliveryYear | None:
    """The one in which its first site's term starts. None while no site has a start date."""
    start = min((der.start_date for der in ders if der.start_date), default=None)
    return DeliveryYear.of(start) if start else None


def year_after(day: date) -> DeliveryYear:
    return DeliveryYear(DeliveryYear.of(day).first_year + 1)


def registration_window(year: DeliveryYear, rules: Rules) -> tuple[date, date]:
    """The first and last days on which PJM takes the year's registrations [S]."""
    month = min(max(rules.integer("load_management.opening_month"), 1), 12)
    opens = date(year.first_year - (month >= year.first_day.month), month, 1)
    return opens, year.first_day - DAY * rules.integer("load_management.closing_days")


def ders_in_year(portfolio: Portfolio, ders: Sequence[Der], year: DeliveryYear, today: date) -> list[Der]:
    """Today's DERs, with that year's PLC, WPL, FSL and GLD."""

    def in_year(der: Der) -> Der:
        site, own = portfolio.site(der.site_id), portfolio.site_year(der.site_id, year.first_year)
        figures = {
            name: getattr(site, name) if (kw := getattr(own, name, None)) is None else kw
            for name in YEARLY_FIELDS
        }
        return copy_record(der, figures)

    if year == DeliveryYear.of(today):
        return list(ders)
    return [in_year(der) if der.site_id else der for der in ders]


def nominate_as_registered(portfolio: Portfolio, aggregation: Aggregation, rules: Rules) -> Nomination:
    """All its sites, approved or not, in the year that it registers for. `rules` are today's."""
    year = registered_year(aggregation.ders) or DeliveryYear.of(rules.day)
    ders = ders_in_year(portfolio, aggregation.ders, year, rules.day)
    return nominate(replace(aggregation, ders=tuple(ders)), rules.book.on(year.first_day))
