"""Descriptions of fields and record types.

One description of a field serves the store, the import, the template, the forms and the history.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from functools import cached_property
from typing import Any

from derdesk.base.errors import NotFoundError


class FieldKind(Enum):
    """The type of a field's value, which says how it is parsed, stored and shown."""

    TEXT = auto()
    ACCOUNT = auto()
    ZONE = auto()
    PROGRAMS = auto()
    HOURS = auto()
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
    REMARKS = auto()


ARCHIVED = "archived"  # a column of every table, which history treats as one more field
TEXT_KINDS = frozenset(
    {FieldKind.TEXT, FieldKind.ACCOUNT, FieldKind.ZONE, FieldKind.PROGRAMS, FieldKind.HOURS}
)


@dataclass(frozen=True)
class RecordField:
    """The description of one field of a portfolio record.

    `reviewed` marks what PJM and the EDC approve: changing it needs a new revision.

    A change to a `dated` field holds from its effective day; any other holds for all time. So does a blank
    that is filled in, unless `blank_is_none`: then the blank was a fact, and not a gap. `least` and `most`
    catch typing slips. Market limits are findings, not refusals.
    """

    name: str
    label: str
    kind: FieldKind = FieldKind.TEXT
    unit: str = ""
    hint: str = ""
    choices: type[StrEnum] | None = None
    least: float = 0
    most: float = 1e7
    reviewed: bool = False
    dated: bool = True
    blank_is_none: bool = False

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


@dataclass(frozen=True, eq=False)
class RecordType:
    """A kind of record: its dataclass, its table, and its fields under the headings that a form shows.

    `hidden` fields, such as the ids of other records, are stored but never typed. `joined` names the fields
    that are stored in another record. Only a `dated` kind has dated fields, or is removed from a day.
    """

    noun: str
    table: str
    cls: type[Any]
    groups: dict[str, Sequence[RecordField]]
    hidden: Sequence[RecordField] = ()
    joined: frozenset[str] = frozenset()
    dated: bool = False

    @cached_property
    def fields(self) -> dict[str, RecordField]:
        return {field.name: field for group in self.groups.values() for field in group}

    @cached_property
    def all_fields(self) -> dict[str, RecordField]:
        return self.fields | {field.name: field for field in self.hidden}

    @cached_property
    def columns(self) -> list[str]:
        """The fields that its own table holds."""
        return [name for name in self.all_fields if name not in self.joined]

    def is_dated(self, name: str) -> bool:
        return self.dated and (name == ARCHIVED or self.all_fields[name].dated)

    def blank_is_unknown(self, name: str) -> bool:
        """Whether a value that fills the field's blank has always held."""
        return name != "aggregation_id" and not self.all_fields[name].blank_is_none

    def differences(self, old: Any, new: Any) -> list[str]:
        """The names of the fields in which two records differ."""
        return [name for name in self.all_fields if getattr(old, name) != getattr(new, name)]

    @cached_property
    def blank(self) -> Any:
        """A record with nothing recorded."""
        return self.cls(name="") if "name" in self.fields else self.cls()

    def field(self, name: str) -> RecordField:
        if name not in self.fields:
            raise NotFoundError(f"{self.noun} field", name, list(self.fields))
        return self.fields[name]
