"""Imports an EDC's day-ahead schedule, after showing what it holds."""

from functools import partial
from pathlib import Path

from derdesk.base.wording import counted
from derdesk.desk.overrides.actions import limit_text, target_name
from derdesk.desk.overrides.schedules import LimitSchedule, apply_schedule, read_schedule
from derdesk.market.overrides import Override
from derdesk.ui.console import Console
from derdesk.ui.hourly_files import choose_hourly_table
from derdesk.ui.overrides.dialog import notify_revised
from derdesk.ui.widgets.basics import Notice
from derdesk.ui.widgets.messages import confirm
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

# What happens to it, its target's name, and the override.
Line = tuple[str, str, Override]

_COLUMNS: list[Column[Line]] = [
    Column("Change", lambda line: line[0]),
    Column("Applies to", lambda line: line[1], stretch=True),
    Column("Limit", lambda line: limit_text(line[2])),
    Column("From", lambda line: line[2].start),
    Column("Until", lambda line: line[2].end),
]


def import_schedule(console: Console, path: Path | None = None) -> None:
    title = "Import an EDC's schedule of hourly limits"
    choose_hourly_table(console, title, path, partial(_read, console))


def _read(console: Console, path: Path, day_first: bool | None) -> None:
    desk = console.desk

    def read() -> tuple[LimitSchedule, list[Line]]:
        schedule = read_schedule(desk, path, day_first=day_first)
        changes = {"Add": schedule.added, "Withdraw": schedule.replaced}
        return schedule, [(verb, target_name(desk, each), each) for verb in changes for each in changes[verb]]

    console.act("Reading the schedule", lambda _: read(), lambda found: _ask(console, *found))


def _ask(console: Console, schedule: LimitSchedule, lines: list[Line]) -> None:
    if not lines:
        console.notify(f"{schedule.file} changes nothing.")
        return

    def apply() -> None:
        console.act(
            "Applying the schedule",
            lambda _: apply_schedule(console.desk, schedule),
            lambda revision: notify_revised(console, "The schedule is saved.", revision),
        )

    table = Table(console, "Schedule", _COLUMNS, compact=True)
    table.set_records(lines)
    table.setMinimumHeight(240)
    text = f"{schedule.file} adds {counted(len(schedule.added), 'limit')}. Offers at PJM are revised."
    warnings = [Notice(" ".join(schedule.warnings[:4]), "warning")] if schedule.warnings else []
    confirm(
        console.window,
        "Apply this schedule?",
        text,
        "Apply schedule",
        apply,
        (table, 1),
        *warnings,
        width=820,
    )
