"""Spares large jobs some of the cost of managing memory."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_MANY_OBJECTS = 50_000


@contextmanager
def without_cycle_collection() -> Iterator[None]:
    """Turn the cycle collector off for the length of a block.

    Records hold no cycles, yet the collector would walk all of them again and again as they are made.
    """
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if gc.get_count()[0] > _MANY_OBJECTS:  # file them as old, which spares them two more walks
            gc.freeze()
            gc.unfreeze()
        if was_on:
            gc.enable()


def keep_freed_memory() -> None:
    """Have large temporary arrays reuse memory, since fresh pages cost more than the work on them.

    glibc gives back to the system any block larger than the largest freed so far, up to 32 MB (see
    M_MMAP_THRESHOLD in mallopt(3)). So one that large is freed, untouched. Elsewhere it changes nothing.
    """
    bytes(30 * 2**20)
