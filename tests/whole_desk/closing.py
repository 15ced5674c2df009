"""December, once it has ended: closing it, carrying its corrections into January, and reopening it."""

import re
from collections import Counter
from typing import ClassVar
from unittest.mock import patch

from hypothesis.stateful import invariant

from derdesk.desk.settlement import closing
from derdesk.desk.settlement.statements import build_statements
from derdesk.market.records.record_types import RECORD_TYPES
from derdesk.store.ddl import schema_tables
from derdesk.store.settlement.statement_inputs import TABLES
from tests.whole_desk.machine import DECEMBER, JANUARY
from tests.whole_desk.readings import ReadingsPart
from tests.whole_desk.settlement import SettlementPart

# The portfolio's records change only with `portfolio_changes`, and `revisions` only counts changes.
DIGESTED = {*TABLES, *RECORD_TYPES, "revisions"}
SCHEMA = set(schema_tables())


def money(statements):
    return {
        (each.aggregation.id, share.der.id): share.grand_total for each in statements for share in each.ders
    }


class ClosingPart(SettlementPart, ReadingsPart):
    FLOORS: ClassVar = {"month closed": 6, "closed month adjusted": 10, "month reopened": 2}

    def set_up(self):
        super().set_up()
        self.closed_money = None

    def _close(self):
        self.closed_money = money(closing.close_month(self.desk, DECEMBER, accept_gaps=True).statements)

    def _todays_money(self):
        return money(each for each in self._settled().values() if each.month == DECEMBER)

    def end_day(self, day):
        super().end_day(day)
        if day.month != self.today.month:
            self._close()
            self.reach("month closed")

    def check_invariants(self, *arguments):
        """Other parts seldom happen to change last month, so its readings are corrected once in each run."""
        if self.steps == 19 and self.closed_money:
            self.import_corrected_readings(number=self.reached["month closed"], day=0, percent=120)
        super().check_invariants(*arguments)

    @invariant()
    def corrections_are_carried_forward(self):
        """Only now and then, as it is slow. Each DER's closed and carried dollars make today's."""
        if not self.closed_money or self.steps % 4:
            return
        owed, carried = Counter(self.closed_money), closing.carried_into(self.desk, JANUARY)
        for share in (share for each in carried for share in each.shares):
            owed[share.aggregation_id, share.der.id] += share.amount
        assert owed == Counter(self._todays_money())
        self.reach("closed month adjusted", carried)
        if carried and self.steps == 24:
            closing.reopen_month(self.desk, DECEMBER, "Corrected")
            self._close()
            assert self.closed_money == self._todays_money()
            self.reach("month reopened")

    @invariant()
    def a_closed_months_money_never_changes(self):
        if self.closed_money:
            assert money(closing.statements_of(self.desk, DECEMBER)) == self.closed_money

    def teardown(self):
        """December's statement has the most in it, so it shows what a closed month's digest must cover."""
        with patch.object(self.desk.db, "_query", wraps=self.desk.db._query) as query:
            build_statements(self.desk, DECEMBER)
        read = {
            name for call in query.call_args_list for name in re.findall(r"(?:FROM|JOIN) (\w+)", call.args[0])
        }
        super().teardown()
        assert read & SCHEMA <= DIGESTED
