"""The columns that grow fastest, kept compressed: PJM's XML shrinks some thirty times.

Each is named `packed_` and what it holds. A value is a zlib stream, whose checksum shows damage.
"""

import zlib

from derdesk.base.errors import CorruptDatabaseError


def pack(content: bytes | str) -> bytes:
    return zlib.compress(content.encode() if isinstance(content, str) else content)


def unpack(packed: bytes, what: str) -> bytes:
    """Give back the very bytes that were packed. `what` names them in the error, if they are damaged."""
    try:
        return zlib.decompress(packed)
    except (zlib.error, TypeError) as error:
        raise CorruptDatabaseError(describe_damage(what)) from error


def describe_damage(what: str) -> str:
    return f"The stored copy of {what} is damaged. A backup from before the damage still holds it."
