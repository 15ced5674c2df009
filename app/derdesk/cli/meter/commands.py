"""The `meter` commands, and those that work on stored readings.

Each loads its own part of the desk, so that an import can start on its files first.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from derdesk.base.wording import counted, listed
from derdesk.cli.invocation import emit, new_app, open_desk, table, warn
from derdesk.cli.meter.files import read_or_import
from derdesk.cli.options import AggregationName, AggregationOrAll, DayFirst, optional_day
from derdesk.desk.meter.export_formats import MeterExportFormat
from derdesk.market.clock import DAY, parse_instant
from derdesk.market.meter.estimates import EstimationMethod

if TYPE_CHECKING:
    from derdesk.desk.desk import Desk
    from derdesk.desk.meter.coverage import MeterCoverage

app = new_app("Inspect, import, check, repair and export meter data.")
app.command("inspect", help="Show how files would be read. It stores no readings.")(read_or_import)
app.command("import", help="Store the readings of files: all of them, or none.")(read_or_import)

Account = Annotated[str | None, typer.Option(help="Only this account, or this DER's.")]
FirstDay = Annotated[
    str | None,
    typer.Option("--from", metavar="DAY", help="The first day. By default, a week before the last."),
]
LastDay = Annotated[
    str | None, typer.Option("--to", metavar="DAY", help="The last day, included. By default, yesterday.")
]
Start = Annotated[
    str, typer.Option("--from", metavar="TIME", help="The start, in EPT unless it has an offset.")
]
End = Annotated[str, typer.Option("--to", metavar="TIME", help="The end, which is not included.")]
ImportId = Annotated[
    int, typer.Argument(metavar="ID", min=1, max=2**53, help="From `derdesk meter history`.")
]


@app.command()
def export(
    aggregation: AggregationName,
    start: Start,
    end: End,
    kind: Annotated[MeterExportFormat, typer.Option("--format", case_sensitive=False, help="What to write.")],
    out: Annotated[Path, typer.Option(help="The file to write.")],
    minutes: Annotated[int | None, typer.Option(help="For a table: average to this interval length.")] = None,
    with_estimates: Annotated[
        bool, typer.Option("--with-estimates", help="Let the desk's estimates into a file for PJM.")
    ] = False,
    day_first: DayFirst = False,
) -> None:
    """Write an aggregation's net load for PJM, or as a table. Gaps are left out."""
    from derdesk.desk.meter import export as exporting

    first, last = (parse_instant(text, day_first=day_first) for text in (start, end))
    with open_desk() as desk:
        try:
            done = exporting.export_meter_data(
                desk, aggregation, first, last, kind, out, minutes=minutes, with_estimates=with_estimates
            )
        except exporting.UnconfirmedEstimatesError as error:
            raise exporting.UnconfirmedEstimatesError(f"{error} To agree, give --with-estimates.") from error
    warn(*done.warnings)
    emit(done, f"Wrote {counted(done.readings, 'reading')} to {out}.")


def _survey(
    desk: "Desk",
    aggregation: str | None,
    account: str | None,
    first: str | None,
    last: str | None,
    day_first: bool,
) -> "MeterCoverage":
    from derdesk.desk.meter import coverage as survey

    last_day = optional_day(last, day_first) or desk.today() - DAY
    first_day = optional_day(first, day_first) or last_day - 6 * DAY
    return survey.survey_coverage(desk, survey.accounts_of(desk, aggregation, account), first_day, last_day)


@app.command()
def coverage(
    aggregation: AggregationOrAll = None,
    account: Account = None,
    first: FirstDay = None,
    last: LastDay = None,
    day_first: DayFirst = False,
) -> None:
    """How many hours each location has, and how many it lacks."""
    from derdesk.desk.meter import coverage as survey

    with open_desk() as desk:
        found = _survey(desk, aggregation, account, first, last, day_first)
    locations = [
        {
            "account": location.account,
            "name": location.name,
            "minutes": location.minutes,
            "measured_hours": location.count(survey.MEASURED) + location.count(survey.BY_MINUTE),
            "estimated_hours": location.count(survey.ESTIMATE),
            "partial_hours": location.count(survey.PARTIAL),
            "missing_hours": location.count(survey.MISSING),
            "missing_meters": tuple(location.missing_meters),
        }
        for location in found.locations
    ]
    headers = [
        "Account",
        "DER",
        "Minutes",
        "Measured hours",
        "Estimated",
        "Partial",
        "Missing",
        "Missing meters",
    ]
    rows = (
        [*(listed(map(str, value)) if isinstance(value, tuple) else value for value in each.values())]
        for each in locations
    )
    emit(
        {"start": found.start, "end": found.end, "locations": locations},
        table(headers, rows, empty="No locations."),
    )


@app.command()
def check(
    aggregation: AggregationOrAll = None,
    account: Account = None,
    first: FirstDay = None,
    last: LastDay = None,
    day_first: DayFirst = False,
) -> None:
    """Find gaps, conflicting duplicates, spikes, flat lines, wrong signs and values beyond a DER's size."""
    with open_desk() as desk:
        findings = _survey(desk, aggregation, account, first, last, day_first).findings
    rows = (
        [each.account, each.fault.label, each.start, each.intervals, each.minutes, each.detail]
        for each in findings
    )
    emit(
        {"findings": findings},
        table(
            ["Account", "Problem", "From (EPT)", "Intervals", "Minutes", "Detail"], rows, empty="No problems."
        ),
    )


@app.command()
def estimate(
    account: Annotated[str, typer.Argument(metavar="ACCOUNT", help="The account, or its DER's name.")],
    start: Start,
    end: End,
    method: Annotated[
        EstimationMethod, typer.Option(case_sensitive=False, help="Where the estimates come from.")
    ],
    minutes: Annotated[int, typer.Option(help="The interval length to fill, such as 1, 15 or 60.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace the readings there too, as for a spike.")
    ] = False,
    day_first: DayFirst = False,
) -> None:
    """Fill gaps with estimates, which stay flagged. `meter undo` takes them back."""
    from derdesk.desk.meter import coverage as survey
    from derdesk.desk.meter import estimates

    first, last = (parse_instant(text, day_first=day_first) for text in (start, end))
    with open_desk() as desk:
        accounts = survey.accounts_of(desk, account=account)
        made = estimates.preview_estimate(desk, accounts, first, last, minutes, method, replacing=replace)
        stored = estimates.store_estimate(desk, made)
    warn(*stored.warnings)
    emit(
        {"id": stored.id, "estimated": made.filled, "left": made.left},
        f"{made.name}: {counted(made.filled, 'reading')}.",
    )


@app.command("meters")
def list_meters(
    account: Annotated[str, typer.Argument(metavar="ACCOUNT", help="The account, or its DER's name.")],
    meter: Annotated[str | None, typer.Option(metavar="NUMBER", help="The meter whose days to set.")] = None,
    first_day: Annotated[str | None, typer.Option(metavar="DAY", help="Its first day, or `none`.")] = None,
    last_day: Annotated[str | None, typer.Option(metavar="DAY", help="Its last day, or `none`.")] = None,
    day_first: DayFirst = False,
) -> None:
    """A site's meters and their days in service. Set the last day of one that was removed."""
    from derdesk.desk.meter import coverage as survey
    from derdesk.desk.meter import sent_data
    from derdesk.desk.portfolio.edits import set_meter_days
    from derdesk.desk.queries.loads import site_meters
    from derdesk.market.meter.meters import split_point

    days = {
        name: None if text.casefold() == "none" else optional_day(text, day_first)
        for name, text in (("start_date", first_day), ("end_date", last_day))
        if text is not None
    }
    if bool(days) != bool(meter):
        raise typer.BadParameter("Give it together with --first-day or --last-day.", param_hint="--meter")
    with open_desk() as desk:
        account, _ = split_point(survey.accounts_of(desk, account=account)[0])
        if meter:
            set_meter_days(desk, account, meter, **days)
            sent_data.recheck_changed_meters(desk)
        found = site_meters(desk, account)
    meters = [
        {
            "number": each.number,
            "submeter": each.is_submeter,
            "first_day": each.first_day,
            "last_day": each.last_day,
            "in_portfolio": each.record is not None,
            "replaced_by": each.replaced_by or None,
        }
        for each in found
    ]
    rows = ([each.number, each.kind, each.first_day, each.last_day, each.note] for each in found)
    emit(
        {"account": account, "meters": meters},
        table(["Meter", "Kind", "First day", "Last day", "Note"], rows, empty="No meter is named."),
    )


@app.command()
def history() -> None:
    """Every import and estimate, newest first."""
    from derdesk.desk.meter import storage

    with open_desk() as desk:
        imports = storage.import_history(desk)
    rows = (
        [
            str(each.id),
            each.at,
            each.name,
            len(each.accounts),
            each.added,
            each.changed,
            "Undone" if each.undone_at else "",
        ]
        for each in imports
    )
    emit(
        {"imports": imports},
        table(["Id", "When (EPT)", "Source", "Accounts", "Added", "Changed", ""], rows, empty="No imports."),
    )


@app.command()
def undo(import_id: ImportId) -> None:
    """Take an import or an estimate back. What it replaced counts again."""
    from derdesk.desk.meter import storage

    with open_desk() as desk:
        undone = storage.undo_import(desk, import_id)
    warn(*undone.warnings)
    emit(undone, f"Undid {undone.name}.")


@app.command("files")
def save_files(
    import_id: ImportId, out: Annotated[Path, typer.Option(help="The folder to write to.")]
) -> None:
    """Write an import's files back out, exactly as they arrived."""
    from derdesk.desk.meter import source_files

    with open_desk() as desk:
        paths = source_files.save_import_files(desk, import_id, out)
    emit({"files": paths}, "\n".join(map(str, paths)))


@app.command("profiles")
def list_profiles(
    delete: Annotated[str | None, typer.Option(metavar="NAME", help="Delete this one first.")] = None,
) -> None:
    """The saved corrections, by source."""
    from derdesk.desk.meter import profiles

    with open_desk() as desk:
        if delete:
            profiles.delete_profile(desk, delete)
        saved = profiles.list_profiles(desk)
    document = {"profiles": [{"name": each.name, "options": each.options.given} for each in saved]}
    emit(
        document,
        table(
            ["Profile", "Corrections"], ([each.name, each.summary] for each in saved), empty="No profiles."
        ),
    )


@app.command()
def dismiss() -> None:
    """End the tasks for data that changed after it was sent, without sending it again."""
    from derdesk.desk.meter import sent_data

    with open_desk() as desk:
        count = sent_data.dismiss_corrections(desk)
    emit({"accounts": count}, f"Dismissed for {counted(count, 'account')}.")
