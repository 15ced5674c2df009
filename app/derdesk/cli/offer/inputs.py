"""`derdesk offer availability` and `derdesk offer outage`: what offers are built from."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from derdesk.base.wording import counted
from derdesk.cli.invocation import UsageError, emit, new_app, open_desk, pick_attributes, table, warn
from derdesk.cli.limit_changes import emit_revision
from derdesk.cli.offer.options import Day, read_day
from derdesk.cli.options import AggregationName, DayFirst, only_given, optional_instant
from derdesk.desk.desk import Desk
from derdesk.desk.offers import outages
from derdesk.desk.queries import portfolio
from derdesk.market.clock import floor_minute
from derdesk.market.offers.availability import SOURCE_TITLES, Availability, AvailabilitySource
from derdesk.market.offers.edits import parse_amount
from derdesk.market.offers.outages import Outage, OutageKind
from derdesk.market.portfolio import Der

availability = new_app("Where each DER's hourly availability comes from. Offers take it up when next built.")
outage = new_app("Record outages. Saved offers are revised at once, and sent if PJM has them.")

Ders = Annotated[list[str] | None, typer.Option("--der", help="May be repeated; by default all its DERs.")]
Schedule = Annotated[str | None, typer.Option(help="24 figures from HE1, parted by commas; or one for all.")]
OutageId = Annotated[int, typer.Argument(metavar="ID", help="From `offer outage list`.")]
Until = Annotated[str | None, typer.Option("--to", metavar="TIME", help="When it ends, EPT.")]


def _ders(desk: Desk, name: str, named: list[str] | None) -> Sequence[Der]:
    return (
        [portfolio.find_der(desk, each, name) for each in named]
        if named
        else portfolio.aggregation(desk, name).ders
    )


def _schedule(text: str) -> tuple[float, ...]:
    figures = tuple(parse_amount(part, "kW") for part in text.split(","))
    return figures * 24 if len(figures) == 1 else figures


@availability.command()
def show(name: AggregationName, day: Day = "tomorrow", day_first: DayFirst = False) -> None:
    """Each DER's kW by hour, before outages and EDC limits."""
    from derdesk.desk.offers.availability_sources import der_availability

    with open_desk() as desk:
        found = der_availability(desk, name, read_day(desk, day, day_first))
    rows = (
        [
            each.der.name,
            SOURCE_TITLES[each.source] if each.source else "Left out",
            max(each.kw, default=None),
            sum(each.kw),
        ]
        for each in found
    )
    listed = [{"der": each.der.name, "source": each.source, "kw": each.kw} for each in found]
    emit({"ders": listed}, table(["DER", "Source", "Peak (kW)", "kWh"], rows))


@availability.command("set")
def set_(
    name: AggregationName,
    source: Annotated[str, typer.Option(help="full, schedule, solar, meter or default.")] = "schedule",
    der: Ders = None,
    weekday_kw: Schedule = None,
    weekend_kw: Schedule = None,
) -> None:
    """Choose a source. A schedule's weekends and holidays follow its weekdays unless given."""
    from derdesk.desk.offers.availability_sources import CHOOSABLE, set_availability

    if source not in (*CHOOSABLE, "default"):
        raise UsageError(f"--source is one of: {', '.join(CHOOSABLE)}, default.")
    if (source == AvailabilitySource.SCHEDULE) != bool(weekday_kw) or (weekend_kw and not weekday_kw):
        raise UsageError("A schedule needs --weekday-kw, and the other sources take no figures.")
    chosen = None if source == "default" else Availability(source=AvailabilitySource(source))
    if chosen and weekday_kw:
        chosen = replace(
            chosen, weekday_kw=_schedule(weekday_kw), weekend_kw=_schedule(weekend_kw or weekday_kw)
        )
    with open_desk() as desk:
        set_availability(desk, ders := _ders(desk, name, der), chosen)
    emit({"ders": len(ders)}, f"Set the availability of {counted(len(ders), 'DER')}.")


@availability.command("import")
def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV or Excel table of kW by DER and hour.")],
    day_first: DayFirst = False,
) -> None:
    """Import a forecast. It wins over a DER's other source in the hours that it covers."""
    from derdesk.desk.offers.availability_sources import import_forecast

    with open_desk() as desk:
        found = import_forecast(desk, file, day_first=day_first or None)
    warn(*found.warnings)
    emit(found, f"Imported {counted(found.hours, 'hour')} for {counted(found.ders, 'DER')}.")


@availability.command()
def charge(
    name: AggregationName,
    percent: Annotated[float, typer.Option(help="From 0 to 100.")],
    der: Ders = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="When it holds that; by default now.")
    ] = None,
    day_first: DayFirst = False,
) -> None:
    """Give batteries' state of charge. That day's plan starts from it."""
    from derdesk.desk.offers.availability_sources import set_charge

    with open_desk() as desk:
        instant = optional_instant(at, day_first) or desk.now()
        set_charge(desk, _ders(desk, name, der), percent, instant)
    emit({"percent": percent, "at": instant}, f"Set the state of charge to {percent:g}%.")


@outage.command()
def add(
    name: AggregationName,
    der: Annotated[str | None, typer.Option(help="By default the whole aggregation.")] = None,
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help="By default now.")] = None,
    end: Until = None,
    kind: Annotated[
        OutageKind, typer.Option(help="`backup` is a DER giving backup power.")
    ] = OutageKind.FORCED,
    remaining_kw: Annotated[float, typer.Option(help="What it can still give.")] = 0.0,
    note: Annotated[str, typer.Option(help="The cause.")] = "",
    day_first: DayFirst = False,
) -> None:
    """Record an outage, by default from now until further notice."""
    with open_desk() as desk:
        new = Outage(
            aggregation_id=portfolio.aggregation(desk, name).id,
            der_id=portfolio.find_der(desk, der, name).id if der else None,
            start=optional_instant(start, day_first) or floor_minute(desk.now()),
            end=optional_instant(end, day_first),
            kind=kind,
            remaining_kw=remaining_kw,
            note=note,
        )
        saved, revision = outages.save_outage(desk, new)
        emit_revision(desk, {"id": saved.id}, f"Recorded outage {saved.id}.", revision)


@outage.command()
def change(
    outage_id: OutageId,
    end: Until = None,
    remaining_kw: Annotated[float | None, typer.Option(help="What it can still give.")] = None,
    ticket: Annotated[str | None, typer.Option(help="PJM's ticket, once it is reported.")] = None,
    approved: Annotated[bool | None, typer.Option(help="PJM has approved this planned outage.")] = None,
    day_first: DayFirst = False,
) -> None:
    """Change an outage, or record that PJM knows of it."""
    changes = only_given(
        end=optional_instant(end, day_first), remaining_kw=remaining_kw, ticket=ticket, approved=approved
    )
    if not changes:
        raise UsageError("Say what to change, such as --ticket.")
    with open_desk() as desk:
        _, revision = outages.save_outage(desk, replace(outages.get_outage(desk, outage_id), **changes))
        emit_revision(desk, {"id": outage_id}, f"Changed outage {outage_id}.", revision)


@outage.command("end")
def end_(outage_id: OutageId) -> None:
    """End an outage now. One that has not started is withdrawn."""
    with open_desk() as desk:
        _, revision = outages.end_outage(desk, outage_id)
        emit_revision(desk, {"id": outage_id}, f"Ended outage {outage_id}.", revision)


@outage.command("list")
def list_() -> None:
    """List every outage, and whether PJM must be told."""
    with open_desk() as desk:
        rows = outages.outage_rows(desk)
    kept = ("start", "end", "kind", "ticket", "approved", "note")
    listed = [
        {"id": row.outage.id, "aggregation": row.aggregation, "der": row.der or None, "lost_kw": row.lost_kw}
        | {"must_report": row.must_report, **pick_attributes(row.outage, kept)}
        for row in rows
    ]
    headers = [
        "Id",
        "Aggregation",
        "DER",
        "Lost (kW)",
        "Reportable",
        "From",
        "Until",
        "Kind",
        "Ticket",
        "Approved",
        "Cause",
    ]
    emit({"outages": listed}, table(headers, (list(line.values()) for line in listed)))


@outage.command()
def report(out: Annotated[Path, typer.Option(help="A name ending in .xlsx or .csv.")]) -> None:
    """Save the outages that PJM has yet to be told of."""
    with open_desk() as desk:
        count = outages.export_outage_report(desk, out)
    emit({"outages": count, "file": out}, f"Saved {counted(count, 'outage')} to {out}.")
