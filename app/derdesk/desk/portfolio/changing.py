"""One action on the portfolio: a transaction, an entry in its history and one in the audit trail."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from derdesk.desk.desk import Desk
from derdesk.store.portfolio.changes import ChangeWriter


@contextmanager
def portfolio_change(
    desk: Desk,
    action: str,
    summary: str,
    *,
    subject: str = "",
    before: Any = None,
    after: Any = None,
    undoes: int | None = None,
    undoable: bool = True,
) -> Iterator[ChangeWriter]:
    """Do not query the portfolio inside the block: a half-written change would be cached as the whole."""
    with desk.transaction():
        yield ChangeWriter(desk.db, desk.now(), desk.user, summary, undoes=undoes, undoable=undoable)
        desk.record(f"portfolio.{action}", summary, subject=subject, before=before, after=after)
