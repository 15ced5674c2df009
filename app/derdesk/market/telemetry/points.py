"""PJM's DNP3 link: its settings, and the map of the points it carries."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import count

from derdesk.market.portfolio import Aggregation, Market, ParticipationModel
from derdesk.market.rules import Rules
from derdesk.market.telemetry.requirement import needs_weather, required_scan_s

# Analog points carry 16 bits.
MOST_COUNTS = 32767


class PointKind(StrEnum):
    """A DNP3 point type."""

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


class PointQuantity(StrEnum):
    """What a DNP3 point carries."""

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
    PointQuantity.MW: ("Output", "MW", PointKind.ANALOG_INPUT),
    PointQuantity.QUALITY: ("Output is good", "", PointKind.BINARY_INPUT),
    PointQuantity.SOC: ("State of charge", "%", PointKind.ANALOG_INPUT),
    PointQuantity.ENERGY: ("Energy in the last hour", "kWh", PointKind.COUNTER),
    PointQuantity.SITE_MW: ("Site output", "MW", PointKind.ANALOG_INPUT),
    PointQuantity.IRRADIANCE: ("Irradiance", "W/m²", PointKind.ANALOG_INPUT),
    PointQuantity.PANEL_TEMPERATURE: ("Back-panel temperature", "°C", PointKind.ANALOG_INPUT),
    PointQuantity.BASEPOINT: ("Basepoint", "MW", PointKind.ANALOG_OUTPUT),
    PointQuantity.REGULATION: ("Regulation signal", "MW", PointKind.ANALOG_OUTPUT),
    PointQuantity.ASPIN: ("SR assignment (ASPIN)", "MW", PointKind.ANALOG_OUTPUT),
    PointQuantity.ASECRES: ("SECR assignment (ASECRES)", "MW", PointKind.ANALOG_OUTPUT),
}
QUANTITY_TITLES = {quantity: title for quantity, (title, _, _) in _QUANTITIES.items()}
SITE_QUANTITIES = (PointQuantity.SITE_MW, PointQuantity.IRRADIANCE, PointQuantity.PANEL_TEMPERATURE)


@dataclass(frozen=True, kw_only=True)
class Dnp3Point:
    """One point in the DNP3 map.

    On the wire goes the value, in `unit`, times `scale`. Only a site's quantity has an `account`.
    """

    quantity: PointQuantity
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
    def meaning(self) -> tuple[int, PointQuantity, str]:
        return self.aggregation_id, self.quantity, self.account


@dataclass(frozen=True)
class Dnp3Master:
    """One of PJM's DNP3 masters.

    Where to dial it, or the address of this computer on which to wait for it; and its DNP3 address.
    """

    host: str
    port: int
    address: int = 1


@dataclass(frozen=True, kw_only=True)
class LinkSettings:
    """The settings of the DNP3 link to PJM.

    `peer_names` are the names that a master's certificate may carry. No masters means the link is off.
    """

    masters: tuple[Dnp3Master, ...] = ()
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
    held: Sequence[Dnp3Point], aggregations: Iterable[Aggregation], rules: Rules
) -> list[Dnp3Point]:
    """Add what the aggregations need. Points already agreed with PJM keep their index and scale."""
    points, meanings = list(held), {point.meaning for point in held}
    free = {kind: count(max((p.index for p in held if p.kind is kind), default=-1) + 1) for kind in PointKind}
    for aggregation in aggregations:
        for quantity, account, scale in _needed(aggregation, rules):
            if (aggregation.id, quantity, account) not in meanings:
                meanings.add((aggregation.id, quantity, account))
                index = next(free[_QUANTITIES[quantity][2]])
                points.append(
                    Dnp3Point(
                        quantity=quantity,
                        index=index,
                        aggregation_id=aggregation.id,
                        scale=scale,
                        account=account,
                    )
                )
    return points


def _needed(aggregation: Aggregation, rules: Rules) -> list[tuple[PointQuantity, str, float]]:
    """The finest MW scale that leaves room for half as much again as the aggregation offers."""
    per_mw = next((s for s in (1000, 100, 10) if 1.5 * aggregation.max_offer_kw / 1000 * s <= MOST_COUNTS), 1)
    scales: dict[PointQuantity, float] = {}
    if required_scan_s(aggregation, rules):
        scales |= {
            PointQuantity.MW: per_mw,
            PointQuantity.QUALITY: 1,
            PointQuantity.ENERGY: 1,
            PointQuantity.BASEPOINT: per_mw,
        }
    if aggregation.model is ParticipationModel.ESR:
        scales[PointQuantity.SOC] = 100
    if Market.REGULATION in aggregation.markets:
        scales[PointQuantity.REGULATION] = per_mw
    for market, quantity in ((Market.SR, PointQuantity.ASPIN), (Market.SECR, PointQuantity.ASECRES)):
        if aggregation.flexible and market in aggregation.markets:
            scales[quantity] = per_mw
    needed = [(quantity, "", scale) for quantity, scale in scales.items()]
    for der in aggregation.ders:
        if der.account and needs_weather(der, rules):
            needed += zip(SITE_QUANTITIES, [der.account] * 3, (per_mw, 1, 10), strict=True)
    return needed
