"""Settings: the connection, its unverified details, the market rules, and the data with its backups."""

from PySide6.QtWidgets import QTabWidget

from derdesk.market.alerts import LinkTarget
from derdesk.ui.screen import Screen
from derdesk.ui.settings.connection_tab import ConnectionTab
from derdesk.ui.settings.data_tab import DataTab
from derdesk.ui.settings.details_tab import DetailsTab
from derdesk.ui.settings.notices_tab import NoticesTab
from derdesk.ui.settings.people_tab import PeopleTab
from derdesk.ui.settings.rules_tab import RulesTab
from derdesk.ui.widgets.tab import Steps, add_tab


class SettingsScreen(Screen):
    """The screen of settings."""

    topics = frozenset({"connection", "safety", "rules", "people", "notices"})

    def build(self) -> Steps:
        console = self.console
        self.toolbar.addStretch(1)
        self.tabs = tabs = QTabWidget()
        self.body.addWidget(tabs, 1)
        self.connection = yield from add_tab(tabs, ConnectionTab(console), "Connection")
        self.details = yield from add_tab(tabs, DetailsTab(console), "Unverified details")
        self.rules = yield from add_tab(tabs, RulesTab(console), "Rules")
        self.data = yield from add_tab(tabs, DataTab(console), "Data and backups")
        self.people = yield from add_tab(tabs, PeopleTab(console), "People")
        self.notices = yield from add_tab(tabs, NoticesTab(console), "Notices")
        self._pages: dict[str, PeopleTab | NoticesTab | ConnectionTab | DetailsTab | RulesTab | DataTab] = {
            "connection": self.connection,
            "details": self.details,
            "rules": self.rules,
            "data": self.data,
            "people": self.people,
            "notices": self.notices,
        }
        self.tabs.currentChanged.connect(self.reload)

    def reload(self) -> None:
        list(self._pages.values())[self.tabs.currentIndex()].reload()

    def show_target(self, target: LinkTarget) -> None:
        if page := self._pages.get(str(target.get("tab"))):
            self.tabs.setCurrentWidget(page)
        if target.get("do") == "check":
            self.connection.check()


SCREEN = SettingsScreen
