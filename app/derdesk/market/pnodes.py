"""A pricing node, as PJM's list gives it."""

from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True, slots=True)
class Pnode:
    """A pricing node."""

    id: int
    name: str
    kind: str = ""
    zone: str = ""
    retired_on: date | None = None
