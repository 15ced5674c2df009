"""An aggregation's sites, and values entered by hand for them."""

from PySide6.QtWidgets import QVBoxLayout

from derdesk.desk.live.manual_values import clear_value, enter_value
from derdesk.desk.live.picture import LiveSiteRow, site_rows
from derdesk.market.clock import operating_day, show_instant, show_time
from derdesk.market.display import GAP
from derdesk.market.portfolio import Aggregation
from derdesk.market.telemetry.samples import Quality
from derdesk.market.telemetry.snapshot import BASIS_TITLES
from derdesk.ui.console import Console
from derdesk.ui.live.columns import QUALITY_TONES
from derdesk.ui.live.history_export import ask_history_export
from derdesk.ui.live.panel import LivePanel
from derdesk.ui.widgets.basics import button, disable_because, fill
from derdesk.ui.widgets.fields import NumberField
from derdesk.ui.widgets.forms import UnlikelyValueDialog
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

# So that thousands of sites are refreshed every few seconds instead of every one.
_SITES_PER_TICK = 1000
_OPTIONAL = ("Baseline", "Charge", "Sun", "Panel")


def _tone(row: LiveSiteRow) -> str:
    return QUALITY_TONES[row.quality]


class SitesPanel(LivePanel):
    """The panel of an aggregation's sites and their live values."""

    def __init__(self, console: Console) -> None:
        super().__init__(console, offset_ms=500)
        self._aggregation: Aggregation | None = None
        self._ticks = 0
        self._columns: list[Column[LiveSiteRow]] = [
            Column("Site", lambda row: row.site.name, tip=lambda row: f"Account {row.account}", stretch=True),
            Column("Quality", lambda row: row.state, tone=_tone),
            Column("Supply", lambda row: row.supply_kw, "kW", 1),
            Column("Net load", lambda row: row.net_load_kw, "kW", 1, tone=_tone),
            Column("Baseline", lambda row: row.baseline_kw, "kW", 1, tip=lambda row: BASIS_TITLES[row.basis]),
            Column("Charge", lambda row: row.soc_percent, "%", 0),
            Column("Sun", lambda row: row.irradiance_w_m2, "W/m²", 0),
            Column("Panel", lambda row: row.panel_c, "°C", 1),
            Column("Last heard", lambda row: row.heard_at, text=self._heard, tone=_tone),
        ]
        self.table = Table(
            console,
            "Sites",
            self._columns,
            key=lambda row: row.account,
            empty="It has no DER that may be sold and can be measured.",
            search=lambda row: f"{row.site.name} {row.account} {row.state}",
        )
        self._by_hand = button("Enter a value…", self._enter_or_clear)
        self.table.tools.addWidget(self._by_hand)
        self._history = button("History…", self._export_history)
        self.table.tools.addWidget(self._history)
        self.table.selection_changed.connect(self._update_button)
        fill(QVBoxLayout(self), self.table).setContentsMargins(0, 6, 0, 0)
        self._update_button()

    def show_aggregation(self, aggregation: Aggregation | None) -> None:
        is_other = aggregation is None or self._aggregation is None or aggregation.id != self._aggregation.id
        self._aggregation = aggregation
        if is_other:
            self.table.set_records(())
            self.reload()

    def tick(self) -> None:
        self._ticks += 1
        if self._ticks * _SITES_PER_TICK >= len(self.table.model.records):
            self.reload()

    def reload(self) -> None:
        self._ticks = 0
        if shown := self._aggregation:
            self.console.fetch(
                self, lambda: site_rows(self.desk, shown), lambda rows: self._show(shown, rows)
            )

    def _show(self, aggregation: Aggregation, rows: list[LiveSiteRow]) -> None:
        if self._aggregation is None or aggregation.id != self._aggregation.id:
            return
        wanted = [
            column
            for column in self._columns
            if column.title not in _OPTIONAL or any(column.value(row) is not None for row in rows)
        ]
        if wanted == self.table.model.columns:
            self.table.set_records(rows)
        else:
            self.table.set_columns(wanted, rows)
        self._update_button()

    def _heard(self, row: LiveSiteRow) -> str:
        if row.heard_at is None:
            return GAP
        is_today = operating_day(row.heard_at) == self.desk.today()
        return show_time(row.heard_at, seconds=True) if is_today else show_instant(row.heard_at)

    def _update_button(self) -> None:
        row = self.table.current()
        self._by_hand.setText(
            "Clear the value" if row and row.quality is Quality.MANUAL else "Enter a value…"
        )
        disable_because(self._history, "" if row and row.account else "Select a site to export its history.")
        is_needed = row is not None and row.account and row.quality is not Quality.GOOD
        self.console.allow(self._by_hand, "" if is_needed else "Select a site that is not reporting.")

    def _export_history(self) -> None:
        if row := self.table.current():
            ask_history_export(self.console, row.site.name, site=row.account)

    def _enter_or_clear(self) -> None:
        row, desk = self.table.current(), self.desk
        if row is None:
            return
        if row.quality is Quality.MANUAL:
            self.console.act("Clearing the value", lambda _: clear_value(desk, row.account))
            return
        dialog = UnlikelyValueDialog(
            self.console,
            f"Enter a value for {row.site.name}",
            "Use this value",
            lambda values: enter_value(desk, row.account, **values),
            intro="It stands in while the site is silent or faulty, and goes to PJM flagged as manual.",
        )
        net_load = NumberField("kW", least=None, required=True)
        dialog.form.add("net_load_kw", "Net load", net_load, note="Consumption is positive, export negative.")
        dialog.form.add("minutes", "For", NumberField("minutes", 60, least=1, required=True))
        dialog.open()
