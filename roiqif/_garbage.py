"""Keeps Python's garbage collector off objects that last as long as the process."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def lasting_objects() -> Iterator[None]:
    """Pauses the collector during a block of imports or set-up, and exempts the block's objects from later scans."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
