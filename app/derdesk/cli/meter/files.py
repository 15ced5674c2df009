"""`meter inspect` and `meter import`, which take the same options."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.cli.invocation import database_exists, emit, open_desk, table, warn
from derdesk.cli.meter import options as given
from derdesk.desk.meter.incoming import IncomingFiles
from derdesk.market.meter.options import ReadOptions
from derdesk.market.readings import FLOW_NAMES, instant

if TYPE_CHECKING:
    from derdesk.desk.desk import Desk
    from derdesk.desk.meter.plan import MeterImportPlan, PlannedSeries

Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="CSV, TSV, Excel or Green Button files, ZIPs or folders."),
]
# What to add to the command to settle each question.
_ANSWERS = {
    "zone": "--tz",
    "unit": "--unit",
    "labels": "--labels",
    "day_first": "--day-first or --month-first",
    "decimal_comma": "--decimal-comma or --decimal-point",
    "extra_hour": "--extra-hour",
    "local_as_utc": "--local-as-utc or --true-utc",
    "cumulative": "--cumulative or --per-interval",
    "scale": "--scale",
    "scales": "--scale CHANNEL=FACTOR",
    "account": "--account or --match",
    "meter": "--meter NUMBER or --meter site",
    "uses": "--use",
    "generation": "--load or --generation",
}


def read_or_import(
    context: typer.Context,
    files: Files,
    account: given.AccountOption = None,
    meter: given.MeterOption = None,
    tz: given.ZoneOption = None,
    unit: given.UnitOption = None,
    labels: given.LabelsOption = None,
    day_first: given.DayFirstOption = None,
    generation: given.GenerationOption = None,
    minutes: given.MinutesOption = None,
    local_as_utc: given.LocalAsUtcOption = None,
    scale: given.ScaleOption = None,
    use: given.UseOption = None,
    match: given.MatchOption = None,
    decimal_comma: given.DecimalOption = None,
    cumulative: given.CumulativeOption = None,
    extra_hour: given.ExtraHourOption = None,
    header_row: given.HeaderRowOption = None,
    column: given.ColumnOption = None,
    for_file: given.ForFileOption = None,
    yes: Annotated[
        bool, typer.Option("--yes", help="At a terminal, store doubtful readings without asking.")
    ] = False,
    profile: Annotated[str | None, typer.Option(help="Start from these saved corrections.")] = None,
    save_profile: Annotated[
        str | None, typer.Option(metavar="NAME", help="Save the corrections under this name.")
    ] = None,
) -> None:
    corrections = {
        name: value
        for name, value in context.params.items()
        if name not in ("files", "profile", "save_profile", "yes")
    }
    options = given.read_options(**corrections)
    is_import = context.info_name == "import"
    with IncomingFiles(files, keep=is_import) as incoming:
        # Loaded only now, while another core compresses the files.
        from derdesk.desk.meter import profiles
        from derdesk.desk.meter.preview import plan_incoming_files

        if not (is_import or profile or save_profile or database_exists()):
            _show(plan_incoming_files(None, incoming, options))
            return
        with open_desk() as desk:
            if profile:
                options = options.over(profiles.get_profile(desk, profile).options)
            plan = plan_incoming_files(desk, incoming, options)
            if is_import:
                if not yes:
                    _confirm_doubts(plan)
                _import(desk, plan, options, save_profile)
                return
            if save_profile is not None:
                profiles.save_profile(desk, save_profile, plan.fingerprint, options)
            _show(plan)


def _confirm_doubts(plan: "MeterImportPlan") -> None:
    if plan.doubts and not plan.obstacles and sys.stdin.isatty() and sys.stdout.isatty():
        warn(*plan.doubts)
        if not typer.confirm("Store the readings anyway?", err=True):
            raise InputError("Nothing was stored.")


def _warnings(plan: "MeterImportPlan") -> list[str]:
    return [
        *(f"{text} To settle it, give {_ANSWERS[option]}." for option, text in plan.questions.items()),
        *plan.doubts,
        *plan.notes,
    ]


def _import(desk: "Desk", plan: "MeterImportPlan", options: ReadOptions, profile_name: str | None) -> None:
    from derdesk.desk.meter.importer import store_plan

    for option, text in plan.obstacles.items():
        plan.obstacles[option] = f"{text.removesuffix('.')} with {_ANSWERS[option]}."
    stored = store_plan(desk, plan, save_as=None if profile_name is None else (profile_name, options))
    warnings = [*_warnings(plan), *stored.warnings[len(plan.warnings) :]]
    warn(*warnings)
    counts = {"added": stored.added, "changed": stored.changed, "unchanged": stored.unchanged}
    undo = f" To take it back: derdesk meter undo {stored.id}" if stored.id else ""
    emit(
        {**counts, "id": stored.id, "warnings": warnings, "doubts": plan.doubts},
        f"{counted(stored.added, 'reading')} added, {stored.changed:,} changed, {stored.unchanged:,} "
        f"unchanged.{undo}",
    )


def _show(plan: "MeterImportPlan") -> None:
    warnings, series = _warnings(plan), [_described(each) for each in plan.series]
    warn(*warnings)
    headers = [
        "Account",
        "Meter",
        "Channel",
        "Counts as",
        "Unit",
        "Minutes",
        "Intervals",
        "Missing",
        "First (EPT)",
        "Last (EPT)",
        "kWh",
    ]
    keys = ("unit", "minutes", "intervals", "missing", "first_start", "last_start", "kwh")
    where = ("file", "zone") if len(plan.deliveries) > 1 else ()
    headers += [key.title() for key in where]
    rows = (
        [
            each["account"],
            each["meter"],
            each["channel"],
            FLOW_NAMES[each["use"]],
            *(each[key] for key in (*keys, *where)),
        ]
        for each in series
    )
    emit(
        {"series": series, "warnings": warnings, "layout": plan.layout, "doubts": plan.doubts},
        f"{plan.description}\n{table(headers, rows)}",
    )


def _described(planned: "PlannedSeries") -> dict[str, Any]:
    series, readings = planned.series, planned.readings
    return {
        "account": planned.account or series.account,
        "channel": series.channel,
        "minutes": readings.minutes,
        "intervals": planned.intervals,
        "missing": readings.missing,
        "first_start": instant(readings.first_s),
        "last_start": instant(readings.end_s - readings.step_s),
        "kwh": round(readings.kwh, 6),
        "estimated": readings.estimated_count,
        "use": planned.use,
        "unit": series.unit,
        "zone": series.zone,
        "labels": series.labels,
        "scale": series.scale,
        "account_in_file": series.account,
        "file": planned.file,
        "meter": planned.meter,
        "submeter": planned.is_submeter,
    }
