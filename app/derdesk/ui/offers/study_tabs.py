"""Tabs that look ahead and back: the 7-day availability forecast, and the replay over past prices."""

from pathlib import Path

from derdesk.base.wording import dollars
from derdesk.desk.offers.availability_forecast import ForecastDay, availability_forecast, export_forecast
from derdesk.desk.offers.replay import OfferReplay, replay_offer
from derdesk.desk.queries.prices import price_series
from derdesk.market.clock import DAY, operating_hours
from derdesk.market.display import GAP
from derdesk.market.offers.replay import ReplayPeriod
from derdesk.market.prices import PriceMarket
from derdesk.ui.console import SHEETS, Console, describe_error
from derdesk.ui.offers.selection import OfferSelection
from derdesk.ui.widgets.basics import HeadlineFigure, Notice, button, fill, label, row, split
from derdesk.ui.widgets.fields import ChoiceField, DayField
from derdesk.ui.widgets.plot import Plot, to_epoch_seconds
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_DAYS: list[Column[ForecastDay]] = [
    Column("Day", lambda each: each.day),
    Column("Least", lambda each: min(each.available_mw), "MW", 1),
    Column("Most", lambda each: max(each.available_mw), "MW", 1),
    Column("Energy", lambda each: round(sum(each.available_mw), 3), "MWh", 1),
    Column("Must offer", lambda each: each.icap_mw, "MW", 2),
]
_MONTHS: list[Column[ReplayPeriod]] = [
    Column("Month", lambda each: each.name),
    Column("Hours priced", lambda each: each.hours_priced, decimals=0),
    Column("Hours cleared", lambda each: each.hours_cleared, decimals=0),
    Column("Energy", lambda each: each.mwh, "MWh", 1),
    Column("Revenue", lambda each: each.revenue, "$", 2),
    Column("Cost", lambda each: each.cost, "$", 2),
    Column("Margin", lambda each: each.margin, "$", 2),
]
_OWN_PNODE: dict[int | None, str] = {None: "Its own pnode"}


class ForecastTab(TabPage[OfferSelection]):
    """The tab of the 7-day availability forecast."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self.table = Table(console, "Availability forecast", _DAYS, compact=True)
        self.plot, self.notice = Plot("MW"), Notice()
        export = button("Export for all aggregations…", self._export, icon="tray-arrow-down")
        self.console.allow(export)
        hint = label(
            "From tomorrow, after outages and EDC limits. A capacity resource files this with PJM.",
            role="muted",
        )
        fill(
            self.body,
            row(hint, None, export),
            self.notice,
            (split((self.plot, 1), (self.table, 1), vertical=True), 1),
        )

    def reload(self) -> None:
        name = self.subject.name
        self.console.fetch(
            self,
            lambda: availability_forecast(self.desk, [name]),
            self._show,
            failed=lambda error: self.notice.say(describe_error(error), "error"),
        )

    def _show(self, days: list[ForecastDay]) -> None:
        self.notice.say("")
        self.table.set_records(days)
        self.plot.clear()
        if hours := [hour for each in days for hour in operating_hours(each.day)]:
            edges = to_epoch_seconds([*(hour.start for hour in hours), hours[-1].end])
            available = [mw for each in days for mw in each.available_mw]
            self.plot.band("", edges, [0] * len(hours), available)
            self.plot.steps("Available", edges, available)
            owed = [each.icap_mw or float("nan") for each in days for _ in each.available_mw]
            self.plot.steps("Must offer", edges, owed, "muted", dashed=True)

    def _export(self) -> None:
        def export(path: Path) -> None:
            export_forecast(self.desk, availability_forecast(self.desk), path)

        self.console.save_file(
            "Export the forecast", f"Availability forecast {self.desk.today()}.xlsx", SHEETS, export
        )


class ReplayTab(TabPage[OfferSelection]):
    """The tab that replays an offer over past prices."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        today = self.desk.today()
        self.market = ChoiceField({market: f"{market.label} LMPs" for market in PriceMarket})
        self.pnode = ChoiceField(_OWN_PNODE)
        self.first, self.last = DayField(today - 365 * DAY), DayField(today - DAY)
        self.figures = [
            HeadlineFigure(caption) for caption in ("Energy", "Revenue", "Margin over cost", "Hours cleared")
        ]
        self.notice = Notice()
        empty = "This shows what the offer would have earned, standing every day against past prices."
        self.table = Table(console, "Replay", _MONTHS, empty=empty, compact=True)
        for field in (self.market, self.pnode, self.first, self.last):
            field.edited.connect(self.reload)
        controls = row(
            self.market, label("at"), self.pnode, label("from"), self.first, label("to"), self.last, None
        )
        fill(self.body, controls, row(*self.figures), self.notice, (self.table, 1))

    def reload(self) -> None:
        desk, choice, market = self.desk, self.subject, self.market.value() or PriceMarket.DAY_AHEAD
        asked = (market, self.first.value(), self.last.value(), self.pnode.value())
        self.console.fetch(
            self,
            lambda: {series.pnode: series.title for series in price_series(desk) if series.pnode},
            lambda held: self.pnode.set_choices(_OWN_PNODE | held),
        )
        self.console.fetch(
            self, lambda: replay_offer(desk, choice.name, choice.day, *asked), self._show, failed=self._failed
        )

    def _show(self, found: OfferReplay) -> None:
        total = found.total
        cleared = f"{total.hours_cleared:,} of {total.hours_priced:,}"
        for figure, text in zip(
            self.figures,
            (f"{total.mwh:,.1f} MWh", dollars(total.revenue), dollars(total.margin), cleared),
            strict=True,
        ):
            figure.say(text)
        self.notice.say(" ".join(found.warnings), "info")
        self.table.set_records(found.months)

    def _failed(self, error: BaseException) -> None:
        for figure in self.figures:
            figure.say(GAP)
        self.notice.say(describe_error(error), "warning")
        self.table.set_records(())
