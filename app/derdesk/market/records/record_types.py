"""The kinds of record in a portfolio."""

from dataclasses import replace

from derdesk.market.parties import (
    Company,
    Contact,
    Contract,
    Customer,
    Dispatcher,
    DispatcherRole,
    Edc,
    RerraEvidence,
)
from derdesk.market.portfolio import Aggregation, Der, ParticipationModel
from derdesk.market.records.der_fields import (
    CONTRACT_FIELDS,
    DER,
    SITE_FIELDS,
    YEARLY_FIELDS,
    identifier,
    undated,
)
from derdesk.market.records.fields import FieldKind, RecordField, RecordType
from derdesk.market.sites import Meter, Site, SiteYear

Record = (
    Der | Aggregation | Edc | Dispatcher | Company | Site | SiteYear | Meter | Customer | Contact | Contract
)

AGGREGATION = RecordType(
    "aggregation",
    "aggregations",
    Aggregation,
    {
        "General": (
            undated("name", "Aggregation"),
            RecordField("model", "Model", FieldKind.CHOICE, choices=ParticipationModel),
            RecordField("organisation", "PJM sub-account", hint="Empty for your main account"),
            identifier("registration_id", "DR Hub registration", hint="Filled in when it is sent"),
            RecordField("gateway_location", "Markets Gateway location"),
            RecordField("lse", "LSE", hint="The retail supplier, by its short name at PJM"),
            undated("dispatcher", "Dispatched by"),
            RecordField("residential", "Residential", FieldKind.FLAG),
            RecordField(
                "population",
                "Homes in all",
                FieldKind.WHOLE,
                least=1,
                hint="If its DERs are only a sample",
                blank_is_none=True,
            ),
            undated("verified_date", "Data verified on", FieldKind.DAY),
            undated("changes_from", "Changes apply from", FieldKind.DAY, hint="For the next revision"),
        ),
        "Reserves": (
            RecordField("flexible", "Flexible", FieldKind.FLAG, hint="No means inflexible"),
            RecordField("scada_test_date", "SCADA tested on", FieldKind.DAY),
            RecordField("reserve_exception_date", "Reserve exception granted on", FieldKind.DAY),
            RecordField("qualification_date", "SECR qualification data sent on", FieldKind.DAY),
            RecordField("batch_load", "Batch load", FieldKind.FLAG),
            RecordField("minute_data_months", "1-minute data sent", FieldKind.WHOLE, "months", most=600),
            RecordField("dispatch_group", "Dispatch group"),
        ),
    },
    dated=True,
)

_CONTACT = (RecordField("phone", "Phone"), RecordField("email", "Email"), RecordField("notes", "Notes"))

EDC = RecordType(
    "EDC",
    "edcs",
    Edc,
    {
        "EDC": (
            RecordField("name", "EDC"),
            RecordField("annual_mwh", "Distributed last year", FieldKind.NUMBER, "MWh", most=1e10),
            RecordField(
                "max_der_kw",
                "Largest DER it allows",
                FieldKind.NUMBER,
                "kW",
                hint="If lower than PJM's limit",
            ),
            RecordField("rerra", "Retail regulator", hint="The RERRA"),
            RecordField("evidence", "Opt-in evidence", FieldKind.CHOICE, choices=RerraEvidence),
            RecordField("evidence_date", "Evidence dated", FieldKind.DAY),
            RecordField("dr_opt_out", "Regulator bars load reduction", FieldKind.FLAG),
            RecordField("contact", "Contact"),
            *_CONTACT,
        )
    },
)

DISPATCHER = RecordType(
    "dispatcher",
    "dispatchers",
    Dispatcher,
    {
        "Dispatcher": (
            RecordField("name", "Dispatcher"),
            RecordField("role", "Role", FieldKind.CHOICE, choices=DispatcherRole),
            *_CONTACT,
        )
    },
)

COMPANY = RecordType(
    "company",
    "company",
    Company,
    {
        "Company": (
            RecordField("name", "Short name at PJM"),
            RecordField("agreement_date", "Participation Service Agreement executed on", FieldKind.DAY),
            RecordField("training_date", "Reserve and regulation training done on", FieldKind.DAY),
        )
    },
)

_SITE_ID, _CUSTOMER_ID = identifier("site_id", "Site", dated=False), identifier("customer_id", "Customer")
_SITE_FIGURES = ("max_load_kw", *YEARLY_FIELDS, "energy_loss_factor", "capacity_loss_factor")
_STANDING = "For every delivery year that has none of its own"

SITE = RecordType(
    "site",
    "sites",
    Site,
    {
        "Site": (
            undated("name", "Site name", hint="What its customer calls it"),
            *(DER.fields[name] for name in SITE_FIELDS if name not in _SITE_FIGURES),
            undated("notes", "Notes"),
        ),
        "Load and losses": [
            replace(DER.fields[name], hint=_STANDING) if name in YEARLY_FIELDS else DER.fields[name]
            for name in _SITE_FIGURES
        ],
    },
    hidden=(undated("conflicts", "Disagreements", FieldKind.REMARKS),),
    dated=True,
)

SITE_YEAR = RecordType(
    "delivery year",
    "site_years",
    SiteYear,
    {"Delivery year": [DER.fields[name] for name in YEARLY_FIELDS]},
    hidden=(_SITE_ID, identifier("first_year", "Delivery year", dated=False)),
    dated=True,
)

METER = RecordType(
    "meter",
    "meters",
    Meter,
    {
        "Meter": (
            RecordField("number", "Meter number", FieldKind.ACCOUNT, hint="As its files of readings give it"),
            replace(DER.fields["meter_owner"], name="owner"),
            RecordField(
                "start_date", "First day in service", FieldKind.DAY, hint="Empty if it was always there"
            ),
            RecordField(
                "end_date", "Last day in service", FieldKind.DAY, hint="Empty while it is in service"
            ),
        )
    },
    hidden=(_SITE_ID, identifier("der_id", "Submeter of")),
)

CUSTOMER = RecordType(
    "customer",
    "customers",
    Customer,
    {
        "Customer": (
            RecordField("name", "Customer"),
            RecordField("address", "Billing address"),
            RecordField("reference", "Reference", hint="Its number in your accounts"),
            RecordField("notes", "Notes"),
        )
    },
)

CONTACT = RecordType(
    "contact",
    "contacts",
    Contact,
    {
        "Contact": (
            RecordField("name", "Name"),
            RecordField("email", "Email"),
            RecordField("phone", "Phone"),
            RecordField("escalation", "Order", FieldKind.WHOLE, least=1, most=1000, hint="1 is told first"),
        )
    },
    hidden=(_SITE_ID, _CUSTOMER_ID),
)

CONTRACT = RecordType(
    "contract",
    "contracts",
    Contract,
    {"Contract": [replace(DER.fields[flat], name=name) for flat, name in CONTRACT_FIELDS.items()]},
    hidden=(_SITE_ID, _CUSTOMER_ID),
    dated=True,
)

SITE_PARTS = (SITE_YEAR, METER, CONTRACT, CONTACT)
# A kind comes after those that it points at.
RECORD_TYPES = {
    kind.table: kind for kind in (AGGREGATION, CUSTOMER, SITE, DER, *SITE_PARTS, EDC, DISPATCHER, COMPANY)
}
_BY_CLASS = {kind.cls: kind for kind in RECORD_TYPES.values()}


def type_of(record: Record) -> RecordType:
    return _BY_CLASS[type(record)]
