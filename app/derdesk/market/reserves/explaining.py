"""A measure in words: one plain sentence, and the arithmetic behind it."""

from dataclasses import dataclass
from datetime import datetime

from derdesk.market.clock import show_time
from derdesk.market.display import show_value
from derdesk.market.events import EventKind
from derdesk.market.reserves.gaps import as_gaps, show_gaps
from derdesk.market.reserves.measure import Measure, Verdict


@dataclass(frozen=True)
class Step:
    """A line of the arithmetic. `at` is the minute of a reading."""

    title: str
    kw: float | None
    at: datetime | None = None


def show_kw(kw: float) -> str:
    """A small figure keeps its decimals, so that a near miss never reads as 0 kW short."""
    return f"{show_value(round(float(kw), 1 if abs(kw) >= 10 else 3))} kW"


def required_name(kind: EventKind) -> str:
    return "assignment" if kind is EventKind.SR else "economic minimum"


def sentence(result: Measure) -> str:
    if result.kind is EventKind.SR and not result.required_kw:
        return "No SR was assigned when the event began, so it is not measured and costs nothing."
    if result.verdict is Verdict.NOT_MEASURED:
        return "The event was too short to be measured, so it earns full credit. The data is still due."
    high, low, reduction = result.high, result.low, result.reduction_kw
    if high is None or low is None or reduction is None:
        return (
            f"No verdict yet: the measure reads {show_gaps(as_gaps(result.missing))}, where data is missing."
        )
    before, after = (f"{show_kw(reading.kw)} at {show_time(reading.at)}" for reading in (high, low))
    if result.by_batch_method:
        what = f"As a batch load it held off {show_kw(reduction)}, from {after} back up to {before}"
    elif low != result.response and result.response_kw is not None:
        what = (
            f"Load fell {show_kw(result.response_kw)} in time, from {before}, but was back at {after}, "
            f"so {show_kw(max(reduction, 0))} counts"
            if result.response_kw > 0
            else f"Load did not fall: it went from {before} to {after}"
        )
    else:
        what = (
            f"Load {'fell' if reduction >= 0 else 'rose'} {show_kw(abs(reduction))}, from {before} to {after}"
        )
    return f"{what}: {_against_requirement(result, reduction)}."


def _against_requirement(result: Measure, reduction: float) -> str:
    required = f"the {show_kw(result.required_kw)} {required_name(result.kind)}"
    margin = (max(reduction, 0) if result.kind is EventKind.SR else reduction) - result.required_kw
    if result.verdict is Verdict.FAIL:
        return f"{show_kw(-margin)} short of {required}"
    return f"{show_kw(margin)} more than {required}" if round(margin, 3) else f"exactly {required}"


def arithmetic(result: Measure) -> list[Step]:
    required = Step(required_name(result.kind).capitalize(), result.required_kw)
    high, low, response = result.high, result.low, result.response
    if high is None or low is None or response is None:
        return [required]
    if result.by_batch_method:
        steps = [
            Step("Highest sustained load after the end (batch method)", high.kw, high.at),
            Step("Load at the end, or at the response time if higher", low.kw, low.at),
        ]
    else:
        opening = "start" if result.kind is EventKind.SR else "notification"
        steps = [
            Step(f"Highest load around the {opening}", high.kw, high.at),
            Step("Lowest load around the response time", response.kw, response.at),
        ]
    if result.kind is EventKind.SECR:
        return [*steps, Step("Reduction", result.reduction_kw), required]
    steps.append(Step("Response", result.response_kw))
    if low != response:
        steps.append(Step("Highest load while it had to hold", low.kw, low.at))
    return [*steps, Step("Credited", result.credited_kw), required, Step("Shortfall", result.shortfall_kw)]
