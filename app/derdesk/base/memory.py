"""Pauses the garbage collector while very many objects are made."""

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
