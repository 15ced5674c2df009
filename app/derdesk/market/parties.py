"""Those an aggregator deals with, and the aggregator itself."""

import re
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from functools import lru_cache

from derdesk.market.utilities import find_utility


class RerraEvidence(StrEnum):
    """What shows that the retail regulator (RERRA) lets a small utility's customers take part."""

    ORDER = "order"
    COUNSEL = "counsel"
    ATTORNEY_GENERAL = "attorney_general"


class DispatcherRole(StrEnum):
    """Whose dispatcher it is: the aggregator's, the EDC's or a third party's."""

    AGGREGATOR = "aggregator"
    EDC = "edc"
    THIRD_PARTY = "third_party"


@dataclass(frozen=True, slots=True, kw_only=True)
class Edc:
    """A distribution utility. DERs name it; its record holds what the rules ask about it."""

    id: int = 0
    name: str
    annual_mwh: float | None = None
    max_der_kw: float | None = None
    rerra: str = ""
    evidence: RerraEvidence | None = None
    evidence_date: date | None = None
    dr_opt_out: bool | None = None
    contact: str = ""
    phone: str = ""
    email: str = ""
    notes: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Dispatcher:
    """Who passes PJM's instructions on to an aggregation's DERs."""

    id: int = 0
    name: str
    role: DispatcherRole | None = None
    phone: str = ""
    email: str = ""
    notes: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Company:
    """The aggregator. `name` is its short name at PJM."""

    id: int = 0
    name: str = ""
    agreement_date: date | None = None
    training_date: date | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Customer:
    """Who owns sites, and is paid for them."""

    id: int = 0
    name: str
    address: str = ""
    reference: str = ""
    notes: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Contact:
    """A person to tell, at one site or for all of a customer's. The lowest `escalation` is told first."""

    id: int = 0
    site_id: int | None = None
    customer_id: int | None = None
    name: str = ""
    email: str = ""
    phone: str = ""
    escalation: int | None = None

    @property
    def emails(self) -> list[str]:
        """Each address, where `email` holds several."""
        return [address.strip() for address in re.split("[;,]", self.email) if address.strip()]


@dataclass(frozen=True, slots=True, kw_only=True)
class Contract:
    """A customer's agreement for one site. `revenue_share` is the customer's, as a fraction."""

    id: int = 0
    site_id: int = 0
    customer_id: int | None = None
    start_date: date | None = None
    end_date: date | None = None
    consent_date: date | None = None
    exclusive: bool | None = None
    revenue_share: float | None = None

    @property
    def name(self) -> str:
        return f"from {self.start_date}" if self.start_date else ""

    def covers(self, day: date) -> bool:
        return (self.start_date or date.min) <= day <= (self.end_date or date.max)


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """The form in which names are compared: without capitals, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name).casefold()


@lru_cache(maxsize=4096)
def edc_key(name: str) -> str:
    """The form in which EDC names are compared: `PECO Energy` and `peco` are one utility."""
    utility = find_utility(name)
    return name_key(utility.name if utility else name)
