"""A day's position: what each aggregation is to give in each hour, its worth, and each DER's part in it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from math import fsum

import numpy as np

from derdesk.market.clock import operating_hours
from derdesk.market.offers.awards import Award, AwardProduct
from derdesk.market.offers.inputs import DerSupply, OfferInputs
from derdesk.market.readings import Floats
from derdesk.market.settlement.units import exact_mw, to_cents
from derdesk.market.telemetry.dispatch import DispatchCandidate, split_target

FLEET = "Whole fleet"


@dataclass(frozen=True)
class PositionLine:
    """One product of an aggregation, or of the fleet, by hour. None is not known."""

    aggregation: str
    product: AwardProduct
    mw: tuple[float | None, ...]
    dollars: Decimal | None

    @property
    def mwh(self) -> float:
        return round(fsum(mw or 0.0 for mw in self.mw), 6)

    @property
    def charging_mwh(self) -> float:
        return -fsum(min(mw or 0.0, 0.0) for mw in self.mw)


def position_line(
    name: str, day: date, awards: Sequence[Award], price_of: Callable[[Award], Decimal | None]
) -> PositionLine:
    """From one product's awards. Two settlements (PJM's DERA design) [P]: the day-ahead MW at their price,
    and the change in real time at its own.
    """
    by_hour = {(award.start, award.day_ahead): award for award in awards}
    mw: list[float | None] = []
    amounts: list[Decimal | None] = []
    for hour in operating_hours(day):
        paid_mw = None
        for award in filter(None, (by_hour.get((hour.start, ahead)) for ahead in (True, False))):
            if change_mw := exact_mw(1000 * (award.mw - (paid_mw or 0.0))):
                price = price_of(award) if award.price is None else award.price
                amounts.append(None if price is None else change_mw * price)
            paid_mw = award.mw
        mw.append(paid_mw)
    return PositionLine(name, awards[0].product, tuple(mw), add_dollars(amounts))


def fleet_totals(lines: Sequence[PositionLine]) -> list[PositionLine]:
    totals = []
    for product in AwardProduct:
        if own := [line for line in lines if line.product is product]:
            hours = (
                [mw for mw in hour if mw is not None] for hour in zip(*(each.mw for each in own), strict=True)
            )
            mw = tuple(round(fsum(known), 6) if known else None for known in hours)
            totals.append(PositionLine(FLEET, product, mw, add_dollars(line.dollars for line in own)))
    return totals


def add_dollars(amounts: Iterable[Decimal | None]) -> Decimal | None:
    """None if any is not known."""
    given = list(amounts)
    return None if None in given else to_cents(sum(filter(None, given), Decimal(0)))


def split_awards(
    inputs: OfferInputs,
    supply: DerSupply,
    costs: Sequence[Decimal | None],
    awarded_kw: Mapping[AwardProduct, Floats],
) -> dict[AwardProduct, Floats]:
    """Each product's kW by DER and hour [D]. Energy goes to the cheapest DERs, as control sends it; each
    service is shared in proportion to the room that is left. What does not fit is left out.
    """
    energy_kw = np.zeros(supply.energy_kw.shape)
    absorbs_kw = np.minimum(supply.bounds.der_max_kw, (inputs.is_battery * inputs.max_offer_kw)[:, None])
    for hour in np.flatnonzero(awarded_kw[AwardProduct.ENERGY]).tolist():
        candidates = [
            DispatchCandidate(
                der_id=row,
                cost_per_mwh=cost,
                max_kw=supply.energy_kw[row, hour],
                min_kw=supply.must_run_kw[row, hour],
                absorbs_kw=absorbs_kw[row, hour],
            )
            for row, cost in enumerate(costs)
        ]
        target_kw, most_kw = awarded_kw[AwardProduct.ENERGY][hour], supply.bounds.max_kw[hour]
        energy_kw[:, hour] = list(
            split_target(max(target_kw, -most_kw), candidates, most_kw=most_kw).values()
        )
    services = {
        AwardProduct.REGULATION: supply.regulation_kw,
        AwardProduct.SR: supply.sr_kw,
        AwardProduct.SECR: supply.secr_kw,
    }
    whole_kw = np.maximum.reduce([supply.energy_kw, supply.sr_kw, supply.secr_kw, 2 * supply.regulation_kw])
    # A battery's plan keeps its products apart. Any other DER offers the same kW to each.
    left_kw = np.where(inputs.is_battery[:, None], np.inf, whole_kw - energy_kw)
    shares = {AwardProduct.ENERGY: energy_kw}
    for product, offered_kw in services.items():
        room_kw = np.minimum(offered_kw, left_kw).clip(0)
        shares[product] = room_kw * np.minimum(awarded_kw[product] / room_kw.sum(axis=0).clip(1e-9), 1)
        left_kw = left_kw - shares[product]
    return shares
