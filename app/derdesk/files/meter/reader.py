"""Reads one meter file of any layout into series."""

import hashlib
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from derdesk.base.errors import FileError
from derdesk.base.progress import Progress
from derdesk.files.meter import vocabulary
from derdesk.files.meter.blocks import REQUIRED_COLUMNS_HINT, Block, find_blocks
from derdesk.files.meter.normalization import deduplicate_readings, normalize_series
from derdesk.files.meter.raw_series import read_raw_series
from derdesk.files.meter.series import MeterFile, MeterReadJob, MeterSeries, NotMeterDataError
from derdesk.files.tables.file_types import FileType, detect_file_type, read_grids
from derdesk.files.tables.grid import CellGrid
from derdesk.files.tables.source import MAX_UNPACKED_BYTES, InputFile
from derdesk.market.readings import Readings

MAX_XML_BYTES = MAX_UNPACKED_BYTES * 2 // 5

# What may set two channels of one name apart, most telling first.
_MARKS: tuple[Callable[[MeterSeries], str], ...] = (
    lambda each: f"meter {each.meter}" if each.meter else "",
    lambda each: f"{each.readings.minutes} min",
    lambda each: str(each.unit),
    lambda each: str(each.flow or ""),
)


def read_meter_file(
    source: InputFile,
    job: MeterReadJob,
    progress: Progress,
    core_is_free: Callable[[], object] = lambda: None,
) -> MeterFile:
    """Read one meter file into series.

    Splitting a table into cells uses every core. `core_is_free` is called once the rest needs only one.
    """
    kind = detect_file_type(source)
    if kind is FileType.PDF:
        raise NotMeterDataError(
            source.name, "it is a PDF", "Ask for the data as CSV, XLSX or Green Button XML."
        )
    grids = [] if kind is FileType.XML else read_grids(source, progress)
    core_is_free()
    found = _read_sheets(grids, job) if grids else _read_xml(source, job)
    if not found.series:
        raise NotMeterDataError(source.name, "it holds no readings of electricity", REQUIRED_COLUMNS_HINT)
    return replace(found, series=_name_distinctly(_merge_series(found.series, job)))


def _read_xml(source: InputFile, job: MeterReadJob) -> MeterFile:
    from derdesk.base.safe_xml import BadXmlError, local_name, parse_xml
    from derdesk.files.meter import drhub_xml, green_button

    source.refuse_above(MAX_XML_BYTES)
    try:
        root = parse_xml(source.read().lstrip(b" \t\r\n"))
    except BadXmlError as error:
        raise FileError(source.name, str(error), "Download it again.", row=error.line) from error
    if local_name(root) in drhub_xml.ROOTS:
        return replace(_read_sheets([drhub_xml.drhub_grid(root, source.name)], job), layout="DR Hub XML")
    if root.find(".//{*}IntervalReading") is None:
        raise NotMeterDataError(
            source.name, "it is XML, but holds no Green Button or DR Hub readings", REQUIRED_COLUMNS_HINT
        )
    series = green_button.read_green_button(root, job)
    shape = [root.findtext("{*}title") or "", *sorted({each.channel for each in series})]
    return MeterFile(source.name, "Green Button XML", _fingerprint(shape), series, job.notes)


def _read_sheets(grids: Sequence[CellGrid], job: MeterReadJob) -> MeterFile:
    """A sheet or a block with no interval readings, such as a summary, is passed over with a warning."""
    by_sheet: dict[str, list[MeterSeries]] = defaultdict(list)
    layouts: dict[str, Block] = {}
    passed_over: list[NotMeterDataError] = []
    for grid in grids:
        for warning in grid.warnings:
            job.notes.warn(warning)
        try:
            blocks = find_blocks(grid, job)
        except NotMeterDataError as error:
            passed_over.append(error)
            continue
        for block in sorted(blocks, key=lambda block: len(block.rows) < 2):
            try:
                layout, raw_series = read_raw_series(block, job)
                by_sheet[grid.sheet] += normalize_series(raw_series, block.preamble.zone, job)
                layouts.setdefault(layout + (", in blocks" if len(blocks) > 1 else ""), block)
            except NotMeterDataError as error:
                passed_over += [error] if len(block.rows) > 1 or not layouts else []
    if not layouts:
        raise passed_over[0]
    for skipped in passed_over:
        job.notes.warn(f"Part of {skipped.file} was left out: {skipped.cause}.")
    headers = next(iter(layouts.values())).headers
    return MeterFile(
        job.name, "; ".join(layouts), _fingerprint(headers), _distinguish_sheets(by_sheet), job.notes
    )


def _fingerprint(names: Sequence[str]) -> str:
    shape = [re.sub(r"\d+", "0", vocabulary.words(name)) for name in names if name]
    return hashlib.sha256("|".join(dict.fromkeys(shape)).encode()).hexdigest()[:16]


def _distinguish_sheets(by_sheet: dict[str, list[MeterSeries]]) -> list[MeterSeries]:
    """Sheets that cover the same times with the same headers differ by what their tabs say."""
    firsts = Counter(
        (each.account, each.meter, each.channel, each.readings.first_s)
        for own in by_sheet.values()
        for each in own
    )
    series = []
    for sheet, own in by_sheet.items():
        for each in own:
            collides = (
                len(by_sheet) > 1
                and firsts[each.account, each.meter, each.channel, each.readings.first_s] > 1
            )
            if collides and (flow := vocabulary.find_flow(vocabulary.words(sheet))):
                each = replace(each, channel=vocabulary.words(sheet), flow=flow)
            elif not each.account and (collides or re.fullmatch(r"\d{9,}", sheet)):
                each = replace(each, account=sheet)
            series.append(each)
    return series


def _merge_series(series: Sequence[MeterSeries], job: MeterReadJob) -> list[MeterSeries]:
    """A channel may be spread over several blocks or sheets."""
    alike: dict[object, list[MeterSeries]] = defaultdict(list)
    for each in series:
        alike[
            each.account, each.meter, each.channel, each.readings.minutes, each.unit.is_energy, each.flow
        ].append(each)
    merged = []
    for first, *rest in alike.values():
        if rest:
            parts = [each.readings for each in (first, *rest)]
            arrays = [
                np.concatenate([getattr(part, name) for part in parts])
                for name in ("start_s", "kw", "quality")
            ]
            subject = f"{first.account} {first.channel}".strip()
            readings = deduplicate_readings(Readings(first.readings.minutes, *arrays), job.name, subject, job)
            first = replace(first, readings=readings, pieces=first.pieces + sum(each.pieces for each in rest))
        merged.append(first)
    return merged


def _name_distinctly(series: list[MeterSeries]) -> list[MeterSeries]:
    """Adds to a channel's name whatever sets it apart from the account's others."""
    for mark in _MARKS:
        marks: dict[tuple[str, str], set[str]] = defaultdict(set)
        for each in series:
            marks[each.account, each.channel].add(mark(each))
        if len(marks) == len(series):
            break
        series = [
            replace(each, channel=f"{each.channel} {mark(each)}".strip())
            if len(marks[each.account, each.channel]) > 1
            else each
            for each in series
        ]
    return series
