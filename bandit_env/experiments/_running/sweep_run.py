"""Run each combination of a `[sweep]`, and keep the sweep's folder up to date."""

import contextlib
import itertools
from pathlib import Path

from bandit_env._files import atomic
from bandit_env._reports import labels, sweep_labels
from bandit_env._reports.sweep_results import SweepResults
from bandit_env._version import __version__
from bandit_env.experiments._describing import arguments as _arguments
from bandit_env.experiments._describing import slips
from bandit_env.experiments._describing.experiment import Experiment
from bandit_env.experiments._describing.own_code import OwnCode
from bandit_env.experiments._running.agent_run import AgentRun
from bandit_env.experiments._running.claiming import foreign_output, refusal, stored_manifest
from bandit_env.experiments._running.run import Run
from bandit_env.experiments._storing import folder as _folder
from bandit_env.experiments._storing import sweep_folder
from bandit_env.experiments._storing.folder import Folder, Manifest
from bandit_env.experiments._storing.sweep_folder import SweepFolder


class SweepRun:
    """A `[sweep]` under way. It has the methods of `Run`, and passes them on to its runs."""

    def __init__(self, experiment: Experiment) -> None:
        slips.check(experiment)
        self._experiment = experiment
        self._combinations = [combination for combination, _ in experiment._runs]
        self._runs = [Run(each, combination.recorded) for combination, each in experiment._runs]
        self._folder: SweepFolder | None = None
        self._subfolders: list[str] = []
        self._overwrite = False
        self.agent_runs: dict[str, AgentRun] = {}
        self._owners: dict[AgentRun, int] = {}
        self._unfinished = len(self._runs)

    def claim(self, path: Path, overwrite: bool, stack: contextlib.ExitStack) -> None:
        folder = SweepFolder(path)
        with contextlib.ExitStack() as locks:
            locks.enter_context(_folder.locked(path))
            stored = stored_manifest(folder, overwrite)
            if not overwrite and (obstacle := self._obstacle(path, stored)):
                raise refusal(path, obstacle)
            subfolders = self._subfolders_in(stored)
            pairs = zip(self._runs, (path / name for name in subfolders), strict=True)
            for run, subfolder in sorted(pairs, key=lambda pair: not pair[1].exists()):  # refusals come first
                run.claim(subfolder, overwrite, locks)
            stack.push(locks.pop_all())
        self._folder, self._subfolders, self._overwrite = folder, subfolders, overwrite

    def _obstacle(self, path: Path, stored: Manifest | None) -> str | None:
        if (path / _folder.MANIFEST).exists():
            return "holds a different experiment: it has no [sweep]"
        if not stored:
            return foreign_output(path, sweeps=True)
        old = [run["values"] for run in stored["runs"]]
        if old[0].keys() != self._combinations[0].recorded.keys():
            return f"holds a different experiment: it sweeps {', '.join(old[0])}"
        now = {_arguments.digest(each.recorded) for each in self._combinations}
        for values, name in zip(old, sweep_labels.names(old), strict=True):
            if _arguments.digest(values) not in now:
                return f"holds a different experiment: its run {name!r} is now missing from the sweep"
        return None

    def _subfolders_in(self, stored: Manifest | None) -> list[str]:
        """A run keeps its folder when the sweep grows, even if its name then needs more digits."""
        known = {
            _arguments.digest(run["values"]): run["folder"] for run in (stored["runs"] if stored else ())
        }
        taken = {name.casefold() for name in known.values()}
        for each in self._combinations:
            if (key := _arguments.digest(each.recorded)) not in known:
                (stem,) = labels.folder_names([each.name.replace("[", "(").replace("]", ")")])
                names = itertools.chain([stem], (f"{stem} ({number})" for number in itertools.count(2)))
                known[key] = next(name for name in names if name.casefold() not in taken)
                taken.add(known[key].casefold())
        return [known[_arguments.digest(each.recorded)] for each in self._combinations]

    def codes(self) -> list[OwnCode | None]:
        return [code for run in self._runs for code in run.codes()]

    def prepare(self) -> None:
        for number, run in enumerate(self._runs):
            run.prepare()
            self.agent_runs |= {f"{number} {key}": each for key, each in run.agent_runs.items()}
            self._owners |= dict.fromkeys(run.agent_runs.values(), number)

    def begin(self) -> None:
        if folder := self._folder:
            if self._overwrite:
                folder.discard(kept=self._subfolders)
                Folder(folder.path).discard()
            for draft in folder.path.glob(f"{atomic.UNFINISHED}*"):
                draft.unlink()
            runs = zip(self._combinations, self._subfolders, strict=True)
            folder.write_manifest(
                {
                    "format": sweep_folder.FORMAT,
                    "format_version": sweep_folder.FORMAT_VERSION,
                    "package_version": __version__,
                    "name": self._experiment.name,
                    "runs": [{"values": each.recorded, "folder": name} for each, name in runs],
                }
            )
            atomic.write(folder.path / _folder.EXPERIMENT, self._experiment.to_toml())
        for run in self._runs:
            run.begin()

    def changed(self, agent_run: AgentRun, ended: bool) -> bool:
        number = self._owners[agent_run]
        if ended and agent_run.error:
            agent_run.error.args = (f"at {self._combinations[number].name}: {agent_run.error}",)
        self._unfinished -= self._runs[number].changed(agent_run, ended)
        if self._folder and not self._unfinished:
            self._folder.write_reports(self.results())
        return not self._unfinished

    def save(self) -> None:
        for run in self._runs:
            run.save()

    def results(self) -> SweepResults:
        runs = [run.results() for run in self._runs]
        return SweepResults(self._experiment.name, runs, self._folder.path if self._folder else None)
