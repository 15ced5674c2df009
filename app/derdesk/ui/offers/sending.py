"""Building and submitting from the window. Sending shows what will change, then asks."""

from collections.abc import Sequence
from datetime import date

from derdesk.base.words import counted, listed
from derdesk.desk.offers.building import build_offers
from derdesk.desk.offers.submitting import Preview, preview_offers, submit_offers
from derdesk.market.clock import show_day
from derdesk.market.offers.offer import Offer, Status
from derdesk.market.offers.transmission import Difference
from derdesk.store.outbox import Message, State
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import Notice, disable_because, fill, label
from derdesk.ui.widgets.messages import Dialog, show_message
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

Line = tuple[str, Difference]
_COLUMNS: list[Column[Line]] = [
    Column("Aggregation", lambda line: line[0]),
    Column("Hours", lambda line: line[1].hours or "All day"),
    Column("What", lambda line: line[1].what),
    Column("PJM holds", lambda line: line[1].before, stretch=True),
    Column("To send", lambda line: line[1].after, stretch=True),
]
_MOST_NOTES = 3


def build(console: Console, day: date, names: Sequence[str] = ()) -> None:
    def done(offers: list[Offer]) -> None:
        drafts = sum(offer.status is Status.DRAFT for offer in offers)
        errors = f" {drafts:,} with errors." if drafts else ""
        console.notify(
            f"Built {counted(len(offers), 'offer')} for {show_day(day)}.{errors} Nothing was sent."
        )

    console.act("Building", lambda progress: build_offers(console.desk, day, names, progress), done)


def ask_to_submit(console: Console, day: date, names: Sequence[str] = ()) -> None:
    console.act(
        "Comparing with what PJM holds",
        lambda progress: preview_offers(console.desk, day, names, progress),
        lambda previews: SubmitDialog(console, day, previews).open(),
    )


class SubmitDialog(Dialog):
    def __init__(self, console: Console, day: date, previews: Sequence[Preview]) -> None:
        several = len(previews) > 1
        what = counted(len(previews), "offer") if several else f"the offer of {previews[0].aggregation}"
        super().__init__(console.window, f"Submit {what} for {show_day(day)}?", "Send to PJM", width=900)
        self._console, self._day = console, day
        self._names = [each.aggregation for each in previews if not each.obstacle]
        empty = (
            "PJM already holds this. Sending it again changes nothing."
            if self._names
            else "Nothing can be sent."
        )
        self.table = Table(
            console, "Changes", _COLUMNS if several else _COLUMNS[1:], empty=empty, compact=True
        )
        self.table.set_records(
            [(each.aggregation, line) for each in previews if not each.obstacle for line in each.differences]
        )
        self.table.setMinimumHeight(250)
        warnings = _notes([(each.aggregation, text) for each in previews for text in each.warnings], several)
        obstacles = _notes([(each.aggregation, each.obstacle) for each in previews if each.obstacle], several)
        intro = label("These are the differences from what PJM holds.", role="muted")
        fill(self.body, intro, (self.table, 1), *([Notice(warnings, "warning")] if warnings else []))
        self.notice.say(
            obstacles and f"{'Left out' if self._names else 'It cannot be sent'}. {obstacles}", "error"
        )
        disable_because(self.ok_button, "" if self._names else obstacles)

    def submit(self) -> None:
        console, day, names = self._console, self._day, self._names
        console.act(
            "Sending",
            lambda _: submit_offers(console.desk, day, names),
            lambda sent: _say_sent(console, sent),
        )
        self.accept()


def _notes(notes: Sequence[tuple[str, str]], with_names: bool) -> str:
    names: dict[str, list[str]] = {}
    for name, text in notes:
        names.setdefault(text, []).append(name)
    lines = [f"{listed(each, 2)}: {text}" if with_names else text for text, each in names.items()]
    more = [f"{len(lines) - _MOST_NOTES:,} more: see each offer."] if len(lines) > _MOST_NOTES else []
    return "\n".join(lines[:_MOST_NOTES] + more)


def _say_sent(console: Console, messages: Sequence[Message]) -> None:
    failed = [message for message in messages if message.state is not State.ACCEPTED]
    if not failed:
        references = listed((message.reference or "not given" for message in messages), 3)
        console.notify(f"PJM accepted {counted(len(messages), 'offer')}. Transaction: {references}.")
        return
    is_refused = any(message.state in (State.REFUSED, State.HELD) for message in failed)
    lines = [f"{message.summary}: {message.detail}" for message in failed[:_MOST_NOTES]]
    advice = "You can also export the sheet under More, and enter it in Markets Gateway by hand."
    title = f"{counted(len(failed), 'offer')} {'not accepted' if is_refused else 'waiting in the outbox'}"
    show_message(
        console.window, title, "\n".join([*lines, advice]), tone="error" if is_refused else "warning"
    )
