"""What a change of limits does to an offer's hours, and to the awards made on them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from derdesk.market.offers.awards import PRODUCT_TITLES, Award, AwardProduct, awards_in_force
from derdesk.market.offers.calculator import OfferCalculator
from derdesk.market.offers.offer import OfferHour
from derdesk.market.readings import Floats


@dataclass(frozen=True, kw_only=True)
class HourImpact:
    """What a change of limits does to one hour.

    `made_up_mw` is awarded energy that moves from the limited DERs to others, and `cover` what that adds to
    the cost of making it.

    `short_mw` is what the change leaves unmet of each award. `dollars` values that at the award's own price,
    and is None if an award has none.
    """

    aggregation: str
    before: OfferHour
    after: OfferHour
    awarded_mw: float | None
    made_up_mw: float
    cover: Decimal
    short_mw: Mapping[AwardProduct, float]
    dollars: Decimal | None

    @property
    def unmet(self) -> str:
        """`Energy 0.8 MW, SR 0.5 MW`."""
        return ", ".join(f"{PRODUCT_TITLES[product]} {mw} MW" for product, mw in self.short_mw.items())


def hour_impacts(
    aggregation: str,
    calculators: tuple[OfferCalculator, OfferCalculator],
    hours: tuple[Sequence[OfferHour], Sequence[OfferHour]],
    awards: Iterable[Award],
) -> list[HourImpact]:
    """The impact on each hour of a change of limits.

    Each pair is before and after. Hours that do not change are left out.
    """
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
        energy_mw = awarded[AwardProduct.ENERGY].mw if AwardProduct.ENERGY in awarded else None
        made_up_mw, cover = _made_up(calculators, index, (before, after), max(energy_mw or 0.0, 0.0))
        impacts.append(
            HourImpact(
                aggregation=aggregation,
                before=before,
                after=after,
                awarded_mw=energy_mw,
                made_up_mw=made_up_mw,
                cover=cover,
                short_mw=short,
                dollars=sum(values, Decimal(0)) if len(values) == len(short) else None,
            )
        )
    return impacts


def _unmet(hour: OfferHour, awarded: Mapping[AwardProduct, Award]) -> dict[AwardProduct, float]:
    """Eco max serves energy first, then SR, then SECR."""
    room_mw, unmet = hour.eco_max_mw, {}
    for product in (product for product in AwardProduct if product in awarded):
        if product is AwardProduct.REGULATION:
            met_mw = hour.regulation_mw
        else:
            met_mw = min(awarded[product].mw, room_mw, getattr(hour, f"{product}_mw", room_mw))
            room_mw -= met_mw
        unmet[product] = max(awarded[product].mw - met_mw, 0.0)
    return unmet


def _made_up(
    calculators: tuple[OfferCalculator, OfferCalculator],
    index: int,
    hours: Sequence[OfferHour],
    awarded_mw: float,
) -> tuple[float, Decimal]:
    """The MW that move to other DERs, and their extra cost, when the award is shared again by merit."""
    order = np.argsort(calculators[0].inputs.price_cents[:, index], kind="stable")
    before_kw, after_kw = (
        np.diff(
            calculator.supply.energy_kw[order, index]
            .cumsum()
            .clip(max=1000 * min(awarded_mw, hour.eco_max_mw)),
            prepend=0,
        )
        for calculator, hour in zip(calculators, hours, strict=True)
    )
    was_kw, is_kw = (calculator.supply.energy_kw[order, index] for calculator in calculators)
    gained_kw = (after_kw - before_kw)[is_kw <= was_kw].clip(0).sum()
    moved_mw = round(float(min(gained_kw, (before_kw - after_kw).clip(0).sum())) / 1000, 3)
    return moved_mw, cost_of_cover(before_kw, after_kw, calculators[0].inputs.price_cents[order, index] / 100)


def cost_of_cover(before_kw: Floats, after_kw: Floats, prices: Floats) -> Decimal:
    """An hour of the kW that move between DERs: at the price of those that take them on, less that of those
    that give them up [D]. Each array runs over the DERs, and `prices` is in $/MWh.
    """
    gained_kw, lost_kw = (after_kw - before_kw).clip(0), (before_kw - after_kw).clip(0)
    if (moved_kw := min(gained_kw.sum(), lost_kw.sum())) < 1e-6:
        return Decimal(0)
    dearer_by = np.average(prices, weights=gained_kw) - np.average(prices, weights=lost_kw)
    return Decimal(f"{max(moved_kw * dearer_by, 0) / 1000:.2f}")
