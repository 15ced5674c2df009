"""PJM's sign-on: a client certificate and a password buy a cookie."""

import json
import secrets
from email.header import decode_header, make_header
from http.cookies import SimpleCookie

from derdesk.sandbox.certificates import PASSWORD
from derdesk.sandbox.routing import RejectedError, Route, SandboxRequest, SandboxResponse

AUTHENTICATE_PATH = "/access/authenticate/pjmauthcert"
SIGN_IN_PAGE = SandboxResponse(
    b"<!DOCTYPE html><html><head><title>Sign in</title></head><body>Sign in</body></html>",
    content_type="text/html",
)


class SignOnService:
    """The sandbox's sign-on service.

    Any user name will do, with the sandbox's certificate and `password`.
    """

    def __init__(self) -> None:
        self.password = PASSWORD
        self.attempts = 0
        self.tokens: set[str] = set()

    def routes(self) -> list[Route]:
        return [
            Route("POST", AUTHENTICATE_PATH, self._authenticate, needs_sign_on=False),
            Route("POST", "/access/logout", self._log_out),
        ]

    def is_signed_on(self, request: SandboxRequest) -> bool:
        return _token(request) in self.tokens

    def _authenticate(self, request: SandboxRequest) -> SandboxResponse:
        user, password = (request.headers.get(f"x-openam-{name}") for name in ("username", "password"))
        self.attempts += 1
        if not request.has_certificate or not user or _decoded(password or "") != self.password:
            raise RejectedError("Authentication failed", 401)
        token = secrets.token_urlsafe(24)
        self.tokens.add(token)
        return SandboxResponse(json.dumps({"tokenId": token}).encode(), content_type="application/json")

    def _log_out(self, request: SandboxRequest) -> SandboxResponse:
        self.tokens.discard(_token(request))
        return SandboxResponse(b"{}", content_type="application/json")


def _decoded(header: str) -> str:
    return str(make_header(decode_header(header))) if header.startswith("=?UTF-8?") else header


def _token(request: SandboxRequest) -> str:
    cookies = SimpleCookie(request.headers.get("cookie", ""))
    return next((cookies[name].value for name in ("pjmauth", "pjmauthtrain") if name in cookies), "")
