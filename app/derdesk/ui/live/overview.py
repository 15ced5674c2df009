"""The fleet at a glance, for Today."""

from functools import partial

from PySide6.QtWidgets import QVBoxLayout

from derdesk.desk.live.charts import supply_chart
from derdesk.desk.live.overview import LiveAggregationRow, aggregation_rows
from derdesk.market.alerts import Link
from derdesk.market.telemetry.aggregate import fleet_kw
from derdesk.ui.console import Console
from derdesk.ui.live import columns
from derdesk.ui.live.chart import LiveChart
from derdesk.ui.live.panel import LivePanel
from derdesk.ui.widgets.basics import Card, fill, label
from derdesk.ui.widgets.table import Table


class FleetOverview(LivePanel):
    """The summary of the fleet on Today."""

    def __init__(self, console: Console) -> None:
        super().__init__(console, 2000)
        empty = "No telemetry in the last hour. Add a source under Live."
        self.plot = LiveChart(console, "MW", empty=empty, from_zero=True)
        self.table = Table(
            console,
            "Aggregations",
            [columns.NAME, columns.MW, columns.BAND, columns.QUALITY, columns.REPORTING, columns.PRICE],
            key=lambda row: row.aggregation.id,
            empty="No aggregations yet.",
            compact=True,
        )
        self.table.activated.connect(
            lambda row: console.open(Link("live", {"aggregation": row.aggregation.name}))
        )
        self.total = label(role="strong")
        card = Card("Fleet", (self.plot, 1))
        card.header.addWidget(self.total)
        fill(QVBoxLayout(self), (card, 1), (self.table, 1)).setContentsMargins(0, 0, 0, 0)
        self.plot.paused_changed.connect(lambda _: self.reload_table())
        self.plot.show_source(partial(supply_chart, self.desk, None))

    def reload(self) -> None:
        self.plot.refresh()
        self.reload_table()

    def tick(self) -> None:
        self.plot.tick()
        self.reload_table()

    def reload_table(self) -> None:
        self.console.fetch(self, lambda: aggregation_rows(self.desk), self._show)

    def _show(self, rows: list[LiveAggregationRow]) -> None:
        self.table.set_records(rows)
        paused = "Plot paused: double-click it to resume" if self.plot.is_paused else ""
        self.total.setText(paused or fleet_total(rows))


def fleet_total(rows: list[LiveAggregationRow]) -> str:
    """`4.20 MW`, saying so if part of the fleet is missing from it."""
    kw = fleet_kw(row.value for row in rows if row.value)
    is_partial = any(row.value and row.value.reporting < row.value.expected for row in rows)
    return "" if kw is None else f"{kw / 1000:z,.2f} MW{', not all reporting' if is_partial else ''}"
