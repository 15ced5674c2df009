"""The yearly test: when, how it went, and what failing would cost."""

from dataclasses import dataclass
from datetime import time

from derdesk.desk.capacity import annual_test
from derdesk.desk.desk import Desk
from derdesk.market.capacity.annual_test import AnnualTestResult, CapacityTest, DerTestScore
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.clock import DAY, at_ept, show_instant
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import Card, button, label, row, split
from derdesk.ui.widgets.fields import ChoiceField, InstantField
from derdesk.ui.widgets.forms import FormDialog
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_TONES = {
    "Passed": "ok",
    "Replaced by an event": "ok",
    "Failed": "error",
    "Short": "error",
    "Data missing": "warning",
    "To be scored": "warning",
    "Canceled": "muted",
}


@dataclass(frozen=True)
class _TestRow:
    test: CapacityTest
    state: str


def _standing_text(found: AnnualTestResult) -> str:
    if found.best is None or found.best.score is None:
        return "Not tested yet"
    if not found.charge:
        return "Replaced by an event" if found.best.is_stand_in else "Passed"
    return "Data missing" if found.best.score.gaps else "Short"


_STANDINGS: list[Column[AnnualTestResult]] = [
    Column("Resource", lambda s: s.resource.name, stretch=True),
    Column("Standing", _standing_text, tone=lambda s: _TONES.get(_standing_text(s), "")),
    Column("Best test", lambda s: s.best and s.best.start),
    Column("UCAP not proven", lambda s: s.shortfall_kw, unit="kW", decimals=1),
    Column("Charge if no better test", lambda s: s.charge, unit="$", decimals=0),
]
_TESTS: list[Column[_TestRow]] = [
    Column("Start", lambda r: r.test.start, unit="EPT"),
    Column("By", lambda r: "PJM" if r.test.event_id else "You"),
    Column("Result", lambda r: r.state, tone=lambda r: _TONES.get(r.state, "")),
    Column("Target", lambda r: r.test.score and r.test.score.target_kw, unit="kW", decimals=0),
    Column(
        "Delivered",
        lambda r: None if r.test.is_stand_in else r.test.score and r.test.score.delivered_kw,
        unit="kW",
        decimals=0,
    ),
]
_DERS: list[Column[DerTestScore]] = [
    Column("DER", lambda d: d.der),
    Column("Target", lambda d: d.target_kw, unit="kW", decimals=1),
    Column(
        "Delivered",
        lambda d: d.delivered_kw,
        unit="kW",
        decimals=1,
        tone=lambda d: "warning" if (d.delivered_kw or 0) < d.target_kw else "",
    ),
    Column("Note", lambda d: d.note, stretch=True),
]


def _load(desk: Desk, ledger: CapacityLedger) -> tuple[list[AnnualTestResult], list[_TestRow]]:
    tests = annual_test.tests_of(desk, ledger.year)[::-1]
    return annual_test.annual_test_results(desk, ledger), [
        _TestRow(test, annual_test.describe_test_state(test, desk.now())) for test in tests
    ]


class TestsTab(TabPage[CapacityLedger]):
    """The tab of each resource's annual test."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._rows: list[_TestRow] = []
        empty = "Only a resource with a commitment must be tested, and this year has none."
        self.standings = Table(
            console, "Test standings", _STANDINGS, key=lambda s: s.resource.id, empty=empty, compact=True
        )
        self.tests = Table(
            console,
            "Capacity tests",
            _TESTS,
            key=lambda r: (r.test.id, r.test.event_id),
            compact=True,
            empty="None yet. Test as often as you like: the best counts.",
        )
        self.ders = Table(
            console, "Test scores", _DERS, compact=True, empty="Score a test to see each DER's part."
        )
        self._schedule = button("Schedule a test…", self._open_schedule, role="primary")
        self._score, self._cancel = (
            button("Score", self._score_test),
            button("Cancel test…", self._cancel_test, role="quiet"),
        )
        self._advice = label(wrap=True)
        tests = Card("Its tests", self.tests)
        tests.body.addWidget(self._advice)
        tests.header.addLayout(row(self._cancel, self._score))
        self.body.addLayout(row(None, self._schedule))
        self.body.addWidget(
            split((self.standings, 4), (split((tests, 1), (Card("By DER", self.ders), 1)), 6), vertical=True),
            1,
        )
        self.standings.selection_changed.connect(self._show_tests)
        self.tests.selection_changed.connect(self._show_ders)

    def reload(self) -> None:
        ledger = self.subject
        self.console.fetch(self, lambda: _load(self.desk, ledger), lambda found: self._show(*found))

    def _show(self, results: list[AnnualTestResult], rows: list[_TestRow]) -> None:
        self._rows, test_id = rows, self.target.get("test")
        self.show_rows(
            self.standings, results, self.target.get("resource"), lambda found: found.resource.name
        )
        self._show_tests()
        if test_id:
            self.tests.select(lambda each: each.test.id == test_id)

    def _show_tests(self) -> None:
        found = self.standings.current()
        self.console.allow(
            self._schedule, "" if self.standings.records else "No resource has a commitment in this year."
        )
        self.tests.set_records(
            [each for each in self._rows if found and each.test.resource_id == found.resource.id]
        )
        if not self.tests.current():
            self.tests.select(lambda _: True)
        self._show_ders()

    def _show_ders(self) -> None:
        chosen = self.tests.current()
        scores = chosen.test.score.ders if chosen and chosen.test.score else ()
        self.ders.set_records(() if chosen and chosen.test.is_stand_in else scores)
        notes = dict.fromkeys(each.note for each in scores) if chosen and chosen.test.event_id else {}
        self._advice.setText(" ".join(list(notes)[:3]))
        self._advice.setVisible(bool(notes))
        reason = (
            "Select a test first."
            if chosen is None
            else "It has been canceled."
            if chosen.test.cancelled
            else "PJM's test is scored from its record under Compliance."
            if chosen.test.event_id
            else ""
        )
        self.console.allow(self._cancel, reason)
        self.console.allow(self._score, reason)

    def _open_schedule(self) -> None:
        year, found = self.subject.year, self.standings.current()
        intro = (
            "All of its DERs deliver at once, and you dispatch them yourself. A past test may be entered too."
        )
        dialog = FormDialog(
            self.console,
            "Schedule a capacity test",
            "Schedule",
            lambda values: annual_test.schedule_test(self.desk, values["name"], values["start"]),
            intro=intro,
        )
        names = ChoiceField([each.resource.name for each in self.standings.records])
        dialog.form.add("name", "Resource", names).set_value(found and found.resource.name)
        day = min(max(self.desk.today() + DAY, year.first_day), year.last_day)
        dialog.form.add("start", "Start", InstantField(at_ept(day, time(14))))
        dialog.open()

    def _score_test(self) -> None:
        if chosen := self.tests.current():
            self.console.act(
                "Scoring the test",
                lambda progress: annual_test.score_capacity_test(self.desk, chosen.test.id, progress),
            )

    def _cancel_test(self) -> None:
        if chosen := self.tests.current():
            text = f"The test of {show_instant(chosen.test.start)} will not count."
            self.confirm_action(
                "Cancel the test",
                text,
                "Cancel the test",
                lambda: annual_test.cancel_test(self.desk, chosen.test.id),
            )
