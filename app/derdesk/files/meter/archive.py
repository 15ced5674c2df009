"""Compresses the source files that are kept as evidence, a piece at a time so that a large one needs little
memory.
"""

from collections.abc import Iterable, Sequence
from io import BufferedIOBase
from typing import cast

import zstandard

from derdesk.files.tables.source import InputFile

# Large, because between pieces this thread must wait its turn for the interpreter.
_PIECE_BYTES = 1 << 23


def compress(source: InputFile) -> list[tuple[int, bytes]]:
    """Compress a file, giving each piece's size and its Zstandard frame."""
    compressor = zstandard.ZstdCompressor(level=1)
    # One buffer for every piece: fresh memory costs more than the reading does.
    buffer = memoryview(bytearray(min(source.size + 1, _PIECE_BYTES)))
    with source.open() as stream:
        sizes = iter(lambda: cast(BufferedIOBase, stream).readinto(buffer), 0)
        return [(size, compressor.compress(buffer[:size])) for size in sizes]


def decompress(pieces: Iterable[tuple[int, bytes]]) -> bytes:
    decompressor = zstandard.ZstdDecompressor()
    return b"".join(decompressor.decompress(packed, size) for size, packed in pieces)


def are_same_file(ours: Sequence[tuple[int, bytes]], theirs: Sequence[tuple[int, bytes]]) -> bool:
    """By content, since another version of the library may compress the same bytes differently."""
    return [size for size, _ in ours] == [size for size, _ in theirs] and all(
        one == other or decompress([one]) == decompress([other])
        for one, other in zip(ours, theirs, strict=True)
    )
