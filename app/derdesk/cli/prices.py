"""`derdesk prices`: import, fetch and list market prices."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from derdesk.base.errors import InputError
from derdesk.cli.invocation import emit, new_app, open_desk, table, warn
from derdesk.cli.options import DayFirst, OperatingDay
from derdesk.desk.offers.price_watch import watch_prices
from derdesk.desk.prices import download
from derdesk.desk.prices.importer import PriceChanges, import_prices
from derdesk.desk.queries import prices as queries
from derdesk.desk.queries.aggregation_prices import prices_by_aggregation
from derdesk.market.clock import day_bounds, operating_hours, parse_day
from derdesk.market.prices import RTO, UNVERIFIED, PriceMarket

app = new_app("Import, fetch and list market prices.")


class AncillaryServiceChoice(StrEnum):
    """The ancillary service that a price is for."""

    SR = "sr"
    SECR = "secr"
    REGULATION = "regulation"


class OnOff(StrEnum):
    """An option that is on or off."""

    ON = "on"
    OFF = "off"


_LARGEST_ID = 2**53
_FEED_HELP = (
    f"One of {', '.join(download.FEED_TITLES)}. Repeat for more. "
    f"By default, {', '.join(download.USUAL_FEEDS)}."
)
MarketOption = Annotated[PriceMarket, typer.Option(case_sensitive=False, help="Day-ahead or real-time.")]


@app.command("import")
def import_files(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Data Miner exports or saved replies.")
    ],
    pnode: Annotated[
        list[int] | None, typer.Option(metavar="ID", help="Take only this pnode. Repeat for more.")
    ] = None,
    day_first: DayFirst = False,
) -> None:
    """Import LMPs, reserve and regulation prices, PJM's log of SR events, or its list of pnodes."""
    with open_desk() as desk:
        _report(import_prices(desk, files, pnodes=set(pnode or ()), day_first=day_first or None))


@app.command()
def fetch(
    first: Annotated[str, typer.Option("--from", metavar="DAY", help="The first day.")],
    last: Annotated[
        str | None, typer.Option("--to", metavar="DAY", help="The last day, included. By default, the first.")
    ] = None,
    feed: Annotated[
        list[str] | None,
        typer.Option(help=_FEED_HELP),
    ] = None,
    pnode: Annotated[
        list[int] | None, typer.Option(metavar="ID", help="Repeat for more. By default, the portfolio's.")
    ] = None,
    day_first: DayFirst = False,
) -> None:
    """Fetch prices from Data Miner."""
    first_day, last_day = (parse_day(text, day_first=day_first) for text in (first, last or first))
    with open_desk() as desk:
        asked = download.make_price_request(
            desk, feed or download.USUAL_FEEDS, first_day, last_day, pnode or ()
        )
        _report(download.fetch_prices(desk, asked))


@app.command()
def automatic(switch: Annotated[OnOff, typer.Argument(help="Whether to.")]) -> None:
    """Fetch the portfolio's latest prices by itself, while the window or `watch` runs."""
    with open_desk() as desk:
        download.set_automatic(desk, switch is OnOff.ON)
    emit({"automatic": switch is OnOff.ON}, f"Automatic fetching is {switch}.")


@app.command("by-aggregation")
def list_by_aggregation(day: OperatingDay, day_first: DayFirst = False) -> None:
    """List a day's hourly LMPs for each aggregation: those of its pnodes, weighted."""
    when = parse_day(day, day_first=day_first)
    with open_desk() as desk:
        found = prices_by_aggregation(desk, when)
    rows = (
        [each.aggregation, each.market.label, *(lmp and round(lmp, 2) for lmp in each.lmps)] for each in found
    )
    headers = ["Aggregation", "Market", *(hour.label for hour in operating_hours(when))]
    emit({"aggregations": found}, table(headers, rows, empty="No aggregation trades on that day."))


@app.command("now")
def list_latest() -> None:
    """List each aggregation's latest real-time price beside its offer."""
    with open_desk() as desk:
        found = list(watch_prices(desk).values())
    lines = [each.text + " That is near." * each.is_near for each in found]
    emit({"aggregations": found}, "\n".join(lines) or "No real-time price is held for the last three hours.")


@app.command("list")
def list_lmps(
    pnode: Annotated[int, typer.Option(metavar="ID", min=1, max=_LARGEST_ID, help="The pnode's id.")],
    market: MarketOption,
    day: OperatingDay,
    minutes: Annotated[
        int | None, typer.Option(help="60 or 5. By default 60, or 5 if only those are held.")
    ] = None,
    day_first: DayFirst = False,
) -> None:
    """List a day's LMPs at a pnode."""
    if minutes not in (None, 5, 60):
        raise InputError("--minutes must be 60 or 5.")
    bounds = day_bounds(parse_day(day, day_first=day_first))
    with open_desk() as desk:
        minutes = minutes or queries.usual_minutes(desk, pnode, market, *bounds)
        prices = queries.prices_between(desk, pnode, market, *bounds, minutes=minutes)
    rows = [
        [
            p.start,
            p.lmp,
            p.energy,
            p.congestion,
            p.loss,
            "unverified" if p.version == UNVERIFIED else p.version,
        ]
        for p in prices
    ]
    headers = ["Start (EPT)", "LMP $/MWh", "Energy", "Congestion", "Loss", "Version"]
    emit({"prices": prices}, table(headers, rows, empty="No prices are held for that day."))


@app.command()
def reserves(
    service: Annotated[AncillaryServiceChoice, typer.Option(case_sensitive=False, help="Which service.")],
    market: MarketOption,
    day: OperatingDay,
    subzone: Annotated[str, typer.Option(help="RTO or MAD.")] = RTO,
    day_first: DayFirst = False,
) -> None:
    """List a day's reserve or regulation prices."""
    bounds = day_bounds(parse_day(day, day_first=day_first))
    with open_desk() as desk:
        prices = queries.reserve_prices_between(desk, service, market, *bounds, subzone=subzone.upper())
    rows = [[p.start, p.subzone, p.price, p.capability_price, p.performance_price] for p in prices]
    headers = ["Start (EPT)", "Zone", "Price $/MWh", "Capability", "Performance"]
    emit({"prices": prices}, table(headers, rows, empty="No prices are held for that day."))


@app.command()
def held() -> None:
    """Say which prices are held, and for which days."""
    with open_desk() as desk:
        found = queries.price_series(desk)
    rows = [[s.title, s.market.label, s.minutes, s.first_start, s.last_start, s.missing] for s in found]
    document = [{**vars(series), "missing": series.missing} for series in found]
    headers = ["Price", "Market", "Minutes", "First", "Last", "Missing"]
    emit({"series": document}, table(headers, rows, empty="No prices are held."))


@app.command()
def events() -> None:
    """List PJM's log of SR events, as imported or fetched."""
    with open_desk() as desk:
        found = queries.logged_reserve_events(desk)
    rows = [[event.start, event.end, event.subzone] for event in found]
    emit({"events": found}, table(["Start (EPT)", "End", "Zone"], rows, empty="No events are held."))


def _report(changes: PriceChanges) -> None:
    warn(*changes.warnings)
    emit(changes, f"{changes.summary}.")
