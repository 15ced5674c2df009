"""Chooses an hourly table to import, and asks about dates that could be read two ways."""

from collections.abc import Callable
from pathlib import Path

from derdesk.desk.tables import has_ambiguous_dates
from derdesk.ui.console import Console
from derdesk.ui.widgets.fields import ChoiceField
from derdesk.ui.widgets.messages import confirm

_TABLES = "Tables (*.csv *.tsv *.txt *.xlsx *.xls)"


def choose_hourly_table(
    console: Console, title: str, path: Path | None, then: Callable[[Path, bool | None], object]
) -> None:
    """`then` gets the file, and whether its dates have the day first; None leaves that to the file."""
    chosen = path or console.choose_file(title, _TABLES)
    if chosen is None:
        return

    def ask(is_doubtful: bool) -> None:
        if not is_doubtful:
            then(chosen, None)
            return
        order = ChoiceField({False: "Month first: 7/8 is 8 July", True: "Day first: 7/8 is 7 August"})
        text = f"The dates in {chosen.name} could be read either way."
        confirm(
            console.window, "Which comes first?", text, "Continue", lambda: then(chosen, order.value()), order
        )

    console.act("Reading the file", lambda _: has_ambiguous_dates(chosen), ask)
