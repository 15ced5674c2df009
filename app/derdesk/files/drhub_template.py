"""Writes 1-minute data in the template that DR Hub's own page takes."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import lru_cache
from itertools import chain
from math import isnan
from typing import NamedTuple

from derdesk.files.spreadsheets import delimited_text
from derdesk.market.clock import EPT
from derdesk.market.readings import Loads

_HEADERS = ("Registration", "Account", "Date", "Type", "UOM", "Value")
_TYPES = {1: "Minute_Load", 60: "Hourly_Load"}


class TemplateRow(NamedTuple):
    """One minute of one account in DR Hub's template.

    Without `kw`, the value is left blank for someone to fill in.
    """

    registration_id: int | None
    account: str
    start: datetime
    kw: float | None


def template_rows(loads: Loads, registration_id: int | None) -> Iterator[TemplateRow]:
    """The template's rows for these loads. A gap is left out."""
    starts = loads.starts
    for account, values in zip(loads.accounts, loads.kw.round(3).tolist(), strict=True):
        for start, kw in zip(starts, values, strict=True):
            if not isnan(kw):
                yield TemplateRow(registration_id, account, start, kw)


def template_csv(rows: Iterable[TemplateRow], minutes: int = 1) -> bytes:
    """The template as CSV.

    It has no offset, so when the clocks go back only the rows' order tells the two hours apart.

    Hourly rows are for people and for importing here: DR Hub's page takes only minutes in this layout.
    """
    lines = (
        (row.registration_id, row.account, _wall_time(row.start), _TYPES[minutes], "KW", row.kw)
        for row in rows
    )
    return delimited_text(chain([_HEADERS], lines)).encode("utf-8")


@lru_cache(maxsize=4096)
def _wall_time(start: datetime) -> str:
    return f"{start.astimezone(EPT):%m/%d/%Y %H:%M}"
