"""The month's figures, and an aggregation's settlement terms."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from derdesk.desk.form_merge import merge_edits
from derdesk.desk.queries.terms import terms_of
from derdesk.desk.settlement import terms
from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.portfolio import Aggregation
from derdesk.market.settlement.months import show_month
from derdesk.market.settlement.terms import SettlementTerms
from derdesk.ui.console import Console
from derdesk.ui.widgets.fields import ChoiceField, DayField, NumberField
from derdesk.ui.widgets.forms import FormDialog, Values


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
