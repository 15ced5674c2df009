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
    Evidence,
)
from derdesk.market.portfolio import Aggregation, Der, Model
from derdesk.market.records.der_fields import (
    CONTRACT_FIELDS,
    DER,
    SITE_FIELDS,
    YEARLY_FIELDS,
    identifier,
    undated,
)
from derdesk.market.records.fields import Field, Kind, RecordType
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
            Field("model", "Model", Kind.CHOICE, choices=Model),
            Field("organisation", "PJM sub-account", hint="Empty for your main account"),
            identifier("registration_id", "DR Hub registration", hint="Filled in when it is sent"),
            Field("gateway_location", "Markets Gateway location"),
            Field("lse", "LSE", hint="The retail supplier, by its short name at PJM"),
            undated("dispatcher", "Dispatched by"),
            Field("residential", "Residential", Kind.FLAG),
            Field("population", "Homes in all", Kind.WHOLE, least=1, hint="If its DERs are only a sample"),
            undated("verified_date", "Data verified on", Kind.DAY),
            undated("changes_from", "Changes apply from", Kind.DAY, hint="For the next revision"),
        ),
        "Reserves": (
            Field("flexible", "Flexible", Kind.FLAG, hint="No means inflexible"),
            Field("scada_test_date", "SCADA tested on", Kind.DAY),
            Field("reserve_exception_date", "Reserve exception granted on", Kind.DAY),
            Field("qualification_date", "SECR qualification data sent on", Kind.DAY),
            Field("batch_load", "Batch load", Kind.FLAG),
            Field("minute_data_months", "1-minute data sent", Kind.WHOLE, "months", most=600),
            Field("dispatch_group", "Dispatch group"),
        ),
    },
    dated=True,
)

_CONTACT = (Field("phone", "Phone"), Field("email", "Email"), Field("notes", "Notes"))

EDC = RecordType(
    "EDC",
    "edcs",
    Edc,
    {
        "EDC": (
            Field("name", "EDC"),
            Field("annual_mwh", "Distributed last year", Kind.NUMBER, "MWh", most=1e10),
            Field("max_der_kw", "Largest DER it allows", Kind.NUMBER, "kW", hint="If lower than PJM's limit"),
            Field("rerra", "Retail regulator", hint="The RERRA"),
            Field("evidence", "Opt-in evidence", Kind.CHOICE, choices=Evidence),
            Field("evidence_date", "Evidence dated", Kind.DAY),
            Field("dr_opt_out", "Regulator bars load reduction", Kind.FLAG),
            Field("contact", "Contact"),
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
            Field("name", "Dispatcher"),
            Field("role", "Role", Kind.CHOICE, choices=DispatcherRole),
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
            Field("name", "Short name at PJM"),
            Field("agreement_date", "Participation Service Agreement executed on", Kind.DAY),
            Field("training_date", "Reserve and regulation training done on", Kind.DAY),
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
    hidden=(undated("conflicts", "Disagreements", Kind.REMARKS),),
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
            Field("number", "Meter number", Kind.ACCOUNT, hint="As its files of readings give it"),
            replace(DER.fields["meter_owner"], name="owner"),
            Field("start_date", "First day in service", Kind.DAY, hint="Empty if it was always there"),
            Field("end_date", "Last day in service", Kind.DAY, hint="Empty while it is in service"),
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
            Field("name", "Customer"),
            Field("address", "Billing address"),
            Field("reference", "Reference", hint="Its number in your accounts"),
            Field("notes", "Notes"),
        )
    },
)

CONTACT = RecordType(
    "contact",
    "contacts",
    Contact,
    {
        "Contact": (
            Field("name", "Name"),
            Field("email", "Email"),
            Field("phone", "Phone"),
            Field("escalation", "Order", Kind.WHOLE, least=1, most=1000, hint="1 is told first"),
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
