"""The Compliance screen: the work queue by due date above the record chosen, and the list of events."""

from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QStackedWidget, QTabWidget

from derdesk.desk.compliance.deadlines import export_deadlines
from derdesk.desk.compliance.record import ComplianceRecord
from derdesk.desk.compliance.review import ComplianceReview, review_record
from derdesk.desk.compliance.work_queue import work_queue
from derdesk.desk.queries.events import all_events
from derdesk.market.alerts import LinkTarget
from derdesk.market.compliance.records import ComplianceStage
from derdesk.market.events import Event
from derdesk.ui.compliance import columns, upload_dialog
from derdesk.ui.compliance.event_dialog import open_new_event
from derdesk.ui.compliance.events_tab import EventsTab, check_dr_hub
from derdesk.ui.compliance.file_checks import VerifyDialog, open_batch_check
from derdesk.ui.compliance.record_dialogs import open_requests
from derdesk.ui.compliance.record_pane import ComplianceRecordPane
from derdesk.ui.screen import Screen
from derdesk.ui.widgets.basics import (
    EmptyState,
    button,
    column,
    disable_because,
    fill,
    menu_button,
    panel,
    split,
)
from derdesk.ui.widgets.fields import CheckField
from derdesk.ui.widgets.tab import Steps, add_tab
from derdesk.ui.widgets.table import Table

# Stages and due dates also move with the clock, when nothing else has changed.
_AGEING_MS = 30_000
_QUEUE_TAB, _EVENTS_TAB = 0, 1


class ComplianceScreen(Screen):
    """The screen of the compliance work queue and the events."""

    topics = frozenset(
        {"events", "compliance", "meter", "portfolio", "registration", "offers", "prices", "outbox", "rules"}
    )

    def build(self) -> Steps:
        console = self.console
        self._target: LinkTarget = {}
        self._build_toolbar()
        self.queue: Table[ComplianceRecord] = Table(
            console, "Work queue", columns.QUEUE, key=lambda r: r.id, compact=True
        )
        self.queue.selection_changed.connect(self._load_review)
        yield
        self.pane = ComplianceRecordPane(console)
        yield from self.pane.build()
        yield
        self._pages = QStackedWidget()
        self._pages.addWidget(self._empty_state())
        self._pages.addWidget(split((self.queue, 3), (self.pane, 7), vertical=True))
        self._older = CheckField("Show records finished over 60 days ago")
        self._older.edited.connect(self.reload)
        self.tabs = QTabWidget()
        self.body.addWidget(self.tabs, 1)
        yield from add_tab(self.tabs, panel(column(self._pages), top=8), "Work queue")
        self.events = yield from add_tab(self.tabs, EventsTab(console), "Events")
        self.tabs.setCornerWidget(self._older)
        self.tabs.currentChanged.connect(lambda index: self._older.setVisible(index == _QUEUE_TAB))
        ageing = QTimer(self, interval=_AGEING_MS)
        ageing.timeout.connect(lambda: self.reload() if self.isVisible() else None)
        ageing.start()
        self._enable([])

    def _build_toolbar(self) -> None:
        console = self.console
        self._request = button("Request missing data…", lambda: open_requests(console), icon="email-outline")
        folder = button(
            "Import folder…", lambda: upload_dialog.import_folder(console), icon="folder-open-outline"
        )
        console.allow(folder)
        self._upload = button(
            "Upload", lambda: upload_dialog.upload_ready(console), icon="upload", role="primary"
        )
        writing = {
            "Import files…": lambda: upload_dialog.import_files(console),
            "Enter an event…": lambda: open_new_event(console),
            "Ask DR Hub now": lambda: check_dr_hub(console),
        }
        reading = {
            "Save due dates to a calendar…": self._save_calendar,
            "Verdict from a file…": lambda: VerifyDialog(console).open(),
            "Is it a batch load?…": lambda: open_batch_check(console),
        }
        more = menu_button("More", reading if console.desk.read_only else writing | reading)
        fill(self.toolbar, None, more, self._request, folder, self._upload)

    def _empty_state(self) -> EmptyState:
        enter = button("Enter an event…", lambda: open_new_event(self.console), icon="plus")
        self.console.allow(enter)
        return EmptyState(
            "No meter data is due",
            "A record appears here the moment PJM calls an SR event or a SECR dispatch. Drop the "
            "meter files on this window, see the verdict, and upload.",
            enter,
            button("Verdict from a file…", lambda: VerifyDialog(self.console).open()),
        )

    def reload(self) -> None:
        desk, everything = self.desk, self._older.value()
        self.console.fetch(
            self, lambda: (work_queue(desk, everything=everything), all_events(desk)), self._show
        )

    def show_target(self, target: LinkTarget) -> None:
        self._target = target
        self.tabs.setCurrentIndex(_EVENTS_TAB if target.get("tab") == "events" else _QUEUE_TAB)
        self.reload()

    def take_files(self, paths: list[Path]) -> bool:
        if not self.desk.read_only:
            upload_dialog.import_and_upload(self.console, paths)
        return not self.desk.read_only

    def _show(self, found: tuple[list[ComplianceRecord], list[Event]]) -> None:
        records, events = found
        self.queue.set_records(records)
        self.events.show_events(events)
        self._pages.setCurrentIndex(bool(records))
        waiting = sum(not record.stage.is_done for record in records)
        self.tabs.setTabText(_QUEUE_TAB, f"Work queue ({waiting})" if waiting else "Work queue")
        self._enable(records)
        self._go_to_target(events)
        if self.queue.current() is None:
            self.queue.select(lambda _: True)
        self._load_review()

    def _go_to_target(self, events: list[Event]) -> None:
        target = self._target
        if "aggregation" in target:
            self.queue.select(lambda record: record.event.name == target["aggregation"])
        if "event" in target:
            if not any(event.id == target["event"] for event in events):
                return  # a list read before the event was saved; the next one will have it
            self.events.table.select(lambda event: event.id == target["event"])
            if not self.queue.select(lambda record: record.id == target["event"]):
                self.tabs.setCurrentIndex(_EVENTS_TAB)
        self._target = {}
        if target.get("do") == "upload" and not self.console.locked:
            upload_dialog.upload_ready(self.console)

    def _enable(self, records: list[ComplianceRecord]) -> None:
        ready = sum(record.can_go for record in records)
        self._upload.setText(f"Upload {ready} ready…" if ready else "Upload…")
        none_ready = "No record is complete and unsent. Import the meter data first."
        self.console.allow(self._upload, "" if ready else none_ready)
        lacking = any(
            record.stage in (ComplianceStage.NEEDS_DATA, ComplianceStage.COLLECTING) and record.missing
            for record in records
        )
        disable_because(self._request, "" if lacking else "No event that has ended lacks data.")

    def _load_review(self) -> None:
        if record := self.queue.current():
            self.console.fetch(self, lambda: review_record(self.desk, record.id), self._show_review)

    def _show_review(self, reviewed: ComplianceReview) -> None:
        if (record := self.queue.current()) and record.id == reviewed.record.id:
            self.pane.show_review(reviewed)

    def _save_calendar(self) -> None:
        console = self.console
        if path := console.choose_save("Save due dates", "PJM data due.ics", "Calendar (*.ics)"):
            console.act(
                "Saving the due dates",
                lambda _: export_deadlines(self.desk, path),
                lambda _: console.notify(f"Saved {path}. Open it to add the due dates to your calendar."),
            )


SCREEN = ComplianceScreen
