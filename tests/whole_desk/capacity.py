"""Capacity values, and a commitment that three aggregations back."""

from collections import Counter
from typing import ClassVar

from hypothesis.stateful import invariant
from pytest import approx

from derdesk.desk.queries.capacity import capacity_ledger, commitments_on
from derdesk.market.clock import DAY
from tests.support.capacity import YEAR, commit_aggregations
from tests.whole_desk.machine import NAMES, Part

BACKING, COMMITTED_KW = ["North", "South", "Homes"], 1500


class CapacityPart(Part):
    FLOORS: ClassVar = {"capacity valued": 800, "commitment shared": 100}

    def set_up(self):
        super().set_up()
        commit_aggregations(self.desk, "Resource", BACKING, COMMITTED_KW)

    def _values(self, name, day):
        return capacity_ledger(self.desk, YEAR).values_on(self.ids[name], day).selling

    @invariant()
    def capacity_counts_only_what_may_be_sold(self):
        for day in (self.today, self.today + DAY):
            for name in NAMES:
                sold, scale = {u.der: u for u in self.model.sold(name, day)}, self.model.scale(name, day)
                values, approval = self._values(name, day), self.model.approval(name, day)
                assert sorted(value.der.name for value in values) == sorted(sold), (name, day)
                limits_kw, nominated_kw = approval.limits_kw if approval else {}, Counter()
                for value in values:
                    unit = sold[value.der.name]
                    most_kw = min(unit.max_offer_kw, limits_kw.get(unit.der, unit.max_offer_kw))
                    assert value.reduction.icap_kw <= most_kw * scale + 1e-6, (name, day, value)
                    nominated_kw[unit.account] += value.reduction.icap_kw
                    assert nominated_kw[unit.account] <= (unit.plc_kw or 0) * scale + 1e-6, (name, day, value)
                if None in limits_kw:
                    assert sum(value.ucap_kw for value in values) <= limits_kw[None] + 1e-6, (name, day)
                self.reach("capacity valued", any(value.ucap_kw for value in values))

    @invariant()
    def shares_add_up_to_the_commitment(self):
        owed = commitments_on(self.desk, self.today)
        backing = {self.ids[n] for n in BACKING if any(v.ucap_kw for v in self._values(n, self.today))}
        # With nothing left to sell, the commitment is still owed.
        assert not backing or {key for key, each in owed.items() if each.ucap_kw} == backing
        assert sum(each.ucap_kw for each in owed.values()) == approx(COMMITTED_KW, abs=0.01)
        self.reach("commitment shared", len(backing) > 1)

    def results_on(self, day):
        values = {f"{n}'s UCAP": {v.der.name: v.ucap_kw for v in self._values(n, day)} for n in NAMES}
        return super().results_on(day) | values | {"commitments": commitments_on(self.desk, day)}
