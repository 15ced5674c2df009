"""TLS for calls to PJM: always verified, and for sign-on with the user's PKCS#12 certificate."""

import secrets
import ssl
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import pkcs12
from cryptography.x509 import NameOID

from derdesk.base.system_trust import system_context
from derdesk.pjm.errors import NotSentError

_LARGEST_FILE = 1_000_000


class CertificateError(NotSentError):
    """The user's certificate or CA bundle cannot be used."""


@dataclass(frozen=True, repr=False)
class ClientCertificate:
    """The user's certificate and private key, for signing on.

    `pem` holds the chain, and the key encrypted under `pem_password`, which is never stored.
    """

    holder: str
    expires_at: datetime
    pem: bytes
    pem_password: bytes


def verifying_context(ca_bundle_file: str) -> ssl.SSLContext:
    """A TLS context that trusts the bundle alone if there is one, and otherwise what the system trusts."""
    try:
        context = ssl.create_default_context(cafile=ca_bundle_file) if ca_bundle_file else system_context()
    except ssl.SSLError:
        cure = "Ask your IT department for the company's root certificate as PEM (Base-64)."
        raise CertificateError(f"{ca_bundle_file} holds no PEM certificate. {cure}") from None
    except OSError as error:
        raise CertificateError(_unreadable(ca_bundle_file, error)) from error
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    return context


def read_certificate(file: str, password: Callable[[], str]) -> ClientCertificate:
    """Read the user's PKCS#12 file.

    `password` is called only if the file needs one.
    """
    bundle = _open_bundle(file, password)
    if bundle.key is None or bundle.cert is None:
        raise CertificateError(f"{file} holds no private key. Export it again with its key.")
    pem_password = secrets.token_hex(32).encode()
    encoding, encryption = serialization.Encoding.PEM, serialization.BestAvailableEncryption(pem_password)
    pem = bundle.key.private_bytes(encoding, serialization.PrivateFormat.PKCS8, encryption)
    pem += b"".join(
        item.certificate.public_bytes(encoding) for item in (bundle.cert, *bundle.additional_certs)
    )
    certificate = bundle.cert.certificate
    names = certificate.subject.get_attributes_for_oid(NameOID.COMMON_NAME)
    holder = str(names[0].value) if names else certificate.subject.rfc4514_string()
    return ClientCertificate(holder, certificate.not_valid_after_utc, pem, pem_password)


def _open_bundle(file: str, password: Callable[[], str]) -> pkcs12.PKCS12KeyAndCertificates:
    try:
        with Path(file).open("rb") as stream:
            data = stream.read(_LARGEST_FILE)
    except OSError as error:
        raise CertificateError(_unreadable(file, error)) from error
    if not data.startswith(b"\x30"):  # every PKCS#12 file is one ASN.1 sequence
        raise CertificateError(
            f"{file} is not a PKCS#12 file. Choose the .pfx or .p12 file that holds the key."
        )
    try:
        return pkcs12.load_pkcs12(data, None)
    except ValueError:
        typed = password().encode()
    try:
        return pkcs12.load_pkcs12(data, typed)
    except ValueError:
        cause = "its password is wrong, or it is not a .pfx or .p12 file"
        raise CertificateError(
            f"{file} cannot be opened: {cause}. Enter the certificate's password again."
        ) from None


def present_certificate(context: ssl.SSLContext, certificate: ClientCertificate) -> None:
    # `ssl` reads keys only from files, so the encrypted key passes through one.
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "client.pem")
            path.write_bytes(certificate.pem)
            context.load_cert_chain(path, password=certificate.pem_password)
    except OSError as error:
        raise CertificateError(f"The certificate of {certificate.holder} cannot be used: {error}.") from error


def _unreadable(file: str, error: OSError) -> str:
    return f"{file} cannot be read ({error.strerror}). Choose the file again under Settings › Connection."
