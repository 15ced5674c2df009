"""`derdesk outbox`: the messages to PJM."""

from pathlib import Path
from typing import Annotated

import typer

from derdesk.cli.invocation import emit, new_app, open_desk, pick_attributes, table
from derdesk.desk import activity, outbox
from derdesk.market.messages import Message

app = new_app("Messages for PJM.")

MessageId = Annotated[int, typer.Argument(metavar="ID", max=2**62, help="From `outbox list`.")]
_KEYS = ("id", "kind", "summary", "state", "queued_at", "settled_at", "reference", "detail")


def _document(message: Message) -> dict[str, object]:
    return pick_attributes(message, _KEYS)


def _print(messages: list[Message]) -> None:
    rows = [(m.id, m.queued_at, m.state, m.summary, m.reference, m.detail) for m in messages]
    headers = ["Id", "Queued", "State", "Message", "PJM's id", "Detail"]
    emit({"messages": [_document(message) for message in messages]}, table(headers, rows))


@app.command("list")
def list_messages(
    waiting: Annotated[bool, typer.Option("--waiting", help="Only those PJM has not answered.")] = False,
    limit: Annotated[int, typer.Option(min=1, max=10**9, help="How many to list.")] = 50,
) -> None:
    """List messages, newest first."""
    with open_desk() as desk:
        _print(activity.recent_messages(desk, limit, waiting_only=waiting))


@app.command()
def show(message_id: MessageId) -> None:
    """Print a message and PJM's replies, exactly as they went."""
    with open_desk() as desk:
        message, exchanges = (
            outbox.get_message(desk, message_id),
            activity.message_exchanges(desk, message_id),
        )
    body = message.body.decode(errors="replace")
    calls = [
        {
            "at": e.at,
            "method": e.method,
            "url": e.url,
            "status": e.status,
            "reply": e.received.decode(errors="replace"),
        }
        for e in exchanges
    ]
    replies = [f"{call['method']} {call['url']}: HTTP {call['status']}\n{call['reply']}" for call in calls]
    text = "\n\n".join([f"{message.summary}: {message.state}", body, *replies])
    emit({**_document(message), "body": body, "calls": calls}, text)


@app.command()
def export(message_id: MessageId, file: Annotated[Path, typer.Argument(help="The ZIP to save.")]) -> None:
    """Save each of a message's requests and replies, byte for byte, in a ZIP."""
    with open_desk() as desk:
        activity.save_message(desk, message_id, file)
    emit({"file": file}, f"Saved {file}")


@app.command()
def send() -> None:
    """Send everything that is waiting. Exits 3 unless PJM accepts it all."""
    with open_desk() as desk:
        sent = outbox.deliver(
            desk, [message.id for message in activity.recent_messages(desk, -1, waiting_only=True)]
        )
    _print(sent)
    outbox.require_accepted(sent)


@app.command()
def retry(message_id: MessageId) -> None:
    """Send a refused or held message again."""
    with open_desk() as desk:
        sent = [outbox.retry(desk, message_id)]
    _print(sent)
    outbox.require_accepted(sent)


@app.command()
def discard(message_id: MessageId) -> None:
    """Give up on a message. It stays in the list."""
    with open_desk() as desk:
        _print([outbox.discard(desk, message_id)])
