"""Reads one meter file of any layout into series."""

import hashlib
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from derdesk.base.errors import FileError
from derdesk.base.progress import Progress
from derdesk.files.meter import vocabulary as say
from derdesk.files.meter.blocks import NEEDS, Block, find_blocks
from derdesk.files.meter.placing import once_each, place_tracks
from derdesk.files.meter.series import Job, MeterFile, NotMeterDataError, Series
from derdesk.files.meter.tracks import read_tracks
from derdesk.files.tables.grid import Grid
from derdesk.files.tables.opening import Kind, kind_of, read_grids
from derdesk.files.tables.source import MAX_UNPACKED_BYTES, Source
from derdesk.market.readings import Readings

MAX_XML_BYTES = MAX_UNPACKED_BYTES * 2 // 5

# What may set two channels of one name apart, most telling first.
_MARKS: tuple[Callable[[Series], str], ...] = (
    lambda each: f"meter {each.meter}" if each.meter else "",
    lambda each: f"{each.readings.minutes} min",
    lambda each: str(each.unit),
    lambda each: str(each.flow or ""),
)


def read_meter_file(
    source: Source, job: Job, progress: Progress, core_is_free: Callable[[], object] = lambda: None
) -> MeterFile:
    """Splitting a table into cells uses every core. `core_is_free` is called once the rest needs only one."""
    kind = kind_of(source)
    if kind is Kind.PDF:
        raise NotMeterDataError(
            source.name, "it is a PDF", "Ask for the data as CSV, XLSX or Green Button XML."
        )
    grids = [] if kind is Kind.XML else read_grids(source, progress)
    core_is_free()
    found = _read_sheets(grids, job) if grids else _read_xml(source, job)
    if not found.series:
        raise NotMeterDataError(source.name, "it holds no readings of electricity", NEEDS)
    return replace(found, series=_distinctly_named(_merged(found.series, job)))


def _read_xml(source: Source, job: Job) -> MeterFile:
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
        raise NotMeterDataError(source.name, "it is XML, but holds no Green Button or DR Hub readings", NEEDS)
    series = green_button.read_green_button(root, job)
    shape = [root.findtext("{*}title") or "", *sorted({each.channel for each in series})]
    return MeterFile(source.name, "Green Button XML", _fingerprint(shape), series, job.notes)


def _read_sheets(grids: Sequence[Grid], job: Job) -> MeterFile:
    """A sheet or a block with no interval readings, such as a summary, is passed over with a warning."""
    by_sheet: dict[str, list[Series]] = defaultdict(list)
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
                layout, tracks = read_tracks(block, job)
                by_sheet[grid.sheet] += place_tracks(tracks, block.preamble.zone, job)
                layouts.setdefault(layout + (", in blocks" if len(blocks) > 1 else ""), block)
            except NotMeterDataError as error:
                passed_over += [error] if len(block.rows) > 1 or not layouts else []
    if not layouts:
        raise passed_over[0]
    for skipped in passed_over:
        job.notes.warn(f"Part of {skipped.file} was left out: {skipped.cause}.")
    headers = next(iter(layouts.values())).headers
    return MeterFile(job.name, "; ".join(layouts), _fingerprint(headers), _told_apart(by_sheet), job.notes)


def _fingerprint(names: Sequence[str]) -> str:
    shape = [re.sub(r"\d+", "0", say.words(name)) for name in names if name]
    return hashlib.sha256("|".join(dict.fromkeys(shape)).encode()).hexdigest()[:16]


def _told_apart(by_sheet: dict[str, list[Series]]) -> list[Series]:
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
            if collides and (flow := say.flow_in(say.words(sheet))):
                each = replace(each, channel=say.words(sheet), flow=flow)
            elif not each.account and (collides or re.fullmatch(r"\d{9,}", sheet)):
                each = replace(each, account=sheet)
            series.append(each)
    return series


def _merged(series: Sequence[Series], job: Job) -> list[Series]:
    """A channel may be spread over several blocks or sheets."""
    alike: dict[object, list[Series]] = defaultdict(list)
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
            readings = once_each(Readings(first.readings.minutes, *arrays), job.name, subject, job)
            first = replace(first, readings=readings, pieces=first.pieces + sum(each.pieces for each in rest))
        merged.append(first)
    return merged


def _distinctly_named(series: list[Series]) -> list[Series]:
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
