"""What is asked and answered about a site list before it is imported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from derdesk.base.errors import FileError
from derdesk.base.wording import counted
from derdesk.market.records.sheet_merge import PortfolioSheet

_MOST_LISTED = 1000


@dataclass(frozen=True)
class SheetAnswers:
    """The user's corrections to a site list. Rows are numbered as in the file.

    `columns` gives a heading's column of the template, or nothing to leave it out. `cells` holds new text
    by row and heading.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    cells: Mapping[tuple[int, str], str] = field(default_factory=dict)
    left_out: frozenset[int] = frozenset()


@dataclass(frozen=True)
class SheetHeading:
    """A heading of the file, the template's column that it is read as, and its first values."""

    text: str
    column: str
    samples: Sequence[str]


@dataclass(frozen=True)
class DoubtfulCell:
    """A cell that cannot be imported as it is."""

    row: int
    site: str
    heading: str
    text: str
    cause: str
    cure: str


@dataclass(frozen=True)
class SiteList:
    """A site list as read so far. `sheet` is None while it has doubts or a `refusal`."""

    name: str
    headings: Sequence[SheetHeading]
    is_template: bool
    sheet: PortfolioSheet | None = None
    doubts: Sequence[DoubtfulCell] = ()
    refusal: FileError | None = None

    def require_sheet(self, advice: str = "") -> PortfolioSheet:
        """The sheet, or an error that lists every doubtful cell and ends with `advice`."""
        if self.sheet:
            return self.sheet
        if self.refusal:
            raise self.refusal
        first, *others = self.doubts
        lines = [first.cure]
        lines += [
            f"{self.name}, row {each.row}: under {each.heading}, {each.cause}. {each.cure}"
            for each in others[:_MOST_LISTED]
        ]
        if others or advice:
            lines.append(f"{counted(len(self.doubts), 'cell')} in doubt, so nothing was saved. {advice}")
        cause = f"under {first.heading}, {first.cause}"
        raise FileError(self.name, cause, "\n".join(lines).strip(), row=first.row)
