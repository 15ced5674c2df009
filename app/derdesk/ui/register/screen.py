"""Register: each aggregation's check, factors, review, copy at DR Hub and disputes."""

from collections import Counter
from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QStackedWidget, QTabWidget

from derdesk.base.wording import counted
from derdesk.desk.queries.findings import check_portfolio
from derdesk.desk.registration.package import RegistrationPackage, write_package
from derdesk.desk.registration.status import RegistrationState, registration_states
from derdesk.market.alerts import Link, LinkTarget
from derdesk.market.portfolio import Aggregation
from derdesk.market.registration.review import APPROVALS, ReviewStage
from derdesk.ui.console import Console
from derdesk.ui.portfolio.editor import open_editor
from derdesk.ui.register import hub_tab, proposal_dialogs
from derdesk.ui.register.check_tab import CheckTab
from derdesk.ui.register.disputes_tab import DisputesTab
from derdesk.ui.register.factors_tab import FactorsTab
from derdesk.ui.register.hub_tab import HubRegistrationTab
from derdesk.ui.register.review_tab import ReviewTab
from derdesk.ui.screen import Screen
from derdesk.ui.widgets.basics import (
    Badge,
    EmptyState,
    button,
    column,
    disable_because,
    fill,
    label,
    menu_button,
    panel,
    row,
    split,
)
from derdesk.ui.widgets.messages import show_message
from derdesk.ui.widgets.tab import Steps, TabPage, add_tab
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_TONES = dict.fromkeys(APPROVALS, "ok") | {ReviewStage.DENIED: "error", ReviewStage.DISPUTED: "warning"}


class RegisterScreen(Screen):
    """The screen of registrations."""

    topics = frozenset({"portfolio", "pnodes", "registration", "capacity", "rules", "outbox"})

    def build(self) -> Steps:
        console = self.console
        self._counts: Counter[tuple[str, bool]] | None = None
        self._target: LinkTarget = {}
        self._fill_toolbar()
        columns: list[Column[RegistrationState]] = [
            Column("Aggregation", lambda each: each.aggregation.name, stretch=True),
            Column("Stage", lambda each: "Approved" if each.stage in APPROVALS else each.stage.words),
            Column(
                "Check",
                self._weight,
                text=self._verdict,
                tone=lambda each: "error" if self._count(each, True) else "muted",
            ),
        ]
        self.table = Table(
            console, "Registrations", columns, key=lambda each: each.aggregation.id, compact=True
        )
        self.table.selection_changed.connect(self._show_chosen)
        self.tabs = tabs = QTabWidget()
        self.pages: dict[str, TabPage[RegistrationState]] = {
            "check": (yield from add_tab(tabs, CheckTab(console), "Check")),
            "factors": (yield from add_tab(tabs, FactorsTab(console), "Factors")),
            "review": (yield from add_tab(tabs, ReviewTab(console), "Review")),
            "drhub": (yield from add_tab(tabs, HubRegistrationTab(console), "DR Hub")),
            "disputes": (yield from add_tab(tabs, DisputesTab(console), "Disputes")),
        }
        self.tabs.currentChanged.connect(self._show_chosen)
        self._name, self._stage = label(role="heading"), Badge()
        self._name.setMaximumWidth(480)
        self._stack = QStackedWidget()
        self._stack.addWidget(label("Reading the portfolio…", role="muted"))
        self._stack.addWidget(self._empty_state())
        self._stack.addWidget(
            split(
                (self.table, 35),
                (panel(column(row(self._name, self._stage, None), self.tabs, spacing=2)), 65),
            )
        )
        self.body.addWidget(self._stack, 1)

    def _fill_toolbar(self) -> None:
        console = self.console
        self._propose = button("Propose aggregations…", lambda: proposal_dialogs.open_proposal(console))
        more = menu_button(
            "More",
            {
                "Edit the aggregation…": partial(self._on_chosen, open_editor),
                "Show its DERs": partial(self._on_chosen, _show_ders),
                "Move sites to another pnode…": partial(self._on_chosen, proposal_dialogs.open_relocation),
                "Download from DR Hub": lambda: hub_tab.download_from_hub(console),
            },
        )
        self._package = button("Write the package…", partial(self._on_chosen, _write_package))
        self._send = button("Send to DR Hub…", partial(self._on_chosen, hub_tab.open_send), role="primary")
        console.allow_entries(more, "Move sites to another pnode…", "Download from DR Hub")
        fill(self.toolbar, None, more, self._propose, self._package, self._send)

    def _empty_state(self) -> EmptyState:
        return EmptyState(
            "No aggregations yet",
            "Once your sites are in the portfolio, click Propose aggregations to group them.",
            button("Go to Portfolio", lambda: self.console.open(Link("portfolio"))),
            button("Download from DR Hub", lambda: hub_tab.download_from_hub(self.console)),
        )

    def _count(self, state: RegistrationState, of_errors: bool) -> int:
        return self._counts[state.aggregation.name, of_errors] if self._counts else 0

    def _weight(self, state: RegistrationState) -> tuple[int, int]:
        return self._count(state, True), self._count(state, False)

    def _verdict(self, state: RegistrationState) -> str:
        errors, warnings = self._weight(state)
        if self._counts is None:
            return "Checking…"
        return counted(errors, "error") if errors else counted(warnings, "warning") if warnings else "Clear"

    def reload(self) -> None:
        desk = self.desk
        self.console.fetch(self, lambda: registration_states(desk), self._show)

    def _show(self, found: list[RegistrationState]) -> None:
        self._stack.setCurrentIndex(2 if found else 1)
        self.table.set_records(found)
        target, self._target = self._target, {}
        if target.get("tab") in self.pages:
            self.tabs.setCurrentWidget(self.pages[target["tab"]])
        if (
            not self.table.select(lambda each: each.aggregation.name == target.get("aggregation"))
            and not self.table.current()
        ):
            self.table.select(lambda _: True)
        self._show_chosen()
        desk = self.desk
        self.console.fetch(
            self,
            lambda: Counter((each.aggregation, each.is_error) for each in check_portfolio(desk)),
            self._show_counts,
        )

    def _show_counts(self, counts: Counter[tuple[str, bool]]) -> None:
        self._counts = counts
        self.table.set_records(self.table.model.records)

    def _show_chosen(self) -> None:
        state = self.table.current()
        reason = "" if state else "Select an aggregation first."
        disable_because(self._package, reason)
        self.console.allow(self._send, reason)
        self.console.allow(self._propose)
        self.tabs.setEnabled(state is not None)
        if state:
            self._name.setText(state.aggregation.name)
            self._stage.say(state.stage.words, _TONES.get(state.stage, "info"))
            list(self.pages.values())[self.tabs.currentIndex()].show_subject(state)

    def _on_chosen(self, step: Callable[[Console, Aggregation], object]) -> None:
        if state := self.table.current():
            step(self.console, state.aggregation)
        else:
            self.console.notify("Select an aggregation first.")

    def show_target(self, target: LinkTarget) -> None:
        self._target = target
        self.reload()


def _show_ders(console: Console, aggregation: Aggregation) -> None:
    console.open(Link("portfolio", {"aggregation": aggregation.name}))


def _write_package(console: Console, aggregation: Aggregation) -> None:
    def done(package: RegistrationPackage) -> None:
        text = "\n\n".join(
            [f"Saved {counted(len(package.files), 'file')} in {package.folder}.", *package.notes]
        )
        show_message(console.window, "The package is written", text, tone="info")

    if folder := console.choose_folder("Where the package's folder goes"):
        console.act(
            "Writing the package",
            lambda progress: write_package(console.desk, aggregation.id, folder, progress),
            done,
        )


SCREEN = RegisterScreen
