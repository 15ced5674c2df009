"""The Position tab: the fleet's awards by hour and product, and each site's schedule."""

from PySide6.QtWidgets import QPlainTextEdit

from derdesk.base.wording import counted, listed
from derdesk.desk.offers.position import Position, position_on
from derdesk.desk.offers.site_schedules import ScheduleLine, SiteSchedules, send_schedules, site_schedules
from derdesk.market.fleet_position import FLEET, PositionLine
from derdesk.market.mail import Mail
from derdesk.market.offers.awards import PRODUCT_TITLES
from derdesk.ui.console import Console
from derdesk.ui.offers.award_entry import open_awards_import
from derdesk.ui.offers.selection import OfferSelection
from derdesk.ui.widgets.basics import button, fill, label, set_tone, split
from derdesk.ui.widgets.hour_columns import hour_columns
from derdesk.ui.widgets.messages import confirm, show_message
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_FLEET: list[Column[PositionLine]] = [
    Column(
        "Aggregation", lambda line: line.aggregation, tone=lambda line: "info" * (line.aggregation == FLEET)
    ),
    Column("Product", lambda line: PRODUCT_TITLES[line.product]),
    Column("MWh", lambda line: line.mwh, decimals=1),
    Column("Worth", lambda line: line.dollars, "$", 2),
]


class PositionTab(TabPage[OfferSelection]):
    """The tab of the whole fleet's position on the day."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._schedules: SiteSchedules | None = None
        empty = "No awards for this day. Download, enter or import them under Awards."
        self.fleet = Table(console, "Position", _FLEET, empty=empty)
        self.sites: Table[ScheduleLine] = Table(console, "Site schedules", [], empty="No site is scheduled.")
        self.summary, self.notes = label(role="strong", wrap=True), label(wrap=True)
        set_tone(self.notes, "warning")
        importer = button("Import awards…", lambda: open_awards_import(console), icon="tray-arrow-up")
        console.allow(importer)
        self._send = button("Send to sites…", self._ask_to_send, icon="send")
        for table, title, action in (
            (self.fleet, "The fleet, in MW", importer),
            (self.sites, "Each site, in kW", self._send),
        ):
            table.tools.insertWidget(0, label(title, role="heading"))
            table.tools.addWidget(action)
        fill(self.body, self.summary, (split((self.fleet, 1), (self.sites, 1), vertical=True), 1), self.notes)

    def reload(self) -> None:
        desk, day = self.desk, self.subject.day
        self.console.fetch(
            self,
            lambda: (position_on(desk, day), site_schedules(desk, day)),
            lambda found: self._show(*found),
        )

    def _show(self, position: Position, schedules: SiteSchedules) -> None:
        self._schedules, day = schedules, position.day
        # Hours before the first award and after the last are left out, so that the day fits the screen.
        busy = [index for line in position.lines for index, mw in enumerate(line.mw) if mw]
        hours = slice(min(busy, default=0), max(busy, default=-1) + 1)
        fleet: list[Column[PositionLine]] = hour_columns(day, lambda line: line.mw, 1)
        self.fleet.set_columns([*_FLEET, *fleet[hours]], [*position.totals, *position.lines])
        named: list[Column[ScheduleLine]] = [
            Column("DER", lambda line: line.der.name, tip=lambda line: line.aggregation),
            Column("Account", lambda line: line.der.account),
            Column("Product", lambda line: PRODUCT_TITLES[line.product]),
            Column("E-mail", lambda line: schedules.states.get(line.der.site_id or 0, "")),
        ]
        is_fine = any(0 < abs(kw) < 10 for line in schedules.lines for kw in line.kw)
        sites: list[Column[ScheduleLine]] = hour_columns(day, lambda line: line.kw, int(is_fine))
        self.sites.set_columns([*named, *sites[hours]], schedules.lines)
        for text, shown in (
            (position.summary, self.summary),
            (" ".join([position.gaps, *schedules.warnings[:4]]).strip(), self.notes),
        ):
            shown.setText(text)
            shown.setVisible(bool(text))
        waiting = "" if schedules.unsent else "No site with an e-mail address is waiting for a schedule."
        self.console.allow(self._send, "The day is over." if day < self.desk.today() else waiting)

    def _ask_to_send(self) -> None:
        if (schedules := self._schedules) is None:
            return
        unsent, console = schedules.unsent, self.console
        shown = QPlainTextEdit(readOnly=True)
        shown.setPlainText(
            "\n\n\n".join(f"To {mail.to}\n{mail.subject}\n\n{mail.body}" for mail in unsent[:50])
        )

        def send() -> None:
            console.act("Sending schedules", lambda _: send_schedules(self.desk, schedules), self._sent)

        text = f"{counted(len(unsent), 'e-mail')} will go. Nobody is sent the same schedule twice."
        confirm(console.window, "Send the sites their schedules", text, "Send", send, shown, width=640)

    def _sent(self, mails: list[Mail]) -> None:
        failed = [mail for mail in mails if not mail.state.is_delivered]
        self.console.notify(f"Sent {counted(len(mails) - len(failed), 'schedule')}.")
        if failed:
            text = f"Not sent yet to {listed(mail.to for mail in failed)}. {failed[0].detail}"
            show_message(self.console.window, "Some schedules have not gone", text, tone="warning")
        self.reload()
