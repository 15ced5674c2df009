"""Reports on telemetry."""

from typing import Annotated

import typer

from derdesk.base.errors import InputError
from derdesk.base.wording import duration, listed
from derdesk.cli.invocation import emit, open_desk, table
from derdesk.cli.options import AggregationOrAll, DayFirst, optional_instant
from derdesk.cli.telemetry.options import End, Start, parse_period
from derdesk.market.clock import DAY, day_bounds


def scan_rate(
    name: AggregationOrAll = None, start: Start = None, end: End = None, day_first: DayFirst = False
) -> None:
    """The scan rate achieved, against PJM's rule."""
    from derdesk.desk.live.reports import VERDICT_TITLES, scan_report

    with open_desk() as desk:
        rows = scan_report(desk, *parse_period(desk, start, end, day_first), name)
    lines = (
        (
            row.aggregation,
            VERDICT_TITLES[row.verdict],
            row.required_s,
            row.typical_s,
            row.slowest_s,
            listed(row.too_slow),
        )
        for row in rows
    )
    headers = ["Aggregation", "Result", "PJM asks s", "Typical s", "Slowest s", "Too slow or silent"]
    emit({"aggregations": [{**vars(row), "verdict": row.verdict} for row in rows]}, table(headers, lines))


def accuracy(
    name: AggregationOrAll = None, start: Start = None, end: End = None, day_first: DayFirst = False
) -> None:
    """Telemetry against meter data, hour by hour."""
    from derdesk.desk.live.reports import VERDICT_TITLES, accuracy_report

    with open_desk() as desk:
        rows = accuracy_report(desk, *parse_period(desk, start, end, day_first), name)
    lines = (
        (
            row.aggregation,
            VERDICT_TITLES[row.verdict],
            row.intervals,
            row.outside,
            row.worst_error and 100 * row.worst_error,
            listed(row.sites_outside),
        )
        for row in rows
    )
    headers = ["Aggregation", "Result", "Hours", "Outside", "Worst %", "Sites that disagree"]
    emit({"aggregations": rows}, table(headers, lines))


def outages(
    name: AggregationOrAll = None, start: Start = None, end: End = None, day_first: DayFirst = False
) -> None:
    """When each break in telemetry began and ended."""
    from derdesk.desk.live.reports import OUTAGE_TITLES, outage_report

    with open_desk() as desk:
        rows = outage_report(desk, *parse_period(desk, start, end, day_first), name)
    lines = ((OUTAGE_TITLES[row.kind], row.name, row.start, row.end, duration(row.duration)) for row in rows)
    documents = [{key: value for key, value in vars(row).items() if key != "duration"} for row in rows]
    emit({"outages": documents}, table(["What", "Name", "Began", "Ended", "Lasted"], lines))


def sample_size(
    name: Annotated[
        str | None, typer.Argument(metavar="[AGG]", help="Use its sites' hourly meter data.")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", help="The start; 28 days before the end if left out.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", help="The end; the start of today if left out.")] = None,
    mean_kw: Annotated[float | None, typer.Option(help="Or give a site's mean load,")] = None,
    deviation_kw: Annotated[
        float | None, typer.Option(help="and the standard deviation between sites.")
    ] = None,
    day_first: DayFirst = False,
) -> None:
    """How many sites a mass-market fleet must meter."""
    from derdesk.desk.live import reports
    from derdesk.market.telemetry.sample_size import size_from_spread

    with open_desk() as desk:
        if name and mean_kw is None and deviation_kw is None:
            last = optional_instant(end, day_first) or day_bounds(desk.today())[0]
            first = optional_instant(start, day_first) or last - 28 * DAY
            size = reports.sample_size(desk, name, first, last)
        elif not name and mean_kw is not None and deviation_kw is not None:
            size = size_from_spread(mean_kw, deviation_kw, desk.rules())
        else:
            raise InputError("Name an aggregation, or give both --mean-kw and --deviation-kw.")
    emit(size, size.sentence)


def assignments(
    name: AggregationOrAll = None, start: Start = None, end: End = None, day_first: DayFirst = False
) -> None:
    """The SR and SECR assignments that came over PJM's link."""
    from derdesk.desk.live.history import check_period
    from derdesk.desk.queries.awards import assignments_between
    from derdesk.desk.queries.portfolio import aggregation, aggregation_by_id

    with open_desk() as desk:
        first, last = parse_period(desk, start, end, day_first)
        check_period(first, last, 3660)
        wanted = aggregation(desk, name).id if name else None
        rows = [
            (aggregation_by_id(desk, each.aggregation_id).name, each.product, each.start, each.end, each.mw)
            for each in assignments_between(desk, first, last)
            if wanted in (None, each.aggregation_id)
        ]
    documents = [
        dict(zip(("aggregation", "product", "start", "end", "mw"), row, strict=True)) for row in rows
    ]
    emit({"assignments": documents}, table(["Aggregation", "Product", "From", "To", "MW"], rows))
