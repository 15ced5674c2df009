"""DR Hub's own meter data documents, as downloaded or exported. They are read as the table that they are."""

from collections.abc import Iterator

from derdesk.base.safe_xml import Element
from derdesk.files.tables.grid import CellGrid

ROOTS = ("intervalDataList", "intervalData", "dailyDataList", "dailyData")


def drhub_grid(root: Element, name: str) -> CellGrid:
    is_daily = root.find(".//{*}hourValueMeasurement") is not None
    headers = ["Account", "Type", "UOM", "Date", *(["Hour ending"] if is_daily else []), "Value"]
    return CellGrid.of_rows(name, [headers, *_rows(root)])


def _rows(root: Element) -> Iterator[list[str]]:
    def text(parent: Element, tag: str) -> str:
        return parent.findtext(f"{{*}}{tag}") or ""

    for location in root.iter("{*}intervalData", "{*}dailyData"):
        account = location.findtext("{*}summaryInfo/{*}EDCAccountNumber") or ""
        for measurement in location.iterfind("{*}measurementInfo"):
            if text(measurement, "latest") == "false":
                continue
            about = [account, text(measurement, "type"), text(measurement, "UOM")]
            if stamp := text(measurement, "timestamp"):
                yield [*about, stamp, text(measurement, "value")]
            for hour in measurement.iterfind("{*}hourValueMeasurement"):
                yield [*about, text(measurement, "readingDate")[:10], text(hour, "hour"), text(hour, "value")]
