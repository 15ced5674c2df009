"""What may be disputed and who decides it, from the table in PJM's Order 2222 design."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum


class DisputeSubject(StrEnum):
    """What a dispute is about."""

    ENTRY_DENIED = "entry_denied"
    ENTRY_APPROVED = "entry_approved"
    OVERRIDE = "override"
    OVERRIDE_CHOICE = "override_choice"
    OWNER_PAYMENT = "owner_payment"
    MARKET_PAYMENT = "market_payment"
    DOUBLE_COUNT_DENIED = "double_count_denied"
    DOUBLE_COUNT_APPROVED = "double_count_approved"
    PLANNING_UPGRADE = "planning_upgrade"

    @property
    def words(self) -> str:
        return _MATTERS[self][0]

    @property
    def raised_by(self) -> str:
        return _MATTERS[self][1]

    @property
    def decided_by(self) -> str:
        return _MATTERS[self][2]


_FERC, _STATE, _BOTH = "FERC", "The state", "FERC and the state"
_MATTERS = {
    DisputeSubject.ENTRY_DENIED: ("The registration was denied", "Aggregator", _FERC),
    DisputeSubject.ENTRY_APPROVED: ("The EDC objects to the approval", "EDC", _FERC),
    DisputeSubject.OVERRIDE: ("An override led to a penalty", "Aggregator", _STATE),
    DisputeSubject.OVERRIDE_CHOICE: ("Which DERs an override curtailed", "Aggregator", _STATE),
    DisputeSubject.OWNER_PAYMENT: ("What a DER's owner is paid", "DER owner", _STATE),
    DisputeSubject.MARKET_PAYMENT: ("PJM's payment or the data behind it", "Aggregator", _FERC),
    DisputeSubject.DOUBLE_COUNT_DENIED: ("Denied for double counting", "Aggregator", _BOTH),
    DisputeSubject.DOUBLE_COUNT_APPROVED: ("The EDC alleges double counting", "EDC", _BOTH),
    DisputeSubject.PLANNING_UPGRADE: ("Planning upgrades caused by DERs", "Load", _FERC),
}


@dataclass(frozen=True, kw_only=True)
class Dispute:
    """A dispute over an aggregation, and its outcome."""

    id: int = 0
    aggregation_id: int
    matter: DisputeSubject
    opened_on: date
    summary: str
    closed_on: date | None = None
    outcome: str = ""
