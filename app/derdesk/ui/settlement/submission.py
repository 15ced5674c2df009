"""The preview of what is about to go to PJM, and the report of how it fared."""

from collections.abc import Sequence
from typing import TypeVar

from derdesk.market.messages import Message, MessageState
from derdesk.ui.console import Console
from derdesk.ui.widgets.messages import show_message
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

R = TypeVar("R")
_MOST_ROWS = 14


def make_preview(console: Console, name: str, columns: Sequence[Column[R]], records: Sequence[R]) -> Table[R]:
    """Tall enough that a short list needs no scrolling."""
    listing = Table(console, name, columns, compact=True)
    listing.set_records(records)
    listing.setMinimumHeight(listing.height_for(min(len(records), _MOST_ROWS)))
    return listing


def report_messages(console: Console, messages: Sequence[Message]) -> None:
    """Say how messages fared."""
    if unaccepted := [
        f"{each.summary}: {each.state}. {each.detail}"
        for each in messages
        if each.state is not MessageState.ACCEPTED
    ]:
        show_message(console.window, "PJM has not accepted it", "\n\n".join(unaccepted[:4]), tone="warning")
    else:
        console.notify(
            f"Accepted: {messages[0].summary}" if len(messages) == 1 else f"PJM accepted all {len(messages)}."
        )
