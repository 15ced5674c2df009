"""What telemetry PJM asks of an aggregation."""

from derdesk.market.portfolio import Aggregation, Der, Market, ResourceType, Technology
from derdesk.market.rules import Rules


def required_scan_s(aggregation: Aggregation, rules: Rules) -> float | None:
    """None where PJM asks for no telemetry. Efficiency has nothing to measure."""
    markets = frozenset().union(*{der.markets for der in aggregation.ders if is_measurable(der)})
    if Market.REGULATION in markets:
        return rules.number("telemetry.regulation_scan_s")
    is_large = aggregation.max_offer_kw >= rules.number("telemetry.energy_only_min_kw")
    if markets - {Market.ENERGY} or (markets and is_large):
        return rules.number("telemetry.scan_s")
    return None


def is_measurable(der: Der) -> bool:
    return der.resource_type is not ResourceType.EE


def needs_weather(der: Der, rules: Rules) -> bool:
    is_solar = der.technology in (Technology.SOLAR, Technology.SOLAR_TRACKING)
    return is_solar and (der.nameplate_kw or 0) >= rules.number("telemetry.weather_min_kw")


def is_sampled(aggregation: Aggregation) -> bool:
    """A mass-market fleet, whose metered sites stand for a larger population."""
    return aggregation.population is not None
