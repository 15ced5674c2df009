"""The shift: the handover sheet beside the operator's log, and customers' event reports."""

from PySide6.QtWidgets import QLineEdit, QPlainTextEdit, QVBoxLayout

from derdesk.base.wording import counted
from derdesk.desk.shift.event_reports import SavedEventReport, list_ended_events, save_event_reports
from derdesk.desk.shift.handover import HEADINGS, Handover, read_handover, save_handover
from derdesk.desk.shift.log import add_entry, read_log
from derdesk.market.activity import AuditEntry
from derdesk.market.clock import show_instant
from derdesk.market.events import Event
from derdesk.ui.console import Console
from derdesk.ui.live.panel import LivePanel
from derdesk.ui.widgets.basics import button, column, fill, label, panel, row, split
from derdesk.ui.widgets.fields import ChoiceField
from derdesk.ui.widgets.forms import FormDialog
from derdesk.ui.widgets.messages import show_message


class ShiftPanel(LivePanel):
    """The panel that one operator leaves for the next."""

    def __init__(self, console: Console) -> None:
        super().__init__(console, every_ms=15_000)
        self.sheet = QPlainTextEdit(readOnly=True)
        self.log = QPlainTextEdit(readOnly=True, placeholderText="Nothing here yet.")
        self.entry = QLineEdit(placeholderText="What should the next operator know?")
        for part, name in ((self.sheet, "Handover"), (self.log, "Log"), (self.entry, "New log entry")):
            part.setAccessibleName(name)
        self._add = button("Add to log", self._add_entry, role="primary")
        self.entry.returnPressed.connect(self._add.click)
        console.allow(self._add)
        reports, save = button("Customer reports…", self._ask_event), button("Save handover…", self._save)
        left = column(row(label("Handover", role="heading"), None, reports, save), self.sheet)
        right = column(row(label("Log", role="heading"), (self.entry, 1), self._add), self.log)
        layout = fill(QVBoxLayout(self), split((panel(left), 3), (panel(right), 2)))
        layout.setContentsMargins(0, 8, 0, 0)

    def reload(self) -> None:
        self.console.fetch(self, lambda: read_log(self.desk), self._show_log)
        self.console.fetch(self, lambda: read_handover(self.desk), self._show_sheet)

    def _show_log(self, entries: list[AuditEntry]) -> None:
        _show(self.log, [f"{show_instant(each.at)}, {each.who}\n{each.summary}" for each in entries])

    def _show_sheet(self, sheet: Handover) -> None:
        parts = {HEADINGS[key].upper(): lines for key, lines in sheet.parts.items() if key != "log"}
        _show(self.sheet, ["\n•  ".join([title, *(lines or ["Nothing"])]) for title, lines in parts.items()])

    def _add_entry(self) -> None:
        text = self.entry.text()

        def added(_: AuditEntry) -> None:
            if self.entry.text() == text:
                self.entry.clear()
            self.reload()

        if text.strip():
            self.console.act("Adding to the log", lambda _: add_entry(self.desk, text), added)

    def _save(self) -> None:
        name = f"Handover {self.desk.today()}.pdf"
        self.console.save_file(
            "Save the handover", name, "PDF (*.pdf)", lambda to: save_handover(self.desk, to)
        )

    def _ask_event(self) -> None:
        self.console.fetch(self, lambda: list_ended_events(self.desk), self._offer_events)

    def _offer_events(self, events: list[Event]) -> None:
        if not events:
            show_message(
                self.window(), "Nothing to report", "No measured event has ended in the last 90 days."
            )
        elif folder := self.console.choose_folder("Where to save the customers' reports"):
            dialog = FormDialog(
                self.console,
                "Customer reports",
                "Save",
                lambda values: save_event_reports(self.desk, values["event"] or events[0].id, folder),
                self._reported,
                intro="One page for each customer, of its own sites only. Nothing is sent.",
                width=600,
            )
            choices = {each.id: f"{show_instant(each.start)}, {each.title}" for each in events}
            dialog.form.add("event", "Event", ChoiceField(choices)).set_value(events[0].id)
            dialog.open()

    def _reported(self, saved: list[SavedEventReport]) -> None:
        self.console.notify(said := f"Saved {counted(len(saved), 'report')}")
        if lacking := sum(each.unmeasured for each in saved):
            text = f"Not measured yet: {counted(lacking, 'site')}. Import their meter data, and save again."
            show_message(self.window(), said, text, tone="warning")


def _show(view: QPlainTextEdit, parts: list[str]) -> None:
    """A refresh keeps the reader's place."""
    if (text := "\n\n".join(parts)) != view.toPlainText():
        place = view.verticalScrollBar().value()
        view.setPlainText(text)
        view.verticalScrollBar().setValue(place)
