"""Checking a server's certificate as the operating system would."""

import ssl


def system_context() -> ssl.SSLContext:
    """A client's TLS context that asks the system whom to trust.

    Windows fetches a root certificate only when it first checks a chain itself, so Python's copy of its
    store lacks roots that a browser on the same machine accepts.
    """
    import truststore

    return truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def why_untrusted(error: ssl.SSLCertVerificationError) -> str:
    """The system's own words, which not every refusal carries as `verify_message`."""
    return str(getattr(error, "verify_message", None) or error).rstrip(".")
