"""Show how far a run has come: a bar on a terminal, and an occasional plain line anywhere else."""

import collections
import contextlib
import sys
import time
from collections.abc import Iterator
from typing import Any

from tqdm import tqdm

from bandit_env._engine import activity
from bandit_env.experiments._running.agent_run import AgentRun

_UNITS = {"years": 31_557_600, "days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}
_RECENT_SECONDS, _RECENT_BATCHES = 30, 20  # the rate is measured over at least this much
_SHORTEST_PAUSE, _LONGEST_PAUSE = 10, 600  # between plain lines


def duration(seconds: float) -> str:
    unit = next((name for name, length in _UNITS.items() if seconds >= 2 * length), None)
    return f"{seconds / _UNITS[unit]:,.0f} {unit}" if unit else "a second"


class Rate:
    """Repetitions a second, over the recent time in which nothing was being compiled."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._looked, self._compiled = time.monotonic(), activity.seconds()
        self._seconds = 0.0
        self._marks = collections.deque([(0.0, 0)])  # the seconds and repetitions so far, after each batch

    def add(self, repetitions: int) -> None:
        """Call it several times a second. A stretch with any compiling is left out, with what it gave."""
        now, compiled, marks = time.monotonic(), activity.seconds(), self._marks
        if compiled == self._compiled:
            self._seconds += now - self._looked
            if repetitions:
                marks.append((self._seconds, marks[-1][1] + repetitions))
            while len(marks) > _RECENT_BATCHES and marks[1][0] < self._seconds - _RECENT_SECONDS:
                marks.popleft()
        self._looked, self._compiled = now, compiled

    def value(self) -> float | None:
        """None until there is a second of work to go by."""
        (start, before), (end, after) = self._marks[0], self._marks[-1]
        return (after - before) / (end - start) if end - start >= 1 else None


class Progress:
    """Counts finished repetitions. This class shows nothing, and its subclasses do."""

    def __init__(self, done: int, total: int) -> None:
        self._done, self._total, self.rate = done, total, Rate()

    def update(self, repetitions: int) -> None:
        self._done += repetitions
        self.rate.add(repetitions)
        self._draw()

    def take_back(self, repetitions: int) -> None:
        """These will be played again."""
        self._done -= repetitions

    def _outlook(self) -> str:
        if activity.compiling():
            return "compiling"
        if not (rate := self.rate.value()):
            return ""
        speed = f"{rate:,.0f} a second" if rate >= 2 else f"one in {duration(1 / rate)}"
        return f"{speed}, about {duration((self._total - self._done) / rate)} left"

    def _draw(self) -> None: ...

    def say(self, message: str) -> None: ...

    def set_aside(self) -> contextlib.AbstractContextManager[Any]:
        """Others may print inside this."""
        return contextlib.nullcontext()

    def close(self) -> None: ...


class _Lines(Progress):
    def __init__(self, done: int, total: int) -> None:
        super().__init__(done, total)
        self._started = time.monotonic()
        self._due = self._started + _SHORTEST_PAUSE

    def _draw(self) -> None:
        if (now := time.monotonic()) >= self._due:
            self._due = now + min(max(_SHORTEST_PAUSE, (now - self._started) / 5), _LONGEST_PAUSE)
            count = f"{self._done:,} of {self._total:,} repetitions ({100 * self._done // self._total}%)"
            self.say(", ".join(filter(None, [count, self._outlook()])))

    def say(self, message: str) -> None:
        print(message, file=sys.stderr, flush=True)


class _Bar(Progress):
    def __init__(self, done: int, total: int) -> None:
        super().__init__(done, total)
        layout = "{percentage:3.0f}%|{bar}| {n:,}/{total:,} repetitions{postfix}"
        self._bar = tqdm(
            total=total, initial=done, bar_format=layout, leave=False, mininterval=0.2, miniters=0
        )

    def _draw(self) -> None:
        self._bar.set_postfix_str(self._outlook(), refresh=False)
        self._bar.update(self._done - self._bar.n)

    def say(self, message: str) -> None:
        self._bar.write(message, file=sys.stderr)

    def set_aside(self) -> contextlib.AbstractContextManager[Any]:
        return self._bar.external_write_mode()

    def close(self) -> None:
        self._bar.close()


@contextlib.contextmanager
def progress_bar(agent_runs: list[AgentRun], shown: bool) -> Iterator[Progress]:
    done = sum(agent_run.sums.count for agent_run in agent_runs)
    total = sum(agent_run.repetitions for agent_run in agent_runs)
    kind = (
        Progress if not (shown and sys.stderr and done < total) else _Bar if sys.stderr.isatty() else _Lines
    )
    with contextlib.closing(kind(done, total)) as progress:
        yield progress
