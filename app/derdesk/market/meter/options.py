"""What a user may tell the reader. Whatever is left unset is worked out from the file."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import timedelta, timezone, tzinfo
from enum import StrEnum
from string import ascii_uppercase
from typing import Any
from zoneinfo import ZoneInfo

from derdesk.base.errors import InputError
from derdesk.market.readings import INTERVAL_MINUTES, Floats, Flow

SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".prn",
    ".edi",
    ".x12",
    ".867",
    ".cmep",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".xml",
    ".zip",
)


class TimestampPosition(StrEnum):
    """Which end of its interval a row's time marks."""

    START = "start"
    END = "end"


class ExtraHour(StrEnum):
    """Which hour of the 25-hour day HE25 is."""

    LAST = "last"
    REPEATED = "repeated"


class ColumnUse(StrEnum):
    """What a user may say that a column holds. `VALUE` leaves its direction to the rest of the file."""

    DATE = "date"
    START = "start"
    END = "end"
    HOUR_ENDING = "hour-ending"
    HOUR_BEGINNING = "hour-beginning"
    INTERVAL_NUMBER = "interval-number"
    LOAD = "load"
    EXPORT = "export"
    GENERATION = "generation"
    VALUE = "value"
    ACCOUNT = "account"
    METER = "meter"
    CHANNEL = "channel"
    UNIT = "unit"
    QUALITY = "quality"
    IGNORE = "ignore"

    @property
    def holds_readings(self) -> bool:
        return self in (ColumnUse.LOAD, ColumnUse.EXPORT, ColumnUse.GENERATION, ColumnUse.VALUE)


def column_letter(index: int) -> str:
    """As a spreadsheet heads the column: A for 0, and AA for 26."""
    return (column_letter(index // 26 - 1) if index >= 26 else "") + ascii_uppercase[index % 26]


def column_index(letter: str) -> int:
    return sum((ascii_uppercase.index(each) + 1) * 26**place for place, each in enumerate(letter[::-1])) - 1


def name_column(letter: str) -> str:
    """The name of the channel in a column that the user has pointed at."""
    return f"column {letter}"


class MeterUnit(StrEnum):
    """The unit of a meter file's values: power or energy."""

    W = "W"
    KW = "kW"
    MW = "MW"
    WH = "Wh"
    KWH = "kWh"
    MWH = "MWh"

    @classmethod
    def parse(cls, text: str) -> "MeterUnit":
        for unit in cls:
            if unit.lower() == text.strip().lower():
                return unit
        raise InputError(f"{text!r} is not a unit. Use one of {', '.join(cls)}.", field="unit")

    @property
    def is_energy(self) -> bool:
        return self.endswith("h")

    def to_kw(self, values: Floats, minutes: int) -> Floats:
        """The average over an interval of `minutes`."""
        per_hour = 60 // minutes if self.is_energy else 1
        if self.startswith("W"):
            return values * per_hour / 1000
        factor = per_hour * (1000 if self.startswith("M") else 1)
        return values if factor == 1 else values * factor


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """A user's options for reading meter files.

    `accounts` maps an account in a file, or the name of a file that gives none, to ours.

    `meter` is our number for the meter that the files are for, and `meters` for each of several. `uses` and
    `scales` are keyed by a channel's name.

    `header_row` counts from 1, and is 0 for a table with none. `columns` is keyed by a column's letter.
    `files` has further options for single files, by name.
    """

    zone: str | None = None
    unit: MeterUnit | None = None
    labels: TimestampPosition | None = None
    day_first: bool | None = None
    decimal_comma: bool | None = None
    minutes: int | None = None
    extra_hour: ExtraHour | None = None
    local_as_utc: bool | None = None
    cumulative: bool | None = None
    generation: bool | None = None
    scale: float | None = None
    account: str | None = None
    accounts: Mapping[str, str] = field(default_factory=dict)
    meter: str | None = None
    meters: Mapping[str, str] = field(default_factory=dict)
    uses: Mapping[str, Flow] = field(default_factory=dict)
    scales: Mapping[str, float] = field(default_factory=dict)
    header_row: int | None = None
    columns: Mapping[str, ColumnUse] = field(default_factory=dict)
    files: Mapping[str, "ReadOptions"] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, kind in (("unit", MeterUnit), ("labels", TimestampPosition), ("extra_hour", ExtraHour)):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, kind(value))
        object.__setattr__(self, "uses", {channel: Flow(use) for channel, use in self.uses.items()})
        object.__setattr__(
            self, "columns", {key.upper(): ColumnUse(use) for key, use in self.columns.items()}
        )
        for letter in self.columns:
            if not re.fullmatch("[A-Z]{1,3}", letter):
                raise InputError(f"{letter!r} is not a column. Give its letter, such as C.", field="columns")
        if (self.header_row or 0) < 0:
            raise InputError("The header row counts from 1. Give 0 if there is none.", field="header_row")
        if self.zone is not None:
            parse_zone(self.zone)
        if self.minutes is not None and self.minutes not in INTERVAL_MINUTES:
            raise InputError(
                f"An interval of {self.minutes} minutes does not divide the hour.", field="minutes"
            )
        for scale in (self.scale, *self.scales.values()):
            if scale is not None and not 1e-9 <= abs(scale) <= 1e9:
                raise InputError(f"{scale:g} cannot be a multiplier. Give one such as 0.001.", field="scale")
        for account in (self.account, *self.accounts.values()):
            if account is not None and (not account.strip() or not account.isprintable()):
                raise InputError(f"{account!r} cannot be an account number.", field="account")
        for meter in (self.meter, *self.meters.values()):
            if meter is not None and (not meter.strip() or not meter.isprintable()):
                raise InputError(f"{meter!r} cannot be a meter number.", field="meter")

    @property
    def given(self) -> dict[str, Any]:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if value not in (None, {})}

    @property
    def tells_columns(self) -> bool:
        return self.header_row is not None or bool(self.columns)

    @property
    def all_uses(self) -> Mapping[str, Flow]:
        """`uses`, and those that `columns` imply. Load beside export or generation is one half of the net."""
        if not self.columns:
            return self.uses
        told = set(self.columns.values())
        has_other_half = bool(told & {ColumnUse.EXPORT, ColumnUse.GENERATION})
        flows = {
            ColumnUse.LOAD: Flow.IMPORT if has_other_half else Flow.NET,
            ColumnUse.EXPORT: Flow.EXPORT,
            ColumnUse.GENERATION: Flow.EXPORT
            if told & {ColumnUse.LOAD, ColumnUse.EXPORT}
            else Flow.GENERATION,
        }
        implied = {name_column(letter): flows[use] for letter, use in self.columns.items() if use in flows}
        return {**implied, **self.uses}

    def for_file(self, name: str) -> "ReadOptions":
        own = self.files.get(name)
        if own is None:
            return self
        return own.over(replace(self, columns={}) if own.tells_columns else self)

    def over(self, base: "ReadOptions") -> "ReadOptions":
        """These options, with `base` supplying what they leave unset."""
        merged: dict[str, Any] = {
            name: {**getattr(base, name), **value} if isinstance(value, Mapping) else value
            for name, value in self.given.items()
        }
        return replace(base, **merged)


AS_DETECTED = ReadOptions()


def parse_zone(name: str) -> tzinfo:
    """An IANA name, or a fixed offset such as `UTC-05:00`."""
    if match := re.fullmatch(r"(?:UTC|GMT)?([-+])(0?\d|1[0-4])(?::?(00))?", name.strip().upper()):
        return timezone(timedelta(hours=int(match[1] + match[2])))
    try:
        return ZoneInfo(name.strip())
    except (KeyError, ValueError, OSError):
        message = f"{name!r} is not a time zone. Write it like America/Chicago or UTC-05:00."
        raise InputError(message, field="zone") from None
