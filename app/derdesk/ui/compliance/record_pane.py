"""One record: its verdict in a sentence, the plot, and the detail behind them."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMenu, QTabWidget

from derdesk.base.wording import dollars
from derdesk.desk.compliance.record import ComplianceRecord
from derdesk.desk.compliance.review import ComplianceReview
from derdesk.market.compliance.measure import ComplianceVerdict
from derdesk.market.compliance.records import ComplianceStage
from derdesk.ui.compliance import columns, formatting, record_dialogs
from derdesk.ui.compliance.event_dialog import EventDialog
from derdesk.ui.compliance.gap_dialog import open_gap_estimate
from derdesk.ui.compliance.load_plot import LoadPlot
from derdesk.ui.compliance.upload_dialog import UploadDialog
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import (
    Badge,
    Card,
    button,
    column,
    disable_because,
    escape_tooltip,
    fill,
    label,
    menu_button,
    panel,
    row,
    scrolled,
    set_tone,
    split,
)
from derdesk.ui.widgets.tab import Steps
from derdesk.ui.widgets.table import Table

_UPLOAD, _ASKED, _CHANGE = "Upload this record…", "Set the assignment…", "Change the event's times…"
_SAVE, _CLOSE, _REOPEN = "Save for DR Hub's page…", "Close the record…", "Reopen the record"
_STEPS: dict[str, Callable[[Console, ComplianceRecord], object]] = {
    _UPLOAD: lambda console, record: UploadDialog(console, [record]).open(),
    _ASKED: record_dialogs.open_assignment,
    _CHANGE: lambda console, record: EventDialog(console, record.event).open(),
    _SAVE: record_dialogs.save_for_browser,
    _CLOSE: record_dialogs.open_closing,
    _REOPEN: record_dialogs.reopen_record,
}
_LOCATIONS_TAB, _UPLOADS_TAB = 0, 3


class ComplianceRecordPane(Card):
    """The card that shows one compliance record's verdict, plot and detail."""

    def __init__(self, console: Console) -> None:
        super().__init__("Record")
        self._console = console
        self.review: ComplianceReview | None = None

    def build(self) -> Steps:
        self.verdict, self.cost = Badge(), Badge()
        self.header.insertWidget(1, self.verdict)
        self.header.insertWidget(2, self.cost)
        self._whole = button("Plot all locations", lambda: self.sites.view.clearSelection(), role="quiet")
        self._check = button(_ASKED, partial(self._run, record_dialogs.open_assignment))
        evidence = button(
            "Evidence pack…", partial(self._run, record_dialogs.save_evidence), icon="folder-zip-outline"
        )
        self._more = menu_button(
            "This record", {title: partial(self._run, step) for title, step in _STEPS.items()}
        )
        fill(self.header, self._whole, self._check, evidence, self._more)
        self.sentence = label(role="strong", wrap=True)
        self.next_step, self.cautions = label(wrap=True), label(tone="warning", wrap=True)
        yield
        self.plot = LoadPlot()
        yield
        self.tabs = self._make_tabs()
        yield
        self._gap_buttons = (
            button("Estimate the gaps…", partial(self._run, open_gap_estimate)),
            button("Request them…", partial(self._run, record_dialogs.open_requests)),
        )
        words = column(self.sentence, row((self.next_step, 1), *self._gap_buttons), self.cautions, spacing=2)
        fill(self.body, words, (split((self.plot, 6), (self.tabs, 5)), 1), spacing=6)

    def _make_tabs(self) -> QTabWidget:
        table: Callable[..., Table[Any]] = partial(Table, self._console, compact=True)
        self.sites = table("Locations", columns.SHARES, key=lambda site: site.account, empty="No locations.")
        self.steps = table("Arithmetic", columns.STEPS, empty="It follows once the event has ended.")
        self.money, self._money_notes = table("Dollars", columns.MONEY), label(role="muted", wrap=True)
        self.versions = table("Uploads", columns.VERSIONS, empty="Nothing has been uploaded from here.")
        self.problems, self.timeline = table("Errors", columns.PROBLEMS), table("Timeline", columns.TIMELINE)
        self.sites.selection_changed.connect(self._draw)
        self.problems.selection_changed.connect(self._show_problem)
        tabs = QTabWidget()
        pages = {
            "Locations": column(self.sites),
            "Arithmetic": column(self.steps),
            "Dollars": column(scrolled(column(self.money, self._money_notes, None, spacing=4))),
            "Uploads": column((self.problems, 3), (self.versions, 2), spacing=4),
            "Timeline": column(self.timeline),
        }
        for title, page in pages.items():
            tabs.addTab(panel(page, top=4), title)
        return tabs

    def show_review(self, review: ComplianceReview) -> None:
        before, self.review = self.review, review
        record = review.record
        if before is None or before.record.id != record.id:
            self.sites.view.clearSelection()
        self._say(review)
        self._fill_tables(review)
        self._enable(record)
        if review.problems and (before is None or before.problems != review.problems):
            self.tabs.setCurrentIndex(_UPLOADS_TAB)
        elif before and before.problems and not review.problems:
            self.tabs.setCurrentIndex(_LOCATIONS_TAB)
        self._draw()

    def _say(self, review: ComplianceReview) -> None:
        record, cost = review.record, review.money.cost
        self.title.setText(record.event.title)
        self.verdict.say(
            record.verdict.label if record.verdict else record.stage.label,
            formatting.verdict_tone(record.verdict),
        )
        is_costed = record.verdict is ComplianceVerdict.FAIL and cost is not None
        costs = "May cost" if record.stand_in else "Costs at least" if review.money.notes else "Costs"
        said = f"{costs} {dollars(cost or 0)}"
        if review.money.is_estimate:
            said = f"Costs an estimated {dollars(cost)}" if cost else "No charge expected"
        self.cost.say(said if is_costed else "", "error" if cost else "muted")
        self.sentence.setText(f"{record.sentence} {review.forecast_sentence}".strip())
        self.next_step.setText(
            " ".join([record.next_step, *(review.requests[-2:] if record.missing else ())])
        )
        set_tone(self.next_step, "error" if formatting.stage_tone(record) == "error" else "muted")
        self.cautions.setText(" ".join(review.cautions))
        self.cautions.setVisible(bool(review.cautions))

    def _fill_tables(self, review: ComplianceReview) -> None:
        record = review.record
        sites = sorted(record.sites, key=lambda site: (-site.missing, -(site.reduction_kw or 0)))
        shown = columns.SHARES if not record.missing else columns.GAPS
        if record.missing and record.measure and record.measure.high:
            shown = [*shown[:-1], columns.SHARES[-1]]
        if any(site.verdicts for site in sites):
            shown = [*shown, columns.SITE_VERDICTS]
        if list(shown) == list(self.sites.model.columns):
            self.sites.set_records(sites)
        else:
            self.sites.set_columns(shown, sites)
        self.steps.set_records(record.measure.steps if record.measure else [])
        self.money.set_records(review.money.rows)
        self.money.setFixedHeight(self.money.height_for(len(review.money.rows)))
        losses = [
            f"{charge.title}: {charge.basis}."
            for charge in review.money.charges
            if record.verdict is ComplianceVerdict.FAIL
        ]
        self._money_notes.setText("\n".join([*losses, *review.money.notes]))
        self._money_notes.setVisible(bool(self._money_notes.text()))
        self.versions.set_records(record.versions[::-1])
        self.problems.set_records(review.problems)
        self.problems.setVisible(bool(review.problems))
        self.timeline.set_records(review.timeline)

    def _enable(self, record: ComplianceRecord) -> None:
        read_only, is_closed = self._console.locked, record.stage is ComplianceStage.CLOSED
        self._check.setVisible(record.assigned is None or bool(record.stand_in))
        disable_because(self._check, read_only)
        for each in self._gap_buttons:
            each.setVisible(record.stage is ComplianceStage.NEEDS_DATA)
            disable_because(each, read_only)
        reasons = {
            **dict.fromkeys(_STEPS, read_only),
            _UPLOAD: read_only or record.why_not_upload,
            _SAVE: "" if record.readings else f"It has no {record.data_name} yet.",
        }
        menu: QMenu = self._more.menu()
        menu.setToolTipsVisible(True)
        entries: dict[str, QAction] = dict(zip(_STEPS, menu.actions(), strict=True))
        for title, entry in entries.items():
            entry.setEnabled(not reasons[title])
            entry.setToolTip(escape_tooltip(reasons[title]))
        entries[_CLOSE].setVisible(not is_closed)
        entries[_REOPEN].setVisible(is_closed)

    def _draw(self) -> None:
        site = self.sites.current()
        self._whole.setVisible(site is not None)
        if self.review and (site is None or site.account in self.review.record.loads.accounts):
            self.plot.show_record(self.review.record, site, self.review.stopgap)

    def _show_problem(self) -> None:
        if problem := self.problems.current():
            self.sites.select(lambda site: site.account == problem.account)
            self._draw()
            if problem.at:
                self.plot.span("Refused", problem.at.timestamp(), problem.at.timestamp() + 60, "error")

    def _run(self, step: Callable[[Console, ComplianceRecord], object]) -> None:
        if self.review:
            step(self._console, self.review.record)
