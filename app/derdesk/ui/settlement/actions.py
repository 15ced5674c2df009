"""Settlement's entries in the menus and the command palette."""

from functools import partial

from derdesk.market.alerts import Link
from derdesk.ui.console import Console
from derdesk.ui.screen import Action


def _open_tab(tab: str, console: Console) -> None:
    console.open(Link("settlement", {"tab": tab}))


ACTIONS = [
    Action(id=f"settlement.{tab}", title=title, run=partial(_open_tab, tab), writes=False)
    for tab, title in (
        ("hourly", "Hourly data for PJM"),
        ("statement", "Monthly statement"),
        ("bill", "Check PJM's bill"),
        ("close", "Close the month"),
        ("customers", "Pay customers"),
        ("margins", "Revenue and margin"),
        ("baselines", "Baselines"),
    )
]
