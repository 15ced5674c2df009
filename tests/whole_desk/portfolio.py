"""Imports, edits, moves, removals and undo."""

from dataclasses import asdict, replace
from datetime import date
from decimal import Decimal
from typing import ClassVar

from hypothesis import strategies as st
from hypothesis.stateful import invariant, precondition, rule

from derdesk.desk.portfolio.edits import edit_ders, move_ders, remove_ders
from derdesk.desk.portfolio.history import undo_change
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.clock import DAY
from tests.support.portfolio import write_csv
from tests.whole_desk.machine import FIRST_DAY, START, Part, pick, picks
from tests.whole_desk.model import POPULATION, Unit

MILL = {"max_load_kw": 1000, "plc_kw": 900}
HOME = {"max_load_kw": 8, "plc_kw": 5}
UNITS = [
    Unit("Chiller", "301", "Flex", "dr", 800, 60, **MILL),
    Unit("Pumps", "301", "Flex", "dr", 800, 70, **MILL),
    Unit("Digester", "201", "North", "btmg", 300, 15, 200, retail_program="nem"),
    Unit("Turbine", "201", "North", "btmg", 600, 25, 200, submeter="S1"),
    Unit("Backup", "201", "North", "btmg", 400, 90, 200),
    Unit("Engine", "101", "North", "ftm", 1000, 20),
    Unit("Kiln", "401", "South", "dr", 500, 80, 900, 700),
    Unit("Diesel", "501", "South", "ftm", 700, 40, end_date=FIRST_DAY + DAY),
    *(Unit(f"Home {n}", f"60{n}", "Homes", "dr", 2, 100, **HOME) for n in (1, 2, 3)),
]
NEWCOMERS = [
    Unit("Fans", "301", "Flex", "dr", 300, 50, **MILL),
    Unit("Press", "401", "South", "dr", 600, 75, 900, 700),
    Unit("Spare", "101", "South", "ftm", 500, 30),
    Unit("Home 4", "604", "Homes", "dr", 3, 100, **HOME),
]
# Days from today. A change from an earlier day is a correction.
offsets = st.sampled_from([0, 0, 0, 1, 2, -1])


def row(unit):
    """A DER's row in a portfolio file."""
    values = asdict(unit)
    del values["removed"]
    size_kw = 4 if unit.account.startswith("6") else 1000
    return values | {
        "model": "economic_dr" if unit.aggregation == "Flex" else "dera",
        "population": POPULATION.get(unit.aggregation),
        "residential": "yes" if unit.aggregation in POPULATION else "no",
        "address": f"{unit.account} Example Rd, Anytown PA",
        "edc": "PECO",
        "zone": "PECO",
        "pnode": 48819,
        "technology": "load" if unit.reduces else "generator",
        "markets": "energy; capacity; sr" if unit.reduces else "energy; capacity",
        "nameplate_kw": size_kw,
        "max_injection_kw": 0 if unit.reduces else 1000,
        "interconnection_id": "" if unit.reduces else f"IC-{unit.account}",
        "eford": None if unit.reduces else 0.05,
        "energy_loss_factor": 1,
        "capacity_loss_factor": 1,
        "meter_number": "M1; M2" if unit.account == "101" else "",
    }


class PortfolioPart(Part):
    FLOORS: ClassVar = {"portfolio changed": 15}

    def set_up(self):
        super().set_up()
        self.undoable = 0
        self.model.units = {unit.der: unit for unit in UNITS}
        import_portfolio(self.desk, write_csv(self.folder / "ders.csv", [row(unit) for unit in UNITS]))

    def unit(self, number, day=date.max):
        """One that has not been removed, as it is on `day`."""
        kept = [name for name, unit in self.model.on(date.max).items() if not unit.removed]
        return self.model.on(day)[pick(kept, number)]

    def note_change(self, day, units, **values):
        """A change that changes nothing is not recorded, so it cannot be undone."""
        held = self.model.on(day)
        differs = [u for u in units if replace(held[u.der], **values) != held[u.der]]
        if differs:
            self.model.changes.append([(day, unit.der, values) for unit in differs])
            self.undoable += 1
            self.reopen(day)
            self.reach("portfolio changed")

    def _edit(self, unit, day, **values):
        typed = {name: Decimal(value) if name == "cost_per_mwh" else value for name, value in values.items()}
        edit_ders(self.desk, [self.der_id(unit.der)], typed, day)
        at_site = [each for each in self.model.units.values() if each.account == unit.account]
        self.note_change(day, at_site if {"max_load_kw", "plc_kw"} & {*values} else [unit], **values)

    @precondition(lambda self: any(unit.der not in self.model.units for unit in NEWCOMERS))
    @rule(number=picks, days=st.integers(0, 1))
    def import_newcomer(self, number, days):
        unit = pick((each for each in NEWCOMERS if each.der not in self.model.units), number)
        unit = replace(unit, start_date=self.today + days * DAY)
        neighbors = [name for name, each in self.model.units.items() if each.account == unit.account]
        # The site's figures are left out of the file, so that they stand as they are on every day.
        left_out = ("max_load_kw", "plc_kw") if neighbors else ()
        cells = {name: value for name, value in row(unit).items() if name not in left_out}
        import_portfolio(self.desk, write_csv(self.folder / "ders.csv", [cells]))
        self.model.units[unit.der], self.undoable = unit, 0
        for change in self.model.changes:
            change += [
                (day, unit.der, values)
                for day, name, values in change
                if name in neighbors[:1] and {*left_out} & {*values}
            ]
        self.reach("DER imported")

    @rule(number=picks, offset=offsets, tenths=st.integers(1, 10), by_file=st.booleans())
    def change_max_offer(self, number, offset, tenths, by_file):
        day = self.today + offset * DAY
        unit = self.unit(number, day)
        kw = row(unit)["nameplate_kw"] * tenths / 10
        if by_file:
            cells = {"der": unit.der, "account": unit.account, "max_offer_kw": kw}
            import_portfolio(self.desk, write_csv(self.folder / "ders.csv", [cells]), effective=day)
            self.note_change(day, [unit], max_offer_kw=kw)
        else:
            self._edit(unit, day, max_offer_kw=kw)

    @rule(number=picks, offset=offsets, what=picks)
    def edit_der(self, number, offset, what):
        day = self.today + offset * DAY
        unit = self.unit(number, day)
        edits = [
            {"retail_program": "" if unit.retail_program else "nem_all_in"},
            {"cost_per_mwh": 10 + 2 * what},
            {"end_date": max(day, unit.start_date) + what % 2 * DAY},
        ]
        if unit.account in ("301", "401"):
            edits += [{"max_load_kw": 900 + 10 * what}]
        self._edit(unit, day, **pick(edits, what))

    @precondition(lambda self: not self.model.on(date.max)["Digester"].edc_consent_date)
    @rule(days=st.integers(-1, 1))
    def record_consent(self, days):
        unit, day = self.model.on(date.max)["Digester"], self.today + days * DAY
        if not unit.removed:
            edit_ders(self.desk, [self.der_id(unit.der)], {"edc_consent_date": day})
            self.model.changes.append([(day, unit.der, {"edc_consent_date": day})])
            self.undoable += 1
            self.reopen(day)

    @rule(number=picks, offset=offsets, where=picks)
    def move_der(self, number, offset, where):
        day = self.today + offset * DAY
        unit = self.unit(number, day)
        homes = ["South", "Flex"] if unit.reduces else ["South", "North"]
        homes = ["Homes"] if unit.der.startswith("Home") else homes
        home = pick((each for each in (*homes, None) if each != unit.aggregation), where)
        move_ders(self.desk, [self.der_id(unit.der)], self.ids.get(home), day)
        self.note_change(day, [unit], aggregation=home)

    @precondition(lambda self: sum(unit.removed for unit in self.model.on(date.max).values()) < 3)
    @rule(number=picks, offset=offsets)
    def remove_der(self, number, offset):
        unit, day = self.unit(number), self.today + offset * DAY
        remove_ders(self.desk, [self.der_id(unit.der)], day)
        self.note_change(day, [unit], removed=True)

    @precondition(lambda self: self.undoable)
    @rule()
    def undo_change(self):
        undo_change(self.desk)
        self.undoable -= 1
        self.reopen(self.model.changes.pop()[0][0])
        self.reach("change undone")

    @invariant()
    def records_are_as_entered(self):
        for day in (START, self.today - DAY, self.today, self.today + 2 * DAY):
            found = {
                der.name: (der.aggregation_id, der.max_offer_kw, der.max_load_kw, der.retail_program)
                for der in portfolio(self.desk, day).ders
                if len(der.account) == 3  # the others are other parts' own, and not in the model
            }
            assert found == {
                unit.der: (
                    self.ids.get(unit.aggregation),
                    unit.max_offer_kw,
                    unit.max_load_kw,
                    unit.retail_program,
                )
                for unit in self.model.on(day).values()
                if not unit.removed
            }, day
