"""Turns a block into one track of values for each account, meter and channel."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from derdesk.base.words import listed
from derdesk.files.meter import vocabulary as say
from derdesk.files.meter.blocks import Block, place_of
from derdesk.files.meter.preamble import labels_in
from derdesk.files.meter.roles import Field, Role, Roles, assign_roles
from derdesk.files.meter.row_times import TimeReader
from derdesk.files.meter.series import Job
from derdesk.files.meter.spreads import Spread, long_spreads
from derdesk.files.meter.time_columns import filled_down, naming_the_row
from derdesk.files.meter.times import Times, Track
from derdesk.files.meter.units import UNIT_WORDS, unit_in
from derdesk.files.meter.wide_spreads import unfold
from derdesk.files.tables.accounts import read_account
from derdesk.files.tables.grid import Codes, Column
from derdesk.files.tables.numbers import CellError, is_no_value
from derdesk.market.meter.options import Labels, Unit
from derdesk.market.readings import Floats, Flow, Integers, Mask

MAX_SERIES = 50_000
TEMPLATE = "PJM's template"
_PLACEHOLDERS = (-999, -9999, -99999, -999999)


@dataclass(frozen=True)
class Keys:
    """The columns that say which series a row belongs to."""

    account: Column | None
    meter: Column | None
    channels: tuple[Column, ...]

    @property
    def columns(self) -> list[Column]:
        return [column for column in (self.account, self.meter, *self.channels) if column is not None]


def read_tracks(block: Block, job: Job) -> tuple[str, list[Track]]:
    """The layout in words, and the tracks."""
    wide = unfold(block, job)
    if wide:
        layout, roles, spreads = wide.layout, wide.roles, wide.spreads
    else:
        roles = assign_roles(block)
        reader = TimeReader(block, roles, job)
        spreads = long_spreads(block, roles, reader.times(), job)
        if reader.untimed is not None:
            _blank_totals(spreads, reader.untimed, job)
        layout = "A row for each interval" + (
            ", a column for each meter or channel" if len(spreads) > 1 else ""
        )
    _warn_of_multiplier(block, roles, job)
    for spread in spreads:
        _blank_placeholders(spread.values, job)
    keys = _keys(block, roles, spreads[0])
    tracks = [track for spread in spreads for track in _tracks(block, keys, spread, job)]
    is_template = [say.words(header) for header in block.headers[:6]] == [
        "registration",
        "account",
        "date",
        "type",
        "uom",
        "value",
    ]
    job.notes.registrations += block.columns[0].distinct if is_template else []
    return TEMPLATE if is_template else layout, tracks


def _warn_of_multiplier(block: Block, roles: Roles, job: Job) -> None:
    stated = [text for field in roles[Role.MULTIPLIER] for text in field.column.distinct]
    stated.append(block.preamble.multiplier)
    stated += ["1,000" for field in roles[Role.VALUE] if say.THOUSANDS.search(field.words)][:1]
    others = [text for text in stated if not re.fullmatch(r"|1(\.0*|,0{0,2})?", text)]
    if others and job.options.scale is None:
        job.notes.ask(
            "scale",
            f"The file gives a meter multiplier of {listed(others)}. The values were taken to include it.",
        )


def _blank_totals(spreads: Sequence[Spread], untimed: Mask, job: Job) -> None:
    for spread in spreads:
        if not np.isnan(spread.values[untimed]).all():
            spread.values[untimed] = np.nan
            job.notes.warn("Rows with a date but no time of day were taken for totals, and left out.")


def _blank_placeholders(values: Floats, job: Job) -> None:
    """Loggers write -9999 for no reading. It is taken as one only where no other value comes near it."""
    lowest = np.fmin.reduce(values)
    if lowest in _PLACEHOLDERS and ((marked := values == lowest) == (values < lowest / 10)).all():
        values[marked] = np.nan
        job.notes.warn(f"{lowest:.0f} was read as no reading.")


def _keys(block: Block, roles: Roles, spread: Spread) -> Keys:
    def first(*wanted: Role) -> Field | None:
        fields = [field for role in wanted for field in roles[role]]
        return min(fields, key=lambda field: "name" in field.words, default=None)

    account = first(Role.ACCOUNT) or (None if block.preamble.account else first(Role.PLACE))
    # One billing account may cover several service accounts.
    finer = [
        field
        for field in roles[Role.ACCOUNT]
        if account and len(field.column.distinct) > len(account.column.distinct)
    ]
    meter = first(Role.METER) or next(
        (each for each in (first(Role.PLACE), *finer) if each and each is not account), None
    )
    keys = Keys(
        filled_down(account.column).spelled() if account else None,
        filled_down(meter.column).spelled() if meter else None,
        tuple(field.column.mapped(say.channel_words) for field in roles[Role.CHANNEL]),
    )
    return _with_telling_label(keys, roles, spread)


def _with_telling_label(keys: Keys, roles: Roles, spread: Spread) -> Keys:
    """Where times repeat, a column of no known meaning may be what tells the series apart."""
    labels = [field for field in (*roles[Role.LABEL], *roles[Role.PLACE]) if len(field.column.distinct) > 1]
    labels = [
        field
        for field in labels
        if len(field.column.distinct) <= len(field.column) / 2 and "version" not in field.words
    ]
    if not labels:
        return keys
    own = [] if spread.units is None else [spread.units]

    def repeats(columns: Sequence[Column]) -> float:
        moments = spread.times.wall_s[:: spread.width]
        pairs = _group_numbers([*columns, *own], len(moments)).astype(np.int64) * 2**33 + moments
        return 1 - len(np.unique(pairs)) / len(pairs)

    if repeats(keys.columns) < 0.2:
        return keys
    best = min(labels, key=lambda field: repeats([*keys.columns, field.column]))
    if repeats([*keys.columns, best.column]) > 0.1:
        return keys
    if keys.account is None and keys.meter is None and not re.search(r"type|channel|code", best.words):
        return replace(keys, account=best.column.spelled())
    return replace(keys, channels=(*keys.channels, best.column.spelled()))


def _group_numbers(columns: Sequence[Column], rows: int) -> Codes | Integers:
    varied = [column for column in columns if len(column.distinct) > 1 or not column.codes.all()]
    numbers: Codes | Integers = varied[0].codes if varied else np.zeros(rows, np.int32)
    for column in varied[1:]:
        if numbers.max() > 2**20:
            numbers = np.unique(numbers, return_inverse=True)[1]
        numbers = numbers.astype(np.int64) * len(column.texts) + column.codes
    return numbers


def _groups(columns: Sequence[Column], block: Block) -> list[slice | Integers]:
    """Each series' rows, in file order. Rows that already stand together need no sorting or copying."""
    numbers = _group_numbers(columns, len(block.rows))
    firsts = np.flatnonzero(np.concatenate([[True], numbers[1:] != numbers[:-1]]))
    if len(firsts) <= MAX_SERIES and len(set(numbers[firsts].tolist())) == len(firsts):
        return [
            slice(*ends) for ends in zip(firsts.tolist(), [*firsts[1:].tolist(), len(numbers)], strict=True)
        ]
    order = np.argsort(numbers.astype(np.uint16) if numbers.max() < 2**16 else numbers, kind="stable")
    edges = np.flatnonzero(np.diff(numbers[order])) + 1
    if len(edges) >= MAX_SERIES:
        raise block.error(
            0, f"it holds more than {MAX_SERIES:,} series, which is the limit", "Split the file."
        )
    groups = sorted(np.split(order, edges), key=lambda rows: int(rows[0]))
    return [*groups]


@dataclass(frozen=True)
class _Meaning:
    """What the words in and above a series' rows say about it."""

    channel: str
    title: str
    unit: Unit | None
    flow: Flow | None
    usual_minutes: float | None
    times: Times


def _tracks(block: Block, keys: Keys, spread: Spread, job: Job) -> Iterator[Track]:
    describing = [*keys.channels, *([] if spread.units is None else [spread.units])]
    meanings: dict[tuple[str, ...], _Meaning | None] = {}
    for group in _groups([*keys.columns, *describing[len(keys.channels) :]], block):
        row = group.start if isinstance(group, slice) else int(group[0])
        cells = spread.cells(group)
        texts = tuple(column.text(row) for column in describing)
        if texts not in meanings:
            meanings[texts] = _meaning(block, spread, [say.words(text) for text in texts], job)
        if meaning := meanings[texts]:
            account, meter = _identity(block, keys, spread, row)
            job.notes.meters[account, meter] = None
            if np.isnan(values := spread.values[cells]).all():
                continue
            yield Track(
                **{**vars(meaning), "times": meaning.times.take(cells)},
                place=place_of(block.grid),
                account=account,
                meter=meter,
                values=values,
                estimated=spread.estimated[cells],
                rows=spread.rows[cells],
            )


def _meaning(block: Block, spread: Spread, texts: Sequence[str], job: Job) -> _Meaning | None:
    """`texts` are a row's channel cells and then, if the table has one, its unit cell."""
    preamble = block.preamble
    tags, unit_text = (texts, "") if spread.units is None else (texts[:-1], texts[-1])
    said = " ".join(filter(None, [*texts, preamble.channel]))
    if say.OTHER_QUANTITY.search(said):
        job.notes.warn(f"Rows of {said!r} are not real power or energy, so they were left out.")
        return None
    times = replace(spread.times, labels=spread.times.labels or labels_in(spread.title) or preamble.labels)
    if times.length_s is None and "minute load" in tags:
        # PJM's own type: each row is the minute that it names, however far apart the rows are.
        one_minute = np.broadcast_to(np.int64(60), times.wall_s.shape)
        times = replace(times, length_s=one_minute, labels=job.options.labels or Labels.START)
    title, headed = f"{said} {spread.title}".strip(), say.flow_in(spread.title)
    # Columns of import and export are those, whatever their rows are called.
    half = headed if spread.is_one_of_many and headed in (Flow.IMPORT, Flow.EXPORT) else None
    return _Meaning(
        channel=_channel_name([*tags, preamble.channel], spread, unit_text),
        title=title,
        unit=unit_in(unit_text) or unit_in(spread.title) or unit_in(said) or preamble.unit,
        flow=spread.flow or half or say.flow_in(said) or headed or _flow_over_the_times(block),
        usual_minutes=say.minutes_in(title) or preamble.minutes,
        times=times,
    )


def _identity(block: Block, keys: Keys, spread: Spread, row: int) -> tuple[str, str]:
    """The account and the meter. With no account, whatever else names the site stands in for it."""
    preamble = block.preamble
    account = preamble.account if keys.account is None else keys.account.text(row)
    meter = spread.meter or (preamble.meter if keys.meter is None else keys.meter.text(row))
    account = (
        spread.account
        or ("" if is_no_value(account) else account)
        or (meter if keys.meter is not None or spread.meter else meter or preamble.place)
    )
    try:
        return read_account(account), meter
    except CellError:
        with naming_the_row(block, keys.account or keys.meter or block.columns[0]):
            raise


def _channel_name(tags: Sequence[str], spread: Spread, unit_text: str) -> str:
    def bare(text: str) -> str:
        return " ".join(UNIT_WORDS.sub(" ", text).split())

    tagged = " ".join(f"channel {tag}" if tag.isdigit() else bare(tag) for tag in tags if bare(tag))
    is_telling = not spread.is_one_of_many or say.without_filler(tagged) or say.flow_in(tagged)
    name = " ".join(
        filter(
            None, [tagged if is_telling else "", spread.name if spread.is_one_of_many or not tagged else ""]
        )
    )
    unit = unit_in(unit_text) or unit_in(spread.title) or unit_in(" ".join(tags))
    return name or ("demand" if unit and not unit.is_energy else "usage")


def _flow_over_the_times(block: Block) -> Flow | None:
    """Some files say which way the energy went only over the times: `Energy Received time period`."""
    text = say.words(block.headers[0])
    flow = say.flow_in(text) if say.TIME.search(text) and "energy" in text else None
    return flow if flow in (Flow.IMPORT, Flow.EXPORT) else None
