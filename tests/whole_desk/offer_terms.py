"""A site's agreed hours, and the terms that hold for a whole day's offer."""

from dataclasses import replace
from decimal import Decimal
from typing import ClassVar

from hypothesis import strategies as st
from hypothesis.stateful import invariant, rule

from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.edits import save_offer_terms
from derdesk.desk.offers.views import day_problems, offer_versions
from derdesk.desk.portfolio.edits import edit_ders
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.market.clock import DAY
from tests.support.portfolio import write_csv
from tests.whole_desk.machine import JANUARY, NAMES, Part, aggregations, picks
from tests.whole_desk.model import Unit
from tests.whole_desk.portfolio import row

SITE = Unit("Dryer", "7701", "Agreed", "dr", 500, 80, 900, 700)


class OfferTermsPart(Part):
    FLOORS: ClassVar = {"agreed hours offered": 7, "day's terms checked": 10}

    def set_up(self):
        super().set_up()
        cells = row(SITE) | {"model": "economic_dr", "markets": "energy"}
        import_portfolio(self.desk, write_csv(self.folder / "ders.csv", [cells]))
        self.site_terms, self.sr_prices = {}, {}
        self.agree_hours(first=12, length=5, most=4, down=1)

    def _offer(self, name, day):
        return next(iter(offer_versions(self.desk, name, day, 1)), None)

    @rule(first=st.integers(8, 14), length=st.integers(1, 6), most=st.sampled_from([None, 2, 4]), down=picks)
    def agree_hours(self, first, length, most, down):
        day, shortest, endings = self.today + DAY, 1 + down % 3, range(first, first + length + 1)
        hours = f"weekdays {endings[0]}-{endings[-1]}; weekends {endings[0] + 1}-{endings[-1] + 1}"
        terms = {"participation_hours": hours, "max_hours_per_day": most, "min_down_hours": shortest}
        build_offers(self.desk, day, ["Agreed"])
        edit_ders(self.desk, [self.der_id(SITE.der)], terms, day)
        self.undoable = 0
        said = " ".join(problem.text for _, problem in day_problems(self.desk, day, ["Agreed"]))
        assert ("the terms have changed" in said) == (terms != self.site_terms), said
        self.site_terms = terms

        (offer,) = build_offers(self.desk, day, ["Agreed"])
        offered = [ending for ending, hour in enumerate(offer.hours, 1) if hour.eco_max_mw]
        count = min(len(endings), most or 24)
        assert len(offered) == (count if count >= shortest else 0), (terms, offered)
        is_weekend = day.weekday() > 4 or day == JANUARY  # New Year's Day counts as one
        assert {*offered} <= {ending + is_weekend for ending in endings}, (terms, offered)
        assert not offered or offered[-1] - offered[0] == len(offered) - 1, offered
        self.reach("agreed hours offered", offered)

    @rule(name=aggregations, cents=st.integers(1, 750))
    def price_reserves(self, name, cents):
        day, price = self.today + DAY, Decimal(cents) / 100
        if self.model.sold(name, day):
            offer = self._offer(name, day) or build_offers(self.desk, day, [name])[0]
            save_offer_terms(self.desk, name, day, replace(offer.terms, sr_price=price))
            self.sr_prices[name, day] = price

    @invariant()
    def a_days_terms_outlast_revisions_and_carry_to_later_days(self):
        for name in NAMES:
            for day in (self.today, self.today + DAY):
                set_by = [
                    price
                    for (whose, since), price in self.sr_prices.items()
                    if whose == name and since <= day
                ]
                if offer := self._offer(name, day):
                    assert offer.terms.sr_price == (set_by[-1] if set_by else 0), (name, day)
                    self.reach("day's terms checked", set_by)
