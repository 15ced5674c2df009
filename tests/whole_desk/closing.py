"""November, the month before: closing it, correcting it and reopening it."""

import re
from datetime import date
from decimal import Decimal
from typing import ClassVar
from unittest.mock import patch

from hypothesis.stateful import invariant

from derdesk.desk.settlement import closing
from derdesk.desk.settlement.statements import build_statements
from derdesk.market.clock import DAY
from derdesk.market.records.record_types import RECORD_TYPES
from derdesk.store.ddl import schema_tables
from derdesk.store.settlement.statement_inputs import TABLES
from tests.support.settlement import meter, price
from tests.whole_desk.machine import MONTH, Part

NOVEMBER, METERED = date(2026, 11, 1), MONTH - DAY
# The portfolio's records change only with `portfolio_changes`, and `revisions` only counts changes.
DIGESTED = {*TABLES, *RECORD_TYPES, "revisions"}
SCHEMA = set(schema_tables())


def money(statements):
    return {
        (each.aggregation.id, share.der.id): share.grand_total for each in statements for share in each.ders
    }


class ClosingPart(Part):
    FLOORS: ClassVar = {"closed month adjusted": 5, "month reopened": 2}

    def set_up(self):
        super().set_up()
        meter(self.desk, "501", METERED, METERED, -600)
        price(self.desk, METERED, "rt", "100")
        self._close()

    def _close(self):
        self.closed_money = money(closing.close_month(self.desk, NOVEMBER, accept_gaps=True).statements)

    @invariant()
    def corrections_are_carried_forward(self):
        """Only now and then, as it is slow. With no new readings, only other parts can have changed it."""
        if self.steps % 14 == 0:
            turn = self.reached["closed month compared"]
            self._correct((300, None, 500)[turn % 3], then_reopen=turn % 4 == 0)
            self.reach("closed month compared")

    def _correct(self, kw, then_reopen):
        if kw:
            meter(self.desk, "501", METERED, METERED, -kw)
        carried = closing.sum_adjustments(closing.carried_into(self.desk, MONTH))
        before = sum(self.closed_money.values(), Decimal())
        if then_reopen:
            closing.reopen_month(self.desk, NOVEMBER, "Corrected")
            self._close()
        today = self.closed_money if then_reopen else money(build_statements(self.desk, NOVEMBER))
        assert before + carried == sum(today.values())
        self.reach("closed month adjusted", carried)
        self.reach("month reopened", then_reopen)

    @invariant()
    def a_closed_months_money_never_changes(self):
        assert money(closing.statements_of(self.desk, NOVEMBER)) == self.closed_money

    def teardown(self):
        """December's statement has the most in it, so it shows what a closed month's digest must cover."""
        with patch.object(self.desk.db, "_query", wraps=self.desk.db._query) as query:
            build_statements(self.desk, MONTH)
        read = {
            name for call in query.call_args_list for name in re.findall(r"(?:FROM|JOIN) (\w+)", call.args[0])
        }
        super().teardown()
        assert read & SCHEMA <= DIGESTED
