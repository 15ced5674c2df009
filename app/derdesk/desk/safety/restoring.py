"""Puts a backup in the database's place. The backup is checked and made ready on a copy first."""

import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from derdesk.base.errors import FileError, StorageError
from derdesk.base.words import counted
from derdesk.desk.connection.credentials import SIGN_ON_REFUSED
from derdesk.desk.connection.editing import environment_of
from derdesk.desk.connection.link import CONNECTION, ENVIRONMENT
from derdesk.desk.connection.profiles import profile_of
from derdesk.desk.connection.watching import CERTIFICATE_FACTS
from derdesk.desk.desk import Desk
from derdesk.desk.runner import background_stopped
from derdesk.desk.sending.states import set_state
from derdesk.pjm.connection import Environment
from derdesk.store import audit, integrity, migrations, outbox
from derdesk.store.copies import copy_over, dated_backup, opened_file, save_copy
from derdesk.store.troubles import DamagedError

_MAY_HAVE_GONE = "It was waiting when the backup was made, and may have been sent since. Look at PJM first."
_ANOTHER = "Choose another backup."
# An old backup must not bring back an old connection, or retry a refused password.
_SETTINGS_KEPT = (CONNECTION, ENVIRONMENT, CERTIFICATE_FACTS, SIGN_ON_REFUSED)


@dataclass(frozen=True)
class Restored:
    """`replaced` is where the data that was there has been kept."""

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


def restore(database: Path, backup: Path) -> Restored:
    """Works on a damaged or missing database too. A desk that has it open must be opened again afterwards."""
    _require_backup(database, backup)
    database.parent.mkdir(parents=True, exist_ok=True)
    with background_stopped(database), tempfile.TemporaryDirectory(".restore", dir=database.parent) as folder:
        present, staged = _present(database), Path(folder, "backup.db")
        with opened_file(backup, read_only=True) as source:
            save_copy(source, staged)
        with Desk(staged) as ready:
            warnings = _require_fit(ready, backup, present)
            held = _make_ready(ready, backup, present)
            replaced = _set_aside(database, present) if database.exists() else None
            copy_over(ready.db.connection, database)
    if held:
        warnings.append(f"Held back {counted(held, 'message')} that may have been sent since the backup.")
    return Restored(replaced, held, warnings)


def _require_backup(database: Path, backup: Path) -> None:
    if not backup.is_file():
        raise FileError(backup, "there is no such file", _ANOTHER)
    if backup.resolve() == database.resolve():
        raise FileError(backup, "it is the database itself", _ANOTHER)
    with suppress(DamagedError), opened_file(backup, read_only=True) as source:
        if migrations.format_of(source, backup):
            return
    raise FileError(backup, "it is damaged, or is not a DER Desk backup", _ANOTHER)


def _present(database: Path) -> _Present:
    if database.exists():
        # Damage can also show as a setting that no longer parses.
        with suppress(DamagedError, ValueError), Desk(database) as desk:
            is_sound = not integrity.damage(desk.db)
            kept = {key: desk.setting(key) for key in _SETTINGS_KEPT} if desk.setting(ENVIRONMENT) else {}
            return _Present(environment_of(desk), is_sound, kept, desk.revisions())
    return _Present(profile_of(database))


def _require_fit(ready: Desk, backup: Path, present: _Present) -> list[str]:
    if integrity.damage(ready.db):
        raise FileError(backup, "it is damaged", _ANOTHER)
    own = environment_of(ready)
    if own and present.environment and own is not present.environment:
        cause = f"it holds {own} data, and this is the {present.environment} profile"
        raise FileError(backup, cause, "Switch profile first.")
    problem = audit.verify(ready.db).problem
    return [problem] if problem else []


def _make_ready(ready: Desk, backup: Path, present: _Present) -> int:
    """Returns how many messages it held back."""
    with ready.transaction():
        waiting = outbox.find(ready.db, states=outbox.WAITING)
        for message in waiting:
            set_state(ready, message.id, outbox.State.HELD, detail=_MAY_HAVE_GONE)
        for key, value in present.settings.items():
            ready.save_setting(key, value)
        ready.record("safety.restore", f"Restored the database from {backup}", subject="database")
        # Screens and caches go by these counters, so none may return to a number it has had.
        restored = ready.revisions()
        for topic in restored | present.revisions:
            revision = restored.get(topic, 0) + present.revisions.get(topic, 0) + 1
            ready.db.insert("revisions", {"topic": topic, "revision": revision}, key=["topic"])
    return len(waiting)


def _set_aside(database: Path, present: _Present) -> Path:
    kept = dated_backup(database, "before-restore")
    if present.is_sound:
        with opened_file(database, read_only=True) as source:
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
