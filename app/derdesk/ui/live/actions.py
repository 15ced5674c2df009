"""The Live screen's entries in the menus and the command palette."""

from derdesk.market.alerts import Link
from derdesk.ui.screen import Action

ACTIONS = [
    Action(
        id="live.sources",
        title="Set up telemetry",
        run=lambda console: console.open(Link("live", {"tab": "sources"})),
        writes=False,
    ),
    Action(
        id="live.reports",
        title="Telemetry reports",
        run=lambda console: console.open(Link("live", {"tab": "reports"})),
        writes=False,
    ),
]
