"""An offer as a file: Markets Gateway's XML, or a sheet to type from."""

from collections.abc import Callable
from datetime import date
from pathlib import Path

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.desk.offers.offer_day import OfferDay, offer_subject
from derdesk.desk.queries import portfolio
from derdesk.files.atomic_write import save_bytes
from derdesk.files.spreadsheets import Sheet, save_table, save_workbook
from derdesk.market.clock import day_bounds, show_day
from derdesk.market.offers.offer import COMMITMENT_TITLES, QUANTITIES, Offer, OfferHour, OfferStatus, unit_of
from derdesk.market.offers.transmission import plan_transmission
from derdesk.market.portfolio import Aggregation
from derdesk.pjm.gateway import bodies, soap
from derdesk.pjm.gateway.details import GatewayDialect

# These follow the curve, in an offer that has any of them.
_RARE_COLUMNS: dict[str, Callable[[OfferHour], object]] = {
    "Regulation from half past (MW)": lambda hour: hour.regulation_halves[1],
    "Charge (MW)": lambda hour: hour.charge_mw,
    "Charge price ($/MWh)": lambda hour: hour.charge_price if hour.charge_mw else None,
    "Shutdown cost ($)": lambda hour: hour.call_terms.shutdown_cost,
    "Minimum down time (h)": lambda hour: hour.call_terms.min_down_hours,
    "Notification time (min)": lambda hour: hour.call_terms.notification_min,
}


def export_offer(desk: Desk, name: str, day: date, path: Path) -> list[str]:
    """Save an offer to a file.

    The whole day, whatever its gates, in the format that the name ends in. Returns warnings.
    """
    aggregation, offer_day = portfolio.aggregation(desk, name), OfferDay(desk, day)
    offer = offer_day.recalculate(offer_day.latest(aggregation))
    ending = path.suffix.lower()
    warnings = ["The offer has errors, and PJM would refuse it."] * (offer.status is OfferStatus.DRAFT)
    if ending == ".xml":
        sending = plan_transmission(offer, None, day_bounds(day)[0], lambda _: True)
        request = bodies.submit_request(offer, sending, GatewayDialect.of(aggregation, desk.pjm.connection))
        save_bytes(path, soap.envelope_bytes(request))
        warnings.append("PJM takes the ramp rate and the schedule's selection apart, so enter those by hand.")
    elif ending == ".xlsx":
        save_workbook(path, [_hours_sheet(offer), _curves_sheet(offer), _terms_sheet(aggregation, offer)])
    elif ending == ".csv":
        save_table(path, _hours_sheet(offer))
    else:
        raise InputError(f"{path.name} must end in .xml, .xlsx or .csv.")
    if not desk.read_only:
        summary = f"Exported the offer of {aggregation.name} for {show_day(day)} to {path.name}"
        desk.record("offers.export", summary, subject=offer_subject(aggregation.id, day))
    return warnings


def _hours_sheet(offer: Offer) -> Sheet:
    pairs = max(len(hour.curve) for hour in offer.hours)
    has_more = (
        hour.late_regulation_mw is not None or hour.charge_mw or any(hour.call_terms) for hour in offer.hours
    )
    more = _RARE_COLUMNS if any(has_more) else {}
    headers = [
        "Hour ending",
        "Energy",
        *(f"{title} ({unit_of(field)})" for field, title in QUANTITIES.items()),
        *(f"{what} {pair}" for pair in range(1, pairs + 1) for what in ("MW", "Price")),
        *more,
    ]
    rows = [
        [
            hour.label,
            COMMITMENT_TITLES[hour.commitment],
            *(getattr(hour, field) for field in QUANTITIES),
            *(value for step in hour.curve for value in step),
            *[None] * (2 * (pairs - len(hour.curve))),
            *(value(hour) for value in more.values()),
        ]
        for hour in offer.hours
    ]
    return Sheet("Hours", headers, rows)


def _curves_sheet(offer: Offer) -> Sheet:
    rows = [[hour.label, step.mw, step.price] for hour in offer.hours for step in hour.cost_curve]
    return Sheet("Cost-based schedule", ["Hour ending", "MW", "Price ($/MWh)"], rows)


def _terms_sheet(aggregation: Aggregation, offer: Offer) -> Sheet:
    rows: list[tuple[str, object]] = [
        ("Aggregation", aggregation.name),
        ("Location in Markets Gateway", aggregation.market_name),
        ("Operating day", offer.day),
        ("Version", offer.version),
        ("SR price ($/MWh)", offer.terms.sr_price),
        ("SR self-scheduled", offer.terms.sr_self_scheduled),
        ("Flexible for reserves", offer.terms.flexible),
        ("Regulation price ($/MWh)", offer.terms.regulation_price),
    ]
    return Sheet("Whole day", ["Item", "Value"], rows)
