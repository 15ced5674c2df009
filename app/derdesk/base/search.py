"""Which texts hold what was typed in a filter."""

import re
from collections.abc import Sequence
from itertools import pairwise


def find_matches(texts: Sequence[str], typed: str) -> list[int]:
    """The places of the casefolded texts that hold every typed word, in any order.

    A number stays with the word before it, if any text has them so: Factory 3 is not Factory 31, nor
    every factory with a 3 in its account.
    """
    words, kept = typed.casefold().split(), list(range(len(texts)))
    for word in words:
        kept = [place for place in kept if word in texts[place]]
    for word, number in pairwise(words):
        if number.isdecimal():
            together = re.compile(rf"{re.escape(word)}[ #-]*{number}(?!\d)")
            kept = [place for place in kept if together.search(texts[place])] or kept
    return kept
