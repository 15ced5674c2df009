"""Dispatches, and the month's statements."""

from typing import ClassVar

from hypothesis.stateful import invariant, rule
from pytest import approx

from derdesk.desk.settlement.statements import build_statements
from derdesk.market.clock import operating_day
from tests.support.settlement import dispatch, figures, price
from tests.whole_desk.machine import DECEMBER, JANUARY, NAMES, START, Part, aggregations, at, pick, picks
from tests.whole_desk.readings import DROP_HOURS


class SettlementPart(Part):
    FLOORS: ClassVar = {"statement paid": 400, "reduction paid": 300, "new month paid": 100}

    def set_up(self):
        super().set_up()
        for month in (DECEMBER, JANUARY):
            figures(self.desk, month=month)
        self.dispatched, self._statements = set(), (None, {})
        for name in NAMES:
            self._dispatch(name, START)

    def end_day(self, day):
        super().end_day(day)
        price(self.desk, day, "rt", "150")

    def _dispatch(self, name, day):
        if (name, day) not in self.dispatched and self.model.sold(name, day):
            dispatch(self.desk, name, day, DROP_HOURS[0] + 1, len(DROP_HOURS))
            self.dispatched.add((name, day))
            self.reopen(day)  # an event day leaves later days' baselines

    @rule(name=aggregations, day=picks)
    def enter_dispatch(self, name, day):
        self._dispatch(name, pick(reversed(self.ended_days), day))

    def _settled(self):
        """By month and name. Worked out once for each step."""
        if self._statements[0] != self.steps:
            found = (each for month in self.months for each in build_statements(self.desk, month))
            self._statements = self.steps, {(each.month, each.aggregation.name): each for each in found}
        return self._statements[1]

    def _paid_units(self, name, day, hour):
        flags = [c for c in self.model.caps if c.is_retail and c.start <= at(day, hour) < c.end]
        return [
            unit
            for unit in self.model.sold(name, day)
            if not any(cap.der == unit.der or (cap.der is None and cap.aggregation == name) for cap in flags)
        ]

    def _injected_kw(self, name, day, hour):
        """DERs with no submeter have equal shares of what the submeter leaves, as they are equal in size."""
        sold, total_kw = self.model.sold(name, day), 0
        for unit in (each for each in self._paid_units(name, day, hour) if not each.reduces):
            submetered_kw = self.model.kw.get((unit.account, "S1", day), 0)
            sharing = sum(each.account == unit.account and not each.submeter for each in sold)
            total_kw -= (
                submetered_kw if unit.submeter else (self.net_kw(unit.account, day) - submetered_kw) / sharing
            )
        return total_kw

    @invariant()
    def only_what_may_be_sold_is_paid_and_once(self):
        for (month, name), statement in self._settled().items():
            hours = {each.hour.start: each for each in statement.hours}
            for day in self.months[month]:
                for hour in (8, *DROP_HOURS):
                    found = hours.get(at(day, hour))
                    injected_kw = float(found.injected_mwh or 0) * 1000 if found else 0
                    assert injected_kw == approx(self._injected_kw(name, day, hour), abs=1), (name, day, hour)
                self._check_reduction(name, day, hours.get(at(day, DROP_HOURS[-1])))
            ever_sold = {unit.der for day in self.months[month] for unit in self.model.sold(name, day)}
            assert {share.der.name for share in statement.ders if share.total} <= ever_sold, name
            self.reach("statement paid", statement.total > 0)
            self.reach("new month paid", month == JANUARY and statement.total > 0)

    def _check_reduction(self, name, day, found):
        """In the drop's last hour, which no retail flag covers."""
        accounts = {unit.account for unit in self.model.sold(name, day) if unit.reduces}
        if not accounts or (name, day) not in self.dispatched:
            assert not (found and found.reduced_mwh), (name, day)
            return
        load_kw = sum(self.net_kw(account, day) for account in accounts) * self.model.scale(name, day)
        assert float(found.load_mwh) * 1000 == approx(load_kw, abs=1), (name, day)
        self.reach("reduction paid", found.reduced_mwh)

    @invariant()
    def statements_add_up(self):
        for name, statement in self._settled().items():
            assert sum(item.amount for item in statement.items) == statement.total, name
            assert sum(share.total for share in statement.ders) == statement.total, name
            assert sum(share.grand_total for share in statement.ders) == statement.grand_total, name
            assert all(share.penalties <= 0 for share in statement.ders), name
            assert float(sum(line.amount for line in statement.lines)) == approx(
                float(statement.total), abs=0.05
            )
            injected_mwh = float(sum(hour.injected_mwh or 0 for hour in statement.hours))
            assert sum(share.injected_mwh for share in statement.ders) == approx(injected_mwh, abs=0.05), name

    def results_on(self, day):
        return super().results_on(day) | {
            f"{name}'s statement": [line for line in statement.lines if operating_day(line.start) == day]
            for (month, name), statement in self._settled().items()
            if day in self.months[month]
        }
