"""Options that the capacity commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Annotated, overload

import typer

from derdesk.cli.invocation import open_desk
from derdesk.cli.options import parse_decimal
from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import capacity_ledger, current_year
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.clock import DeliveryYear

ResourceName = Annotated[str, typer.Argument(metavar="RESOURCE", help="The capacity resource's name.")]
Year = Annotated[
    str | None, typer.Option("--delivery-year", metavar="YEAR", help="Like 2027/28. By default, this one.")
]
Price = Annotated[str, typer.Option("--price", metavar="PRICE", help="In $/MW-day.")]
Floor = Annotated[
    str | None, typer.Option("--floor", metavar="PRICE", help="The price floor (MOPR), in $/MW-day.")
]


@contextmanager
def open_book(year: str | None) -> Iterator[tuple[Desk, CapacityLedger]]:
    asked = None if year is None else DeliveryYear.parse(year)
    with open_desk() as desk:
        yield desk, capacity_ledger(desk, asked or current_year(desk))


@overload
def parse_money(text: str) -> Decimal: ...
@overload
def parse_money(text: str | None) -> Decimal | None: ...
def parse_money(text: str | None) -> Decimal | None:
    return None if text is None else parse_decimal(text, "price", "329.17")


Effective = Annotated[
    str | None,
    typer.Option(
        "--effective",
        metavar="DAY",
        help="The day it holds from: by default today under a running commitment, and otherwise the year's "
        "first. `always` corrects the whole year.",
    ),
]
