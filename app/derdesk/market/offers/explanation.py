"""Why an hour offers what it does: which DERs, and which limit binds."""

from collections.abc import Container
from dataclasses import dataclass
from decimal import Decimal

from derdesk.base.wording import counted, listed
from derdesk.market.display import show_value
from derdesk.market.limits import LimitOrigin, SupplyLimit
from derdesk.market.offers.availability import SOURCE_TITLES
from derdesk.market.offers.calculator import OfferCalculator
from derdesk.market.offers.offer import ALL_QUANTITIES, HourEdit, OfferHour


@dataclass(frozen=True, kw_only=True)
class DerContribution:
    """One DER's part of an hour's offer.

    `available_kw` is before outages and limits, and `offered_kw` after the DER's own.
    """

    der: str
    max_offer_kw: float
    available_kw: float
    offered_kw: float
    charge_kw: float
    held_kw: float
    price: Decimal
    bound_by: str


@dataclass(frozen=True)
class HourExplanation:
    """Why an hour offers what it does. `ders` are in merit order."""

    summary: str
    ders: list[DerContribution]


def explain_hour(
    calculator: OfferCalculator,
    index: int,
    hour: OfferHour,
    edit: HourEdit | None,
    at_max_load: Container[int] = (),
) -> HourExplanation:
    """`at_max_load` holds the ids of the DERs that their site's max load has cut."""
    tightest: dict[int | None, SupplyLimit] = {}
    for limit in sorted(calculator.limits, key=lambda limit: -limit.max_kw):
        if limit.overlaps(hour.start, hour.end):
            tightest[limit.der_id] = limit
    inputs = calculator.inputs
    barred = {terms.row for terms in inputs.site_terms if index in terms.barred}
    shares = [
        _share(calculator, row, index, tightest.get(der_id), der_id in at_max_load, row in barred)
        for row, der_id in enumerate(inputs.der_ids)
    ]
    giving = [share for share in shares if share.offered_kw > 0]
    total_kw = sum(share.offered_kw for share in giving)
    sentences = [f"{counted(len(giving), 'DER')} can give {show_value(round(total_kw, 1) + 0.0)} kW."]
    held: dict[str, list[str]] = {}
    for der_id, share in zip(inputs.der_ids, shares, strict=True):
        if share.offered_kw < share.available_kw:
            is_registration = der_id in tightest and tightest[der_id].origin is LimitOrigin.REGISTRATION
            held.setdefault(tightest[der_id].cause if is_registration else "", []).append(share.der)
    sentences += [
        f"{listed(ders, 3)}: {cause}." if cause else f"A limit or an outage holds back {listed(ders, 3)}."
        for cause, ders in held.items()
    ]
    if (whole := tightest.get(None)) and whole.max_kw < total_kw:
        sentences.append(f"{whole.cause} caps the total at {show_value(float(whole.max_kw))} kW.")
    totals = calculator.totals[index]
    sentences.append(f"Rounded down, that is {totals.energy_mw} MW.")
    if totals.must_run_mw:
        sentences.append(f"The EDC's floor self-schedules {totals.must_run_mw} MW.")
    if any(hour.call_terms):
        sentences.append(f"A call: {hour.call_terms}.")
    if edit and edit.fields:
        names = (
            ALL_QUANTITIES.get(name, "the curve" if name == "curve" else "the mode") for name in edit.fields
        )
        sentences.append(f"Set by hand: {listed(names)}.")
    return HourExplanation(" ".join(sentences), sorted(shares, key=lambda share: share.price))


def _share(
    calculator: OfferCalculator,
    row: int,
    index: int,
    limit: SupplyLimit | None,
    is_at_max_load: bool,
    is_barred: bool,
) -> DerContribution:
    inputs, supply, at = calculator.inputs, calculator.supply, (row, index)
    available_kw, offered_kw = float(inputs.energy_kw[at]), float(supply.energy_kw[at])
    if limit and limit.max_kw < available_kw:
        bound_by = limit.cause
    elif not inputs.sells_energy[row]:
        bound_by = "Sells no energy"
    elif is_barred:
        bound_by = "The site's terms"
    elif offered_kw >= inputs.max_offer_kw[row]:
        bound_by = "Site's max load" if is_at_max_load else "Max offer"
    else:
        bound_by = SOURCE_TITLES[inputs.sources[row]]
    return DerContribution(
        der=inputs.names[row],
        max_offer_kw=inputs.max_offer_kw[row],
        available_kw=available_kw,
        offered_kw=offered_kw,
        charge_kw=float(inputs.charge_kw[at]),
        held_kw=float(max(supply.sr_kw[at], supply.secr_kw[at], supply.regulation_kw[at])),
        price=Decimal(int(inputs.price_cents[at])).scaleb(-2),
        bound_by=bound_by,
    )
