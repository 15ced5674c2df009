"""Keeps a form that was held open from undoing what was saved meanwhile.

A form saves `merge_edits(opened, typed, stored)`, reading `stored` inside the transaction that saves. After a
clash it asks its user, and saves again inside `resolving`.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, TypeVar, cast

from derdesk.base.errors import DeskError
from derdesk.base.wording import listed

T = TypeVar("T")


@dataclass(frozen=True)
class EditClash:
    """One thing that both changed: the stored and the typed values of its fields, inside those of `path`.

    With no `typed` it cannot be merged: the whole save goes ahead, or none of it.
    """

    stored: Mapping[Any, Any]
    typed: Mapping[Any, Any] | None = None
    path: tuple[Any, ...] = ()


# A clash, and whether the user chose what they typed.
ClashChoice = tuple[EditClash, bool]
_choices: ContextVar[Sequence[ClashChoice]] = ContextVar("choices", default=())


class EditConflictError(DeskError):
    """The user and someone else changed the same fields. `titles` are those fields' names on the screen.

    It has no `clashes` where there is nothing to choose, as when the record has been deleted.
    """

    def __init__(
        self, names: Sequence[str], titles: Mapping[str, str] | None = None, clashes: Sequence[EditClash] = ()
    ) -> None:
        self.names, self.clashes = names, clashes
        words = dict.fromkeys((titles or {}).get(name) or name.replace("_", " ") for name in names)
        self.cause = (
            f"{listed(f'“{word}”' for word in words)} {'was' if len(words) == 1 else 'were'} changed"
            " elsewhere since you began, so nothing was saved."
        )
        super().__init__(f"{self.cause} Start again from what is stored now.")


@contextmanager
def resolving(choices: Sequence[ClashChoice]) -> Iterator[None]:
    """Settle these clashes as chosen. One whose values have changed again is a new clash, and is refused."""
    token = _choices.set(choices)
    try:
        yield
    finally:
        _choices.reset(token)


def _choice_for(clash: EditClash) -> bool | None:
    return next((is_mine for asked, is_mine in _choices.get() if asked == clash), None)


def merge_edits(opened: T, typed: T, stored: T, *, together: Sequence[Collection[str]] = ()) -> T:
    """`stored`, with the fields in which `typed` differs from `opened`. Each is a dataclass or a mapping.

    Raises `EditConflictError` where both changed a field, differently. Each group in `together` is one field.
    """
    clashes: list[EditClash] = []
    merged = _merge(opened, typed, stored, together, (), clashes)
    if clashes:
        names = [str(name) for clash in clashes for name in clash.stored]
        raise EditConflictError(names, clashes=clashes)
    return merged


def _merge(
    opened: T,
    typed: T,
    stored: T,
    together: Sequence[Collection[str]],
    path: tuple[Any, ...],
    unsettled: list[EditClash],
) -> T:
    ours, theirs, apart = (
        changed_values(opened, typed),
        changed_values(opened, stored),
        changed_values(stored, typed),
    )
    clashing = [
        [name for name in apart if name in group]
        for group in together
        if all(changed.keys() & group for changed in (ours, theirs, apart))
    ]
    grouped = {name for names in clashing for name in names}
    for name in [name for name in ours if name in theirs and name in apart and name not in grouped]:
        old, mine, held = sides = [_parts(side).get(name) for side in (opened, typed, stored)]
        if (is_dataclass(old) or isinstance(old, dict)) and len(set(map(type, sides))) == 1:
            ours[name] = _merge(old, mine, held, (), (*path, name), unsettled)
        else:
            clashing.append([name])
    for names in clashing:
        mine = {name: apart[name] for name in names}
        clash = EditClash({name: _parts(stored).get(name) for name in names}, mine, path)
        if (is_mine := _choice_for(clash)) is None:
            unsettled.append(clash)
        ours = ours | mine if is_mine else {name: ours[name] for name in ours if name not in names}
    record: Any = stored
    if not isinstance(record, Mapping):
        return cast(T, replace(record, **ours))
    removed = ours.keys() - _parts(typed).keys()
    return cast(T, {name: value for name, value in {**record, **ours}.items() if name not in removed})


def require_unchanged(opened: T, stored: T) -> None:
    """Refuse a save that cannot be merged field by field, if the record has changed since it was opened."""
    require_consent(changed_values(opened, stored))


def require_consent(stored: Mapping[Any, Any]) -> None:
    """Refuse to replace these values, which were saved meanwhile, until the user has chosen to."""
    if stored and not _choice_for(clash := EditClash(stored)):
        raise EditConflictError([str(name) for name in stored], clashes=[clash])


@dataclass(frozen=True)
class SeveralValues:
    """A field's stored values, in a `require_consent` for several records at once."""

    values: tuple[Any, ...]


def require_consent_for_each(records: Iterable[tuple[Any, Any]], values: Mapping[str, Any]) -> None:
    """The same, for giving `values` to several records. Each is a pair: as it was opened, and as stored."""
    found: dict[str, list[Any]] = {}
    for opened, stored in records:
        for name, value in values.items():
            if _plain(held := getattr(stored, name)) not in (_plain(getattr(opened, name)), _plain(value)):
                found.setdefault(name, []).append(held)
    require_consent({name: SeveralValues(tuple(held)) for name, held in found.items()})


def changed_values(old: T, new: T) -> dict[Any, Any]:
    """The values of `new` that differ from those of `old`. A key that it lacks is None."""
    before, after = _parts(old), _parts(new)
    return {
        name: after.get(name)
        for name in before | after
        if _plain(before.get(name)) != _plain(after.get(name))
    }


def _parts(record: Any) -> dict[Any, Any]:
    if isinstance(record, Mapping):
        return dict(record)
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _plain(value: object) -> object:
    return tuple(value) if isinstance(value, list) else value
