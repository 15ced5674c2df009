"""Arrays of records as compact bytes."""

import zlib

import numpy as np
from numpy.typing import NDArray


def pack(records: NDArray[np.void]) -> bytes:
    """Pack an array of records as compressed bytes.

    Like bytes of every record are put side by side first, which makes them compress well.
    """
    octets = np.ascontiguousarray(records).reshape(-1).view(np.uint8).reshape(-1, records.dtype.itemsize)
    return zlib.compress(octets.T.tobytes(), 1)


def unpack(packed: bytes, dtype: np.dtype[np.void]) -> NDArray[np.void]:
    octets = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(dtype.itemsize, -1)
    return octets.T.copy().view(dtype).reshape(-1)
