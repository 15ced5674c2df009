"""One action on the portfolio: a transaction, an entry in its history and one in the audit trail."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any

from derdesk.desk.areas import InventoryChange, announce_change
from derdesk.desk.desk import Desk
from derdesk.market.records.timeline import ALWAYS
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
    effective: date | None = None,
    undoes: int | None = None,
    undoable: bool = True,
) -> Iterator[ChangeWriter]:
    """Change the portfolio inside this block.

    A change that holds from `effective`, or today. Offers that it makes too large are lowered with it.

    Do not query the portfolio inside the block: a half-written change would be cached as the whole.
    """
    day = effective or desk.today()
    if day != desk.today():
        summary += ", from the start" if day == ALWAYS else f", from {day}"
    with announce_change(desk, InventoryChange(desk.now(), "The portfolio changed")):
        change = ChangeWriter(
            desk.db, desk.now(), desk.user, summary, day=day, undoes=undoes, undoable=undoable
        )
        yield change
        change.finish()
        desk.record(f"portfolio.{action}", summary, subject=subject, before=before, after=after)
