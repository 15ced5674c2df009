"""A DER's fields: PJM's registration, resource set-up and planning tables, and the desk's own."""

from functools import partial

from derdesk.market.portfolio import (
    LEVEL_FIELDS,
    Chemistry,
    Der,
    LoadManagementType,
    MeasurementMethod,
    MeterOwner,
    Permit,
    ResourceType,
    Subzone,
    Technology,
    TimeZone,
)
from derdesk.market.records.fields import FieldKind, RecordField, RecordType

LARGEST_ID = 2**53  # what a spreadsheet or a JSON reader still holds exactly

_reviewed = partial(RecordField, reviewed=True)
undated = partial(RecordField, dated=False)
_kw = partial(RecordField, kind=FieldKind.NUMBER, unit="kW")
_loss_factor = partial(
    RecordField, kind=FieldKind.NUMBER, least=0.5, most=2, hint="From the EDC, such as 1.06"
)
_price = partial(RecordField, kind=FieldKind.MONEY, unit="$/MWh", least=-100_000, most=100_000)
identifier = partial(RecordField, kind=FieldKind.WHOLE, least=1, most=LARGEST_ID)

_SITE = (
    undated("name", "DER", hint="Unique within its aggregation"),
    _reviewed("account", "EDC account", FieldKind.ACCOUNT, hint="DERs at one site share it"),
    _reviewed("address", "Address"),
    RecordField("city", "City", hint="If it is not in the address"),
    RecordField("state", "State", hint="Two letters, if it is not in the address"),
    RecordField("zip_code", "ZIP code", FieldKind.ACCOUNT),
    undated("business_segment", "Business segment"),
    _reviewed("edc", "EDC", hint="The distribution utility, by its short name at PJM"),
    _reviewed("zone", "Zone", FieldKind.ZONE),
    undated("time_zone", "Time zone", FieldKind.CHOICE, choices=TimeZone, hint="If it is not its zone's"),
    undated("notes", "Notes"),
)
_MARKET = (
    _reviewed("resource_type", "Resource type", FieldKind.CHOICE, choices=ResourceType),
    _reviewed("technology", "Technology", FieldKind.CHOICE, choices=Technology),
    _reviewed("markets", "Markets", FieldKind.MARKETS, hint="Any of: energy; capacity; sr; secr; regulation"),
    _kw("nameplate_kw", "Nameplate", reviewed=True, hint="Gross AC output, or the load it can drop"),
    _kw("max_load_kw", "Max load", reviewed=True, hint="The highest hourly load in the last 12 months"),
    _kw("max_injection_kw", "Max injection", reviewed=True, hint="What the interconnection allows"),
    _kw("max_offer_kw", "Max offer", reviewed=True, hint="The most that will be offered"),
    _price("cost_per_mwh", "Cost", hint="Sets its place in the offer curve"),
    _reviewed("start_date", "Start date", FieldKind.DAY),
    _reviewed("end_date", "End date", FieldKind.DAY),
    RecordField("expected_hours", "Expected hours", hint="For the EDC, such as: weekdays HE12-20"),
)
_term = partial(RecordField, kind=FieldKind.WHOLE, blank_is_none=True)
_TERMS = (
    _term(
        "shutdown_cost", "Shutdown cost", kind=FieldKind.MONEY, unit="$", hint="For each time it is called"
    ),
    _term("min_down_hours", "Minimum down time", unit="h", hint="The shortest call that it takes", most=24),
    _term("notification_min", "Notification time", unit="min", hint="The notice that it needs", most=1440),
    _kw("min_offer_kw", "Min offer", hint="The least that it can give once called", blank_is_none=True),
    _term(
        "participation_hours",
        "Hours of participation",
        kind=FieldKind.HOURS,
        hint="Hours ending, such as: weekdays 12-20; weekends 14-18",
    ),
    _term("max_hours_per_day", "Most hours a day", most=24),
    _term("max_hours_per_year", "Most hours a year", hint="June to May", most=8784),
)
_GRID = (
    identifier("pnode", "Primary pnode", reviewed=True),
    _reviewed(
        "locational_factors",
        "Locational factors",
        FieldKind.FACTORS,
        hint="Such as 48819:80%; 48821:20%. Empty means all at the primary pnode",
    ),
    _reviewed("interconnection_id", "Interconnection id", hint="The EDC's number for the approved agreement"),
    RecordField("feeder", "Feeder", hint="The distribution line, from the EDC"),
    RecordField("planning_bus", "Planning model bus", hint="From the EDC"),
    RecordField("lda", "LDA", hint="Only for a capacity area inside the zone, such as PS-NORTH"),
    RecordField(
        "reserve_subzone", "Reserve subzone", FieldKind.CHOICE, choices=Subzone, hint="Only in APS and DOM"
    ),
    _reviewed("ride_through", "Ride-through on", FieldKind.FLAG),
    _reviewed("voltage_control", "Voltage control on", FieldKind.FLAG),
    _loss_factor("energy_loss_factor", "Energy loss factor"),
    _loss_factor("capacity_loss_factor", "Capacity loss factor"),
)
_EQUIPMENT = (
    RecordField(
        "reduction_methods",
        "Reduction methods",
        FieldKind.METHODS,
        hint="kW by method, such as hvac:120; lighting:30",
    ),
    RecordField("ramp_kw_per_min", "Ramp rate", FieldKind.NUMBER, "kW/min"),
    RecordField("generator_type", "Generator type", hint="Such as reciprocating engine"),
    RecordField("fuel", "Fuel"),
    RecordField("permit", "Air permit", FieldKind.CHOICE, choices=Permit),
    RecordField("eford", "EFORd", FieldKind.FRACTION, most=1, hint="Forced outage rate, such as 4%"),
    RecordField("inverter_type", "Inverter type"),
    RecordField("installation_date", "Installed on", FieldKind.DAY),
    RecordField("energy_kwh", "Storage", FieldKind.NUMBER, "kWh", most=1e8),
    RecordField("round_trip_efficiency", "Round-trip efficiency", FieldKind.FRACTION, least=0.05, most=1),
    RecordField("chemistry", "Battery chemistry", FieldKind.CHOICE, choices=Chemistry),
)
_METERING = (
    RecordField("meter_number", "Interval meter", hint="The number on the site's meter. Several: A1; B2"),
    RecordField("submeter", "Submeter", hint="The number on a meter that measures this DER alone"),
    RecordField("meter_owner", "Meter owner", FieldKind.CHOICE, choices=MeterOwner),
    undated("data_provider", "Data provider", hint="Who sends its meter data"),
    undated("telemetry_code", "Telemetry code", hint="PJM's reference for the SCADA link"),
    _kw("plc_kw", "PLC", hint="Peak load contribution"),
    _kw("winter_peak_load_kw", "Winter peak load"),
    identifier("location_id", "DR Hub location", hint="DR Hub's number, filled in when it is sent"),
    identifier("meter_account_id", "Power Meter account"),
)
_AGREEMENTS = (
    _reviewed(
        "retail_program",
        "Retail programs",
        FieldKind.PROGRAMS,
        hint="Such as net metering or PURPA",
        blank_is_none=True,
    ),
    RecordField(
        "retail_products",
        "Already paid at retail",
        FieldKind.MARKETS,
        hint="Products that a retail program already pays for",
        blank_is_none=True,
    ),
    _price("retail_rate_per_mwh", "Retail rate", least=0),
    RecordField("edc_consent_date", "EDC consented on", FieldKind.DAY, hint="For a net-metered site"),
    RecordField(
        "consent_date", "Customer consented on", FieldKind.DAY, hint="The date of the written consent"
    ),
    RecordField("contract_start", "Contract starts", FieldKind.DAY),
    RecordField("contract_end", "Contract ends", FieldKind.DAY),
    RecordField("exclusive", "In PJM only through us", FieldKind.FLAG, hint="As confirmed by the customer"),
)
_CUSTOMER = (
    RecordField("customer", "Customer", hint="Who is paid for the site"),
    RecordField("revenue_share", "Revenue share", FieldKind.FRACTION, most=1, hint="The customer's"),
    undated("contact_name", "Contact name", hint="Who is told of the site's events first"),
    undated("contact_email", "Contact email"),
    undated("contact_phone", "Contact phone"),
)
_LOAD_MANAGEMENT = (
    RecordField("measurement_method", "Measurement method", FieldKind.CHOICE, choices=MeasurementMethod),
    RecordField("lead_time_min", "Lead time", FieldKind.WHOLE, "min", "30, 60 or 120", least=1, most=1440),
    RecordField("lead_time_reason", "Reason for a longer lead time", hint="PJM must approve it"),
    RecordField("load_management_type", "Load management type", FieldKind.CHOICE, choices=LoadManagementType),
    _kw("summer_fsl_kw", "Summer FSL", hint="The load that it drops to, May to October"),
    _kw("winter_fsl_kw", "Winter FSL", hint="The load that it drops to, November to April"),
    _kw("summer_gld_kw", "Summer GLD", hint="The load that it drops by, May to October"),
    _kw("winter_gld_kw", "Winter GLD", hint="The load that it drops by, November to April"),
)

# Where a flat row's fields are stored, if not with the DER. A mapping gives each one's name there.
YEARLY_FIELDS = ("plc_kw", "winter_peak_load_kw", *LEVEL_FIELDS)
SITE_FIELDS = (
    *("account", "address", "city", "state", "zip_code", "business_segment", "edc", "zone", "time_zone"),
    *("max_load_kw", "energy_loss_factor", "capacity_loss_factor", *YEARLY_FIELDS, "location_id"),
)
METER_FIELDS = {"meter_number": "number", "meter_owner": "owner"}
CONTRACT_FIELDS = {
    "contract_start": "start_date",
    "contract_end": "end_date",
    "consent_date": "consent_date",
    "exclusive": "exclusive",
    "revenue_share": "revenue_share",
}
CONTACT_FIELDS = {"contact_name": "name", "contact_email": "email", "contact_phone": "phone"}
SHARED_FIELDS = (*SITE_FIELDS, *METER_FIELDS, *CONTRACT_FIELDS, "customer", *CONTACT_FIELDS)

DER = RecordType(
    "DER",
    "ders",
    Der,
    {
        "Site": _SITE,
        "Market": _MARKET,
        "Terms": _TERMS,
        "Grid": _GRID,
        "Equipment": _EQUIPMENT,
        "Metering": _METERING,
        "Agreements": _AGREEMENTS,
        "Customer": _CUSTOMER,
        "Load management": _LOAD_MANAGEMENT,
    },
    hidden=(identifier("aggregation_id", "Aggregation"), identifier("site_id", "Site")),
    joined=frozenset({*SHARED_FIELDS, "submeter"}),
    dated=True,
)
