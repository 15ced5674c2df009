"""DR Hub's settlements beside our own figures: submit them, or dispute them."""

from datetime import datetime

from derdesk.base.wording import counted
from derdesk.desk.settlement import hub_settlements
from derdesk.desk.settlement.hub_settlements import CheckedSettlement
from derdesk.market.clock import show_instant
from derdesk.market.settlement.comparison import HourDifference, SettlementAction
from derdesk.market.settlement.months import month_end
from derdesk.ui.console import Console
from derdesk.ui.settlement.selection import SettlementSelection
from derdesk.ui.settlement.submission import make_preview, report_messages
from derdesk.ui.widgets.basics import button, column, fill, label, panel, split
from derdesk.ui.widgets.fields import TextField
from derdesk.ui.widgets.forms import FormDialog
from derdesk.ui.widgets.messages import confirm
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column


def _kw_column(title: str, name: str) -> Column[HourDifference]:
    return Column(title, lambda hour: getattr(hour, name), unit="kW", decimals=1, tone=_hour_tone)


def _hour_tone(hour: HourDifference) -> str:
    return "warning" if hour.differs else ""


_WHICH: list[Column[CheckedSettlement]] = [
    Column("Aggregation", lambda each: each.aggregation.name),
    Column("Day", lambda each: each.settlement.day),
]
_FINDING: Column[CheckedSettlement] = Column(
    "Finding",
    lambda each: each.finding,
    tone=lambda each: "warning" if each.comparison.differing else "",
    stretch=True,
)
_COLUMNS = [
    *_WHICH,
    Column("Status", lambda each: each.settlement.status_label),
    Column("DR Hub's baseline", lambda each: each.settlement.method_name),
    Column("Difference", lambda each: each.comparison.dollars, unit="$", decimals=2),
    _FINDING,
]
_HOURS: list[Column[HourDifference]] = [
    Column("Hour", lambda hour: hour.hour.start, text=lambda hour: hour.hour.label),
    _kw_column("Our baseline", "baseline_kw"),
    _kw_column("DR Hub's", "hub_baseline_kw"),
    _kw_column("Our load", "load_kw"),
    _kw_column("DR Hub's", "hub_load_kw"),
    _kw_column("Our reduction", "reduced_kw"),
    _kw_column("DR Hub's", "hub_reduced_kw"),
    Column("Difference", lambda hour: hour.dollars, unit="$", decimals=2, tone=_hour_tone),
    Column(
        "Differs",
        lambda hour: None if None in (hour.reduced_kw, hour.hub_reduced_kw) else hour.differs,
        tone=_hour_tone,
    ),
]


class HubSettlementsTab(TabPage[SettlementSelection]):
    """The tab that compares DR Hub's settlements with our own figures."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self.table = Table(
            console,
            "DR Hub settlements",
            _COLUMNS,
            key=lambda each: each.settlement.id,
            empty="None has been downloaded for this month. Choose Download: "
            "DR Hub opens one for each day with a call to reduce load.",
        )
        self._downloaded = label(role="muted")
        download = button("Download", self._download, icon="refresh")
        console.allow(download)
        self.step_buttons = {
            SettlementAction.WITHDRAW: button("Withdraw…", lambda: self._confirm(SettlementAction.WITHDRAW)),
            SettlementAction.DISPUTE: button("Dispute…", self._dispute),
            SettlementAction.SUBMIT: button(
                "Submit…", lambda: self._confirm(SettlementAction.SUBMIT), role="primary"
            ),
        }
        fill(
            self.table.tools,
            self._downloaded,
            download,
            *self.step_buttons.values(),
        )
        self.table.selection_changed.connect(self._show_selected)
        self._said = label(role="muted", wrap=True)
        self.hours = Table(
            console, "Differences", _HOURS, compact=True, empty="Select a settlement to see its hours."
        )
        self.body.addWidget(
            split((self.table, 3), (panel(column(self._said, (self.hours, 1))), 2), vertical=True)
        )
        self._show_selected()

    def reload(self) -> None:
        desk, month = self.desk, self.subject.month
        self.console.fetch(
            self,
            lambda: (
                hub_settlements.checked_settlements(desk, month, month_end(month)),
                hub_settlements.downloaded_at(desk),
            ),
            self._show,
        )

    def _show(self, loaded: tuple[list[CheckedSettlement], datetime | None]) -> None:
        found, at = loaded
        self._downloaded.setText(f"Downloaded {show_instant(at)}" if at else "")
        self.table.set_records(found)
        if self.target.get("aggregation") or not self.table.selected():
            self.table.select(lambda each: self.target.get("aggregation", "") in ("", each.aggregation.name))
            self.target = {}
        self._show_selected()

    def _show_selected(self) -> None:
        chosen = self.table.selected()
        self.hours.set_records(chosen[0].comparison.hours if chosen else ())
        message = chosen[0].settlement.message if chosen else ""
        self._said.setText(
            f"DR Hub says: {message}"
            if message
            else "Reductions are after losses. A positive difference is in your favor."
        )
        for step, control in self.step_buttons.items():
            reasons = [hub_settlements.why_not_take_step(each.settlement, step) for each in chosen] or [
                "Select a settlement first."
            ]
            if step is SettlementAction.DISPUTE and len(chosen) > 1:
                reasons.append("Dispute one settlement at a time.")
            self.console.allow(control, next(filter(None, reasons), ""))

    def _download(self) -> None:
        month = self.subject.month
        self.console.act(
            "Downloading settlements",
            lambda _: hub_settlements.download_settlements(self.desk, month, month_end(month)),
            lambda result: self.console.notify(result.text),
        )

    def _confirm(self, step: SettlementAction) -> None:
        chosen, verb = self.table.selected(), step.capitalize()
        ids = [each.settlement.id for each in chosen]
        listing = make_preview(self.console, verb, [*_WHICH, _FINDING], chosen)
        text = (
            "PJM will settle on DR Hub's figures, not on ours."
            if step is SettlementAction.SUBMIT
            else "PJM will not pay a withdrawn settlement."
        )

        def send() -> None:
            self.console.act(
                verb,
                lambda _: hub_settlements.take_step(self.desk, ids, step),
                lambda sent: report_messages(self.console, sent),
            )

        confirm(
            self,
            f"{verb} {counted(len(ids), 'settlement')}",
            text,
            f"{verb} in DR Hub",
            send,
            (listing, 1),
            width=860,
        )

    def _dispute(self) -> None:
        each = self.table.selected()[0]
        dialog = FormDialog(
            self.console,
            "Dispute a settlement",
            "Dispute in DR Hub",
            lambda values: hub_settlements.take_step(
                self.desk, [each.settlement.id], SettlementAction.DISPUTE, values["comment"]
            ),
            lambda sent: report_messages(self.console, sent),
            intro=f"{each.title}. {each.finding}",
            width=860,
        )
        comment = dialog.form.add(
            "comment",
            "Reason",
            TextField(each.draft_dispute, required=True),
            note="PJM and the EDC will read it.",
        )
        comment.setCursorPosition(0)
        dialog.open()
