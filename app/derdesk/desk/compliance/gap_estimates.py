"""Estimates for a compliance record's gaps, with the verdict that they would give."""

from dataclasses import dataclass, replace

import numpy as np

from derdesk.base.wording import counted
from derdesk.desk.compliance.record import ComplianceRecord
from derdesk.desk.compliance.work_queue import record_by_id
from derdesk.desk.desk import Desk
from derdesk.desk.meter.estimates import MeterEstimate, preview_estimate, store_estimate
from derdesk.desk.queries.events import event_subject
from derdesk.market.meter.estimates import EstimationMethod


@dataclass(frozen=True)
class GapEstimate:
    """An estimate that is not stored yet, and the record as it would then stand."""

    estimate: MeterEstimate
    record: ComplianceRecord

    @property
    def sentence(self) -> str:
        made, verdict = self.estimate, self.record.verdict
        left = f"{counted(made.left, 'reading')} cannot be estimated. {made.why_not}" if made.left else ""
        if not made.filled:
            return left or "There is no gap to fill."
        then = f"Verdict with them: {verdict.label.lower()}. {self.record.sentence}" if verdict else ""
        return f"{made.name}: {counted(made.filled, 'reading')}. {then} {left}".strip()


def preview_gaps(desk: Desk, event_id: int, method: EstimationMethod | None = None) -> GapEstimate:
    """Estimate every gap. With no method, by interpolation or telemetry, whichever fills more.

    A like day had no event in it, so it is used only when asked for.
    """
    record = record_by_id(desk, event_id)
    loads = record.loads
    methods = [method] if method else [EstimationMethod.INTERPOLATION, EstimationMethod.TELEMETRY]
    made = max(
        (
            preview_estimate(desk, loads.accounts, loads.start, loads.end, loads.minutes, each)
            for each in methods
        ),
        key=lambda estimate: estimate.filled,
    )
    new = made.loads.estimated
    filled = replace(loads, kw=np.where(new, made.loads.kw, loads.kw), estimated=loads.estimated | new)
    after, event = replace(record, loads=filled), record.event
    if record.measure and event.end:
        after = replace(after, measure=record.program.measure(after, event.end, desk.rules(event.day)))
    return GapEstimate(made, after)


def estimate_gaps(desk: Desk, event_id: int, method: EstimationMethod | None = None) -> GapEstimate:
    """Store the estimates, flagged, as a meter import that can be undone."""
    found = preview_gaps(desk, event_id, method)
    store_estimate(desk, found.estimate)
    summary = f"{found.estimate.name}: {counted(found.estimate.filled, 'reading')}"
    desk.record("compliance.estimate", summary, subject=event_subject(event_id))
    return found
