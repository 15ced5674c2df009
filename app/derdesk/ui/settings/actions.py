"""The Settings screen's entries in the menus and the command palette."""

from derdesk.market.alerts import Link
from derdesk.ui.console import Console
from derdesk.ui.screen import Action


def _back_up(console: Console) -> None:
    from derdesk.ui.settings.data_tab import back_up_elsewhere

    back_up_elsewhere(console)


ACTIONS = [
    Action(
        id="settings.check",
        title="Check connection",
        run=lambda console: console.open(Link("settings", {"tab": "connection", "do": "check"})),
    ),
    Action(
        id="settings.notices",
        title="Notices and the practice mailbox",
        run=lambda console: console.open(Link("settings", {"tab": "notices"})),
        writes=False,
    ),
    Action(id="settings.backup", title="Back up to a file…", run=_back_up, menu="File", writes=False),
    Action(
        id="settings.restore",
        title="Restore a backup…",
        run=lambda console: console.open(Link("settings", {"tab": "data"})),
        menu="File",
    ),
]
