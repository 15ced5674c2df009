"""How `verify` and `compliance` print a verdict and a batch-load check."""

from derdesk.cli.invocation import emit, table, warn
from derdesk.desk.compliance.verification import BatchLoadCheck
from derdesk.market.clock import show_time
from derdesk.market.compliance.measure import Measure


def arithmetic_table(result: Measure) -> str:
    steps = ([step.title, show_time(step.at) if step.at else "", step.kw] for step in result.steps)
    return table(["Step", "Minute", "kW"], steps)


def show_qualified(qualified: BatchLoadCheck) -> None:
    warn(*qualified.warnings)
    found = qualified.qualification
    rows = (
        [criterion.title, criterion.found, criterion.needed, criterion.met] for criterion in found.criteria
    )
    emit(
        {"qualifies": found.qualifies, "criteria": found.criteria},
        f"{found.sentence}\n\n{table(['Test', 'Found', 'Needed', 'Met'], rows)}",
    )
