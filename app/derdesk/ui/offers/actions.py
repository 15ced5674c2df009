"""The Offers screen's entries in the menus and the command palette."""

from derdesk.market.alerts import Link
from derdesk.market.clock import DAY
from derdesk.ui.console import Console
from derdesk.ui.screen import Action


def _build_all(console: Console) -> None:
    from derdesk.ui.offers.submission import run_offer_build

    tomorrow = console.desk.today() + DAY
    console.open(Link("offers", {"day": str(tomorrow), "tab": "all"}))
    run_offer_build(console, tomorrow)


def _submit_all(console: Console) -> None:
    console.open(Link("offers", {"day": str(console.desk.today() + DAY), "tab": "all", "do": "finish"}))


def _import_forecast(console: Console) -> None:
    from derdesk.ui.offers.availability_tab import import_forecast

    import_forecast(console)


ACTIONS = [
    Action(id="offers.build", title="Build tomorrow's offers", run=_build_all),
    Action(id="offers.submit", title="Submit tomorrow's offers…", run=_submit_all),
    Action(
        id="offers.import_forecast",
        title="Import an availability forecast…",
        menu="File",
        run=_import_forecast,
    ),
]
