"""When each value in a table was measured, as the file writes it, before any zone is applied."""

from dataclasses import dataclass, replace

from derdesk.base.errors import FileError
from derdesk.files.tables.grid import Rows
from derdesk.market.meter.options import Labels, Unit
from derdesk.market.readings import Floats, Flow, Integers, Mask


@dataclass(frozen=True, kw_only=True, eq=False)
class Times:
    """`wall_s` is the clock's reading, in seconds since 1970.

    The other arrays are None if the file lacks them.
    `day_s` is the row's own midnight, where intervals are counted through a day and may run past 24:00.
    `second_pass` marks intervals that the file sets aside for the hour that repeats.
    """

    wall_s: Integers
    offset_s: Integers | None = None
    length_s: Integers | None = None
    day_s: Integers | None = None
    second_pass: Mask | None = None
    labels: Labels | None = None
    zone: str = ""
    shows_midnight_as_24: bool = False

    def take(self, rows: Rows) -> "Times":
        arrays = ("wall_s", "offset_s", "length_s", "day_s", "second_pass")
        return replace(
            self, **{name: held[rows] for name in arrays if (held := getattr(self, name)) is not None}
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Track:
    """One channel's values in file order. `rows` index the sheet, and `place` names it.

    `title` is every word that describes the channel. `usual_minutes` serves when the times cannot show a
    length.
    """

    place: str
    account: str
    meter: str
    channel: str
    title: str
    unit: Unit | None
    flow: Flow | None
    times: Times
    values: Floats
    estimated: Mask
    rows: Integers
    usual_minutes: float | None = None
    likely_unit: Unit | None = None

    @property
    def subject(self) -> str:
        return f"{self.account} {self.channel}".strip()

    def error(self, wrong: Mask, cause: str, cure: str) -> FileError:
        """About the first row that is `wrong`."""
        return FileError(self.place, cause, cure, row=int(self.rows[wrong.argmax()]) + 1)

    def take(self, rows: Rows) -> "Track":
        return replace(
            self,
            times=self.times.take(rows),
            values=self.values[rows],
            estimated=self.estimated[rows],
            rows=self.rows[rows],
        )
