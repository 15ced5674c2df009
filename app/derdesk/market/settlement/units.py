"""From meter readings, which are floats in kW, to the exact figures that money is worked out from."""

from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
from numpy.typing import NDArray

ZERO = Decimal(0)
CENT = Decimal("0.01")


def exact_mw(kw: float) -> Decimal:
    """kW as exact MW, to the watt, which drops the noise of binary fractions."""
    return Decimal(f"{kw:.3f}") / 1000


def metered_mw(kw: float) -> Decimal:
    """kW as MW, to the three decimals that Power Meter holds."""
    return exact_mw(kw).quantize(Decimal("0.001"), ROUND_HALF_UP)


def metered_kw(kw: NDArray[np.float64]) -> NDArray[np.float64]:
    """Many values rounded as `metered_mw` rounds one, but left in kW, where they are whole numbers."""
    lifted = np.abs(kw) + 0.5005
    whole = np.floor(lifted)
    # On the edge, a binary fraction's last digit decides.
    on_edge = np.abs(lifted - whole - 0.5) > 0.499999
    whole = np.copysign(whole, kw)
    if on_edge.any():
        whole[on_edge] = [float(metered_mw(each) * 1000) for each in kw[on_edge].tolist()]
    return whole


def to_cents(amount: Decimal) -> Decimal:
    return amount.quantize(CENT, ROUND_HALF_UP)


def apportion(total: Decimal, shares: Sequence[float]) -> list[Decimal]:
    """Round `shares`, which add up to about `total`, to whole cents that add up to it exactly."""
    if not shares:
        return []
    cents = [round(share * 100) for share in shares]
    each, extra = divmod(int(total / CENT) - sum(cents), len(cents))
    most_cut = sorted(range(len(cents)), key=lambda index: cents[index] - shares[index] * 100)
    for index in most_cut[:extra]:
        cents[index] += 1
    return [(amount + each) * CENT for amount in cents]


def priced(kw: float, per_mw: Decimal) -> Decimal:
    return Decimal(f"{kw:.6f}") / 1000 * per_mw
