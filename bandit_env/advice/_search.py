"""Screen every candidate on a few repetitions, then measure the best again on fresh seeds."""

import contextlib
import copy
import functools
import math
import os
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np

from bandit_env import _checks, _limits
from bandit_env._checks import InputError
from bandit_env._results import AgentResult
from bandit_env.advice import _files
from bandit_env.advice._advice import Advice
from bandit_env.advice._candidate import ANYTIME, PROVED, Candidate, critical_value
from bandit_env.advice._denominator import Denominator
from bandit_env.advice._options import Option, horizon_aware, options
from bandit_env.advice._stuck import StuckRun, hardness, in_doubt, stuck_runs
from bandit_env.experiments import Experiment
from bandit_env.experiments._describing import slips
from bandit_env.experiments._describing.wrapping import timing_label
from bandit_env.experiments._running.agent_run import AgentRun, Ints, around_restarts
from bandit_env.experiments._running.dispatch import dispatch, progress_bar, warn_if_long
from bandit_env.experiments._running.workers import Workers, workers_for

_FINALISTS = 4  # of each group, beside those that are always finalists
_EXTRA_TOLD = 50  # the most repetitions that the agent told T gets beyond the finalists'
_FRESH = 2**129  # added to the seed; no experiment has a seed as large
_PER_HORIZON = 2**130  # likewise, times the horizon


def _spread(low: int, high: int, per_decade: int) -> Ints:
    count = 2 + int(per_decade * math.log10(high / low))
    return np.union1d(np.geomspace(low, high, count)[1:-1].round().astype(np.int64), [low, high])


def _horizons(low: int, high: int, restarts: Ints) -> Ints:
    """The price peaks shortly after a restart, so the grid is densest there."""
    steps = np.union1d(_spread(low, high, 25), around_restarts(restarts, high, 40))
    return steps[steps >= low]


class _Round:
    """Measurements that share a seed and a number of repetitions."""

    def __init__(self, search: "_Search", seed: int, repetitions: int, final: bool) -> None:
        self._search, self._seed, self._repetitions, self._final = search, seed, repetitions, final
        self.told: dict[int, AgentResult] = {}
        self._played: dict[int, AgentResult] = {}

    def _told_run(self, horizon: int) -> AgentRun:
        search, seed, repetitions = self._search, self._seed, self._repetitions
        # On random means it plays the candidates' own instances, whose luck then cancels in a price.
        # Otherwise each horizon gets noise of its own, which the smoothing averages out.
        if not search.experiment._env.random_means:
            seed += horizon * _PER_HORIZON
            if self._final:
                repetitions += min(repetitions, _EXTRA_TOLD)
                repetitions *= 2 if horizon in (search.low, search.high) else 1  # a curve's weakest points
        return AgentRun(search.agent, search.experiment._env, horizon, repetitions, seed, [horizon])

    def measure(self, numbers: Iterable[int], horizons: Iterable[int]) -> dict[int, Candidate]:
        """Play these options, and the agent told these horizons. Return every price of this round."""
        search = self._search
        setting, grid = search.experiment._env, functools.partial(_horizons, search.low, search.high)
        told = {horizon: self._told_run(horizon) for horizon in sorted(set(horizons) - self.told.keys())}
        played = {
            i: AgentRun(search.options[i].entry, setting, search.high, self._repetitions, self._seed, grid)
            for i in numbers
        }
        if not self._final:
            warn_if_long([*told.values(), *played.values()], search.workers)
        self.told |= search.play(told)
        for horizon, result in sorted(self.told.items()):
            if not result.regret_mean[-1] > 0:
                raise InputError(
                    f"told the horizon {horizon:,}, {search.agent.label} has a regret of "
                    f"{result.regret_mean[-1]:g} here, so a price, which is divided by it, means nothing"
                )
        if told:
            measured = [(each.regret_mean[-1], each.regret_stderr[-1]) for each in self.told.values()]
            self._denominator = Denominator(list(self.told), *np.transpose(measured))
        self._played |= search.play(played)
        return {i: self._priced(search.options[i], result) for i, result in self._played.items()}

    def doubtful_peaks(self, candidates: Iterable[Candidate]) -> Iterator[int]:
        """The peaks where most of the error is the denominator's, as happens where it bends sharply."""
        for each in candidates:
            stderr = each.margin[each.ratio.argmax()] / critical_value(each.repetitions)
            if 2 * (each.worst_ratio * self._denominator([each.worst_horizon])[1][0]) ** 2 > stderr**2:
                yield each.worst_horizon

    def stuck(self) -> Iterator[StuckRun]:
        """The stuck runs of the horizon-aware agent, told its horizon or under any schedule."""
        search = self._search
        doubled = [result for i, result in self._played.items() if search.options[i].kind != ANYTIME]
        scale = hardness(doubled) if doubled and search.experiment._env.random_means else 1.0
        for result in (*self.told.values(), *doubled):
            yield from stuck_runs(result, scale)

    def _priced(self, option: Option, result: AgentResult) -> Candidate:
        told, told_error = self._denominator(result.t)
        ratio = result.regret_mean / told
        stderr = np.hypot(result.regret_stderr / told, ratio * told_error)
        return Candidate(
            label=option.entry.label,
            kind=option.kind,
            guarantee=option.guarantee,
            settings=option.entry.table(),
            finalist=self._final,
            repetitions=self._repetitions,
            horizons=result.t,
            ratio=ratio,
            margin=critical_value(self._repetitions) * stderr,
            _final_regret=result.final_regret,
        )


class _Search:
    def __init__(self, experiment: Experiment, low: int, high: int, workers: Workers, progress: bool) -> None:
        self.experiment, self.low, self.high, self.workers, self.progress = (
            experiment,
            low,
            high,
            workers,
            progress,
        )
        self.agent = horizon_aware(experiment)
        self.options = options(experiment, self.agent, low, high)

    def play(self, agent_runs: dict[int, AgentRun]) -> dict[int, AgentResult]:
        def stop_at_an_error(agent_run: AgentRun, ended: bool) -> None:
            if agent_run.error:
                raise agent_run.error

        with progress_bar(list(agent_runs.values()), self.progress) as bar:
            dispatch(list(agent_runs.values()), self.workers, bar, stop_at_an_error)
        return {key: agent_run.result() for key, agent_run in agent_runs.items()}

    def advice(self) -> Advice:
        seed, repetitions = self.experiment.seed, self.experiment.repetitions
        horizons: list[int] = _spread(self.low, self.high, 6).tolist()
        screening = _Round(self, seed, min(repetitions, max(25, repetitions // 5)), final=False)
        final = _Round(self, seed + _FRESH, repetitions, final=True)
        found = screening.measure((i for i, option in enumerate(self.options) if not option.always), horizons)

        def best(count: int) -> list[int]:
            order = sorted(found, key=lambda i: found[i].worst_ratio)
            groups: dict[tuple[str, bool], list[int]] = {}
            for i in order:
                if found[i].kind != ANYTIME:  # the paper's proofs need restarts, so those have a group apart
                    restarts = found[i].settings["doubling"]["restart"]
                    groups.setdefault((found[i].kind, found[i].kind == PROVED and restarts), []).append(i)
            return [i for group in groups.values() for i in group[:count]]

        chosen = [i for i, option in enumerate(self.options) if option.always] + best(_FINALISTS)
        while chosen:  # until each group is led by a finalist
            found |= final.measure(chosen, horizons)
            found |= final.measure([], final.doubtful_peaks(found[i] for i in chosen))
            chosen = [i for i in best(1) if not found[i].finalist]
        stuck = max([*screening.stuck(), *final.stuck()], default=None)
        ranking = sorted(found.values(), key=lambda each: (in_doubt(each, stuck), each.worst_ratio))
        n_arms, feedback = self.experiment._env.n_arms, self.agent.feedback
        late = timing_label(feedback) if feedback else ""
        return Advice(self.agent.label, n_arms, self.low, self.high, ranking, final.told, late, stuck)


def advise(
    experiment: Experiment | str | os.PathLike[str],
    min_horizon: int,
    max_horizon: int,
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    executor: Executor | Any | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Advice:
    """Rank ways to play without knowing the horizon, by their worst price over a range of horizons.

    It takes the experiment's environment, feedback, repetitions, seed and first horizon-aware agent, and
    adds the experiment's anytime agents to the baselines. `out` gets `advice.csv` and `price.png`. The other
    arguments are those of `experiments.run`.
    """
    if not isinstance(experiment, Experiment):
        experiment = Experiment.from_file(experiment)
    low = _checks.integer("min_horizon", min_horizon)
    high = _checks.integer("max_horizon", max_horizon, low=low, high=_limits.HORIZON)
    _checks.integer("repetitions", experiment.repetitions, low=2)
    experiment = copy.copy(experiment)
    experiment._env = experiment._env.for_horizon(high)
    feedback = horizon_aware(experiment).feedback
    if feedback and slips.no_reward_arrives(feedback, high):
        raise InputError(
            f"with {timing_label(feedback)}, no reward comes before step {high:,}, so no schedule makes a "
            "difference. Use a longer max_horizon, or a shorter batch or delay",
            "max_horizon",
        )
    slips.check(experiment, high)
    with contextlib.ExitStack() as stack:
        if out is not None:
            _files.claim(Path(out), overwrite, stack)
        search = _Search(experiment, low, high, stack.enter_context(workers_for(jobs, executor)), progress)
        advice = search.advice()
        if out is not None:
            _files.write(Path(out), advice)
    return advice
