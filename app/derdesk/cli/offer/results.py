"""The `derdesk offer` commands that look back or ahead: awards, the replay and the 7-day forecast."""

from pathlib import Path
from typing import Annotated, Any

import typer

from derdesk.cli.invocation import emit, open_desk, pick_attributes, table, warn
from derdesk.cli.offer.options import Day, names_of, read_day
from derdesk.cli.options import AggregationName, AggregationOrAll, DayFirst
from derdesk.desk.offers import availability_forecast
from derdesk.desk.offers.awards import download_awards
from derdesk.desk.offers.replay import replay_offer
from derdesk.desk.queries import portfolio
from derdesk.desk.queries.awards import active_subzones, standing_awards
from derdesk.market.clock import day_bounds, hour_at
from derdesk.market.offers.awards import PRODUCT_TITLES
from derdesk.market.offers.replay import ReplayPeriod
from derdesk.market.prices import PriceMarket


def awards(
    name: AggregationOrAll = None,
    day: Day = "tomorrow",
    download: Annotated[bool, typer.Option("--download", help="Ask PJM first.")] = False,
    day_first: DayFirst = False,
) -> None:
    """List a day's awards and active reserve subzone."""
    with open_desk() as desk:
        when = read_day(desk, day, day_first)
        if download:
            download_awards(desk, when)
        found = standing_awards(
            desk, *day_bounds(when), portfolio.aggregation(desk, name).id if name else None
        )
        names = {
            each.aggregation_id: portfolio.aggregation_by_id(desk, each.aggregation_id).name for each in found
        }
        subzones = active_subzones(desk, when)
    listed = [
        {"aggregation": names[each.aggregation_id], "start": each.start, "market": each.market}
        | {"product": each.product, "mw": each.mw, "price": each.price}
        | {"removed_mw": each.removed_mw, "note": each.note}
        for each in found
    ]
    rows = (
        [
            names[each.aggregation_id],
            hour_at(each.start).label,
            each.market.label,
            PRODUCT_TITLES[each.product],
            each.mw,
            each.price,
            each.note,
        ]
        for each in found
        if each.mw or each.removed_mw
    )
    text = table(
        ["Aggregation", "Hour", "Market", "Product", "MW", "$/MWh", "Note"], rows, empty="No awards."
    )
    text += f"\nActive subzone: {', '.join(dict.fromkeys(subzones.values())) or 'not downloaded'}."
    emit(
        {"awards": listed, "subzones": [{"start": at, "subzone": zone} for at, zone in subzones.items()]},
        text,
    )


def replay(
    name: AggregationName,
    day: Day = "tomorrow",
    market: Annotated[PriceMarket, typer.Option(help="Day-ahead or real-time LMPs.")] = PriceMarket.DAY_AHEAD,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DAY", help="The first day of prices.")
    ] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DAY", help="The last, included.")] = None,
    pnode: Annotated[int | None, typer.Option(help="By default the aggregation's own.")] = None,
    day_first: DayFirst = False,
) -> None:
    """The MWh and revenue that a day's offer would have earned, standing every day against past prices."""
    with open_desk() as desk:
        first_day, last_day = (read_day(desk, text, day_first) if text else None for text in (first, last))
        found = replay_offer(desk, name, read_day(desk, day, day_first), market, first_day, last_day, pnode)
    warn(*found.warnings)
    months = [{"month": each.name, **_figures(each)} for each in found.months]
    rows = ([each.name, *_figures(each).values()] for each in (*found.months, found.total))
    headers = ["Month", "Hours priced", "Hours cleared", "MWh", "Revenue ($)", "Cost ($)", "Margin ($)"]
    emit({"pnode": found.pnode, **_figures(found.total), "months": months}, table(headers, rows))


def _figures(period: ReplayPeriod) -> dict[str, Any]:
    counts = pick_attributes(period, ("hours_priced", "hours_cleared", "mwh"))
    return counts | {name: round(getattr(period, name), 2) for name in ("revenue", "cost", "margin")}


def forecast(
    name: AggregationOrAll = None,
    out: Annotated[Path | None, typer.Option(help="Save it hour by hour, as .xlsx or .csv.")] = None,
) -> None:
    """The 7-day availability forecast, from tomorrow."""
    with open_desk() as desk:
        found = availability_forecast.availability_forecast(desk, names_of(name))
        if out:
            availability_forecast.export_forecast(desk, found, out)
    rows = (
        [each.aggregation, each.day, min(each.available_mw), max(each.available_mw), each.icap_mw]
        for each in found
    )
    emit({"days": found}, table(["Aggregation", "Day", "Least (MW)", "Most (MW)", "Must offer (MW)"], rows))


COMMANDS = (awards, replay, forecast)
