"""Open the folder of a run or of a sweep."""

import os
from pathlib import Path
from typing import Any

from bandit_env._checks import InputError
from bandit_env._files.paths import user_path
from bandit_env._reports.results import Results
from bandit_env.experiments._storing import folder as _folder
from bandit_env.experiments._storing import sweep_folder
from bandit_env.experiments._storing.folder import Folder, locked
from bandit_env.experiments._storing.sweep_folder import SweepFolder

_MANIFESTS = (_folder.MANIFEST, sweep_folder.MANIFEST)


def holds_results(path: Path) -> bool:
    return any((path / name).exists() for name in _MANIFESTS)


def results_inside(path: Path) -> list[Path]:
    return sorted({found.parent for name in _MANIFESTS for found in path.glob(f"*/{name}")})


def _need_results(path: Path) -> None:
    if not holds_results(path):
        inside = ", ".join(map(str, results_inside(path)[:10]))
        hint = f" These inside it are: {inside}" if inside else ""
        raise InputError(f"{path} is not a run's folder: it has no {_folder.MANIFEST}.{hint}", "path")


def load(path: str | os.PathLike[str]) -> Results | Any:
    """The results stored in a run's folder, finished or not. It runs none of the experiment's code.

    The folder of a `[sweep]` gives `SweepResults`.
    """
    _need_results(path := user_path("path", path))
    for folder in (SweepFolder(path), Folder(path)):
        if manifest := folder.manifest():
            break
    return folder.results(manifest or {})


def report(path: str | os.PathLike[str]) -> Results | Any:
    """Rebuild the tables, plots and TensorBoard events of a run's or a sweep's folder, and load it."""
    _need_results(path := user_path("path", path))
    with locked(path):
        results = load(path)
        if not any(map(len, [results] if isinstance(results, Results) else results)):
            raise InputError(f"{path} holds no finished repetition yet. Run its experiment again", "path")
        if isinstance(results, Results):
            Folder(path).rebuild(Folder(path).manifest() or {}, results)
        else:
            for run in filter(len, results):
                report(run.folder)
            SweepFolder(path).write_reports(results)
    return results
