"""The kinds of record in a portfolio."""

from derdesk.market.parties import Company, Dispatcher, DispatcherRole, Edc, Evidence
from derdesk.market.portfolio import Aggregation, Der, Model
from derdesk.market.records.der_fields import DER, identifier
from derdesk.market.records.fields import Field, Kind, RecordType

Record = Der | Aggregation | Edc | Dispatcher | Company

AGGREGATION = RecordType(
    "aggregation",
    "aggregations",
    Aggregation,
    {
        "General": (
            Field("name", "Aggregation"),
            Field("model", "Model", Kind.CHOICE, choices=Model),
            Field("organisation", "PJM sub-account", hint="Empty for your main account"),
            identifier("registration_id", "DR Hub registration", hint="Filled in when it is sent"),
            Field("gateway_location", "Markets Gateway location"),
            Field("lse", "LSE", hint="The retail supplier, by its short name at PJM"),
            Field("dispatcher", "Dispatched by"),
            Field("residential", "Residential", Kind.FLAG),
            Field("population", "Homes in all", Kind.WHOLE, least=1, hint="If its DERs are only a sample"),
            Field("verified_date", "Data verified on", Kind.DAY),
            Field("changes_from", "Changes apply from", Kind.DAY, hint="For the next revision"),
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

RECORD_TYPES = {kind.table: kind for kind in (AGGREGATION, DER, EDC, DISPATCHER, COMPANY)}
_BY_CLASS = {kind.cls: kind for kind in RECORD_TYPES.values()}


def type_of(record: Record) -> RecordType:
    return _BY_CLASS[type(record)]
