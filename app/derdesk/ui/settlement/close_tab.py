"""Closing a month: the checklist, and the adjustments that later corrections make."""

from datetime import date

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, dollars, listed
from derdesk.desk.settlement import award_days, closing
from derdesk.desk.settlement.checklist import ChecklistItem, month_checklist
from derdesk.desk.settlement.closing import MonthStatements, sum_adjustments
from derdesk.market.clock import show_instant
from derdesk.market.portfolio import Aggregation
from derdesk.market.settlement.closing import Adjustment
from derdesk.market.settlement.months import month_end, show_days, show_month
from derdesk.ui.console import Console
from derdesk.ui.settlement.selection import SettlementSelection
from derdesk.ui.widgets.basics import Notice, button, disable_because, label, row
from derdesk.ui.widgets.fields import CheckField, ChecksField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_MOST_SHOWN = 4
_TONES = {"Done": "muted", "Gap": "warning"}
_CHECKLIST: list[Column[ChecklistItem]] = [
    Column("Check", lambda item: item.title),
    Column("State", lambda item: item.state, tone=lambda item: _TONES.get(item.state, "")),
    Column("What is missing", lambda item: " ".join(item.missing), stretch=True),
]
_ADJUSTMENTS: list[Column[tuple[str, Adjustment]]] = [
    Column("Kind", lambda pair: pair[0]),
    Column("Aggregation", lambda pair: pair[1].aggregation),
    Column("Amount", lambda pair: pair[1].amount, unit="$", decimals=2),
    Column("Cause", lambda pair: pair[1].cause, stretch=True),
]
UnknownDays = list[tuple[Aggregation, list[date]]]


class CloseTab(TabPage[SettlementSelection]):
    """The tab where a month is closed or reopened."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._found: MonthStatements | None = None
        self._unknown: UnknownDays = []
        self.notice = Notice()
        self.checklist = Table(
            console,
            "Checklist",
            _CHECKLIST,
            key=lambda item: item.title,
            compact=True,
            empty="Working it out…",
        )
        self.checklist.selection_changed.connect(self._show_selected)
        self.adjustments = Table(console, "Adjustments", _ADJUSTMENTS, compact=True)
        self.adjustments.selection_changed.connect(self._show_cause)
        self.missing, self.cause = label(wrap=True), label(wrap=True)
        self._adjustments_heading = label("Adjustments", role="heading")
        self.go_button = button("Go there", self._go)
        self.nothing_button = button("Nothing cleared…", self._say_nothing_cleared)
        self.reopen_button = button("Reopen…", self._reopen)
        self.close_button = button("Close the month…", self._close, role="primary")
        self.body.addWidget(self.notice)
        self.body.addWidget(self.checklist, 2)
        self.body.addWidget(self.missing)
        self.body.addLayout(
            row(self.go_button, self.nothing_button, None, self.reopen_button, self.close_button)
        )
        self.body.addWidget(self._adjustments_heading)
        self.body.addWidget(self.adjustments, 1)
        self.body.addWidget(self.cause)
        for part in (self.reopen_button, self._adjustments_heading, self.adjustments, self.cause):
            part.hide()

    def reload(self) -> None:
        desk, month = self.desk, self.subject.month
        if self._found is None or self._found.month != month:
            for control in (self.go_button, self.nothing_button, self.reopen_button, self.close_button):
                disable_because(control, "The month is still being worked out.")

        def load() -> tuple[MonthStatements, list[ChecklistItem], UnknownDays]:
            found = closing.load_month(desk, month)
            return found, month_checklist(desk, found), award_days.unknown_award_days(desk, month)

        self.console.fetch(self, load, self._show)

    def _show(self, loaded: tuple[MonthStatements, list[ChecklistItem], UnknownDays]) -> None:
        found, items, self._unknown = loaded
        self._found, name = found, show_month(found.month)
        if found.closing:
            who, when = found.closing.closed_by, show_instant(found.closing.closed_at)
            text = f"{name} was closed at {dollars(found.grand_total)} by {who}, {when}."
            if found.adjustments:
                since = dollars(sum_adjustments(found.adjustments))
                text += f" Corrections since come to {since}, and are carried into the next open month."
        else:
            text = f"{name} is open, and stands at {dollars(found.grand_total)}."
        if found.carried_in:
            text += f" It takes in {dollars(sum_adjustments(found.carried_in))} from earlier months."
        self.notice.say(text, "info")
        self.checklist.set_records(items)
        if not self.checklist.current():
            self.checklist.select(lambda item: bool(item.missing))
        self.adjustments.set_records(
            [("Since closing", each) for each in found.adjustments]
            + [(f"From {show_month(each.month)}", each) for each in found.carried_in]
        )
        for part in (self._adjustments_heading, self.adjustments):
            part.setVisible(bool(found.adjustments or found.carried_in))
        self.close_button.setVisible(not found.closing)
        self.reopen_button.setVisible(bool(found.closing))
        self.console.allow(
            self.close_button, f"{name} has not ended." if month_end(found.month) >= self.desk.today() else ""
        )
        self.console.allow(self.reopen_button)
        self.console.allow(self.nothing_button, "" if self._unknown else "Every day's awards are known.")
        self._show_selected()
        self._show_cause()

    def _show_selected(self) -> None:
        item = self.checklist.current()
        disable_because(self.go_button, "" if item and item.link else "Select a check first.")
        missing = list(item.missing) if item else []
        if len(missing) > _MOST_SHOWN:
            missing[_MOST_SHOWN:] = [f"And {len(missing) - _MOST_SHOWN:,} more, under Gaps and notes."]
        self.missing.setText("\n".join(missing))
        self.missing.setVisible(bool(missing))

    def _show_cause(self) -> None:
        pair = self.adjustments.current()
        self.cause.setText(pair[1].cause if pair else "")
        self.cause.setVisible(bool(pair))

    def _go(self) -> None:
        if (item := self.checklist.current()) and item.link:
            self.console.open(item.link)

    def _say_nothing_cleared(self) -> None:
        desk, month, unknown = self.desk, self.subject.month, self._unknown
        by_id = {each.id: each for each, _ in unknown}

        def save(values: Values) -> None:
            if not values["aggregations"]:
                raise InputError("Tick at least one aggregation.", field="aggregations")
            award_days.say_nothing_cleared(desk, month, [by_id[key] for key in values["aggregations"]])

        intro = (
            "No awards are on file for these days. Tick the aggregations for which nothing cleared. "
            "An award that you add later still counts."
        )
        dialog = FormDialog(
            self.console, f"Nothing cleared in {show_month(month)}", "Save", save, intro=intro, width=560
        )
        choices = {each.id: f"{each.name}: {show_days(days)}" for each, days in unknown}
        dialog.form.add("aggregations", "Aggregations", ChecksField(choices, choices))
        dialog.open()

    def _close(self) -> None:
        if (found := self._found) is None:
            return
        desk, gaps = self.desk, found.gaps
        dialog = FormDialog(
            self.console,
            f"Close {show_month(found.month)}",
            "Close the month",
            lambda values: closing.close_month(
                desk, found.month, accept_gaps=values.get("accept_gaps", False)
            ),
            intro=f"The statements come to {dollars(found.grand_total)}. Their lines, shares and rule "
            "values are stored as they stand. A later correction is carried into the next open month.",
            width=560,
        )
        if gaps:
            names = listed([each.aggregation.name for each in found.statements if each.gaps], 3)
            box = CheckField(f"Close with {counted(len(gaps), 'gap')}")
            dialog.form.add("accept_gaps", "Gaps", box, note=f"Money may be left out for {names}.")
        dialog.open()

    def _reopen(self) -> None:
        desk, month = self.desk, self.subject.month
        dialog = FormDialog(
            self.console,
            f"Reopen {show_month(month)}",
            "Reopen",
            lambda values: closing.reopen_month(desk, month, values["reason"]),
            intro="Its statements will follow today's records again. "
            "A correction does not need this: it is carried forward.",
        )
        dialog.form.add("reason", "Reason", TextField(required=True))
        dialog.open()
