"""Hand out batches of repetitions until every agent is finished."""

import time
import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from dataclasses import dataclass

from bandit_env._engine import activity
from bandit_env._engine.errors import NotCompilable
from bandit_env.experiments._running import libraries
from bandit_env.experiments._running.agent_run import AgentRun
from bandit_env.experiments._running.progress import Progress, duration, progress_bar
from bandit_env.experiments._running.simulation import AgentError, Simulation
from bandit_env.experiments._running.workers import Outcome, Workers

__all__ = ["dispatch", "progress_bar", "warn_if_long"]

_BATCH_NUMBERS = 2**19  # 4 MB of curves
_LONG_SECONDS = 600
_PATIENCE_SECONDS = 3  # for the first results of workers elsewhere
_COMPILING = (
    "Compiling the simulator. This takes some seconds for each new kind of agent, and later runs reuse it."
)
_COMPILING_ELSEWHERE = (
    "Waiting for the workers. Each one compiles the simulator when it first plays a kind of agent."
)


@dataclass(eq=False)
class _Queue:
    """The repetitions of one agent that are still to be handed out."""

    agent_run: AgentRun
    waiting: list[range]
    batch_size: int = 1
    batches_running: int = 0

    def take(self, slots: int) -> range:
        gap = self.waiting.pop(0)
        size = min(
            self.batch_size,
            max(1, _BATCH_NUMBERS // self.agent_run.simulation.row_width),
            -(-self.agent_run.repetitions // slots),
        )
        size = 1 << (size.bit_length() - 1)  # whole blocks are the cheapest to add up
        size -= gap.start % size
        if size < len(gap):
            self.waiting.insert(0, gap[size:])
        return gap[:size]


def warn_if_long(agent_runs: list[AgentRun], workers: Workers) -> None:
    costs = {
        agent_run: agent_run.simulation.seconds * (agent_run.repetitions - agent_run.sums.count)
        for agent_run in agent_runs
    }
    if (seconds := sum(costs.values()) / workers.cores()) > _LONG_SECONDS:
        slowest = max(costs, key=costs.__getitem__)
        warnings.warn(
            f"this run will take very long: roughly {duration(seconds)} on {workers.cores()} cores, "
            f"most of it for {slowest.agent.label!r}. Ctrl-C stops it",
            RuntimeWarning,
            stacklevel=2,
        )


def dispatch(
    agent_runs: list[AgentRun],
    workers: Workers,
    progress: Progress,
    on_change: Callable[[AgentRun, bool], None],
) -> None:
    """`on_change(agent_run, ended)` is called after each batch. An agent that raises gets an `error`."""
    queues = [
        _Queue(agent_run, agent_run.sums.missing(), 1 if agent_run.simulation.seconds > 0.002 else 32)
        for agent_run in agent_runs
    ]
    for queue in queues:
        if not queue.waiting:
            on_change(queue.agent_run, True)
    running: dict[Future[Outcome], tuple[_Queue, range, Simulation]] = {}
    slots, asked = workers.slots(), time.monotonic()
    silent_since: float | None = asked  # until a first batch comes back
    try:
        while queues := [queue for queue in queues if queue.waiting or queue.batches_running]:
            if time.monotonic() > asked + 2:  # a cluster can grow and shrink
                slots, asked = workers.slots(), time.monotonic()
            for queue in queues:
                simulation, total = queue.agent_run.simulation, queue.agent_run.repetitions
                while (
                    queue.waiting
                    and len(running) < slots
                    and queue.batches_running < min(slots, workers.share(simulation, total))
                ):
                    batch = queue.take(slots)
                    running[workers.submit(simulation, batch, total)] = queue, batch, simulation
                    queue.batches_running += 1
            for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                queue, batch, simulation = running.pop(future)
                queue.batches_running -= 1
                silent_since = None
                is_current = simulation is queue.agent_run.simulation  # or it has fallen back meanwhile
                if is_current and (outcome := _collect(future, queue, batch, workers, progress)):
                    _note_versions(outcome, queue.agent_run, workers, progress)
                    progress.update(len(batch))
                    if outcome.compiled_meanwhile and workers.elsewhere:
                        progress.rate.restart()
                if ended := not (queue.waiting or queue.batches_running):
                    workers.forget(queue.agent_run.simulation)
                on_change(queue.agent_run, ended)
            _announce_compiling(workers, progress, silent_since)
            progress.update(0)
    finally:
        for future in running:
            future.cancel()


def _announce_compiling(workers: Workers, progress: Progress, silent_since: float | None) -> None:
    silent = silent_since is not None and time.monotonic() > silent_since + _PATIENCE_SECONDS
    if not workers.compiling_announced and ((here := activity.compiling()) or (silent and workers.elsewhere)):
        workers.compiling_announced = True
        progress.say(_COMPILING if here else _COMPILING_ELSEWHERE)


def _note_versions(outcome: Outcome, agent_run: AgentRun, workers: Workers, progress: Progress) -> None:
    if (versions := outcome.library_versions) not in agent_run.library_versions:
        agent_run.library_versions.append(versions)
    if versions not in workers.versions_announced:
        workers.versions_announced.append(versions)
        theirs, ours = libraries.described([versions]), libraries.described([libraries.versions()])
        with progress.set_aside():
            notice = f"a worker has {theirs}, and this process has {ours}. {libraries.CONSEQUENCE}"
            warnings.warn(notice, RuntimeWarning, stacklevel=2)


def _collect(
    future: Future[Outcome], queue: _Queue, batch: range, workers: Workers, progress: Progress
) -> Outcome | None:
    """Add a finished batch to its agent's sums. A batch that failed gives None."""
    agent_run = queue.agent_run
    try:
        outcome = future.result()
    except NotCompilable as reason:
        workers.forget(agent_run.simulation)
        finished = agent_run.sums.count
        agent_run.fall_back(reason)
        progress.take_back(finished - agent_run.sums.count)
        queue.waiting, queue.batch_size = agent_run.sums.missing(), 1
    except AgentError as error:
        if not agent_run.error or error._repetition < agent_run.error._repetition:
            agent_run.error = error
    except (Exception, CancelledError) as error:
        lost = isinstance(error, BrokenExecutor | CancelledError) or "distributed" in type(error).__module__
        if lost:
            raise ConnectionError(f"the workers were lost ({type(error).__name__}: {error})") from error
        raise
    else:
        agent_run.sums.add(batch.start, outcome.batch.final_regret, outcome.batch.blocks)
        fitting = int(len(batch) * workers.batch_seconds / outcome.batch.seconds)
        least = queue.batch_size if outcome.compiled_meanwhile else 1
        queue.batch_size = max(least, min(16 * queue.batch_size, fitting))
        return outcome
    finally:
        if agent_run.error:
            queue.waiting.clear()
    return None
