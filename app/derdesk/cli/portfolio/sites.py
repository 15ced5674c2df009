"""`derdesk portfolio site`, `meter`, `contact` and `contract`."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import typer

from derdesk.base.errors import NotFoundError
from derdesk.cli.invocation import UsageError, emit, new_app, open_desk, table
from derdesk.cli.options import DayFirst, optional_day
from derdesk.cli.portfolio.options import (
    Effective,
    OnDay,
    Values,
    effective_day,
    record_fields,
    split_pair,
    typed_values,
    warn_if_overtaken,
)
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio import edits
from derdesk.desk.portfolio.history import HistoryLine, record_history
from derdesk.desk.queries import portfolio
from derdesk.market.clock import DeliveryYear
from derdesk.market.records.fields import RecordType
from derdesk.market.records.links import format_linked_value
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.record_types import CONTACT, CONTRACT, METER, SITE, SITE_YEAR, Record, type_of
from derdesk.market.sites import Site, SiteYear

_SITE_HELP = "Its account, its name or one of its DERs."
SiteName = Annotated[str, typer.Argument(metavar="SITE", help=_SITE_HELP)]
AnySite = Annotated[str | None, typer.Argument(metavar="[SITE]", help=_SITE_HELP)]
RecordId = Annotated[int, typer.Argument(metavar="ID", help="Its id, from `list`.")]

# What `--set` and the JSON call a hidden field.
_LINK_KEYS = {"site_id": "site", "customer_id": "customer", "der_id": "der", "first_year": "delivery_year"}
_SITE_COLUMNS = ("account", "name", "address", "edc", "zone", "max_load_kw", "plc_kw")
_DER_COLUMNS = ("name", "aggregation_id", "technology", "max_offer_kw", "submeter")


def _document(held: Portfolio, record: Record) -> dict[str, Any]:
    """A record for the JSON: its id, its fields, and in words the records that it points at."""
    if isinstance(record, Site):
        from derdesk.desk.portfolio.export import site_row

        return site_row(held, record)
    links = {
        _LINK_KEYS.get(field.name, "aggregation"): format_linked_value(
            held, field, getattr(record, field.name)
        )
        or None
        for field in type_of(record).hidden
    }
    return {"id": record.id, **links, **record_fields(record)}


def _table(held: Portfolio, records: Sequence[Any], *, without: str = "") -> str:
    if not records:
        return "None."
    kind = type_of(records[0])
    names = {"sites": _SITE_COLUMNS, "ders": _DER_COLUMNS}.get(kind.table)
    fields = [kind.all_fields[name] for name in names] if names else [*kind.hidden, *kind.fields.values()]
    fields = [field for field in fields if field.name != without]
    rows = (
        [
            str(record.id),
            *(format_linked_value(held, field, getattr(record, field.name)) or None for field in fields),
        ]
        for record in records
    )
    return table(["Id", *(field.label for field in fields)], rows)


def emit_with_parts(held: Portfolio, record: Record, parts: Mapping[str, Sequence[Any]]) -> None:
    """A record's fields, then a table of each kind that belongs to it."""
    kind = type_of(record)
    rows = [
        (field.label, format_linked_value(held, field, getattr(record, name)))
        for name, field in kind.all_fields.items()
    ]
    texts = [table(["Field", "Value"], (row for row in rows if row[1]), empty="Nothing is recorded.")]
    for key, records in parts.items():
        heading = "DERs" if key == "ders" else key.replace("_", " ").capitalize()
        texts.append(f"{heading}\n{_table(held, records, without=f'{kind.noun}_id')}")
    listed = {key: [_document(held, each) for each in records] for key, records in parts.items()}
    emit(_document(held, record) | listed, "\n\n".join(texts))


def history_table(lines: Sequence[HistoryLine]) -> str:
    rows = (
        (each.at, each.who, each.what, each.before, each.after, each.holds_from, each.action)
        for each in lines
    )
    return table(["When", "Who", "What", "Before", "After", "Holds from", "Action"], rows)


_sites = new_app("List, show and change sites. A site is one EDC account, and comes with its first DER.")


@_sites.command("list")
def list_sites(day: OnDay = None) -> None:
    """Every site that has a DER."""
    with open_desk() as desk:
        held = portfolio.portfolio(desk, optional_day(day))
    emit({"sites": [_document(held, site) for site in held.sites]}, _table(held, held.sites))


@_sites.command("show")
def show_site(name: SiteName, day: OnDay = None) -> None:
    """A site, with its DERs, delivery years, meters, contracts and contacts."""
    with open_desk() as desk:
        held = portfolio.portfolio(desk, optional_day(day))
    site = held.site_named(name)
    parts = {
        "ders": held.ders_at(site.id),
        "delivery_years": held.of_site(SITE_YEAR, site.id),
        "meters": held.of_site(METER, site.id),
        "contracts": held.of_site(CONTRACT, site.id),
        "contacts": held.contacts_of(site.id),
    }
    emit_with_parts(held, site, parts)


@_sites.command("edit")
def edit_site(
    name: SiteName,
    values: Values = None,
    effective: Effective = None,
    delivery_year: Annotated[
        str | None, typer.Option(metavar="Y", help="Set that year's own PLC and winter peak load.")
    ] = None,
    day_first: DayFirst = False,
) -> None:
    """Change a site, for all its DERs."""
    if not values:
        raise UsageError("Say what to change, as in --set max_load_kw=900.")
    with open_desk() as desk:
        held = portfolio.portfolio(desk)
        record: Site | SiteYear = held.site_named(name)
        if delivery_year is not None:
            year = DeliveryYear.parse(delivery_year).first_year
            record = held.site_year(record.id, year) or SiteYear(site_id=record.id, first_year=year)
        _save(desk, record, values, effective, day_first)


@_sites.command("history")
def site_history(name: SiteName) -> None:
    """What changed at a site, newest first, with the day each change holds from."""
    with open_desk() as desk:
        lines = record_history(desk, portfolio.portfolio(desk).site_named(name))
    emit({"history": lines}, history_table(lines))


def _save(desk: Desk, record: Any, pairs: list[str] | None, effective: str | None, day_first: bool) -> None:
    """`customer=NAME` and `der=NAME` set the record's link to one."""
    kind, held = type_of(record), portfolio.portfolio(desk)
    links: dict[str, int | None] = {}
    plain = []
    for pair in pairs or ():
        key, text = split_pair(pair, "start_date=2027-06-01")
        if key == "customer" and "customer_id" in kind.all_fields:
            links["customer_id"] = held.customer(text).id if text else None
        elif key == "der" and kind is METER:
            links["der_id"] = _der_at(held, record.site_id, text) if text else None
        else:
            plain.append(pair)
    values = typed_values(desk, kind, plain, day_first) | links
    saved = edits.save_values(desk, record, values, effective_day(effective, day_first))
    warn_if_overtaken(desk, portfolio.portfolio(desk) is not held)
    emit_with_parts(portfolio.portfolio(desk), saved, {})


def _der_at(held: Portfolio, site_id: int, name: str) -> int:
    for der in held.ders_at(site_id):
        if der.name.casefold() == name.casefold():
            return der.id
    raise NotFoundError("DER at that site named", name, [der.name for der in held.ders_at(site_id)])


def _part_commands(kind: RecordType, linking: str) -> typer.Typer:
    group = new_app(f"List, add, change and remove {kind.noun}s. {linking}")

    def stored(desk: Desk, record_id: int) -> Any:
        found = next((each for each in portfolio.portfolio(desk).current(kind) if each.id == record_id), None)
        if found is None:
            raise NotFoundError(f"{kind.noun} with the id", record_id)
        return found

    @group.command("list", help=f"Every {kind.noun}, or one site's.")
    def list_(site: AnySite = None, day: OnDay = None) -> None:
        with open_desk() as desk:
            held = portfolio.portfolio(desk, optional_day(day))
        records = held.current(kind) if site is None else held.of_site(kind, held.site_named(site).id)
        emit({kind.table: [_document(held, each) for each in records]}, _table(held, records))

    @group.command(help=f"Add a {kind.noun}. {linking}")
    def add(site: AnySite = None, values: Values = None, day_first: DayFirst = False) -> None:
        if site is None and kind is not CONTACT:
            raise UsageError(f"Name the site that the {kind.noun} is for.")
        with open_desk() as desk:
            site_id = None if site is None else portfolio.portfolio(desk).site_named(site).id
            _save(desk, kind.cls(site_id=site_id), values, None, day_first)

    @group.command(help=f"Change a {kind.noun}. `portfolio fields` lists the fields.")
    def edit(
        record_id: RecordId, values: Values = None, effective: Effective = None, day_first: DayFirst = False
    ) -> None:
        with open_desk() as desk:
            _save(desk, stored(desk, record_id), values, _dated(kind, effective), day_first)

    @group.command(help=f"Remove a {kind.noun}.")
    def remove(record_id: RecordId, effective: Effective = None) -> None:
        with open_desk() as desk:
            edits.remove_record(desk, stored(desk, record_id), effective_day(_dated(kind, effective)))
        emit({"removed": record_id}, f"Removed {kind.noun} {record_id}.")

    return group


def _dated(kind: RecordType, effective: str | None) -> str | None:
    if effective is not None and not kind.dated:
        cure = "Set its start_date or end_date instead." if kind is METER else "Leave out --effective."
        raise UsageError(f"A change to a {kind.noun} holds for all time. {cure}")
    return effective


GROUPS = {
    SITE.noun: _sites,
    METER.noun: _part_commands(METER, "`--set der=NAME` makes it that DER's submeter."),
    CONTACT.noun: _part_commands(CONTACT, "With no site, `--set customer=NAME` makes it the customer's."),
    CONTRACT.noun: _part_commands(CONTRACT, "`--set customer=NAME` says whom it is with."),
}
