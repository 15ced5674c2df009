"""Shows what an override would do: before and after, what others make up, unmet awards and dollars."""

from PySide6.QtWidgets import QVBoxLayout, QWidget

from derdesk.base.wording import dollars
from derdesk.desk.overrides.preview import OverrideImpact
from derdesk.market.clock import operating_day
from derdesk.market.display import GAP
from derdesk.market.offers.impact import HourImpact
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import Figure, Notice, fill, row
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column


def _range(hour: HourImpact, side: str) -> str:
    shown = getattr(hour, side)
    return f"{shown.eco_min_mw}–{shown.eco_max_mw}"


_AGGREGATION = Column[HourImpact]("Aggregation", lambda hour: hour.aggregation)
_COLUMNS: list[Column[HourImpact]] = [
    Column(
        "Hour",
        lambda hour: hour.after.start,
        text=lambda hour: f"{operating_day(hour.after.start):%a} {hour.after.label}",
    ),
    Column("Before", lambda hour: hour.before.eco_max_mw, "MW", 1, text=lambda hour: _range(hour, "before")),
    Column("After", lambda hour: hour.after.eco_max_mw, "MW", 1, text=lambda hour: _range(hour, "after")),
    Column("Award", lambda hour: hour.awarded_mw, "MW", 1),
    Column("Awards unmet", lambda hour: hour.unmet, tone=lambda _: "error", stretch=True),
]


class ImpactPanel(QWidget):
    def __init__(self, console: Console) -> None:
        super().__init__()
        self.change, self.made_up = Figure("Largest change"), Figure("Others make up")
        self.unmet, self.at_risk = Figure("Awards unmet"), Figure("At risk")
        self.made_up.setToolTip("The most awarded energy, in any hour, that other DERs can take over.")
        self.at_risk.setToolTip("The unmet awards at their own prices. Real-time prices may be higher.")
        self.table = Table(
            console, "Effect of the override", _COLUMNS, empty="No hour changes.", compact=True
        )
        self.notes = Notice()
        figures = row(self.change, self.made_up, self.unmet, self.at_risk)
        fill(QVBoxLayout(self), figures, (self.table, 1), self.notes).setContentsMargins(0, 0, 0, 0)
        self.setMinimumSize(560, 300)

    def show_nothing(self, why: str) -> None:
        for figure in (self.change, self.made_up, self.unmet, self.at_risk):
            figure.say(GAP)
        self.table.set_records(())
        self.notes.say(why)

    def show_impact(self, impact: OverrideImpact) -> None:
        hours = impact.hours
        several = len({hour.aggregation for hour in hours}) > 1
        self.table.set_columns([_AGGREGATION, *_COLUMNS] if several else _COLUMNS, hours)
        change_mw = max(
            (hour.after.eco_max_mw - hour.before.eco_max_mw for hour in hours), key=abs, default=0.0
        )
        unmet_mwh = sum(mw for hour in hours for mw in hour.short_mw.values())
        self.change.say(f"{change_mw:+,.1f} MW".replace("-", "−") if change_mw else "0 MW")
        self.made_up.say(f"{max((hour.made_up_mw for hour in hours), default=0.0):,.2f} MW")
        self.unmet.say(f"{unmet_mwh:,.1f} MWh", "error" if unmet_mwh else "")
        self.at_risk.say(
            "Not known" if impact.dollars is None else dollars(impact.dollars), "error" if unmet_mwh else ""
        )
        is_grave = impact.capacity_notes or impact.unmet_floors
        self.notes.say(" ".join(impact.notes), "warning" if is_grave else "info")
