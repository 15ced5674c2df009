"""The building and submission of offers from the window. Sending shows what will change, then asks."""

from collections.abc import Sequence
from datetime import date

from derdesk.base.wording import counted, listed
from derdesk.desk.offers.builder import build_missing_offers, build_offers
from derdesk.desk.offers.submission import SubmissionPreview, preview_offers, submit_offers
from derdesk.market.clock import show_day
from derdesk.market.messages import Message, MessageState
from derdesk.market.offers.offer import Offer, OfferStatus
from derdesk.market.offers.transmission import OfferDifference
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import Notice, disable_because, fill, label
from derdesk.ui.widgets.messages import Dialog, show_message
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_OFFERS: list[Column[SubmissionPreview]] = [
    Column("Aggregation", lambda each: each.aggregation),
    Column("Peak", lambda each: each.peak_mw, "MW", 1),
    Column(
        "To check",
        lambda each: f"Left out. {each.obstacle}" if each.obstacle else " ".join(each.warnings),
        tone=lambda each: "error" if each.obstacle else "warning",
        stretch=True,
    ),
]
_CHANGES: list[Column[OfferDifference]] = [
    Column("Hours", lambda line: line.hours or "All day"),
    Column("What", lambda line: line.what),
    Column("PJM holds", lambda line: line.before, stretch=True),
    Column("To send", lambda line: line.after, stretch=True),
]
_MOST_NOTES = 3


def run_offer_build(console: Console, day: date, names: Sequence[str] = ()) -> None:
    def done(offers: list[Offer]) -> None:
        drafts = sum(offer.status is OfferStatus.DRAFT for offer in offers)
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


def build_and_submit(console: Console, day: date) -> None:
    """Build what is missing, then ask to submit all that PJM has not accepted."""

    def built(names: list[str]) -> None:
        if names:
            ask_to_submit(console, day, names)
        else:
            console.notify(f"No offer for {show_day(day)} is left to send.")

    console.act("Building", lambda progress: build_missing_offers(console.desk, day, progress), built)


class SubmitDialog(Dialog):
    """The dialog that shows what a submission will change, and asks."""

    def __init__(self, console: Console, day: date, previews: Sequence[SubmissionPreview]) -> None:
        several = len(previews) > 1
        ready = [each.aggregation for each in previews if not each.obstacle]
        some = f"{len(ready):,} of " if len(ready) < len(previews) else ""
        what = (
            some + counted(len(previews), "offer") if several else f"the offer of {previews[0].aggregation}"
        )
        super().__init__(console.window, f"Submit {what} for {show_day(day)}?", "Send to PJM", width=900)
        self._console, self._day = console, day
        self._names = ready
        empty = "Nothing differs from what PJM holds."
        self.table = Table(console, "Changes", _CHANGES, empty=empty, compact=True)
        self.table.setMinimumHeight(110 if several else 250)
        self.offers = Table(console, "Offers to send", _OFFERS, compact=True)
        self._intro, self._warnings = label(role="muted"), Notice()
        self.offers.setMinimumHeight(250)
        fill(self.body, (self.offers, 1), self._intro, (self.table, 1), self._warnings)
        self.offers.setVisible(several)
        self.offers.set_records(sorted(previews, key=lambda each: (not each.obstacle, not each.warnings)))
        self.offers.selection_changed.connect(self._show_selected)
        self.offers.select(lambda _: True)
        blocked = [each for each in previews if each.obstacle]
        left_out = f"Left out: {listed((each.aggregation for each in blocked), 3)}."
        reason = (
            f"{left_out if self._names else 'It cannot be sent.'} {blocked[0].obstacle}" if blocked else ""
        )
        self.notice.say(reason, "error")
        disable_because(self.ok_button, "" if self._names else reason)

    def _show_selected(self) -> None:
        if preview := self.offers.current():
            self._intro.setText(f"How {preview.aggregation} differs from what PJM holds:")
            self.table.set_records(preview.differences)
            self._warnings.say(_first_notes(preview.warnings), "warning")

    def submit(self) -> None:
        console, day, names = self._console, self._day, self._names
        console.act(
            "Sending",
            lambda _: submit_offers(console.desk, day, names),
            lambda sent: _say_sent(console, sent),
        )
        self.accept()


def _first_notes(lines: list[str]) -> str:
    more = [f"{len(lines) - _MOST_NOTES:,} more: see the offer."] if len(lines) > _MOST_NOTES else []
    return "\n".join(lines[:_MOST_NOTES] + more)


def _say_sent(console: Console, messages: Sequence[Message]) -> None:
    failed = [message for message in messages if message.state is not MessageState.ACCEPTED]
    if not failed:
        references = listed((message.reference or "not given" for message in messages), 3)
        console.notify(f"PJM accepted {counted(len(messages), 'offer')}. Transaction: {references}.")
        return
    is_refused = any(message.state in (MessageState.REFUSED, MessageState.HELD) for message in failed)
    lines = [f"{message.summary}: {message.detail}" for message in failed[:_MOST_NOTES]]
    advice = "To enter an offer by hand, open it on the Offer tab and export its sheet under More."
    title = f"{counted(len(failed), 'offer')} {'not accepted' if is_refused else 'waiting in the outbox'}"
    show_message(
        console.window, title, "\n".join([*lines, advice]), tone="error" if is_refused else "warning"
    )
