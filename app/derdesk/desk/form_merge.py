"""Keeps a form that was held open from undoing what was saved meanwhile.

A form saves `merge_edits(opened, typed, stored)`, reading `stored` inside the transaction that saves.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar, cast

from derdesk.base.errors import DeskError
from derdesk.base.wording import listed

T = TypeVar("T")


class EditConflictError(DeskError):
    """The user and someone else changed the same fields. `titles` are those fields' names on the screen."""

    def __init__(self, names: Sequence[str], titles: Mapping[str, str] | None = None) -> None:
        self.names = names
        words = dict.fromkeys((titles or {}).get(name) or name.replace("_", " ") for name in names)
        super().__init__(
            f"{listed(f'“{word}”' for word in words)} {'was' if len(words) == 1 else 'were'} changed"
            " elsewhere since you began, so nothing was saved. Start again from what is stored now."
        )


def merge_edits(opened: T, typed: T, stored: T, *, together: Sequence[Collection[str]] = ()) -> T:
    """`stored`, with the fields in which `typed` differs from `opened`. Each is a dataclass or a mapping.

    Raises `EditConflictError` where both changed a field, differently. Each group in `together` is one field.
    """
    ours, theirs, apart = (
        changed_values(opened, typed),
        changed_values(opened, stored),
        changed_values(stored, typed),
    )
    clashes = [
        name
        for group in together
        if all(changed.keys() & group for changed in (ours, theirs, apart))
        for name in theirs
        if name in group
    ]
    for name in [name for name in ours if name in theirs and name in apart]:
        sides = [_parts(side).get(name) for side in (opened, typed, stored)]
        if (is_dataclass(sides[0]) or isinstance(sides[0], dict)) and len(set(map(type, sides))) == 1:
            ours[name] = merge_edits(*sides)
        else:
            clashes.append(name)
    if clashes:
        raise EditConflictError([str(name) for name in clashes])
    held: Any = stored
    if not isinstance(held, Mapping):
        return cast(T, replace(held, **ours))
    removed = ours.keys() - _parts(typed).keys()
    return cast(T, {name: value for name, value in {**held, **ours}.items() if name not in removed})


def require_unchanged(opened: T, stored: T) -> None:
    """Refuse a save that cannot be merged field by field, if the record has changed since it was opened."""
    if names := changed_values(opened, stored):
        raise EditConflictError(list(names))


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
