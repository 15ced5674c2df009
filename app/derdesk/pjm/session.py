"""Signs on once and carries every call to PJM. Safe to share between threads.

The HTTPS and certificate libraries load at the first call, so that start-up does not wait for them.
"""

import base64
import json
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from typing import TYPE_CHECKING
from urllib.parse import urlencode

from derdesk import __version__
from derdesk.base.errors import PjmError
from derdesk.base.redaction import redact, register_secret
from derdesk.market.connection import Connection, Credential
from derdesk.pjm.connection import CredentialSource, PjmService, base_url
from derdesk.pjm.errors import NotSentError, OutcomeUnknownError, RefusedError, SignOnRefusedError
from derdesk.pjm.replies import HttpReply, asks_to_sign_on, require_success
from derdesk.pjm.sign_on_details import REFUSED_STATUSES

if TYPE_CHECKING:
    from derdesk.pjm.tls import ClientCertificate
    from derdesk.pjm.transport import Transport

REFUSAL = (
    "PJM refused the sign-on. So that the account is not locked, it is not tried again until you"
    " enter the password again."
)
_WITHOUT_SIGN_ON = (PjmService.DATA_MINER, PjmService.EMERGENCY_PROCEDURES)
_SIGN_OFF_TIMEOUT_S = 1.0


@dataclass(frozen=True)
class HttpExchange:
    """One call, byte for byte. `status` is None when no reply came."""

    method: str
    url: str
    status: int | None
    sent: bytes
    received: bytes
    turned_away: bool = False


class Session:
    """A signed-on session that carries calls to PJM's services. Safe to share between threads."""

    def __init__(
        self,
        connection: Connection,
        credentials: CredentialSource,
        before_call: Callable[[], None] = lambda: None,
    ) -> None:
        """`before_call` runs just before each request's first byte, and may raise `NotSentError`."""
        self._before_call = before_call
        self.connection = connection
        # Seconds by which this computer's clock was ahead of PJM's at sign-on.
        self.clock_ahead_s: float | None = None
        self._credentials = credentials
        self._transports: dict[bool, Transport] = {}
        self._token = ""
        self._refused = False
        self._sign_on_lock = threading.Lock()
        self._local = threading.local()

    def call(
        self,
        service: PjmService,
        method: str,
        path: str,
        *,
        query: Mapping[str, str | int] | None = None,
        body: bytes = b"",
        headers: Mapping[str, str] | None = None,
        organisation: str = "",
    ) -> bytes:
        """The body of PJM's reply. Raises one of `derdesk.pjm.errors` unless it is a plain answer."""
        url = base_url(self.connection, service) + path + (f"?{urlencode(query)}" if query else "")
        sent_headers = {**({"Content-Type": "text/xml"} if body else {}), **(headers or {})}
        if organisation:
            sent_headers["Suma-Account"] = organisation
        if service is PjmService.DATA_MINER:
            sent_headers["Ocp-Apim-Subscription-Key"] = self._credentials.get(Credential.DATA_MINER_KEY)
        if service in _WITHOUT_SIGN_ON:
            reply = self._recorded(service, method, url, sent_headers, body)
        else:
            reply = self._signed_on(service, method, url, sent_headers, body)
        require_success(service, reply)
        return reply.body

    def sign_on_afresh(self) -> None:
        self._current_token(expired=self._token)

    def _current_token(self, *, expired: str) -> str:
        """The cookie's value: the one in hand, unless that is the `expired` one."""
        with self._sign_on_lock:
            if self._token in ("", expired):
                self._token = ""
                self._token = self._authenticate()
            return self._token

    def certificate(self) -> "ClientCertificate":
        from derdesk.pjm.tls import read_certificate

        return read_certificate(
            self.connection.certificate_file, lambda: self._credentials.get(Credential.CERTIFICATE_PASSWORD)
        )

    @contextmanager
    def recording(self) -> Iterator[list[HttpExchange]]:
        """Gathers the calls that this thread makes meanwhile, other than signing on."""
        exchanges: list[HttpExchange] = []
        outer = getattr(self._local, "recordings", ())
        self._local.recordings = (*outer, exchanges)
        try:
            yield exchanges
        finally:
            self._local.recordings = outer

    def interrupt(self) -> None:
        """Give up on the calls under way. Their outcome is unknown."""
        for transport in list(self._transports.values()):
            transport.interrupt()

    def close(self) -> None:
        token, self._token = self._token, ""
        if token:
            url = base_url(self.connection, PjmService.SIGN_ON) + "/logout"
            with suppress(PjmError):
                self._transport().send(
                    PjmService.SIGN_ON, "POST", url, self._cookie(token), b"", _SIGN_OFF_TIMEOUT_S
                )
        for transport in list(self._transports.values()):
            transport.close()

    def _signed_on(
        self, service: PjmService, method: str, url: str, headers: Mapping[str, str], body: bytes
    ) -> HttpReply:
        token = ""
        for _ in range(2):
            token = self._current_token(expired=token)
            reply = self._recorded(service, method, url, {**headers, **self._cookie(token)}, body)
            if not asks_to_sign_on(reply):
                return reply
        cure = f"Ask your PJM account manager whether this user has access to {service}."
        raise NotSentError(f"{service} keeps asking us to sign in, though the sign-on worked. {cure}")

    def _cookie(self, token: str) -> dict[str, str]:
        return {"Cookie": f"{self.connection.cookie_name}={token}"}

    def _recorded(
        self, service: PjmService, method: str, url: str, headers: Mapping[str, str], body: bytes
    ) -> HttpReply:
        recordings = getattr(self._local, "recordings", ())
        try:
            reply = self._send(service, method, url, headers, body)
        except OutcomeUnknownError:
            for exchanges in recordings:
                exchanges.append(HttpExchange(method, url, None, body, b""))
            raise
        for exchanges in recordings:
            turned_away = asks_to_sign_on(reply) or 400 <= reply.status < 500
            exchanges.append(HttpExchange(method, url, reply.status, body, redact(reply.body), turned_away))
        return reply

    def _send(
        self, service: PjmService, method: str, url: str, headers: Mapping[str, str], body: bytes
    ) -> HttpReply:
        for name, value in headers.items():
            # Checked here because the library's own complaint would quote the value, which may be a secret.
            if value.startswith(" ") or any(character < " " for character in value):
                raise NotSentError(f"The text for {name} has a line break or a leading space. Type it again.")
        transport = self._transport(with_certificate=service is PjmService.SIGN_ON)
        headers = {"User-Agent": f"DER-Desk/{__version__}", **headers}
        return transport.send(service, method, url, headers, body, self.connection.reply_timeout_s)

    def _transport(self, *, with_certificate: bool = False) -> "Transport":
        from derdesk.pjm.tls import present_certificate, verifying_context
        from derdesk.pjm.transport import Transport

        if with_certificate not in self._transports:
            context, user = verifying_context(self.connection.ca_bundle_file), self.connection.proxy_username
            if with_certificate:
                present_certificate(context, self.certificate())
            login = f"{user}:{self._credentials.get(Credential.PROXY_PASSWORD)}" if user else ""
            self._transports.setdefault(
                with_certificate, Transport(context, self.connection.proxy, login, self._before_call)
            )
        return self._transports[with_certificate]

    def _authenticate(self) -> str:
        if self._refused or self._credentials.is_refused():
            raise SignOnRefusedError(REFUSAL)
        headers = {
            "X-OpenAM-Username": _openam_text(self.connection.username),
            "X-OpenAM-Password": _openam_text(self._credentials.get(Credential.PASSWORD)),
            "Content-Type": "application/json",
        }
        url = base_url(self.connection, PjmService.SIGN_ON) + "/authenticate/pjmauthcert"
        try:
            reply = self._send(PjmService.SIGN_ON, "POST", url, headers, b"")
            if str(reply.status) not in self.connection.detail(REFUSED_STATUSES).split():
                require_success(PjmService.SIGN_ON, reply)
        except (OutcomeUnknownError, RefusedError) as error:
            # Whatever became of the sign-on, the message that waits behind it has not left.
            raise NotSentError(str(error)) from error
        token = _token_in(reply)
        if not token:
            self._refused = True
            self._credentials.note_refusal()
            raise SignOnRefusedError(REFUSAL)
        register_secret(token)
        with suppress(ValueError):
            self.clock_ahead_s = (
                time.time() - parsedate_to_datetime(reply.headers.get("Date", "")).timestamp()
            )
        return token


def _token_in(reply: HttpReply) -> str:
    """Empty if PJM answered with anything else, such as a demand to change the password."""
    if reply.status >= 300:
        return ""
    try:
        answer = json.loads(reply.body)
    except (ValueError, RecursionError):
        raise NotSentError("The reply to the sign-on could not be read.") from None
    token = answer.get("tokenId") if isinstance(answer, dict) else None
    return token if isinstance(token, str) else ""


def _openam_text(text: str) -> str:
    """The sign-on server takes what a header cannot carry as an RFC 2047 word."""
    is_plain = text.isascii() and text == text.strip()
    return text if is_plain else f"=?UTF-8?B?{base64.b64encode(text.encode()).decode()}?="
