"""The board: every running event, every site in them, and what the operator can do to many at once."""

from collections import Counter
from collections.abc import Sequence

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLineEdit, QStackedLayout, QWidget

from derdesk.base.wording import counted
from derdesk.desk.live.board import BoardEvent, BoardSite
from derdesk.market.alerts import Link
from derdesk.market.clock import show_time
from derdesk.market.display import GAP
from derdesk.market.events import Event
from derdesk.market.notices import ResponseState
from derdesk.market.telemetry.asks import SiteState
from derdesk.ui.console import Console
from derdesk.ui.live import board_actions
from derdesk.ui.live.board_feed import BoardFeed
from derdesk.ui.live.dense_table import DenseTable
from derdesk.ui.live.event_cards import EventCards
from derdesk.ui.widgets.basics import EmptyState, button, column, label, menu_button, panel, row
from derdesk.ui.widgets.table_model import Column

_STATE_TONES = {
    SiteState.BEHIND: "error",
    SiteState.SILENT: "warning",
    SiteState.REFUSED: "error",
    SiteState.DECLINED: "warning",
    SiteState.SPARE: "muted",
    SiteState.WAITING: "muted",
    SiteState.UNSEEN: "muted",
}
_RESPONSE_TONES = {
    ResponseState.NOT_TOLD: "muted",
    ResponseState.UNREACHED: "error",
    ResponseState.DECLINED: "error",
    ResponseState.CONFIRMED: "ok",
}


def _describe_response(site: BoardSite) -> str:
    response = site.response
    if response is None:
        return "Nobody at this site has been told."
    at = response.answered_at or response.told_at
    parts = [
        response.state.label,
        f"at {show_time(at)}" if at else "",
        response.answered_by and f"by {response.answered_by}",
    ]
    return " ".join(filter(None, parts)) + (f": {response.reason}" if response.reason else "")


def _confirmed_less(site: BoardSite) -> bool:
    return site.response_state is ResponseState.CONFIRMED and site.confirmed_kw < site.ask.asked_kw - 0.5


def _describe_contacts(site: BoardSite) -> str:
    lines = (", ".join(filter(None, (each.name, each.phone, each.email))) for each in site.contacts)
    return "\n".join(lines) or "It has no contact. Add one under Portfolio."


def _describe_shortfall(site: BoardSite) -> str:
    """Of a site that is not seen, only the most that it could be short is known."""
    return (
        f"{'≤ ' * (site.ask.actual_kw is None)}{site.shortfall_kw:,.0f}" if site.shortfall_kw >= 0.5 else ""
    )


def _describe_load(site: BoardSite) -> str:
    if site.ask.load_limit_kw is None:
        return ""
    return f"{GAP if site.load_kw is None else f'{site.load_kw:z,.0f}'} / {site.ask.load_limit_kw:,.0f}"


def _is_over_limit(site: BoardSite) -> bool:
    return None not in (site.load_kw, limit_kw := site.ask.load_limit_kw) and (site.load_kw or 0) > (
        limit_kw or 0
    )


_SITE = Column[BoardSite](
    "Site", lambda s: s.ask.name, tip=lambda s: f"{s.ask.name}, account {s.ask.account}", stretch=True
)
_LOAD = Column[BoardSite](
    "Load / FSL",
    lambda s: s.load_kw,
    decimals=0,
    text=_describe_load,
    tone=lambda s: "error" * _is_over_limit(s),
)
_FIGURES: Sequence[Column[BoardSite]] = (
    Column("Asked kW", lambda s: s.ask.asked_kw, decimals=0),
    Column("Told", lambda s: s.ask.told_kw, decimals=0, tip=lambda _: "The kW of its last setpoint"),
    Column("Actual", lambda s: s.ask.actual_kw, decimals=0),
    Column(
        "Short",
        lambda s: s.shortfall_kw,
        decimals=0,
        text=_describe_shortfall,
        tone=lambda s: _STATE_TONES.get(s.ask.state, ""),
    ),
)
_PEOPLE: Sequence[Column[BoardSite]] = (
    Column("State", lambda s: s.ask.state.label, tone=lambda s: _STATE_TONES.get(s.ask.state, "")),
    Column(
        "Confirmed",
        lambda s: f"Only {s.confirmed_kw:,.0f} kW" if _confirmed_less(s) else s.response_state.label,
        tone=lambda s: "warning" if _confirmed_less(s) else _RESPONSE_TONES.get(s.response_state, ""),
        tip=_describe_response,
    ),
    Column("Ring", lambda s: s.ring, tip=_describe_contacts, stretch=True),
)


class BoardPanel(QWidget):
    """The board. Its `tools` go in the screen's toolbar, to leave the height to the sites."""

    def __init__(self, console: Console) -> None:
        super().__init__()
        self.console, self._feed = console, BoardFeed.of(console)
        self._wanted: str | None = None
        self._events_of: Counter[str] = Counter()
        self._event_column = Column("Event", self._name_event, tip=lambda s: s.event.title, stretch=True)
        self.cards = EventCards(console)
        self.cards.itemSelectionChanged.connect(self._show_sites)
        self.cards.opened.connect(self._watch)
        self.sites: DenseTable[BoardSite] = DenseTable(
            console,
            "Sites in running events",
            [_SITE, *_FIGURES, *_PEOPLE],
            key=lambda site: (site.event.id, site.ask.site_key),
            empty="No site in the portfolio is called.",
            search=lambda s: f"{s.ask.name} {s.ask.account} {s.event.name} {s.ask.state.label}",
        )
        self.sites.activated.connect(lambda site: board_actions.ask_for_call(console, site))
        self.sites.add_menu_entry("Record a call…", self._record_call)
        self.sites.selection_changed.connect(self._allow)
        self.summary = label(role="muted")
        self._all = button("Show all", self.cards.clearSelection, role="quiet")
        self.tools = self._make_tools()
        self._pages = QStackedLayout(self)
        quiet = (
            "Events, dispatches, tests and capacity emergencies appear here, with every site they call on."
        )
        self._pages.addWidget(EmptyState("Nothing is running", quiet))
        left = column((self.cards, 1), row(self.summary, None, self._all), spacing=2)
        self._pages.addWidget(panel(row(left, (self.sites, 1), spacing=2), top=4))
        self._feed.changed.connect(self._show)

    def _make_tools(self) -> QWidget:
        console = self.console
        find = QLineEdit(placeholderText="Find a site", clearButtonEnabled=True)
        find.setFixedWidth(150)
        find.textChanged.connect(self.sites.filter.setText)
        self._call = button("Record a call…", self._record_call, icon="phone")
        arm = button("Arm…", lambda: board_actions.ask_to_arm(console, self._names()))
        most = button("All to maximum…", lambda: board_actions.ask_for_maximum(console, self._names()))
        more = menu_button(
            "More",
            {
                "Give an order…": lambda: board_actions.ask_for_orders(console, self._names()),
                "End orders…": lambda: board_actions.ask_to_end_orders(console, self._names()),
                "Disarm…": lambda: board_actions.ask_to_arm(console, self._names(), armed=False),
                "Enter an event…": lambda: board_actions.ask_for_event(console),
                "Change an event…": lambda: board_actions.ask_to_change_event(console, self._events()),
                "End events…": lambda: board_actions.ask_to_end_events(console, self._events()),
            },
        )
        for control in (arm, most, more):
            console.allow(control)
        self._allow()
        return panel(row(find, self._call, arm, most, more))

    def show_aggregation(self, name: str | None) -> None:
        """Narrow the sites to one aggregation's, once it is on the board."""
        self._wanted = name
        self.cards.clearSelection()
        self._show()

    def _names(self) -> list[str]:
        """The aggregations of the chosen events, or of all if none is chosen."""
        return [each.event.name for each in self.cards.chosen() or self.cards.events]

    def _events(self) -> list[Event]:
        """The chosen events, or all, less capacity emergencies and tests, which are kept under Capacity."""
        return [each.event for each in self.cards.chosen() or self.cards.events if each.event.id > 0]

    def _name_event(self, site: BoardSite) -> str:
        """A site has a row for each of its events, so those of one aggregation must be told apart."""
        return site.event.title if self._events_of[site.event.name] > 1 else site.event.name

    def _show(self) -> None:
        if not self.isVisible():
            return
        events = self._feed.events
        self._pages.setCurrentIndex(bool(events))
        self.cards.show_events(events)
        self._events_of = Counter(each.event.name for each in events)
        for at, each in enumerate(events):
            if each.event.name == self._wanted:
                self.cards.item(at).setSelected(True)
        self._wanted = None if events else self._wanted
        self._show_sites()

    def _show_sites(self) -> None:
        chosen, events = self.cards.chosen(), self.cards.events
        sites = self._feed.board.sites if self._feed.board else []
        if chosen:
            ids = {each.event.id for each in chosen}
            sites = [site for site in sites if site.event.id in ids]
        has_limits = any(site.ask.load_limit_kw is not None for site in sites)
        columns = [
            _SITE,
            *[self._event_column] * (len(chosen or events) > 1),
            *_FIGURES,
            *[_LOAD] * has_limits,
            *_PEOPLE,
        ]
        if columns == self.sites.model.columns:
            self.sites.refresh(sites)
        else:
            self.sites.view.widths = ()
            self.sites.set_columns(columns, sites)
        shown = f"{len(chosen)} of " if chosen else ""
        self.summary.setText(f"{shown}{counted(len(events), 'event')}, {counted(len(sites), 'site row')}")
        self._all.setVisible(bool(chosen))

    def _allow(self) -> None:
        self.console.allow(self._call, "" if self.sites.current() else "Choose a site first.")

    def _record_call(self) -> None:
        if site := self.sites.current():
            board_actions.ask_for_call(self.console, site)

    def _watch(self, each: BoardEvent) -> None:
        if each.event.aggregation_id:
            self.console.open(Link("live", {"aggregation": each.event.name}))

    def showEvent(self, event: QShowEvent) -> None:
        self._show()
