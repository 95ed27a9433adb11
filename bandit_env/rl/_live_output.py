"""Where a live logger's points go: to an event file of its own, or to the user's writer."""

import contextlib
import errno
import itertools
import os
import secrets
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._files import atomic
from bandit_env._files.paths import user_path
from bandit_env.rl._live_folder import TOTALS, CurveEnd, curve_in, locked


class Output:
    """One open logger owns a folder, so two curves never mix.

    A logger takes the first of `log_dir`, `log_dir/copy-1`, `log_dir/copy-2` and so on that no open logger
    has, and keeps it until it is closed. `resume` says what becomes of a curve in that folder. Nothing there
    changes before the logger's first step.

    A copy, or a logger that goes on after `close`, takes a folder when it next writes. It returns to its own
    if that is free and the curve has not moved on. Otherwise it takes the first that is free and empty.
    """

    def __init__(self, log_dir: str | os.PathLike[str] | None, writer: Any, resume: bool | None) -> None:
        if writer is None and hasattr(log_dir, "add_scalar"):
            log_dir, writer = None, log_dir
        if (log_dir is None) == (writer is None) or not (writer is None or hasattr(writer, "add_scalar")):
            raise InputError("give either log_dir, or a SummaryWriter as writer", "log_dir")
        self.resume = None if resume is None else _checks.flag("resume", resume)
        root = user_path("log_dir", log_dir) if writer is None else _folder_of(writer)
        self.log_dir = None if root is None else str(root)
        self._start(root and root.absolute(), writer)
        if self._root:
            try:
                self._take_first_free()
            except OSError as error:
                if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                    raise
                self._warn_once(error)
        elif self.resume:
            raise InputError("resume=True needs a writer whose log_dir is a local folder", "resume")

    def _start(self, root: Path | None, writer: Any) -> None:
        self._root = self.folder = root
        self._writer, self._flushed = writer, time.monotonic()
        self.curve = secrets.token_hex(8)
        self.end: CurveEnd | None = None  # of the curve in the folder, as this logger last saw or left it
        self._kept: tuple[int, int] | None = None  # the last point and the last guess that are to stay
        self.notice = ""  # a warning for the first step
        self._lock: contextlib.ExitStack | None = None
        self._process = os.getpid()  # after a fork, the child's logger is a copy
        self._stamp: tuple[int, ...] = ()
        self._appends = False  # whether the files are ready for the next point
        self._warned = False

    def __getstate__(self) -> dict[str, Any]:
        unbound = {"_writer": None, "_lock": None, "_appends": False}
        return vars(self) | unbound | ({} if self._writer is None else {"folder": None})

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_root" in state:
            vars(self).update(state)
            return
        # Earlier releases pickled the event file and its size.
        self.log_dir, self.resume, file = state["log_dir"], None, state["_file"]
        self._start(state["_folder"], None)
        if state["_branches"]:
            self.folder = None
        elif file and file.exists() and file.stat().st_size == state["_size"]:
            end = curve_in(file.parent)
            if end and end.file == file.name:
                self.end = end
                self.continue_from(end.curve, end.step, end.step + 1)

    # Taking a folder

    def _candidates(self) -> Iterator[Path]:
        assert self._root
        yield self._root
        yield from (self._root / f"copy-{number}" for number in itertools.count(1))

    def _take(self, folder: Path) -> bool:
        self._lock, self._process = locked(folder), os.getpid()
        self._stamp = _stamp_of(folder)
        return self._lock is not None

    def _take_first_free(self) -> None:
        assert self._root
        self.folder = folder = next(filter(self._take, self._candidates()))
        self.end = curve_in(folder)
        if folder != self._root:
            self._writer = None
        if self.end and self.resume is None:
            self.notice = (
                f"{folder} holds a curve of {self.end.step:,} steps, which this logger replaces. "
                "Pass resume=True to continue a curve, or resume=False to replace it without this warning"
            )
        elif self.resume and not self.end and folder != self._root and curve_in(self._root):
            self.notice = (
                f"an open logger has {self._root}, so this one starts a new curve in {folder}. "
                "To continue the other's curve, close that logger first"
            )

    def _take_again(self) -> None:
        self._release()
        if self.folder and self._take(self.folder) and _place(curve_in(self.folder)) == _place(self.end):
            return
        for folder in self._candidates():
            self._release()
            if self._take(folder) and not curve_in(folder):
                self._writer = self._writer if folder == self._root else None
                self.folder, self.end, self._kept, self.notice = folder, None, None, ""
                self.curve = secrets.token_hex(8)
                return

    def _owns_folder(self) -> bool:
        """The stamp differs if a user has deleted the folder, after which another logger may have it."""
        if not (self._lock and self.folder and self._process == os.getpid()):
            return False
        return self._stamp == _stamp_of(self.folder)

    def _release(self) -> None:
        if self._lock and self._process == os.getpid():
            self._lock.close()
        self._lock, self._appends = None, False

    # Writing

    def continue_from(self, curve: str, step: int, last_guess: int) -> None:
        """If the folder holds this curve, its points stay up to `step`, and its later ones go.

        Another curve is left alone, as a copy would leave it, unless `resume=False` is about to replace it.
        """
        self._appends, self._kept = False, None
        if self.end and self.end.curve == curve:
            self.curve, self._kept, self.notice = curve, (step, last_guess), ""
            return
        if self.end and (self.resume is not False or self.end.curve == self.curve):
            self._release()
            self.folder = None
        self.curve = secrets.token_hex(8)

    def write(self, step: int, values: dict[str, float], end: int, totals: dict[str, Any]) -> None:
        """Add a point at `step` if there are values, and note that the curve has these totals at `end`."""
        try:
            if self._root and not self._owns_folder():
                self._take_again()
            if self.notice:
                warnings.warn(self.notice, stacklevel=1)
                self.notice = ""
            if self._writer is not None:
                self._tell_writer(step, values)
            if self.folder:
                self._store(self.folder, step, values, end, totals)
            elif self._writer is None:
                warnings.warn(
                    "this copy of a logger logs nothing, as its writer has no log_dir", stacklevel=1
                )
        except OSError as error:
            self._warn_once(error)

    def _tell_writer(self, step: int, values: dict[str, float]) -> None:
        from bandit_env._reports import events

        for tag, value in events.with_regret_first(values).items():
            self._writer.add_scalar(tag, value, step)
        if time.monotonic() > self._flushed + 2:
            self.flush()

    def _store(self, folder: Path, step: int, values: dict[str, float], end: int, totals: Any) -> None:
        """After a failure a file may end in half a record, so the next point writes both files anew."""
        from bandit_env._reports import events

        appends, self._appends = self._appends, False
        file = self.end.file if self.end and self._kept else None
        try:
            if self._writer is None:
                if not (appends and file and (folder / file).exists()):
                    file, appends = self._new_event_file(folder, file), False
                if values:
                    _append(folder / file, events.scalars(step, values))
            new = CurveEnd(self.curve, file, end, False, totals)
            (_append if appends else atomic.write)(folder / TOTALS, new.line())
        finally:
            self._stamp = _stamp_of(folder)
        self.end, self._kept, self._appends = new, (end, totals["last_guess"]), True

    def _new_event_file(self, folder: Path, old: str | None) -> str:
        """Supersede the folder's events by those of the file `old` that are to stay."""
        from bandit_env._reports import event_folder, events

        tags, records = set(), []
        for file in event_folder.files(folder):
            for event in events.read(file):
                tags.update(held := {value.tag for value in event.summary.value})
                if self._kept and held and file.name == old:
                    last_point, last_guess = self._kept
                    if event.step <= (last_guess if events.HORIZON_GUESS in held else last_point):
                        records.append(events.framed(event))
        name = event_folder.EventFolder(folder, tags).show(records).name
        self.end = self.end and self.end._replace(file=name)
        return name

    def _warn_once(self, error: OSError) -> None:
        if not self._warned:
            self._warned = True
            warnings.warn(
                f"cannot write to {error.filename or self.log_dir}: {error.strerror}. The logger goes on "
                "counting, and its curve has no points until it can write again",
                stacklevel=1,
            )

    def flush(self) -> None:
        if self._writer is not None:
            try:
                self._writer.flush()
            except OSError as error:
                self._warn_once(error)
            self._flushed = time.monotonic()

    def close(self) -> None:
        self.flush()
        try:
            if self._appends and self.folder and self.end and self._owns_folder():
                _append(self.folder / TOTALS, self.end._replace(closed=True).line())
        except OSError as error:
            self._warn_once(error)
        finally:
            self._release()


def _folder_of(writer: Any) -> Path | None:
    """A writer may have no folder, or a remote one."""
    given = getattr(writer, "log_dir", None) or getattr(writer, "logdir", None)
    local = isinstance(given, str | os.PathLike) and "://" not in os.fspath(given)
    return Path(str(given)) if local else None


def _place(end: CurveEnd | None) -> tuple[str, int] | None:
    return end and (end.curve, end.step)


def _stamp_of(folder: Path) -> tuple[int, ...]:
    """It changes when any logger writes to the folder."""
    try:
        status = (folder / TOTALS).stat()
    except FileNotFoundError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _append(path: Path, content: bytes) -> None:
    try:
        with path.open("ab") as file:
            file.write(content)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
