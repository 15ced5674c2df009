"""Account numbers are text, but spreadsheets treat them as numbers and damage them."""

import re

from derdesk.files.tables.numbers import CellError, quoted


def read_account(text: str) -> str:
    if re.fullmatch(r"\d([.,]\d+)?[eE]\+\d+", text):
        cause = f"a spreadsheet has rounded the number to {quoted(text)}"
        raise CellError(text, cause, "Format the column as Text and enter the number again.")
    return re.sub(r"^(\d+)\.0+$", r"\1", text)


def account_key(account: str) -> str:
    """What is left of an account when its leading zeros, punctuation and letter case are lost."""
    return re.sub(r"[\s.-]", "", account).upper().lstrip("0")
