"""What a check finds, and the PJM source that each rule rests on."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from derdesk.base.wording import counted, listed
from derdesk.market.alerts import Severity
from derdesk.market.display import show_value
from derdesk.market.portfolio import Der
from derdesk.market.records.record_types import AGGREGATION

ERROR, WARNING = Severity.ERROR, Severity.WARNING

_TARIFF = "Tariff, Attachment K-Appendix, section 1.4C"
_DESIGN = "Order 2222 design (October 2021)"
_LOAD_MANAGEMENT = "PJM's load management rules, as others quote them"
_RESERVES = "DR reserve changes (September 2022)"


class RuleText(NamedTuple):
    """A registration rule's title, its PJM source and that source's grade."""

    title: str
    source: str
    grade: str = "P"


RULES = {
    "der-max-size": RuleText("DER size", "Tariff, definition of Component DER"),
    "aggregation-min-size": RuleText("Minimum size", "Tariff, definition of DER Aggregation Resource"),
    "single-edc-zone": RuleText("One EDC and zone", f"{_TARIFF}(b)"),
    "single-pnode": RuleText("One pnode", f"{_TARIFF}(c)"),
    "ancillary-max-size": RuleText("Ancillary-only size", f"{_TARIFF}(c)"),
    "double-registration": RuleText("Registered twice", f"{_TARIFF}(b); {_DESIGN}, Registration Data"),
    "interconnection": RuleText("Interconnection", f"{_TARIFF}(b)"),
    "offer-exceeds-capability": RuleText(
        "Offer above capability", f"{_DESIGN}, Examples of Registrations", "D"
    ),
    "locational-factors": RuleText("Locational factors", "DER locational data (December 2021)", "D"),
    "retail-double-count": RuleText("Paid twice", f"{_TARIFF}(b); {_DESIGN}, Double Counting"),
    "small-utility-opt-in": RuleText("Small utility", f"{_DESIGN}, Opt-in for Small Utilities"),
    "dr-opt-out": RuleText("Load reduction opt-out", f"{_DESIGN}, Opt-in for Small Utilities"),
    "emergency-dr-capacity": RuleText("Emergency load response", f"{_DESIGN}, Capacity"),
    "reserve-eligibility": RuleText("Reserve eligibility", f"{_DESIGN}, Ancillary Services; {_RESERVES}"),
    "reserve-registration": RuleText("Reserve registration", f"{_RESERVES}, Registrations"),
    "reserve-subzone": RuleText("Reserve subzone", f"{_RESERVES}, MAD Subzone Structure"),
    "capacity-lock": RuleText(
        "Inventory lock", f"{_TARIFF}(b); {_DESIGN}, Modification of List of Resources"
    ),
    "consent": RuleText("Written consent", f"{_TARIFF}(b)"),
    "contract-term": RuleText("Contract term", f"{_TARIFF}(b)"),
    "aggregator-duties": RuleText("Your duties", f"{_TARIFF}(b); {_RESERVES}, Eligibility"),
    "missing-data": RuleText("Missing data", f"{_DESIGN}, Registration Data"),
    "site-conflict": RuleText("Rows disagree about a site", f"{_DESIGN}, Registration Data", "D"),
    "unknown-pnode": RuleText("Unknown pnode", "PJM's pnode list"),
    "telemetry-required": RuleText("Telemetry", f"{_DESIGN}, Telemetry"),
    "model-eligibility": RuleText("Participation model", f"{_DESIGN}, Market Participation Model"),
    "capacity-not-sold": RuleText("Capacity leads nowhere", "DR Hub's schema, registrationCapacityType"),
    "single-terms": RuleText("One method, lead time and type", "DR Hub's schema", "U"),
    "lead-time": RuleText("Lead time", _LOAD_MANAGEMENT, "S"),
    "delivery-year": RuleText("One delivery year", _LOAD_MANAGEMENT, "S"),
    "nomination": RuleText("Nomination", _LOAD_MANAGEMENT, "S"),
}


@dataclass(frozen=True, slots=True)
class RegistrationFinding:
    """An error or a warning from a registration rule.

    `table` and `field` say where to put it right: on the DERs, the aggregation, the EDC or the company.

    `problem` follows the name of the DERs if there are any, and otherwise stands alone.
    """

    rule: str
    severity: Severity
    problem: str
    cure: str
    field: str = ""
    ders: tuple[Der, ...] = ()
    table: str = "ders"
    record_name: str = ""
    aggregation: str = ""

    @property
    def is_error(self) -> bool:
        return self.severity is Severity.ERROR

    @property
    def der(self) -> str | None:
        return self.ders[0].name if len(self.ders) == 1 else None

    @property
    def message(self) -> str:
        if len(self.ders) <= 1:
            return f"{self.der}: {self.problem}" if self.ders else self.problem
        return f"{counted(len(self.ders), 'DER')}: {self.problem}"

    @property
    def sentence(self) -> str:
        """The problem where it is plain whose it is."""
        return self.problem[0].upper() + self.problem[1:]

    @property
    def der_names(self) -> str:
        return listed(der.name for der in self.ders)


Findings = Iterator[RegistrationFinding]


def aggregation_finding(
    rule: str, severity: Severity, field: str, problem: str, cure: str
) -> RegistrationFinding:
    """A finding that is put right in the aggregation's own form."""
    return RegistrationFinding(rule, severity, problem, cure, field, table=AGGREGATION.table)


def der_error(rule: str, der: Der, field: str, problem: str, cure: str) -> RegistrationFinding:
    return RegistrationFinding(rule, Severity.ERROR, problem, cure, field, (der,))


def der_warnings(
    rule: str, ders: list[Der], field: str, problem: str, cure: str
) -> list[RegistrationFinding]:
    """One finding for all the DERs, so that 10,000 missing signatures do not bury one real fault."""
    return [RegistrationFinding(rule, Severity.WARNING, problem, cure, field, tuple(ders))] if ders else []


def format_kw(value: float) -> str:
    return f"{show_value(float(value))} kW"


def exceeds(value: float, limit: float) -> bool:
    """Whether `value` is over `limit` by more than the rounding of a sum of decimals."""
    return value > limit + 1e-6
