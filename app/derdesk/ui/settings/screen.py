"""Settings: the connection, its unverified details, the market rules, and the data with its backups."""

from PySide6.QtWidgets import QTabWidget

from derdesk.market.alerts import LinkTarget
from derdesk.ui.console import Console
from derdesk.ui.screen import Screen
from derdesk.ui.settings.connection_tab import ConnectionTab
from derdesk.ui.settings.data_tab import DataTab
from derdesk.ui.settings.details_tab import DetailsTab
from derdesk.ui.settings.notices_tab import NoticesTab
from derdesk.ui.settings.people_tab import PeopleTab
from derdesk.ui.settings.rules_tab import RulesTab


class SettingsScreen(Screen):
    """The screen of settings."""

    topics = frozenset({"connection", "safety", "rules", "people", "notices"})

    def __init__(self, console: Console, title: str) -> None:
        super().__init__(console, title)
        self.toolbar.addStretch(1)
        self.connection, self.details = ConnectionTab(console), DetailsTab(console)
        self.rules, self.data = RulesTab(console), DataTab(console)
        self.people, self.notices = PeopleTab(console), NoticesTab(console)
        self._pages: dict[str, PeopleTab | NoticesTab | ConnectionTab | DetailsTab | RulesTab | DataTab] = {
            "connection": self.connection,
            "details": self.details,
            "rules": self.rules,
            "data": self.data,
            "people": self.people,
            "notices": self.notices,
        }
        self.tabs = QTabWidget()
        titles = ("Connection", "Unverified details", "Rules", "Data and backups", "People", "Notices")
        for page, page_title in zip(self._pages.values(), titles, strict=True):
            self.tabs.addTab(page, page_title)
        self.tabs.currentChanged.connect(self.reload)
        self.body.addWidget(self.tabs, 1)

    def reload(self) -> None:
        list(self._pages.values())[self.tabs.currentIndex()].reload()

    def show_target(self, target: LinkTarget) -> None:
        if page := self._pages.get(str(target.get("tab"))):
            self.tabs.setCurrentWidget(page)
        if target.get("do") == "check":
            self.connection.check()


SCREEN = SettingsScreen
