"""Reads one meter file of any layout into series."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from derdesk.base.errors import FileError
from derdesk.base.progress import Progress
from derdesk.files.meter import vocabulary
from derdesk.files.meter.blocks import REQUIRED_COLUMNS_HINT, Block, find_blocks
from derdesk.files.meter.normalization import deduplicate_readings, normalize_series
from derdesk.files.meter.raw_series import read_raw_series
from derdesk.files.meter.repeated_blocks import separate_blocks
from derdesk.files.meter.series import MeterFile, MeterReadJob, MeterSeries, NotMeterDataError, RawSeries
from derdesk.files.meter.supplier_formats import read_supplier_format
from derdesk.files.meter.told_columns import make_told_block
from derdesk.files.tables.file_types import FileType, detect_file_type, read_grids
from derdesk.files.tables.grid import CellGrid
from derdesk.files.tables.source import MAX_UNPACKED_BYTES, InputFile
from derdesk.files.tables.timestamps import DAY_S
from derdesk.market.meter.options import MeterUnit
from derdesk.market.readings import Readings

MAX_XML_BYTES = MAX_UNPACKED_BYTES * 2 // 5

# What may set two channels of one name apart, most telling first.
_MARKS: tuple[Callable[[MeterSeries], str], ...] = (
    lambda each: f"meter {each.meter}" if each.meter else "",
    lambda each: f"{each.readings.minutes} min",
    lambda each: str(each.unit),
    lambda each: str(each.flow or ""),
)


def read_meter_file(source: InputFile, job: MeterReadJob, progress: Progress) -> MeterFile:
    kind = detect_file_type(source)
    if kind is FileType.PDF:
        raise NotMeterDataError(
            source.name, "it is a PDF", "Ask for the data as CSV, XLSX or Green Button XML."
        )
    sent = read_supplier_format(source, job.notes) if kind is FileType.TEXT else None
    grids = [sent[1]] if sent else [] if kind is FileType.XML else read_grids(source, progress)
    found = _read_sheets(grids, job) if grids else _read_xml(source, job)
    if sent:
        found = replace(found, layout=sent[0], fingerprint=fingerprint_headers([sent[0]]))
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
    return MeterFile(source.name, "Green Button XML", fingerprint_headers(shape), series, job.notes)


def _read_sheets(grids: Sequence[CellGrid], job: MeterReadJob) -> MeterFile:
    """A sheet or a block with no interval readings, such as a summary, is passed over with a warning."""
    by_sheet: dict[str, list[MeterSeries]] = defaultdict(list)
    layouts: dict[str, Block] = {}
    passed_over: list[NotMeterDataError] = []
    for grid in grids:
        for warning in grid.warnings:
            job.notes.warn(warning)
        try:
            blocks = (
                [make_told_block(grid, job)]
                if job.options.tells_columns
                else separate_blocks(find_blocks(grid, job))
            )
        except NotMeterDataError as error:
            passed_over.append(error)
            continue
        for block in sorted(blocks, key=lambda block: len(block.rows) < 2):
            try:
                layout, raw_series = read_raw_series(block, job)
                raw_series = _with_unit_of_tab(raw_series, grid.sheet, job)
                by_sheet[grid.sheet] += normalize_series(raw_series, block.preamble.zone, job)
                layouts.setdefault(layout + (", in blocks" if len(blocks) > 1 else ""), block)
            except NotMeterDataError as error:
                job.notes.values_seen += len(block.rows) if len(grids) == 1 else 0
                passed_over += [error] if len(block.rows) > 1 or not layouts else []
    if not layouts:
        raise passed_over[0]
    for skipped in passed_over:
        job.notes.warn(f"Part of {skipped.file} was left out: {skipped.cause}.")
    first = next(iter(layouts.values()))
    row = job.options.header_row
    headers = first.headers if row is None else first.grid.row(max(row - 1, 0))
    return MeterFile(
        job.name,
        "; ".join(layouts),
        fingerprint_headers(headers),
        _distinguish_sheets(by_sheet, job),
        job.notes,
    )


def fingerprint_headers(names: Sequence[str]) -> str:
    shape = [re.sub(r"\d+", "0", vocabulary.words(name)) for name in names if name]
    return hashlib.sha256("|".join(dict.fromkeys(shape)).encode()).hexdigest()[:16]


def _with_unit_of_tab(raw_series: list[RawSeries], sheet: str, job: MeterReadJob) -> list[RawSeries]:
    """Portals head the columns of a sheet called `kWh Generation` with kW, though they hold energy."""
    text = vocabulary.words(sheet)
    named = re.findall(r"\b[km]?wh\b|\b[km]w\b", re.sub(r"\d [km]w\b", "", text))
    stated = {raw.unit for raw in raw_series}
    if len(named) != 1 or len(stated) != 1:
        return raw_series
    unit, headed = MeterUnit.parse(named[0]), stated.pop()
    if headed is not None and (f"{headed}h" != unit or not vocabulary.find_flow(text)):
        return raw_series
    if headed and job.options.unit is None:
        job.notes.ask("unit", f"The sheet {sheet!r} has columns that say {headed}. They were read as {unit}.")
    return [replace(raw, unit=job.options.unit or unit) for raw in raw_series]


def _distinguish_sheets(by_sheet: dict[str, list[MeterSeries]], job: MeterReadJob) -> list[MeterSeries]:
    """Sheets that cover the same times differ by what their tabs say."""
    beside: dict[object, list[tuple[str, MeterSeries]]] = defaultdict(list)
    for sheet, own in by_sheet.items() if len(by_sheet) > 1 else ():
        for each in own:
            beside[each.account, each.meter, each.readings.first_s // DAY_S].append((sheet, each))
    series = []
    for sheet, own in by_sheet.items():
        text = vocabulary.words(sheet)
        flow = vocabulary.find_flow(text)
        for each in own:
            alike = beside.get((each.account, each.meter, each.readings.first_s // DAY_S), ())
            others = [other for tab, other in alike if tab != sheet and _overlap(each, other)]
            rivals = [other for other in others if other.channel == each.channel]
            if flow and (rivals or (others and each.flow is None)):
                each = replace(each, channel=text, flow=flow)
            elif not each.account and re.fullmatch(r"\d{9,}", sheet):
                each = replace(each, account=sheet)
            elif rivals and (vocabulary.TIME_OF_USE.search(text) or vocabulary.PHASE.search(text)):
                each = replace(each, channel=f"{text} {each.channel}")
            elif all(vocabulary.find_flow(vocabulary.words(tab)) for tab, _ in alike if tab != sheet):
                pass  # the other tabs have said what they are
            elif rivals and not each.account:
                job.notes.stand_ins.add(sheet)
                each = replace(each, account=sheet)
            elif any(_mostly_differ(each, other) for other in rivals):
                is_meter = not each.meter and (vocabulary.METER.search(text) or "service" in text)
                each = (
                    replace(each, meter=sheet)
                    if is_meter
                    else replace(each, channel=f"{each.channel} {text}")
                )
            series.append(each)
    return series


def _overlap(one: MeterSeries, other: MeterSeries) -> bool:
    return one.readings.first_s < other.readings.end_s and other.readings.first_s < one.readings.end_s


def _mostly_differ(one: MeterSeries, other: MeterSeries) -> bool:
    _, mine, theirs = np.intersect1d(one.readings.start_s, other.readings.start_s, return_indices=True)
    return bool(np.count_nonzero(one.readings.kw[mine] != other.readings.kw[theirs]) > len(one.readings) / 2)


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
