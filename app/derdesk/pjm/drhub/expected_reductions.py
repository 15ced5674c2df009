"""DR Hub's expected reductions: an hourly series for each zone, product, type and lead time."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from derdesk.base.safe_xml import add_child, parse_xml, to_bytes
from derdesk.market.clock import operating_hours
from derdesk.market.labels import label
from derdesk.market.portfolio import LoadManagementType
from derdesk.market.readings import Floats
from derdesk.market.registration.hub_values import LEAD_TIMES
from derdesk.pjm.drhub import wire
from derdesk.pjm.drhub.meter_data import add_day, holds_values, hour_number, hourly_values
from derdesk.pjm.drhub.uploads import UploadReply, upload
from derdesk.pjm.session import Session

_PATH = "/meterdata/expected-reduction"
_SERIES = "expectedReductionData"
_NAMED_BY = ("zone", "product", "resourceType", "leadTime")


@dataclass(frozen=True)
class SeriesKey:
    """What sets one series apart. `organisation` is the sub-account that sends it, if any."""

    organisation: str
    seller: str
    zone: str
    type: LoadManagementType
    lead_time_min: int

    @property
    def words(self) -> str:
        return f"{self.zone} ({label(self.type).lower()}, {self.lead_time_min} min)"


def write_series(key: SeriesKey, kw: Mapping[date, Floats], *, count_hours: bool) -> bytes:
    root = wire.new_document(f"{_SERIES}List")
    series = add_child(root, _SERIES)
    summary = add_child(series, "summaryInfo")
    values = (
        key.seller,
        key.zone,
        "CAPACITY_PERFORMANCE_DR",
        key.type.name,
        LEAD_TIMES.get(key.lead_time_min),
    )
    for name, value in zip(("CSPShortName", *_NAMED_BY), values, strict=True):
        if value:
            add_child(summary, name, value)
    for day, hourly_kw in kw.items():
        numbers = [hour_number(hour, count_hours) for hour in operating_hours(day)]
        add_day(series, day, "EXPECTED_REDUCTION", zip(numbers, hourly_kw.tolist(), strict=True))
    add_child(root, "overrideValidationWarnings", False)
    return to_bytes(root)


def upload_series(session: Session, document: bytes, organisation: str) -> UploadReply:
    return upload(session, f"/upload{_PATH}", document, organisation=organisation, file_name="expected.xml")


def holds_series(session: Session, document: bytes, organisation: str) -> bool:
    """Whether DR Hub holds the series in a document that it was sent."""
    root = parse_xml(document)
    sent = hourly_values(root, _SERIES, _NAMED_BY)
    days = [day for _, _, day, _ in sent]
    query = wire.day_range(min(days), max(days))
    query["zones"] = wire.text_at(root, f"{_SERIES}/summaryInfo/zone") or ""
    reply = wire.download(session, f"/download{_PATH}", query, organisation=organisation)
    return holds_values(hourly_values(wire.require_root(reply, f"{_SERIES}List"), _SERIES, _NAMED_BY), sent)
