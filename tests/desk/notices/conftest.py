import threading
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from derdesk.desk import asks, secrets
from derdesk.desk.mail.sender import send_due
from derdesk.desk.notices.area import PageHost
from derdesk.desk.notices.notifier import queue_due_notices
from derdesk.desk.notices.settings import set_enabled
from derdesk.desk.notices.shift import pass_on_alarms
from derdesk.market.mail import MailLane
from tests.support.mail import MailServer
from tests.support.notices import add_sites


@pytest.fixture(autouse=True)
def no_secrets_left(monkeypatch):
    monkeypatch.setattr(secrets, "_in_memory", {})


@pytest.fixture
def run(desk, tmp_path):
    """Three sites in Chicago, with notices on. `run(minutes)` does the background work after that long, and
    returns the new mail by its recipient's first two letters.
    """
    add_sites(desk, tmp_path, zone="COMED")
    desk.clock.set(desk.now().replace(second=0, microsecond=0), speed=0)
    asks.set_margin(desk, 0)
    with MailServer(desk) as server:
        set_enabled(desk, "North", True)

        def work(minutes=0):
            desk.clock.set(desk.now() + timedelta(minutes=minutes), speed=0)
            server.raw.clear()
            queue_due_notices(desk)
            pass_on_alarms(desk)
            for lane in MailLane:
                send_due(desk, lane, threading.Event())
            new = {message["To"][:2]: message for message in server.messages}
            assert len(new) == len(server.raw)
            return new

        work.server = server
        yield work


@pytest.fixture
def page(desk, run):
    host = PageHost(desk)
    host.update()
    yield host
    host.stop()


@pytest.fixture
def web():
    """A web server that keeps each request's path and body."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.calls.append((self.path, self.rfile.read(int(self.headers.get("Content-Length", 0)))))
            self.send_response(server.status)
            self.end_headers()

        do_GET = do_POST

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.status, server.address = [], 200, f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()
