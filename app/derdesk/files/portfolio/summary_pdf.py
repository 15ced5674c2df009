"""The registration package's summary."""

from collections.abc import Sequence

from derdesk.files.pdf import PdfReport
from derdesk.files.portfolio.package import PackageContents
from derdesk.files.spreadsheets import Sheet
from derdesk.market.labels import label
from derdesk.market.records.der_fields import DER, YEARLY_FIELDS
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
    if contents.nomination:
        _table(report, contents.nominations_sheet(), [None, None, 1, 1, 4, 1, 1, 1, 1])
    else:
        _table(report, _inventory(contents), [*[None] * 9, 4])
    _table(report, _addresses(contents))
    if not contents.nomination and (figures := _figures(contents)).headers[1:]:
        _table(report, figures)
    _table(report, _connections(contents))
    if contents.factors or not aggregation.model.is_demand_response:
        _table(report, contents.impact_sheet(), [None, None, 4], empty="A nameplate or a pnode is missing.")
    if contents.changes:
        _table(report, contents.changes_sheet())
    if contents.steps:
        steps = [(str(step.revision_number), step.day, step.stage.words) for step in contents.steps]
        _table(report, Sheet("Review so far", ["Revision", "Day", "Step"], steps))
    if contents.attachments:
        _table(report, contents.attachments_sheet())
    report.heading("Signatures")
    edc_name = aggregation.ders[0].edc or "the EDC"
    for party in (contents.portfolio.company.name or "the aggregator", edc_name):
        report.signatures(f"Signed for {party}", "Name and title", "Date")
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


def _addresses(contents: PackageContents) -> Sheet:
    rows = []
    for der in contents.aggregation.ders:
        said = f" {' '.join(der.address.casefold().split(',')[1:])} "
        city, state, zip_code = (
            "" if f" {part.casefold()} " in said else part for part in (der.city, der.state, der.zip_code)
        )
        address = ", ".join(filter(None, (der.address, city, f"{state} {zip_code}".strip())))
        rows.append(
            [der.name, *(text or None for text in (der.customer, der.account, der.meter_number, address))]
        )
    return Sheet("Sites", ["DER", "Customer", "Account", "Meter", "Address"], rows)


def _figures(contents: PackageContents) -> Sheet:
    names = ("name", *YEARLY_FIELDS, "lead_time_min", "energy_loss_factor", "capacity_loss_factor")
    ders = contents.aggregation.ders
    fields = [DER.fields[name] for name in names if any(getattr(der, name) is not None for der in ders)]
    rows = [[format_value(field, getattr(der, field.name)) or None for field in fields] for der in ders]
    return Sheet("Figures", [field.label for field in fields], rows)


def _connections(contents: PackageContents) -> Sheet:
    names = ("name", "interconnection_id", "locational_factors", "retail_program", "consent_date")
    fields = [DER.fields[name] for name in names]
    rows = [
        [format_value(field, getattr(der, field.name)) or None for field in fields]
        for der in contents.aggregation.ders
    ]
    return Sheet("Agreements", [field.label for field in fields], rows)


def _table(
    report: PdfReport, sheet: Sheet, decimals: Sequence[int | None] = (), empty: str = "None."
) -> None:
    rows = list(sheet.rows)
    report.heading(sheet.name)
    report.table(sheet.headers, rows[:_MOST_ROWS], decimals=decimals, empty=empty)
    if len(rows) > _MOST_ROWS:
        report.paragraph(f"The first {_MOST_ROWS} of {len(rows):,}. The workbook has them all.", tone="muted")
