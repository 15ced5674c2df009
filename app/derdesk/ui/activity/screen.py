"""Activity: every action, every message to PJM, every alarm, and the health of each link."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtWidgets import QTabWidget, QWidget

from derdesk.desk import activity
from derdesk.desk.alarms import acknowledge_alarms, alarm_history, open_alarms
from derdesk.market.activity import AuditEntry, LinkHealth
from derdesk.market.alerts import Alarm, LinkTarget
from derdesk.market.clock import show_instant
from derdesk.ui.activity.messages import MessagesTab
from derdesk.ui.console import Console
from derdesk.ui.screen import Screen
from derdesk.ui.widgets.basics import Card, button, column, panel, split
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_TABS = {"actions": "Actions", "messages": "Messages to PJM", "alarms": "Alarms", "links": "Links"}

_ACTIONS: list[Column[AuditEntry]] = [
    Column("When", lambda e: e.at, unit="EPT", text=lambda e: show_instant(e.at, seconds=True)),
    Column("Who", lambda e: e.who),
    Column("Area", lambda e: e.action.partition(".")[0].capitalize()),
    Column("What", lambda e: e.summary, stretch=True),
]
_CHANGES: list[Column[tuple[str, Any, Any]]] = [
    Column(title, lambda change, place=place: change[place], stretch=True)  # type: ignore[misc]
    for place, title in enumerate(("What", "Before", "After"))
]
_ALARMS: list[Column[Alarm]] = [
    Column("Raised", lambda a: a.raised_at, unit="EPT"),
    Column("Alarm", lambda a: a.text, stretch=True, tone=lambda a: "" if a.acknowledged_at else a.severity),
    Column("Acknowledged", lambda a: a.acknowledged_at),
    Column("Over", lambda a: a.cleared_at),
]
_LINKS: list[Column[LinkHealth]] = [
    Column("Link", lambda link: link.name),
    Column(
        "State",
        lambda link: "Failing" if link.problem else "Working",
        tone=lambda k: "error" if k.problem else "ok",
    ),
    Column("Last worked", lambda link: link.ok_at, unit="EPT"),
    Column("Last failed", lambda link: link.failed_at, unit="EPT"),
    Column("Problem", lambda link: link.problem, stretch=True),
]


class ActivityScreen(Screen):
    """The screen of actions, messages to PJM, alarms and link health."""

    topics = frozenset({"audit", "outbox", "alarms"})

    def __init__(self, console: Console, title: str) -> None:
        super().__init__(console, title)
        self.entries = Table(
            console,
            "Actions",
            _ACTIONS,
            key=lambda entry: entry.id,
            empty="Whatever is changed or sent will be listed here.",
        )
        self.changes = Table(
            console, "Changes", _CHANGES, compact=True, empty="Select an action that changed a value."
        )
        self.messages = MessagesTab(console)
        self.alarms = Table(
            console, "Alarms", _ALARMS, key=lambda alarm: alarm.id, empty="No alarm has been raised."
        )
        self.links = Table(console, "Links", _LINKS, empty="No link is in use. Connect under Settings.")
        self._acknowledge = button("Acknowledge all", self._acknowledge_all)
        self.alarms.tools.addWidget(self._acknowledge)
        self.alarms.activated.connect(lambda alarm: console.open(alarm.link) if alarm.link else None)
        self.entries.selection_changed.connect(self._show_changes)
        history = split((self.entries, 2), (Card("Before and after", self.changes), 1), vertical=True)
        self.tabs = QTabWidget()
        pages: list[QWidget] = [history, self.messages, self.alarms, self.links]
        for name, page in zip(_TABS.values(), pages, strict=True):
            self.tabs.addTab(panel(column(page), top=8), name)
        self.tabs.currentChanged.connect(self.reload)
        self.body.addWidget(self.tabs, 1)

    def reload(self) -> None:
        desk, fetch = self.desk, self.console.fetch
        match list(_TABS)[self.tabs.currentIndex()]:
            case "actions":
                fetch(self, lambda: activity.recent_actions(desk), self.entries.set_records)
            case "messages":
                self.messages.reload()
            case "alarms":
                fetch(self, lambda: alarm_history(desk), self._show_alarms)
            case "links":
                fetch(self, lambda: activity.list_links(desk), self.links.set_records)

    def show_target(self, target: LinkTarget) -> None:
        if "message" in target:
            self.messages.show_message(target["message"])
        tab = target.get("tab", "messages" if "message" in target else "actions")
        self.tabs.setCurrentIndex(list(_TABS).index(str(tab)))

    def _show_alarms(self, alarms: Sequence[Alarm]) -> None:
        self.alarms.set_records(alarms)
        is_waiting = any(alarm.acknowledged_at is None for alarm in alarms)
        self.console.allow(self._acknowledge, "" if is_waiting else "No alarm is waiting.")

    def _show_changes(self) -> None:
        entry = self.entries.current()
        self.console.fetch(
            self, lambda: activity.audit_changes(entry) if entry else [], self.changes.set_records
        )

    def _acknowledge_all(self) -> None:
        desk = self.desk
        self.console.act("Acknowledging", lambda _: acknowledge_alarms(desk, open_alarms(desk)))


SCREEN = ActivityScreen
