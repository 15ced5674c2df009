"""What a change of limits does to an offer's hours, and to the awards made on them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from derdesk.market.offers.awards import PRODUCT_TITLES, Award, Product, awards_in_force
from derdesk.market.offers.offer import OfferHour
from derdesk.market.offers.shaping import Shaper


@dataclass(frozen=True, kw_only=True)
class HourImpact:
    """`made_up_mw` is awarded energy that moves from the limited DERs to others.

    `short_mw` is what the change leaves unmet of each award. `dollars` values that at the award's own price,
    and is None if an award has none.
    """

    aggregation: str
    before: OfferHour
    after: OfferHour
    awarded_mw: float | None
    made_up_mw: float
    short_mw: Mapping[Product, float]
    dollars: Decimal | None

    @property
    def unmet(self) -> str:
        """`Energy 0.8 MW, SR 0.5 MW`."""
        return ", ".join(f"{PRODUCT_TITLES[product]} {mw} MW" for product, mw in self.short_mw.items())


def hour_impacts(
    aggregation: str,
    shapers: tuple[Shaper, Shaper],
    hours: tuple[Sequence[OfferHour], Sequence[OfferHour]],
    awards: Iterable[Award],
) -> list[HourImpact]:
    """Each pair is before and after. Hours that do not change are left out."""
    impacts, in_force = [], awards_in_force(awards)
    for index, (before, after) in enumerate(zip(*hours, strict=True)):
        if before == after:
            continue
        awarded = in_force.get(before.start, {})
        was, now = _unmet(before, awarded), _unmet(after, awarded)
        short = {product: mw for product in now if (mw := round(now[product] - was[product], 3)) > 0}
        values = [
            Decimal(str(mw)) * max(price, Decimal(0))
            for product, mw in short.items()
            if (price := awarded[product].price) is not None
        ]
        energy_mw = awarded[Product.ENERGY].mw if Product.ENERGY in awarded else None
        impacts.append(
            HourImpact(
                aggregation=aggregation,
                before=before,
                after=after,
                awarded_mw=energy_mw,
                made_up_mw=_made_up_mw(shapers, index, (before, after), energy_mw or 0.0),
                short_mw=short,
                dollars=sum(values, Decimal(0)) if len(values) == len(short) else None,
            )
        )
    return impacts


def _unmet(hour: OfferHour, awarded: Mapping[Product, Award]) -> dict[Product, float]:
    """Eco max serves energy first, then SR, then SECR."""
    room_mw, unmet = hour.eco_max_mw, {}
    for product in (product for product in Product if product in awarded):
        if product is Product.REGULATION:
            met_mw = hour.regulation_mw
        else:
            met_mw = min(awarded[product].mw, room_mw, getattr(hour, f"{product}_mw", room_mw))
            room_mw -= met_mw
        unmet[product] = max(awarded[product].mw - met_mw, 0.0)
    return unmet


def _made_up_mw(
    shapers: tuple[Shaper, Shaper], index: int, hours: Sequence[OfferHour], awarded_mw: float
) -> float:
    """What moves to other DERs when the award is shared out again in merit order."""
    order = np.argsort(shapers[0].basis.price_cents[:, index], kind="stable")
    before_kw, after_kw = (
        np.diff(
            shaper.supply.energy_kw[order, index].cumsum().clip(max=1000 * min(awarded_mw, hour.eco_max_mw)),
            prepend=0,
        )
        for shaper, hour in zip(shapers, hours, strict=True)
    )
    was_kw, is_kw = (shaper.supply.energy_kw[order, index] for shaper in shapers)
    gained_kw = (after_kw - before_kw)[is_kw <= was_kw].clip(0).sum()
    return round(float(min(gained_kw, (before_kw - after_kw).clip(0).sum())) / 1000, 3)
