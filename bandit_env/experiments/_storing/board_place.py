"""Where a run's TensorBoard events go.

TensorBoard names a run after its path, and cuts a long name off at the end. So the runs of a `[sweep]` keep
their events in the sweep's folder, under the agent first and the swept values second.
"""

import contextlib
import json
import re
from pathlib import Path
from typing import Any, NamedTuple

SWEEP_MANIFEST, OVERVIEW = "sweep.json", "_overview"
_FIRST_SHARED = 2  # the version of the sweep's format


class BoardPlace(NamedTuple):
    root: Path
    values: str  # the run's, without the names of their tables. It is empty outside a sweep.
    swept: list[dict[str, Any]]  # the values of all runs of the sweep

    @classmethod
    def of(cls, folder: Path) -> "BoardPlace":
        """A folder that no sweep lists, such as one that was copied out, has its events inside it."""
        whole = folder.absolute()
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
            sweep = json.loads((whole.parent / SWEEP_MANIFEST).read_bytes())
            runs = {run["folder"]: dict(run["values"]) for run in sweep["runs"]}
            if whole.name in runs and sweep["format_version"] >= _FIRST_SHARED:
                values = re.sub(r"(^|, )(env|feedback)\.(?=\w)", r"\1", whole.name)
                return cls(whole.parent / "tb", values, list(runs.values()))
        return cls(whole / "tb", "", [])

    def run(self, name: str) -> Path:
        return self.root / name / self.values

    @property
    def overview(self) -> Path:
        return self.run(OVERVIEW)
