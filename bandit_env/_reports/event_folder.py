"""Replace what a TensorBoard run shows, while TensorBoard is reading it.

Means change as repetitions come in, so curves are written whole, and each writing supersedes the last.
TensorBoard's two loaders need different things for that:

- The Python loader reads one file at a time, and stops for good if that file is deleted. So a superseded
  file is emptied, and deleted only when the loader has had time to move on.
- The Rust loader keeps every file open, so there must be few. It ignores the opening that tells the other to
  forget, and drops a tag's points only from the step of a new point on. So it is sent erasers.
"""

import contextlib
import os
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from bandit_env._files import atomic
from bandit_env._reports import events

_RUST_ONLY = ".profile-empty"  # the Python loader, which an eraser would break, skips files that end so
_LARGEST_DRAFT = 2**20  # bytes
_EMPTIED_SECONDS, _MOST_EMPTIED = 300, 30


def files(path: Path) -> list[Path]:
    """The event files of a run, in the order in which they are read. Other programs' files are left out."""
    found = path.glob(f"{events.FILE_PREFIX}*")
    return sorted(file for file in found if events.OWN_FILE.fullmatch(file.name.removesuffix(_RUST_ONLY)))


def newest(path: Path) -> Path | None:
    """The file of a run that counts."""
    return next((file for file in reversed(files(path)) if file.suffix != _RUST_ONLY), None)


def values(path: Path) -> Iterator[Any]:
    """The tagged values in a run's newest file."""
    if file := newest(path):
        for event in events.read(file):
            yield from event.summary.value


def remove(path: Path) -> None:
    """Both loaders forget a run whose folder is gone. A folder with other files in it stays."""
    for file in files(path):
        file.unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        path.rmdir()


class EventFolder:
    """One run. `tags` names the curves that an earlier command may have written to it."""

    def __init__(self, path: Path, tags: Iterable[str]) -> None:
        self.path, self._erasers = path, events.erasers(tags)
        self._draft: Path | None = None

    def show(self, records: Iterable[bytes], draft: bool = False) -> Path:
        """Return the file that was written. Drafts come often, so they share a file until it is large."""
        content = b"".join([events.opening(), *records])
        last, self._draft = self._draft, None
        if draft and last and last.exists() and last.stat().st_size < _LARGEST_DRAFT:
            with last.open("ab") as file:
                file.write(content)
        else:
            last = self._supersede(content)
        self._draft = last if draft else None
        return last

    def _supersede(self, content: bytes) -> Path:
        self.path.mkdir(parents=True, exist_ok=True)
        old = files(self.path)
        name = old[-1].name if old else ""
        if old and self._erasers:
            name = events.file_name(after=name) + _RUST_ONLY
            atomic.write(self.path / name, self._erasers)
            for file in old:
                if file.suffix == _RUST_ONLY:
                    file.unlink()
        self._erasers = b""  # from here on, each writing covers the steps of the last
        atomic.write(new := self.path / events.file_name(after=name), content)
        for rank, file in enumerate(file for file in reversed(old) if file.suffix != _RUST_ONLY):
            if (status := file.stat()).st_size:
                os.truncate(file, 0)
            elif rank >= _MOST_EMPTIED or time.time() > status.st_mtime + _EMPTIED_SECONDS:
                file.unlink()
        return new
