"""An EDC's day-ahead schedule of hourly limits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path

from derdesk.base.errors import FileError, InputError
from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.offers.revisions import OfferRevisions, revise_offers
from derdesk.desk.offers.row_targets import TARGET_HEADERS, named_ders
from derdesk.desk.overrides.actions import span_of, store_override, validate_override
from derdesk.desk.queries import portfolio
from derdesk.files.hourly_tables import TIME_HEADERS, Span, read_hourly_table, read_kw, read_spans
from derdesk.files.tables.reader import InputTable
from derdesk.market.clock import operating_day
from derdesk.market.limits import LimitOrigin
from derdesk.market.overrides import Override, OverridePhase, OverrideReason, parse_reason
from derdesk.market.portfolio import Der
from derdesk.store.offers import overrides

_HEADERS = {
    **TARGET_HEADERS,
    **TIME_HEADERS,
    "feeder": ("circuit",),
    "edc": ("utility",),
    "max_kw": ("limit kW", "cap kW", "maximum kW", "export limit kW", "max export kW"),
    "max_mw": ("limit MW", "cap MW", "maximum MW", "eco max MW", "export limit MW", "max export MW"),
    "min_kw": ("floor kW", "minimum kW"),
    "min_mw": ("floor MW", "minimum MW", "eco min MW"),
    "reason": (),
    "caller": ("contact", "from whom"),
}


@dataclass(frozen=True, kw_only=True)
class LimitSchedule:
    """What importing an EDC's schedule would do. `replaced` are an earlier schedule's limits on hours
    restated here.
    """

    file: str
    added: list[Override]
    replaced: list[Override]
    unchanged: int
    warnings: list[str]


def read_schedule(desk: Desk, path: Path, *, day_first: bool | None = None) -> LimitSchedule:
    """Read a schedule file. Nothing is saved."""
    table = read_hourly_table(path, _HEADERS, "max", day_first=day_first)
    if not any(table.has(header) for header in ("max_kw", "max_mw", "min_kw", "min_mw")):
        raise FileError(table.name, "there is no column named Max kW, Max MW, Min kW or Min MW", "Add one.")
    rows = list(_rows(desk, table))
    if not rows:
        raise FileError(table.name, "it holds no rows", "Check that it is the right file.")
    warnings = _warnings(table, rows)
    wanted = _joined([row for row in rows if row.max_kw != inf or row.min_kw])
    covered: dict[object, list[Span]] = {}
    for row in _joined(
        [replace(row, max_kw=0, min_kw=0, reason=OverrideReason.THERMAL, caller="") for row in rows]
    ):
        covered.setdefault(_target(row), []).append((row.start, row.end or row.start))
    earlier = {
        replace(old, id=0, note=""): old
        for old in overrides.list_between(desk.db, *span_of(rows))
        if old.origin is LimitOrigin.DAY_AHEAD and not old.withdrawn
    }
    restated = set(wanted)
    return LimitSchedule(
        file=path.name,
        added=[replace(new, note=f"From {path.name}") for new in wanted if new not in earlier],
        replaced=[
            old
            for bare, old in earlier.items()
            if bare not in restated and old.phase(desk.now()) is not OverridePhase.OVER and old.end
            if any(start <= old.start and old.end <= end for start, end in covered.get(_target(old), ()))
        ],
        unchanged=len(restated & earlier.keys()),
        warnings=warnings,
    )


def _warnings(table: InputTable, rows: Sequence[Override]) -> list[str]:
    warnings = list(table.warnings)
    if table.unknown_headers:
        warnings.append(f"These columns were not read: {listed(table.unknown_headers)}.")
    if blank := sum(row.max_kw == inf and not row.min_kw for row in rows):
        warnings.append(f"No limit was set for {counted(blank, 'blank figure')}.")
    return warnings


def apply_schedule(desk: Desk, schedule: LimitSchedule) -> OfferRevisions:
    if not schedule.added and not schedule.replaced:
        return OfferRevisions()
    span = span_of([*schedule.added, *schedule.replaced])
    with revise_offers(desk, *span, "An EDC's schedule was imported") as revision:
        for old in schedule.replaced:
            store_override(desk, old.ended(desk.now()), "end", "Replaced", old)
        for new in schedule.added:
            store_override(desk, new, "add", "Imported")
    return revision


def _target(override: Override) -> tuple[int, tuple[int, ...], str, str]:
    return override.aggregation_id or 0, override.der_ids, override.feeder, override.edc


def _rows(desk: Desk, table: InputTable) -> Iterator[Override]:
    """One for each row, even a row that sets no limit."""
    named, max_kw, min_kw = named_ders(desk, table), read_kw(table, "max"), read_kw(table, "min")
    texts = {header: table.texts(header) for header in ("aggregation", "feeder", "edc", "reason", "caller")}
    owners = list(
        zip(
            (tuple(der.id for der in ders) for ders in named),
            texts["aggregation"],
            texts["feeder"],
            strict=True,
        )
    )
    for index, span in enumerate(read_spans(table, owners)):
        if span is None:
            continue
        cell, cap_kw = {header: column[index] for header, column in texts.items()}, max_kw[index]
        row = Override(
            start=span[0],
            end=span[1],
            max_kw=inf if cap_kw is None else cap_kw,
            min_kw=min_kw[index] or 0.0,
            reason=OverrideReason.PLANNED_WORK,
            caller=cell["caller"],
            origin=LimitOrigin.DAY_AHEAD,
        )
        try:
            row = replace(row, reason=parse_reason(cell["reason"])) if cell["reason"] else row
            row = _aimed(desk, row, named[index], cell)
            # A row with no limit is checked as if it were off, to learn its target.
            yield replace(
                validate_override(desk, row if row.min_kw else replace(row, max_kw=0)), max_kw=row.max_kw
            )
        except InputError as error:
            raise FileError(table.name, str(error), "Correct the row.", row=table.rows[index]) from error


def _aimed(desk: Desk, row: Override, ders: Sequence[Der], cell: dict[str, str]) -> Override:
    """The narrowest thing that the row names: a DER, else an aggregation, else a feeder."""
    if len(ders) > 1:
        raise InputError("That account has several DERs. Give each its own row, by name.")
    if ders and ders[0].aggregation_id is None:
        raise InputError(f"{ders[0].name} is in no aggregation.")
    if ders:
        return replace(row, aggregation_id=ders[0].aggregation_id, der_ids=(ders[0].id,))
    if cell["aggregation"]:
        return replace(row, aggregation_id=portfolio.aggregation(desk, cell["aggregation"]).id)
    if not cell["feeder"]:
        raise InputError("It names no aggregation, DER, account or feeder.")
    return replace(row, feeder=cell["feeder"], edc=cell["edc"])


def _joined(rows: Sequence[Override]) -> list[Override]:
    """A day's neighbouring hours with the same limit become one override."""
    joined: list[Override] = []
    for row in sorted(set(rows), key=lambda row: (_target(row), row.start, row.max_kw, row.min_kw)):
        last = joined[-1] if joined else None
        follows = last and last.end == row.start and operating_day(last.start) == operating_day(row.start)
        if last and follows and replace(last, start=row.start, end=row.end) == row:
            joined[-1] = replace(last, end=row.end)
        else:
            joined.append(row)
    return joined
