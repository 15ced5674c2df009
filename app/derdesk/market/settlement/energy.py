"""PJM's energy arithmetic, exact to the last digit. A negative charge is a credit."""

from dataclasses import dataclass
from decimal import Decimal

from derdesk.market.settlement.units import ZERO


@dataclass(slots=True)
class LmpParts:
    """The three parts of a price, in $/MWh."""

    energy: Decimal
    congestion: Decimal = ZERO
    loss: Decimal = ZERO

    @property
    def total(self) -> Decimal:
        return self.energy + self.congestion + self.loss


def split_lmp(lmp: Decimal, congestion: Decimal, loss: Decimal) -> LmpParts:
    """Energy is what congestion and loss leave, so that the parts always add up to the LMP."""
    return LmpParts(lmp - congestion - loss, congestion, loss)


def spot_charges(mwh: Decimal, price: LmpParts) -> tuple[Decimal, Decimal, Decimal]:
    """The energy, congestion and loss charges: each is -(MWh x price) (PJM's DERA design) [P].

    They are for a day-ahead schedule or a real-time deviation from it.
    """
    return -mwh * price.energy, -mwh * price.congestion, -mwh * price.loss


def reduction_mwh(
    baseline_mwh: Decimal, load_mwh: Decimal, loss_factor: Decimal, deration: Decimal
) -> Decimal:
    """Load reduction: (CBL - metered) x loss factor x (1 - EDC de-ration) (PJM's DERA design) [P]."""
    return (baseline_mwh - load_mwh) * loss_factor * (1 - deration)


def paid_day_ahead_mwh(cleared_mwh: Decimal, lmp: Decimal, threshold: Decimal) -> Decimal:
    """Load response that earns the day-ahead price: none under the Net Benefits threshold [U]."""
    return cleared_mwh if lmp >= threshold else ZERO


def paid_real_time_mwh(
    reduced_mwh: Decimal, cleared_mwh: Decimal, lmp: Decimal, threshold: Decimal
) -> Decimal:
    """Load response settled at the real-time price: reduction - day-ahead MWh (PJM's DERA design) [P].

    Under the Net Benefits threshold, only a shortfall is [U].
    """
    if lmp >= threshold:
        return reduced_mwh - cleared_mwh
    return min(max(reduced_mwh, ZERO) - cleared_mwh, ZERO)


def carved_out_mwh(cleared_mwh: Decimal, reduced_mwh: Decimal) -> Decimal:
    """The part of a mixed aggregation's day-ahead award that is load response: what it really reduced."""
    return max(min(cleared_mwh, reduced_mwh), ZERO)


def due_mwh(cleared_mwh: Decimal, dispatched_mwh: Decimal | None) -> Decimal:
    """The day-ahead award, or a dispatch above it, or a dispatch to charge beyond it."""
    if dispatched_mwh is None or min(cleared_mwh, ZERO) <= dispatched_mwh <= cleared_mwh:
        return cleared_mwh
    return dispatched_mwh


def deviation_mwh(delivered_mwh: Decimal, cleared_mwh: Decimal, dispatched_mwh: Decimal | None) -> Decimal:
    """The deviation from what was due.

    A dispatch of unknown size (None) explains any surplus. A real-time figure under the award excuses
    nothing, since an EDC override or an outage may be its cause.
    """
    if dispatched_mwh is None:
        return max(cleared_mwh - delivered_mwh, ZERO)
    return abs(delivered_mwh - due_mwh(cleared_mwh, dispatched_mwh))
