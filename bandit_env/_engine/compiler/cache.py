"""Machine code on disk. A file that is missing, damaged or cannot be written costs only time."""

import contextlib
import hashlib
import os
from pathlib import Path

from bandit_env._exact.cache import _folders, _is_trusted
from bandit_env._files import atomic
from bandit_env._files.paths import user_path

LARGEST_BYTES = 2**27  # of all files together
_SUFFIX = ".code"


def folders() -> list[Path]:
    """The folders of the cache, in the order in which they are searched and tried for writing."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    roots = [user_path("NUMBA_CACHE_DIR", chosen) / "bandit-env"] if chosen else _folders()
    return [each / "compiled" for each in roots]


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def load(name: str) -> bytes | None:
    for folder in folders():
        with contextlib.suppress(OSError):
            stored = (file := folder / f"{name}{_SUFFIX}").read_bytes()
            if _is_trusted(folder.parent) and stored[:32] == _checksum(name, stored[32:]):
                with contextlib.suppress(OSError):
                    os.utime(file)
                return stored[32:]
    return None


def save(name: str, content: bytes) -> None:
    for folder in folders():
        with contextlib.suppress(OSError):
            folder.parent.mkdir(0o700, parents=True, exist_ok=True)
            if _is_trusted(folder.parent):
                folder.mkdir(exist_ok=True)
                atomic.write(folder / f"{name}{_SUFFIX}", _checksum(name, content) + content)
                _trim(folder)
                return


def _trim(folder: Path) -> None:
    """Delete the files that have been unused for longest, until the rest fit in `LARGEST_BYTES`."""
    files = []
    for each in os.scandir(folder):
        with contextlib.suppress(OSError):  # another process may be trimming too
            if each.name.endswith(_SUFFIX) or each.name.startswith(atomic.UNFINISHED):
                files.append((each.stat().st_mtime_ns, each.stat().st_size, each.path))
    room = LARGEST_BYTES
    for _, size, path in sorted(files, reverse=True):
        if (room := room - size) < 0:
            with contextlib.suppress(OSError):
                os.unlink(path)
