"""The formats in which meter data can be saved."""

from enum import StrEnum


class MeterExportFormat(StrEnum):
    """One of PJM's formats, or a kind of table."""

    DRHUB_XML = "drhub-xml"
    DRHUB_CSV = "drhub-csv"
    DRHUB_DAILY_XML = "drhub-daily-xml"
    POWER_METER_XML = "powermeter-xml"
    CSV = "csv"
    XLSX = "xlsx"
    PARQUET = "parquet"

    @property
    def label(self) -> str:
        return _LABELS[self]

    @property
    def suffix(self) -> str:
        return "." + self.rpartition("-")[2]


_LABELS = {
    MeterExportFormat.XLSX: "Excel",
    MeterExportFormat.CSV: "CSV",
    MeterExportFormat.PARQUET: "Parquet",
    MeterExportFormat.DRHUB_CSV: "DR Hub template, 1-minute (CSV)",
    MeterExportFormat.DRHUB_XML: "DR Hub, 1-minute (XML)",
    MeterExportFormat.DRHUB_DAILY_XML: "DR Hub, hourly (XML)",
    MeterExportFormat.POWER_METER_XML: "Power Meter, hourly (XML)",
}
