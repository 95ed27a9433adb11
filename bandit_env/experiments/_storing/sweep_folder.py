"""The folder of a `[sweep]`: a run's folder for each combination, and a list of them."""

import contextlib
import dataclasses
import json
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from bandit_env import _limits
from bandit_env._checks import InputError
from bandit_env._files import atomic, text
from bandit_env._reports.results import Results
from bandit_env._reports.sweep_results import SweepResults
from bandit_env.experiments._storing import board_place
from bandit_env.experiments._storing import folder as _folder
from bandit_env.experiments._storing.folder import Folder, Manifest

FORMAT, FORMAT_VERSION = "bandit-env sweep", 2
MANIFEST = board_place.SWEEP_MANIFEST


def _is_a_plain_name(name: str) -> bool:
    return name == Path(name).name and name.strip(". ") != "" and not {"\\", "\0"} & {*name}


class SweepFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)

    def manifest(self) -> Manifest | None:
        if not (path := self.path / MANIFEST).exists():
            return None
        manifest = text.read_json(path, _limits.SAVED_AGENT_BYTES, FORMAT, FORMAT_VERSION)
        with _folder.reading(path):
            keys = {frozenset(run["values"].keys()) for run in manifest["runs"]}
            if len(keys) != 1 or not isinstance(manifest["name"], str):
                raise ValueError("its list of runs is not valid")
            if not all(_is_a_plain_name(run["folder"]) for run in manifest["runs"]):
                raise ValueError("a folder's name is not valid")
        return manifest

    def write_manifest(self, manifest: Manifest) -> None:
        atomic.write(self.path / MANIFEST, json.dumps(manifest, indent=1) + "\n")

    def results(self, manifest: Manifest) -> SweepResults:
        runs = [self._results_of(run) for run in manifest["runs"]]
        return SweepResults(manifest["name"], runs, self.path)

    def _results_of(self, run: dict[str, Any]) -> Results:
        folder = Folder(self.path / run["folder"])
        if stored := folder.manifest():
            return dataclasses.replace(folder.results(stored), swept=run["values"])
        return Results(run["folder"], 0, 0, [], None, None, swept=run["values"])

    def write_reports(self, results: SweepResults) -> None:
        if any(map(len, results)):
            from bandit_env._reports.board import Board

            figures = _folder.write_sweep_reports(self.path, results._title, results._rows())
            Board().write_sweep(self.path / "tb" / board_place.OVERVIEW, figures)

    def discard(self, kept: Collection[str] = ()) -> None:
        """Remove what a sweep wrote here, apart from the runs whose folders are named in `kept`."""
        manifest = None
        with contextlib.suppress(InputError):
            manifest = self.manifest()
        for run in manifest["runs"] if manifest else ():
            if run["folder"] not in kept and (path := self.path / run["folder"]).is_dir():
                with _folder.locked(path):
                    Folder(path).discard()
                with contextlib.suppress(OSError):  # a folder with the user's own files in it stays
                    (path / _folder.LOCK).unlink(missing_ok=True)
                    path.rmdir()
        for name in (*_folder.SWEEP_OUTPUTS * bool(manifest), MANIFEST):
            (self.path / name).unlink(missing_ok=True)
