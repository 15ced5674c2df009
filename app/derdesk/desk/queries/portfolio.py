"""The portfolio as it holds on a day. Results are cached and shared: do not alter them."""

from collections.abc import Iterable
from datetime import date

from derdesk.base.errors import InputError, NotFoundError
from derdesk.desk.desk import Desk
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.records.der_fields import DER
from derdesk.market.records.portfolio import Portfolio
from derdesk.store.portfolio.records import load_timeline


def portfolio(desk: Desk, day: date | None = None) -> Portfolio:
    """The portfolio as it holds on `day`, or today. It is the same object for all days between two
    changes.
    """
    today = desk.today()
    return load_timeline(desk.db, today).on(day or today)


def portfolio_spans(desk: Desk, first: date, last: date) -> list[tuple[date, date, Portfolio]]:
    """The days from `first` to `last`, split wherever anything changes: first day, last day and portfolio."""
    return load_timeline(desk.db, desk.today()).spans(first, last)


def aggregations(desk: Desk, day: date | None = None) -> list[Aggregation]:
    """The aggregations in order of name, each with its DERs."""
    return portfolio(desk, day).aggregations


def aggregation(desk: Desk, name: str, day: date | None = None) -> Aggregation:
    return portfolio(desk, day).aggregation(name)


def aggregation_by_id(desk: Desk, aggregation_id: int, day: date | None = None) -> Aggregation:
    """The aggregation with this id, even an archived one."""
    found = portfolio(desk, day).aggregations_by_id.get(aggregation_id)
    if found is None:
        raise NotFoundError("aggregation with the id", aggregation_id)
    return found


def ders(desk: Desk, day: date | None = None) -> list[Der]:
    return portfolio(desk, day).ders


def ders_by_account(desk: Desk, day: date | None = None) -> dict[str, list[Der]]:
    return portfolio(desk, day).ders_by_account


def der_by_id(desk: Desk, der_id: int, day: date | None = None) -> Der:
    """The DER with this id, even an archived one."""
    found: Der | None = portfolio(desk, day).records[DER.table].get(der_id)
    if found is None:
        raise NotFoundError("DER with the id", der_id)
    return found


def find_der(desk: Desk, name: str, aggregation_name: str | None = None, day: date | None = None) -> Der:
    """Find a DER by its name or, failing that, its account."""
    among = aggregation(desk, aggregation_name, day).ders if aggregation_name else ders(desk, day)
    wanted = name.strip().casefold()
    found = [der for der in among if der.name.casefold() == wanted]
    found = found or [der for der in among if wanted and der.account.casefold() == wanted]
    if not found:
        kind = f"DER in {aggregation_name} named" if aggregation_name else "DER"
        raise NotFoundError(kind, name, [der.name for der in among[:5000]])
    if len(found) > 1:
        raise InputError(
            f"{len(found):,} DERs match {name!r}. Name its aggregation too, or give its account."
        )
    return found[0]


def location_ids(among: Iterable[Der]) -> dict[str, int]:
    """DR Hub's number for each account that has one."""
    return {der.account: der.location_id for der in among if der.location_id}
