"""PJM's sign-on: a client certificate and a password buy a cookie."""

import json
import secrets
from http.cookies import SimpleCookie

from derdesk.sandbox.certificates import PASSWORD
from derdesk.sandbox.wire import RejectedError, Request, Response, Route

SIGN_IN_PAGE = Response(
    b"<!DOCTYPE html><html><head><title>Sign in</title></head><body>Sign in</body></html>",
    content_type="text/html",
)


class SignOn:
    def __init__(self) -> None:
        self.tokens: set[str] = set()

    def routes(self) -> list[Route]:
        return [
            Route("POST", "/access/authenticate/pjmauthcert", self._authenticate, needs_sign_on=False),
            Route("POST", "/access/logout", self._log_out),
        ]

    def is_signed_on(self, request: Request) -> bool:
        return _token(request) in self.tokens

    def _authenticate(self, request: Request) -> Response:
        user, password = (request.headers.get(f"x-openam-{name}") for name in ("username", "password"))
        if not request.has_certificate or not user or password != PASSWORD:
            raise RejectedError("Authentication failed", 401)
        token = secrets.token_urlsafe(24)
        self.tokens.add(token)
        return Response(json.dumps({"tokenId": token}).encode(), content_type="application/json")

    def _log_out(self, request: Request) -> Response:
        self.tokens.discard(_token(request))
        return Response(b"{}", content_type="application/json")


def _token(request: Request) -> str:
    cookies = SimpleCookie(request.headers.get("cookie", ""))
    return next((cookies[name].value for name in ("pjmauth", "pjmauthtrain") if name in cookies), "")
