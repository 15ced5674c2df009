"""How a command that changes limits reports what went to PJM."""

from typing import Any

from derdesk.base.wording import counted
from derdesk.cli.invocation import emit, warn
from derdesk.desk.desk import Desk
from derdesk.desk.offers.revisions import OfferRevisions
from derdesk.desk.outbox import require_accepted
from derdesk.market.messages import Message


def message_document(message: Message) -> dict[str, Any]:
    return {
        "summary": message.summary,
        "status": message.state,
        "transaction_id": message.reference or None,
        "detail": message.detail,
    }


def message_line(message: Message) -> str:
    transaction = f", transaction {message.reference}" if message.reference else ""
    return f"{message.summary}: {message.state}{transaction}. {message.detail}".strip()


def emit_revision(desk: Desk, document: dict[str, Any], text: str, revision: OfferRevisions) -> None:
    """The change is saved either way. Having no connection set is no failure."""
    sent = [message_document(message) for message in revision.messages]
    lines = [text, f"Revised {counted(revision.offers, 'offer')}.", *map(message_line, revision.messages)]
    emit({**document, "offers_revised": revision.offers, "sent": sent}, "\n".join(lines))
    if desk.pjm.connection:
        require_accepted(revision.messages)
    elif revision.messages:
        warn("There is no connection to PJM, so the revised offers wait in the outbox.")
