"""Whether a load looks like what PJM calls a batch load: running most of the time, with short regular pauses.

PJM's staff decide. This check shows beforehand what they will see.
"""

from calendar import monthrange
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from derdesk.base.wording import duration
from derdesk.market.clock import MINUTE, at_ept, operating_day
from derdesk.market.compliance.measure import TotalLoad
from derdesk.market.readings import Mask, true_runs
from derdesk.market.rules import Rules

# The running load is this percentile: above the pauses, and below the odd spike.
_RUNNING_PERCENTILE = 75


@dataclass(frozen=True)
class BatchLoadCriterion:
    """One criterion of a batch load: what was found, and what is needed."""

    title: str
    found: str
    needed: str
    met: bool


@dataclass(frozen=True)
class BatchLoadQualification:
    """Whether a load meets each criterion of a batch load."""

    criteria: list[BatchLoadCriterion]
    pause_below_kw: float | None = None

    @property
    def qualifies(self) -> bool:
        return all(criterion.met for criterion in self.criteria)

    @property
    def sentence(self) -> str:
        if self.qualifies:
            return "This load meets every test of a batch load. PJM makes the final decision."
        failed = "; ".join(f"{c.title.lower()}: {c.found}" for c in self.criteria if not c.met)
        return f"This load does not qualify as it stands ({failed})."


def history_start(end: datetime, rules: Rules) -> datetime:
    """The start of the day so many months before `end`."""
    day = operating_day(end)
    year, month = divmod(day.year * 12 + day.month - 1 - rules.integer("reserves.batch_history_months"), 12)
    return at_ept(date(year, month + 1, min(day.day, monthrange(year, month + 1)[1])))


def check_batch_load(load: TotalLoad, rules: Rules) -> BatchLoadQualification:
    """Check whether a load is a batch load, over the months that end with the last reading."""
    known = np.flatnonzero(np.isfinite(load.kw))
    months = f"{rules.integer('reserves.batch_history_months')} months"
    if not len(known):
        return BatchLoadQualification([BatchLoadCriterion("History", "no 1-minute data", months, False)])
    first, end = load.start + int(known[0]) * MINUTE, load.start + (int(known[-1]) + 1) * MINUTE
    start = history_start(end, rules)
    kw = load.kw[max(known[0], (start - load.start) // MINUTE) : known[-1] + 1]
    present = np.isfinite(kw)
    pause_below_kw = rules.number("reserves.batch_pause_load_share") * float(
        np.percentile(kw[present], _RUNNING_PERCENTILE)
    )
    running = (kw > pause_below_kw) & (pause_below_kw > 0)
    criteria = [
        BatchLoadCriterion(
            "History", duration(end - first), months, operating_day(first) <= operating_day(start)
        ),
        _share("Minutes with a reading", present.mean(), rules.number("reserves.batch_complete_share")),
        _share("Time running", running.sum() / present.sum(), rules.number("reserves.batch_running_share")),
        *_cycles(kw <= pause_below_kw, rules),
    ]
    return BatchLoadQualification(criteria, pause_below_kw)


def _cycles(paused: Mask, rules: Rules) -> list[BatchLoadCriterion]:
    starts, ends = np.array(true_runs(paused), int).reshape(-1, 2).T
    days = max(len(paused) // (24 * 60), 3)
    pauses = BatchLoadCriterion("Pauses", f"{len(starts):,}", f"{days:,} or more", len(starts) >= days)
    if not pauses.met:
        return [pauses]
    short, usual = rules.integer("reserves.batch_pause_minutes"), rules.number("reserves.batch_usual_share")
    cycles = np.diff(starts)
    cycle = float(np.median(cycles))
    regular = np.abs(cycles - cycle) <= cycle * rules.number("reserves.batch_cycle_tolerance")
    return [
        pauses,
        _share(f"Pauses under {short} minutes", (ends - starts < short).mean(), usual),
        _share(f"Cycles near the usual {cycle:,.0f} minutes", regular.mean(), usual),
    ]


def _share(title: str, found: float, needed: float) -> BatchLoadCriterion:
    # Rounded down, so that a share just short of the mark never shows as the mark.
    return BatchLoadCriterion(
        title, f"{int(found * 1000) / 10:g}%", f"{needed:.0%} or more", bool(found >= needed)
    )
