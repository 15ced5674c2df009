"""The sandbox's HTTPS server, on loopback only."""

import logging
import re
import socket
import ssl
import sys
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from http.server import ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any

from derdesk.base.errors import InputError
from derdesk.sandbox.certificates import Certificates
from derdesk.sandbox.faults import Faults
from derdesk.sandbox.handler import Handler
from derdesk.sandbox.sign_on import SIGN_IN_PAGE, SignOn
from derdesk.sandbox.wire import RejectedError, Request, Response, Route, error_response
from derdesk.sandbox.world import World

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Served:
    """A request that got past the faults and the sign-on to a service."""

    method: str
    path: str
    organisation: str


class Server(ThreadingHTTPServer):
    request_queue_size = 64
    # On Windows the option would let a second sandbox take a port that is in use.
    allow_reuse_address = sys.platform != "win32"

    def __init__(self, world: World, routes: Sequence[Route], certificates: Certificates, port: int) -> None:
        try:
            super().__init__(("127.0.0.1", port), Handler)
        except (OSError, OverflowError) as error:
            raise InputError(f"The sandbox cannot use port {port} ({error}). Choose another.") from error
        self.world = world
        self.sign_on = SignOn()
        self.faults = Faults(self.sign_on.tokens)
        self.served: deque[Served] = deque(maxlen=10_000)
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

    def answer(self, request: Request) -> Response:
        try:
            for route in self.routes:
                if route.method == request.method and (match := re.fullmatch(route.pattern, request.path)):
                    return self._serve(route, replace(request, arguments=match.groupdict()))
            raise RejectedError(f"There is no {request.method} {request.path}", 404)
        except RejectedError as error:
            return error_response(error)
        except Exception as error:
            log.exception("The sandbox failed on %s", request.path)
            return error_response(RejectedError(f"The sandbox failed: {error!r}", 500))

    def _serve(self, route: Route, request: Request) -> Response:
        if route.needs_sign_on and not self.sign_on.is_signed_on(request):
            return SIGN_IN_PAGE
        if request.method == "GET" and request.body:
            raise RejectedError("A GET may not have a body")
        with self.world.lock:
            if self._stopped:
                raise RejectedError("The sandbox has stopped", 503)
            self.served.append(Served(request.method, request.path, request.organisation))
            return route.handle(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("A client went away", exc_info=True)
