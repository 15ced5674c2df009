"""How `verify` and `compliance` print a reserve verdict and a batch-load check."""

from typing import Any

from derdesk.cli.invocation import attributes, emit, table, warn
from derdesk.desk.compliance.verifying import Qualified
from derdesk.market.clock import show_time
from derdesk.market.events import EventKind
from derdesk.market.reserves.explaining import arithmetic
from derdesk.market.reserves.measure import Measure


def measure_document(result: Measure) -> dict[str, Any]:
    high, low = result.high, result.low
    of_sr = attributes(result, ("response_kw", "credited_kw", "shortfall_kw"))
    return {
        "verdict": result.verdict,
        "start_kw": high and high.kw,
        "end_kw": low and low.kw,
        **(of_sr if result.kind is EventKind.SR else {"reduction_kw": result.reduction_kw}),
        "required_kw": result.required_kw,
        "start_minute": high and high.at,
        "end_minute": low and low.at,
        "method": "batch" if result.by_batch_method else "standard",
        "missing_minutes": result.missing,
    }


def arithmetic_table(result: Measure) -> str:
    steps = ([step.title, show_time(step.at) if step.at else "", step.kw] for step in arithmetic(result))
    return table(["Step", "Minute", "kW"], steps)


def show_qualified(qualified: Qualified) -> None:
    warn(*qualified.warnings)
    found = qualified.qualification
    rows = (
        [criterion.title, criterion.found, criterion.needed, criterion.met] for criterion in found.criteria
    )
    emit(
        {"qualifies": found.qualifies, "criteria": found.criteria},
        f"{found.sentence}\n\n{table(['Test', 'Found', 'Needed', 'Met'], rows)}",
    )
