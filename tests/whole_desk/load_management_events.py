"""Load management events and tests of one site, and the capacity money of every aggregation."""

from decimal import Decimal
from typing import ClassVar

from hypothesis import strategies as st
from hypothesis.stateful import invariant, rule
from pytest import approx

from derdesk.desk.capacity.money import capacity_money
from derdesk.desk.compliance.work_queue import record_by_id
from derdesk.desk.queries.capacity import capacity_ledger, current_year
from derdesk.market.capacity.money import CapacityItem
from tests.support.load_management_events import enter, register, store_day
from tests.whole_desk.machine import START, Part, pick, picks


class LoadManagementEventsPart(Part):
    FLOORS: ClassVar = {"hours judged": 100, "revenue shared": 7}

    def set_up(self):
        super().set_up()
        self.curtailments = {}
        register(self.desk, "Curtailed", first_account=7901, zone="DUQ", edc="DUQ")
        self._curtail(START, "load_management", 500)

    def _curtail(self, day, kind, load_kw):
        """A second time for one day corrects its readings."""
        known = self.curtailments.get(day)
        event_id = known[0] if known else enter(self.desk, f"{day}T14:00", name="Curtailed", kind=kind)
        store_day(self.desk, day, {"7901": {14: load_kw, 15: load_kw}})
        self.curtailments[day] = event_id, load_kw
        self.reopen(day, day)

    @rule(
        day=picks, kind=st.sampled_from(["load_management", "load_management_test"]), kw=st.integers(0, 1200)
    )
    def curtail(self, day, kind, kw):
        self._curtail(pick(self.ended_days, day), kind, kw)

    @invariant()
    def hours_are_measured_from_the_winter_peak(self):
        for event_id, load_kw in self.curtailments.values():
            record = record_by_id(self.desk, event_id)
            assert record.measure.reduction_kw == approx(max(900 * 1.02 - load_kw, 0) * 1.05)
            assert record.verdict == ("pass" if load_kw <= 400 else "fail")
            self.reach("hours judged")

    def end_day(self, day):
        super().end_day(day)
        ledger = capacity_ledger(self.desk, current_year(self.desk))
        cleared = sum(
            Decimal(str(entry.ucap_kw)) * entry.price / 1000
            for resource in ledger.resources
            for entry in resource.commitments
            if not entry.counterparty and entry.first_day <= day <= entry.last_day
        )
        lines = (
            line for key in ledger.aggregations for line in capacity_money(self.desk, key, day, day).lines
        )
        assert round(sum(x.amount for x in lines if x.item is CapacityItem.REVENUE) - cleared, 2) == 0
        self.reach("revenue shared", cleared)
