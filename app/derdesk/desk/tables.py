"""Tables that are no one area's: any screen's table saved or copied, and a first look at one to import."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from derdesk.files.spreadsheets import Sheet, delimited_text, save_table


def export_table(path: Path, name: str, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Save a table as Excel if the file's name ends in `.xlsx`, otherwise as CSV."""
    save_table(path, Sheet(name, headers, rows))


def clipboard_text(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table as Excel pastes it."""
    return delimited_text([headers, *rows], "\t")


def has_ambiguous_dates(path: Path) -> bool:
    """Whether an hourly table's dates, such as 7/8/2026, could have either the day or the month first."""
    # Late, because every screen's table imports this module and the readers are slow to load.
    from derdesk.files.hourly_tables import is_day_order_ambiguous

    return is_day_order_ambiguous(path)
