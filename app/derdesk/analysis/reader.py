"""What `derdesk.open` returns. Its methods, their arguments and their columns are public: only add."""

import os
import warnings
from contextlib import ExitStack
from datetime import datetime
from math import lcm
from numbers import Integral
from typing import Literal, Self

import pandas as pd

from derdesk.analysis.frames import (
    FLAG,
    INSTANT,
    NESTED,
    NUMBER,
    TEXT,
    WHOLE,
    build_frame,
    build_load_frame,
    dtype_of,
)
from derdesk.analysis.periods import When, days_touched, interval_starts, read_day, read_month, read_period
from derdesk.base.addresses import named_address
from derdesk.base.errors import InputError
from derdesk.desk.connection.profiles import current_database
from derdesk.desk.desk import Desk
from derdesk.desk.ids import is_possible_id
from derdesk.desk.offers.views import latest_offers
from derdesk.desk.portfolio.export import der_rows, site_row
from derdesk.desk.queries.awards import standing_awards
from derdesk.desk.queries.events import all_events
from derdesk.desk.queries.loads import net_load, reading_layers
from derdesk.desk.queries.portfolio import portfolio, portfolio_spans
from derdesk.desk.queries.prices import prices_between
from derdesk.desk.queries.settlement import find_settled_aggregation
from derdesk.desk.queries.telemetry import minute_averages
from derdesk.desk.safety.untouched import open_untouched
from derdesk.desk.settlement.closing import load_month
from derdesk.market.meter.meters import measuring_point
from derdesk.market.offers.offer import QUANTITIES
from derdesk.market.portfolio import Der
from derdesk.market.readings import INTERVAL_MINUTES, interval_span
from derdesk.market.records.columns import COLUMNS, DER_ID
from derdesk.market.records.record_types import SITE
from derdesk.market.settlement.months import month_end

_DERS = {**{name: dtype_of(column.field) for name, column in COLUMNS.items()}, DER_ID: WHOLE}
_SITES = {
    "id": WHOLE,
    **{name: dtype_of(field) for name, field in SITE.fields.items()},
    "customer": TEXT,
    "conflicts": NESTED,
}
_PRICE_PARTS = {f"{part}_per_mwh": part for part in ("lmp", "energy", "congestion", "loss")}
_OFFER_QUANTITIES = (*QUANTITIES, "late_regulation_mw", "charge_mw")
_WHOSE_AND_WHEN = {"aggregation": TEXT, "start": INSTANT}
_OFFERS = {
    **_WHOSE_AND_WHEN,
    "version": WHOLE,
    "status": TEXT,
    "commitment": TEXT,
    **dict.fromkeys(_OFFER_QUANTITIES, NUMBER),
    "curve": NESTED,
}
_AWARDS = {
    **_WHOSE_AND_WHEN,
    "market": TEXT,
    "product": TEXT,
    "mw": NUMBER,
    "price_per_mwh": NUMBER,
    "removed_mw": NUMBER,
    "note": TEXT,
}
_EVENTS = {
    **_WHOSE_AND_WHEN,
    "end": INSTANT,
    "notified_at": INSTANT,
    "id": WHOLE,
    "kind": TEXT,
    "target_kw": NUMBER,
    "cancelled": FLAG,
    "note": TEXT,
}
_STATEMENT_LINES = {
    **_WHOSE_AND_WHEN,
    "product": TEXT,
    "item": TEXT,
    "mwh": NUMBER,
    "price_per_mwh": NUMBER,
    "amount_dollars": NUMBER,
    "note": TEXT,
}


class DeskReader:
    """A desk that is open for reading. Each method returns a new DataFrame, or raises `DeskError`.

    A period holds what starts at or after `start` and before `end`. Each is a date, a datetime or text.
    A date is the midnight that begins it, and a time with no offset is in EPT.
    """

    def __init__(self, db: str | os.PathLike[str] | None = None) -> None:
        if db is not None and not (isinstance(db, str | os.PathLike) and os.fspath(db).strip()):
            raise InputError(f"{db!r} names no desk. Give a file, a postgresql:// address, or nothing.")
        address = named_address(None if db is None else os.fspath(db)) or current_database()
        self._held = ExitStack()
        self._opened: Desk | None = self._held.enter_context(open_untouched(address))

    def close(self) -> None:
        """Let go of the desk. Frames already returned stay usable."""
        self._opened = None
        self._held.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def ders(self, *, aggregation: str | None = None, day: When | None = None) -> pd.DataFrame:
        """A row for each DER as it stood on `day`, or today, with the columns of `portfolio list --json`."""
        held = portfolio(self._desk, read_day(day))
        ders = held.ders if aggregation is None else held.aggregation(_read_name(aggregation)).ders
        return build_frame(_DERS, der_rows(held, ders))

    def sites(self, *, day: When | None = None) -> pd.DataFrame:
        """A row for each site on `day`, or today, with the columns of `portfolio site list --json`."""
        held = portfolio(self._desk, read_day(day))
        return build_frame(_SITES, (site_row(held, site) for site in held.sites))

    def readings(
        self, aggregation: str, start: When, end: When, *, minutes: int | None = None
    ) -> pd.DataFrame:
        """Metered net load in kW: a column for each account, a row for each interval's start, NaN for a gap.

        Shorter readings are averaged to `minutes`, and longer ones are never split. By default `minutes`
        is the shortest length that can hold every reading in the period.
        """
        first, after = read_period(start, end)
        accounts = list(dict.fromkeys(der.account for der in self._members(aggregation, first, after)))
        if minutes is None:
            minutes = self._common_minutes(accounts, first, after)
        minutes = _read_minutes(minutes, INTERVAL_MINUTES)
        interval_span(first, after, minutes, len(accounts))  # refuses too many, before the index is made
        starts = interval_starts(first, after, minutes)
        loads = net_load(self._desk, accounts, starts[0].to_pydatetime(), after, minutes)
        return build_load_frame(loads.kw, accounts, starts)

    def telemetry(self, aggregation: str, start: When, end: When) -> pd.DataFrame:
        """Live net load in kW as 1-minute averages, laid out like `readings`.

        A minute is NaN if it has no sample, or one that was stale, bad or entered by hand.
        """
        first, after = read_period(start, end)
        points = list(dict.fromkeys(map(measuring_point, self._members(aggregation, first, after))))
        kw = minute_averages(self._desk, points, first, after).kw
        starts = interval_starts(first, after, 1)
        return build_load_frame(kw[:, -len(starts) :], points, starts)

    def prices(
        self, pnode: int, start: When, end: When, *, market: Literal["da", "rt"], minutes: int = 60
    ) -> pd.DataFrame:
        """A pnode's LMP and its parts in $/MWh: a row for each interval's start, NaN for a gap."""
        if not isinstance(pnode, Integral) or not is_possible_id(int(pnode)):
            raise InputError(f"pnode is {pnode!r}. Give its id as a whole number, such as 48819.")
        if market not in ("da", "rt"):
            raise InputError(f"market is {market!r}. Give 'da' for day-ahead or 'rt' for real time.")
        minutes = _read_minutes(minutes, (60,) if market == "da" else (5, 60))
        first, after = read_period(start, end)
        rows = (
            {"start": price.start, **{name: getattr(price, part) for name, part in _PRICE_PARTS.items()}}
            for price in prices_between(self._desk, int(pnode), market, first, after, minutes=minutes)
        )
        frame = build_frame({"start": INSTANT, **dict.fromkeys(_PRICE_PARTS, NUMBER)}, rows)
        return frame.set_index("start").reindex(interval_starts(first, after, minutes))

    def offers(self, start: When, end: When, *, aggregation: str | None = None) -> pd.DataFrame:
        """A row for each hour of each offer's latest version. `status` says whether PJM has accepted it."""
        first, after = read_period(start, end)
        held, wanted = portfolio(self._desk), self._find_id(aggregation, first, after)
        rows = (
            {
                "aggregation": held.aggregation_name(offer.aggregation_id),
                "start": hour.start,
                "version": offer.version,
                "status": offer.status,
                "commitment": hour.commitment,
                **{name: hour.value_of(name) for name in _OFFER_QUANTITIES},
                "curve": [{"mw": step.mw, "price_per_mwh": step.price} for step in hour.curve],
            }
            for offer in latest_offers(self._desk, *days_touched(first, after), wanted)
            for hour in offer.hours
            if first <= hour.start < after
        )
        return _in_order(build_frame(_OFFERS, rows))

    def awards(self, start: When, end: When, *, aggregation: str | None = None) -> pd.DataFrame:
        """A row for each hour, market and product that PJM cleared or assigned, as `offer awards` lists."""
        first, after = read_period(start, end)
        held, wanted = portfolio(self._desk), self._find_id(aggregation, first, after)
        rows = (
            {
                "aggregation": held.aggregation_name(award.aggregation_id),
                "price_per_mwh": award.price,
                **{name: getattr(award, name) for name in _AWARDS.keys() - {"aggregation", "price_per_mwh"}},
            }
            for award in standing_awards(self._desk, first, after, wanted)
            if award.start >= first
        )
        return _in_order(build_frame(_AWARDS, rows))

    def events(self, start: When, end: When, *, aggregation: str | None = None) -> pd.DataFrame:
        """A row for each event, cancelled ones too. `end` is NaT until it is known."""
        first, after = read_period(start, end)
        wanted = self._find_id(aggregation, first, after)
        rows = (
            {**vars(event), "aggregation": event.name if event.aggregation_id else None}
            for event in reversed(all_events(self._desk))
            if first <= event.start < after and wanted in (None, event.aggregation_id)
        )
        return _in_order(build_frame(_EVENTS, rows))

    def statement_lines(self, month: When, *, aggregation: str | None = None) -> pd.DataFrame:
        """A row for each credit or charge of a month, such as "2026-07": as closed, or as it stands today.

        Revenue is positive. If missing data keeps money off the statement, a warning says what and why.
        """
        desk, first = self._desk, read_month(month)
        names = [] if aggregation is None else [_read_name(aggregation)]
        chosen = [find_settled_aggregation(desk, name, first, month_end(first)) for name in names]
        found = load_month(desk, first, chosen)
        if found.gaps:
            warnings.warn("\n".join(["The statement is not complete.", *found.gaps]), stacklevel=2)
        rows = (
            {
                "aggregation": statement.aggregation.name,
                "start": line.start,
                "product": line.item.product,
                "item": line.item,
                "mwh": line.mwh,
                "price_per_mwh": line.price,
                "amount_dollars": line.amount,
                "note": line.note,
            }
            for statement in found.statements
            for line in statement.all_lines
        )
        return _in_order(build_frame(_STATEMENT_LINES, rows))

    @property
    def _desk(self) -> Desk:
        if self._opened is None:
            raise InputError("This desk has been closed. Read inside the `with` block, or open it again.")
        return self._opened

    def _find_id(self, name: str | None, start: datetime, end: datetime) -> int | None:
        if name is None:
            return None
        return find_settled_aggregation(self._desk, _read_name(name), *days_touched(start, end)).id

    def _members(self, name: str, start: datetime, end: datetime) -> list[Der]:
        """The DERs with an account that it had on any day of the period or, before it had any, today's."""
        key = self._find_id(_read_name(name), start, end) or 0
        then = [held for *_, held in portfolio_spans(self._desk, *days_touched(start, end))]
        for portfolios in (then, [portfolio(self._desk)]):
            found = (held.aggregations_by_id.get(key) for held in portfolios)
            if ders := [der for each in found if each for der in each.ders if der.account]:
                return ders
        return []

    def _common_minutes(self, accounts: list[str], start: datetime, end: datetime) -> int:
        """The least common multiple of the lengths held in the period's hours: 30 for 10 and 15."""
        first_s, hours = interval_span(start, end, 60, len(accounts))
        sites = reading_layers(self._desk, accounts, first_s, first_s + hours * 3600)
        lengths = {layer.minutes for _, site in sites for layer in site.layers() if layer.present.any()}
        return lcm(*lengths or {60})


def _read_name(aggregation: object) -> str:
    if not isinstance(aggregation, str):
        raise InputError(f"aggregation is {aggregation!r}. Give its name, as `desk.ders()` shows it.")
    return aggregation


def _read_minutes(minutes: object, allowed: tuple[int, ...]) -> int:
    if not isinstance(minutes, Integral) or int(minutes) not in allowed:
        raise InputError(f"minutes is {minutes!r}. Give {' or '.join(map(str, allowed))}.")
    return int(minutes)


def _in_order(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.sort_values(["start", "aggregation"], kind="stable", ignore_index=True)
