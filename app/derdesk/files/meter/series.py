"""The types of a meter file's series, raw and normalized, and the notes on whatever was assumed in reading
it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from functools import cached_property
from typing import Any

import numpy as np

from derdesk.base.errors import FileError
from derdesk.base.wording import listed
from derdesk.files.tables.grid import RowNumbers, Rows
from derdesk.market.meter.options import MeterUnit, ReadOptions, TimestampPosition
from derdesk.market.readings import Floats, Flow, Integers, Mask, Readings


class NotMeterDataError(FileError):
    """A file, sheet or channel holds no interval readings of electricity.

    Beside others that do, it is passed over with a warning.
    """


@dataclass(frozen=True, kw_only=True, eq=False)
class MeterSeries:
    """One channel of one account, with the file's own sign. `flow` is None if the file does not say.

    `scale` is the correction to multiply `readings` by. `pieces` counts the rows that a clock change split
    off, and that were added back to their interval.
    """

    account: str
    channel: str
    readings: Readings
    unit: MeterUnit
    flow: Flow | None
    zone: str
    labels: str = ""
    meter: str = ""
    pieces: int = 0
    scale: float = 1.0
    unit_is_guess: bool = False


class ReadNotes:
    """Warnings, each given once with the series it is about, and the questions that only the user can settle.

    A question is keyed by the option that answers it. Its text says what was assumed meanwhile.
    """

    def __init__(self) -> None:
        self.questions: dict[str, str] = {}
        # The accounts and meters that have rows or a column, whether or not they have values.
        self.meters: dict[tuple[str, str], None] = {}
        self.registrations: list[str] = []
        # Names of meters, columns or sheets that were taken for accounts, since the file gives none.
        self.stand_ins: set[str] = set()
        # Signs that the result is wrong, which no one option settles.
        self.doubts: list[str] = []
        self.values_seen = 0
        self._subjects: dict[str, dict[str, None]] = {}

    def warn(self, text: str, subject: str = "") -> None:
        self._subjects.setdefault(text, {}).update({subject: None} if subject else {})

    def ask(self, option: str, text: str) -> None:
        self.questions.setdefault(option, text)

    @property
    def warnings(self) -> list[str]:
        return [
            f"{listed(subjects, 3)}: {text}" if subjects else text
            for text, subjects in self._subjects.items()
        ]


@dataclass(frozen=True)
class MeterReadJob:
    """One meter file being read, with the user's options. `site_zone` gives the time zone of an account's
    site.
    """

    name: str
    options: ReadOptions
    site_zone: Callable[[str], tzinfo]
    notes: ReadNotes = field(default_factory=ReadNotes)


@dataclass(frozen=True)
class MeterFile:
    """A meter file as read: its layout, its series and the notes on them.

    `fingerprint` is the same for files of the same shape, whatever their dates and values.
    """

    name: str
    layout: str
    fingerprint: str
    series: list[MeterSeries]
    notes: ReadNotes


@dataclass(frozen=True, kw_only=True, eq=False)
class WallTimes:
    """The times of a series as the file writes them, before any zone is applied.

    `wall_s` is the clock's reading, in seconds since 1970.

    The other arrays are None if the file lacks them. `day_s` is the row's own midnight, where intervals are
    counted through a day and may run past 24:00. `second_pass` marks intervals that the file sets aside for
    the hour that repeats.
    """

    wall_s: Integers
    offset_s: Integers | None = None
    length_s: Integers | None = None
    day_s: Integers | None = None
    second_pass: Mask | None = None
    labels: TimestampPosition | None = None
    zone: str = ""
    shows_midnight_as_24: bool = False

    def take(self, rows: Rows) -> "WallTimes":
        fields: dict[str, Any] = {
            name: held[rows] if isinstance(held, np.ndarray) else held for name, held in vars(self).items()
        }
        return WallTimes(**fields)


@dataclass(frozen=True, kw_only=True, eq=False)
class RawSeries:
    """One channel's values in file order. `rows` index the sheet, and `place` names it.

    `title` is every word that describes the channel. `usual_minutes` serves when the times cannot show a
    length.
    """

    place: str
    account: str
    meter: str
    channel: str
    title: str
    unit: MeterUnit | None
    flow: Flow | None
    times: WallTimes
    values: Floats
    estimated: Mask
    rows: RowNumbers
    usual_minutes: float | None = None
    likely_unit: MeterUnit | None = None

    @property
    def subject(self) -> str:
        return f"{self.account} {self.channel}".strip()

    @cached_property
    def blanks(self) -> int:
        """How many rows have no value."""
        return int(np.count_nonzero(np.isnan(self.values)))

    def error(self, wrong: Mask, cause: str, cure: str) -> FileError:
        """An error about the first row that is `wrong`."""
        return FileError(self.place, cause, cure, row=int(self.rows[wrong.argmax()]) + 1)

    def take(self, rows: Rows) -> "RawSeries":
        return replace(
            self,
            times=self.times.take(rows),
            values=self.values[rows],
            estimated=self.estimated[rows],
            rows=self.rows[rows],
        )
