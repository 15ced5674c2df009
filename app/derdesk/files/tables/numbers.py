"""Numbers and account numbers as people write them.

The decimal mark is settled for a whole column, never cell by cell. Account numbers are text, but spreadsheets
treat them as numbers and damage them.
"""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from derdesk.files.tables.grid import PARSED, CellColumn
from derdesk.market.readings import Floats

NO_VALUE = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "?", "*", "n/a", "na", "n.a.", "#n/a", "nan", "null", "none"}
    | {"missing", "no data", "nodata", "no read", "no reading", "unavailable", "not available"}
)
_DRESSED = re.compile(
    r"(\()?\s*([-+−–]?)\s*[$€£]?\s*([-−]?)([\d.,][\d.,' ’_]*?)([eE][-+]?\d{1,3})?\s*[$€£]?(-?)(?(1)\))"
)
_FORMS = {
    ".": re.compile(r"(?:\d+|[1-9]\d{0,2}(?:[,' ’_]\d{3})+)(?:\.\d*)?|\.\d+", re.ASCII),
    ",": re.compile(r"(?:\d+|[1-9]\d{0,2}(?:[.' ’_]\d{3})+)(?:,\d*)?|,\d+", re.ASCII),
}
_LONGEST = 48


class CellError(ValueError):
    """A cell cannot be read.

    A text that cannot be read. Whoever knows the file and the row turns it into a `FileError`.
    """

    def __init__(self, text: str, cause: str, cure: str) -> None:
        super().__init__(cause)
        self.text, self.cause, self.cure = text, cause, cure


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:37] + "...")


def is_no_value(text: str) -> bool:
    return text.lower() in NO_VALUE


def plain_number(text: str, mark: str) -> str | None:
    """A number without its currency sign, brackets and separators.

    `($1,234.50)` as `-1234.50`. None if it is not a number with that decimal mark.
    """
    if len(text) > _LONGEST:
        return None
    if text.isascii() and text.replace(mark, "", 1).isdigit():
        return text.replace(",", ".")
    match = _DRESSED.fullmatch(text)
    if not match or not _FORMS[mark].fullmatch(match[4]):
        return None
    signs = match[2].strip("+") + match[3] + match[6] + (match[1] or "")
    digits = re.sub(rf"[^\d{mark}]", "", match[4]).replace(",", ".")
    return None if len(signs) > 1 else f"{'-' if signs else ''}{digits}{match[5] or ''}"


def is_number(text: str) -> bool:
    return plain_number(text, ".") is not None or plain_number(text, ",") is not None


def evident_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark of the first number that can be read in only one way."""
    for text in texts:
        if "." in text or "," in text:
            point, comma = plain_number(text, "."), plain_number(text, ",")
            if (point is None) != (comma is None):
                return "." if comma is None else ","
    return None


def infer_decimal_mark(
    column: CellColumn, others: Iterable[CellColumn], delimiter: str
) -> tuple[str, str | None]:
    """The column's decimal mark, and a number that is in doubt, if nothing in the file shows the mark.

    Such a number is read the American way, unless semicolons suggest a European spreadsheet.
    """
    if mark := "." if column.parsed is not None else evident_mark(column.distinct):
        return mark, None
    marked = [text for text in column.distinct if ("." in text or "," in text) and is_number(text)]
    with_comma = next((text for text in marked if "," in text), None)
    if not marked or (with_comma is None and delimiter in (",", "")):
        return ".", None
    if _groups_thousands(marked, column.distinct):
        return ("." if with_comma else ","), None
    for other in others:
        if mark := "." if other.parsed is not None else evident_mark(other.distinct):
            return mark, None
    if delimiter == ";":
        return ("," if with_comma else "."), with_comma or marked[0]
    return ".", with_comma or (marked[0] if all(text.endswith("0") for text in marked) else None)


def _groups_thousands(marked: Sequence[str], texts: Sequence[str]) -> bool:
    """`4.000` beside `950`: whoever padded the first to three decimals would have padded the second too."""
    bare = [text for text in (text.lstrip("-") for text in texts) if text.isdigit() and text.strip("0")]
    return bool(bare) and all(len(text) < 4 for text in bare) and any(text.endswith("0") for text in marked)


def read_numbers(column: CellColumn, mark: str, *, in_place: bool = False) -> Floats:
    """Parse a column into one number for each row; NaN where the cell is blank or says that there is no
    value.

    `in_place` spares a copy where the column is not read again: the result may be its own array.
    """
    written = np.array([np.nan, np.nan, *(_read(text, mark) for text in column.texts[PARSED + 1 :])])
    if column.parsed is None:
        return written[column.codes]
    numbers = column.parsed if in_place else column.parsed.copy()
    as_text = np.flatnonzero(column.codes != PARSED)
    numbers[as_text] = written[column.codes[as_text]]
    return numbers


def _read(text: str, mark: str) -> float:
    plain = plain_number(text, mark)
    if plain is not None and abs(number := float(plain)) < 1e18:
        return number
    if is_no_value(text):
        return np.nan
    if plain is None and is_number(text):
        cause = f"{quoted(text)} has another decimal mark than the numbers around it"
        raise CellError(text, cause, "Write them all the same way.")
    raise CellError(text, f"{quoted(text)} is not a usable number", "Correct it, or leave the cell empty.")


def read_account(text: str) -> str:
    """An account number as text. One that a spreadsheet has rounded is refused."""
    if re.fullmatch(r"\d([.,]\d+)?[eE]\+\d+", text):
        cause = f"a spreadsheet has rounded the number to {quoted(text)}"
        raise CellError(text, cause, "Format the column as Text and enter the number again.")
    return re.sub(r"^(\d+)\.0+$", r"\1", text)


def account_key(account: str) -> str:
    """What is left of an account when its leading zeros, punctuation and letter case are lost."""
    return re.sub(r"[\s.-]", "", account).upper().lstrip("0")
