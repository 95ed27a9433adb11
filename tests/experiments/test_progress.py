"""What a run says while it goes: compiling, its rate, and other versions of NumPy and Numba."""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from bandit_env._engine import activity
from bandit_env.agents import Agent
from bandit_env.experiments import Experiment, run
from bandit_env.experiments._running import progress, workers
from bandit_env.experiments._running.simulation import Simulation
from bandit_env.experiments._storing.folder import Folder

pytestmark = pytest.mark.filterwarnings("error:.* holds results of NumPy")
HERE = {"numpy": np.__version__, "numba": numba.__version__}


class First(Agent):
    def act(self, observation=None):
        return 0

    def update(self, arm, reward):
        pass


def small(repetitions=2):
    return Experiment(horizon=5, repetitions=repetitions, agents=[First])


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    fake = SimpleNamespace(monotonic=lambda: clock.now, perf_counter=lambda: clock.now)
    monkeypatch.setattr(progress, "time", fake)
    monkeypatch.setattr(activity, "time", fake)
    return clock


def test_plain_lines_leave_compiling_out_of_the_estimate(clock, capsys):
    agent_run = SimpleNamespace(repetitions=1000, sums=SimpleNamespace(count=100))
    with progress.progress_bar([agent_run], shown=True) as shown:
        with activity.noting():
            clock.now = 30
            shown.update(0)
        for clock.now in range(31, 41):
            shown.update(10)
    assert capsys.readouterr().err.splitlines() == [
        "100 of 1,000 repetitions (10%), compiling",
        "200 of 1,000 repetitions (20%), 10 a second, about 80 seconds left",
    ]


@pytest.mark.parametrize("terminal", [False, True])
def test_it_says_once_that_it_is_compiling(monkeypatch, capsys, terminal):
    original = Simulation.run

    def slow(*arguments):
        with activity.noting():
            time.sleep(0.45)
        return original(*arguments)

    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    run(small(), progress=True)
    assert "ompiling" not in capsys.readouterr().err
    monkeypatch.setattr(Simulation, "run", slow)
    run(small(), progress=True)
    said = capsys.readouterr().err
    assert (said.count("Compiling"), "\r" in said) == (1, terminal)
    run(small())
    assert not capsys.readouterr().err


def recorded():
    return json.loads(Path("out/run.json").read_text())["library_versions"]


def test_a_resume_under_other_versions_goes_on_and_records_both(monkeypatch):
    monkeypatch.setattr(Folder, "write_reports", lambda *_: None)
    with monkeypatch.context() as patch:
        patch.setattr(numba, "__version__", "0.1")
        run(small(), "out")
    with pytest.warns(RuntimeWarning, match=f"Numba 0.1, and this process has .*{numba.__version__}"):
        assert run(small(3), "out")[0].repetitions == 3
    assert recorded() == [HERE | {"numba": "0.1"}, HERE]
    run(small(), "out", overwrite=True)
    assert recorded() == [HERE]


def test_a_worker_with_other_versions(monkeypatch):
    monkeypatch.setattr(Folder, "write_reports", lambda *_: None)
    theirs, original = HERE | {"numpy": "1.0"}, workers._play
    monkeypatch.setattr(workers, "_play", lambda *given: original(*given)._replace(library_versions=theirs))
    with ThreadPoolExecutor(2) as pool, pytest.warns(RuntimeWarning, match="worker has NumPy 1.0") as said:
        run(small(9), "out", executor=pool)
    assert (len(said), recorded()) == (1, [theirs])
