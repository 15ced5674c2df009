"""Saves a site's, an aggregation's or the fleet's telemetry history."""

from derdesk.base.errors import InputError
from derdesk.desk.live.history import HistoryRow, export_history, history_rows
from derdesk.market.clock import DAY, MINUTE
from derdesk.ui.console import SHEETS, Console
from derdesk.ui.widgets.fields import ChoiceField, InstantField
from derdesk.ui.widgets.forms import FormDialog, Values


def ask_history_export(console: Console, title: str, *, name: str | None = None, site: str = "") -> None:
    def read(values: Values) -> list[HistoryRow]:
        if rows := history_rows(console.desk, name=name, site=site, **values):
            return rows
        raise InputError("There is no telemetry in that period.")

    def save(rows: list[HistoryRow]) -> None:
        console.save_file(
            "Export", f"Telemetry of {title}.xlsx", SHEETS, lambda path: export_history(path, rows)
        )

    now = console.desk.now()
    dialog = FormDialog(console, f"Export the history of {title}", "Export…", read, save)
    dialog.form.add("start", "From", InstantField(now - DAY))
    dialog.form.add("end", "To", InstantField(now + MINUTE))
    dialog.form.add("samples", "Rows", ChoiceField({False: "1-minute averages", True: "Every sample"}))
    dialog.open()
