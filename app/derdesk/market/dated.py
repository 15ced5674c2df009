"""A record of terms whose fields change on given days."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Generic, TypeVar

T = TypeVar("T", bound=Any)


@dataclass(frozen=True)
class Dated(Generic[T]):
    """A dataclass's versions, by the day that each takes effect. Before the first, `default` holds."""

    default: T
    versions: Mapping[date, T] = field(default_factory=dict)

    def on(self, day: date) -> T:
        begun = [first for first in self.versions if first <= day]
        return self.versions[max(begun)] if begun else self.default

    def apply_changes(self, day: date, changes: Mapping[str, Any]) -> dict[date, T]:
        """The versions to save, so that each change holds from `day` until its field next changes."""
        before = self.on(day)
        saved = {day: replace(before, **changes)}
        for later, version in sorted(self.versions.items()):
            if later > day:
                changes = {
                    name: value
                    for name, value in changes.items()
                    if getattr(version, name) == getattr(before, name)
                }
                saved[later] = replace(version, **changes)
        return saved
