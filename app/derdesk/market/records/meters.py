"""Meter numbers, as a flat row lists them."""

import re

from derdesk.market.sites import bare_account


def meter_numbers(text: str) -> dict[str, str]:
    """The numbers in `A1; B2`, keyed by the form in which they are compared."""
    return {bare_account(part.strip()): part.strip() for part in re.split("[;,]", text) if part.strip()}
