"""Verdicts and the batch-load check straight from a file. Nothing is stored."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.meter.file_loads import file_net_load
from derdesk.desk.queries.loads import net_load
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import DAY, MINUTE, floor_minute, operating_day, show_instant
from derdesk.market.compliance.measure import Measure, TotalLoad, show_kw
from derdesk.market.compliance.windows import MinuteSpan
from derdesk.market.events import check_times
from derdesk.market.meter.options import AS_DETECTED, ReadOptions
from derdesk.market.programs.reserves import ReserveProgram
from derdesk.market.readings import Loads
from derdesk.market.reserves.batch_load import BatchLoadQualification, check_batch_load, history_start
from derdesk.market.validation import check_kw

# Stored history is looked for this far back, as the months judged end with its last reading.
_STALEST_HISTORY = 185 * DAY


@dataclass(frozen=True, kw_only=True)
class EventParameters:
    """The event that a meter file is checked against.

    `start` is the start of an SR event, or the notification of a SECR dispatch.
    """

    program: ReserveProgram
    start: datetime
    end: datetime
    required_kw: float
    batch: bool = False


@dataclass(frozen=True)
class FileVerification:
    """The verdict on a meter file.

    `load` is the file's total over `window`, the minutes that PJM would want.
    """

    instruction: EventParameters
    measure: Measure
    load: TotalLoad
    window: MinuteSpan
    warnings: list[str]


@dataclass(frozen=True)
class BatchLoadCheck:
    """The result of the batch-load check, with the load that it read."""

    qualification: BatchLoadQualification
    load: TotalLoad
    warnings: list[str]


def verify_file(
    desk: Desk, path: Path, called: EventParameters, options: ReadOptions = AS_DETECTED
) -> FileVerification:
    """Measure an event from a meter file.

    The file holds one registration: every account in it is summed.
    """
    check_times(called.start, called.start, called.end)
    check_kw(called.required_kw, "The requirement", "required_kw")
    rules = desk.rules(operating_day(called.start))
    whole = file_net_load(path, options)
    window = called.program.data_window(called.start, called.end, rules)
    if whole.minutes == 1:
        loads = whole.between(window.start, window.end)
        load, doubts = TotalLoad.summed(loads), _doubts(whole, loads)
    else:
        load = TotalLoad(window.start, np.full(window.minutes, np.nan))
        doubts = [f"The file has {whole.minutes}-minute readings. Ask for 1-minute data for every location."]
    result = called.program.measure_load(
        load, called.start, called.end, called.required_kw, rules, batch=called.batch
    )
    if result.required_kw > called.required_kw:
        doubts.append(
            f"An economic minimum of 0 would pass any load, so {show_kw(result.required_kw)} stands in. "
            "Give the dispatch's target or the assignment instead."
        )
    return FileVerification(called, result, load, window, [*whole.warnings, *doubts])


def _doubts(whole: Loads, wanted: Loads) -> list[str]:
    if whole.end <= wanted.start or wanted.end <= whole.start:
        held = f"{show_instant(whole.start)} to {show_instant(whole.end - MINUTE)}"
        return [f"The file runs from {held} EPT, which is not the time of the event."]
    lacking = [account for account, kw in zip(wanted.accounts, wanted.kw, strict=True) if np.isnan(kw).any()]
    doubts = []
    if lacking:
        whose = f" for {listed(lacking)}" if all(lacking) else ""
        span = f"{show_instant(wanted.start)} to {show_instant(wanted.end - MINUTE)}"
        doubts.append(f"PJM wants every minute from {span}, and some are missing{whose}.")
    if estimated := int(wanted.estimated.sum()):
        doubts.append(f"The data holds {counted(estimated, 'estimated reading')}.")
    return doubts


def qualify_file(desk: Desk, path: Path, options: ReadOptions = AS_DETECTED) -> BatchLoadCheck:
    loads = file_net_load(path, options, minutes=1)
    load = TotalLoad.summed(loads)
    return BatchLoadCheck(check_batch_load(load, desk.rules()), load, list(loads.warnings))


def qualify_aggregation(desk: Desk, name: str) -> BatchLoadCheck:
    """Run the batch-load check on the stored readings. One account is read at a time, so memory does not grow
    with their number.
    """
    end, rules = floor_minute(desk.now()), desk.rules()
    start = history_start(end - _STALEST_HISTORY, rules)
    total = net_load(desk, [], start, end, 1).total_kw
    for index, account in enumerate(aggregation(desk, name).accounts):
        kw = net_load(desk, [account], start, end, 1).kw[0]
        total = total + kw if index else kw
    load = TotalLoad(start, total)
    return BatchLoadCheck(check_batch_load(load, rules), load, [])
