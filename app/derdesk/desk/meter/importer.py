"""Imports meter files: all of them or none, with the files kept as evidence."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from derdesk.base.errors import InputError
from derdesk.base.progress import Progress
from derdesk.desk.desk import Desk
from derdesk.desk.meter.plan import MeterImportPlan
from derdesk.desk.meter.preview import plan_meter_import
from derdesk.desk.meter.profiles import save_profile
from derdesk.desk.meter.storage import ReadingBatch, store_batches
from derdesk.market.activity import MeterImport
from derdesk.market.meter.options import AS_DETECTED, ReadOptions
from derdesk.market.readings import Loads, interval_span


def import_meter_files(
    desk: Desk, paths: Sequence[Path], options: ReadOptions = AS_DETECTED, progress: Progress | None = None
) -> MeterImport:
    """Read and store meter files. `paths` are files, ZIPs or folders."""
    return store_plan(desk, plan_meter_import(desk, paths, options, progress, keep_files=True), progress)


def store_plan(
    desk: Desk,
    plan: MeterImportPlan,
    progress: Progress | None = None,
    *,
    save_as: tuple[str, ReadOptions] | None = None,
) -> MeterImport:
    """Store exactly what was previewed. `save_as` also keeps the corrections as a profile of that name."""
    plan.refuse_unless_ready()

    def keep_profile() -> None:
        if save_as:
            save_profile(desk, save_as[0], plan.fingerprint, save_as[1])

    return store_batches(
        desk, plan.name, plan.deliveries, warnings=plan.warnings, progress=progress, also=keep_profile
    )


def store_loads(desk: Desk, loads: Loads, source_name: str) -> MeterImport:
    """Store net load that came from no file. Gaps leave what is stored as it is."""
    if interval_span(loads.start, loads.end, loads.minutes)[0] != loads.start.timestamp():
        raise InputError(f"{source_name} does not start on a {loads.minutes}-minute boundary.")
    if np.isinf(loads.kw).any():
        raise InputError(f"{source_name} holds a value that is not a number.")
    return store_batches(desk, source_name, [ReadingBatch(source_name, loads.channels())])
