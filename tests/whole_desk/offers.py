"""Offers, and the overrides and retail flags that lower them."""

from math import floor
from typing import ClassVar

from hypothesis import strategies as st
from hypothesis.stateful import invariant, rule

from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.views import offer_versions
from derdesk.desk.overrides.actions import add_override
from derdesk.desk.settlement.terms import flag_retail_hours
from derdesk.market.clock import DAY, HOUR
from derdesk.market.overrides import Override, OverrideReason
from derdesk.market.settlement.sites import SettlementExclusion
from tests.whole_desk.machine import NAMES, Part, aggregations, at, pick, picks
from tests.whole_desk.model import Cap

days_ahead = st.integers(0, 1)


class OffersPart(Part):
    FLOORS: ClassVar = {"offer built": 20, "offer checked": 300, "offer limited": 10}

    def set_up(self):
        super().set_up()
        build_offers(self.desk, self.today + DAY)
        self.override(name="South", number=-1, minutes=1440, tenths=4)
        self.override(name="Flex", number=-1, minutes=0, tenths=5)

    def offer_hours(self, name, day):
        return next((offer.hours for offer in offer_versions(self.desk, name, day, 1)), ())

    def _allowed_mw(self, name, day, hour):
        kw = self.model.allowed_kw(name, day, hour.start, hour.end)[1]
        return floor(kw / 100 + 1e-6) / 10

    def _target(self, name, day, number):
        """One of the DERs that it sells, or None for all."""
        return pick([*(unit.der for unit in self.model.sold(name, day)), None], number)

    @rule(days=days_ahead)
    def build(self, days):
        day = self.today + days * DAY
        for name in (name for name in NAMES if self.model.sold(name, day)):
            (offer,) = build_offers(self.desk, day, [name])
            hours = [hour for hour in offer.hours if hour.start > self.desk.now()]
            expected = [self._allowed_mw(name, day, hour) for hour in hours]
            assert [hour.eco_max_mw for hour in hours] == expected, (name, day)
            self.reach("offer built", any(expected))

    @rule(name=aggregations, number=picks, minutes=st.sampled_from([0, 20, 1440]), tenths=st.integers(0, 5))
    def override(self, name, number, minutes, tenths):
        start = self.desk.now() + minutes / 60 * HOUR
        der = self._target(name, self.today, number)
        cap = Cap(name, der, start, start + 7 * HOUR, tenths * (0.2 if der and name == "Homes" else 110))
        der_ids = (self.der_id(der),) if der else ()
        span = {"start": cap.start, "end": cap.end, "max_kw": cap.kw, "edc": "PECO"}
        add_override(
            self.desk,
            Override(aggregation_id=self.ids[name], der_ids=der_ids, reason=OverrideReason.THERMAL, **span),
        )
        self.model.caps.append(cap)

    @rule(name=aggregations, number=picks, days=st.integers(-1, 1))
    def flag_retail(self, name, number, days):
        day = self.today + days * DAY
        der = self._target(name, day, number)
        cap = Cap(name, der, at(day, 9), at(day, 15), 0, is_retail=True)
        if cap not in self.model.caps:
            hours = {"start": cap.start, "end": cap.end, "reason": "the EDC's peak program"}
            flag_retail_hours(
                self.desk,
                SettlementExclusion(aggregation_id=self.ids[name], der_id=der and self.der_id(der), **hours),
            )
            self.model.caps.append(cap)
            self.reopen(day, day)

    @invariant()
    def saved_offers_hold_only_what_may_be_sold(self):
        for day in (self.today, self.today + DAY):
            for name in NAMES:
                hours = [hour for hour in self.offer_hours(name, day) if hour.start > self.desk.now()]
                allowed = [self._allowed_mw(name, day, hour) for hour in hours]
                for hour, mw in zip(hours, allowed, strict=True):
                    offered = [
                        hour.eco_max_mw,
                        hour.emergency_max_mw,
                        hour.sr_mw,
                        *(s.mw for s in hour.curve),
                    ]
                    assert max(offered) <= mw, (name, day, hour)
                self.reach("offer checked", any(hour.eco_max_mw for hour in hours))
                self.reach("offer limited", len({*allowed}) > 1)

    def results_on(self, day):
        return super().results_on(day) | {f"{name}'s offer": self.offer_hours(name, day) for name in NAMES}
