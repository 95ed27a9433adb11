"""Run experiments, all in one queue of work."""

import contextlib
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any

from bandit_env._files.paths import user_path
from bandit_env._reports.results import Results
from bandit_env._reports.sweep_results import SweepResults
from bandit_env.experiments._describing import own_code
from bandit_env.experiments._describing.experiment import Experiment
from bandit_env.experiments._running.agent_run import AgentRun
from bandit_env.experiments._running.dispatch import dispatch, warn_if_long
from bandit_env.experiments._running.progress import progress_bar
from bandit_env.experiments._running.run import Run
from bandit_env.experiments._running.simulation import AgentError
from bandit_env.experiments._running.sweep_run import SweepRun
from bandit_env.experiments._running.workers import workers_for


def run(
    experiment: Experiment | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    executor: Executor | Any | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Results | Any:  # naming SweepResults would make every typed caller tell the two apart
    """Run an experiment, or the one in a TOML file. The numbers depend on the experiment alone.

    Args:
        experiment: What to run.
        out: A folder for tables, plots and TensorBoard events. What it already holds of this experiment
            is not computed again. Without it nothing is written.
        jobs: How many cores to use. By default, all.
        executor: Where to run instead: a Dask client, its scheduler's address, or any `Executor`.
        overwrite: Discard what `out` holds.
        progress: Show a progress bar, or an occasional line if standard error is no terminal.

    Returns:
        `Results`, or for an experiment with a `[sweep]`, `SweepResults`.

    Raises:
        InputError: Before any work, if `out` holds something else or another run is writing to it.
        AgentError: After the other agents have finished, if one raised.
    """
    if not isinstance(experiment, Experiment):
        experiment = Experiment.from_file(experiment)
    with contextlib.ExitStack() as stack:
        this_run = run_of(experiment)
        if out is not None:
            this_run.claim(user_path("out", out), overwrite, stack)
        run_all([this_run], jobs, executor, progress)
    return this_run.results()


def run_of(experiment: Experiment) -> Run | SweepRun:
    return SweepRun(experiment) if experiment._runs else Run(experiment)


def run_all(
    runs: Sequence[Run | SweepRun],
    jobs: int | None,
    executor: Any,
    progress: bool,
    on_end: Callable[[Results | SweepResults], object] | None = None,
) -> None:
    """Run them in one queue, so that the cores work on the next while one is being drawn."""
    codes = [code for each in runs for code in each.codes()]
    with own_code.running(codes), workers_for(jobs, executor) as workers:
        owners: dict[AgentRun, list[Run | SweepRun]] = {}
        started: dict[str, AgentRun] = {}
        for each in runs:
            each.prepare()
            if isinstance(each, Run):
                each.share(started)
            for agent_run in each.agent_runs.values():
                owners.setdefault(agent_run, []).append(each)
        warn_if_long(list(owners), workers)
        for each in runs:
            each.begin()
        with progress_bar(list(owners), progress) as bar:

            def changed(agent_run: AgentRun, ended: bool) -> None:
                for owner in owners[agent_run]:
                    if owner.changed(agent_run, ended) and on_end:
                        with bar.set_aside():
                            on_end(owner.results())

            try:
                dispatch(list(owners), workers, bar, changed)
            except BaseException:
                with contextlib.suppress(OSError):
                    for each in runs:
                        each.save()
                raise
    if failed := [agent_run for agent_run in owners if agent_run.error]:
        error = AgentError("\n".join(str(agent_run.error) for agent_run in failed))
        error.results = owners[failed[0]][0].results()
        raise error from failed[0].error and failed[0].error.__cause__
