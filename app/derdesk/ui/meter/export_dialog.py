"""Saves an aggregation's meter data in a format of the user's choice."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.desk.meter.export import (
    MeterExportResult,
    UnconfirmedEstimatesError,
    export_meter_data,
)
from derdesk.desk.meter.export_formats import MeterExportFormat
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.clock import DAY, at_ept
from derdesk.ui.console import Console, describe_error
from derdesk.ui.widgets.fields import ChoiceField, InstantField
from derdesk.ui.widgets.forms import Form, Values
from derdesk.ui.widgets.messages import Dialog, confirm, show_message


def open_export(console: Console, chosen: str | None = None, days: tuple[date, date] | None = None) -> None:
    def show(names: Sequence[str]) -> None:
        if names:
            ExportDialog(console, names, chosen, days or (console.desk.today() - DAY,) * 2).open()
        else:
            show_message(
                console.window,
                "Nothing to export",
                "Meter data is exported by aggregation. Add one under Portfolio.",
            )

    console.fetch(console, lambda: [each.name for each in aggregations(console.desk)], show)


class ExportDialog(Dialog):
    """The dialog that exports an aggregation's meter data."""

    def __init__(
        self, console: Console, names: Sequence[str], chosen: str | None, days: Sequence[date]
    ) -> None:
        super().__init__(console.window, "Export meter data", "Save…", width=520)
        self._console = console
        self.form = Form()
        self.form.add("aggregation_name", "Aggregation", ChoiceField(names)).set_value(chosen)
        self.form.add("start", "From", InstantField(at_ept(days[0])))
        self.form.add("end", "Up to", InstantField(at_ept(days[1] + DAY)))
        self.form.add(
            "kind",
            "Format",
            ChoiceField(
                {kind: kind.label for kind in sorted(MeterExportFormat, key=lambda kind: "-" in kind)}
            ),
        )
        self.body.addWidget(self.form)

    def submit(self) -> None:
        try:
            values = self.form.values()
        except InputError as error:
            self.form.show_error(error)
            return
        kind = values["kind"]
        if path := self._console.choose_save(
            "Export meter data",
            f"{values['aggregation_name']} meter data{kind.suffix}",
            f"{kind.label} (*{kind.suffix})",
        ):
            self._export(values, path, with_estimates=False)

    def _export(self, values: Values, path: Path, *, with_estimates: bool) -> None:
        def failed(error: BaseException) -> None:
            if isinstance(error, UnconfirmedEstimatesError):
                confirm(
                    self,
                    "Include the estimates?",
                    str(error),
                    "Include them",
                    lambda: self._export(values, path, with_estimates=True),
                )
            elif not self.form.show_error(error):
                self.notice.say(describe_error(error), "error")

        desk = self._console.desk
        self.notice.say("")
        self._console.act(
            "Exporting meter data",
            lambda _: export_meter_data(desk, path=path, with_estimates=with_estimates, **values),
            self._done,
            failed=failed,
            owner=self,
        )

    def _done(self, done: MeterExportResult) -> None:
        self.accept()
        self._console.notify(f"Saved {counted(done.readings, 'reading')} to {done.path}")
        if done.warnings:
            show_message(
                self._console.window,
                f"{done.path.name} was saved",
                "\n\n".join(done.warnings),
                tone="warning",
            )
