"""How the sandbox's DR Hub judges a load management registration, by its own arithmetic."""

from collections.abc import Iterator
from datetime import date

from derdesk.base.safe_xml import Element
from derdesk.sandbox.drhub.wire import read_number

_LEAD_TIMES = ("QUICK_30", "SHORT_60", "LONG_120")
_NOMINATED = ("summerNominatedICAP", "winterNominatedICAP", "annualNominatedICAP")
_REQUIRED = ("measurementMethod", "leadTime", "summerManagedLoad", "winterManagedLoad", *_NOMINATED)
_TOLERANCE_KW = 0.01


def is_load_management(registration: Element) -> bool:
    return registration.find("capacityInfo/resourceType") is not None


def capacity_faults(registration: Element, first: date, last: date) -> Iterator[str]:
    """Why it cannot be submitted for the term from `first` to `last`."""

    def text(tag: str) -> str:
        return registration.findtext(f"capacityInfo/{tag}", "")

    if missing := [tag for tag in _REQUIRED if not text(tag)]:
        yield f"capacityInfo/{missing[0]} is required"
        return
    if first.year - (first.month < 6) != last.year - (last.month < 6):
        yield "A load management registration is for one delivery year"
    if text("leadTime") not in _LEAD_TIMES:
        yield f"{text('leadTime')} is not a lead time"
    elif text("leadTime") != _LEAD_TIMES[0] and not text("leadExceptionReason"):
        yield "A lead time over 30 minutes needs a reason"
    summer_kw, winter_kw, annual_kw = (read_number(text(tag)) or 0.0 for tag in _NOMINATED)
    if abs(annual_kw - min(summer_kw, winter_kw)) > _TOLERANCE_KW:
        yield "The annual nominated value must be the lesser of summer's and winter's"
    peaks = [
        read_number(entry.findtext("peakLoadContribution")) for entry in registration.findall("locationInfo")
    ]
    if None in peaks:
        yield "Each location needs a peak load contribution"
    elif not text("participantCount") and summer_kw > sum(filter(None, peaks)) + _TOLERANCE_KW:
        yield "The summer nominated value is above the peak load contribution"
