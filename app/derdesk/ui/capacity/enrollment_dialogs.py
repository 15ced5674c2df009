"""The dialogs that work out winter peak loads, and roll a delivery year forward."""

import re
from pathlib import Path

from PySide6.QtWidgets import QCheckBox

from derdesk.base.wording import counted
from derdesk.desk.load_management import rollover, winter_peaks
from derdesk.desk.load_management.winter_peaks import WinterPeakStudy
from derdesk.market.alerts import Link
from derdesk.market.clock import DeliveryYear, parse_day
from derdesk.market.load_management.nomination import Nomination
from derdesk.market.load_management.rollover import Rollover, RolloverNote
from derdesk.market.load_management.winter_peak import PeakDay, WinterPeak
from derdesk.market.meter.options import ReadOptions
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import fill, label
from derdesk.ui.widgets.fields import FileField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import Dialog
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_PEAKS: list[Column[WinterPeak]] = [
    Column("Account", lambda site: site.account),
    Column("Winter peak load", lambda site: site.kw, unit="kW", decimals=1),
    Column("Problem", lambda site: site.problem, stretch=True, tone=lambda _: "warning"),
]
_DAYS: list[Column[PeakDay]] = [
    Column("Day", lambda day: day.day),
    Column("Peak", lambda day: day.peak_kw, unit="kW", decimals=1),
    Column("Hour ending", lambda day: day.hour, decimals=0),
    Column("Day's mean", lambda day: day.mean_kw, unit="kW", decimals=1),
    Column(
        "Counts",
        lambda day: "Dropped: too low" if day.dropped else "Hours missing" if day.peak_kw is None else "Yes",
        stretch=True,
    ),
]
_ROLLED: list[Column[Rollover]] = [
    Column("From", lambda plan: plan.before.aggregation.name, stretch=True),
    Column("To", lambda plan: plan.after.aggregation.name if plan.after.sites else "", stretch=True),
    Column("Sites", lambda plan: len(plan.after.sites), decimals=0),
    Column("Annual before", lambda plan: plan.before.annual_kw, unit="kW", decimals=1),
    Column("Annual after", lambda plan: plan.after.annual_kw, unit="kW", decimals=1),
]
_NOTES: list[Column[RolloverNote]] = [
    Column("Site", lambda note: note.site),
    Column(
        "Kind",
        lambda note: "To do" if note.needs_action else "Changed",
        tone=lambda note: "warning" if note.needs_action else "",
    ),
    Column("What", lambda note: note.text, stretch=True),
]


def open_winter_peaks(console: Console, nomination: Nomination) -> None:
    desk, year = console.desk, nomination.year

    def study(values: Values) -> WinterPeakStudy:
        days = [parse_day(text) for text in re.split(r"[\s,;]+", values["days"]) if text]
        if values["file"]:
            return winter_peaks.study_file(desk, Path(values["file"]), ReadOptions(), year, days)
        return winter_peaks.study_sites(desk, nomination.aggregation, year, days)

    dialog = FormDialog(
        console,
        f"Winter peak loads for {year}",
        "Work them out",
        study,
        lambda found: WinterPeakDialog(console, found).open(),
        intro="PJM posts five winter peak days, from the delivery year two before.",
        width=620,
    )
    known = "; ".join(map(str, winter_peaks.remembered_days(desk, year)))
    dialog.form.add(
        "days", "Peak days", TextField(known, hint="Such as 2026-01-20; 2026-01-21", required=True)
    )
    kinds, hint = "Meter files (*.csv *.xlsx *.xml *.txt)", "Empty to use the readings already imported"
    dialog.form.add("file", "Meter file", FileField(console, kinds, "", hint=hint))
    dialog.open()


class WinterPeakDialog(Dialog):
    """The dialog that shows each site's WPL and its days, and records them."""

    def __init__(self, console: Console, study: WinterPeakStudy) -> None:
        known = sum(site.kw is not None for site in study.sites)
        title = f"Winter peak loads for {study.year}"
        super().__init__(console.window, title, "Save", width=820)
        self._console, self._study = console, study
        on_file: Column[WinterPeak] = Column(
            "On file", lambda site: study.on_file.get(site.account), unit="kW", decimals=1
        )
        self.sites = Table(console, "Winter peak loads", [_PEAKS[0], on_file, *_PEAKS[1:]], compact=True)
        self.only_missing = QCheckBox("Save only for sites that have none")
        self.days = Table(console, "Winter peak days", _DAYS, compact=True)
        fill(
            self.body,
            label(study.rule, role="muted", wrap=True),
            (self.sites, 1),
            (self.days, 1),
            self.only_missing,
        )
        self.sites.selection_changed.connect(self._show_days)
        self.sites.set_records(study.sites)
        self.sites.select(lambda _: True)
        self.only_missing.setChecked(0 < len(study.to_save(True)) < known)
        self.only_missing.toggled.connect(self._show_effect)
        self._show_effect()
        self.resize(820, 560)

    def _show_effect(self) -> None:
        study, only_missing = self._study, self.only_missing.isChecked()
        count = len(study.to_save(only_missing))
        self.ok_button.setText(f"Save for {counted(count, 'site')}")
        self.notice.say(" ".join([*study.warnings, *(() if only_missing else study.replacements)]), "warning")
        self._console.allow(self.ok_button, "" if count else "There is no winter peak load to save.")

    def _show_days(self) -> None:
        site = self.sites.current()
        self.days.set_records(site.days if site else [])

    def submit(self) -> None:
        console, study, only_missing = self._console, self._study, self.only_missing.isChecked()
        console.act(
            "Saving winter peak loads",
            lambda _: winter_peaks.save_study(console.desk, study, only_missing=only_missing),
            lambda _: self.accept(),
            owner=self,
        )


def open_rollover(console: Console, this_year: DeliveryYear) -> None:
    year = DeliveryYear(this_year.first_year + 1)
    console.act(
        f"Planning {year}",
        lambda _: rollover.plan_rollovers(console.desk, year),
        lambda plans: RolloverDialog(console, year, plans).open(),
    )


class RolloverDialog(Dialog):
    """The dialog that lists what rolling forward changes, and what is missing."""

    def __init__(self, console: Console, year: DeliveryYear, plans: list[Rollover]) -> None:
        super().__init__(console.window, f"Roll forward to {year}", "Roll forward", width=900)
        self._console, self._year = console, year
        self.registrations = Table(console, "Rolled forward", _ROLLED, compact=True)
        self.registrations.set_records(plans)
        self.notes = Table(
            console, "Changed or missing", _NOTES, empty="Nothing changes, and nothing is missing."
        )
        self.notes.set_records([note for plan in plans for note in plan.notes])
        intro = "Each registration is copied with its FSL or GLD. Nothing is sent to DR Hub yet."
        fill(self.body, label(intro, role="muted", wrap=True), (self.registrations, 1), (self.notes, 2))
        self.resize(960, 580)

    def submit(self) -> None:
        console, year = self._console, self._year
        self.accept()
        console.act(
            f"Rolling forward to {year}",
            lambda _: rollover.roll_forward(console.desk, year),
            lambda _: console.open(Link("capacity", {"tab": "load_management", "year": year.first_year})),
        )
