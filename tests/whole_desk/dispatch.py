"""How a target would be split across DERs at this moment."""

from typing import ClassVar

from hypothesis.stateful import invariant
from pytest import approx

from derdesk.desk.live.dispatch import plan_dispatch
from derdesk.market.clock import HOUR, MINUTE
from tests.whole_desk.machine import NAMES, Part


class DispatchPart(Part):
    FLOORS: ClassVar = {"dispatch planned": 400, "dispatch limited": 5}

    def _promised_kw(self, name):
        """What may be sold through this hour, up to what has been offered for it."""
        start = self.desk.now().replace(minute=0)
        offered = [
            1000 * hour.eco_max_mw for hour in self.offer_hours(name, self.today) if hour.start == start
        ]
        return min([self.model.allowed_kw(name, self.today, start, start + HOUR)[1], *offered])

    @invariant()
    def dispatch_takes_only_what_may_be_sold(self):
        now = self.desk.now()
        for name in NAMES:
            by_der, most_kw = self.model.allowed_kw(name, self.today, now, now + MINUTE / 60)
            least_kw = self._promised_kw(name)
            for target_kw in (350, 5000):
                plan = plan_dispatch(self.desk, name, target_kw)
                for share in plan.all_shares:
                    assert share.kw <= by_der.get(share.der.name, 0) + 1e-6, (name, share)
                assert min(target_kw, least_kw) - 0.5 <= plan.total_kw <= min(target_kw, most_kw) + 0.5, name
                scale = self.model.scale(name, self.today)
                assert sum(share.kw for share in plan.shares) * scale == approx(plan.total_kw)
            self.reach("dispatch planned", plan.total_kw)
            self.reach("dispatch limited", sum(by_der.values()) * scale > most_kw)
