"""Signs on once and carries every call to PJM. Safe to share between threads."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import requests

from derdesk.pjm.connection import Connection, Credentials, Service
from derdesk.pjm.errors import NotSentError, OutcomeUnknownError, RefusedError, SignOnRefusedError
from derdesk.pjm.tls import TlsAdapter, client_context

TIMEOUT_S = (10, 60)
_WITHOUT_SIGN_ON = (Service.DATA_MINER, Service.EMERGENCY_PROCEDURES)


@dataclass(frozen=True)
class Exchange:
    """One call, byte for byte. `status` is None when no reply came."""

    method: str
    url: str
    status: int | None
    sent: bytes
    received: bytes


class Session:
    def __init__(self, connection: Connection, credentials: Credentials) -> None:
        self.connection = connection
        self._credentials = credentials
        self._http = requests.Session()
        self._http.trust_env = False
        self._http.mount("https://", TlsAdapter(client_context(connection, credentials)))
        self._token = ""
        self._sign_on_lock = threading.Lock()
        self._local = threading.local()

    def call(
        self,
        service: Service,
        method: str,
        path: str,
        *,
        query: Mapping[str, str | int] | None = None,
        body: bytes = b"",
        headers: Mapping[str, str] | None = None,
        organisation: str = "",
    ) -> bytes:
        """The body of PJM's reply. Raises one of `derdesk.pjm.errors` unless that is HTTP 2xx."""
        sent_headers = {**({"Content-Type": "text/xml"} if body else {}), **(headers or {})}
        if organisation:
            sent_headers["Suma-Account"] = organisation
        if service is Service.DATA_MINER:
            sent_headers["Ocp-Apim-Subscription-Key"] = self._credentials.data_miner_key
        if service not in _WITHOUT_SIGN_ON:
            sent_headers["Cookie"] = f"{self.connection.cookie_name}={self._signed_on_token()}"
        reply = self._request(service, method, path, query, body, sent_headers)
        for exchanges in getattr(self._local, "recordings", ()):
            exchanges.append(Exchange(method, reply.url, reply.status_code, body, reply.content))
        if reply.status_code >= 500:
            raise OutcomeUnknownError(f"{service} failed with HTTP {reply.status_code}.")
        if reply.status_code >= 300:
            raise RefusedError(f"{service} refused (HTTP {reply.status_code}): {reply.text[:500]}")
        return reply.content

    @contextmanager
    def recording(self) -> Iterator[list[Exchange]]:
        """Gathers the calls that this thread makes meanwhile."""
        exchanges: list[Exchange] = []
        outer = getattr(self._local, "recordings", ())
        self._local.recordings = (*outer, exchanges)
        try:
            yield exchanges
        finally:
            self._local.recordings = outer

    def close(self) -> None:
        self._http.close()

    def _signed_on_token(self) -> str:
        with self._sign_on_lock:
            if not self._token:
                headers = {
                    "X-OpenAM-Username": self.connection.username,
                    "X-OpenAM-Password": self._credentials.password,
                    "Content-Type": "application/json",
                }
                reply = self._request(
                    Service.SIGN_ON, "POST", "/authenticate/pjmauthcert", None, b"", headers
                )
                if reply.status_code != 200:
                    raise SignOnRefusedError("PJM refused the sign-on. Check the user name and password.")
                self._token = reply.json()["tokenId"]
            return self._token

    def _request(
        self,
        service: Service,
        method: str,
        path: str,
        query: Mapping[str, str | int] | None,
        body: bytes,
        headers: Mapping[str, str],
    ) -> requests.Response:
        url = self.connection.base_url(service) + path
        try:
            return self._http.request(
                method,
                url,
                params=query,
                data=body,
                headers=headers,
                timeout=TIMEOUT_S,
                allow_redirects=False,
            )
        except requests.RequestException as error:
            raise NotSentError(f"{service} could not be reached. Check the network.") from error
