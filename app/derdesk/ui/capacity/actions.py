"""The Capacity screen's entries in the menus and the command palette."""

from derdesk.ui.console import Console
from derdesk.ui.screen import Action


def _import_prices(console: Console) -> None:
    from derdesk.ui.prices.tab import open_import

    open_import(console)


def _fetch_prices(console: Console) -> None:
    from derdesk.ui.prices.tab import open_fetch

    open_fetch(console)


def _what_if(console: Console) -> None:
    from derdesk.ui.capacity.emergency_dialogs import open_what_if

    open_what_if(console)


ACTIONS = [
    Action(id="prices.import", title="Import prices…", run=_import_prices, menu="File"),
    Action(id="prices.fetch", title="Fetch prices…", run=_fetch_prices),
    Action(id="capacity.what_if", title="What would an emergency cost?", run=_what_if, writes=False),
]
