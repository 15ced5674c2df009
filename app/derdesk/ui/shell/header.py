"""The strip above every screen: which PJM this is, the time, each link's health and what is due."""

from collections.abc import Sequence
from datetime import datetime

from PySide6.QtWidgets import QFrame, QHBoxLayout, QSizePolicy

from derdesk.base.wording import duration
from derdesk.desk.status import DeskStatus
from derdesk.market.activity import LinkHealth
from derdesk.market.alerts import Link, Severity, Task
from derdesk.market.clock import hour_at, operating_day, show_day, show_time
from derdesk.market.connection import Environment
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import Badge, button, escape_tooltip, fill, label, set_tone

ENVIRONMENTS = {
    None: ("NOT CONNECTED", "muted", "Nothing is sent anywhere. Connect under Settings."),
    Environment.SANDBOX: ("SANDBOX", "ok", "Practice on this computer. Nothing reaches PJM."),
    Environment.TRAINING: ("PJM TRAINING", "warning", "PJM's training system. Nothing here is binding."),
    Environment.PRODUCTION: ("PJM PRODUCTION", "error", "What you send is binding."),
}
# The header has room for the links an operator must never lose; any other shows only while it is failing.
_ALWAYS_SHOWN = ("DR Hub",)


class HeaderBar(QFrame):
    """The strip above every screen."""

    def __init__(self, console: Console) -> None:
        super().__init__()
        self.setObjectName("header")
        self._desk = console.desk
        self.environment = Badge()
        self.mode = Badge("READ-ONLY" if self._desk.read_only else "", "info")
        self.clock = label(role="strong")
        self.pace = Badge()
        self.links, self.failing = label(tone="muted"), label(tone="error")
        self.failing.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.telemetry = label()
        self.due = button("", lambda: console.open(Link("today")), role="quiet")
        parts = (
            self.environment,
            self.mode,
            self.clock,
            self.pace,
            self.links,
            (self.failing, 1),
            self.telemetry,
            self.due,
        )
        fill(QHBoxLayout(self), *parts, spacing=16).setContentsMargins(14, 6, 10, 6)

    def show_status(self, status: DeskStatus) -> None:
        text, tone, meaning = ENVIRONMENTS[status.environment]
        self.environment.setProperty("loud", status.environment is Environment.PRODUCTION)
        self.environment.say(text, tone)
        self.environment.setToolTip(escape_tooltip(meaning))
        now = self._desk.now()
        working = [link for link in status.links if not link.problem and link.name in _ALWAYS_SHOWN]
        failing = [link for link in status.links if link.problem]
        tip = escape_tooltip("\n".join(f"{link_text(link, now)} {link.problem}" for link in status.links))
        for part, shown in ((self.links, working), (self.failing, failing)):
            part.setText("    ".join(link_text(link, now) for link in shown))
            part.setToolTip(tip)
        self.links.setVisible(bool(working))
        reporting, expected = status.telemetry
        self.telemetry.setText(f"Telemetry {reporting:,}/{expected:,}" if expected else "")
        set_tone(self.telemetry, "warning" if reporting < expected else "muted")

    def show_clock(self) -> None:
        now, clock = self._desk.now(), self._desk.clock
        day, time = show_day(operating_day(now)), show_time(now, seconds=True)
        self.clock.setText(f"{day}   {time} EPT   {hour_at(now).label}")
        speed = f" ×{clock.setting.speed:g}" if clock.setting.speed != 1 else ""
        self.pace.say("" if clock.is_true else f"Practice clock{speed}", "info")

    def show_tasks(self, tasks: Sequence[Task]) -> None:
        urgent = sum(task.severity is Severity.ERROR for task in tasks)
        self.due.setText(
            (f"{len(tasks)} to do" if tasks else "Nothing to do") + (f", {urgent} urgent" if urgent else "")
        )


def link_text(link: LinkHealth, now: datetime) -> str:
    if link.problem or link.ok_at is None:
        return f"{link.name} FAILING"
    return f"{link.name} ok {duration(now - link.ok_at)} ago"
