"""A DER's fields: PJM's registration, resource set-up and planning tables, and the desk's own."""

from functools import partial

from derdesk.market.portfolio import (
    Chemistry,
    Der,
    MeterOwner,
    Permit,
    ResourceType,
    Subzone,
    Technology,
    TimeZone,
)
from derdesk.market.records.fields import Field, Kind, RecordType

LARGEST_ID = 2**53  # what a spreadsheet or a JSON reader still holds exactly

_reviewed = partial(Field, reviewed=True)
undated = partial(Field, dated=False)
_kw = partial(Field, kind=Kind.NUMBER, unit="kW")
_loss_factor = partial(Field, kind=Kind.NUMBER, least=0.5, most=2, hint="From the EDC, such as 1.06")
_price = partial(Field, kind=Kind.MONEY, unit="$/MWh", least=-100_000, most=100_000)
identifier = partial(Field, kind=Kind.WHOLE, least=1, most=LARGEST_ID)

_SITE = (
    undated("name", "DER", hint="Unique within its aggregation"),
    _reviewed("account", "EDC account", Kind.ACCOUNT, hint="DERs at one site share it"),
    _reviewed("address", "Address"),
    Field("city", "City", hint="If it is not in the address"),
    Field("state", "State", hint="Two letters, if it is not in the address"),
    Field("zip_code", "ZIP code", Kind.ACCOUNT),
    undated("business_segment", "Business segment"),
    _reviewed("edc", "EDC", hint="The distribution utility, by its short name at PJM"),
    _reviewed("zone", "Zone", Kind.ZONE),
    undated("time_zone", "Time zone", Kind.CHOICE, choices=TimeZone, hint="If it is not its zone's"),
    undated("notes", "Notes"),
)
_MARKET = (
    _reviewed("resource_type", "Resource type", Kind.CHOICE, choices=ResourceType),
    _reviewed("technology", "Technology", Kind.CHOICE, choices=Technology),
    _reviewed("markets", "Markets", Kind.MARKETS, hint="Any of: energy; capacity; sr; secr; regulation"),
    _kw("nameplate_kw", "Nameplate", reviewed=True, hint="Gross AC output, or the load it can drop"),
    _kw("max_load_kw", "Max load", reviewed=True, hint="The highest hourly load in the last 12 months"),
    _kw("max_injection_kw", "Max injection", reviewed=True, hint="What the interconnection allows"),
    _kw("max_offer_kw", "Max offer", reviewed=True, hint="The most that will be offered"),
    _price("cost_per_mwh", "Cost", hint="Sets its place in the offer curve"),
    _reviewed("start_date", "Start date", Kind.DAY),
    _reviewed("end_date", "End date", Kind.DAY),
    Field("expected_hours", "Expected hours", hint="For the EDC, such as: weekdays HE12-20"),
)
_GRID = (
    identifier("pnode", "Primary pnode", reviewed=True),
    _reviewed(
        "locational_factors",
        "Locational factors",
        Kind.FACTORS,
        hint="Such as 48819:80%; 48821:20%. Empty means all at the primary pnode",
    ),
    _reviewed("interconnection_id", "Interconnection id", hint="The EDC's number for the approved agreement"),
    Field("feeder", "Feeder", hint="The distribution line, from the EDC"),
    Field("planning_bus", "Planning model bus", hint="From the EDC"),
    Field("lda", "LDA", hint="Only for a capacity area inside the zone, such as PS-NORTH"),
    Field("reserve_subzone", "Reserve subzone", Kind.CHOICE, choices=Subzone, hint="Only in APS and DOM"),
    _reviewed("ride_through", "Ride-through on", Kind.FLAG),
    _reviewed("voltage_control", "Voltage control on", Kind.FLAG),
    _loss_factor("energy_loss_factor", "Energy loss factor"),
    _loss_factor("capacity_loss_factor", "Capacity loss factor"),
)
_EQUIPMENT = (
    Field(
        "reduction_methods",
        "Reduction methods",
        Kind.METHODS,
        hint="kW by method, such as hvac:120; lighting:30",
    ),
    Field("ramp_kw_per_min", "Ramp rate", Kind.NUMBER, "kW/min"),
    Field("generator_type", "Generator type", hint="Such as reciprocating engine"),
    Field("fuel", "Fuel"),
    Field("permit", "Air permit", Kind.CHOICE, choices=Permit),
    Field("eford", "EFORd", Kind.FRACTION, most=1, hint="Forced outage rate, such as 4%"),
    Field("inverter_type", "Inverter type"),
    Field("installation_date", "Installed on", Kind.DAY),
    Field("energy_kwh", "Storage", Kind.NUMBER, "kWh", most=1e8),
    Field("round_trip_efficiency", "Round-trip efficiency", Kind.FRACTION, least=0.05, most=1),
    Field("chemistry", "Battery chemistry", Kind.CHOICE, choices=Chemistry),
)
_METERING = (
    Field("meter_number", "Interval meter", hint="The number on the site's meter. Several: A1; B2"),
    Field("submeter", "Submeter", hint="The number on a meter that measures this DER alone"),
    Field("meter_owner", "Meter owner", Kind.CHOICE, choices=MeterOwner),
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
        Kind.PROGRAMS,
        hint="Such as net metering or PURPA",
        blank_is_none=True,
    ),
    Field(
        "retail_products",
        "Already paid at retail",
        Kind.MARKETS,
        hint="Products that a retail program already pays for",
        blank_is_none=True,
    ),
    _price("retail_rate_per_mwh", "Retail rate", least=0),
    Field("edc_consent_date", "EDC consented on", Kind.DAY, hint="For a net-metered site"),
    Field("consent_date", "Customer consented on", Kind.DAY, hint="The date of the written consent"),
    Field("contract_start", "Contract starts", Kind.DAY),
    Field("contract_end", "Contract ends", Kind.DAY),
    Field("exclusive", "In PJM only through us", Kind.FLAG, hint="As confirmed by the customer"),
)
_CUSTOMER = (
    Field("customer", "Customer", hint="Who is paid for the site"),
    Field("revenue_share", "Revenue share", Kind.FRACTION, most=1, hint="The customer's"),
    undated("contact_name", "Contact name", hint="Who is told of the site's events first"),
    undated("contact_email", "Contact email"),
    undated("contact_phone", "Contact phone"),
)

# Where a flat row's fields are stored, if not with the DER. A mapping gives each one's name there.
YEARLY_FIELDS = ("plc_kw", "winter_peak_load_kw")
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
        "Grid": _GRID,
        "Equipment": _EQUIPMENT,
        "Metering": _METERING,
        "Agreements": _AGREEMENTS,
        "Customer": _CUSTOMER,
    },
    hidden=(identifier("aggregation_id", "Aggregation"), identifier("site_id", "Site")),
    joined=frozenset({*SHARED_FIELDS, "submeter"}),
    dated=True,
)
