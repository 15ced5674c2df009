"""A running event's figures: the countdown, delivered against required, and who is behind."""

from PySide6.QtWidgets import QHBoxLayout, QWidget

from derdesk.market.clock import show_time
from derdesk.market.display import GAP
from derdesk.market.telemetry.response import EventProgress
from derdesk.ui.widgets.basics import HeadlineFigure, fill


class EventStrip(QWidget):
    """The strip of a running event's figures."""

    def __init__(self) -> None:
        super().__init__()
        self.countdown = HeadlineFigure("")
        self.delivered = HeadlineFigure("Delivered of required")
        self.behind = HeadlineFigure("Sites lagging / silent")
        layout = fill(QHBoxLayout(self), (self.countdown, 4), (self.delivered, 4), (self.behind, 3))
        layout.setContentsMargins(0, 0, 0, 0)
        self.hide()

    def show_progress(self, progress: EventProgress | None) -> None:
        self.setVisible(progress is not None)
        if progress is None:
            return
        event, met = progress.event, progress.is_met
        if progress.countdown:
            self.countdown.caption.setText(f"{event.kind.label}: time to {progress.milestone}")
            self.countdown.say(progress.countdown)
        else:
            self.countdown.caption.setText(f"{event.kind.label}: past {progress.milestone}")
            self.countdown.say(
                "Hold until released" if event.end is None else f"Hold until {show_time(event.end)}"
            )
        delivered, required = (
            GAP if kw is None else f"{kw / 1000:z.2f}" for kw in (progress.delivered_kw, progress.required_kw)
        )
        if progress.required_kw is None:
            self.delivered.caption.setText("Delivered (no assignment is known)")
            self.delivered.say(f"{delivered} MW")
        else:
            self.delivered.caption.setText(f"Delivered of required: {'met' if met else 'not met'}")
            self.delivered.say(
                f"{delivered} of {required} MW", "ok" if met else "warning" if progress.countdown else "error"
            )
        lagging = sum(each.delivered_kw is not None for each in progress.stragglers)
        self.behind.say(
            f"{lagging:,} / {len(progress.stragglers) - lagging:,}", "warning" if progress.stragglers else ""
        )
