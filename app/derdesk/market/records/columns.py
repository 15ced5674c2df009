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
# Other programs read these by their place, so any new column goes after them.
RELEASED_HEADERS = (
    *_LEADING,
    *("city", "state", "zip_code", "business_segment", "notes", "expected_hours", "feeder", "planning_bus"),
    *("lda", "reserve_subzone", "ride_through", "voltage_control", "energy_loss_factor"),
    *("capacity_loss_factor", "reduction_methods", "ramp_kw_per_min", "generator_type", "fuel", "permit"),
    *("eford", "inverter_type", "installation_date", "energy_kwh", "round_trip_efficiency", "chemistry"),
    *("meter_number", "meter_owner", "data_provider", "telemetry_code", "winter_peak_load_kw"),
    *("location_id", "retail_products", "retail_rate_per_mwh", "edc_consent_date", "consent_date"),
    *("contract_start", "contract_end", "exclusive", "organisation", "gateway_location", "lse"),
    *("dispatcher", "residential", "population", "verified_date", "changes_from", "flexible"),
    *("scada_test_date", "reserve_exception_date", "qualification_date", "batch_load", "minute_data_months"),
    *("dispatch_group",),
)
SHEET_HEADERS = tuple(dict.fromkeys((*RELEASED_HEADERS, DER_ID, *COLUMNS)))
