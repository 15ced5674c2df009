"""TLS for a broker and for PJM's link, from PEM files."""

import ssl

from derdesk.base.errors import FileError
from derdesk.base.system_trust import system_context, why_untrusted


def tls_context(
    ca_file: str, certificate_file: str, key_file: str, password: str = "", *, server: bool = False
) -> ssl.SSLContext:
    """A TLS context from PEM files.

    The other end's certificate is always checked: against `ca_file`, or what the system trusts.
    """
    protocol = ssl.PROTOCOL_TLS_SERVER if server else ssl.PROTOCOL_TLS_CLIENT
    context = ssl.SSLContext(protocol) if ca_file or server else system_context()
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.verify_mode = ssl.CERT_REQUIRED
    try:
        if ca_file:
            context.load_verify_locations(ca_file)
        elif server:
            context.load_default_certs()
    except OSError as error:
        raise FileError(ca_file, _cause(error), "Choose the authority's certificate, in PEM form.") from error
    try:
        if certificate_file:
            # Given no password at all, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(certificate_file, key_file or None, lambda: password)
    except OSError as error:
        cure = "Choose a PEM certificate and its own key, and check the key's password."
        raise FileError(certificate_file, _cause(error), cure) from error
    return context


def _cause(error: OSError) -> str:
    return (
        "it cannot be loaded" if isinstance(error, ssl.SSLError) else f"it cannot be read ({error.strerror})"
    )


def connection_problem(place: str, error: BaseException) -> str:
    """Why a connection to `place` failed, and what to check."""
    if isinstance(error, ssl.SSLCertVerificationError):
        cause = why_untrusted(error)
        return f"The certificate of {place} is not trusted: {cause}. Check the authority's certificate."
    if isinstance(error, ssl.SSLError):
        return f"TLS with {place} failed ({error.reason or error}). Check the port and the certificates."
    cause = getattr(error, "strerror", None) or str(error) or "no answer"
    return f"{place} cannot be reached ({cause}). Check the address, and that it is running."
