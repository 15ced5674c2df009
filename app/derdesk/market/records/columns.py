"""The columns of a portfolio spreadsheet: one row per DER, with its aggregation's fields repeated."""

from dataclasses import dataclass

from derdesk.market.records.der_fields import DER
from derdesk.market.records.fields import RecordField, RecordType
from derdesk.market.records.record_types import AGGREGATION

DER_ID = "der_id"

# These come first and in this order. The rest follow in the order of the forms.
_LEADING = (
    *("aggregation", "model", "registration_id", "der", "account", "address", "edc", "zone", "pnode"),
    *("locational_factors", "resource_type", "technology", "nameplate_kw", "max_load_kw", "max_injection_kw"),
    *("max_offer_kw", "plc_kw", "cost_per_mwh", "markets", "interconnection_id", "retail_program"),
    *("meter_account_id", "start_date", "end_date"),
)


@dataclass(frozen=True)
class SheetColumn:
    """A column of the portfolio spreadsheet, and the field that it holds."""

    header: str
    kind: RecordType
    field: RecordField


_UNORDERED = {
    header: SheetColumn(header, kind, field)
    for kind in (DER, AGGREGATION)
    for name, field in kind.fields.items()
    for header in [kind.noun.lower() if name == "name" else name]
}
COLUMNS = {header: _UNORDERED[header] for header in (*_LEADING, *_UNORDERED)}
