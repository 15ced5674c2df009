"""What the capacity commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal, InvalidOperation
from typing import Annotated, overload

import typer

from derdesk.base.errors import InputError
from derdesk.cli.invocation import open_desk
from derdesk.desk.capacity.books import current_year, year_book
from derdesk.desk.desk import Desk
from derdesk.market.capacity.book import Book
from derdesk.market.clock import DeliveryYear

Name = Annotated[str, typer.Argument(metavar="RESOURCE", help="The capacity resource's name.")]
Year = Annotated[
    str | None, typer.Option("--delivery-year", metavar="YEAR", help="Like 2027/28. By default, this one.")
]
Price = Annotated[str, typer.Option("--price", metavar="PRICE", help="In $/MW-day.")]
Floor = Annotated[
    str | None, typer.Option("--floor", metavar="PRICE", help="The price floor (MOPR), in $/MW-day.")
]


@contextmanager
def open_book(year: str | None) -> Iterator[tuple[Desk, Book]]:
    asked = None if year is None else DeliveryYear.parse(year)
    with open_desk() as desk:
        yield desk, year_book(desk, asked or current_year(desk))


@overload
def money(text: str) -> Decimal: ...
@overload
def money(text: str | None) -> Decimal | None: ...
def money(text: str | None) -> Decimal | None:
    try:
        amount = None if text is None else Decimal(text.strip().removeprefix("$"))
    except InvalidOperation:
        amount = Decimal("NaN")
    if amount is not None and not amount.is_finite():
        raise InputError(f"{text!r} is not a price. Write it like 329.17.")
    return amount
