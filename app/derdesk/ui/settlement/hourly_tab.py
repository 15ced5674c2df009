"""Hourly data: what is owed to Power Meter and DR Hub, and sending it."""

from collections.abc import Callable, Sequence

import numpy as np

from derdesk.base.wording import counted
from derdesk.desk.settlement import hourly_data
from derdesk.desk.settlement.hourly_data import HourlyDataStatus
from derdesk.market.clock import at_ept, show_instant
from derdesk.market.settlement.submissions import SubmissionChannel, SubmissionStatus
from derdesk.ui.settlement import power_meter_dialogs
from derdesk.ui.settlement.selection import SettlementSelection
from derdesk.ui.settlement.submission import make_preview
from derdesk.ui.widgets.basics import (
    Card,
    button,
    column,
    fill,
    label,
    menu_button,
    panel,
    row,
    scrolled,
    split,
)
from derdesk.ui.widgets.messages import confirm, show_message
from derdesk.ui.widgets.plot import Plot
from derdesk.ui.widgets.tab import Steps, TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_MOST_REMARKS = 40


def _tone(each: HourlyDataStatus) -> str:
    if not each.is_open:
        return "ok" if each.status is SubmissionStatus.ACCEPTED else "muted"
    if each.status in (SubmissionStatus.REFUSED, SubmissionStatus.PARTIAL) or (
        each.is_late and each.status is not SubmissionStatus.CHANGED
    ):
        return "error"
    return "" if each.status in (SubmissionStatus.READY, SubmissionStatus.WAITING) else "warning"


_WHAT: list[Column[HourlyDataStatus]] = [
    Column("Aggregation", lambda each: each.duty.aggregation.name),
    Column("Day", lambda each: each.duty.day, text=lambda each: each.period),
    Column("What", lambda each: each.duty.channel.label),
    Column("Energy", lambda each: each.mwh, unit="MWh", decimals=3),
]
_REMARK: Column[HourlyDataStatus] = Column("Remark", lambda each: next(iter(each.remarks), ""), stretch=True)
_COLUMNS = [
    *_WHAT,
    Column("Due", lambda each: each.duty.due),
    Column("Status", lambda each: each.status_text, tone=_tone),
    _REMARK,
]


class HourlyTab(TabPage[SettlementSelection]):
    """The tab of hourly data owed to Power Meter and DR Hub."""

    def build(self) -> Steps:
        console = self.console
        self._reviews: list[HourlyDataStatus] = []
        self.table = Table(
            console,
            "Hourly data",
            _COLUMNS,
            key=lambda each: each.duty.key,
            empty="Nothing is owed for this month. A day appears here once it has ended, for each "
            "aggregation that has a Power Meter account or was called to reduce load.",
        )
        self.send_button = button("Send all ready…", self._send_ready, icon="send", role="primary")
        more = {
            "Send the selected days…": lambda: self._send(self._selected()),
            "Mark as handled elsewhere…": self._mark_handled,
            "Save as a file…": self._save,
            "Monthly correction…": self._correct,
            "Check Power Meter accounts": lambda: power_meter_dialogs.check_accounts(
                console, self.subject.aggregations
            ),
        }
        more_button = menu_button("More", more)
        console.allow(more_button)
        fill(self.table.tools, more_button, self.send_button)
        self.table.selection_changed.connect(self._show_selected)
        if not console.locked:
            self.table.activated.connect(lambda each: self._send([each]))
        yield
        self.plot = Plot("kW", empty="There is no meter data to show.")
        yield
        self.details = label(wrap=True)
        self.card = Card("Details", scrolled(column(self.details, None)))
        below = panel(row((self.plot, 1), (self.card, 1)))
        self.body.addWidget(split((self.table, 3), (below, 2), vertical=True))
        self._show([])
        self.table.view.empty_text = "Working it out…"

    def reload(self) -> None:
        if self._reviews:
            self._load_month()
        else:
            self.console.fetch(self, lambda: hourly_data.unsent_list(self.desk), self._show_unsent)

    def _show_unsent(self, reviews: list[HourlyDataStatus]) -> None:
        """A large portfolio's month takes seconds, so what is still to send shows first."""
        is_first = not self._reviews
        if is_first and any(map(self._is_wanted, reviews)):
            self._show(reviews)
        self._load_month(reviews if is_first else ())

    def _load_month(self, unsent: Sequence[HourlyDataStatus] = ()) -> None:
        month = self.subject.month
        self.console.fetch(self, lambda: hourly_data.work_list(self.desk, month, unsent), self._show)

    def _show(self, reviews: list[HourlyDataStatus]) -> None:
        self._reviews = reviews
        self.table.set_records(reviews)
        if self.target.get("aggregation") or not self.table.selected():
            self.table.select(self._is_wanted)
            self.target = {}
        ready = any(each.wants_sending for each in reviews)
        reason = "" if ready else "No day is both complete and still to be sent."
        self.console.allow(self.send_button, reason)
        self._show_selected()

    def _is_wanted(self, each: HourlyDataStatus) -> bool:
        duty = each.duty
        return self.target.get("aggregation", "") in ("", duty.aggregation.name) and self.target.get(
            "channel", ""
        ) in ("", duty.channel)

    def _show_selected(self) -> None:
        each = self.table.current()
        self.plot.clear()
        self.details.setText(_details(each) if each else "Select a day to see its values and what PJM said.")
        if each and each.payload and len(each.payload.total_kw):
            total_kw, step_s = each.payload.total_kw, each.payload.minutes * 60
            edges = at_ept(each.duty.day).timestamp() + np.arange(len(total_kw) + 1) * step_s
            self.plot.steps(
                "Load" if each.duty.channel is SubmissionChannel.DR_HUB else "Injection", edges, total_kw
            )
            self.plot.show_range(edges[0], edges[-1])

    def _selected(self) -> list[HourlyDataStatus]:
        if not (chosen := self.table.selected()):
            show_message(self, "Select a day first", "Click a row, or several with Ctrl or Shift.")
        return chosen

    def _send_ready(self) -> None:
        self._send([each for each in self._reviews if each.wants_sending])

    def _send(self, chosen: Sequence[HourlyDataStatus]) -> None:
        for each in chosen:
            if reason := each.why_not_send(allow_gaps=True):
                show_message(self, "It cannot be sent", f"{each.title}. {reason}", tone="warning")
                return
        if not chosen:
            return
        text = f"{counted(len(chosen), 'submission')} will go to PJM, replacing what it holds for those days."
        if any(each.why_not_send(allow_gaps=False) for each in chosen):
            text += " Missing values are left out, and those days stay open."
        duties = [each.duty for each in chosen]

        def send() -> None:
            self.console.act(
                "Sending hourly data",
                lambda progress: hourly_data.send_hourly(
                    self.desk, duties, allow_gaps=True, progress=progress
                ),
                self._sent,
            )

        self._confirm("Send hourly data", text, "Send to PJM", send, chosen)

    def _confirm(
        self, title: str, text: str, verb: str, then: Callable[[], object], chosen: Sequence[HourlyDataStatus]
    ) -> None:
        listing = make_preview(self.console, title, [*_WHAT, _REMARK], chosen)
        confirm(self, title, text, verb, then, (listing, 1), width=940)

    def _sent(self, reviews: Sequence[HourlyDataStatus]) -> None:
        if troubled := [each for each in reviews if each.trouble]:
            lines = [each.trouble for each in troubled[:4]]
            show_message(
                self,
                f"{len(troubled)} of {len(reviews)} not accepted in full",
                "\n\n".join(lines),
                tone="warning",
            )
        else:
            self.console.notify(f"PJM took {counted(len(reviews), 'submission')} of hourly data.")

    def _mark_handled(self) -> None:
        if chosen := self._selected():
            duties = [each.duty for each in chosen]
            self._confirm(
                "Mark as handled elsewhere",
                "For data that reached PJM some other way. Nothing is sent, and the days leave Today.",
                "Mark as handled",
                lambda: self.console.act(
                    "Marking as handled", lambda _: hourly_data.mark_handled(self.desk, duties)
                ),
                chosen,
            )

    def _save(self) -> None:
        for each in self._selected()[:1]:
            self._save_one(each)

    def _save_one(self, each: HourlyDataStatus) -> None:
        name = f"{each.duty.aggregation.name} {each.duty.day} {each.duty.channel}.xml"
        self.console.save_file(
            "Save for PJM's own site",
            name,
            "XML (*.xml)",
            lambda path: hourly_data.save_hourly_xml(self.desk, each.duty, path),
        )

    def _correct(self) -> None:
        current = self.table.current()
        power_meter_dialogs.open_correction(
            self.console, self.subject.aggregations, current.duty if current else None
        )


def _details(each: HourlyDataStatus) -> str:
    versions = [
        f"Version {number}, {show_instant(sent.at)}: {sent.status.label.lower()}"
        for number, sent in enumerate(each.duty.sent, start=1)
    ]
    more = len(each.remarks) - _MOST_REMARKS
    remarks = [*each.remarks[:_MOST_REMARKS], *([f"And {more:,} more, under Activity."] if more > 0 else [])]
    return "\n".join([f"{each.title}.", *(reversed(versions) if versions else ["Not sent yet."]), *remarks])
