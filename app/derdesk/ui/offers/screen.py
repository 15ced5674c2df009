"""Offers: one aggregation and day at a time, with the gates counting down."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QStackedWidget, QTabWidget

from derdesk.base.wording import duration
from derdesk.desk.offers.views import OfferView, find_offer, gates_on, left_out_of_offers
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.alerts import Link, LinkTarget
from derdesk.market.clock import DAY, parse_day, show_time
from derdesk.market.offers.gates import Gates
from derdesk.market.offers.offer import OfferStatus
from derdesk.ui.offers import dialogs, submission
from derdesk.ui.offers.availability_tab import AvailabilityTab, import_forecast
from derdesk.ui.offers.award_entry import open_awards_import
from derdesk.ui.offers.day_tabs import AllOffersTab, AwardsTab, VersionsTab
from derdesk.ui.offers.editor import OfferEditor
from derdesk.ui.offers.outages_tab import OutagesTab
from derdesk.ui.offers.position_tab import PositionTab
from derdesk.ui.offers.selection import OfferSelection, describe_status
from derdesk.ui.offers.study_tabs import ForecastTab, ReplayTab
from derdesk.ui.overrides.dialog import open_override
from derdesk.ui.prices.tab import PricesTab
from derdesk.ui.screen import Screen
from derdesk.ui.widgets.basics import (
    Badge,
    EmptyState,
    button,
    disable_because,
    escape_tooltip,
    fill,
    label,
    menu_button,
    set_tone,
)
from derdesk.ui.widgets.fields import ChoiceField, DayField
from derdesk.ui.widgets.messages import show_message
from derdesk.ui.widgets.tab import Steps, TabPage, add_tab

_NEAR = timedelta(minutes=30)


@dataclass(frozen=True)
class _OffersScreenData:
    asked: OfferSelection
    choice: OfferSelection
    names: list[str]
    view: OfferView | None
    gates: Gates
    left_out: str


class OffersScreen(Screen):
    """The screen of offers, for one aggregation and day at a time."""

    topics = frozenset(
        {
            "offers",
            "overrides",
            "portfolio",
            "registration",
            "prices",
            "capacity",
            "rules",
            "events",
            "notices",
        }
    )

    def build(self) -> Steps:
        console = self.console
        self._name = ""
        self._gates: Gates | None = None
        self._regulates = False
        self.aggregation, self.day = ChoiceField[str](), DayField(self.desk.today() + DAY)
        self.aggregation.setMaximumWidth(240)
        self.badge, self.countdown = Badge(), label(role="muted")
        self.tabs, self._pages = QTabWidget(), QStackedWidget()
        self._pages.addWidget(self.tabs)
        self.body.addWidget(self._pages, 1)
        yield from self._add_tabs()
        self._add_toolbar()
        to_portfolio = button("Go to Portfolio", lambda: console.open(Link("portfolio")), role="primary")
        self._pages.addWidget(
            EmptyState(
                "Nothing to offer yet",
                "Offers are built from aggregations of DERs. Import a portfolio first.",
                to_portfolio,
            )
        )
        self.aggregation.edited.connect(lambda: self._choose(self.aggregation.value() or ""))
        self.day.edited.connect(self.reload)
        timer = QTimer(self, interval=1000)
        timer.timeout.connect(self._count_down)
        timer.start()

    def _add_tabs(self) -> Steps:
        console, tabs = self.console, self.tabs
        self.editor = yield from add_tab(tabs, OfferEditor(console, self._build), "Offer")
        self.overview = yield from add_tab(tabs, AllOffersTab(console, self._open_offer), "All offers")
        self.pages: dict[str, TabPage[Any]] = {
            "offer": self.editor,
            "all": self.overview,
            "versions": (yield from add_tab(tabs, VersionsTab(console), "Versions")),
            "awards": (yield from add_tab(tabs, AwardsTab(console), "Awards")),
            "position": (yield from add_tab(tabs, PositionTab(console), "Position")),
            "availability": (yield from add_tab(tabs, AvailabilityTab(console), "Availability")),
            "outages": (yield from add_tab(tabs, OutagesTab(console), "Outages")),
            "forecast": (yield from add_tab(tabs, ForecastTab(console), "7-day forecast")),
        }
        self.pages["prices"] = self.prices = yield from add_tab(tabs, PricesTab(console), "Prices")
        self.pages["replay"] = yield from add_tab(tabs, ReplayTab(console), "Replay")
        for page in self.pages.values():
            page.subject = OfferSelection("", self.desk.today())
        self.countdown.setContentsMargins(0, 0, 0, 6)
        self.tabs.setCornerWidget(self.countdown)
        self.tabs.currentChanged.connect(self._reload_tab)

    def _add_toolbar(self) -> None:
        console, on_offer = self.console, self._on_offer
        self._build_button = button("Build", self._build, icon="hammer-wrench")
        self._submit = button("Submit…", self._ask_to_submit, icon="send", role="primary")
        exports = {
            "Export a sheet for entry by hand…": on_offer(
                lambda choice, _: dialogs.open_offer_export(console, choice, "xlsx")
            ),
            "Export the XML…": on_offer(lambda choice, _: dialogs.open_offer_export(console, choice, "xml")),
        }
        changes = {
            "Terms: self-schedule, reserve prices…": on_offer(
                lambda choice, view: dialogs.open_terms(console, choice, view.offer.terms)
            ),
            "Copy another day's offer…": on_offer(lambda choice, _: dialogs.open_copy_day(console, choice)),
            "Clear all edits": on_offer(lambda *_: self.editor.history.make({})),
            "EDC override…": lambda: open_override(console, self._name),
            **exports,
            "Record as entered by hand…": on_offer(lambda choice, _: dialogs.open_entered(console, choice)),
            "Load PJM's XSD…": lambda: dialogs.load_schema(console),
            "Stop checking against the XSD…": lambda: dialogs.drop_schema(console),
        }
        self._more = menu_button("More", exports if self.desk.read_only else changes)
        fill(
            self.toolbar,
            self.aggregation,
            self.day,
            self.badge,
            None,
            self._more,
            self._build_button,
            self._submit,
        )
        # The tabs must not jump when the toolbar empties.
        self.toolbar.addStrut(self.aggregation.sizeHint().height())

    @property
    def choice(self) -> OfferSelection:
        return OfferSelection(self._name, self.day.value())

    def _saved_then(self, run: Callable[[OfferSelection], object]) -> None:
        choice = self.choice
        self.editor.history.when_saved(lambda: run(choice))

    def _on_offer(self, run: Callable[[OfferSelection, OfferView], object]) -> Callable[[], None]:
        def start() -> None:
            if view := self.editor.view:
                self._saved_then(lambda choice: run(choice, view))
            else:
                show_message(self.console.window, "No offer yet", "Build this day's offer first.")

        return start

    def _build(self) -> None:
        names = self._names_in_view()
        self._saved_then(lambda choice: submission.run_offer_build(self.console, choice.day, names))

    def _ask_to_submit(self) -> None:
        if names := self._names_in_view():
            self._saved_then(lambda choice: submission.ask_to_submit(self.console, choice.day, names))
        else:
            self._saved_then(lambda choice: submission.build_and_submit(self.console, choice.day))

    def _names_in_view(self) -> list[str]:
        """No name stands for every aggregation."""
        return [] if self.tabs.currentWidget() is self.overview else [self._name]

    def _choose(self, name: str) -> None:
        if name != self._name:
            self._name = name
            self.reload()

    def _open_offer(self, name: str) -> None:
        self.show_target({"aggregation": name})

    def show_target(self, target: LinkTarget) -> None:
        self._name = target.get("aggregation", self._name)
        if "day" in target:
            self.day.set_value(parse_day(target["day"]))
        if "days" in target:
            self.prices.show_days([parse_day(day) for day in target["days"]])
        self.tabs.setCurrentWidget(self.pages.get(str(target.get("tab")), self.pages["offer"]))
        self.reload()
        if target.get("do") == "finish" and not self.console.locked:
            self._ask_to_submit()

    def take_files(self, paths: list[Path]) -> bool:
        page = self.tabs.currentWidget()
        if page is self.prices:
            from derdesk.ui.prices.tab import open_import

            open_import(self.console, paths)
        elif isinstance(page, AvailabilityTab):
            for path in paths:
                import_forecast(self.console, path)
        elif isinstance(page, AwardsTab | PositionTab):
            open_awards_import(self.console, paths)
        return isinstance(page, PricesTab | AvailabilityTab | AwardsTab | PositionTab)

    def reload(self) -> None:
        desk, asked = self.desk, self.choice

        def read() -> _OffersScreenData:
            held = aggregations(desk)
            names, offering = [each.name for each in held], [e.name for e in held if not e.is_load_management]
            name = asked.name if asked.name in names else next(iter(offering or names), "")
            view = find_offer(desk, name, asked.day) if name else None
            left_out = left_out_of_offers(desk, asked.day).get(name, "")
            return _OffersScreenData(
                asked, OfferSelection(name, asked.day), names, view, gates_on(desk, asked.day), left_out
            )

        self.console.fetch(self, read, self._show)

    def _show(self, loaded: _OffersScreenData) -> None:
        if self.choice not in (loaded.asked, loaded.choice):
            return  # the user has moved on, and that answer is on its way
        view, self._name, self._gates = loaded.view, loaded.choice.name, loaded.gates
        self._regulates = view is not None and "regulation_mw" in view.quantities
        self.aggregation.set_choices(loaded.names)
        self.aggregation.set_value(self._name)
        self._pages.setCurrentIndex(not loaded.names)
        self.badge.say(*describe_status(view.offer if view else None) if loaded.names else ("",))
        self.editor.show_view(loaded.choice, view, loaded.left_out)
        self._reload_tab()
        self._count_down()

    def _reload_tab(self) -> None:
        self._fit_toolbar()
        page = self.tabs.currentWidget()
        if isinstance(page, TabPage):
            page.subject = self.choice
            if self._name:
                page.reload()

    def _fit_toolbar(self) -> None:
        """It acts on what the tab shows: one offer, all of a day's, or none."""
        page = self.tabs.currentWidget()
        is_all, is_dayless = page is self.overview, isinstance(page, OutagesTab | PricesTab)
        has_offers = not is_dayless and not isinstance(page, PositionTab)
        for control in (self.aggregation, self.badge, self._more):
            control.setVisible(bool(self._name) and not is_all and has_offers)
        self.day.setVisible(not is_dayless)
        for action in (self._build_button, self._submit):
            action.setVisible(has_offers)
        self._build_button.setText("Build all" if is_all else "Build")
        self._submit.setText("Submit all…" if is_all else "Submit…")
        barred = self.console.locked or ("" if self._name else "Import a portfolio first.")
        disable_because(self._build_button, barred)
        disable_because(
            self._submit, barred or ("" if is_all or self.editor.view else "Build the offer first.")
        )

    def _count_down(self) -> None:
        now, view = self.desk.now(), self.editor.view
        gates = self._gates.upcoming(now, with_regulation=self._regulates) if self._gates else []
        lines = [f"{gate.title} in {duration(gate.at - now)} ({show_time(gate.at)})" for gate in gates]
        self.countdown.setText(lines[0] if lines else "Prices are locked")
        self.countdown.setToolTip(escape_tooltip("\n".join(lines)))
        self.overview.gates.setText("   ·   ".join(line.replace(" ", "\N{NO-BREAK SPACE}") for line in lines))
        is_sent = view is not None and view.offer.status is OfferStatus.ACCEPTED
        set_tone(self.countdown, "warning" if gates and gates[0].at - now < _NEAR and not is_sent else "")


SCREEN = OffersScreen
