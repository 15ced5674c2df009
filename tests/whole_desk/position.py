"""Awards entered by hand for a day long past the others' work, and the position that they make."""

from decimal import Decimal
from typing import ClassVar

from hypothesis import strategies as st
from hypothesis.stateful import rule

from derdesk.desk.offers.award_entry import enter_awards
from derdesk.desk.offers.position import position_on
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import DAY, operating_hours
from derdesk.market.offers.awards import Award, AwardProduct
from tests.whole_desk.machine import Part


class PositionPart(Part):
    FLOORS: ClassVar = {"award entered": 1}

    def set_up(self):
        super().set_up()
        self.entered_day, self.entered = self.today + 300 * DAY, {}

    @rule(hour=st.integers(0, 2), tenths=st.integers(0, 9), price=st.integers(-20, 200))
    def enter_an_award(self, hour, tenths, price):
        award = Award(
            aggregation_id=aggregation(self.desk, "Flex").id,
            product=AwardProduct.ENERGY,
            day_ahead=True,
            start=operating_hours(self.entered_day)[hour].start,
            mw=tenths / 10,
            price=Decimal(price),
        )
        enter_awards(self.desk, [award])
        self.entered[hour] = Decimal(tenths * price) / 10
        assert position_on(self.desk, self.entered_day).dollars == sum(self.entered.values())
        self.reach("award entered", tenths)
