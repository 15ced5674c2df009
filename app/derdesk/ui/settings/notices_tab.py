"""How people are told, and every message that has gone to them. In practice it is the mailbox."""

import re
from collections.abc import Callable
from functools import partial

from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QGridLayout, QPlainTextEdit

from derdesk.desk.mail.outbox import retry_mail
from derdesk.desk.notices.overview import MailRow, NoticesOverview, read_overview
from derdesk.market.mail import MailState
from derdesk.market.notices import NoticeKind
from derdesk.ui.console import Console
from derdesk.ui.settings import notice_dialogs as dialogs
from derdesk.ui.widgets.basics import (
    Notice,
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
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_PRACTICE = "This is practice. Messages stay in the mailbox below, and reach no real contact."
_LOST = (MailState.FAILED, MailState.UNKNOWN)
_LINK = re.compile(r"https?://\S+/r/[\w-]+")
_COLUMNS: list[Column[MailRow]] = [
    Column("Queued", lambda one: one.mail.queued_at),
    Column("To", lambda one: one.mail.recipient),
    Column("Subject", lambda one: one.mail.subject, stretch=True),
    Column(
        "State",
        lambda one: "Mailbox" if one.mail.state is MailState.PRACTICE else one.mail.state.label,
        tone=lambda one: "error" if one.mail.state in _LOST else "",
        tip=lambda one: one.mail.detail,
    ),
    Column("Answer", lambda one: one.answer.answer.label if one.answer else ""),
]


class NoticesTab(TabPage[None]):
    """The tab of notices."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._found = NoticesOverview()
        editors: dict[str, tuple[str, Callable[[], object]]] = {
            "Tell the sites of": ("Choose…", lambda: dialogs.edit_aggregations(console, self._found.names)),
            "Mail server": ("Set the server…", partial(dialogs.edit_mail_server, console)),
            "Text, chat and paging": ("Set a service…", partial(dialogs.edit_service, console)),
            "Answer page": ("Publish…", partial(dialogs.edit_page, console)),
            "On call": ("Set who…", partial(dialogs.edit_on_call, console)),
            "Outside monitor": ("Set a monitor…", partial(dialogs.edit_monitor, console)),
        }
        self._values, grid = {title: label(wrap=True) for title in editors}, QGridLayout()
        for place, (title, (verb, edit)) in enumerate(editors.items()):
            side, line = divmod(place, 3)
            console.allow(change := button(verb, edit))
            grid.addWidget(change, line, 2 * side)
            grid.addLayout(
                column(label(title, role="muted"), self._values[title], spacing=0), line, 2 * side + 1
            )
            grid.setColumnStretch(2 * side + 1, 1)
        grid.setHorizontalSpacing(12)
        empty = "Nothing has been sent. Choose whose sites are told, then send a drill."
        self.table = Table(console, "Messages to people", _COLUMNS, key=lambda one: one.mail.id, empty=empty)
        self.table.selection_changed.connect(self._show_selected)
        wording = {f"{kind.label}…": partial(dialogs.edit_template, console, kind) for kind in NoticeKind}
        self._drill = button("Send a drill…", lambda: dialogs.send_drill(console, self._found.enabled))
        tools = (menu_button("Wording", wording), button("Send a test…", partial(dialogs.send_test, console)))
        for tool in (*tools, self._drill):
            console.allow(tool)
            self.table.tools.addWidget(tool)
        self.practice, self.problem, self.text = Notice(), Notice(), QPlainTextEdit()
        self.text.setReadOnly(True)
        self.text.setAccessibleName("The message")
        self._again, self._link = button("Send again", self._retry), button("Open its link", self._open_link)
        reader = panel(column(row(None, self._link, self._again), self.problem, (self.text, 1)))
        fill(self.body, self.practice, grid, (split((self.table, 7), (reader, 3)), 1))
        self._show(self._found)

    def reload(self) -> None:
        self.console.fetch(self, partial(read_overview, self.desk), self._show)

    def _show(self, found: NoticesOverview) -> None:
        self._found = found
        for title, text in found.settings.items():
            self._values[title].setText(text)
        self.practice.say(_PRACTICE if found.is_practice else "", "info")
        self.console.allow(self._drill, "" if found.enabled else "Choose whose sites are told first.")
        self.show_rows(self.table, found.rows, None, lambda one: one.mail.id)
        self._show_selected()

    def _show_selected(self) -> None:
        chosen = self.table.current()
        text = f"{chosen.mail.subject}\n\n{chosen.mail.body}" if chosen else ""
        if text != self.text.toPlainText():
            self.text.setPlainText(text)
        reason = chosen.answer.reason if chosen and chosen.answer else ""
        self.problem.say(
            chosen.mail.detail or (reason and f"Declined: {reason}") if chosen else "", "warning"
        )
        is_lost = chosen is not None and chosen.mail.state in _LOST
        self.console.allow(self._again, "" if is_lost else "Choose a message that did not go.")
        # Outside practice, an answer through the link would be put down to the contact.
        self._link.setVisible(self._found.is_practice)
        disable_because(self._link, "" if _LINK.search(text) else "This message has no link.")

    def _open_link(self) -> None:
        if found := _LINK.search(self.text.toPlainText()):
            QDesktopServices.openUrl(found[0])

    def _retry(self) -> None:
        ids, report = (
            [one.mail.id for one in self.table.selected()],
            partial(dialogs.report_sent, self.console),
        )
        self.console.act("Sending again", lambda _: retry_mail(self.desk, ids), report)
