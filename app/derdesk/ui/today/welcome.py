"""The first run: three ways in."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from derdesk.market.alerts import Link
from derdesk.ui.console import Console
from derdesk.ui.theme import theme
from derdesk.ui.widgets.basics import Card, Picture, button, column, label, panel, row


def _way_in(icon: str, title: str, text: str, verb: str, go: Callable[[], object]) -> Card:
    picture = Picture(36, theme.icon(icon, "accent"))
    words = label(text, role="muted", wrap=True)
    card = Card("", picture, label(title, role="heading"), words, None, button(verb, go, role="primary"))
    card.body.setContentsMargins(18, 18, 18, 18)
    card.setFixedSize(290, 230)
    return card


def welcome(console: Console) -> QWidget:
    heading = label("Welcome to DER Desk", role="figure")
    note = label(
        "Nothing leaves this computer until you set a connection. F1 opens the manual.", role="muted"
    )
    for line in (heading, note):
        line.setAlignment(Qt.AlignmentFlag.AlignCenter)
    ways = (
        _way_in(
            "school-outline",
            "Look around first",
            "About 200 sample DERs, a simulated fleet and a stand-in for PJM, apart from your data.",
            "Try the demo",
            lambda: console.run_action("demo.open"),
        ),
        _way_in(
            "file-excel-outline",
            "Bring your sites",
            "An Excel or CSV file with a row for each DER. Portfolio has a template. It needs no network.",
            "Import a spreadsheet…",
            lambda: console.run_action("portfolio.import"),
        ),
        _way_in(
            "lan-connect",
            "Already registered?",
            "Sign on with your PJM certificate, then pull your locations and registrations from DR Hub.",
            "Connect to PJM",
            lambda: console.open(Link("settings", {"tab": "connection"})),
        ),
    )
    return panel(column(None, heading, note, row(None, *ways, None, spacing=16), None, None, spacing=14))
