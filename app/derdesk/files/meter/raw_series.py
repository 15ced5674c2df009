"""Splits a block into one raw series for each account, meter and channel."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from derdesk.base.wording import listed
from derdesk.files.meter import vocabulary
from derdesk.files.meter.blocks import Block, describe_sheet
from derdesk.files.meter.column_roles import BlockColumn, ColumnRole, Roles, assign_roles
from derdesk.files.meter.preamble import find_labels
from derdesk.files.meter.row_times import RowTimeReader
from derdesk.files.meter.series import MeterReadJob, RawSeries, WallTimes
from derdesk.files.meter.time_columns import fill_down, locate_cell_errors
from derdesk.files.meter.value_columns import TimedValues, read_value_columns
from derdesk.files.meter.vocabulary import UNIT_WORDS, find_unit
from derdesk.files.meter.wide_layout import unfold_wide_table
from derdesk.files.tables.grid import CellColumn, Codes
from derdesk.files.tables.numbers import CellError, is_no_value, read_account
from derdesk.market.meter.options import MeterUnit, TimestampPosition
from derdesk.market.readings import Floats, Flow, Integers, Mask

MAX_SERIES = 50_000
_MOST_PERIODS = 8
TEMPLATE = "PJM's template"
_REGISTER_IN_A_NAME = re.compile(
    r"(?i)(?<![a-z\d])(?:(?:super[ _-]?)?(?:(?:on|off|mid|part|partial|critical)[ _-]?)?peak|shoulder|t[1-4]|"
    r"(?:tou|tariff|rate|tier)[ _-]?[a-d1-9]|(?:day|night)(?: rate)?|"
    r"delivered|received|import|export)(?![a-z\d])"
)
_PLACEHOLDERS = (-999, -9999, -99999, -999999)


@dataclass(frozen=True)
class SeriesKeys:
    """The columns that say which series a row belongs to."""

    account: CellColumn | None
    meter: CellColumn | None
    channels: tuple[CellColumn, ...]

    @property
    def columns(self) -> list[CellColumn]:
        return [column for column in (self.account, self.meter, *self.channels) if column is not None]


def read_raw_series(block: Block, job: MeterReadJob) -> tuple[str, list[RawSeries]]:
    """A block's layout in words, and its raw series."""
    wide = unfold_wide_table(block, job)
    if wide:
        layout, roles, timed_values = wide.layout, wide.roles, wide.timed_values
    else:
        roles = assign_roles(block)
        reader = RowTimeReader(block, roles, job)
        timed_values = read_value_columns(block, roles, reader.times(), job)
        if reader.untimed is not None:
            _blank_totals(timed_values, reader.untimed, job)
        layout = "A row for each interval" + (
            ", a column for each meter or channel" if len(timed_values) > 1 else ""
        )
    _warn_of_multiplier(block, roles, job)
    for timed in timed_values:
        _blank_placeholders(timed.values, job)
    keys = _keys(block, roles, timed_values[0], job)
    raw_series = [raw for timed in timed_values for raw in _split_series(block, keys, timed, job)]
    is_template = [vocabulary.words(header) for header in block.headers[:6]] == [
        "registration",
        "account",
        "date",
        "type",
        "uom",
        "value",
    ]
    job.notes.registrations += block.columns[0].distinct if is_template else []
    return TEMPLATE if is_template else layout, raw_series


def _warn_of_multiplier(block: Block, roles: Roles, job: MeterReadJob) -> None:
    stated = [text for field in roles[ColumnRole.MULTIPLIER] for text in field.column.distinct]
    stated.append(block.preamble.multiplier)
    stated += ["1,000" for field in roles[ColumnRole.VALUE] if vocabulary.THOUSANDS.search(field.words)][:1]
    others = [text for text in stated if not re.fullmatch(r"|1(\.0*|,0{0,2})?", text)]
    if others and job.options.scale is None:
        job.notes.ask(
            "scale",
            f"The file gives a meter multiplier of {listed(others)}. The values were taken to include it.",
        )


def _blank_totals(timed_values: Sequence[TimedValues], untimed: Mask, job: MeterReadJob) -> None:
    for timed in timed_values:
        if not np.isnan(timed.values[untimed]).all():
            timed.values[untimed] = np.nan
            job.notes.warn("Rows with a date but no time of day were taken for totals, and left out.")


def _blank_placeholders(values: Floats, job: MeterReadJob) -> None:
    """Loggers write -9999 for no reading. It is taken as one only where no other value comes near it."""
    lowest = np.fmin.reduce(values)
    if lowest in _PLACEHOLDERS and ((marked := values == lowest) == (values < lowest / 10)).all():
        values[marked] = np.nan
        job.notes.warn(f"{lowest:.0f} was read as no reading.")


def _keys(block: Block, roles: Roles, timed: TimedValues, job: MeterReadJob) -> SeriesKeys:
    def first(*wanted: ColumnRole) -> BlockColumn | None:
        fields = [field for role in wanted for field in roles[role]]
        return min(fields, key=lambda field: "name" in field.words, default=None)

    account = first(ColumnRole.ACCOUNT) or (None if block.preamble.account else first(ColumnRole.PLACE))
    # One billing account may cover several service accounts.
    finer = [
        field
        for field in roles[ColumnRole.ACCOUNT]
        if account and len(field.column.distinct) > len(account.column.distinct)
    ]
    meter = first(ColumnRole.METER) or next(
        (each for each in (first(ColumnRole.PLACE), *finer) if each and each is not account), None
    )
    keys = SeriesKeys(
        fill_down(account.column).as_text() if account else None,
        fill_down(meter.column).as_text() if meter else None,
        tuple(field.column.map_texts(vocabulary.channel_words) for field in roles[ColumnRole.CHANNEL]),
    )
    return _add_distinguishing_label(_join_alternating(_split_off_registers(keys), timed, job), roles, timed)


def _join_alternating(keys: SeriesKeys, timed: TimedValues, job: MeterReadJob) -> SeriesKeys:
    """`A12 High` and `A12 Low`, which take turns and never share a time, are one meter's periods."""
    column = keys.meter
    if column is None or not 1 < len(column.distinct) <= _MOST_PERIODS:
        return keys
    places = zip(*(re.split(r"[\s_]+", text) for text in column.distinct), strict=False)
    shared = " ".join(words[0] for words in takewhile(lambda words: len(set(words)) == 1, places))
    if not re.search(r"\d", shared) or np.count_nonzero(np.diff(column.codes)) < len(column.distinct):
        return keys
    wall_s = timed.times.wall_s
    if len(np.unique(wall_s)) < 0.95 * len(wall_s):
        return keys
    job.notes.warn(f"{listed(column.distinct)} take turns, so they were read as one meter.")
    return replace(keys, meter=column.map_texts(lambda _: shared.strip(" -–/:,")))


def _split_off_registers(keys: SeriesKeys) -> SeriesKeys:
    """`40417 Off-Peak` and `40417 On-Peak` are two channels of one meter."""

    def bare(text: str) -> str:
        return _REGISTER_IN_A_NAME.sub("", text).strip(" -–_/:,()[]")

    for key in ("account", "meter"):
        column: CellColumn | None = getattr(keys, key)
        if column is not None and len(set(map(bare, column.distinct))) < len(column.distinct):
            registers = column.map_texts(
                lambda text: vocabulary.words(" ".join(_REGISTER_IN_A_NAME.findall(text)))
            )
            named = column.map_texts(bare)
            keys = replace(keys, account=named) if key == "account" else replace(keys, meter=named)
            keys = replace(keys, channels=(*keys.channels, registers))
    return keys


def _add_distinguishing_label(keys: SeriesKeys, roles: Roles, timed: TimedValues) -> SeriesKeys:
    """Where times repeat, a column of no known meaning may be what tells the series apart."""
    labels = [
        field
        for field in (*roles[ColumnRole.LABEL], *roles[ColumnRole.PLACE])
        if len(field.column.distinct) > 1
    ]
    labels = [
        field
        for field in labels
        if len(field.column.distinct) <= len(field.column) / 2 and "version" not in field.words
    ]
    if not labels:
        return keys
    own = [] if timed.units is None else [timed.units]

    def repeats(columns: Sequence[CellColumn]) -> float:
        moments = timed.times.wall_s[:: timed.width]
        pairs = _group_numbers([*columns, *own], len(moments)).astype(np.int64) * 2**33 + moments
        return 1 - len(np.unique(pairs)) / len(pairs)

    if repeats(keys.columns) < 0.2:
        return keys
    best = min(labels, key=lambda field: repeats([*keys.columns, field.column]))
    if repeats([*keys.columns, best.column]) > 0.1:
        return keys
    if keys.account is None and keys.meter is None and not re.search(r"type|channel|code", best.words):
        return replace(keys, account=best.column.as_text())
    return replace(keys, channels=(*keys.channels, best.column.as_text()))


def _group_numbers(columns: Sequence[CellColumn], rows: int) -> Codes | Integers:
    varied = [column for column in columns if len(column.distinct) > 1 or not column.codes.all()]
    numbers: Codes | Integers = varied[0].codes if varied else np.zeros(rows, np.int32)
    for column in varied[1:]:
        if numbers.max() > 2**20:
            numbers = np.unique(numbers, return_inverse=True)[1]
        numbers = numbers.astype(np.int64) * len(column.texts) + column.codes
    return numbers


def _groups(columns: Sequence[CellColumn], block: Block) -> list[slice | Integers]:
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
class _ChannelDescription:
    """What the words in and above a series' rows say about it."""

    channel: str
    title: str
    unit: MeterUnit | None
    flow: Flow | None
    usual_minutes: float | None
    times: WallTimes


def _split_series(
    block: Block, keys: SeriesKeys, timed: TimedValues, job: MeterReadJob
) -> Iterator[RawSeries]:
    describing = [*keys.channels, *([] if timed.units is None else [timed.units])]
    meanings: dict[tuple[str, ...], _ChannelDescription | None] = {}
    for group in _groups([*keys.columns, *describing[len(keys.channels) :]], block):
        row = group.start if isinstance(group, slice) else int(group[0])
        cells = timed.cells(group)
        texts = tuple(column.text(row) for column in describing)
        if texts not in meanings:
            meanings[texts] = _describe_channel(block, timed, [vocabulary.words(text) for text in texts], job)
        if meaning := meanings[texts]:
            account, meter = _identity(block, keys, timed, row)
            if (meter and account == meter) or (timed.account and not re.search(r"\d{5}", account)):
                job.notes.stand_ins.add(account)
            job.notes.meters[account, meter] = None
            raw = RawSeries(
                **{**vars(meaning), "times": meaning.times.take(cells)},
                place=describe_sheet(block.grid),
                account=account,
                meter=meter,
                values=timed.values[cells],
                estimated=timed.estimated[cells],
                rows=timed.rows[cells],
            )
            if raw.blanks < len(raw.values):
                yield raw


def _describe_channel(
    block: Block, timed: TimedValues, texts: Sequence[str], job: MeterReadJob
) -> _ChannelDescription | None:
    """`texts` are a row's channel cells and then, if the table has one, its unit cell."""
    preamble = block.preamble
    tags, unit_text = (texts, "") if timed.units is None else (texts[:-1], texts[-1])
    said = " ".join(filter(None, [*texts, preamble.channel]))
    if vocabulary.OTHER_QUANTITY.search(said):
        job.notes.warn(f"Rows of {said!r} are not real power or energy, so they were left out.")
        return None
    times = replace(timed.times, labels=timed.times.labels or find_labels(timed.title) or preamble.labels)
    if times.length_s is None and "minute load" in tags:
        # PJM's own type: each row is the minute that it names, however far apart the rows are.
        one_minute = np.broadcast_to(np.int64(60), times.wall_s.shape)
        times = replace(times, length_s=one_minute, labels=job.options.labels or TimestampPosition.START)
    title, headed = f"{said} {timed.title}".strip(), vocabulary.find_flow(timed.title)
    # Columns of import and export are those, whatever their rows are called.
    half = headed if timed.is_one_of_many and headed in (Flow.IMPORT, Flow.EXPORT) else None
    return _ChannelDescription(
        channel=_channel_name([*tags, preamble.channel], timed, unit_text),
        title=title,
        unit=find_unit(unit_text) or find_unit(timed.title) or find_unit(said) or preamble.unit,
        flow=timed.flow or half or vocabulary.find_flow(said) or headed or _flow_over_the_times(block),
        usual_minutes=vocabulary.find_minutes(title) or preamble.minutes,
        times=times,
    )


def _identity(block: Block, keys: SeriesKeys, timed: TimedValues, row: int) -> tuple[str, str]:
    """The account and the meter. With no account, whatever else names the site stands in for it."""
    preamble = block.preamble
    account = preamble.account if keys.account is None else keys.account.text(row)
    meter = timed.meter or (
        preamble.meter or preamble.service if keys.meter is None else keys.meter.text(row)
    )
    account = (
        timed.account
        or ("" if is_no_value(account) else account)
        or (meter if keys.meter is not None or timed.meter else meter or preamble.place)
    )
    try:
        return read_account(account), meter
    except CellError:
        with locate_cell_errors(block, keys.account or keys.meter or block.columns[0]):
            raise


def _channel_name(tags: Sequence[str], timed: TimedValues, unit_text: str) -> str:
    def bare(text: str) -> str:
        return " ".join(UNIT_WORDS.sub(" ", text).split())

    tagged = " ".join(f"channel {tag}" if tag.isdigit() else bare(tag) for tag in tags if bare(tag))
    is_telling = not timed.is_one_of_many or vocabulary.strip_filler(tagged) or vocabulary.find_flow(tagged)
    name = " ".join(
        filter(None, [tagged if is_telling else "", timed.name if timed.is_one_of_many or not tagged else ""])
    )
    unit = find_unit(unit_text) or find_unit(timed.title) or find_unit(" ".join(tags))
    return name or ("demand" if unit and not unit.is_energy else "usage")


def _flow_over_the_times(block: Block) -> Flow | None:
    """Some files say which way the energy went only over the times: `Energy Received time period`."""
    text = vocabulary.words(block.headers[0])
    flow = vocabulary.find_flow(text) if vocabulary.TIME.search(text) and "energy" in text else None
    return flow if flow in (Flow.IMPORT, Flow.EXPORT) else None
