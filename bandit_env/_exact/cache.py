"""Tables that take seconds to build, kept on disk. Losing one costs only the time to build it again."""

import contextlib
import io
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandit_env._files import atomic
from bandit_env._files.paths import user_path

Table = NDArray[Any]

_BUILDING = threading.Lock()
_LONGEST_WAIT = 300  # seconds, for another process that builds. It may have been suspended
_CHUNK = 2**22


def cached(name: str, build: Callable[[], Table]) -> Table:
    """The read-only table stored as `name`, which must change whenever the table's content does."""
    files = [folder / f"{name}.npy" for folder in _folders()]
    if (table := _load(files)) is not None:
        return table
    with _BUILDING, _writable(files) as file:
        if (table := _load(files)) is not None:  # another process built it meanwhile
            return table
        table = build()
        table.flags.writeable = False
        if file:
            with contextlib.suppress(OSError):
                atomic.write(file, _stored_form(table))
    return table


def _folders() -> Iterator[Path]:
    """The user's cache folder, and then a private temporary one in case that is read-only."""
    if chosen := os.environ.get("BANDIT_ENV_CACHE"):
        yield user_path("BANDIT_ENV_CACHE", chosen)
    elif base := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        yield Path(base, "bandit-env")
    else:
        with contextlib.suppress(RuntimeError):  # there is no home folder
            yield Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "bandit-env"
    with contextlib.suppress(OSError):
        yield Path(tempfile.gettempdir(), f"bandit-env-{_user()}")


def _user() -> int:
    return os.getuid() if hasattr(os, "getuid") else 0  # on Windows, each user has a temporary folder


def _is_trusted(folder: Path) -> bool:
    """Anybody could have made the temporary folder."""
    return folder.name != f"bandit-env-{_user()}" or folder.lstat().st_uid == _user()


@contextlib.contextmanager
def _writable(files: list[Path]) -> Iterator[Path | None]:
    """The first of the files whose folder can be locked for writing."""
    from filelock import FileLock, Timeout

    for file in files:
        lock = FileLock(file.with_name("lock"), timeout=_LONGEST_WAIT)
        try:
            file.parent.mkdir(0o700, parents=True, exist_ok=True)
            if not (_is_trusted(file.parent) and os.access(file.parent, os.W_OK)):
                continue
            lock.acquire()
        except Timeout:
            break
        except (OSError, NotImplementedError):
            continue
        try:
            for draft in file.parent.glob(f"{atomic.UNFINISHED}*"):  # left by a crash
                with contextlib.suppress(OSError):
                    draft.unlink()
            yield file
        finally:
            lock.release()
        return
    yield None


def _stored_form(table: Table) -> bytes:
    """An .npy file, followed by its checksum."""
    content = io.BytesIO()
    np.save(content, table)
    content.write(_checksum(content, content.tell()))
    return content.getvalue()


def _checksum(file: io.BufferedIOBase, size: int) -> bytes:
    import google_crc32c

    file.seek(0)
    checksum = google_crc32c.Checksum()
    for start in range(0, size, _CHUNK):
        checksum.update(file.read(min(_CHUNK, size - start)))
    return bytes(checksum.digest())


def _load(files: list[Path]) -> Table | None:
    """The first file that is whole. It is mapped, so that worker processes share its memory."""
    for path in files:
        with contextlib.suppress(OSError, ValueError, EOFError), path.open("rb") as file:
            if _is_trusted(path.parent) and _checksum(file, path.stat().st_size - 4) == file.read():
                return np.asarray(np.load(path, mmap_mode="r"))
    return None
