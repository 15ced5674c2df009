"""The split of the instruction in force, with arming and the operator's own orders."""

from collections.abc import Sequence

from PySide6.QtWidgets import QVBoxLayout

from derdesk.base.errors import InputError
from derdesk.desk.asks import margin_percent, set_margin
from derdesk.desk.live.dispatch import DerSetpoint, DispatchPlan, plan_dispatch
from derdesk.desk.live.orders import end_order, give_order, set_armed
from derdesk.desk.live.overview import LiveAggregationRow
from derdesk.market.telemetry.dispatch import OPERATORS_ORDER
from derdesk.ui.console import Console, describe_error
from derdesk.ui.live.panel import LivePanel
from derdesk.ui.widgets.basics import button, fill, label, row, set_tone
from derdesk.ui.widgets.fields import NumberField
from derdesk.ui.widgets.forms import FormDialog
from derdesk.ui.widgets.messages import confirm
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_COLUMNS: Sequence[Column[DerSetpoint]] = (
    Column("DER", lambda share: share.der.name, stretch=True),
    Column("Cost", lambda share: share.der.cost_per_mwh, "$/MWh", 2),
    Column("Available", lambda share: share.available_kw, "kW", 1),
    Column("Setpoint", lambda share: share.kw if share.is_sent else None, "kW", 1),
    Column(
        "Note",
        lambda share: share.note,
        tip=lambda share: share.note,
        tone=lambda share: (
            "muted" if (share.online and not share.behind) or share.why_not_sold else "warning"
        ),
    ),
)


def _share_table(console: Console) -> Table[DerSetpoint]:
    table = Table(console, "Setpoints", _COLUMNS, key=lambda share: share.der.id, empty="", compact=True)
    table.setMinimumHeight(80)
    return table


class DispatchPanel(LivePanel):
    """The panel that shows how an instruction is split, with arming and manual dispatch."""

    def __init__(self, console: Console) -> None:
        super().__init__(console, 2000, offset_ms=500)
        self._row: LiveAggregationRow | None = None
        self.plan: DispatchPlan | None = None
        self.summary = label(wrap=True)
        self.table = _share_table(console)
        self._arm = button("Arm control…", self._arm_or_disarm)
        self._order = button("Give an order…", self._order_or_end)
        margin = button("Margin…", self._ask_margin)
        self.console.allow(margin)
        top = row((self.summary, 1), margin, self._order, self._arm)
        fill(QVBoxLayout(self), top, self.table, spacing=6).setContentsMargins(0, 6, 0, 0)
        self.console.allow(self._arm)
        self.console.allow(self._order)

    def show_row(self, shown: LiveAggregationRow | None) -> None:
        before, self._row = self._row, shown
        if shown is None:
            return
        self._arm.setText("Disarm" if shown.armed else "Arm control…")
        self._order.setText("End the order" if self._has_order else "Give an order…")
        if before is None or before.aggregation.id != shown.aggregation.id:
            self.plan = None
            self.table.set_records(())
            self.summary.clear()
        elif (before.armed, before.instruction) == (shown.armed, shown.instruction):
            return
        if self.isVisible():
            self.reload()

    def reload(self) -> None:
        if self._row:
            name = self._row.aggregation.name
            self.console.fetch(self, lambda: plan_dispatch(self.desk, name), self._show, failed=self._failed)

    @property
    def _has_order(self) -> bool:
        return bool(self._row and self._row.instruction and self._row.instruction.reason == OPERATORS_ORDER)

    def _show(self, plan: DispatchPlan) -> None:
        if self._row and plan.aggregation.id == self._row.aggregation.id:
            self.plan = plan
            self.table.set_records(plan.all_shares)
            armed = "Armed: setpoints are sent." if plan.instruction else "Armed."
            self.summary.setText(
                f"{plan.sentence} {armed if self._row.armed else 'Not armed: nothing is sent.'}"
            )
            set_tone(self.summary, "warning" if plan.short_kw >= 0.5 else "")

    def _failed(self, error: BaseException) -> None:
        self.summary.setText(describe_error(error))

    def _ask_margin(self) -> None:
        desk = self.desk

        def ask(percent: float) -> None:
            dialog = FormDialog(
                self.console,
                "Margin for events",
                "Save",
                lambda values: set_margin(desk, **values),
                intro="Sites are asked for this much more than an event requires, in every aggregation.",
            )
            dialog.form.add("percent", "Margin", NumberField("%", percent, required=True))
            dialog.open()

        self.console.fetch(self.summary, lambda: margin_percent(desk), ask, failed=self._failed)

    def _arm_or_disarm(self) -> None:
        if self._row is None:
            return
        name, console, desk = self._row.aggregation.name, self.console, self.desk
        if self._row.armed:
            console.act(
                "Disarming",
                lambda _: set_armed(desk, name, False),
                lambda _: console.notify(f"Disarmed {name}"),
            )
            return
        text = (
            "Its DERs will be sent setpoints whenever there is an award, a basepoint, an event, an order or "
            "an EDC limit, "
            "until you disarm it."
        )
        table = _share_table(console)
        if self.plan and self.plan.instruction:
            text += f" These go out at once. {self.plan.sentence}"
            table.set_records(self.plan.all_shares)
        details = [table] if table.records else []

        def arm() -> None:
            console.act(
                "Arming", lambda _: set_armed(desk, name, True), lambda _: console.notify(f"Armed {name}")
            )

        confirm(
            self.window(),
            f"Arm control of {name}?",
            text,
            "Arm",
            arm,
            *details,
            width=680 if details else 460,
        )

    def _order_or_end(self) -> None:
        if self._row is None:
            return
        name, desk = self._row.aggregation.name, self.desk
        if self._has_order:
            self.console.act("Ending the order", lambda _: end_order(desk, name))
        else:
            ManualDispatchDialog(self.console, name, self._row.armed).open()


class ManualDispatchDialog(FormDialog):
    """The dialog that dispatches an aggregation by hand.

    Shows the split as the target is typed.
    """

    def __init__(self, console: Console, name: str, armed: bool) -> None:
        effect = "The setpoints below go out at once." if armed else "Nothing is sent until control is armed."
        super().__init__(
            console,
            f"Give an order to {name}",
            "Give the order",
            lambda values: give_order(console.desk, name, **values),
            intro=f"While it lasts it takes the place of PJM's instructions, never of a limit. {effect}",
            width=680,
        )
        self._name = name
        self._target = self.form.add("target_kw", "Supply", NumberField("kW", least=None, required=True))
        self.form.add("minutes", "For", NumberField("minutes", 30, least=1, required=True))
        self.table = _share_table(console)
        self.table.setMinimumHeight(200)
        self.body.addWidget(self.table, 1)
        self._target.edited.connect(self._preview)
        self._preview()

    def _preview(self) -> None:
        try:
            target_kw = self._target.value() or 0.0
        except InputError:
            target_kw = 0.0
        desk = self.console.desk
        self.console.fetch(
            self, lambda: plan_dispatch(desk, self._name, target_kw), self._show, failed=self._failed
        )

    def _show(self, plan: DispatchPlan) -> None:
        self.table.set_records(plan.shares)
        short = f"The DERs can give only {plan.total_kw:,.0f} kW." if plan.short_kw >= 0.5 else ""
        self.notice.say(short, "warning")
