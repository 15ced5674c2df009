"""Tells the sandbox of a portfolio, as if PJM had approved its registrations."""

from derdesk.market.portfolio import Aggregation, Der
from derdesk.sandbox.world import Resource, Unit


def as_resource(aggregation: Aggregation) -> Resource:
    first = aggregation.ders[0] if aggregation.ders else Der(name="")
    return Resource(
        name=aggregation.name,
        location=aggregation.market_name,
        registration_id=aggregation.registration_id,
        organisation=aggregation.organisation,
        model=aggregation.model.value,
        edc=first.edc,
        zone=first.zone,
        pnode=first.pnode,
        markets=tuple(sorted(market.value for market in aggregation.markets)),
        units=tuple(_as_unit(der) for der in aggregation.ders),
    )


def _as_unit(der: Der) -> Unit:
    return Unit(
        name=der.name,
        account=der.account,
        location_id=der.location_id,
        meter_account_id=der.meter_account_id,
        resource_type=str(der.resource_type or "dr"),
        technology=str(der.technology or "load"),
        nameplate_kw=der.nameplate_kw or 0.0,
        max_load_kw=der.max_load_kw or 0.0,
        max_injection_kw=der.max_injection_kw or 0.0,
        max_offer_kw=der.max_offer_kw or 0.0,
        energy_kwh=der.energy_kwh or 0.0,
        cost_per_mwh=float(der.cost_per_mwh or 0),
        loss_factor=der.energy_loss_factor or 1.0,
    )
