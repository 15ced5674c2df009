"""Masks the secrets that this process has seen, so that one echoed by a server or a library is never
stored.
"""

from typing import AnyStr

_MASK = "[hidden]"
# Anything shorter would match ordinary words and numbers, and its mask would give it away.
_SHORTEST = 6
_secrets: list[str] = []


def register_secret(secret: str) -> None:
    if len(secret) >= _SHORTEST and secret not in _secrets:
        _secrets.append(secret)


def redact(content: AnyStr) -> AnyStr:
    for secret in sorted(_secrets, key=len, reverse=True):
        if isinstance(content, str):
            content = content.replace(secret, _MASK)
        else:
            content = content.replace(secret.encode(errors="replace"), _MASK.encode())
    return content
