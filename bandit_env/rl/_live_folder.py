"""The folder of a live logger: its lock, and the curve that it holds.

TensorBoard rounds numbers to float32, so a curve could not be continued exactly from its events. Beside them
is therefore a file of totals, which gains a line with each point.
"""

import collections
import contextlib
import json
import secrets
from pathlib import Path
from typing import Any, NamedTuple

from bandit_env._files.text import check_version

TOTALS = "bandit-env-totals.jsonl"
_LOCK = ".logger.lock"
_VERSION = 1
_HAS_LOCKS: dict[int, bool] = {}  # for each file system


class CurveEnd(NamedTuple):
    """Where a curve stands. It is one line of the file of totals."""

    curve: str  # identifies the curve, however often it is continued
    file: str | None  # the event file, unless a user's writer has the points
    step: int
    closed: bool
    totals: dict[str, Any] | None  # None where the folder has only events

    def line(self) -> bytes:
        return json.dumps({"format_version": _VERSION, **self._asdict()}).encode() + b"\n"


def curve_in(folder: Path) -> CurveEnd | None:
    """The end of the curve that TensorBoard shows for this folder."""
    from bandit_env._reports import event_folder

    newest = event_folder.newest(folder)
    name = newest.name if newest else None
    # An earlier release may have replaced the curve, or a user may have deleted its events.
    if (end := _last_line(folder / TOTALS)) and end.file in (None, name):
        return end
    step, values = last_values(folder)
    return CurveEnd(name or "", name, step, True, None) if values else None


def _last_line(path: Path) -> CurveEnd | None:
    """A kill or a full disk may have cut off the very last line."""
    try:
        with path.open("rb") as file:
            lines = collections.deque(file, 2)
    except FileNotFoundError:
        return None
    for line in reversed(lines):
        try:
            fields = json.loads(line)
        except ValueError:
            continue
        check_version(path, fields.pop("format_version", None), _VERSION)
        return CurveEnd(**fields)
    return None


def last_values(folder: Path) -> tuple[int, dict[str, float]]:
    """The step and the rounded values of the last point that a logger left in the event files, if any."""
    from bandit_env._reports import event_folder, events

    own = event_folder.newest(folder)
    for file in [own] if own else sorted(folder.glob(f"{events.FILE_PREFIX}*"), reverse=True):
        step, values = 0, {}
        for event in events.read(file):
            for value in event.summary.value:
                values[value.tag] = value.simple_value
                step = event.step if value.tag in (events.REGRET, events.REWARD_MEAN) else step
        if values and (own or {events.REGRET, events.BEST_ARM_SHARE} <= values.keys()):
            return step, values
    return 0, {}


def locked(folder: Path) -> contextlib.ExitStack | None:
    """Create and lock the folder, or return None if a logger has it.

    Closing the result frees the folder, and so does the system when the process dies.
    """
    from filelock import FileLock, Timeout

    folder.mkdir(parents=True, exist_ok=True)
    held, lock = contextlib.ExitStack(), FileLock(folder / _LOCK, timeout=0, thread_local=False)
    try:
        held.enter_context(lock)
    except Timeout:
        if (device := folder.stat().st_dev) not in _HAS_LOCKS:
            _HAS_LOCKS[device] = _has_locks(folder)
        if _HAS_LOCKS[device]:
            return None
    except NotImplementedError:
        pass  # Without locks, a logger still leaves a folder as soon as another writes to it.
    return held


def _has_locks(folder: Path) -> bool:
    """Older releases of filelock take the refusal of some network file systems for a lock that is held."""
    from filelock import FileLock, Timeout

    unused = folder / f"{_LOCK}.{secrets.token_hex(8)}"
    try:
        with FileLock(unused, timeout=0):
            return True
    except Timeout:
        return False
    finally:
        unused.unlink(missing_ok=True)
