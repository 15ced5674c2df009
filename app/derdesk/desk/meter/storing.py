"""Stores readings as one action that can be undone, and counts what they add and change."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace

import numpy as np

from derdesk.base.errors import InputError, NotFoundError
from derdesk.base.progress import Progress
from derdesk.base.words import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.meter.sent import recheck_sent
from derdesk.market.activity import MeterImport
from derdesk.market.readings import Channel, Flow, Readings, instant
from derdesk.store import meter_imports, readings
from derdesk.store.meter_imports import Piece
from derdesk.store.packed_readings import SAME_WITHIN_KW

_CHANNELS_PER_REPORT = 500


@dataclass(frozen=True)
class Delivery:
    """Readings from one source. `file` is being compressed on a worker; an estimate has none."""

    name: str
    channels: Sequence[Channel]
    file: Future[list[Piece]] | None = None


@dataclass(frozen=True)
class Counts:
    added: int = 0
    changed: int = 0
    unchanged: int = 0


def count_changes(desk: Desk, channels: Sequence[Channel]) -> Counts:
    """Against what is stored. Where `channels` overlap, the later one counts, once."""
    parts: dict[tuple[str, Flow, int], list[Readings]] = defaultdict(list)
    for channel in channels:
        parts[channel.account, channel.flow, channel.readings.minutes].append(channel.readings)
    stored = set(readings.stored_accounts(desk.db))
    added = changed = unchanged = 0
    for (account, flow, _), own in parts.items():
        new = Readings.joined(own)
        days = list(_stored_days(desk, account, flow, new)) if account in stored else []
        if not days:
            added += len(new)
            continue
        old = Readings.joined(days)
        places = np.searchsorted(old.start_s, new.start_s).clip(max=len(old) - 1)
        known = old.start_s[places] == new.start_s
        same = (
            known & (np.abs(old.kw[places] - new.kw) <= SAME_WITHIN_KW) & (old.quality[places] == new.quality)
        )
        added, changed, unchanged = (
            added + (~known).sum(),
            changed + (known & ~same).sum(),
            unchanged + same.sum(),
        )
    return Counts(int(added), int(changed), int(unchanged))


def _stored_days(desk: Desk, account: str, flow: Flow, new: Readings) -> Iterator[Readings]:
    for _, day in readings.versions(desk.db, [account], new.first_s, new.end_s, new.minutes):
        if day.flow is flow and day.readings.minutes == new.minutes:
            yield day.readings


def store_deliveries(
    desk: Desk,
    name: str,
    deliveries: Sequence[Delivery],
    *,
    action: str = "meter.import",
    warnings: Sequence[str] = (),
    progress: Progress | None = None,
) -> MeterImport:
    """All or nothing. Readings that match what is stored in every way leave no trace."""
    channels = [channel for delivery in deliveries for channel in delivery.channels]
    if not channels:
        raise InputError(f"{name} has no readings to store.")
    accounts = list(dict.fromkeys(channel.account for channel in channels))
    with desk.transaction():
        counts = count_changes(desk, channels)
        record = MeterImport(
            at=desk.now(),
            who=desk.user,
            name=name,
            accounts=accounts,
            start=instant(min(channel.readings.first_s for channel in channels)),
            end=instant(max(channel.readings.end_s for channel in channels)),
            warnings=list(warnings),
            **vars(counts),
        )
        if not (counts.added or counts.changed):
            return record
        import_id = meter_imports.add_import(desk.db, record)
        _write(desk, import_id, deliveries, progress or Progress())
        summary = f"Stored {name}: {counted(counts.added, 'reading')} added, {counts.changed:,} changed"
        desk.record(action, summary, subject=name, after={"import": import_id, **vars(counts)})
        return _noting_sent(desk, replace(record, id=import_id))


def _write(desk: Desk, import_id: int, deliveries: Sequence[Delivery], progress: Progress) -> None:
    for delivery in deliveries:
        source_id = meter_imports.add_source(desk.db, import_id, delivery.name)
        for low in range(0, len(delivery.channels), _CHANNELS_PER_REPORT):
            progress.report(f"Storing {delivery.name}", low, len(delivery.channels))
            readings.add_channels(desk.db, source_id, delivery.channels[low : low + _CHANNELS_PER_REPORT])
        if delivery.file:
            meter_imports.add_pieces(desk.db, source_id, delivery.file.result())


def _noting_sent(desk: Desk, record: MeterImport) -> MeterImport:
    if differing := recheck_sent(desk, record.accounts, record.start, record.end):
        warning = (
            f"This changes data already sent to PJM for {listed(differing)}. Today lists what to send again."
        )
        return replace(record, warnings=[*record.warnings, warning])
    return record


def import_history(desk: Desk) -> list[MeterImport]:
    return meter_imports.imports(desk.db)


def undo_import(desk: Desk, import_id: int) -> MeterImport:
    """Any import may be undone, not only the last. What it replaced counts again."""
    with desk.transaction():
        record = next((each for each in import_history(desk) if each.id == import_id), None)
        if record is None:
            raise NotFoundError("meter import", import_id)
        if record.undone_at:
            raise InputError(f"{record.name} has already been undone.")
        meter_imports.mark_undone(desk.db, import_id, desk.now())
        desk.record("meter.undo", f"Undid {record.name}", subject=record.name, before={"import": import_id})
        return _noting_sent(desk, replace(record, undone_at=desk.now(), warnings=[]))
