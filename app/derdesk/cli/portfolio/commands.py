"""The commands on DERs and portfolio files."""

import re
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from derdesk.base.errors import NotFoundError
from derdesk.base.wording import counted
from derdesk.cli import invocation
from derdesk.cli.invocation import UsageError, emit, new_app, open_desk, table, warn
from derdesk.cli.options import AggregationOrAll, DayFirst, optional_day
from derdesk.cli.portfolio import records as record_commands
from derdesk.cli.portfolio import sites as site_commands
from derdesk.cli.portfolio.options import (
    Effective,
    InAggregation,
    OnDay,
    Values,
    effective_day,
    emit_record,
    typed_values,
    warn_if_overtaken,
)
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio import edits
from derdesk.desk.portfolio import history as changes
from derdesk.desk.queries import portfolio
from derdesk.market.clock import DeliveryYear
from derdesk.market.labels import label, market_labels
from derdesk.market.portfolio import Der
from derdesk.market.records.der_fields import DER
from derdesk.market.records.record_types import RECORD_TYPES
from derdesk.market.records.site_list import SheetAnswers

app = new_app("Import, list, edit and export DERs, sites, customers, aggregations and EDCs.")
for word, group in (site_commands.GROUPS | record_commands.GROUPS).items():
    app.add_typer(group, name=word)
app.command()(record_commands.company)

Name = Annotated[str, typer.Argument(metavar="DER", help="A DER's name or account.")]
Names = Annotated[list[str] | None, typer.Argument(metavar="[DER]...", help="DERs, by name or account.")]
Every = Annotated[bool, typer.Option("--all", help="Every DER of the aggregation given with --in.")]
Target = Annotated[Path, typer.Argument(metavar="FILE", help="The file to write, ending in .xlsx or .csv.")]


@app.command("import")
def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV or Excel file, one row per DER.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the changes and save nothing.")] = False,
    effective: Effective = None,
    delivery_year: Annotated[
        str | None, typer.Option(metavar="Y", help="The year, like 2027/28, that its PLC and WPL are for.")
    ] = None,
    day_first: DayFirst = False,
    mapped: Annotated[
        list[str] | None,
        typer.Option(
            "--map", metavar="HEADING=FIELD", help="What a column is; no field leaves it out. Remembered."
        ),
    ] = None,
    cells: Annotated[
        list[str] | None,
        typer.Option("--cell", metavar="ROW:HEADING=VALUE", help="Read a cell as this value, or as empty."),
    ] = None,
    skipped: Annotated[
        list[int] | None, typer.Option("--skip-row", metavar="ROW", help="Leave out this row of the file.")
    ] = None,
) -> None:
    """Add and update DERs from the template or any list of sites, and create the aggregations it names."""
    from derdesk.desk.portfolio import importer

    day = effective_day(effective, day_first)
    year = None if delivery_year is None else DeliveryYear.parse(delivery_year)
    answers = _answers(mapped or [], cells or [], skipped or [])
    with open_desk() as desk:
        found = importer.read_list(desk, file, answers, day_first=day_first or None)
        found.require_sheet(
            'Mend each in the file or with --cell "ROW:Heading=value", or use --skip-row ROW.'
        )
        preview = importer.preview_list(desk, found, answers, day, year)
        result = (
            importer.PortfolioImportResult.of(preview.merge)
            if dry_run
            else importer.apply_import(desk, preview)
        )
        warn_if_overtaken(desk, result.changed and not dry_run)
    warn(*result.warnings)
    columns, mapping = {}, ""
    if not found.is_template:
        columns = {"columns": {each.text: each.column or None for each in found.headings}}
        read_as = [
            (each.text, each.column or "(left out)", " | ".join(each.samples)) for each in found.headings
        ]
        mapping = table(["Heading", "Read as", "Such as"], read_as) + "\n"
    if not dry_run:
        emit({**vars(result), **columns}, f"{mapping}DERs: {result}.")
        return
    lines = importer.preview_lines(preview)
    rows = [(line.name, line.what, line.before, line.after) for line in lines]
    text = table(["Name", "Change", "Now", "After"], rows, empty="Nothing would change.")
    emit(
        {**vars(result), **columns, "changes": lines}, f"{mapping}{text}\nDERs: {result}. Nothing was saved."
    )


def _answers(mapped: list[str], cells: list[str], skipped: list[int]) -> SheetAnswers:
    if not all("=" in each for each in mapped):
        raise UsageError('Write --map like "Acct #=account".')
    places = [re.fullmatch(r"(\d{1,9}):([^=]+)=(.*)", each) for each in cells]
    if not all(places):
        raise UsageError('Write --cell like "7:Est. kW=150".')
    return SheetAnswers(
        {heading: name.strip() for heading, _, name in (each.rpartition("=") for each in mapped)},
        {(int(place[1]), place[2]): place[3] for place in places if place},
        frozenset(skipped),
    )


@app.command("list")
def list_(
    name: AggregationOrAll = None,
    search: Annotated[
        str, typer.Option(help="Only DERs whose name, account, address or place has these words.")
    ] = "",
    unassigned: Annotated[bool, typer.Option("--unassigned", help="Only DERs in no aggregation.")] = False,
    day: OnDay = None,
) -> None:
    """The DERs. The JSON has every column of the template."""
    from derdesk.desk.portfolio.export import der_rows

    with open_desk() as desk:
        held = portfolio.portfolio(desk, optional_day(day))
        ders = held.aggregation(name).ders if name else held.unassigned if unassigned else held.ders
        ders = held.search(ders, search)
        records = der_rows(held, ders) if invocation.options.as_json else []
    rows = (
        (
            held.aggregation_name(der.aggregation_id),
            der.name,
            der.account,
            der.edc,
            der.pnode,
            label(der.technology),
            der.max_offer_kw,
            market_labels(der.markets),
        )
        for der in ders
    )
    headers = ["Aggregation", "DER", "Account", "EDC", "Pnode", "Technology", "Max offer (kW)", "Markets"]
    emit(
        {"ders": records},
        table(headers, rows, empty="No DERs. Start with `derdesk portfolio template FILE`."),
    )


@app.command()
def tree() -> None:
    """Capacity resources, their aggregations, and their DERs."""
    from derdesk.desk.portfolio.tree import portfolio_tree

    with open_desk() as desk:
        branches, unassigned = portfolio_tree(desk), portfolio.portfolio(desk).unassigned
    lines, document = [], []
    for branch in branches:
        members = {each.name: [der.name for der in each.ders] for each in branch.aggregations}
        document.append({"capacity_resource": branch.capacity_resource or None, "aggregations": members})
        lines.append(branch.capacity_resource or "In no capacity resource")
        for each, ders in members.items():
            lines += [f"  {each}", *(f"    {der}" for der in ders)]
    lines += ["Unassigned", *(f"    {der.name}" for der in unassigned)] if unassigned else []
    emit({"tree": document, "unassigned": [der.name for der in unassigned]}, "\n".join(lines))


@app.command()
def show(name: Name, in_aggregation: InAggregation = None, day: OnDay = None) -> None:
    """Every recorded field of one DER."""
    with open_desk() as desk:
        emit_record(portfolio.find_der(desk, name, in_aggregation, optional_day(day)))


@app.command()
def add(
    name: Annotated[str, typer.Argument(metavar="DER", help="The new DER's name.")],
    in_aggregation: InAggregation = None,
    values: Values = None,
    day_first: DayFirst = False,
) -> None:
    """Add one DER, unassigned unless --in names its aggregation."""
    with open_desk() as desk:
        der = Der(
            name=name,
            aggregation_id=portfolio.aggregation(desk, in_aggregation).id if in_aggregation else None,
        )
        emit_record(edits.save_record(desk, replace(der, **typed_values(desk, DER, values, day_first))))


def _chosen(
    desk: Desk, names: list[str] | None, in_aggregation: str | None, every: bool, day: date | None
) -> list[int]:
    """The DERs are looked for on the day of the change or, failing that, today."""
    if bool(names) == every or (every and not in_aggregation):
        raise UsageError("Name some DERs, or give --all with --in AGG.")
    if every:
        return [der.id for der in portfolio.aggregation(desk, in_aggregation or "", day).ders]
    try:
        return [portfolio.find_der(desk, name, in_aggregation, day).id for name in names or ()]
    except NotFoundError:
        return [portfolio.find_der(desk, name, in_aggregation).id for name in names or ()]


@app.command()
def edit(
    names: Names = None,
    in_aggregation: InAggregation = None,
    every: Every = False,
    values: Values = None,
    effective: Effective = None,
    day_first: DayFirst = False,
) -> None:
    """Give one DER or many the same values, as one change. A site's fact changes for all its DERs."""
    if not values:
        raise UsageError("Say what to change, as in --set max_offer_kw=250.")
    day = effective_day(effective, day_first)
    with open_desk() as desk:
        changed = edits.edit_ders(
            desk,
            _chosen(desk, names, in_aggregation, every, day),
            typed_values(desk, DER, values, day_first),
            day,
        )
        warn_if_overtaken(desk, changed)
    emit({"changed": changed}, f"Changed {counted(changed, 'DER')}.")


@app.command()
def move(
    names: Names = None,
    to: Annotated[str | None, typer.Option(metavar="AGG", help="The aggregation they join.")] = None,
    unassign: Annotated[bool, typer.Option("--unassign", help="Take them out of any aggregation.")] = False,
    in_aggregation: InAggregation = None,
    every: Every = False,
    effective: Effective = None,
    day_first: DayFirst = False,
) -> None:
    """Move DERs to another aggregation, or to none."""
    if bool(to) == unassign:
        raise UsageError("Give either --to AGG or --unassign.")
    day = effective_day(effective, day_first)
    with open_desk() as desk:
        target = portfolio.aggregation(desk, to).id if to else None
        moved = edits.move_ders(desk, _chosen(desk, names, in_aggregation, every, day), target, day)
        warn_if_overtaken(desk, moved)
    emit({"moved": moved}, f"Moved {counted(moved, 'DER')}.")


@app.command()
def remove(
    names: Names = None,
    in_aggregation: InAggregation = None,
    every: Every = False,
    effective: Effective = None,
    day_first: DayFirst = False,
) -> None:
    """Remove DERs. Their earlier days, readings and history stay, and `undo` brings them back."""
    day = effective_day(effective, day_first)
    with open_desk() as desk:
        removed = edits.remove_ders(desk, _chosen(desk, names, in_aggregation, every, day), day)
    emit({"removed": removed}, f"Removed {counted(removed, 'DER')}.")


@app.command()
def undo() -> None:
    """Take back the last change. Run it again to go further back."""
    with open_desk() as desk:
        change = changes.undo_change(desk)
    emit({"undone": change.summary}, f"Undid: {change.summary}")


@app.command()
def history(
    name: Annotated[str | None, typer.Argument(metavar="[DER]", help="One DER, field by field.")] = None,
    in_aggregation: InAggregation = None,
) -> None:
    """What changed, newest first: in the portfolio, in one DER, or with --in alone in one aggregation."""
    with open_desk() as desk:
        if not name and not in_aggregation:
            recent = [
                {"at": each.at, "who": each.who, "action": each.summary}
                for each in changes.recent_changes(desk)
            ]
            emit(
                {"history": recent},
                table(["When", "Who", "Action"], (list(each.values()) for each in recent)),
            )
            return
        record = (
            portfolio.find_der(desk, name, in_aggregation)
            if name
            else portfolio.aggregation(desk, in_aggregation or "")
        )
        lines = changes.record_history(desk, record)
    emit({"history": lines}, site_commands.history_table(lines))


@app.command()
def export(file: Target, name: AggregationOrAll = None) -> None:
    """Write the portfolio in the form that `import` reads."""
    from derdesk.desk.portfolio.export import export_portfolio

    with open_desk() as desk:
        written = export_portfolio(desk, file, portfolio.aggregation(desk, name).ders if name else None)
    emit({"file": file, "ders": written}, f"Wrote {counted(written, 'DER')} to {file}.")


@app.command()
def template(file: Target) -> None:
    """Write an empty spreadsheet to fill in. The Excel one has drop-downs and a guide."""
    from derdesk.desk.portfolio.export import save_template

    save_template(file)
    emit({"file": file}, f"Wrote {file}.")


@app.command()
def fields() -> None:
    """The fields that --set takes, for each kind of record."""
    found = [
        {
            "record": kind.noun,
            "field": name,
            "label": field.heading,
            "hint": ", ".join(field.choices or ()) or field.hint,
        }
        for kind in RECORD_TYPES.values()
        for name, field in kind.fields.items()
    ]
    emit(
        {"fields": found},
        table(["Record", "Field", "What it is", "Hint"], (list(each.values()) for each in found)),
    )
