"""TLS for calls to PJM: always verified, with the user's PKCS#12 certificate."""

import secrets
import ssl
import tempfile
from pathlib import Path
from typing import Any

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import pkcs12
from requests.adapters import HTTPAdapter

from derdesk.pjm.connection import Connection, Credentials
from derdesk.pjm.errors import NotSentError


class TlsAdapter(HTTPAdapter):
    def __init__(self, context: ssl.SSLContext) -> None:
        self._context = context
        super().__init__()

    def init_poolmanager(self, *args: Any, **kwargs: Any) -> None:
        super().init_poolmanager(*args, **kwargs, ssl_context=self._context)

    def cert_verify(self, *args: Any, **kwargs: Any) -> None:
        """The context already says whom to trust; requests would add its own bundle to it."""


def client_context(connection: Connection, credentials: Credentials) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=connection.ca_bundle_file or None)
        data = Path(connection.certificate_file).read_bytes()
        key, certificate, chain = pkcs12.load_key_and_certificates(
            data, credentials.certificate_password.encode() or None
        )
    except (OSError, ValueError) as error:
        raise NotSentError(f"The certificate cannot be read: {error}. Check it in Settings.") from error
    if key is None or certificate is None:
        raise NotSentError(
            f"{connection.certificate_file} holds no private key. Export it again with its key."
        )
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    # `ssl` reads keys only from files, so the key passes through one, under a password that is never stored.
    password = secrets.token_hex(32).encode()
    pem = key.private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.PKCS8,
        serialization.BestAvailableEncryption(password),
    ) + b"".join(item.public_bytes(serialization.Encoding.PEM) for item in (certificate, *chain))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "client.pem")
        path.write_bytes(pem)
        context.load_cert_chain(path, password=password)
    return context
