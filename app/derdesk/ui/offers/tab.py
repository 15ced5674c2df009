"""What the Offers screen's tabs share."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from PySide6.QtWidgets import QVBoxLayout, QWidget

from derdesk.market.offers.offer import Status
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import disable_because

SHEETS = "Excel (*.xlsx);;CSV (*.csv)"
# A status's title and tone. None is an offer not built yet.
STATUSES: dict[Status | None, tuple[str, str]] = {
    None: ("Not built", "muted"),
    Status.DRAFT: ("Draft, has errors", "error"),
    Status.VALID: ("Valid, not sent", "info"),
    Status.QUEUED: ("Queued", "warning"),
    Status.ACCEPTED: ("Accepted", "ok"),
    Status.REFUSED: ("Refused", "error"),
    Status.REPLACED: ("Replaced unsent", "muted"),
}


@dataclass(frozen=True)
class Choice:
    """The aggregation and day chosen on the screen."""

    name: str
    day: date


class Tab(QWidget):
    """The screen sets `choice`, and calls `reload` on the tab that shows."""

    def __init__(self, console: Console) -> None:
        super().__init__()
        self.console, self.desk = console, console.desk
        self.choice = Choice("", console.desk.today())
        self.body = QVBoxLayout(self)
        self.body.setContentsMargins(0, 8, 0, 0)

    def reload(self) -> None:
        raise NotImplementedError

    def allow(self, control: QWidget, unless: str = "") -> None:
        """For a control that changes something."""
        disable_because(control, self.console.locked or unless)


def save_file(console: Console, title: str, name: str, save: Callable[[Path], object]) -> None:
    """Ask where, then call `save` with the path on a worker thread."""
    if path := console.choose_save(title, name, SHEETS):
        console.act(title, lambda _: save(path), lambda _: console.notify(f"Saved {path}"))
