"""What reading a meter file gives: its series, and notes on whatever was assumed."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import tzinfo

from derdesk.base.errors import FileError
from derdesk.base.words import listed
from derdesk.market.meter.options import ReadOptions, Unit
from derdesk.market.readings import Flow, Readings


class NotMeterDataError(FileError):
    """It holds no interval readings of electricity.

    Beside others that do, it is passed over with a warning.
    """


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """One channel of one account, with the file's own sign. `flow` is None if the file does not say.

    `scale` is the correction to multiply `readings` by. `pieces` counts the rows that a clock change split
    off, and that were added back to their interval.
    """

    account: str
    channel: str
    readings: Readings
    unit: Unit
    flow: Flow | None
    zone: str
    labels: str = ""
    meter: str = ""
    pieces: int = 0
    scale: float = 1.0
    unit_is_guess: bool = False


class Notes:
    """Warnings, each given once with the series it is about, and the questions that only the user can settle.

    A question is keyed by the option that answers it. Its text says what was assumed meanwhile.
    """

    def __init__(self) -> None:
        self.questions: dict[str, str] = {}
        # The accounts and meters that have rows or a column, whether or not they have values.
        self.meters: dict[tuple[str, str], None] = {}
        self.registrations: list[str] = []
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
class Job:
    """One file being read. `home_zone` gives the zone of an account's site."""

    name: str
    options: ReadOptions
    home_zone: Callable[[str], tzinfo]
    notes: Notes = field(default_factory=Notes)


@dataclass(frozen=True)
class MeterFile:
    """`fingerprint` is the same for files of the same shape, whatever their dates and values."""

    name: str
    layout: str
    fingerprint: str
    series: list[Series]
    notes: Notes
