"""The Prices tab: the prices held, a plot and a list of the one selected, and importing and fetching more."""

import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from PySide6.QtWidgets import QTabWidget

from derdesk.base.progress import Progress
from derdesk.base.wording import dollars, listed
from derdesk.desk.prices import download
from derdesk.desk.prices.importer import PriceChanges, import_prices
from derdesk.desk.queries import prices
from derdesk.desk.queries.aggregation_prices import AggregationPrices, prices_by_aggregation
from derdesk.desk.queries.pnodes import pnode_id
from derdesk.market.clock import DAY, at_ept, operating_day, show_day
from derdesk.market.prices import UNVERIFIED, Price, PriceSeries, ReserveEvent, ReservePrice
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import Card, button, column, fill, label, panel, row, split
from derdesk.ui.widgets.fields import CheckField, ChecksField, ChoiceField, DayField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.hour_columns import hour_columns
from derdesk.ui.widgets.messages import show_message
from derdesk.ui.widgets.plot import Plot
from derdesk.ui.widgets.tab import Steps, TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_MOST_WARNINGS = 8

_SPANS = {1: "The day", 7: "The week", 31: "The month", 366: "The year"}
_SERIES: list[Column[PriceSeries]] = [
    Column("Price", lambda s: s.title, stretch=True),
    Column("Market", lambda s: s.market.label + (", 5 min" if s.minutes == 5 else "")),
    Column(
        "Until", lambda s: operating_day(s.last_start), tip=lambda s: f"From {operating_day(s.first_start)}"
    ),
    Column("Gaps", lambda s: s.missing, decimals=0, tone=lambda s: "warning" if s.missing else "muted"),
]
_LMPS: list[Column[Price]] = [
    Column("Start", lambda p: p.start, unit="EPT"),
    Column("LMP", lambda p: p.lmp, unit="$/MWh", decimals=2),
    Column("Energy", lambda p: p.energy, decimals=2),
    Column("Congestion", lambda p: p.congestion, decimals=2),
    Column("Loss", lambda p: p.loss, decimals=2),
    Column(
        "Standing",
        lambda p: "Unverified" if p.version == UNVERIFIED else "Corrected" if p.version > 1 else "",
    ),
]
_RESERVES: list[Column[ReservePrice]] = [
    Column("Start", lambda p: p.start, unit="EPT"),
    Column("Price", lambda p: p.price, unit="$/MWh", decimals=2),
    Column("Capability", lambda p: p.capability_price, decimals=2),
    Column("Performance", lambda p: p.performance_price, decimals=2),
]
_AGGREGATIONS: list[Column[AggregationPrices]] = [
    Column(
        "Aggregation", lambda row: row.aggregation, tip=lambda row: f"Pnode {listed(map(str, row.pnodes))}"
    ),
    Column("Market", lambda row: row.market.label),
    Column("High", lambda row: max((lmp for lmp in row.lmps if lmp is not None), default=None), "$/MWh", 2),
]
_EVENTS: list[Column[ReserveEvent]] = [
    Column("Start", lambda e: e.start, unit="EPT"),
    Column("Length", lambda e: (e.end - e.start).total_seconds() / 60, unit="min", decimals=1),
    Column("Zone", lambda e: e.subzone),
]
Prices = Sequence[Price] | Sequence[ReservePrice]


def open_import(console: Console, paths: list[Path] | None = None) -> None:
    chosen = paths or console.choose_files("Import prices", "Data Miner exports (*.csv *.xlsx *.xls *.json)")
    if chosen:
        console.act(
            "Importing prices",
            lambda progress: import_prices(console.desk, chosen, progress=progress),
            lambda changes: _report(console, changes),
        )


def open_fetch(console: Console, days: Sequence[date] = ()) -> None:
    """The dialog closes before the download starts, which may take minutes and must not block the desk."""
    desk = console.desk

    def plan(values: Values) -> download.PriceRequest:
        pnodes = [pnode_id(desk, text) for text in re.split(r"[;,]", values["pnodes"]) if text.strip()]
        return download.make_price_request(
            desk, values["feeds"], values["first_day"], values["last_day"], pnodes
        )

    def start(wanted: download.PriceRequest) -> None:
        def work(progress: Progress) -> PriceChanges:
            return download.fetch_prices(desk, wanted, progress)

        console.act("Fetching prices", work, lambda changes: _report(console, changes))

    dialog = FormDialog(console, "Fetch from Data Miner", "Fetch", plan, start, width=520)
    dialog.form.add("feeds", "What", ChecksField(download.FEED_TITLES, download.USUAL_FEEDS, rows=8))
    dialog.form.add("first_day", "From", DayField(min(days, default=desk.today() - 7 * DAY)))
    dialog.form.add("last_day", "To", DayField(max(days, default=desk.today() + DAY)))
    dialog.form.add(
        "pnodes",
        "Pnodes",
        TextField(hint="All of the portfolio's"),
        note="Ids or names, with commas between.",
    )
    dialog.open()


def _report(console: Console, changes: PriceChanges) -> None:
    console.notify(f"Prices: {changes.summary}")
    if changes.warnings:
        lines = [f"{changes.summary}.", *changes.warnings[:_MOST_WARNINGS]]
        show_message(console.window, "Prices taken, with notes", "\n\n".join(lines), tone="warning")


def _key(series: PriceSeries) -> object:
    return series.title, series.market, series.minutes


class PricesTab(TabPage[object]):
    """The tab of stored prices."""

    def build(self) -> Steps:
        console = self.console
        self._asked_days: Sequence[date] = ()
        empty = "No prices yet. Fetch them from Data Miner, or import one of its exports."
        self.series = Table(console, "Prices held", _SERIES, key=_key, empty=empty, compact=True)
        self.prices: Table[Any] = Table(console, "Prices", _LMPS, empty="None on these days.")
        self.events = Table(console, "SR events", _EVENTS, empty="Fetch or import PJM's log of SR events.")
        yield
        self.plot = Plot("$/MWh", empty="No prices on these days.")
        yield
        self.span, self.day = ChoiceField(_SPANS), DayField(self.desk.today())
        self.span.set_value(7)
        self.summary = label(role="muted")
        self.fetch_button = button(
            "Fetch…", lambda: open_fetch(console, self._days_wanted()), icon="cloud-download-outline"
        )
        self.automatic = CheckField("Keep up to date")
        self.automatic.clicked.connect(self._set_automatic)
        importer = button("Import…", lambda: open_import(console), icon="tray-arrow-up")
        console.allow(importer)
        views = QTabWidget()
        for title, view in (("Plot", self.plot), ("List", self.prices), ("PJM's SR events", self.events)):
            views.addTab(panel(column(view), top=6), title)
        tools = row(self.fetch_button, importer, self.automatic, None)
        detail = Card("", row(self.span, label("up to"), self.day, None, self.summary), (views, 1))
        body = split((panel(column(tools, (self.series, 1))), 4), (detail, 5))
        self.by_aggregation = Table(console, "Prices by aggregation", _AGGREGATIONS, compact=True)
        self._by_aggregation_title = label(role="heading")
        below = panel(column(self._by_aggregation_title, (self.by_aggregation, 1), spacing=4))
        fill(self.body, split((body, 3), (below, 2), vertical=True))
        self.series.selection_changed.connect(self._select)
        self.span.edited.connect(self._load_prices)
        self.day.edited.connect(self._load_prices)

    def show_days(self, days: Sequence[date]) -> None:
        """Go to the days that a link names, whether or not they have prices."""
        self._asked_days = days
        if days:
            count = (max(days) - min(days)).days + 1
            self.span.set_value(next((span for span in _SPANS if span >= count), max(_SPANS)))
            self.day.set_value(max(days))

    def _days_wanted(self) -> Sequence[date]:
        """A link's days, until the user leaves them."""
        return self._asked_days if self.day.value() == max(self._asked_days, default=None) else ()

    def reload(self) -> None:
        desk = self.desk
        self.console.fetch(
            self,
            lambda: (
                prices.price_series(desk),
                prices.logged_reserve_events(desk),
                download.is_automatic(desk),
                bool(desk.pjm.connection),
            ),
            self._show,
        )

    def _show(self, found: tuple[list[PriceSeries], list[ReserveEvent], bool, bool]) -> None:
        series, events, automatic, connected = found
        self.series.set_records(series)
        self.events.set_records(events[::-1])
        self.automatic.setChecked(automatic)
        for control in (self.fetch_button, self.automatic):
            self.console.allow(control, "" if connected else "Connect to PJM under Settings first.")
        if self.series.current() or not self.series.select(lambda _: True):
            self._load_prices()

    def _set_automatic(self, on: bool) -> None:
        self.console.act("Saving", lambda _: download.set_automatic(self.desk, on))

    def _select(self) -> None:
        """Go to its last day, unless it has prices on the day on show, or a link asked for that day."""
        if (series := self.series.current()) and not self._days_wanted():
            first_day, last_day = operating_day(series.first_start), operating_day(series.last_start)
            if not first_day <= self.day.value() <= last_day:
                self.day.set_value(last_day)
        self._load_prices()

    def _load_prices(self) -> None:
        series, last_day = self.series.current(), self.day.value()
        self.console.fetch(
            self.by_aggregation,
            lambda: prices_by_aggregation(self.desk, last_day),
            lambda rows: self._show_aggregations(last_day, rows),
        )
        first_day = last_day - ((self.span.value() or 1) - 1) * DAY
        if series:
            self.console.fetch(
                self,
                lambda: prices.series_prices(self.desk, series, at_ept(first_day), at_ept(last_day + DAY)),
                lambda prices: self._show_prices(series, prices, first_day, last_day),
            )

    def _show_aggregations(self, day: date, rows: list[AggregationPrices]) -> None:
        self._by_aggregation_title.setText(f"By aggregation, {show_day(day)}")
        hours: list[Column[AggregationPrices]] = hour_columns(day, lambda row: row.lmps, 2)
        self.by_aggregation.set_columns([*_AGGREGATIONS, *hours], rows)

    def _show_prices(self, series: PriceSeries, prices: Prices, first_day: date, last_day: date) -> None:
        self.prices.set_columns(_RESERVES if series.service else _LMPS, prices)
        amounts = [float(price.lmp if isinstance(price, Price) else price.price) for price in prices]
        step_s = series.minutes * 60
        edges = np.arange(at_ept(first_day).timestamp(), at_ept(last_day + DAY).timestamp() + 1, step_s)
        values = np.full(len(edges) - 1, np.nan)
        values[[int(price.start.timestamp() - edges[0]) // step_s for price in prices]] = amounts
        self.plot.clear()
        self.plot.steps(f"{series.title}, {series.market.label.lower()}", edges, values)
        self.plot.show_range(edges[0], edges[-1])
        figures = {"Mean": fmean(amounts), "Low": min(amounts), "High": max(amounts)} if amounts else {}
        self.summary.setText("   ".join(f"{name} {dollars(amount)}" for name, amount in figures.items()))
