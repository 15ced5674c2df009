"""What is running, under the header of every screen. Acknowledging an alarm does not hide it."""

from itertools import groupby

from PySide6.QtWidgets import QFrame, QHBoxLayout

from derdesk.base.wording import counted
from derdesk.market.alerts import Link
from derdesk.ui.console import Console
from derdesk.ui.live.board_feed import BoardFeed
from derdesk.ui.widgets.basics import button, column, fill, label, set_tone

_MOST_LINES = 3


class RunningStrip(QFrame):
    """A line for each running event, nearest deadline first. Beyond three, the last sums up the rest.

    It gives way to a screen that shows the events itself.
    """

    def __init__(self, console: Console) -> None:
        super().__init__()
        self._desk, self._feed = console.desk, BoardFeed.of(console)
        self.setProperty("filled", True)
        self.lines = [label(role="strong") for _ in range(_MOST_LINES)]
        for line in self.lines:
            line.setMinimumWidth(1)  # a long name is cut short, and does not widen the window
        board = button("Open the board", lambda: console.open(Link("live", {"tab": "board"})))
        fill(QHBoxLayout(self), (column(*self.lines, spacing=1), 1), board).setContentsMargins(14, 4, 14, 4)
        self._feed.changed.connect(self._show)
        self._feed.ticked.connect(self._show)
        self.hide()

    def _show(self) -> None:
        events, problem, now = self._feed.events, self._feed.problem, self._desk.now()
        self.setVisible(bool(problem or (events and not self._feed.is_on_show)))
        if self.isHidden():
            return
        rest = events[_MOST_LINES - 1 :] if len(events) > _MOST_LINES else []
        lines = [(each.describe(now), each.tone) for each in events[: len(events) - len(rest)]]
        if rest:
            kinds = groupby(sorted(each.event.kind.label for each in rest))
            short = sum(each.is_short for each in rest)
            summary = ", ".join(f"{kind} ({len(list(group))})" for kind, group in kinds)
            behind = f"  ·  {short} short" if short else ""
            lines.append(
                (f"And {counted(len(rest), 'more event')}: {summary}{behind}", "warning" * bool(short))
            )
        if problem:
            lines = [(problem, "error")]
        for at, line in enumerate(self.lines):
            line.setVisible(at < len(lines))
            if at < len(lines):
                line.setText(lines[at][0])
                set_tone(line, lines[at][1])
        set_tone(self, "error" if problem else "info")
