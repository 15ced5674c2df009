"""Columns and tones that the live tables share."""

from derdesk.desk.live.overview import LiveAggregationRow
from derdesk.market.display import GAP
from derdesk.market.telemetry.samples import Quality
from derdesk.market.telemetry.snapshot import FeedHealth
from derdesk.ui.widgets.table_model import Column

QUALITY_TONES = {Quality.GOOD: "", Quality.MANUAL: "info", Quality.STALE: "warning", Quality.BAD: "error"}


def quality_tone(row: LiveAggregationRow) -> str:
    if row.value and row.value.is_delayed:
        return "warning"
    return (
        QUALITY_TONES[row.value.quality]
        if row.value and row.has_telemetry and not row.value.waiting
        else "muted"
    )


def health_tone(health: FeedHealth | None) -> str:
    if health is None:
        return "muted"
    if health.problem:
        return "warning" if health.connected else "error"
    return "warning" if health.overloaded or health.late_s else ""


def _name(row: LiveAggregationRow) -> str:
    return f"▲ {row.aggregation.name}" if row.events else row.aggregation.name


def _band(row: LiveAggregationRow) -> str:
    """Regulation may take it outside its eco range."""
    regulation = f", reg. {row.regulation_kw / 1000:.1f}" if row.regulation_kw else ""
    return f"{row.band.eco_min_mw:.1f} to {row.band.eco_max_mw:.1f}{regulation}" if row.band else GAP


def _reporting(row: LiveAggregationRow) -> str:
    return f"{row.value.reporting:,}/{row.value.expected:,}" if row.value and row.has_telemetry else GAP


def _price(row: LiveAggregationRow) -> str:
    if row.price is None:
        return GAP
    return f"{'▲ ' * row.price.is_near}{row.price.lmp:z,.2f}{' old' * row.price.is_stale}"


def _price_tone(row: LiveAggregationRow) -> str:
    return "muted" if row.price is None or row.price.is_stale else "warning" * row.price.is_near


NAME = Column[LiveAggregationRow](
    "Aggregation",
    lambda row: row.aggregation.name,
    text=_name,
    tone=lambda row: "error" if row.events else "",
    tip=lambda row: ": ".join([row.aggregation.name, *row.events]),
    stretch=True,
)
MW = Column[LiveAggregationRow]("MW", lambda row: row.mw, decimals=2, tone=quality_tone)
PRICE = Column[LiveAggregationRow](
    "$/MWh",
    lambda row: row.price and row.price.lmp,
    decimals=2,
    text=_price,
    tone=_price_tone,
    tip=lambda row: row.price.text if row.price else "No real-time price. Fetch them under Offers › Prices.",
)
BAND = Column[LiveAggregationRow](
    "Eco range", lambda row: row.band and row.band.eco_max_mw, "MW", 1, text=_band
)
QUALITY = Column[LiveAggregationRow](
    "Quality", lambda row: row.state, tone=quality_tone, tip=lambda row: row.reason
)
REPORTING = Column[LiveAggregationRow](
    "Sites", lambda row: row.value and row.value.reporting, decimals=0, text=_reporting, tone=quality_tone
)
