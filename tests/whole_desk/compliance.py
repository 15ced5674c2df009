"""Synchronized Reserve events, at 03:10, in which every load sheds a fifth."""

from typing import ClassVar

from hypothesis import strategies as st
from hypothesis.stateful import invariant, rule
from pytest import approx

from derdesk.desk.compliance.work_queue import record_by_id
from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
from derdesk.desk.meter.importer import store_loads
from derdesk.market.events import EventKind
from derdesk.market.readings import Loads
from tests.whole_desk.machine import Part, at, pick, picks
from tests.whole_desk.readings import LOAD_KW


class CompliancePart(Part):
    FLOORS: ClassVar = {"verdict given": 150}

    def set_up(self):
        super().set_up()
        self.reserve_events = {}

    def end_day(self, day):
        super().end_day(day)
        if day.day % 2 == 0:
            self._call_reserves("Flex", day)

    def _call_reserves(self, name, day):
        if (name, day) in self.reserve_events or not any(u.reduces for u in self.model.sold(name, day)):
            return
        entry = ManualEventEntry(start=at(day, 3, 10), end=at(day, 3, 30), target_kw=100)
        self.reserve_events[name, day] = add_event(self.desk, name, EventKind.SR, entry).id
        rows = [[kw] * 75 + [0.8 * kw] * 25 + [kw] * 80 for kw in LOAD_KW.values()]
        store_loads(self.desk, Loads.measured(list(LOAD_KW), at(day, 2), 1, rows), "Loggers")
        self.reopen(day)

    @rule(name=st.sampled_from(["Homes", "South", "Flex"]), day=picks)
    def enter_reserve_event(self, name, day):
        self._call_reserves(name, pick(reversed(self.ended_days), day))

    @invariant()
    def verdicts_count_each_sold_site_once(self):
        for (name, day), event_id in self.reserve_events.items():
            record = record_by_id(self.desk, event_id)
            accounts = sorted({unit.account for unit in self.model.sold(name, day)})
            assert sorted(record.loads.accounts) == accounts, (name, day)
            if accounts and {*accounts} <= {*LOAD_KW}:  # the generators have no 1-minute data
                shed_kw = sum(LOAD_KW[account] / 5 for account in accounts) * self.model.scale(name, day)
                assert record.measure.reduction_kw == approx(shed_kw), (name, day)
                self.reach("verdict given", record.verdict)

    def results_on(self, day):
        records = {
            name: record_by_id(self.desk, n) for (name, on), n in self.reserve_events.items() if on == day
        }
        verdicts = {
            f"{name}'s verdict": (each.verdict, each.loads.accounts) for name, each in records.items()
        }
        return super().results_on(day) | verdicts
