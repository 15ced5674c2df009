"""What the Offers screen's tabs share."""

from dataclasses import dataclass
from datetime import date

from derdesk.market.offers.offer import Status
from derdesk.ui.console import Console
from derdesk.ui.widgets.tab import TabPage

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


class Tab(TabPage):
    """The screen sets `choice`, and calls `reload` on the tab that shows."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self.choice = Choice("", console.desk.today())

    def reload(self) -> None:
        raise NotImplementedError
