"""Runs every registration rule."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from derdesk.market.load_management.nomination import as_load_management
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.registration.aggregation_rules import AGGREGATION_RULES
from derdesk.market.registration.context import RegistrationContext
from derdesk.market.registration.der_rules import DER_RULES
from derdesk.market.registration.findings import RegistrationFinding
from derdesk.market.registration.load_management_rules import (
    check_capacity_is_sold,
    check_lead_times,
    check_load_management,
)
from derdesk.market.registration.paperwork_rules import (
    PAPERWORK_RULES,
    check_aggregator_duties,
    check_regulator_permission,
)
from derdesk.market.registration.reserve_rules import RESERVE_RULES

_OF_EACH_DER = (
    *DER_RULES,
    check_regulator_permission,
    *PAPERWORK_RULES,
    check_lead_times,
    check_capacity_is_sold,
)
_OF_THE_WHOLE = (*AGGREGATION_RULES, *RESERVE_RULES, check_aggregator_duties, check_load_management)


def check_aggregation(aggregation: Aggregation, context: RegistrationContext) -> list[RegistrationFinding]:
    """Run every rule on an aggregation, and list errors first."""
    found = [
        *check_aggregation_level(aggregation, context),
        *check_ders(aggregation.ders, context, aggregation),
    ]
    return _errors_first(replace(finding, aggregation=aggregation.name) for finding in found)


def check_aggregation_level(
    aggregation: Aggregation, context: RegistrationContext
) -> list[RegistrationFinding]:
    """Run only the rules on the aggregation as a whole."""
    return [finding for rule in _OF_THE_WHOLE for finding in rule(aggregation, context)]


def check_ders(
    ders: Sequence[Der], context: RegistrationContext, member_of: Aggregation | None = None
) -> list[RegistrationFinding]:
    """Run only the rules that a DER meets or breaks by itself, in the aggregation `member_of` or in none."""
    if member_of and member_of.is_load_management:
        ders = list(map(as_load_management, ders))
    aggregation = replace(member_of or Aggregation(name=""), ders=tuple(ders))
    return _errors_first(finding for rule in _OF_EACH_DER for finding in rule(aggregation, context))


def _errors_first(findings: Iterable[RegistrationFinding]) -> list[RegistrationFinding]:
    return sorted(findings, key=lambda finding: not finding.is_error)
