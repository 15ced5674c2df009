"""The portfolio's choices as a user reads them."""

from collections.abc import Mapping
from enum import StrEnum
from functools import cache
from typing import Any, TypeVar

from derdesk.market.parties import DispatcherRole, RerraEvidence
from derdesk.market.portfolio import (
    LoadManagementType,
    Market,
    MeasurementMethod,
    MeterOwner,
    ParticipationModel,
    Permit,
    ReductionMethod,
    ResourceType,
    RetailProgram,
    Subzone,
    Technology,
)

Choice = TypeVar("Choice", bound=StrEnum)

# Keyed by class first, because members of two classes that share a value are equal as text.
_LABELS: Mapping[type, Mapping[Any, str]] = {
    ParticipationModel: {
        ParticipationModel.DERA: "DER aggregation",
        ParticipationModel.ECONOMIC_DR: "Economic DR",
        ParticipationModel.GENERATOR: "Generator",
        ParticipationModel.ESR: "Energy storage",
    },
    MeasurementMethod: {
        MeasurementMethod.FSL: "Firm service level",
        MeasurementMethod.GLD: "Guaranteed load drop",
    },
    LoadManagementType: {LoadManagementType.PRE_EMERGENCY: "Pre-emergency"},
    ResourceType: {
        ResourceType.FTM: "Front of the meter",
        ResourceType.DR: "Load reduction",
        ResourceType.DRWI: "Reduction with injection",
        ResourceType.BTMG: "Behind-the-meter injection",
        ResourceType.EE: "Energy efficiency",
    },
    Technology: {
        Technology.SOLAR: "Solar, fixed",
        Technology.SOLAR_TRACKING: "Solar, tracking",
        Technology.EV: "Electric vehicles",
    },
    Market: {Market.SR: "SR", Market.SECR: "SECR", Market.NSR: "Non-synchronized reserve"},
    ReductionMethod: {ReductionMethod.HVAC: "HVAC"},
    RetailProgram: {
        RetailProgram.NEM: "Net metering",
        RetailProgram.NEM_ALL_IN: "Net metering at an all-in rate",
        RetailProgram.PURPA: "PURPA",
        RetailProgram.EMERGENCY_DR: "Emergency load response",
    },
    MeterOwner: {MeterOwner.EDC: "The EDC", MeterOwner.CSP: "The aggregator"},
    Permit: {Permit.NON_EMERGENCY: "Non-emergency", Permit.NONE: "No permit"},
    Subzone: {Subzone.MAD: "Mid-Atlantic Dominion", Subzone.RTO: "Rest of the RTO"},
    RerraEvidence: {
        RerraEvidence.ORDER: "Regulator's order",
        RerraEvidence.COUNSEL: "Opinion of its counsel",
        RerraEvidence.ATTORNEY_GENERAL: "Attorney general's opinion",
    },
    DispatcherRole: {DispatcherRole.EDC: "EDC"},
}


def label(choice: StrEnum | None) -> str:
    """A choice's label, such as `Front of the meter` for `ResourceType.FTM`. Empty for None."""
    if choice is None:
        return ""
    return _LABELS.get(type(choice), {}).get(choice) or choice.value.replace("_", " ").capitalize()


def choices(kind: type[Choice]) -> dict[Choice, str]:
    """Every member with its label, for a drop-down."""
    return {member: label(member) for member in kind}


@cache
def market_labels(markets: frozenset[Market]) -> str:
    """Markets in words: `Energy, SR, SECR`, always in that order."""
    return ", ".join(label(market) for market in Market if market in markets)


def hub_status_label(status: str) -> str:
    """A DR Hub status in words: `Denied by PJM` for `DENIED_BY_PJM`."""
    return status.replace("_", " ").capitalize().replace("pjm", "PJM")
