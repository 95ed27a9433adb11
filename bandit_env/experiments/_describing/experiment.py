"""An experiment: what to run, checked before any work."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import gymnasium
import tomli_w

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env._files.paths import user_path
from bandit_env._files.text import check_version
from bandit_env.experiments import bundled
from bandit_env.experiments._describing import arguments as _arguments
from bandit_env.experiments._describing import checkpoints as _checkpoints
from bandit_env.experiments._describing import env_instance, run_sweep, toml_file
from bandit_env.experiments._describing.agent_list import AgentList
from bandit_env.experiments._describing.agent_table import AgentTable
from bandit_env.experiments._describing.checkpoints import AUTO
from bandit_env.experiments._describing.env_data import table_with_data
from bandit_env.experiments._describing.env_table import EnvTable
from bandit_env.experiments._describing.run_sweep import RunSweep
from bandit_env.experiments._describing.sweep import Combination
from bandit_env.experiments._describing.wrapping import timing_from, timing_table

FORMAT_VERSION = 1

_Env = gymnasium.Env[Any, Any]


class Experiment:
    """Agents to compare on one environment. The arguments are the keys of an experiment file.

    Args:
        horizon: The steps in a repetition. It may be left out if it is swept.
        repetitions: How many times each agent plays.
        agents: For each agent, a dict with `type` and perhaps `label`, `doubling`, `forgetting`,
            `feedback`, `horizon`, `sweep` and the agent's arguments. A name, a class, a `functools.partial`
            or an agent will do in its place; an agent is built anew from its arguments for each repetition.
        env: A dict with `id` and the environment's arguments, or just the id. A class or an environment
            will do in its place: each repetition plays a copy, with the horizon as its time limit.
        feedback: A dict with `batch`, `delay` and `pending`, as `LateFeedback` takes them, for every agent
            that has no `feedback` of its own.
        sweep: A list of values for each of some keys, such as `horizon`, `"env.n_arms"` and
            `"feedback.batch"`. There is a run for each combination.
        seed: Decides every random number.
        checkpoints: The steps at which curves are recorded: `"auto"`, how many, or a list.
        name: The title of reports.
        python_path: Folders in which to look for the modules that `type` and `id` name.

    Raises:
        InputError: It names the place of the mistake, and the nearest valid spelling.
    """

    def __init__(
        self,
        *,
        horizon: int | None = None,
        repetitions: int = 100,
        agents: Sequence[Any],
        env: Mapping[str, Any] | str | _Env | Callable[..., _Env] = "BernoulliBandit-v0",
        feedback: Mapping[str, Any] | None = None,
        sweep: Mapping[str, Any] | None = None,
        seed: int = 0,
        checkpoints: str | int | Sequence[int] = AUTO,
        name: str = "experiment",
        python_path: Sequence[str | os.PathLike[str]] = (),
    ) -> None:
        self._folders: list[str] = []
        self._python_path: list[str] = []  # those of the folders that were needed
        self._agents: list[AgentTable] = []
        self._runs: list[tuple[Combination, Experiment]] = []
        self._sweep: RunSweep | None = None
        env = env_instance.as_table(env)
        keys = {"horizon": horizon, "agents": agents, "env": env, "feedback": feedback, "name": name}
        with _naming_the_place():
            self._repetitions = _checks.integer("repetitions", repetitions, high=_limits.REPETITIONS)
            self._seed = _checks.integer("seed", seed, low=0, high=2**128)
            self._name = _checks.text("name", name)
            for folder in _arguments.listed("python_path", python_path, str, os.PathLike):
                self._folders.append(os.path.abspath(user_path("python_path", folder)))
            if sweep is None:
                self._horizon = _checks.integer("horizon", horizon, high=_limits.HORIZON)
                self._checkpoints = _checkpoints.checked(checkpoints, self._horizon)
                self._describe(_arguments.listed("agents", agents), env, feedback)
                return
            self._sweep = RunSweep(sweep, keys | {"checkpoints": checkpoints})
        self._describe_runs(self._sweep)

    def _describe(self, agents: list[Any], env: Any, feedback: Mapping[str, Any] | None) -> None:
        _checks.integer("the number of agents", len(agents), high=_limits.AGENTS)
        with _checks.within("env"):
            self._env = EnvTable(env, self._horizon, self._load)
        with _checks.within("feedback"):
            self._feedback = None if feedback is None else timing_from(feedback)
        self._list = AgentList(agents, feedback, self._load)
        self._check_size(self._list.size)
        self._agents = self._list.built(self._env, self._horizon, self._feedback)

    def _describe_runs(self, sweep: RunSweep) -> None:
        shared: dict[str, Any] = {
            "repetitions": self._repetitions,
            "seed": self._seed,
            "python_path": self._folders,
        }
        for combination, keys in sweep.runs():
            with sweep.trying(combination):
                run = Experiment(**keys | shared)
            with _checks.within("sweep"):
                run._check_size(sweep.size * len(run._agents), "runs times agents")
                sweep.check_that_it_applies_to(run._agents)
            self._runs.append((combination, run))
            self._python_path += [each for each in run._python_path if each not in self._python_path]
        longest = max((run for _, run in self._runs), key=lambda run: run.horizon)
        self._horizon, self._checkpoints, self._agents = sweep.horizon, sweep.checkpoints, longest._agents
        if sweep.values.keys() == {"horizon"}:
            self._env, self._feedback = longest._env, longest._feedback

    @functools.cached_property
    def _env(self) -> EnvTable:
        """Only an experiment that sweeps its environment or its feedback has not set this."""
        keys = [key for key in (self._sweep.values if self._sweep else ()) if key != "horizon"]
        raise InputError(
            f"advice is for one environment with one kind of feedback, but the [sweep] varies "
            f"{' and '.join(keys)}. Remove it, or take the experiment.toml of one of its runs"
        )

    def _load(self, module: str, argument: str) -> Any:
        return _arguments.imported(module, self._folders, self._python_path, argument)

    def _check_size(self, n_agents: int, what: str = "agents") -> None:
        points = len(self._checkpoints) if isinstance(self._checkpoints, list) else self._checkpoints
        points = self._env.n_arms + (1000 if isinstance(points, str) else points)
        _checks.integer(f"{what} times repetitions", n_agents * self._repetitions, high=_limits.RESULTS)
        _checks.integer(f"{what} times (checkpoints + arms)", n_agents * points, high=_limits.CURVE_POINTS)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], **changes: Any) -> Self:
        """Read a TOML file. `changes`, such as `repetitions=10`, take the place of its keys.

        A changed `horizon` drops the file's checkpoints and swept horizons that lie beyond it.
        """
        text, table = toml_file.read(path)
        folder = user_path("path", path).absolute().parent
        try:
            check_version("it", table.pop("format_version", FORMAT_VERSION), FORMAT_VERSION)
            table = {"name": Path(path).stem or "experiment"} | toml_file.with_paths_from(folder, table)
            if "horizon" in changes:
                table = run_sweep.ending_at(changes["horizon"], table)
            table |= changes
            _arguments.check_keys(table, _checks.parameters(cls), "an experiment")
            for key in ("horizon", "env", "agents"):
                if key not in table.keys() | run_sweep.swept_keys(table):
                    raise InputError(f"an experiment needs the key {key!r}{toml_file.misplaced(key, table)}")
            folders = [
                folder / user_path("python_path", each)
                for each in _arguments.listed("python_path", table.pop("python_path", []), str)
            ]
            return cls(**table, python_path=[*folders, folder, Path.cwd()])
        except InputError as error:
            line = None if changes.keys() & set(error._place[:1]) else toml_file.line_of(text, error._place)
            error.args = (f"{path}{f', line {line}' if line else ''}: {error}",)
            raise

    @classmethod
    def bundled(cls, name: str, **changes: Any) -> Self:
        """One of the experiments that `BUNDLED` names, with `changes` as in `from_file`."""
        return cls.from_file(bundled._path(name), **changes)

    @property
    def name(self) -> str:
        """The title of reports."""
        return self._name

    @property
    def horizon(self) -> int:
        """The steps in a repetition. If the horizon is swept, this is the longest one."""
        return self._horizon

    @property
    def repetitions(self) -> int:
        """How many times each agent plays."""
        return self._repetitions

    @property
    def seed(self) -> int:
        """The seed that decides every random number."""
        return self._seed

    @property
    def labels(self) -> list[str]:
        """Each agent's name in reports."""
        return [entry.label for entry in self._agents]

    def to_toml(self) -> str:
        """The experiment as a file. Every default is filled in, unless a sweep could change it."""
        top: dict[str, Any] = {"format_version": FORMAT_VERSION, "name": self.name, "horizon": self.horizon}
        top |= {"repetitions": self.repetitions, "seed": self.seed, "checkpoints": self._checkpoints}
        top |= {"python_path": self._python_path} if self._python_path else {}
        if self._sweep and "horizon" in self._sweep.values:
            del top["horizon"]
        tables = self._tables_around(self._sweep) if self._sweep else self._tables()
        return "\n".join([tomli_w.dumps(top), *(toml_file.section(*each) for each in tables)])

    def _tables(self) -> Iterator[tuple[str, dict[str, Any]]]:
        yield "[env]", table_with_data(self._env)
        if self._feedback:
            yield "[feedback]", _arguments.written(timing_table(self._feedback))
        yield from (("[[agents]]", table) for table in self._list.tables(self._agents, filled=True))

    def _tables_around(self, sweep: RunSweep) -> Iterator[tuple[str, dict[str, Any]]]:
        first = self._runs[0][1]
        yield "[sweep]", sweep.table()
        if "env" not in sweep.values:
            env = sweep.keys["env"] if isinstance(sweep.keys["env"], Mapping) else {}
            written = table_with_data(first._env)
            yield (
                "[env]",
                written if _arguments.objects_in(env) else _arguments.written({**env, "id": written["id"]}),
            )
        if sweep.keys["feedback"] and "feedback" not in sweep.values:
            yield "[feedback]", _arguments.written(sweep.keys["feedback"])
        yield from (("[[agents]]", table) for table in first._list.tables(first._agents, filled=False))

    def __repr__(self) -> str:
        runs = f"{len(self._runs):,} runs of up to " * bool(self._runs)
        return (
            f"<Experiment {self.name!r}: {runs}{self.repetitions:,} x {self.horizon:,} steps, {self.labels}>"
        )


@contextlib.contextmanager
def _naming_the_place() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (f"{toml_file.dotted(error._place)}: {error}" if len(error._place) > 1 else str(error),)
        raise
