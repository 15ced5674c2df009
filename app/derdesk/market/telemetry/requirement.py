"""What telemetry PJM asks of an aggregation."""

from derdesk.market.portfolio import Aggregation, Der, Market, ResourceType, Technology
from derdesk.market.rules import Rules


def needs_telemetry(aggregation: Aggregation, rules: Rules) -> bool:
    return required_scan_s(aggregation, rules) is not None


def required_scan_s(aggregation: Aggregation, rules: Rules) -> float | None:
    """The seconds between values that PJM asks for (PJM's DERA design) [P]. None where it asks for no
    telemetry.
    """
    markets, least_kw = _measured_markets(aggregation), rules.number("telemetry.energy_only_min_kw")
    if Market.REGULATION in markets:
        return rules.number("telemetry.regulation_scan_s")
    if markets - {Market.ENERGY} or (markets and aggregation.max_offer_kw >= least_kw):
        return rules.number("telemetry.scan_s")
    return None


def _measured_markets(aggregation: Aggregation) -> frozenset[Market]:
    if aggregation.is_load_management:  # it is judged from hourly meter data alone
        return frozenset()
    return frozenset().union(*{der.markets for der in aggregation.ders if is_measurable(der)})


def is_measurable(der: Der) -> bool:
    """Whether a DER has telemetry to send. Efficiency has nothing to measure."""
    return der.resource_type is not ResourceType.EE


def needs_weather(der: Der, rules: Rules) -> bool:
    is_solar = der.technology in (Technology.SOLAR, Technology.SOLAR_TRACKING)
    return is_solar and (der.nameplate_kw or 0) >= rules.number("telemetry.weather_min_kw")


def is_sampled(aggregation: Aggregation) -> bool:
    """Whether it is a mass-market fleet, whose metered sites stand for a larger population."""
    return aggregation.population is not None
