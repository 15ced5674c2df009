"""One HTTPS call under a cap on time and size. It follows no redirect and repeats nothing.

A failure before the first byte of the request is written is `NotSentError`; any later one is
`OutcomeUnknownError`. The kind of exception cannot tell the two apart, so the connection itself reports.
"""

import logging
import socket
import ssl
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from http.client import HTTPException
from typing import Any
from urllib.parse import urlsplit

import requests
import urllib3
from requests.adapters import HTTPAdapter
from urllib3.connection import HTTPSConnection
from urllib3.exceptions import HTTPError

from derdesk.base.system_trust import why_untrusted
from derdesk.pjm.errors import NotSentError, OutcomeUnknownError
from derdesk.pjm.replies import HttpReply

log = logging.getLogger(__name__)

MAX_REPLY_BYTES = 64_000_000
_CONNECT_TIMEOUT_S = 10.0
# A call may last this many reply time-outs in all, and longer by the time a slow line needs for its body.
_TIMEOUTS_A_CALL = 5
_SLOW_LINE_BYTES_A_SECOND = 50_000
# Firewalls drop idle connections without a word, and so does sleep.
_IDLE_S = 20.0
_SLOW_CALL_S = 5.0


@dataclass(eq=False)
class _PendingCall:
    """A call under way. It has a socket once its request starts to leave."""

    timeout_s: float
    before: Callable[[], None]
    sock: socket.socket | None = None
    cut_because: str = ""

    def cut(self, reason: str) -> None:
        self.cut_because = reason
        if self.sock is not None:
            with suppress(OSError):
                socket.socket.shutdown(self.sock, socket.SHUT_RDWR)


_current = threading.local()


class _ReportingConnection(HTTPSConnection):
    def request(self, *args: Any, **kwargs: Any) -> None:
        call: _PendingCall = _current.flight
        call.before()
        call.sock, self.timeout = self.sock, call.timeout_s
        super().request(*args, **kwargs)


class _Pool(urllib3.HTTPSConnectionPool):
    ConnectionCls = _ReportingConnection


class _Adapter(HTTPAdapter):
    """Used without a `requests.Session`, which would keep cookies and follow redirects."""

    def __init__(self, context: ssl.SSLContext, proxy_login: str) -> None:
        self._context, self._proxy_login = context, proxy_login
        super().__init__()

    def init_poolmanager(self, *args: Any, **kwargs: Any) -> None:
        super().init_poolmanager(*args, **kwargs, ssl_context=self._context)
        self.poolmanager.pool_classes_by_scheme = {"https": _Pool}

    def proxy_manager_for(self, proxy: str, **kwargs: Any) -> Any:
        manager = super().proxy_manager_for(proxy, **kwargs, ssl_context=self._context)
        manager.pool_classes_by_scheme = {"https": _Pool}
        return manager

    def proxy_headers(self, proxy: str) -> dict[str, str]:
        return urllib3.make_headers(
            proxy_basic_auth=self._proxy_login or None, proxy_basic_auth_encoding="utf-8"
        )

    def cert_verify(self, *args: Any, **kwargs: Any) -> None:
        """The context already says whom to trust; requests would add its own bundle to it."""


class Transport:
    """Sends HTTPS requests, directly or through a proxy.

    Safe to share between threads: each call has a connection to itself.
    """

    def __init__(
        self,
        context: ssl.SSLContext,
        proxy: str = "",
        proxy_login: str = "",
        before_call: Callable[[], None] = lambda: None,
    ) -> None:
        self._before_call = before_call
        self._adapter = _Adapter(context, proxy_login)
        self._proxies = {"https": proxy} if proxy else {}
        self._flights: set[_PendingCall] = set()
        self._used_at = time.time()

    def send(
        self, name: str, method: str, url: str, headers: Mapping[str, str], body: bytes, timeout_s: float
    ) -> HttpReply:
        """Send one request and read its whole reply.

        `name` is the service, for messages.
        """
        if urlsplit(url).scheme != "https":
            raise NotSentError(f"{name} is reached only over HTTPS. Correct its address under Settings.")
        if abs(time.time() - self._used_at) > _IDLE_S:
            self._adapter.close()
        self._used_at = time.time()
        call = _current.flight = _PendingCall(timeout_s, self._before_call)
        allowed_s = timeout_s * _TIMEOUTS_A_CALL + len(body) / _SLOW_LINE_BYTES_A_SECOND
        watchdog = threading.Timer(allowed_s, call.cut, ["took too long over its reply"])
        watchdog.daemon = True
        self._flights.add(call)
        watchdog.start()
        started_s, outcome = time.monotonic(), "not sent"
        try:
            reply = self._exchange(call, method, url, headers, body)
            outcome = f"HTTP {reply.status}"
            return reply
        except (HTTPError, HTTPException, OSError) as error:
            if call.sock is None:
                raise NotSentError(f"{name} could not be reached: {_why_unreachable(error)}") from error
            outcome = "no reply"
            raise OutcomeUnknownError(
                f"{name} {call.cut_because or _why_unanswered(error, call)}."
            ) from error
        finally:
            watchdog.cancel()
            self._flights.discard(call)
            took_s = time.monotonic() - started_s
            # A large desk makes thousands of ordinary calls an hour, which would crowd out the rest.
            if outcome != "HTTP 200" or took_s > _SLOW_CALL_S:
                log.info("%s %s %s: %s after %.2f s", name, method, urlsplit(url).path, outcome, took_s)

    def _exchange(
        self, call: _PendingCall, method: str, url: str, headers: Mapping[str, str], body: bytes
    ) -> HttpReply:
        # Python writes headers as Latin-1, which lets UTF-8 through byte for byte.
        encoded = {name: value.encode().decode("latin-1") for name, value in headers.items()}
        request = requests.Request(method, url, encoded, data=body).prepare()
        timeouts = (min(_CONNECT_TIMEOUT_S, call.timeout_s), call.timeout_s)
        received = bytearray()
        with self._adapter.send(request, stream=True, timeout=timeouts, proxies=self._proxies) as response:
            for chunk in response.iter_content(65_536):
                received += chunk
                if len(received) > MAX_REPLY_BYTES:
                    call.cut(f"sent more than {MAX_REPLY_BYTES // 10**6} MB, which is not read")
                    break
            if call.cut_because:
                raise ConnectionAbortedError
        return HttpReply(response.status_code, response.headers, bytes(received))

    def interrupt(self) -> None:
        for call in list(self._flights):
            call.cut("had not answered when DER Desk was closed")

    def close(self) -> None:
        """Unlike the adapter's own `close`, which leaves the sockets to the garbage collector."""
        for manager in (self._adapter.poolmanager, *self._adapter.proxy_manager.values()):
            for key in manager.pools.keys():  # noqa: SIM118 (it cannot be iterated)
                if pool := manager.pools.get(key):
                    pool.close()
        self._adapter.close()


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        wrapped = (argument for argument in error.args if isinstance(argument, BaseException))
        error = next(wrapped, None) or error.__cause__


def _why_unreachable(error: BaseException) -> str:
    for cause in _causes(error):
        if isinstance(cause, ssl.SSLCertVerificationError):
            return (
                f"its certificate is not trusted ({why_untrusted(cause)}). Check this computer's"
                " clock. If your company inspects TLS, choose its CA bundle under Settings › Connection."
            )
        if isinstance(cause, ssl.SSLError):
            return f"the secure connection failed ({cause.reason}). Check the certificate and the proxy."
        if "Tunnel connection failed: 407" in str(cause):
            return "the proxy wants a user name and password. Check them under Settings › Connection."
    if isinstance(error, requests.exceptions.ProxyError) or "Tunnel connection failed" in str(error):
        return "the proxy did not let the call through. Check its address under Settings › Connection."
    if any(isinstance(cause, socket.gaierror) for cause in _causes(error)):
        return "its name was not found. Check the network, and whether your company needs a proxy."
    return "nothing answers at its address. Check the network, and whether your company needs a proxy."


def _why_unanswered(error: BaseException, call: _PendingCall) -> str:
    for cause in _causes(error):
        if isinstance(cause, TimeoutError):
            return f"did not answer within {call.timeout_s:g} s"
        if isinstance(cause, ssl.SSLError) and "ALERT" in str(cause.reason):
            return (
                "would not take the certificate. Check that it is current, and uploaded to your PJM account"
            )
    return "broke off the connection before its reply was complete"
