"""The sandbox's HTTPS server, on loopback only. It writes each reply whole, or spoiled by a fault."""

import logging
import re
import socket
import ssl
import struct
import sys
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from derdesk.base.errors import InputError
from derdesk.base.safe_xml import MAX_XML_BYTES
from derdesk.sandbox.certificates import SandboxCertificates
from derdesk.sandbox.faults import ArmedFault, FaultInjector, SandboxFault
from derdesk.sandbox.routing import RejectedError, Route, SandboxRequest, SandboxResponse, error_response
from derdesk.sandbox.sign_on import SIGN_IN_PAGE, SignOnService
from derdesk.sandbox.world import World

log = logging.getLogger(__name__)

_LONGEST_STALL_S, _SLOW_S, _DRIP_S = 600.0, 45.0, 0.05
_REFUSAL = "Refused for practice"
_GATEWAY_REFUSAL = SandboxResponse(
    b'<Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/"><Body>'
    b'<SubmitResponse xmlns="http://emkt.pjm.com/emkt/xml">'
    b"<Error><Code>1</Code><Text>%s</Text><Line>1</Line></Error>"
    b"</SubmitResponse></Body></Envelope>" % _REFUSAL.encode()
)
_ENTITIES = SandboxResponse(
    b'<?xml version="1.0"?><!DOCTYPE a [<!ENTITY e0 "0123456789">'
    + b"".join(b'<!ENTITY e%d "%s">' % (depth, b"&e%d;" % (depth - 1) * 10) for depth in range(1, 10))
    + b"]><a>&e9;</a>"
)
_SERVER_ERROR = error_response(RejectedError("Internal server error", 500))
# Sent in place of the service's answer: the request itself goes no further.
_INSTEAD = {
    SandboxFault.BUSY: SandboxResponse(b"Too many calls", 429, "text/plain", {"Retry-After": "1"}),
    SandboxFault.SERVER_ERROR: _SERVER_ERROR,
    SandboxFault.SIGN_IN_PAGE: SIGN_IN_PAGE,
    SandboxFault.REFUSED_PASSWORD: error_response(RejectedError("Authentication failed", 401)),
}
_NO_LINGER = struct.pack("hh" if sys.platform == "win32" else "ii", 1, 0)


@dataclass(frozen=True)
class ServedRequest:
    """A request that got past the faults and the sign-on to a service."""

    method: str
    path: str
    organisation: str


class SandboxRequestHandler(BaseHTTPRequestHandler):
    """Reads one HTTP request and writes its reply, whole or spoiled by a fault."""

    server: "SandboxServer"
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 120

    def _serve(self) -> None:
        length = self.headers.get("Content-Length", "0")
        if not length.isdecimal() or int(length) > MAX_XML_BYTES:
            self.close_connection = True
            self._write(error_response(RejectedError("The body's length is missing or too great", 413)))
            return
        url = urlsplit(self.path)
        request = SandboxRequest(
            self.command,
            unquote(url.path),
            dict(parse_qsl(url.query)),
            {
                name.lower(): value.encode("latin-1").decode(errors="replace")
                for name, value in self.headers.items()
            },
            self.rfile.read(int(length)),
            has_certificate=bool(self.connection.getpeercert()),
        )
        if len(request.body) < int(length):  # the client went away halfway
            self.close_connection = True
        elif switch := self.server.faults.take(request):
            self._fail(switch, request)
        else:
            self._write(self.server.answer(request))

    do_GET = do_POST = do_PUT = _serve

    def _fail(self, switch: ArmedFault, request: SandboxRequest) -> None:
        match switch.fault:
            case fault if fault in _INSTEAD:
                self._write(_INSTEAD[fault])
            case SandboxFault.REFUSAL:
                is_gateway = request.path.startswith("/marketsgateway/")
                self._write(_GATEWAY_REFUSAL if is_gateway else error_response(RejectedError(_REFUSAL, 200)))
            case SandboxFault.REDIRECT:
                elsewhere = f"https://localhost:{self.server.server_port}/elsewhere"
                self._write(SandboxResponse(b"", 307, headers={"Location": elsewhere}))
            case SandboxFault.TIME_OUT:
                switch.released.wait(_LONGEST_STALL_S)
                self.close_connection = True
            case SandboxFault.RESET:
                self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _NO_LINGER)
                self.connection.close()
                self.close_connection = True
            case SandboxFault.EXPIRED_COOKIE:
                self.server.sign_on.tokens.clear()
                self._write(self.server.answer(request))
            case SandboxFault.SLOW:
                switch.released.wait(_SLOW_S)
                self._write(self.server.answer(request))
            case _:
                self._spoil(switch, self.server.answer(request))

    def _spoil(self, switch: ArmedFault, response: SandboxResponse) -> None:
        """The service has acted on the request; only its reply goes wrong."""
        match switch.fault:
            case SandboxFault.LATE_SERVER_ERROR:
                self._write(_SERVER_ERROR)
            case SandboxFault.ENTITIES:
                self._write(_ENTITIES)
            case SandboxFault.LOST_REPLY:
                self.close_connection = True
            case SandboxFault.CUT_OFF:
                self._start(response, {"Content-Length": str(len(response.body))})
                self.wfile.write(response.body[: len(response.body) // 2])
                self.close_connection = True
            case SandboxFault.OVERSIZED | SandboxFault.DRIP:
                self._start(response, {"Connection": "close"})
                piece, pause_s = (b" ", _DRIP_S) if switch.fault is SandboxFault.DRIP else (b" " * 2**20, 0)
                while not switch.released.wait(pause_s):  # until the client hangs up
                    self.wfile.write(piece)

    def _start(self, response: SandboxResponse, framing: Mapping[str, str]) -> None:
        self.send_response(response.status)
        for name, value in {"Content-Type": response.content_type, **framing, **response.headers}.items():
            self.send_header(name, value)
        self.end_headers()

    def _write(self, response: SandboxResponse) -> None:
        self._start(response, {"Content-Length": str(len(response.body))})
        self.wfile.write(response.body)

    def log_message(self, format: str, *args: Any) -> None:
        log.debug(format, *args)


class SandboxServer(ThreadingHTTPServer):
    """The sandbox's HTTPS server, which routes each request to a service."""

    request_queue_size = 64
    # On Windows the option would let a second sandbox take a port that is in use.
    allow_reuse_address = sys.platform != "win32"

    def __init__(
        self, world: World, routes: Sequence[Route], certificates: SandboxCertificates, port: int
    ) -> None:
        try:
            super().__init__(("127.0.0.1", port), SandboxRequestHandler)
        except (OSError, OverflowError) as error:
            raise InputError(f"The sandbox cannot use port {port} ({error}). Choose another.") from error
        self.world = world
        self.sign_on = SignOnService()
        self.faults = FaultInjector(self.sign_on.tokens)
        self.served: deque[ServedRequest] = deque(maxlen=10_000)
        self.routes = [*self.sign_on.routes(), *routes]
        self.clients: set[socket.socket] = set()
        self._stopped = False
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=certificates.authority)
        context.verify_mode = ssl.CERT_OPTIONAL  # only sign-on needs one
        context.load_cert_chain(certificates.server)
        self.socket = context.wrap_socket(self.socket, server_side=True, do_handshake_on_connect=False)
        self._thread = threading.Thread(target=self.serve_forever, args=[0.05], name="sandbox", daemon=True)

    def server_bind(self) -> None:
        """Without the reverse look-up of its own address that `HTTPServer` makes."""
        TCPServer.server_bind(self)
        self.server_name, self.server_port = "localhost", self.socket.getsockname()[1]

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped = True
        self.shutdown()
        self.server_close()
        for client in list(self.clients):
            with suppress(OSError):
                socket.socket.shutdown(client, socket.SHUT_RDWR)
        self.faults.clear()

    def process_request(self, request: Any, client_address: Any) -> None:
        self.clients.add(request)
        super().process_request(request, client_address)

    def shutdown_request(self, request: Any) -> None:
        self.clients.discard(request)
        super().shutdown_request(request)

    def answer(self, request: SandboxRequest) -> SandboxResponse:
        try:
            for route in self.routes:
                if route.method == request.method and (match := re.fullmatch(route.pattern, request.path)):
                    return self._serve(route, replace(request, arguments=match.groupdict()))
            raise RejectedError(f"NotFoundException: there is no {request.method} {request.path}", 500)
        except RejectedError as error:
            return error_response(error)
        except Exception as error:
            log.exception("The sandbox failed on %s", request.path)
            return error_response(RejectedError(f"The sandbox failed: {error!r}", 500))

    def _serve(self, route: Route, request: SandboxRequest) -> SandboxResponse:
        if route.needs_sign_on and not self.sign_on.is_signed_on(request):
            return SIGN_IN_PAGE
        if request.method == "GET" and request.body:
            raise RejectedError("A GET may not have a body")
        with self.world.lock:
            if self._stopped:
                raise RejectedError("The sandbox has stopped", 503)
            self.served.append(ServedRequest(request.method, request.path, request.organisation))
            return route.handle(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("A client went away", exc_info=True)
