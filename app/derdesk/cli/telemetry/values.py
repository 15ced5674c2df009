"""Live values, their history, and values entered by hand."""

from pathlib import Path
from typing import Annotated

import typer

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.cli.invocation import emit, open_desk, pick_attributes, table, warn
from derdesk.cli.options import AggregationOrAll, Confirm, DayFirst
from derdesk.cli.telemetry.options import End, Start, left_out_documents, parse_period
from derdesk.desk.desk import Desk
from derdesk.market.clock import show_instant, show_time


def status(name: AggregationOrAll = None) -> None:
    """Each aggregation's live MW and quality. With a name, its sites and its event too."""
    from derdesk.desk.live.overview import aggregation_rows
    from derdesk.desk.live.status import is_collecting
    from derdesk.desk.queries.portfolio import aggregation

    with open_desk() as desk:
        wanted = aggregation(desk, name).id if name else None
        rows = [row for row in aggregation_rows(desk) if wanted in (None, row.aggregation.id)]
        collecting = is_collecting(desk)
        details, detail_text = _details(desk, name) if name else ({}, "")
    if not collecting:
        warn("Nothing is collecting telemetry. Add a source, then open the window or run `derdesk watch`.")
    documents = [
        {
            "aggregation": row.aggregation.name,
            "mw": row.mw,
            "quality": row.value.quality.word if row.value and row.has_telemetry else None,
            "reason": row.reason,
            "reporting": row.value.reporting if row.value else 0,
            "expected": row.value and row.value.expected,
            "soc_percent": row.value and row.value.soc_percent,
            "eco_min_mw": row.band and row.band.eco_min_mw,
            "eco_max_mw": row.band and row.band.eco_max_mw,
            "armed": row.armed,
            "left_out": left_out_documents(row.sold),
        }
        for row in rows
    ]
    lines = ((row.aggregation.name, row.mw, row.state, row.reason) for row in rows)
    notes = (f"{row.aggregation.name}: {note}" for row in rows if row.sold.ders for note in row.sold.notes)
    text = "\n".join([table(["Aggregation", "MW", "Quality", "Why"], lines), *notes]) + detail_text
    emit({"collecting": collecting, "aggregations": documents, **details}, text)


def _details(desk: Desk, name: str) -> tuple[dict[str, object], str]:
    from derdesk.desk.live.calls import calls_on
    from derdesk.desk.live.event_progress import event_progress
    from derdesk.desk.live.members import sellable_today
    from derdesk.desk.live.picture import site_rows

    shown = sellable_today(desk, name).aggregation
    rows, running = site_rows(desk, shown), event_progress(desk, shown, calls_on(desk, shown.id))
    figures = (
        "heard_at",
        "net_load_kw",
        "supply_kw",
        "baseline_kw",
        "soc_percent",
        "irradiance_w_m2",
        "panel_c",
    )
    sites = [
        {"site": row.site.name, "account": row.account, "quality": row.quality.word}
        | pick_attributes(row, figures)
        for row in rows
    ]
    events = [
        {"id": each.event.id, "kind": each.event.kind}
        | pick_attributes(each, ("deadline", "required_kw", "delivered_kw", "stragglers"))
        for each in running
    ]
    lines = (
        (row.site.name, row.account, row.state, row.supply_kw, row.net_load_kw, row.heard_at) for row in rows
    )
    parts = [table(["Site", "Account", "Quality", "Supply kW", "Net load kW", "Last heard"], lines)]
    for each in running:
        parts.append(
            "\n".join([each.sentence, *(f"  {site.problem}: {site.name}" for site in each.stragglers)])
        )
    return {"sites": sites, "events": events}, "".join(f"\n\n{part}" for part in parts)


def history(
    name: AggregationOrAll = None,
    site: Annotated[str, typer.Option(help="A site instead, by its account or a DER's name.")] = "",
    start: Start = None,
    end: End = None,
    samples: Annotated[bool, typer.Option("--samples", help="Every sample, not 1-minute averages.")] = False,
    out: Annotated[Path | None, typer.Option(help="Save it as .xlsx or .csv.")] = None,
    day_first: DayFirst = False,
) -> None:
    """An aggregation's or the fleet's supply, or a site's net load, in kW."""
    from derdesk.desk.live.history import export_history, history_rows

    with open_desk() as desk:
        rows = history_rows(
            desk, *parse_period(desk, start, end, day_first), name=name, site=site, samples=samples
        )
    if out:
        export_history(out, rows)
        emit({"file": out, "rows": len(rows)}, f"Saved {counted(len(rows), 'row')} to {out}.")
    else:
        lines = ((show_instant(row.time, seconds=samples), row.kw, row.quality) for row in rows)
        emit({"history": rows}, table(["Time", "kW", "Quality"], lines, empty="No telemetry in that period."))


def manual(
    site: Annotated[str, typer.Argument(help="Its account, or a DER's name.")],
    kw: Annotated[float | None, typer.Option(help="Net load: consumption positive, export negative.")] = None,
    minutes: Annotated[float, typer.Option(help="How long it stands.")] = 60,
    clear: Annotated[bool, typer.Option("--clear", help="Take the value away.")] = False,
    confirm: Confirm = False,
) -> None:
    """Enter a value that stands in while a site is silent or faulty."""
    from derdesk.desk.live.manual_values import clear_value, enter_value

    if clear == (kw is not None):
        raise InputError("Give either --kw or --clear.")
    with open_desk() as desk:
        if kw is None:
            clear_value(desk, site)
            emit({"cleared": True}, "Cleared.")
        else:
            value = enter_value(desk, site, kw, minutes, confirmed=confirm)
            emit(value, f"It stands in for account {value.account} until {show_time(value.until)}.")


def retention(days: Annotated[int | None, typer.Argument(help="The new number of days.")] = None) -> None:
    """Show or set how long samples are kept. Their 1-minute averages are kept for good."""
    from derdesk.desk.live.history import set_retention_days
    from derdesk.desk.queries.telemetry import retention_days

    with open_desk() as desk:
        if days is not None:
            set_retention_days(desk, days)
        kept = retention_days(desk)
    emit({"days": kept}, f"Samples are kept for {counted(kept, 'day')}.")
