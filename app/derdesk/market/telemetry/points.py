"""PJM's DNP3 link: its settings, and the map of the points it carries."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import count

from derdesk.market.portfolio import Aggregation, Market, Model
from derdesk.market.rules import Rules
from derdesk.market.telemetry.requirement import needs_weather, required_scan_s

# Analog points carry 16 bits.
MOST_COUNTS = 32767


class PointKind(StrEnum):
    ANALOG_INPUT = "analog_input"
    BINARY_INPUT = "binary_input"
    COUNTER = "counter"
    ANALOG_OUTPUT = "analog_output"


KIND_TITLES = {
    PointKind.ANALOG_INPUT: "Analog input (g30v2)",
    PointKind.BINARY_INPUT: "Binary input (g1v2)",
    PointKind.COUNTER: "Frozen counter (g21v1)",
    PointKind.ANALOG_OUTPUT: "Setpoint (g41v2)",
}


class Quantity(StrEnum):
    MW = "mw"
    QUALITY = "quality"
    SOC = "soc"
    ENERGY = "energy"
    SITE_MW = "site-mw"
    IRRADIANCE = "irradiance"
    PANEL_TEMPERATURE = "panel-temperature"
    BASEPOINT = "basepoint"
    REGULATION = "regulation"
    ASPIN = "aspin"
    ASECRES = "asecres"


# Title, unit and kind.
_QUANTITIES = {
    Quantity.MW: ("Output", "MW", PointKind.ANALOG_INPUT),
    Quantity.QUALITY: ("Output is good", "", PointKind.BINARY_INPUT),
    Quantity.SOC: ("State of charge", "%", PointKind.ANALOG_INPUT),
    Quantity.ENERGY: ("Energy in the last hour", "kWh", PointKind.COUNTER),
    Quantity.SITE_MW: ("Site output", "MW", PointKind.ANALOG_INPUT),
    Quantity.IRRADIANCE: ("Irradiance", "W/m²", PointKind.ANALOG_INPUT),
    Quantity.PANEL_TEMPERATURE: ("Back-panel temperature", "°C", PointKind.ANALOG_INPUT),
    Quantity.BASEPOINT: ("Basepoint", "MW", PointKind.ANALOG_OUTPUT),
    Quantity.REGULATION: ("Regulation signal", "MW", PointKind.ANALOG_OUTPUT),
    Quantity.ASPIN: ("SR assignment (ASPIN)", "MW", PointKind.ANALOG_OUTPUT),
    Quantity.ASECRES: ("SECR assignment (ASECRES)", "MW", PointKind.ANALOG_OUTPUT),
}
QUANTITY_TITLES = {quantity: title for quantity, (title, _, _) in _QUANTITIES.items()}
SITE_QUANTITIES = (Quantity.SITE_MW, Quantity.IRRADIANCE, Quantity.PANEL_TEMPERATURE)


@dataclass(frozen=True, kw_only=True)
class Point:
    """On the wire goes the value, in `unit`, times `scale`. Only a site's quantity has an `account`."""

    quantity: Quantity
    index: int
    aggregation_id: int
    scale: float = 1.0
    account: str = ""

    @property
    def unit(self) -> str:
        return _QUANTITIES[self.quantity][1]

    @property
    def kind(self) -> PointKind:
        return _QUANTITIES[self.quantity][2]

    @property
    def place(self) -> tuple[PointKind, int]:
        return self.kind, self.index

    @property
    def meaning(self) -> tuple[int, Quantity, str]:
        return self.aggregation_id, self.quantity, self.account


@dataclass(frozen=True)
class Master:
    """Where to dial it, or the address of this computer on which to wait for it; and its DNP3 address."""

    host: str
    port: int
    address: int = 1


@dataclass(frozen=True, kw_only=True)
class LinkSettings:
    """`peer_names` are the names that a master's certificate may carry. No masters means the link is off."""

    masters: tuple[Master, ...] = ()
    dials: bool = False
    outstation_address: int = 1024
    tls: bool = True
    certificate_file: str = ""
    key_file: str = ""
    ca_file: str = ""
    peer_names: tuple[str, ...] = ()


def master_name(position: int) -> str:
    return f"Master {position + 1}"


def with_missing_points(
    held: Sequence[Point], aggregations: Iterable[Aggregation], rules: Rules
) -> list[Point]:
    """Add what the aggregations need. Points already agreed with PJM keep their index and scale."""
    points, meanings = list(held), {point.meaning for point in held}
    free = {kind: count(max((p.index for p in held if p.kind is kind), default=-1) + 1) for kind in PointKind}
    for aggregation in aggregations:
        for quantity, account, scale in _needed(aggregation, rules):
            if (aggregation.id, quantity, account) not in meanings:
                meanings.add((aggregation.id, quantity, account))
                index = next(free[_QUANTITIES[quantity][2]])
                points.append(
                    Point(
                        quantity=quantity,
                        index=index,
                        aggregation_id=aggregation.id,
                        scale=scale,
                        account=account,
                    )
                )
    return points


def _needed(aggregation: Aggregation, rules: Rules) -> list[tuple[Quantity, str, float]]:
    """The finest MW scale that leaves room for half as much again as the aggregation offers."""
    per_mw = next((s for s in (1000, 100, 10) if 1.5 * aggregation.max_offer_kw / 1000 * s <= MOST_COUNTS), 1)
    scales: dict[Quantity, float] = {}
    if required_scan_s(aggregation, rules):
        scales |= {Quantity.MW: per_mw, Quantity.QUALITY: 1, Quantity.ENERGY: 1, Quantity.BASEPOINT: per_mw}
    if aggregation.model is Model.ESR:
        scales[Quantity.SOC] = 100
    if Market.REGULATION in aggregation.markets:
        scales[Quantity.REGULATION] = per_mw
    for market, quantity in ((Market.SR, Quantity.ASPIN), (Market.SECR, Quantity.ASECRES)):
        if aggregation.flexible and market in aggregation.markets:
            scales[quantity] = per_mw
    needed = [(quantity, "", scale) for quantity, scale in scales.items()]
    for der in aggregation.ders:
        if der.account and needs_weather(der, rules):
            needed += zip(SITE_QUANTITIES, [der.account] * 3, (per_mw, 1, 10), strict=True)
    return needed
