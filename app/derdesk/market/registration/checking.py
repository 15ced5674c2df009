"""Runs every registration rule."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.registration.aggregation_rules import AGGREGATION_RULES
from derdesk.market.registration.context import Context
from derdesk.market.registration.der_rules import DER_RULES
from derdesk.market.registration.findings import Finding
from derdesk.market.registration.paperwork_rules import PAPERWORK_RULES
from derdesk.market.registration.party_rules import aggregator_duties, regulator_permission
from derdesk.market.registration.reserve_rules import RESERVE_RULES

_OF_EACH_DER = (*DER_RULES, regulator_permission, *PAPERWORK_RULES)
_OF_THE_WHOLE = (*AGGREGATION_RULES, *RESERVE_RULES, aggregator_duties)


def check_aggregation(group: Aggregation, context: Context) -> list[Finding]:
    """Errors first."""
    found = [*check_whole(group, context), *check_ders(group.ders, context, group)]
    return _errors_first(replace(finding, aggregation=group.name) for finding in found)


def check_whole(group: Aggregation, context: Context) -> list[Finding]:
    """Only the rules on the aggregation as a whole."""
    return [finding for rule in _OF_THE_WHOLE for finding in rule(group, context)]


def check_ders(ders: Sequence[Der], context: Context, home: Aggregation | None = None) -> list[Finding]:
    """Only the rules that a DER meets or breaks by itself, as a member of `home` or of nothing."""
    group = replace(home or Aggregation(name=""), ders=tuple(ders))
    return _errors_first(finding for rule in _OF_EACH_DER for finding in rule(group, context))


def _errors_first(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: not finding.is_error)
