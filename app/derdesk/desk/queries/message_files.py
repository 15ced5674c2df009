"""A message's requests and replies as files, byte for byte."""

from collections.abc import Iterator

from derdesk.desk.desk import Desk
from derdesk.desk.outbox import get_message
from derdesk.store import outbox

CALL_HEADERS = ("File", "Time", "Method", "Address", "HTTP status")


def message_files(
    desk: Desk, message_id: int, name: str, calls: list[list[object]]
) -> Iterator[tuple[str, bytes]]:
    """Each file's name, which starts with `name`, and its bytes. `calls` gains a row for each call."""
    exchanges = outbox.list_exchanges(desk.db, message_id)
    if not exchanges:
        yield f"{name} not sent.xml", get_message(desk, message_id).body
    for number, exchange in enumerate(exchanges, 1):
        stem = f"{name} call {number}"
        calls.append([stem, exchange.at, exchange.method, exchange.url, exchange.status])
        bodies = {"sent": exchange.sent, "reply": exchange.received}
        yield from ((f"{stem} {way}.xml", body) for way, body in bodies.items() if body)
