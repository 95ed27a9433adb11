"""One run of an experiment, which keeps its folder up to date as it goes."""

import contextlib
import dataclasses
import time
from pathlib import Path
from typing import Any

from bandit_env._files import atomic
from bandit_env._reports.results import Results
from bandit_env._version import __version__
from bandit_env.experiments._describing import arguments as _arguments
from bandit_env.experiments._describing import own_code, slips
from bandit_env.experiments._describing.experiment import Experiment
from bandit_env.experiments._running.agent_run import AgentRun
from bandit_env.experiments._running.claiming import foreign_output, refusal, stored_manifest
from bandit_env.experiments._running.resuming import Resumption
from bandit_env.experiments._running.stored_sigma import with_stored_sigma
from bandit_env.experiments._storing import folder as _folder
from bandit_env.experiments._storing import sweep_folder
from bandit_env.experiments._storing.folder import Folder, Manifest
from bandit_env.experiments._storing.sums import result_of


class Run:
    """An experiment under way."""

    def __init__(self, experiment: Experiment, swept: dict[str, Any] | None = None) -> None:
        """`swept` has its values, if it is one of the runs of a `[sweep]`."""
        if not swept:  # a sweep checks all its runs together
            slips.check(experiment)
        self._experiment = experiment
        self._folder: Folder | None = None
        self._manifest: Manifest = {
            "format": _folder.FORMAT,
            "format_version": _folder.FORMAT_VERSION,
            "package_version": __version__,
            "name": experiment.name,
            "horizon": experiment.horizon,
            "repetitions": experiment.repetitions,
            "identity": {
                "horizon": experiment.horizon,
                "seed": experiment.seed,
                "checkpoints": _arguments.digest(experiment._checkpoints),
                "environment": experiment._env.identity(),
            },
            "fingerprint_method": own_code.METHOD,
            "environment_fingerprint": experiment._env.fingerprint(),
            "library_versions": [],
            "agents": _agent_records(experiment),
        } | experiment._env.arms(experiment.seed)
        self._manifest |= {"swept": swept} if swept else {}
        self._stored_manifest: Manifest | None = None
        self._resumption: Resumption | None = None
        self._overwrite = False
        self.agent_runs: dict[str, AgentRun] = {}
        self._unfinished: set[AgentRun] = set()
        self._saved_counts: dict[AgentRun, int] = {}
        self._due = {"state": time.monotonic() + 1, "curves": time.monotonic() + 2}

    def claim(self, path: Path, overwrite: bool, stack: contextlib.ExitStack) -> None:
        """Take the folder until `stack` closes, or refuse it. Nothing in it changes yet."""
        folder = Folder(path)
        with contextlib.ExitStack() as lock:
            lock.enter_context(_folder.locked(path))
            stored = stored_manifest(folder, overwrite)
            resumption = None
            if stored and not overwrite:
                self._experiment = with_stored_sigma(self._experiment, stored)
                self._manifest["agents"] = _agent_records(self._experiment)
                resumption = Resumption(folder, stored, self._manifest, self._experiment._env)
            sweeps = any(agent.swept for agent in self._experiment._agents)
            obstacle = (
                resumption.obstacle if resumption else None if overwrite else foreign_output(path, sweeps)
            )
            if obstacle:
                raise refusal(path, obstacle)
            stack.push(lock.pop_all())
        self._folder, self._stored_manifest, self._overwrite = folder, stored, overwrite
        if resumption:
            self._resumption = resumption
            self._manifest["library_versions"] = resumption.library_versions()
            for record, key in zip(self._manifest["agents"], resumption.keys, strict=True):
                record["key"] = key

    @property
    def _kept(self) -> set[str]:
        return self._resumption.kept if self._resumption else set()

    def codes(self) -> list[own_code.OwnCode | None]:
        return [self._experiment._env.own_code(), *(agent.own_code() for agent in self._experiment._agents)]

    def prepare(self) -> None:
        experiment = self._experiment
        if self._resumption:
            self._resumption.give_notices()
        for record, agent in zip(self._manifest["agents"], experiment._agents, strict=True):
            if (key := record["key"]) not in self.agent_runs:  # agents that differ only in label share it
                agent_run = self.agent_runs[key] = AgentRun(
                    agent,
                    experiment._env,
                    experiment.horizon,
                    experiment.repetitions,
                    experiment.seed,
                    experiment._checkpoints,
                )
                if self._folder and key in self._kept and (arrays := self._folder.arrays(key)):
                    agent_run.resume(arrays)
                self._saved_counts[agent_run] = agent_run.sums.count
        self._unfinished = set(self.agent_runs.values())

    def share(self, started: dict[str, AgentRun]) -> None:
        """Play no built-in agent that another run also starts from nothing, in the same setting."""
        manifest = self._manifest
        for key, record in {record["key"]: record for record in manifest["agents"]}.items():
            is_built_in = not (record["fingerprint"] or manifest["environment_fingerprint"])
            if is_built_in and not self.agent_runs[key].sums.count:
                work = _arguments.digest([manifest["identity"], manifest["repetitions"], key])
                self.agent_runs[key] = started.setdefault(work, self.agent_runs[key])
                self._saved_counts[self.agent_runs[key]] = 0
        self._unfinished = set(self.agent_runs.values())

    def begin(self) -> None:
        if not (folder := self._folder):
            return
        if self._overwrite:
            sweep_folder.SweepFolder(folder.path).discard()
        old = [*folder.board_folders(self._stored_manifest).values()] if self._stored_manifest else []
        old += folder.follow_sweep()
        new = folder.board_folders(self._manifest).values()
        folder.tidy(self._kept, [path for path in old if self._overwrite or path not in new])
        swept = any("swept" in agent for agent in (self._stored_manifest or {}).get("agents", ()))
        for name in _folder.OUTPUTS * self._overwrite + _folder.SWEEP_OUTPUTS * swept:
            (folder.path / name).unlink(missing_ok=True)
        folder.write_manifest(self._manifest)
        atomic.write(folder.path / _folder.EXPERIMENT, self._experiment.to_toml())
        folder.write_reports(folder.outline(self._manifest))

    def changed(self, agent_run: AgentRun, ended: bool) -> bool:
        """Store what is new, as often as costs little. Return whether the whole run has now ended."""
        if ended:
            self._unfinished.remove(agent_run)
        for task, pause, action in (("state", 1, self.save), ("curves", 5, lambda: self._show(agent_run))):
            if ended or time.monotonic() > self._due[task]:
                started = time.monotonic()
                action()
                self._due[task] = time.monotonic() + max(pause, 20 * (time.monotonic() - started))
        if self._folder and ended and agent_run.error:
            for agent in self._manifest["agents"]:
                agent["failed"] = self.agent_runs[agent["key"]].error is not None
            self._folder.write_manifest(self._manifest)
        if self._folder and not self._unfinished:
            self._folder.write_reports(self.results())
        return not self._unfinished

    def save(self) -> None:
        for key, agent_run in self.agent_runs.items():
            if self._folder and (count := agent_run.sums.count) > self._saved_counts[agent_run]:
                recorded = self._manifest["library_versions"]
                if new := [each for each in agent_run.library_versions if each not in recorded]:
                    self._folder.write_manifest(self._manifest | {"library_versions": recorded + new})
                    recorded += new
                self._folder.write_arrays(key, agent_run.arrays())
                self._saved_counts[agent_run] = count

    def _show(self, agent_run: AgentRun) -> None:
        for agent in self._manifest["agents"]:
            if self._folder and agent_run.sums.count and self.agent_runs[agent["key"]] is agent_run:
                self._folder.write_curves(self._manifest, result_of(agent["settings"], agent_run.arrays()))

    def results(self) -> Results:
        agent_runs = [
            (agent["settings"], self.agent_runs[agent["key"]]) for agent in self._manifest["agents"]
        ]
        agents = [
            result_of(settings, agent_run.arrays())
            for settings, agent_run in agent_runs
            if agent_run.sums.count
        ]
        outline = Folder("").outline(self._manifest)
        return dataclasses.replace(outline, agents=agents, folder=self._folder.path if self._folder else None)


def _agent_records(experiment: Experiment) -> list[dict[str, Any]]:
    records = []
    for agent in experiment._agents:
        record = {
            "key": agent.identity(),
            "code": agent.source_digest(),
            "fingerprint": agent.fingerprint(),
            "failed": False,
            "settings": agent.table(),
        }
        if agent.swept:
            record |= {"group": agent.group, "swept": agent.swept}
        if correction := agent.correction(experiment._env.n_arms, experiment.horizon):
            record["corrected"] = correction
        records.append(record)
    _tell_namesakes_apart(records)
    return records


def _tell_namesakes_apart(records: list[dict[str, Any]]) -> None:
    """Two classes can have one name, as when a notebook defines one again. They must not share a key."""
    namesakes: dict[str, list[str | None]] = {}
    for record in records:
        fingerprints = namesakes.setdefault(record["key"], [])
        fingerprints.append(record["fingerprint"])
        if number := fingerprints.index(record["fingerprint"]):
            record["key"] = _arguments.digest([record["key"], number])
