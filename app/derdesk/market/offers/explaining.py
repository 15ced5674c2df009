"""Why an hour offers what it does: which DERs, and which limit binds."""

from dataclasses import dataclass
from decimal import Decimal

from derdesk.base.wording import counted, listed
from derdesk.market.display import show_value
from derdesk.market.limits import Limit
from derdesk.market.offers.availability import SOURCE_TITLES
from derdesk.market.offers.offer import QUANTITIES, HourEdit, OfferHour
from derdesk.market.offers.shaping import Shaper


@dataclass(frozen=True, kw_only=True)
class DerShare:
    """`available_kw` is before outages and limits, and `offered_kw` after the DER's own."""

    der: str
    max_offer_kw: float
    available_kw: float
    offered_kw: float
    charge_kw: float
    held_kw: float
    price: Decimal
    bound_by: str


@dataclass(frozen=True)
class Explanation:
    """`ders` are in merit order."""

    summary: str
    ders: list[DerShare]


def explain_hour(shaper: Shaper, index: int, hour: OfferHour, edit: HourEdit | None) -> Explanation:
    tightest: dict[int | None, Limit] = {}
    for limit in sorted(shaper.limits, key=lambda limit: -limit.max_kw):
        if limit.overlaps(hour.start, hour.end):
            tightest[limit.der_id] = limit
    basis = shaper.basis
    shares = [_share(shaper, row, index, tightest.get(der_id)) for row, der_id in enumerate(basis.der_ids)]
    giving = [share for share in shares if share.offered_kw > 0]
    total_kw = sum(share.offered_kw for share in giving)
    sentences = [f"{counted(len(giving), 'DER')} can give {show_value(round(total_kw, 1) + 0.0)} kW."]
    if limited := [share.der for share in shares if share.offered_kw < share.available_kw]:
        sentences.append(f"A limit or an outage holds back {listed(limited, 3)}.")
    if (whole := tightest.get(None)) and whole.max_kw < total_kw:
        sentences.append(f"{whole.cause} caps the total at {show_value(float(whole.max_kw))} kW.")
    totals = shaper.totals[index]
    sentences.append(f"Rounded down, that is {totals.energy_mw} MW.")
    if totals.must_run_mw:
        sentences.append(f"The EDC's floor self-schedules {totals.must_run_mw} MW.")
    if edit and edit.fields:
        names = (QUANTITIES.get(name, "the curve" if name == "curve" else "the mode") for name in edit.fields)
        sentences.append(f"Set by hand: {listed(names)}.")
    return Explanation(" ".join(sentences), sorted(shares, key=lambda share: share.price))


def _share(shaper: Shaper, row: int, index: int, limit: Limit | None) -> DerShare:
    basis, supply, at = shaper.basis, shaper.supply, (row, index)
    available_kw, offered_kw = float(basis.energy_kw[at]), float(supply.energy_kw[at])
    if limit and limit.max_kw < available_kw:
        bound_by = limit.cause
    elif not basis.sells_energy[row]:
        bound_by = "Sells no energy"
    else:
        is_full = offered_kw >= basis.max_offer_kw[row]
        bound_by = "Max offer" if is_full else SOURCE_TITLES[basis.sources[row]]
    return DerShare(
        der=basis.names[row],
        max_offer_kw=basis.max_offer_kw[row],
        available_kw=available_kw,
        offered_kw=offered_kw,
        charge_kw=float(basis.charge_kw[at]),
        held_kw=float(max(supply.sr_kw[at], supply.secr_kw[at], supply.regulation_kw[at])),
        price=Decimal(int(basis.price_cents[at])).scaleb(-2),
        bound_by=bound_by,
    )
