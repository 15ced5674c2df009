"""The form on which a user corrects what was guessed about a file, and answers what could not be."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from PySide6.QtWidgets import QWidget

from derdesk.market.meter.options import ExtraHour, MeterUnit, ReadOptions, TimestampPosition
from derdesk.market.readings import INTERVAL_MINUTES
from derdesk.ui.widgets.fields import ChoiceField, NumberField
from derdesk.ui.widgets.forms import Form

ZONES = {
    "America/New_York": "Eastern",
    "America/Chicago": "Central",
    "America/Denver": "Mountain",
    "America/Los_Angeles": "Pacific",
    "UTC-05:00": "Eastern standard all year",
    "UTC-06:00": "Central standard all year",
    "UTC": "UTC",
}
CHOICES: dict[str, tuple[str, Mapping[Any, str]]] = {
    "zone": ("Time zone", ZONES),
    "unit": ("Unit", {unit: unit.value for unit in MeterUnit}),
    "labels": (
        "A time marks",
        {TimestampPosition.START: "The interval's start", TimestampPosition.END: "The interval's end"},
    ),
    "generation": ("Positive is", {False: "Load", True: "Generation"}),
    "day_first": ("03/04 is", {False: "March 4", True: "3 April"}),
    "decimal_comma": ("Decimal mark", {False: "Point: 1,234.5", True: "Comma: 1.234,5"}),
    "local_as_utc": ("UTC times are", {False: "True UTC", True: "Really local time"}),
    "extra_hour": (
        "HE25 is",
        {ExtraHour.LAST: "The day's last hour", ExtraHour.REPEATED: "The repeated hour"},
    ),
    "cumulative": ("Values are", {False: "For each interval", True: "A running total"}),
    "minutes": ("Interval", {minutes: f"{minutes} min" for minutes in INTERVAL_MINUTES}),
}
_AS_DETECTED: dict[Any, str] = {None: "As detected"}
_USUAL = ("zone", "unit", "labels", "generation")


class CorrectionsForm(Form):
    """The form that corrects how a meter file is read.

    The rarer rows show only once they are asked about, set, or called for.
    """

    def __init__(self, profile: QWidget, scope: QWidget | None = None) -> None:
        super().__init__()
        profile.setAccessibleName("Profile")
        self._layout.addRow("Profile", profile)
        self._scope = scope
        if scope is not None:
            scope.setAccessibleName("Apply to")
            self._layout.addRow("Apply to", scope)
            self.show_scope(False)
        self._asked: Mapping[str, str] = {}
        self._shows_all = False
        for key, (title, choices) in CHOICES.items():
            self.add(key, title, ChoiceField(_AS_DETECTED | dict(choices)))
        self.add("scale", "Multiply by", NumberField(least=None))
        self._arrange()

    @property
    def unanswered(self) -> list[str]:
        return [key for key in self._asked if key in CHOICES]

    def options(self, base: ReadOptions) -> ReadOptions:
        """`base`, with every row of the form in place of its own."""
        return replace(base, **{**dict.fromkeys(self.fields), **self.values()})

    def set_options(self, options: ReadOptions) -> None:
        self.blockSignals(True)
        other = {options.zone: options.zone} if options.zone and options.zone not in ZONES else {}
        self.fields["zone"].set_choices(_AS_DETECTED | ZONES | other)
        for key, field in self.fields.items():
            field.set_value(getattr(options, key))
        self.blockSignals(False)
        self._arrange()

    def ask(self, questions: Mapping[str, str]) -> None:
        self._asked = {key: text for key, text in questions.items() if key in self.fields}
        self._arrange()

    def show_scope(self, is_shown: bool) -> None:
        if self._scope is not None:
            self._layout.setRowVisible(self._scope, is_shown)

    def show_all(self) -> None:
        self._shows_all = True
        self._arrange()

    def _arrange(self) -> None:
        for key, field in self.fields.items():
            is_set = field.currentIndex() > 0 if key in CHOICES else bool(field.line.text())
            self.set_row_visible(key, self._shows_all or is_set or key in _USUAL or key in self._asked)
            self.show_problem(key, self._asked.get(key, ""), "warning")
            if key in CHOICES:
                field.setItemText(0, "Choose…" if key in self._asked else "As detected")
