"""The documents that Power Meter takes. Only the root element is in the namespace."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from math import isnan

from lxml import etree

from derdesk.base.errors import InputError
from derdesk.base.safe_xml import Element, add_child, to_bytes
from derdesk.base.serialization import plain
from derdesk.market.clock import MINUTE
from derdesk.market.settlement.units import metered_mw

NAMESPACE = "http://www.pjm.com/soa/schemas/external/pm/v1"
INTERVAL_MINUTES = (60, 5)
# Power Meter refuses a value that is not strictly inside these, either way.
INTERVAL_LIMIT_MW = 10_000
CORRECTION_LIMIT_MWH = 10_000_000


def daily_submission(
    injection_kw: Mapping[int, Iterable[float]], start: datetime, minutes: int = 60
) -> bytes:
    """Each meter account's mean injection in the intervals from `start`. A NaN is a gap, and is left out."""
    if minutes not in INTERVAL_MINUTES:
        raise InputError(f"Power Meter takes hourly or 5-minute values, not {minutes}-minute ones.")
    root = _root()
    stamp = cache(lambda index: plain(start + index * minutes * MINUTE))
    for meter_id, series in injection_kw.items():
        if known := [(index, kw) for index, kw in enumerate(series) if not isnan(kw)]:
            values = add_child(_account(root, meter_id), "meterValues")
            for index, kw in known:
                value = add_child(values, "intervalValue")
                add_child(value, "startDate", stamp(index))
                add_child(value, "endDate", stamp(index + 1))
                add_child(value, "mw", _format_mw(meter_id, stamp(index), kw))
    return _serialize(root)


def monthly_correction(change_mwh: Mapping[int, Decimal], month: date) -> bytes:
    """What to add to each meter account's total for the month."""
    root = _root()
    for meter_id, mwh in change_mwh.items():
        if abs(mwh) >= CORRECTION_LIMIT_MWH:
            raise InputError(f"{mwh:,} MWh for meter account {meter_id} is too large. Check the data's unit.")
        correction = add_child(_account(root, meter_id), "correctionValue")
        add_child(correction, "date", f"{month:%Y-%m}")
        add_child(correction, "mw", f"{mwh:z.3f}")
    return _serialize(root)


def _format_mw(meter_id: int, begins: str, kw: float) -> str:
    if abs(kw) >= INTERVAL_LIMIT_MW * 1000 or abs(metered_mw(kw)) >= INTERVAL_LIMIT_MW:
        raise InputError(
            f"Meter account {meter_id} reads {kw:,.0f} kW at {begins}, more than Power Meter "
            "takes. Check the unit of the meter data."
        )
    return f"{metered_mw(kw):zf}"


def _root() -> Element:
    return etree.Element(f"{{{NAMESPACE}}}SubmittedMeterValues", nsmap={"pm": NAMESPACE})


def _account(root: Element, meter_id: int) -> Element:
    account = add_child(root, "meterAccount")
    add_child(account, "meterAccountID", meter_id)
    return account


def _serialize(root: Element) -> bytes:
    if not len(root):
        raise InputError("There are no values for Power Meter. Import the meter data first.")
    return to_bytes(root)
