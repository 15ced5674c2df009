"""`derdesk override`: the limits that EDCs put on DERs."""

from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Annotated

import typer

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, dollars
from derdesk.cli.invocation import UsageError, emit, new_app, open_desk, pick_attributes, table, warn
from derdesk.cli.limit_changes import emit_revision
from derdesk.cli.options import DayFirst, only_given, optional_day, optional_instant
from derdesk.desk.desk import Desk
from derdesk.desk.overrides import actions, reports
from derdesk.desk.queries import portfolio
from derdesk.market.clock import DAY, floor_minute
from derdesk.market.overrides import Override, OverridePhase, OverrideReason, parse_reason
from derdesk.market.validation import check_kw

app = new_app(
    "Apply, change and end EDC overrides. Saved offers are revised at once, and sent if PJM has them."
)

Id = Annotated[int, typer.Argument(metavar="ID", help="The override's id, from `override list`.")]
From = Annotated[str | None, typer.Option("--from", metavar="TIME", help="When it starts, EPT.")]
MaxKw = Annotated[float | None, typer.Option(help="A cap on supply.")]
MinKw = Annotated[float | None, typer.Option(help="A floor: it must supply this much.")]
Off = Annotated[bool, typer.Option("--off", help="The same as --max-kw 0.")]
Caller = Annotated[str | None, typer.Option(help="Who called.")]
Note = Annotated[str | None, typer.Option(help="Anything else to keep.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show the effect and save nothing.")]
_REASONS = f"One of: {', '.join(OverrideReason)}."


def _cap_kw(max_kw: float | None, off: bool, otherwise: float) -> float:
    if off and max_kw:
        raise UsageError("Give --off or --max-kw, not both.")
    if max_kw is None:
        return 0.0 if off else otherwise
    check_kw(max_kw, "A cap", "max_kw")
    return max_kw


@app.command()
def add(
    reason: Annotated[str, typer.Option(help=_REASONS)],
    name: Annotated[
        str | None, typer.Argument(metavar="[AGG]", help="The aggregation, unless --feeder.")
    ] = None,
    der: Annotated[
        list[str] | None, typer.Option(help="Limit this DER, not the total. May be repeated.")
    ] = None,
    feeder: Annotated[str, typer.Option(help="Limit the total of every DER on this feeder.")] = "",
    edc: Annotated[str, typer.Option(help="Whose feeder, if two EDCs use its name.")] = "",
    start: From = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="When it ends.")] = None,
    max_kw: MaxKw = None,
    min_kw: MinKw = None,
    off: Off = False,
    caller: Caller = None,
    note: Note = None,
    dry_run: DryRun = False,
    day_first: DayFirst = False,
) -> None:
    """Apply an override, by default from now until further notice."""
    if bool(name) == bool(feeder) or (der and feeder):
        raise UsageError("Name an aggregation, with any --der, or else give --feeder.")
    with open_desk() as desk:
        override = Override(
            aggregation_id=portfolio.aggregation(desk, name).id if name else None,
            der_ids=tuple(portfolio.find_der(desk, each, name).id for each in der or ()),
            feeder=feeder,
            edc=edc,
            start=optional_instant(start, day_first) or floor_minute(desk.now()),
            end=optional_instant(end, day_first),
            max_kw=_cap_kw(max_kw, off, inf),
            min_kw=min_kw or 0.0,
            reason=parse_reason(reason),
            caller=caller or "",
            note=note or "",
        )
        if dry_run:
            _show_impact(desk, override)
        else:
            _report(desk, "Added", actions.add_override(desk, override))


@app.command()
def change(
    override_id: Id,
    start: From = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="Its new end.")] = None,
    open_ended: Annotated[bool, typer.Option("--until-further-notice", help="Give it no end.")] = False,
    max_kw: MaxKw = None,
    min_kw: MinKw = None,
    off: Off = False,
    reason: Annotated[str | None, typer.Option(help=_REASONS)] = None,
    caller: Caller = None,
    note: Note = None,
    dry_run: DryRun = False,
    day_first: DayFirst = False,
) -> None:
    """Extend or change an override. What is left out stays as it is."""
    if open_ended and end:
        raise UsageError("Give --to or --until-further-notice, not both.")
    with open_desk() as desk:
        old = actions.get_override(desk, override_id)
        changes = only_given(
            start=optional_instant(start, day_first),
            end=optional_instant(end, day_first),
            max_kw=_cap_kw(max_kw, off, old.max_kw),
            min_kw=min_kw,
            reason=None if reason is None else parse_reason(reason),
            caller=caller,
            note=note,
        )
        new = replace(old, **changes)
        new = replace(new, end=None) if open_ended else new
        if new == old:
            raise InputError(
                "That would change nothing. `derdesk override change --help` lists what can change."
            )
        if dry_run:
            _show_impact(desk, new)
        else:
            _report(desk, "Changed", actions.change_override(desk, new, old))


@app.command("end")
def end_(override_id: Id) -> None:
    """End an override now. One that has not started, or is past its end, is withdrawn."""
    with open_desk() as desk:
        applied = actions.end_override(desk, override_id)
        _report(desk, "Withdrew" if applied.override.withdrawn else "Ended", applied)


def _report(desk: Desk, verb: str, applied: actions.AppliedOverride) -> None:
    text = f"{verb} override {applied.override.id}: {actions.describe_override(desk, applied.override)}."
    emit_revision(desk, {"id": applied.override.id}, text, applied.revision)


def _show_impact(desk: Desk, override: Override) -> None:
    from derdesk.desk.overrides.preview import preview_override

    impact = preview_override(desk, override)
    hours = [
        {
            "aggregation": hour.aggregation,
            "start": hour.after.start,
            "before_mw": hour.before.eco_max_mw,
            "after_mw": hour.after.eco_max_mw,
            "awarded_mw": hour.awarded_mw,
            "made_up_mw": hour.made_up_mw,
            "short_mw": hour.short_mw,
        }
        for hour in impact.hours
    ]
    headers = [
        "Aggregation",
        "Hour from",
        "Eco max (MW)",
        "After (MW)",
        "Award (MW)",
        "Made up (MW)",
        "Unmet",
    ]
    rows = ([*list(line.values())[:-1], hour.unmet] for line, hour in zip(hours, impact.hours, strict=True))
    at_risk = "not known" if impact.dollars is None else dollars(impact.dollars)
    text = "\n".join([table(headers, rows, empty="No hour changes."), f"At risk: {at_risk}.", *impact.notes])
    events = [
        {"event": each.event.title, "short_kw": each.short_kw, "dollars": each.dollars}
        for each in impact.events
    ]
    costs = {"dollars_at_risk": impact.dollars, "cover_dollars": impact.cover, "events": events}
    emit({"hours": hours, **costs, "notes": impact.notes}, text)


@app.command("list")
def list_(every: Annotated[bool, typer.Option("--all", help="Include those that are over.")] = False) -> None:
    """List the overrides in force or to come."""
    with open_desk() as desk:
        rows = reports.override_rows(desk, None if every else desk.now())
    rows = [row for row in rows if every or row.phase is not OverridePhase.WITHDRAWN]
    kept = ("id", "edc", "start", "end", "max_kw", "min_kw", "reason", "caller", "note", "origin")
    listed = [
        pick_attributes(row.override, kept)
        | {"target": row.target, "status": row.phase, "owed_to_pjm": row.owed_to_pjm}
        for row in rows
    ]
    emit(
        {"overrides": listed},
        table(["Id", "Applies to", "Limit", "From", "Until", "Reason", "Status"], map(_list_line, rows)),
    )


def _list_line(row: reports.OverrideRow) -> list[object]:
    override = row.override
    until = override.end or "Further notice"
    return [str(override.id), row.target, row.limit, override.start, until, override.reason, row.phase]


@app.command("import")
def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV or Excel table of hourly limits.")],
    day_first: DayFirst = False,
) -> None:
    """Import an EDC's day-ahead schedule. It replaces an earlier one in the hours that it restates."""
    from derdesk.desk.overrides.schedules import apply_schedule, read_schedule

    with open_desk() as desk:
        schedule = read_schedule(desk, file, day_first=day_first or None)
        warn(*schedule.warnings)
        added, replaced = len(schedule.added), len(schedule.replaced)
        text = f"Added {counted(added, 'override')}; {replaced:,} replaced; {schedule.unchanged:,} unchanged."
        document = {"added": added, "replaced": replaced, "unchanged": schedule.unchanged}
        emit_revision(desk, document, text, apply_schedule(desk, schedule))


@app.command()
def report(
    edc: Annotated[str, typer.Option(help="Only this EDC.")] = "",
    first: Annotated[
        str | None, typer.Option("--from", metavar="DAY", help="By default 90 days ago.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="DAY", help="Included. By default today.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Also save it as .xlsx or .csv.")] = None,
    day_first: DayFirst = False,
) -> None:
    """Count each EDC's overrides, and flag those that have become routine."""
    with open_desk() as desk:
        last_day = optional_day(last, day_first) or desk.today()
        first_day = optional_day(first, day_first) or last_day - reports.USUAL_DAYS * DAY
        found = reports.override_report(desk, first_day, last_day, edc)
    if out:
        reports.export_report(found, out)
    sheet = reports.report_sheet(found)
    emit({"edcs": found.uses}, table(sheet.headers, sheet.rows, empty="No overrides."))
