"""TensorBoard's event files.

TensorBoard's own writer takes a thread for each run and computes checksums in pure Python, which would
cost more than the simulation. The format is short enough to write here.
"""

import itertools
import re
import secrets
import struct
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import google_crc32c
import numpy as np
from numpy.typing import ArrayLike
from tensorboard.compat.proto import summary_pb2, types_pb2
from tensorboard.compat.proto.event_pb2 import Event, SessionLog

REGRET = "regret/mean"
REGRET_FIRST = "Regret"  # a copy: TensorBoard sorts tags with capitals first, and opens only the first groups
REGRET_LOWER, REGRET_UPPER = "regret/lower", "regret/upper"
BEST_ARM_SHARE, BEST_ARM_RECENT = "best_arm/share", "best_arm/recent"
REWARD_MEAN, REWARD_RECENT = "reward/mean", "reward/recent"
HORIZON_GUESS = "horizon/guess"

FILE_PREFIX = "events.out.tfevents."
OWN_FILE = re.compile(re.escape(FILE_PREFIX) + r"\d{10}\.\d{9}\.[0-9a-f]{6}")  # as `file_name` gives
_LARGEST = 3e38  # TensorBoard holds float32
_Value = TypeVar("_Value")


def file_name(after: str = "") -> str:
    """TensorBoard reads files by name. This one sorts last, even if `after` was named by a faster clock."""
    stamp = re.match(r"(\d{10})\.(\d{9})", after.removeprefix(FILE_PREFIX))
    seconds, rest = divmod(max(time.time_ns(), int(stamp[1] + stamp[2]) + 1 if stamp else 0), 10**9)
    return f"{FILE_PREFIX}{seconds:010d}.{rest:09d}.{secrets.token_hex(3)}"


def _checked(data: bytes) -> bytes:
    crc = google_crc32c.value(data)
    return data + struct.pack("<I", ((crc >> 15 | crc << 17) + 0xA282EAD8) & 0xFFFFFFFF)


def framed(event: Any) -> bytes:
    data = event.SerializeToString()
    return _checked(struct.pack("<Q", len(data))) + _checked(data)


def record(**fields: Any) -> bytes:
    return framed(Event(wall_time=time.time(), **fields))


def opening() -> bytes:
    """The start of a file. It tells TensorBoard to drop what earlier files of the run said."""
    return record(file_version="brain.Event:2") + record(session_log=SessionLog(status=SessionLog.START))


def with_regret_first(values: Mapping[str, _Value]) -> Mapping[str, _Value]:
    return {REGRET_FIRST: values[REGRET], **values} if REGRET in values else values


def curves(steps: Sequence[int], columns: Mapping[str, ArrayLike]) -> bytes:
    """An event for each step, without the values that are NaN. One message is refilled, which is fastest."""
    columns = with_regret_first(columns)
    table = np.array(list(columns.values()), float).reshape(len(columns), len(steps)).T
    rows = zip(steps, table.clip(-_LARGEST, _LARGEST).tolist(), np.isnan(table).tolist(), strict=True)
    records = []
    for missing, alike in itertools.groupby(rows, lambda row: row[2]):
        event = Event(wall_time=time.time())
        entries = [(event.summary.value.add(tag=tag), i) for i, tag in enumerate(columns) if not missing[i]]
        for step, row, _ in alike:
            event.step = step
            for entry, i in entries:
                entry.simple_value = row[i]
            records.append(framed(event))
    return b"".join(records)


def scalars(step: int, values: Mapping[str, float]) -> bytes:
    return curves([step], values)


def for_plugin(plugin: str, tag: str, value: bytes = b"", content: bytes = b"") -> bytes:
    summary = summary_pb2.Summary()
    entry = summary.value.add(tag=tag)
    entry.metadata.plugin_data.plugin_name, entry.metadata.plugin_data.content = plugin, content
    entry.tensor.dtype = types_pb2.DT_STRING
    entry.tensor.string_val.append(value)
    return record(summary=summary)


def erasers(tags: Iterable[str]) -> bytes:
    """An empty point at step 0 for each curve. In the Rust loader it displaces all others, and is hidden."""
    summary = summary_pb2.Summary()
    for tag in tags:
        entry = summary.value.add(tag=tag)
        entry.metadata.plugin_data.plugin_name = "scalars"
        entry.tensor.SetInParent()
    return record(summary=summary)


def read(path: Path) -> Iterator[Any]:
    """The events of a file, as far as they are whole."""
    with path.open("rb") as file:
        while (head := file.read(12)) == _checked(head[:8]):
            body = file.read(int.from_bytes(head[:8], "little") + 4)
            if body != _checked(body[:-4]):
                return
            yield Event.FromString(body[:-4])
