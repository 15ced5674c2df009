"""Meter data. Each meter is flat through a day, but for the loads' drop in hours ending 15 and 16."""

from typing import ClassVar

from hypothesis import strategies as st
from hypothesis.stateful import invariant, rule

from derdesk.desk.meter.importer import import_meter_files, store_loads
from derdesk.desk.queries.loads import net_load
from derdesk.market.clock import DAY, at_ept
from derdesk.market.meter.options import ReadOptions
from derdesk.market.readings import Loads
from tests.support.meter import write
from tests.whole_desk.machine import START, Part, at, pick, picks

# Net load by account and meter. Account 101 has two revenue meters, and S1 is Turbine's submeter.
OUTPUT_KW = {
    ("101", "M1"): -500,
    ("101", "M2"): -300,
    ("201", ""): -900,
    ("201", "S1"): -450,
    ("501", ""): -650,
}
LOAD_KW = {"301": 900, "401": 700, "601": 4, "602": 5, "603": 6, "604": 7}
DROP_HOURS = (14, 15)


class ReadingsPart(Part):
    FLOORS: ClassVar = {"readings corrected": 2}

    def set_up(self):
        super().set_up()
        history = [[kw] * 24 * 14 for kw in LOAD_KW.values()]
        store_loads(
            self.desk, Loads.measured(list(LOAD_KW), at_ept(START - 14 * DAY), 60, history), "History"
        )

    def end_day(self, day):
        super().end_day(day)
        usual = {**OUTPUT_KW, **{(account, ""): kw / 2 for account, kw in LOAD_KW.items()}}
        self.model.kw |= {(*key, day): kw for key, kw in usual.items()}
        rows = {account: self._day_kw(account, "", day) for account, meter in usual if not meter}
        store_loads(self.desk, Loads.measured(list(rows), at_ept(day), 60, list(rows.values())), str(day))
        for account, meter in (key for key in usual if key[1]):
            self._import(account, meter, day)

    def _day_kw(self, account, meter, day):
        kw = self.model.kw[account, meter, day]
        return [kw if hour in DROP_HOURS else LOAD_KW.get(account, kw) for hour in range(24)]

    def _import(self, account, meter, day):
        sign = -1 if meter or account == "501" else 1  # a generator's own meter shows its output
        values = enumerate(self._day_kw(account, meter, day))
        lines = ["Start,kW", *(f"{at(day, hour).isoformat()},{sign * kw}" for hour, kw in values)]
        options = ReadOptions(account=account, meter=meter or None)
        import_meter_files(self.desk, [write(self.folder, lines)], options)

    def net_kw(self, account, day):
        """The revenue meters' total in the hours of the drop."""
        return sum(self.model.kw.get((account, meter, day), 0) for meter in ("", "M1", "M2"))

    @rule(number=picks, day=picks, percent=st.sampled_from([80, 100, 120]))
    def import_corrected_readings(self, number, day, percent):
        day = pick(self.ended_days, day)
        account, meter, _ = pick((key for key in self.model.kw if key[2] == day), number)
        usual_kw = LOAD_KW[account] / 2 if account in LOAD_KW else OUTPUT_KW[account, meter]
        self.model.kw[account, meter, day] = usual_kw * percent / 100
        self._import(account, meter, day)
        self.reopen(day)  # later days too, whose baselines it is in
        self.reach("readings corrected")

    @invariant()
    def meters_add_up_to_their_site(self):
        accounts = ["101", "201", "301"]
        for day in self.ended_days:
            loads = net_load(self.desk, accounts, at(day, 14), at(day, 15), 60)
            assert loads.kw[:, 0].tolist() == [self.net_kw(account, day) for account in accounts], day
