"""The registration package's summary."""

from collections.abc import Sequence

from derdesk.files.pdf import PdfReport
from derdesk.files.portfolio.package import PackageContents
from derdesk.files.spreadsheets import Sheet
from derdesk.market.labels import label
from derdesk.market.records.der_fields import DER
from derdesk.market.records.formatting import format_value

_MOST_ROWS = 300


def summary_pdf(contents: PackageContents) -> bytes:
    aggregation = contents.aggregation
    report = PdfReport(
        aggregation.name, "Registration summary for PJM and the EDC", made_at=contents.made_at, landscape=True
    )
    report.facts(contents.facts())
    if edc := contents.edc_facts():
        report.heading(f"{aggregation.ders[0].edc} and its regulator")
        report.facts(edc)
    _table(report, _inventory(contents), [*[None] * 9, 4])
    _table(report, _connections(contents))
    _table(report, contents.impact_sheet(), [None, None, 4], empty="A nameplate or a pnode is missing.")
    if contents.changes:
        _table(report, contents.changes_sheet())
    if contents.steps:
        steps = [(str(step.revision_number), step.day, step.stage.words) for step in contents.steps]
        _table(report, Sheet("Review so far", ["Revision", "Day", "Step"], steps))
    if contents.attachments:
        _table(report, contents.attachments_sheet())
    return report.to_bytes()


def _inventory(contents: PackageContents) -> Sheet:
    capability = contents.factors.capability if contents.factors else {}
    headers = ["DER", "Account", "Type", "Technology", "Pnode", "Nameplate (kW)", "Max load (kW)"]
    headers += ["Max injection (kW)", "Max offer (kW)", "Capability factor"]
    rows = [
        (
            der.name,
            der.account,
            label(der.resource_type),
            label(der.technology),
            der.pnode and str(der.pnode),
            der.nameplate_kw,
            der.max_load_kw,
            der.max_injection_kw,
            der.max_offer_kw,
            capability.get(der.name),
        )
        for der in contents.aggregation.ders
    ]
    return Sheet("Inventory", headers, rows)


def _connections(contents: PackageContents) -> Sheet:
    names = ("name", "address", "interconnection_id", "locational_factors", "retail_program", "consent_date")
    fields = [DER.fields[name] for name in names]
    rows = [
        [format_value(field, getattr(der, field.name)) or None for field in fields]
        for der in contents.aggregation.ders
    ]
    return Sheet("Sites and agreements", [field.label for field in fields], rows)


def _table(
    report: PdfReport, sheet: Sheet, decimals: Sequence[int | None] = (), empty: str = "None."
) -> None:
    rows = list(sheet.rows)
    report.heading(sheet.name)
    report.table(sheet.headers, rows[:_MOST_ROWS], decimals=decimals, empty=empty)
    if len(rows) > _MOST_ROWS:
        report.paragraph(f"The first {_MOST_ROWS} of {len(rows):,}. The workbook has them all.", tone="muted")
