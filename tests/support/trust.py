"""A service that keeps notes, and its handler: the least that shows what the outbox does for every area."""

import socket
import time
from contextlib import contextmanager
from dataclasses import replace

from derdesk.desk import outbox, secrets
from derdesk.desk.areas import MessageHandler, PjmReply
from derdesk.market.connection import Connection, Environment
from derdesk.market.messages import Message
from derdesk.pjm.connection import PjmService
from derdesk.sandbox.routing import Route, SandboxResponse
from derdesk.sandbox.sandbox import Sandbox

NOTES = "/drhub/rest/secure/notes"
PASSWORD = "Tr1cky pass=wörd"


class Notes:
    """`taken` lists every note that the service acted on, in order. `settled` is what the area was told."""

    def __init__(self, rig):
        self.desk, self.server, self.faults = rig.desk, rig.sandbox.server, rig.sandbox.server.faults
        self.taken, self.settled = [], []
        self.server.routes += [
            Route("PUT", f"{NOTES}/(?P<subject>.+)", self._take),
            Route("GET", f"{NOTES}/(?P<subject>.+)", self._show),
        ]
        self.handler = MessageHandler(
            send=_send, read_back=_read_back, settled=lambda _, one: self.settled.append(one)
        )
        for module in ("attempt", "states"):
            rig.monkeypatch.setattr(f"derdesk.desk.sender.{module}.handler_for", lambda _: self.handler)

    def _take(self, request):
        self.taken.append((request.arguments["subject"], request.body.decode()))
        return SandboxResponse(b"<taken>0123456789</taken>")

    def _show(self, request):
        return SandboxResponse(dict(self.taken).get(request.arguments["subject"], "").encode())

    def queue(self, text, subject="a", kind="offers.note", **more):
        message = Message(kind=kind, subject=subject, summary=f"Note {text[:20]}", body=text.encode(), **more)
        return outbox.queue(self.desk, message)

    def deliver(self, message_id):
        return outbox.deliver(self.desk, [message_id])[0]

    def state(self, message_id):
        return outbox.get_message(self.desk, message_id).state


def _send(desk, session, message):
    session.call(PjmService.DR_HUB, "PUT", f"/notes/{message.subject}", body=message.body)
    return PjmReply(True, "sent")


def _read_back(desk, session, message):
    held = session.call(PjmService.DR_HUB, "GET", f"/notes/{message.subject}")
    return PjmReply(True, "read back") if held == message.body else None


def change_connection(desk, **changes):
    desk.pjm.save(replace(desk.pjm.connection, **changes))


def connection_to(sandbox, environment=Environment.TRAINING, **more):
    """A training or production connection whose every call goes to `sandbox`, which then wants `PASSWORD`."""
    sandbox.server.sign_on.password = PASSWORD
    files = {
        "certificate_file": str(sandbox.certificates.client),
        "ca_bundle_file": str(sandbox.certificates.authority),
    }
    return Connection(environment=environment, username="desk_user", server=sandbox.url, **(files | more))


def give_secrets(monkeypatch):
    monkeypatch.setenv("DERDESK_PASSWORD", PASSWORD)
    monkeypatch.setenv("DERDESK_CERTIFICATE_PASSWORD", "practice")


@contextmanager
def lone_sandbox(folder, monkeypatch):
    """Running, with no desk connected to it and no secret left over from another test."""
    monkeypatch.setattr(secrets, "_in_memory", {})
    with Sandbox(folder / "sandbox") as running:
        yield running


@contextmanager
def offline(desk):
    """Meanwhile the connection points at a port of ours where nothing listens."""
    server = desk.pjm.connection.server
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        change_connection(desk, server=f"https://127.0.0.1:{closed.getsockname()[1]}")
        yield
    change_connection(desk, server=server)


def eventually(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "It never happened"
        time.sleep(0.02)
    return result
