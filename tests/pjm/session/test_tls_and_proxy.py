"""The server is always verified, directly or through a company's proxy."""

import base64
import select
import socket
import threading
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer

import pytest
import trustme

from derdesk.pjm.connection import PjmService
from derdesk.pjm.errors import NotSentError, OutcomeUnknownError
from derdesk.sandbox.certificates import SandboxCertificates, ensure_certificates
from derdesk.sandbox.server import SandboxServer
from tests.support.trust import Notes, change_connection


@pytest.fixture
def notes(rig):
    return Notes(rig)


def put(notes):
    return notes.desk.pjm.session().call(PjmService.DR_HUB, "PUT", "/notes/a", body=b"one")


class Tunnel(BaseHTTPRequestHandler):
    """Leads to the sandbox and nowhere else."""

    def do_CONNECT(self):
        self.server.seen.append(str(self.headers))
        if self.headers.get("Proxy-Authorization") != self.server.login:
            self.send_error(407)
            return
        with socket.create_connection(("127.0.0.1", self.server.sandbox_port)) as far:
            self.send_response(200)
            self.end_headers()
            other = {self.connection: far, far: self.connection}
            while data := (ready := select.select(list(other), [], [])[0][0]).recv(65_536):
                other[ready].sendall(data)
        self.close_connection = True

    def log_message(self, *_):
        pass


@pytest.fixture
def proxy(notes):
    with ThreadingTCPServer(("127.0.0.1", 0), Tunnel) as server:
        server.daemon_threads, server.handle_error = True, lambda *_: None
        server.seen, server.login, server.sandbox_port = [], None, notes.server.server_port
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        change_connection(notes.desk, proxy=f"http://127.0.0.1:{server.server_address[1]}")
        yield server
        server.shutdown()


def test_a_server_that_is_not_trusted_never_sees_the_password(notes):
    change_connection(notes.desk, ca_bundle_file="")
    with pytest.raises(NotSentError, match=r"certificate is not trusted.*CA bundle"):
        put(notes)
    assert notes.server.sign_on.attempts == 0


def test_a_trusted_certificate_for_another_name_is_refused(notes, rig, tmp_path):
    authority, own = trustme.CA(), rig.sandbox.certificates
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("other.invalid").private_key_and_cert_chain_pem.write_to_path(tmp_path / "other.pem")
    server = SandboxServer(
        rig.world, [], SandboxCertificates(own.authority, tmp_path / "other.pem", own.client), 0
    )
    server.start()
    address = f"https://127.0.0.1:{server.server_port}"
    change_connection(notes.desk, server=address, ca_bundle_file=str(tmp_path / "ca.pem"))
    with pytest.raises(NotSentError, match=r"not trusted.*mismatch"):
        put(notes)
    server.stop()
    assert server.sign_on.attempts == 0


def test_a_client_certificate_that_the_server_does_not_know_sends_nothing(notes, tmp_path):
    change_connection(notes.desk, certificate_file=str(ensure_certificates(tmp_path).client))
    with pytest.raises(NotSentError, match=r"would not take the certificate|broke off"):
        put(notes)
    assert notes.taken == []


def test_plain_http_is_never_used(notes, rig):
    change_connection(notes.desk, server=rig.sandbox.url.replace("https", "http"))
    with pytest.raises(NotSentError, match="only over HTTPS"):
        put(notes)


def test_a_proxy_carries_the_calls_without_seeing_them(notes, proxy):
    put(notes)
    assert len(notes.taken) == 1
    assert proxy.seen
    assert not [headers for headers in proxy.seen if "OpenAM" in headers or "pjmauth" in headers]


def test_the_server_is_verified_through_a_proxy_too(notes, proxy):
    change_connection(notes.desk, ca_bundle_file="")
    with pytest.raises(NotSentError, match="not trusted"):
        put(notes)


def test_a_reply_lost_behind_a_proxy_is_unknown(notes, proxy):
    notes.faults.arm("lost-reply")
    with pytest.raises(OutcomeUnknownError):
        put(notes)


def test_a_proxy_may_want_a_login(notes, proxy, monkeypatch):
    proxy.login = "Basic " + base64.b64encode(b"clerk:through-the-wall").decode()
    with pytest.raises(NotSentError, match="proxy wants a user name"):
        put(notes)
    monkeypatch.setenv("DERDESK_PROXY_PASSWORD", "through-the-wall")
    change_connection(notes.desk, proxy_username="clerk")
    put(notes)
    assert len(notes.taken) == 1
