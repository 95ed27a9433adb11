"""Whether this process is compiling, and for how long it has, so that progress can leave that time out."""

import contextlib
import threading
import time
from collections.abc import Iterator

_lock = threading.Lock()
_under_way = 0  # compilations, which may nest and overlap
_since = 0.0
_finished_seconds = 0.0


@contextlib.contextmanager
def noting() -> Iterator[None]:
    """Count the time inside this block as compiling. Loading from the cache is not counted."""
    global _under_way, _since, _finished_seconds
    with _lock:
        if not _under_way:
            _since = time.perf_counter()
        _under_way += 1
    try:
        yield
    finally:
        with _lock:
            _under_way -= 1
            if not _under_way:
                _finished_seconds += time.perf_counter() - _since


def compiling() -> bool:
    """Whether any thread of this process is compiling now."""
    return _under_way > 0


def seconds() -> float:
    """The wall time in which some thread was compiling, up to now."""
    with _lock:
        return _finished_seconds + (time.perf_counter() - _since if _under_way else 0.0)
