"""Steps of a registration's review."""

from dataclasses import replace
from datetime import date
from typing import ClassVar

from hypothesis import strategies as st
from hypothesis.stateful import rule

from derdesk.desk.registration.review import StepReport, record_step
from derdesk.market.clock import DAY
from derdesk.market.registration.review import ReviewStage
from tests.whole_desk.machine import Part, aggregations, pick, picks
from tests.whole_desk.model import Approval


class RegistrationPart(Part):
    """Steps are PJM's own, so they are recorded whatever the registration check finds."""

    FLOORS: ClassVar = {"registration stepped": 8}

    def set_up(self):
        super().set_up()
        self.submitted, self.revisions = {}, 0

    def _step(self, name, stage, **details):
        record_step(self.desk, self.ids[name], StepReport(stage, by_pjm=True, **details))
        self.reach("registration stepped")

    def _submit(self, name):
        """The revision under review, which is opened if there is none. None if it would have no DERs."""
        if name not in self.submitted and (units := self.model.members(name, self.today)):
            self._step(name, ReviewStage.SUBMITTED)
            self.revisions += 1
            self.submitted[name] = Approval(name, date.max, self.revisions, units, {})
        return self.submitted.get(name)

    @rule(name=aggregations, denied=st.booleans())
    def submit_or_deny(self, name, denied):
        if self._submit(name) and denied:
            self._step(name, ReviewStage.DENIED)
            del self.submitted[name]
            self.model.denied.setdefault(name, self.today)

    @rule(name=aggregations, number=picks, how=st.sampled_from(["whole", "without", "der limit", "limit"]))
    def approve(self, name, number, how):
        if not (approval := self._submit(name)):
            return
        del self.submitted[name]
        unit = pick(approval.units, number)
        if how == "without" and len(approval.units) > 1:
            self._step(name, ReviewStage.APPROVED_WITHOUT_SOME, removed=[self.der_id(unit.der)])
            approval.units.remove(unit)
            if unit.der in (each.der for each in self.model.members(name, self.today)):
                self.note_change(self.today, [unit], aggregation=None)
                self.undoable = 0
        elif how.endswith("limit"):
            der, kw = (unit.der, unit.max_offer_kw / 2) if how == "der limit" else (None, 450)
            self._step(name, ReviewStage.APPROVED_WITH_LIMITS, limits_kw={der and self.der_id(der): kw})
            approval.limits_kw = {der: kw}
        else:
            self._step(name, ReviewStage.APPROVED)
        self.model.approvals.append(replace(approval, effective_on=self.today))

    @rule(number=picks, days=st.integers(0, 1))
    def terminate(self, number, days):
        standing = [each for each in self.model.approvals if each.last_day == date.max]
        if not standing:
            return
        name, last_day = pick(standing, number).aggregation, self.today + days * DAY
        self._step(name, ReviewStage.TERMINATED, day=last_day)
        self.submitted.pop(name, None)
        for approval in standing:
            if approval.aggregation == name:
                approval.last_day = last_day
