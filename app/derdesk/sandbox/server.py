"""The sandbox's HTTPS server, on loopback only."""

import logging
import re
import ssl
import threading
from collections.abc import Sequence
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from derdesk.sandbox.certificates import Certificates
from derdesk.sandbox.sign_on import SIGN_IN_PAGE, SignOn
from derdesk.sandbox.wire import RejectedError, Request, Response, Route, error_response
from derdesk.sandbox.world import World

log = logging.getLogger(__name__)


class Server(ThreadingHTTPServer):
    def __init__(self, world: World, routes: Sequence[Route], certificates: Certificates, port: int) -> None:
        super().__init__(("127.0.0.1", port), _Handler)
        self.world = world
        self.sign_on = SignOn()
        self._routes = [*self.sign_on.routes(), *routes]
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=certificates.authority)
        context.verify_mode = ssl.CERT_OPTIONAL  # only sign-on needs one
        context.load_cert_chain(certificates.server)
        self.socket = context.wrap_socket(self.socket, server_side=True, do_handshake_on_connect=False)
        self._thread = threading.Thread(target=self.serve_forever, args=[0.05], name="sandbox", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self.shutdown()
        self.server_close()

    def answer(self, request: Request) -> Response:
        try:
            for route in self._routes:
                if route.method == request.method and (match := re.fullmatch(route.pattern, request.path)):
                    if route.needs_sign_on and not self.sign_on.is_signed_on(request):
                        return SIGN_IN_PAGE
                    with self.world.lock:
                        return route.handle(replace(request, arguments=match.groupdict()))
            raise RejectedError(f"There is no {request.method} {request.path}", 404)
        except RejectedError as error:
            return error_response(error)
        except Exception as error:
            log.exception("The sandbox failed on %s", request.path)
            return error_response(RejectedError(f"The sandbox failed: {error!r}", 500))

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("A client went away", exc_info=True)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def _serve(self) -> None:
        url = urlsplit(self.path)
        request = Request(
            self.command,
            unquote(url.path),
            dict(parse_qsl(url.query)),
            {name.lower(): value for name, value in self.headers.items()},
            self.rfile.read(int(self.headers.get("Content-Length", 0))),
            has_certificate=bool(self.connection.getpeercert()),
        )
        response = self.server.answer(request)
        self.send_response(response.status)
        self.send_header("Content-Type", response.content_type)
        self.send_header("Content-Length", str(len(response.body)))
        for name, value in response.headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(response.body)

    do_GET = do_POST = do_PUT = _serve

    def log_message(self, format: str, *args: Any) -> None:
        log.debug(format, *args)
