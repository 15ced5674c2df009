"""Dialogs for the month's figures, an aggregation's settlement terms, and retail hours.

Those are hours that a retail program paid for, which PJM must not pay for again.
"""

from collections.abc import Sequence
from datetime import date, time
from decimal import Decimal

from derdesk.desk.form_merge import merge_edits
from derdesk.desk.queries.terms import terms_of
from derdesk.desk.settlement import terms
from derdesk.desk.settlement.terms import RetailHours
from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.clock import DAY, at_ept
from derdesk.market.portfolio import Aggregation
from derdesk.market.settlement.months import show_month
from derdesk.market.settlement.sites import SettlementExclusion
from derdesk.market.settlement.terms import SettlementTerms
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import button, disable_because, fill, label
from derdesk.ui.widgets.fields import ChoiceField, DayField, InstantField, NumberField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import Dialog
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_ALL_DERS = "All its DERs"
_COLUMNS: list[Column[RetailHours]] = [
    Column("Aggregation", lambda each: each.aggregation),
    Column("DER", lambda each: each.der or _ALL_DERS),
    Column("From", lambda each: each.exclusion.start),
    Column("To", lambda each: each.exclusion.end),
    Column("Program", lambda each: each.exclusion.reason, stretch=True),
]


def _exact(number: float | None) -> Decimal | None:
    return None if number is None else Decimal(str(number))


def open_month_figures(console: Console, month: date) -> None:
    desk = console.desk

    def show(figures: terms.MonthFigures) -> None:
        def save(values: Values) -> None:
            typed = terms.MonthFigures(**{key: _exact(value) for key, value in values.items()})
            with desk.transaction():
                terms.save_month_figures(
                    desk, month, merge_edits(figures, typed, terms.month_figures(desk, month))
                )

        dialog = FormDialog(console, f"Figures for {show_month(month)}", "Save", save, width=540)
        dialog.form.add(
            "threshold",
            "Net Benefits threshold",
            NumberField("$/MWh", figures.threshold, required=figures.threshold is not None),
            note="PJM posts it before the month begins. Load reductions are paid only at or above it.",
        )
        dialog.form.add(
            "deviation_rate",
            "Deviation rate",
            NumberField("$/MWh", figures.deviation_rate, required=figures.deviation_rate is not None),
            note="The operating reserve charge on deviations, from your PJM bill.",
        )
        dialog.open()

    console.fetch(console.window, lambda: terms.month_figures(console.desk, month), show)


class TermsDialog(FormDialog):
    """The dialog for an aggregation's settlement terms."""

    def __init__(
        self,
        console: Console,
        held: dict[str, tuple[Aggregation, SettlementTerms, date]],
        default: BaselineMethod,
    ) -> None:
        super().__init__(console, "Settlement terms", "Save", self._save_terms, width=560)
        self._held = held
        methods: dict[BaselineMethod | None, str] = {None: f"The default: {default.label}"}
        methods.update((method, method.label) for method in BaselineMethod)
        self._name = self.form.add("aggregation", "Aggregation", ChoiceField(list(held)))
        self._method = self.form.add(
            "method", "Baseline method", ChoiceField(methods), note="As on its DR Hub registration."
        )
        self._deration = self.form.add(
            "deration",
            "EDC loss de-ration",
            NumberField("", most=terms.MOST_DERATION),
            note="A fraction such as 0.01, from your PJM bill. It reduces load response.",
        )
        self._minutes = self.form.add(
            "minutes", "Power Meter values", ChoiceField({60: "Hourly", 5: "Every 5 minutes"})
        )
        self._effective = self.form.add(
            "effective",
            "From",
            DayField(console.desk.today()),
            note="Earlier days keep the terms that they had.",
        )
        self._name.edited.connect(self._show_terms)
        self._show_terms()

    def _show_terms(self) -> None:
        _, found, day = self._held[self._name.currentText()]
        self._effective.set_value(day)
        self._method.set_value(found.chosen_method)
        self._deration.set_value(found.chosen_deration)
        self._minutes.set_value(found.minutes)

    def _save_terms(self, values: Values) -> None:
        chosen = SettlementTerms(
            chosen_method=values["method"],
            chosen_deration=_exact(values["deration"]),
            minutes=values["minutes"],
        )
        desk, (aggregation, opened, _) = self.console.desk, self._held[values["aggregation"]]
        with desk.transaction():
            terms.save_terms(
                desk,
                aggregation,
                merge_edits(opened, chosen, terms_of(desk, aggregation.id)),
                values["effective"],
            )


def open_terms(console: Console, aggregations: Sequence[Aggregation]) -> None:
    desk = console.desk
    console.fetch(
        console.window,
        lambda: (
            {
                each.name: (each, terms_of(desk, each.id), terms.default_terms_day(desk, each))
                for each in aggregations
            },
            SettlementTerms().method(desk.rules()),
        ),
        lambda found: TermsDialog(console, *found).open(),
    )


class RetailHoursDialog(Dialog):
    """The dialog of hours that a retail program paid for."""

    def __init__(self, console: Console, aggregations: Sequence[Aggregation]) -> None:
        super().__init__(console.window, "Hours paid by a retail program", "Close", cancel="", width=900)
        self._console, self._aggregations = console, {each.id: each for each in aggregations}
        self.table = Table(
            console,
            "Retail hours",
            _COLUMNS,
            key=lambda each: each.exclusion.id,
            empty="No hours are flagged. Choose Flag hours to add some.",
        )
        self.table.setMinimumHeight(260)
        self._remove_button = button("Remove", self._remove)
        fill(self.table.tools, button("Flag hours…", self._add, icon="plus"), self._remove_button)
        self.table.selection_changed.connect(self._enable)
        intro = "No MWh is paid twice: flagged hours are left off the statement, and Power Meter gets zero."
        fill(self.body, label(intro, role="muted", wrap=True), (self.table, 1))
        self._enable()
        self._reload()

    def _reload(self, _: object = None) -> None:
        self._console.fetch(self, lambda: terms.retail_hours(self._console.desk), self.table.set_records)

    def _enable(self) -> None:
        disable_because(self._remove_button, "" if self.table.selected() else "Select the hours to remove.")

    def _remove(self) -> None:
        desk, ids = self._console.desk, [each.exclusion.id for each in self.table.selected()]
        self._console.act(
            "Removing",
            lambda _: [terms.unflag_retail_hours(desk, each) for each in ids],
            self._reload,
            owner=self,
        )

    def _add(self) -> None:
        dialog = FormDialog(self._console, "Flag hours", "Flag", self._save, self._reload)
        dialog.setParent(self, dialog.windowFlags())
        yesterday = self._console.desk.today() - DAY
        aggregation_field = dialog.form.add(
            "aggregation",
            "Aggregation",
            ChoiceField({key: each.name for key, each in self._aggregations.items()}),
        )
        der: ChoiceField[int | None] = dialog.form.add("der", "DER", ChoiceField())
        dialog.form.add("start", "From", InstantField(at_ept(yesterday, time(14))))
        dialog.form.add(
            "end", "To", InstantField(at_ept(yesterday, time(18))), note="A part of an hour takes all of it."
        )
        dialog.form.add("program", "Program", TextField(required=True, hint="The utility's name for it"))

        def list_ders() -> None:
            ders = self._aggregations[aggregation_field.value() or 0].ders
            der.set_choices({None: _ALL_DERS, **{each.id: each.name for each in ders}})

        aggregation_field.edited.connect(list_ders)
        list_ders()
        dialog.open()

    def _save(self, values: Values) -> None:
        hours = SettlementExclusion(
            aggregation_id=values["aggregation"],
            der_id=values["der"],
            start=values["start"],
            end=values["end"],
            reason=values["program"],
        )
        terms.flag_retail_hours(self._console.desk, hours)
