"""One description of a field serves the store, the import, the template, the forms and the history."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from functools import cached_property
from typing import Any

from derdesk.base.errors import NotFoundError


class Kind(Enum):
    TEXT = auto()
    ACCOUNT = auto()
    ZONE = auto()
    PROGRAMS = auto()
    WHOLE = auto()
    NUMBER = auto()
    FRACTION = auto()
    MONEY = auto()
    DAY = auto()
    FLAG = auto()
    CHOICE = auto()
    MARKETS = auto()
    FACTORS = auto()
    METHODS = auto()


TEXT_KINDS = frozenset({Kind.TEXT, Kind.ACCOUNT, Kind.ZONE, Kind.PROGRAMS})


@dataclass(frozen=True)
class Field:
    """`reviewed` marks what PJM and the EDC approve: changing it needs a new revision.

    `least` and `most` catch typing slips. Market limits are findings, not refusals.
    """

    name: str
    label: str
    kind: Kind = Kind.TEXT
    unit: str = ""
    hint: str = ""
    choices: type[StrEnum] | None = None
    least: float = 0
    most: float = 1e7
    reviewed: bool = False

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


@dataclass(frozen=True, eq=False)
class RecordType:
    """A kind of record: its dataclass, its table, and its fields under the headings that a form shows."""

    noun: str
    table: str
    cls: type[Any]
    groups: dict[str, Sequence[Field]]

    @cached_property
    def fields(self) -> dict[str, Field]:
        return {field.name: field for group in self.groups.values() for field in group}

    @cached_property
    def blank(self) -> Any:
        """A record with nothing recorded."""
        return self.cls(name="")

    def field(self, name: str) -> Field:
        if name not in self.fields:
            raise NotFoundError(f"{self.noun} field", name, list(self.fields))
        return self.fields[name]
