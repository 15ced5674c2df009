"""Net load by account and interval, straight from a file."""

from collections import defaultdict
from dataclasses import replace
from math import lcm
from pathlib import Path

from derdesk.base.errors import FileError
from derdesk.base.wording import listed
from derdesk.desk.desk import Desk
from derdesk.desk.meter.channel_loads import channel_loads
from derdesk.market.meter.options import AS_DETECTED, ReadOptions
from derdesk.market.readings import Loads


def file_net_load(
    path: Path, options: ReadOptions = AS_DETECTED, *, minutes: int | None = None, desk: Desk | None = None
) -> Loads:
    """Read a meter file as net load.

    The whole file, with its `warnings`; nothing is stored.

    With a `desk`, its portfolio guides the reading. Without `minutes`, the intervals are the shortest that
    every account has. With it, a file that has only longer ones is refused.
    """
    from derdesk.desk.meter.preview import plan_meter_import

    plan = plan_meter_import(desk, [path], options)
    lengths: dict[str, set[int]] = defaultdict(set)
    for channel in plan.channels:
        lengths[channel.account].add(channel.readings.minutes)
    if not lengths:
        raise FileError(path.name, "every channel is set to unused", "Use at least one.")
    minutes = minutes or lcm(*map(min, lengths.values()))
    for held in lengths.values():
        if all(minutes % length for length in held):
            cause = f"it holds {min(held)}-minute readings, which cannot stand for {minutes}-minute ones"
            raise FileError(path.name, cause, f"Ask for {minutes}-minute data.")
    registrations = list(dict.fromkeys(plan.registrations))
    warnings = plan.warnings
    if len(registrations) > 1:
        warnings.append(f"It holds registrations {listed(registrations)}, which were taken together.")
    return replace(channel_loads(plan.channels, plan.blank_accounts, minutes), warnings=tuple(warnings))
