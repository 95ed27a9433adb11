"""A run's folder. docs/internals/formats.md describes it."""

import contextlib
import dataclasses
import functools
import io
import json
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bandit_env import _limits
from bandit_env._checks import InputError
from bandit_env._files import atomic, text
from bandit_env._reports import labels, sweep_table, tables
from bandit_env._reports.results import Results
from bandit_env._results import AgentResult
from bandit_env.experiments._storing import older
from bandit_env.experiments._storing.board_place import BoardPlace
from bandit_env.experiments._storing.sums import Arrays, result_of

if TYPE_CHECKING:
    from bandit_env._reports.board import Board

FORMAT, FORMAT_VERSION = "bandit-env run", 3
MANIFEST, EXPERIMENT, LOCK = "run.json", "experiment.toml", ".lock"
_TABLES: dict[str, Callable[[Results], tables.Columns]] = {
    "summary.csv": tables.summary_columns,
    "curves.csv": tables.curves_columns,
    "arms.csv": tables.arms_columns,
}
OUTPUTS = (EXPERIMENT, *_TABLES, "regret.png", "growth.png", "distribution.png", "reward.png")
SWEEP_OUTPUTS = ("sweep.csv", "sweep.png", "sweep-reward.png")

Manifest = dict[str, Any]


class FolderTaken(InputError):
    """The folder cannot hold this run."""


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Create the folder, and keep other runs out. The system frees the lock if the process dies."""
    from filelock import FileLock, Timeout

    try:
        path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(path / LOCK, thread_local=False)
        lock.acquire(timeout=0)
    except Timeout:
        raise FolderTaken(f"another run is writing to {path}. Wait for it, or choose another --out") from None
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}. Choose another --out") from None
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (EOFError, LookupError, TypeError, ValueError, zipfile.BadZipFile) as error:
        remedy = "Delete it and run again" if path.suffix == ".npz" else "Use --overwrite or another --out"
        raise InputError(f"{path} is damaged ({type(error).__name__}: {error}). {remedy}") from error


def write_sweep_reports(path: Path, title: str, rows: list[sweep_table.Row]) -> dict[str, bytes]:
    """Write the table and the plots, and return the plots by name."""
    from bandit_env._reports import sweep_figure

    atomic.write(path / "sweep.csv", tables.columns_csv(sweep_table.columns(rows)))
    for name, png in (figures := sweep_figure.pngs(title, rows)).items():
        atomic.write(path / f"{name}.png", png)
    return figures


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._outdated: list[Path] = []  # TensorBoard runs
        self._numeric: set[str] | None = None  # the columns of HParams that hold numbers

    @functools.cached_property
    def _place(self) -> BoardPlace:
        return BoardPlace.of(self.path)

    def follow_sweep(self) -> list[Path]:
        """Take note that a sweep has listed this folder. Return its overview, if that has now moved."""
        before, self._place = self._place, BoardPlace.of(self.path)
        return [before.overview] * (before.overview != self._place.overview)

    @functools.cached_property
    def _board(self) -> "Board":
        from bandit_env._reports.board import Board

        return Board()

    def manifest(self) -> Manifest | None:
        if not (path := self.path / MANIFEST).exists():
            return None
        manifest = text.read_json(path, _limits.SAVED_AGENT_BYTES, FORMAT, FORMAT_VERSION)
        with reading(path):
            self.outline(manifest)
            self.board_folders(manifest)
            if not manifest["identity"] or not all(
                re.fullmatch(r"\w+", each["key"]) for each in manifest["agents"]
            ):
                raise ValueError("a key is not valid")
        return manifest

    def write_manifest(self, manifest: Manifest) -> None:
        """Before that, each outdated TensorBoard run is emptied if the manifest lists it, or else removed."""
        listed = dict(zip(self.board_folders(manifest).values(), manifest["agents"], strict=True))
        for path in sorted(self._outdated, key=listed.__contains__):  # two names may differ by case alone
            if path in listed:
                self._board.write_agent(
                    path, self.outline(manifest), self._hparams(manifest, listed[path]["settings"]), None
                )
            else:
                self._remove_from_board(path)
        self._outdated = []
        atomic.write(self.path / MANIFEST, json.dumps(manifest, indent=1) + "\n")

    def _remove_from_board(self, path: Path) -> None:
        self._board.remove_agent(path)
        with contextlib.suppress(OSError):  # the folder above it stays if it holds anything else
            path.parent.rmdir()

    def outline(self, manifest: Manifest) -> Results:
        """The results without the agents."""
        names = ("name", "horizon", "repetitions", "arm_names", "arm_means", "lai_robbins")
        changes = [int(step) for step in manifest.get("changes", ())]
        swept_agents = {
            agent["settings"]["label"]: (str(agent["group"]), dict(agent["swept"]))
            for agent in manifest["agents"]
            if "swept" in agent
        }
        return Results(
            **{name: manifest[name] for name in names},
            folder=self.path,
            changes=changes,
            swept=dict(manifest.get("swept", {})),
            _swept_agents=swept_agents,
        )

    def state_file(self, key: str) -> Path:
        return self.path / "state" / f"{key}.npz"

    def arrays(self, key: str) -> Arrays | None:
        if not (path := self.state_file(key)).exists():
            return None
        with reading(path), path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            if "n_arms" not in (arrays := dict(stored)):
                arm_means = (self.manifest() or {}).get("arm_means")
                arrays = older.with_best_means(arrays, self.path / EXPERIMENT, arm_means)
            result_of({"label": ""}, arrays)
            return arrays

    def write_arrays(self, key: str, arrays: Arrays) -> None:
        np.savez(file := io.BytesIO(), allow_pickle=False, **arrays)
        self.state_file(key).parent.mkdir(exist_ok=True)
        atomic.write(self.state_file(key), file.getvalue())

    def results(self, manifest: Manifest) -> Results:
        stored = ((agent["settings"], self.arrays(agent["key"])) for agent in manifest["agents"])
        agents = [result_of(settings, arrays) for settings, arrays in stored if arrays]
        return dataclasses.replace(self.outline(manifest), agents=agents)

    def board_folders(self, manifest: Manifest) -> dict[str, Path]:
        listed = [agent["settings"]["label"] for agent in manifest["agents"]]
        names = zip(listed, labels.folder_names(listed), strict=True)
        return {label: self._place.run(name) for label, name in names}

    def _hparams(self, manifest: Manifest, settings: dict[str, Any]) -> dict[str, Any]:
        """HParams gets the values of a `[sweep]` beside the agent's own."""
        from bandit_env._reports import hparams

        def prefixed(values: dict[str, Any]) -> dict[str, Any]:
            return {f"sweep.{key}": value for key, value in values.items()}

        if self._numeric is None:
            rows = [agent["settings"] for agent in manifest["agents"]]
            self._numeric = hparams.numeric_columns(
                rows + [each | prefixed(each) for each in self._place.swept]
            )
        return hparams.columns(settings | prefixed(manifest.get("swept", {})), self._numeric)

    def write_curves(self, manifest: Manifest, agent: AgentResult) -> None:
        path = self.board_folders(manifest)[agent.label]
        self._board.write_agent(path, self.outline(manifest), self._hparams(manifest, agent.settings), agent)

    def write_reports(self, results: Results) -> None:
        figures = {}
        if results.agents:
            for name, columns in _TABLES.items():
                atomic.write(self.path / name, tables.columns_csv(columns(results)))
            from bandit_env._reports.figures import pngs

            figures = pngs(results)
        for name, png in figures.items():
            atomic.write(self.path / f"{name}.png", png)
        if any(row.of_agent for row in results._sweep_rows()):
            figures |= write_sweep_reports(self.path, tables.title(results), results._sweep_rows())
        self._board.write_overview(self._place.overview, results, figures)

    def rebuild(self, manifest: Manifest, results: Results) -> None:
        for agent in results:
            self.write_curves(manifest, agent)
        self.write_reports(results)

    def discard(self) -> None:
        """Remove all that a run wrote here, and nothing else."""
        board_folders = []
        with contextlib.suppress(InputError):
            if manifest := self.manifest():
                board_folders = [*self.board_folders(manifest).values(), self._place.overview]
        for path in board_folders:
            self._remove_from_board(path)
        self.tidy(set(), [])
        for name in (*OUTPUTS, *SWEEP_OUTPUTS, MANIFEST):
            (self.path / name).unlink(missing_ok=True)
        for name in ("state", "tb"):
            with contextlib.suppress(OSError):
                (self.path / name).rmdir()

    def tidy(self, keys: set[str], board_folders: list[Path]) -> None:
        """Remove unfinished writes and the state of agents other than `keys`. Mark these runs as outdated."""
        drafts = [f"{folder}{atomic.UNFINISHED}*" for folder in ("", "state/", "tb/**/")]
        stale = [path for path in self.path.glob("state/*.npz") if re.fullmatch("[0-9a-f]{16}", path.stem)]
        for path in [*(path for pattern in drafts for path in self.path.glob(pattern)), *stale]:
            if path.stem not in keys:
                path.unlink()
        self._outdated = board_folders
