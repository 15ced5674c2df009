"""Compresses the source files that are kept as evidence, a piece at a time so that a large one needs little
memory.
"""

from collections.abc import Iterable
from io import BufferedIOBase
from typing import cast

from derdesk.files.tables.source import InputFile

# Large, because between pieces this thread must wait its turn for the interpreter.
_PIECE_BYTES = 1 << 23


def compress(source: InputFile) -> list[tuple[int, bytes]]:
    """Compress a file, giving each piece's size and its Zstandard frame."""
    import pyarrow

    codec = pyarrow.Codec("zstd", compression_level=1)
    # One buffer for every piece: fresh memory costs more than the reading does.
    buffer = memoryview(bytearray(min(source.size + 1, _PIECE_BYTES)))
    with source.open() as stream:
        sizes = iter(lambda: cast(BufferedIOBase, stream).readinto(buffer), 0)
        return [(size, codec.compress(buffer[:size], asbytes=True)) for size in sizes]


def decompress(pieces: Iterable[tuple[int, bytes]]) -> bytes:
    import pyarrow

    codec = pyarrow.Codec("zstd")
    return b"".join(codec.decompress(packed, size, asbytes=True) for size, packed in pieces)
