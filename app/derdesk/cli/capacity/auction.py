"""`derdesk capacity auction`: sell offers, planned DERs and the documents for an auction."""

from pathlib import Path
from typing import Annotated

import typer

from derdesk.cli.capacity.options import Floor, Price, ResourceName, Year, open_book, parse_money
from derdesk.cli.capacity.resources import print_position
from derdesk.cli.invocation import emit, new_app, table, warn
from derdesk.cli.options import DayFirst, only_given
from derdesk.desk.capacity import auction, documents, overview
from derdesk.market.capacity.resources import AuctionStep, PlannedDers, Season, SellOffer
from derdesk.market.clock import parse_day, show_day
from derdesk.market.labels import label
from derdesk.market.portfolio import Technology

app = new_app("Prepare for an auction: dates, sell offers, planned DERs and documents.")


@app.command()
def show(year: Year = None) -> None:
    """What each resource can offer, its price floor, its planned DERs and what is due."""
    with open_book(year) as (desk, ledger):
        opens, entries = auction.auction_opens(desk, ledger.year), overview.auction_entries(desk, ledger)
    named = {entry.position.resource.name: entry for entry in entries}
    warn(
        *(
            f"{name}: {finding.message}"
            for name, entry in named.items()
            for finding in entry.position.findings
        )
    )
    document = [
        {
            "name": name,
            "offerable_kw": entry.offerable_kw,
            "offer": entry.position.resource.offer,
            **vars(entry.limits),
            "planned": [{**vars(line), "ucap_kw": value.known_ucap_kw} for line, value in entry.planned],
            "steps": entry.milestones,
            "findings": entry.position.findings,
        }
        for name, entry in named.items()
    ]
    offers = [[name, *map(e.offerable_kw.get, Season), e.limits.floor_price] for name, e in named.items()]
    planned = [
        [name, number, label(line.technology), line.zone, line.sites, line.nominated_kw, value.known_ucap_kw]
        for name, entry in named.items()
        for number, (line, value) in enumerate(entry.planned, start=1)
    ]
    steps = [
        [name, step.title, step.due, step.done] for name, entry in named.items() for step in entry.milestones
    ]
    parts = [
        f"The auction opens on {show_day(opens)}." if opens else "The auction's date has not been entered.",
        table(["Resource", "All year kW", "Summer kW", "Winter kW", "Floor $/MW-day"], offers),
        table(
            ["Resource", "Line", "Planned", "Zone", "Sites", "Nominated kW", "UCAP kW"],
            planned,
            empty="No DERs are planned.",
        ),
        table(["Resource", "Step", "Due", "Done"], steps),
    ]
    emit({"opens": opens, "resources": document}, "\n\n".join(parts))


@app.command()
def opens(
    day: Annotated[str, typer.Argument(metavar="DAY", help="The first day of its offer period.")],
    year: Year = None,
    day_first: DayFirst = False,
) -> None:
    """Enter the date of the year's next auction."""
    first_day = parse_day(day, day_first=day_first)
    with open_book(year) as (desk, ledger):
        auction.set_auction(desk, ledger.year, first_day)
    emit({"opens": first_day}, f"The auction for {ledger.year} opens on {show_day(first_day)}.")


@app.command()
def offer(
    name: ResourceName,
    price: Price,
    year: Year = None,
    annual_kw: Annotated[float, typer.Option(metavar="KW", help="UCAP for the whole year.")] = 0.0,
    summer_kw: Annotated[float, typer.Option(metavar="KW", help="More on top, for summer.")] = 0.0,
    winter_kw: Annotated[float, typer.Option(metavar="KW", help="More on top, for winter.")] = 0.0,
    cap: Annotated[str | None, typer.Option(metavar="PRICE", help="The offer cap, in $/MW-day.")] = None,
) -> None:
    """Set and check the sell offer that you intend. Nothing is sent."""
    asked = SellOffer(
        annual_kw=annual_kw,
        summer_kw=summer_kw,
        winter_kw=winter_kw,
        price=parse_money(price),
        cap_price=parse_money(cap),
    )
    with open_book(year) as (desk, ledger):
        print_position(desk, ledger.year, auction.set_sell_offer(desk, ledger.year, name, asked).name)


@app.command()
def withdraw(name: ResourceName, year: Year = None) -> None:
    """Drop the intended sell offer."""
    with open_book(year) as (desk, ledger):
        print_position(desk, ledger.year, auction.set_sell_offer(desk, ledger.year, name, None).name)


@app.command()
def plan(
    name: ResourceName,
    technology: Annotated[Technology, typer.Option(help="What they are.")],
    zone: Annotated[str, typer.Option(help="Their transmission zone.")],
    sites: Annotated[int, typer.Option(help="How many sites or customers.")],
    nominated_kw: Annotated[float, typer.Option(metavar="KW", help="Nameplate or load reduction, in all.")],
    in_service: Annotated[str, typer.Option(metavar="DAY", help="When they will be ready.")],
    year: Year = None,
    floor: Floor = None,
    day_first: DayFirst = False,
) -> None:
    """Add DERs that are still to be built or signed up."""
    ready = parse_day(in_service, day_first=day_first)
    line = PlannedDers(
        technology=technology,
        zone=zone,
        sites=sites,
        nominated_kw=nominated_kw,
        in_service=ready,
        floor_price=parse_money(floor),
    )
    with open_book(year) as (desk, ledger):
        print_position(desk, ledger.year, auction.add_planned_ders(desk, ledger.year, name, line).name)


@app.command()
def unplan(
    name: ResourceName,
    line: Annotated[int, typer.Argument(help="From `capacity auction show`.")],
    year: Year = None,
) -> None:
    """Remove a line of planned DERs."""
    with open_book(year) as (desk, ledger):
        print_position(desk, ledger.year, auction.remove_planned_ders(desk, ledger.year, name, line).name)


@app.command()
def done(
    name: ResourceName,
    step: Annotated[AuctionStep, typer.Argument(help="What was done.")],
    year: Year = None,
    undo: Annotated[bool, typer.Option("--undo", help="It is not done after all.")] = False,
) -> None:
    """Mark a step as done."""
    with open_book(year) as (desk, ledger):
        print_position(
            desk, ledger.year, auction.mark_auction_step(desk, ledger.year, name, step, done=not undo).name
        )


@app.command()
def document(
    name: ResourceName,
    kind: Annotated[documents.AuctionDocument, typer.Argument(help="Which document.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The PDF to write.")],
    year: Year = None,
    seller: Annotated[str | None, typer.Option(help="Your company.")] = None,
    officer: Annotated[str | None, typer.Option(help="The signing officer and title.")] = None,
    methods: Annotated[str | None, typer.Option(help="How the MW will be achieved.")] = None,
    equipment: Annotated[str | None, typer.Option(help="Equipment to install or control.")] = None,
    acquisition: Annotated[str | None, typer.Option(help="How sites will be signed up.")] = None,
) -> None:
    """Save a document to sign and send to PJM. Its wording is kept for next time."""
    texts = only_given(
        seller=seller, officer=officer, methods=methods, equipment=equipment, acquisition=acquisition
    )
    with open_book(year) as (desk, ledger):
        documents.save_auction_document(desk, ledger.year, name, kind, out, **texts)
    emit({"file": out}, f"Saved {out}")
