"""The outbox, with the exact bytes of each message and of PJM's replies."""

from dataclasses import dataclass
from functools import partial

from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import QPlainTextEdit, QVBoxLayout, QWidget

from derdesk.base.errors import CorruptDatabaseError
from derdesk.desk import activity, outbox
from derdesk.desk.desk import Desk
from derdesk.market.clock import show_instant
from derdesk.market.messages import Message, MessageState
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import Card, button, disable_because, fill, panel, row, split
from derdesk.ui.widgets.messages import confirm
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_SELECT = "Select a message first."
_SHOWN_BYTES = 100_000
_TONES = {
    MessageState.ACCEPTED: "ok",
    MessageState.REFUSED: "error",
    MessageState.HELD: "error",
    MessageState.UNKNOWN: "warning",
    MessageState.QUEUED: "warning",
}
_COLUMNS: list[Column[Message]] = [
    Column("Queued", lambda m: m.queued_at, unit="EPT"),
    Column(
        "State",
        lambda m: "Discarded" if m.discarded else m.state.capitalize(),
        tone=lambda m: _TONES.get(m.state, "muted"),
    ),
    Column("Message", lambda m: m.summary, stretch=True),
    Column("PJM's id", lambda m: m.reference),
    Column("Detail", lambda m: m.detail, stretch=True),
]


def _readable(data: bytes) -> str:
    more = len(data) - _SHOWN_BYTES
    rest = f"\n… and {more:,} more bytes. Save the message to see them all." if more > 0 else ""
    return data[:_SHOWN_BYTES].decode(errors="replace") + rest


@dataclass(frozen=True)
class _Detail:
    sent: str = ""
    received: str = ""
    why_not_retry: str = _SELECT


def _read_detail(desk: Desk, message: Message | None) -> _Detail:
    if message is None:
        return _Detail()
    try:
        calls = activity.message_exchanges(desk, message.id)
    except CorruptDatabaseError as damage:
        return _Detail(str(damage), str(damage), str(damage))
    replies = [
        f"{show_instant(call.at, seconds=True)}  {call.method} {call.url}\n"
        f"{f'HTTP {call.status}' if call.status else 'No reply'}\n{_readable(call.received)}"
        for call in calls
    ]
    sent = _readable(outbox.get_message(desk, message.id).body) or "This request has no body."
    return _Detail(sent, "\n\n".join(replies), outbox.why_not_retry(desk, message))


def _viewer(hint: str) -> QPlainTextEdit:
    viewer = QPlainTextEdit(readOnly=True, placeholderText=hint)
    font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
    font.setPixelSize(12)
    viewer.setFont(font)
    return viewer


class MessagesTab(QWidget):
    """The tab that lists the outbox, with each message's bytes and PJM's replies."""

    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console
        self._wanted_id: int | None = None
        self.table = Table(
            console, "Messages", _COLUMNS, key=lambda m: m.id, empty="Nothing has been sent to PJM."
        )
        self.sent, self.received = _viewer("Select a message."), _viewer("No reply yet.")
        self._retry, self._discard = (
            button("Send again…", self._ask_retry),
            button("Discard…", self._ask_discard),
        )
        self._save = button("Save message…", self._ask_save)
        fill(self.table.tools, self._retry, self._discard, self._save)
        wire = panel(row((Card("Sent", self.sent), 1), (Card("PJM's replies", self.received), 1)))
        fill(QVBoxLayout(self), split((self.table, 3), (wire, 2), vertical=True)).setContentsMargins(
            0, 0, 0, 0
        )
        self.table.selection_changed.connect(self._show_selected)
        self._show_selected()

    def show_message(self, message_id: int) -> None:
        self._wanted_id = message_id
        self.reload()

    def reload(self) -> None:
        self._console.fetch(self, lambda: activity.recent_messages(self._console.desk), self._show)

    def _show(self, messages: list[Message]) -> None:
        self.table.set_records(messages)
        if self.table.select(lambda message: message.id == self._wanted_id):
            self._wanted_id = None
        self._show_selected()

    def _show_selected(self) -> None:
        message, desk = self.table.current(), self._console.desk
        disable_because(self._save, "" if message else _SELECT)
        self._console.allow(self._discard, outbox.why_not_discard(message) if message else _SELECT)
        self._console.fetch(self, lambda: _read_detail(desk, message), self._show_detail)

    def _show_detail(self, detail: _Detail) -> None:
        self._console.allow(self._retry, detail.why_not_retry)
        for viewer, text in ((self.sent, detail.sent), (self.received, detail.received)):
            if viewer.toPlainText() != text:
                viewer.setPlainText(text)

    def _ask_save(self) -> None:
        if message := self.table.current():
            save = partial(activity.save_message, self._console.desk, message.id)
            self._console.save_file("Save the message", f"Message {message.id}.zip", "ZIP (*.zip)", save)

    def _ask_retry(self) -> None:
        console = self._console
        if message := self.table.current():

            def send(_: object) -> None:
                outbox.require_accepted([outbox.retry(console.desk, message.id)])

            confirm(self, "Send this again?", message.summary, "Send", lambda: console.act("Sending", send))

    def _ask_discard(self) -> None:
        console = self._console
        if message := self.table.current():

            def discard() -> None:
                console.act("Discarding", lambda _: outbox.discard(console.desk, message.id))

            confirm(
                self,
                "Give up on this message?",
                f"{message.summary}. It will not be sent.",
                "Discard",
                discard,
            )
