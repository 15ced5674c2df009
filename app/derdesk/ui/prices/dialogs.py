"""Importing and fetching prices."""

import re
from pathlib import Path

from derdesk.base.progress import Progress
from derdesk.desk.prices import download
from derdesk.desk.prices.importer import PriceChanges, import_prices
from derdesk.desk.queries.pnodes import pnode_id
from derdesk.market.clock import DAY
from derdesk.ui.console import Console
from derdesk.ui.widgets.checks import ChecksField
from derdesk.ui.widgets.fields import DayField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import show_message

_MOST_WARNINGS = 8


def open_import(console: Console, paths: list[Path] | None = None) -> None:
    chosen = paths or console.choose_files("Import prices", "Data Miner exports (*.csv *.xlsx *.xls *.json)")
    if chosen:
        console.act(
            "Importing prices",
            lambda progress: import_prices(console.desk, chosen, progress=progress),
            lambda changes: _report(console, changes),
        )


def open_fetch(console: Console) -> None:
    """The dialog closes before the download starts, which may take minutes and must not block the desk."""
    desk = console.desk

    def plan(values: Values) -> download.PriceRequest:
        pnodes = [pnode_id(desk, text) for text in re.split(r"[;,]", values["pnodes"]) if text.strip()]
        return download.make_price_request(
            desk, values["feeds"], values["first_day"], values["last_day"], pnodes
        )

    def start(wanted: download.PriceRequest) -> None:
        def work(progress: Progress) -> PriceChanges:
            return download.fetch_prices(desk, wanted, progress)

        console.act("Fetching prices", work, lambda changes: _report(console, changes))

    dialog = FormDialog(console, "Fetch from Data Miner", "Fetch", plan, start, width=520)
    dialog.form.add("feeds", "What", ChecksField(download.FEED_TITLES, download.USUAL_FEEDS, rows=8))
    dialog.form.add("first_day", "From", DayField(desk.today() - 7 * DAY))
    dialog.form.add("last_day", "To", DayField(desk.today() + DAY))
    dialog.form.add(
        "pnodes",
        "Pnodes",
        TextField(hint="All of the portfolio's"),
        note="Ids or names, with commas between.",
    )
    dialog.open()


def _report(console: Console, changes: PriceChanges) -> None:
    console.notify(f"Prices: {changes.summary}")
    if changes.warnings:
        lines = [f"{changes.summary}.", *changes.warnings[:_MOST_WARNINGS]]
        show_message(console.window, "Prices taken, with notes", "\n\n".join(lines), tone="warning")
