"""Customers' parts of the month's statements."""

from datetime import date
from decimal import Decimal
from typing import ClassVar

from hypothesis.stateful import invariant

from derdesk.desk.portfolio.edits import edit_ders
from derdesk.desk.queries.portfolio import ders
from derdesk.desk.settlement.payouts import price_shares
from derdesk.market.settlement.closing import list_shares
from tests.whole_desk.settlement import SettlementPart


class PayoutsPart(SettlementPart):
    FLOORS: ClassVar = {"customer paid": 100}

    def set_up(self):
        super().set_up()
        ids = [der.id for der in ders(self.desk)]
        edit_ders(self.desk, ids, {"customer": "Acme", "revenue_share": 0.7}, date.min)

    @invariant()
    def payouts_account_for_the_whole(self):
        statements = self._settled().values()
        lines = price_shares(self.desk, (share for each in statements for share in list_shares(each)))
        assert sum(line.earned for line in lines) == sum(each.grand_total for each in statements)
        earned, paid = sum(x.earned for x in lines if x.customer_id), sum(x.amount for x in lines)
        assert abs(paid - earned * Decimal("0.7")) < Decimal("0.05")
        self.reach("customer paid", paid > 0)
