"""Stores readings as one action that can be undone, and counts what they add and change.

A large import is written in short transactions that nobody sees, and published by one last small commit.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from derdesk.base.errors import InputError, NotFoundError
from derdesk.base.progress import Progress
from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.meter.sent_data import recheck_sent
from derdesk.files.meter.archive import are_same_file
from derdesk.market.activity import MeterImport
from derdesk.market.clock import DAY
from derdesk.market.meter.meters import meter_key, split_point, submeter_point
from derdesk.market.readings import Flow, Mask, MeterChannel, Readings, instant
from derdesk.store import meter_imports, readings
from derdesk.store.bulk_writes import BulkWrite, bulk_write, clear_abandoned
from derdesk.store.meter_imports import Piece
from derdesk.store.packed_readings import SAME_WITHIN_KW
from derdesk.store.readings import StoredSeries

_KIND = "meter"
# An import within all of these is one ordinary transaction.
_SMALL_ACCOUNTS, _SMALL_DAYS, _SMALL_READINGS = 100, 2_000, 200_000
_PART_BYTES = 4 * 2**20


@dataclass(frozen=True)
class ReadingBatch:
    """Readings from one source. `file` is being compressed on a worker; an estimate has none."""

    name: str
    channels: Sequence[MeterChannel]
    file: Future[list[Piece]] | None = None

    @property
    def pieces(self) -> list[Piece]:
        return self.file.result() if self.file else []


@dataclass(frozen=True)
class ReadingCounts:
    """How many readings an import adds, changes and leaves as they are."""

    added: int = 0
    changed: int = 0
    unchanged: int = 0


def count_changes(desk: Desk, channels: Sequence[MeterChannel]) -> ReadingCounts:
    """Count readings against what is stored. Where `channels` overlap, the later one counts, once."""
    return _add_counts(_count_by_account(desk, channels).values())


def _add_counts(counts: Iterable[ReadingCounts]) -> ReadingCounts:
    return ReadingCounts(
        *map(sum, zip(*((each.added, each.changed, each.unchanged) for each in counts), strict=True))
    )


def _count_by_account(desk: Desk, channels: Iterable[MeterChannel]) -> dict[str, ReadingCounts]:
    alike: dict[tuple[str, str, Flow, int], list[MeterChannel]] = defaultdict(list)
    for each in channels:
        alike[each.account, meter_key(each.meter), each.flow, each.readings.minutes].append(each)
    stored = readings.series_by_account(desk.db, {key[0] for key in alike})
    counts: dict[str, list[ReadingCounts]] = defaultdict(list)
    for (account, meter, flow, minutes), own in alike.items():
        new = Readings.joined([each.readings for each in own])
        series = [
            each for each in stored.get(account, ()) if (each.flow, each.extent.minutes) == (flow, minutes)
        ]
        same_meter = [each for each in series if each.meter == meter]
        # The site's total and its meters' readings take each other's place.
        rivals = [
            each
            for each in series
            if bool(each.meter) != bool(meter) and not (each.extent.is_submeter or own[0].is_submeter)
        ]
        counts[account].append(_count_series(desk, new, same_meter, rivals))
    return {account: _add_counts(own) if len(own) > 1 else own[0] for account, own in counts.items()}


def _count_series(
    desk: Desk, new: Readings, own: Sequence[StoredSeries], rivals: Sequence[StoredSeries]
) -> ReadingCounts:
    if not (own or rivals):
        return ReadingCounts(added=len(new))
    known, same = _compare(desk, new, [*own, *rivals])
    changed = int((known & ~same).sum())
    unchanged = int((same & _compare(desk, new, own)[1] if rivals else same).sum())
    return ReadingCounts(len(new) - changed - unchanged, changed, unchanged)


def _compare(desk: Desk, new: Readings, series: Sequence[StoredSeries]) -> tuple[Mask, Mask]:
    """Which of the new readings the series hold a value for, and which of those are the same."""
    days = [day for day, _ in readings.versions(desk.db, series, new.first_s, new.end_s)]
    if not days:
        return np.zeros(len(new), np.bool_), np.zeros(len(new), np.bool_)
    old = Readings.joined(days)
    places = np.searchsorted(old.start_s, new.start_s).clip(max=len(old) - 1)
    known = old.start_s[places] == new.start_s
    is_same = (np.abs(old.kw[places] - new.kw) <= SAME_WITHIN_KW) & (old.quality[places] == new.quality)
    return known, known & is_same


def store_batches(
    desk: Desk,
    name: str,
    deliveries: Sequence[ReadingBatch],
    *,
    action: str = "meter.import",
    warnings: Sequence[str] = (),
    progress: Progress | None = None,
    also: Callable[[], object] = lambda: None,
) -> MeterImport:
    """Store readings as one import.

    All or nothing, together with what `also` writes. Readings that match what is stored leave no trace.
    """
    deliveries = [replace(each, channels=[*map(_at_account, each.channels)]) for each in deliveries]
    channels = [channel for delivery in deliveries for channel in delivery.channels]
    if not channels:
        raise InputError(f"{name} has no readings to store.")
    points = (
        submeter_point(each.account, each.meter) if each.is_submeter else each.account for each in channels
    )
    record = MeterImport(
        at=desk.now(),
        who=desk.user,
        name=name,
        accounts=list(dict.fromkeys(points)),
        start=instant(min(channel.readings.first_s for channel in channels)),
        end=instant(max(channel.readings.end_s for channel in channels)),
        warnings=list(warnings),
        **vars(ReadingCounts()),
    )
    misplaced = _find_misplaced(desk, deliveries)
    for each in misplaced:
        note = (
            f"{deliveries[each.place].name} was imported before at other times. Those readings are withdrawn."
        )
        record = replace(
            record,
            start=min(record.start, instant(each.first_s)),
            end=max(record.end, instant(each.end_s)),
            warnings=[*record.warnings, note],
        )
    is_small = (
        _is_small(record)
        and sum(len(each.readings) for each in channels) <= _SMALL_READINGS
        and sum(len(packed) for each in deliveries for _, packed in each.pieces) <= _PART_BYTES
    )
    with _one_transaction_if(desk, is_small):
        in_force = meter_imports.imports_in_force(desk.db)
        counts = _count_by_account(desk, channels)
        record = replace(record, **vars(_add_counts(counts.values())))
        if not (record.added or record.changed):
            also()
            return record
        with bulk_write(desk.db, _KIND, meter_imports.remove_staged) as write:
            record = replace(record, id=_stage(desk, write, record, deliveries, progress or Progress()))
            while True:
                with desk.transaction():
                    before, in_force = in_force, meter_imports.imports_in_force(desk.db)
                    stale = counts.keys() & _accounts_changed(desk, before ^ in_force, record)
                    if not stale:
                        also()
                        record = _publish(desk, write, record, counts, action)
                        _withdraw(desk, record, misplaced)
                        break
                # Another import or an undo has come first, so those accounts are counted afresh.
                counts |= _count_by_account(desk, (each for each in channels if each.account in stale))
        return _noting_sent(desk, record) if record.id else record


@dataclass(frozen=True)
class _MisplacedSource:
    """An earlier import of the same file as the batch at `place`, which put its readings at other times."""

    id: int
    place: int
    first_s: int
    end_s: int


def _find_misplaced(desk: Desk, deliveries: Sequence[ReadingBatch]) -> list[_MisplacedSource]:
    """Otherwise a file that is read again in the right zone would leave its first, wrong hour behind."""
    places = {each.name: place for place, each in enumerate(deliveries) if each.file}
    found = []
    for source_id, name, import_id in meter_imports.sources_named(desk.db, places) if places else ():
        delivery = deliveries[places[name]]
        if not are_same_file(meter_imports.source_pieces(desk.db, source_id), delivery.pieces):
            continue
        new: dict[tuple[str, str], tuple[int, int]] = {}
        for channel in delivery.channels:
            key, own = (channel.account, meter_key(channel.meter)), channel.readings
            first_s, end_s = new.get(key, (own.first_s, own.end_s))
            new[key] = min(first_s, own.first_s), max(end_s, own.end_s)
        old = meter_imports.source_extents(desk.db, source_id, meter_imports.imports(desk.db, [import_id])[0])
        if old.keys() <= new.keys() and any(new[key] != span for key, span in old.items()):
            firsts, ends = zip(*old.values(), strict=True)
            found.append(_MisplacedSource(source_id, places[name], min(firsts), max(ends)))
    return found


def _withdraw(desk: Desk, record: MeterImport, misplaced: Sequence[_MisplacedSource]) -> None:
    if record.id and misplaced:
        sources = meter_imports.sources_of_import(desk.db, record.id)
        for each in misplaced:
            meter_imports.replace_source(desk.db, each.id, sources[each.place])


def _at_account(channel: MeterChannel) -> MeterChannel:
    """Readings given for a submeter's measuring point are stored under its account."""
    account, submeter = split_point(channel.account)
    return replace(channel, account=account, meter=submeter, is_submeter=True) if submeter else channel


def _is_small(record: MeterImport) -> bool:
    days = len(record.accounts) * ((record.end - record.start) // DAY + 1)
    return len(record.accounts) <= _SMALL_ACCOUNTS and days <= _SMALL_DAYS


def _one_transaction_if(desk: Desk, is_small: bool) -> AbstractContextManager[None]:
    return desk.transaction() if is_small else nullcontext()


def _stage(
    desk: Desk, write: BulkWrite, record: MeterImport, deliveries: Sequence[ReadingBatch], progress: Progress
) -> int:
    """Write everything where nobody sees it yet. Returns the import's id."""
    db = desk.db
    with write.part():
        import_id = meter_imports.add_import(db, record, write.id)
        sources = [(meter_imports.add_source(db, import_id, each.name), each) for each in deliveries]
    channels = [(source_id, channel) for source_id, each in sources for channel in each.channels]
    step = f"Storing {record.name}"
    progress.report(step, 0, len(channels))
    # The readings are packed on another core while the files are written.
    with ThreadPoolExecutor(1) as pool:
        packing = pool.submit(list, readings.pack_channels(channels))
        _stage_files(desk, write, [(source, *piece) for source, each in sources for piece in each.pieces])
    done = 0
    for part in packing.result():
        with write.part():
            readings.add_part(db, part)
        done += len(part.series)
        progress.report(step, done, len(channels))
    return import_id


def _stage_files(desk: Desk, write: BulkWrite, pieces: Sequence[tuple[int, int, bytes]]) -> None:
    low = size = 0
    for high, (*_, packed) in enumerate(pieces, 1):
        size += len(packed)
        if size >= _PART_BYTES or high == len(pieces):
            with write.part():
                meter_imports.add_pieces(desk.db, pieces[low:high])
            low, size = high, 0


def _accounts_changed(desk: Desk, import_ids: set[int], record: MeterImport) -> set[str]:
    """The accounts that those imports touch in the span of `record`."""
    return {
        split_point(point)[0]
        for other in meter_imports.imports(desk.db, import_ids)
        if other.start < record.end and record.start < other.end
        for point in other.accounts
    }


def _publish(
    desk: Desk, write: BulkWrite, record: MeterImport, by_account: Mapping[str, ReadingCounts], action: str
) -> MeterImport:
    counts = _add_counts(by_account.values())
    record = replace(record, **vars(counts))
    if not (counts.added or counts.changed):
        return replace(record, id=None)
    write.publish()
    meter_imports.publish_import(desk.db, record)
    summary = f"Stored {record.name}: {counted(counts.added, 'reading')} added, {counts.changed:,} changed"
    desk.record(action, summary, subject=record.name, after={"import": record.id, **vars(counts)})
    return record


def _noting_sent(desk: Desk, record: MeterImport) -> MeterImport:
    differing = recheck_sent(desk, record.accounts, record.start, record.end)
    meter_imports.mark_sent_checked(desk.db, record)
    if differing:
        warning = (
            f"This changes data already sent to PJM for {listed(differing)}. Today lists what to send again."
        )
        return replace(record, warnings=[*record.warnings, warning])
    return record


def finish_interrupted_imports(desk: Desk) -> None:
    """Clear away what killed imports left, and compare with what was sent any that stopped short of that."""
    clear_abandoned(desk.db, _KIND, meter_imports.remove_staged)
    for record in meter_imports.unchecked_imports(desk.db):
        _noting_sent(desk, record)


def import_history(desk: Desk) -> list[MeterImport]:
    return meter_imports.imports(desk.db)


def undo_import(desk: Desk, import_id: int) -> MeterImport:
    """Undo an import.

    Any import may be undone, not only the last. What it replaced counts again.
    """
    record = next(iter(meter_imports.imports(desk.db, [import_id])), None)
    if record is None:
        raise NotFoundError("meter import", import_id)
    with _one_transaction_if(desk, _is_small(record)):
        with desk.transaction():
            if not meter_imports.mark_undone(desk.db, import_id, now := desk.now()):
                raise InputError(f"{record.name} has already been undone.")
            summary = f"Undid {record.name}"
            desk.record("meter.undo", summary, subject=record.name, before={"import": import_id})
        return _noting_sent(desk, replace(record, undone_at=now, warnings=[]))
