"""The `derdesk offer` commands that look back or ahead: awards, the position, the replay and the forecast."""

from pathlib import Path
from typing import Annotated, Any

import typer

from derdesk.base.errors import InputError
from derdesk.cli.invocation import emit, open_desk, pick_attributes, table, warn
from derdesk.cli.offer.options import Day, names_of, read_day
from derdesk.cli.options import AggregationName, AggregationOrAll, DayFirst
from derdesk.desk.offers import availability_forecast
from derdesk.desk.offers.award_entry import import_awards
from derdesk.desk.offers.awards import download_awards
from derdesk.desk.offers.pjm_alerts import poll_alerts, upcoming_alerts
from derdesk.desk.offers.position import position_on
from derdesk.desk.offers.replay import replay_offer
from derdesk.desk.offers.site_schedules import send_schedules, site_schedules
from derdesk.desk.queries import portfolio
from derdesk.desk.queries.awards import active_subzones, standing_awards
from derdesk.market.clock import day_bounds, hour_at, operating_hours
from derdesk.market.offers.awards import PRODUCT_TITLES
from derdesk.market.offers.replay import ReplayPeriod
from derdesk.market.prices import PriceMarket


def awards(
    name: AggregationOrAll = None,
    day: Day = "tomorrow",
    download: Annotated[bool, typer.Option("--download", help="Ask PJM first.")] = False,
    file: Annotated[
        Path | None,
        typer.Option(
            "--import",
            metavar="FILE",
            help="Columns: Aggregation, Day, Hour ending, Market, Product, MW, Price.",
        ),
    ] = None,
    day_first: DayFirst = False,
) -> None:
    """List a day's awards and active reserve subzone, or import awards."""
    if file:
        if name or download:
            raise InputError("--import takes the whole file. Leave out the aggregation and --download.")
        with open_desk() as desk:
            done = import_awards(desk, file, day_first=day_first or None)
        warn(*done.warnings)
        emit(pick_attributes(done, ("changed", "unchanged", "warnings")), f"{done.summary}.")
        return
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


def position(day: Day = "tomorrow", day_first: DayFirst = False) -> None:
    """The fleet's awards by hour and product, in MW, with totals and dollars."""
    with open_desk() as desk:
        found = position_on(desk, read_day(desk, day, day_first))
    lines, totals = (
        [pick_attributes(line, ("aggregation", "product", "mw", "mwh", "dollars")) for line in part]
        for part in (found.lines, found.totals)
    )
    hours = operating_hours(found.day)
    rows = (
        [line.aggregation, PRODUCT_TITLES[line.product], line.mwh, line.dollars, *line.mw]
        for line in (*found.lines, *found.totals)
    )
    grid = table(
        ["Aggregation", "Product", "MWh", "Worth ($)", *(each.label for each in hours)], rows, empty=""
    )
    figures = {"lines": lines, "totals": totals, "dollars": found.dollars, "unknown": found.unknown}
    emit(
        {"hours": [each.start for each in hours], **figures},
        "\n".join(filter(None, [grid, found.summary, found.gaps])),
    )


def schedules(
    day: Day = "tomorrow",
    send: Annotated[bool, typer.Option("--send", help="E-mail each site that has not had this one.")] = False,
    day_first: DayFirst = False,
) -> None:
    """Each site's part in a day's awards, in kW."""
    with open_desk() as desk:
        found = site_schedules(desk, read_day(desk, day, day_first))
        mails = send_schedules(desk, found) if send else []
        states = (site_schedules(desk, found.day) if mails else found).states
    warn(
        *found.warnings,
        *(f"Not sent to {each.to}. {each.detail}" for each in mails if not each.state.is_delivered),
    )
    lines = [
        {"aggregation": line.aggregation, "der": line.der.name, "account": line.der.account}
        | {"product": line.product, "mail": states.get(line.der.site_id or 0, ""), "kw": line.kw}
        for line in found.lines
    ]
    rows = (
        [line.der.name, PRODUCT_TITLES[line.product], states.get(line.der.site_id or 0), *line.kw]
        for line in found.lines
    )
    headers = ["DER", "Product", "E-mail", *(hour.label for hour in operating_hours(found.day))]
    sent = sum(mail.state.is_delivered for mail in mails)
    emit({"schedules": lines, "sent": sent}, table(headers, rows, empty="No site is scheduled."))
    if sent < len(mails):
        raise typer.Exit(3)


def alerts(download: Annotated[bool, typer.Option("--download", help="Ask PJM first.")] = False) -> None:
    """List PJM's weather and emergency alerts for the portfolio's zones, from now on."""
    with open_desk() as desk:
        if download:
            poll_alerts(desk)
        found = upcoming_alerts(desk)
    rows = ([each.title, ", ".join(each.areas), each.start] for each in found)
    listed = [pick_attributes(each, ("title", "areas", "start")) for each in found]
    emit({"alerts": listed}, table(["Alert", "Where", "From"], rows, empty="No alert is on file."))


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


COMMANDS = (awards, position, schedules, alerts, replay, forecast)
