"""Puts a backup in the database's place. The backup is checked and made ready on a copy first."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from derdesk.base.addresses import DatabaseAddress, is_server
from derdesk.base.errors import CorruptDatabaseError, FileError, NotFoundError, StorageError
from derdesk.base.running_clock import ClockSetting
from derdesk.base.wording import counted
from derdesk.desk.alarms import open_alarms, sync_alarms
from derdesk.desk.connection.monitor import CERTIFICATE_FACTS
from derdesk.desk.connection.profiles import profile_of
from derdesk.desk.connection.setup import environment_of
from derdesk.desk.credentials import CREDENTIALS_ENTERED, SIGN_ON_REFUSED
from derdesk.desk.desk import PRACTICE_CLOCK, Desk
from derdesk.desk.events.poller import catch_up_next
from derdesk.desk.live.status import LINK_SETTING
from derdesk.desk.people import require_administrator
from derdesk.desk.pjm_link import CONNECTION, ENVIRONMENT
from derdesk.desk.queries.portfolio import ders
from derdesk.desk.runner import background_stopped
from derdesk.desk.safety import restored_state
from derdesk.desk.safety.backups import save_backup
from derdesk.desk.safety.restored_clients import drop_removed_clients
from derdesk.desk.safety.restored_limits import (
    CarriedLimit,
    Holdings,
    carry_limits,
    read_accepted_offers,
    read_limits,
)
from derdesk.desk.safety.restored_notices import stop_notices
from derdesk.desk.safety.restored_payments import carry_payments
from derdesk.desk.sender.states import set_state
from derdesk.market.alerts import Alarm, Link, Severity, Task
from derdesk.market.connection import Environment
from derdesk.market.messages import WAITING, MessageState
from derdesk.market.settlement.payouts import Payment
from derdesk.market.telemetry.openadr import OpenAdrClient
from derdesk.market.telemetry.sources import TelemetrySource
from derdesk.store import audit, integrity, migrations, outbox
from derdesk.store.backups import dated_backup, open_raw_connection, overwrite_database, save_copy
from derdesk.store.copies import replace_rows
from derdesk.store.settlement.payouts import list_payments
from derdesk.store.sqlite import file_connection
from derdesk.store.telemetry import openadr
from derdesk.store.telemetry.sources import all_sources

_MAY_HAVE_GONE = "It was waiting when the backup was made, and may have been sent since. Look at PJM first."
_ANOTHER = "Choose another backup."
# An old backup must not bring back an old connection, or retry a refused password.
_SETTINGS_KEPT = (CONNECTION, ENVIRONMENT, CERTIFICATE_FACTS, SIGN_ON_REFUSED)
# Nor open a port or start downloads that have been switched off, nor turn the practice clock back.
_KEPT_IF_SET = (LINK_SETTING, "prices.automatic", CREDENTIALS_ENTERED, PRACTICE_CLOCK)
_ALARMS = "restore:"
_LIMITS_UNKNOWN = Task(
    title="Overrides made since the backup are not known",
    detail="The database that held them could not be read. Ask each EDC which are in force, and enter them.",
    link=Link("overrides"),
    severity=Severity.ERROR,
)


@dataclass(frozen=True)
class RestoreResult:
    """What a restore did.

    `replaced` is where the data that was there has been kept.
    """

    replaced: Path | None
    messages_held: int
    warnings: list[str]


@dataclass(frozen=True)
class _Present:
    """What a restore takes over from the database that it replaces."""

    environment: Environment | None
    is_sound: bool = False
    settings: dict[str, Any] = field(default_factory=dict)
    revisions: dict[str, int] = field(default_factory=dict)
    clock: ClockSetting | None = None
    work: "_Work | None" = None


@dataclass(frozen=True)
class _Work:
    """What is in force in the database that a restore replaces."""

    limits: list[CarriedLimit]
    at_pjm: Holdings
    by_hand: list[Task]
    events: set[str]
    sources: list[TelemetrySource]
    clients: list[OpenAdrClient]
    payments: list[Payment]


def restore_backup(address: DatabaseAddress, backup: Path) -> RestoreResult:
    """Put a backup in the database's place.

    Works on a damaged or missing file too. A desk that has it open must be opened again afterwards.
    """
    if is_server(address):
        with Desk(address) as desk:
            require_administrator(desk)
            _require_backup(desk.db.path, backup)
            with background_stopped(desk):
                return _restore(
                    desk.db.path, backup, _present_in(desk), partial(_replace_on_server, desk, backup)
                )
    database = Path(address)
    _require_backup(database, backup)
    database.parent.mkdir(parents=True, exist_ok=True)
    with background_stopped(database):
        present = _present(database)
        return _restore(database, backup, present, partial(_replace_file, database, present))


def _replace_file(database: Path, present: _Present, ready: Desk) -> Path | None:
    replaced = _set_aside(database, present) if database.exists() else None
    overwrite_database(file_connection(ready.db), database)
    return replaced


def _replace_on_server(desk: Desk, backup: Path, ready: Desk) -> Path:
    """A server's trail only grows, so it stays, with what was done since the backup."""
    first = "SELECT hash FROM audit ORDER BY id LIMIT 1"
    with desk.transaction():
        own = desk.db.value(first)
        if own and own != ready.db.value(first):
            raise FileError(backup, "it is another desk's", "Restore it into an empty database.")
        kept = dated_backup(desk.db.path, "before-restore")
        save_backup(desk.db, kept)
        if own:
            audit.copy_last_entry_note(desk.db, ready.db)
        _pass_revisions(ready, desk.revisions())
        replace_rows(ready.db, desk.db, keep=["audit"] if own else [])
        if own:
            desk.record("safety.restore", f"Restored the database from {backup}", subject="database")
    return kept


def _restore(
    database: Path, backup: Path, present: _Present, replace: Callable[[Desk], Path | None]
) -> RestoreResult:
    with tempfile.TemporaryDirectory(".restore", dir=database.parent) as folder:
        staged = Path(folder, "backup.db")
        with open_raw_connection(backup, read_only=True) as source:
            save_copy(source, staged)
        with Desk(staged) as ready:
            warnings = _require_fit(ready, backup, present)
            held_before = _held_ids(ready)
            notes = _bring_forward(ready, present)
            _make_ready(ready, backup, present)
            held = len(_held_ids(ready) - held_before)
            replaced = replace(ready)
    warnings += [f"{note.title}. {note.detail}" for note in notes]
    if held:
        warnings.append(f"Held back {counted(held, 'message')} that may have been sent since the backup.")
    return RestoreResult(replaced, held, warnings)


def restore_tasks(desk: Desk) -> Iterator[Task]:
    """What the last restore left to do, until its alarm is acknowledged."""
    for alarm in open_alarms(desk):
        if alarm.key.startswith(_ALARMS) and alarm.link:
            title, _, detail = alarm.text.partition(". ")
            yield Task(title=title, detail=detail, link=alarm.link, severity=alarm.severity)


def _require_backup(database: Path, backup: Path) -> None:
    if not backup.is_file():
        raise FileError(backup, "there is no such file", _ANOTHER)
    if backup.resolve() == database.resolve():
        raise FileError(backup, "it is the database itself", _ANOTHER)
    with suppress(CorruptDatabaseError), open_raw_connection(backup, read_only=True) as source:
        if migrations.read_format(source, backup):
            return
    raise FileError(backup, "it is damaged, or is not a DER Desk backup", _ANOTHER)


def _present(database: Path) -> _Present:
    if database.exists():
        # Damage can also show as a setting that no longer parses.
        with suppress(CorruptDatabaseError, ValueError), Desk(database) as desk:
            return _present_in(desk)
    return _Present(profile_of(database))


def _present_in(desk: Desk) -> _Present:
    is_sound = not integrity.find_corruption(desk.db)
    kept = {key: desk.setting(key) for key in _SETTINGS_KEPT} if desk.setting(ENVIRONMENT) else {}
    kept |= {key: value for key in _KEPT_IF_SET if (value := desk.setting(key)) is not None}
    clock = desk.clock.setting
    return _Present(environment_of(desk), is_sound, kept, desk.revisions(), clock, _work_in(desk))


def _work_in(desk: Desk) -> _Work | None:
    """Damage elsewhere in the file may leave this readable. A new database, with no DERs, knows nothing."""
    with suppress(CorruptDatabaseError, ValueError, NotFoundError):
        if ders(desk):
            by_hand, events = restored_state.describe_manual_controls(desk), restored_state.open_events(desk)
            limits, at_pjm = read_limits(desk), read_accepted_offers(desk)
            sources, clients = all_sources(desk.db), openadr.list_clients(desk.db)
            return _Work(limits, at_pjm, by_hand, events, sources, clients, list_payments(desk.db))
    return None


def _bring_forward(ready: Desk, present: _Present) -> list[Task]:
    """Take over the limits in force, and stop what would act by itself. Returns what to tell the user."""
    if present.clock:
        ready.clock.setting = present.clock
    connection = ready.setting(CONNECTION)
    ready.save_setting(CONNECTION, None)  # revised offers must not be sent from this copy
    notes = [_LIMITS_UNKNOWN]
    if work := present.work:
        notes = [*carry_limits(ready, work.limits, work.at_pjm), *work.by_hand]
        notes += [
            *restored_state.event_changes(ready, work.events),
            *restored_state.source_changes(ready, work.sources),
        ]
    with ready.transaction():
        ready.save_setting(CONNECTION, connection)
        notes += [note for note in restored_state.stop_manual_controls(ready) if note not in notes]
        notes += stop_notices(ready)
        notes += drop_removed_clients(ready, work.clients if work else None)
        notes += carry_payments(ready, work.payments if work else ())
        catch_up_next(ready)
        alarms = [
            Alarm(
                key=f"{_ALARMS}{n}",
                text=f"{note.title}. {note.detail}",
                severity=note.severity,
                link=note.link,
            )
            for n, note in enumerate(notes)
            if note.severity is not Severity.INFO
        ]
        sync_alarms(ready, _ALARMS, [], dismiss=True)
        sync_alarms(ready, _ALARMS, alarms)
    return notes


def _require_fit(ready: Desk, backup: Path, present: _Present) -> list[str]:
    if integrity.find_corruption(ready.db):
        raise FileError(backup, "it is damaged", _ANOTHER)
    own = environment_of(ready)
    if own and present.environment and own is not present.environment:
        cause = f"it holds {own} data, and this is the {present.environment} profile"
        raise FileError(backup, cause, "Switch profile first.")
    problem = audit.verify(ready.db).problem
    return [problem] if problem else []


def _held_ids(desk: Desk) -> set[int]:
    return {message.id for message in outbox.find(desk.db, states=[MessageState.HELD])}


def _make_ready(ready: Desk, backup: Path, present: _Present) -> None:
    with ready.transaction():
        for message in outbox.find(ready.db, states=WAITING):
            set_state(ready, message.id, MessageState.HELD, detail=_MAY_HAVE_GONE)
        for key, value in present.settings.items():
            ready.save_setting(key, value)
        ready.record("safety.restore", f"Restored the database from {backup}", subject="database")
        _pass_revisions(ready, present.revisions)


def _pass_revisions(ready: Desk, present: dict[str, int]) -> None:
    """Screens and caches go by these counters, so none may return to a number it has had."""
    restored = ready.revisions()
    for topic in restored | present:
        revision = restored.get(topic, 0) + present.get(topic, 0) + 1
        ready.db.insert("revisions", {"topic": topic, "revision": revision}, key=["topic"])


def _set_aside(database: Path, present: _Present) -> Path:
    kept = dated_backup(database, "before-restore")
    if present.is_sound:
        with open_raw_connection(database, read_only=True) as source:
            save_copy(source, kept)
        return kept
    kept = kept.with_suffix(".damaged")
    try:
        kept.parent.mkdir(exist_ok=True)
        for ending in ("", "-wal", "-shm"):
            with suppress(FileNotFoundError):
                Path(f"{database}{ending}").replace(f"{kept}{ending}")
    except OSError as error:
        cure = "Close DER Desk and use `derdesk db restore`."
        raise StorageError(
            f"The damaged {database} cannot be moved aside ({error.strerror}). {cure}"
        ) from error
    return kept
