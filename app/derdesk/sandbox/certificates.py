"""The sandbox's own certificate authority, with a server and a client certificate."""

import ipaddress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import pkcs12
from cryptography.x509.oid import NameOID

from derdesk.base.permissions import create_private, make_private

PASSWORD = "practice"
_PEM = serialization.Encoding.PEM


@dataclass(frozen=True)
class SandboxCertificates:
    """The files of the sandbox's authority, server and client certificates."""

    authority: Path
    server: Path
    client: Path


def ensure_certificates(folder: Path) -> SandboxCertificates:
    files = SandboxCertificates(
        folder / "sandbox-ca.pem", folder / "sandbox-server.pem", folder / "sandbox-client.p12"
    )
    make_private(files.server, files.client)
    if all(path.exists() for path in vars(files).values()):
        return files
    authority_key, server_key, client_key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(3))
    files.authority.write_bytes(_issue("CA", authority_key, authority_key).public_bytes(_PEM))
    create_private(files.server)
    files.server.write_bytes(
        server_key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        + _issue("server", server_key, authority_key).public_bytes(_PEM)
    )
    encryption = serialization.BestAvailableEncryption(PASSWORD.encode())
    client = _issue("client", client_key, authority_key)
    create_private(files.client)
    files.client.write_bytes(
        pkcs12.serialize_key_and_certificates(b"practice", client_key, client, None, encryption)
    )
    return files


def _name(role: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, f"DER Desk sandbox {role}")])


def _issue(
    role: str, key: ec.EllipticCurvePrivateKey, authority_key: ec.EllipticCurvePrivateKey
) -> x509.Certificate:
    is_authority = key is authority_key
    now = datetime.now(UTC)  # TLS goes by the computer's clock, not the practice clock
    loopback = [x509.DNSName("localhost"), x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]
    usage = x509.KeyUsage(True, False, False, False, False, is_authority, is_authority, False, False)
    return (
        x509.CertificateBuilder()
        .subject_name(_name(role))
        .issuer_name(_name("CA"))
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + timedelta(days=3650))
        .add_extension(x509.BasicConstraints(is_authority, None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectAlternativeName(loopback), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(authority_key.public_key()), critical=False
        )
        .sign(authority_key, hashes.SHA256())
    )
