"""How everything here is measured."""

import functools
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

EVEN = [k / 10 for k in range(1, 10)]
TRIES = 3  # the machine may be busy, so each figure is the best of this many

# A child's peak memory starts at its parent's, so a bare interpreter stands in between.
_LAUNCHER = """
import json, resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
print(json.dumps([usage.ru_utime + usage.ru_stime, time.perf_counter() - started, megabytes]))
"""


class Row(NamedTuple):
    """A limit lies beyond the usual value by more than noise moves it, so passing it means a real loss."""

    work: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None


class Cost(NamedTuple):
    cpu: float
    wall: float
    megabytes: float


def seconds(work, tries=TRIES):
    """The CPU time of a call in this process."""
    times = []
    for _ in range(tries):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def alternately(*works, tries=9):
    """The CPU time of each call. They take turns, so that a busy spell slows them all."""
    return np.min([[seconds(work, 1) for work in works] for _ in range(tries)], axis=0)


@functools.cache
def draw():
    """The unit: the CPU time that Generator.random takes for each number, in bulk."""
    rng, numbers = np.random.default_rng(0), np.empty(10**6)
    return seconds(lambda: [rng.random(out=numbers) for _ in range(20)], tries=9) / 2e7


def process(*command, files=None, tries=TRIES):
    """The cost of a whole process, run in a new folder that holds `files`."""
    costs = []
    for _ in range(tries):
        with tempfile.TemporaryDirectory() as folder:
            for name, text in (files or {}).items():
                Path(folder, name).write_text(text)
            launch = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, *map(str, command)]
            costs.append(json.loads(subprocess.check_output(launch, cwd=folder)))
    return Cost(*np.min(costs, axis=0))


def command(*arguments, **options):
    """The cost of a `bandit-env` command, with a warm cache."""
    if "--quiet" in arguments:
        process("-m", "bandit_env", *arguments, "--repetitions", 2, **options | {"tries": 1})
    return process("-m", "bandit_env", *arguments, **options)
