"""Power Meter's monthly correction, and the check of its meter accounts."""

from collections.abc import Sequence

from derdesk.desk.settlement import corrections
from derdesk.desk.settlement.corrections import AccountCorrection, MeterAccountCheck, MonthlyCorrection
from derdesk.market.clock import show_instant
from derdesk.market.portfolio import Aggregation
from derdesk.market.settlement.months import add_months, show_month
from derdesk.market.settlement.submissions import MeterDataObligation
from derdesk.ui.console import Console
from derdesk.ui.settlement.submission import make_preview, report_messages
from derdesk.ui.widgets.fields import ChoiceField
from derdesk.ui.widgets.forms import FormDialog
from derdesk.ui.widgets.messages import Dialog, confirm, show_message
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_MONTHS_OFFERED = 6
_METER = "Meter account"
_CORRECTION_COLUMNS: list[Column[AccountCorrection]] = [
    Column(_METER, lambda account: str(account.meter_id)),
    Column("DERs", lambda account: account.ders, stretch=True),
    Column("Metered", lambda account: account.metered_mwh, unit="MWh", decimals=3),
    Column("PJM holds", lambda account: account.held_mwh, unit="MWh", decimals=3),
    Column("Corrected so far", lambda account: account.corrected_mwh, unit="MWh", decimals=3),
    Column("Correction", lambda account: account.correction_mwh, unit="MWh", decimals=3),
]
_CHECK_COLUMNS: list[Column[MeterAccountCheck]] = [
    Column("Aggregation", lambda check: check.aggregation),
    Column("DER", lambda check: check.der),
    Column(_METER, lambda check: None if check.meter_id is None else str(check.meter_id)),
    Column(
        "Finding",
        lambda check: check.problem or "Listed",
        tone=lambda check: "warning" if check.problem else "",
        stretch=True,
    ),
]


def open_correction(
    console: Console, aggregations: Sequence[Aggregation], near: MeterDataObligation | None
) -> None:
    """`near` is the selected day, whose aggregation and month are offered first."""
    metered = {each.name: each for each in aggregations if any(der.meter_account_id for der in each.ders)}
    if not metered:
        show_message(
            console.window, "Nothing to correct", "No DER has a Power Meter account. Add one under Portfolio."
        )
        return
    months = [add_months(console.desk.today(), -back) for back in range(1, _MONTHS_OFFERED + 1)]
    dialog = FormDialog(
        console,
        "Monthly correction",
        "Compare with Power Meter",
        lambda values: corrections.plan_correction(
            console.desk, metered[values["aggregation"]], values["month"]
        ),
        lambda plan: _confirm_correction(console, plan),
        intro="Once a day's deadline has passed, Power Meter takes changes as one figure for the month. "
        "Nothing is sent until you have seen the difference.",
    )
    name = dialog.form.add("aggregation", "Aggregation", ChoiceField(list(metered)))
    month = dialog.form.add("month", "Month", ChoiceField({each: show_month(each) for each in months}))
    if near:
        name.set_value(near.aggregation.name)
        month.set_value(near.day.replace(day=1))
    dialog.open()


def _confirm_correction(console: Console, plan: MonthlyCorrection) -> None:
    period = f"{plan.aggregation.name}, {show_month(plan.month)}"
    if not plan.changes:
        show_message(
            console.window,
            "No correction is needed",
            f"Power Meter's totals for {period} match the meter data.",
            tone="ok",
        )
        return
    listing = make_preview(console, "Correction", _CORRECTION_COLUMNS, plan.changes)

    def send() -> None:
        console.act(
            "Sending the correction",
            lambda _: corrections.send_correction(console.desk, plan),
            lambda sent: report_messages(console, [sent]),
        )

    text = f"{period}. Due by {show_instant(plan.due)}. Each figure replaces any earlier correction."
    confirm(console.window, "Send the monthly correction", text, "Send to PJM", send, (listing, 1), width=860)


def check_accounts(console: Console, aggregations: Sequence[Aggregation]) -> None:
    def show(checks: list[MeterAccountCheck]) -> None:
        dialog = Dialog(console.window, "Power Meter accounts", "Close", cancel="", width=900)
        listing = Table(console, "Power Meter accounts", _CHECK_COLUMNS, empty="No DER injects.")
        listing.set_records(sorted(checks, key=lambda check: not check.problem))
        listing.setMinimumHeight(320)
        dialog.body.addWidget(listing, 1)
        dialog.open()

    console.act("Asking Power Meter", lambda _: corrections.check_accounts(console.desk, aggregations), show)
