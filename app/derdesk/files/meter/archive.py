"""Source files are kept as evidence, compressed a piece at a time so that a large one needs little memory."""

from collections.abc import Iterable

from derdesk.files.tables.source import Source

# Large, because between pieces this thread must wait its turn for the interpreter.
_PIECE_BYTES = 1 << 24


def compress(source: Source) -> list[tuple[int, bytes]]:
    """Each piece's size, and its Zstandard frame."""
    import pyarrow

    codec = pyarrow.Codec("zstd", compression_level=1)
    with source.open() as stream:
        pieces = iter(lambda: stream.read(_PIECE_BYTES), b"")
        return [(len(piece), codec.compress(piece, asbytes=True)) for piece in pieces]


def expand(pieces: Iterable[tuple[int, bytes]]) -> bytes:
    import pyarrow

    codec = pyarrow.Codec("zstd")
    return b"".join(codec.decompress(packed, size, asbytes=True) for size, packed in pieces)
