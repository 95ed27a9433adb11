"""A run on recorded rewards keeps the `sigma` with which it was stored."""

import shutil
from pathlib import Path

import pytest

from bandit_env._cli import main
from bandit_env.experiments import Experiment, run
from support import ROOT

FILE = """
horizon = 200
repetitions = 6
checkpoints = 5
agents = ["Thompson", "EpsilonGreedy", { type = "UCB", sigma = 3 }, "MOSS"]

[env]
id = "EmpiricalBandit-v0"
rewards = [[0, 0, 0, 0, 0, 0, 0, 40], [0, 0, 0, 0, 0, 0, 10, 20]]
"""


def test_the_file_of_a_stored_run_takes_more_repetitions_and_agents():
    """The folder was written with half the range, 20, as its sigma, and with four repetitions."""
    shutil.copytree(ROOT / "tests/stored/sigma-2", "out")
    Path("e.toml").write_text(FILE)
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="runs of Thompson were told sigma = 20.*13.23"):
            results = run("e.toml", "out", jobs=1)
        assert results["Thompson"].final_regret.tolist() == [98.75, 151.25, 126.25, 202.5, 176.25, 128.75]
        assert results["MOSS"].settings["sigma"] == pytest.approx(175**0.5)
    assert run(Experiment.from_file("out/experiment.toml", repetitions=7), "out", jobs=1).repetitions == 7
    assert run("e.toml", "out", jobs=1, overwrite=True)["Thompson"].settings["sigma"] < 20


def test_the_command_prints_the_sigma(capsys):
    Path("e.toml").write_text(FILE)
    assert main(["run", "e.toml", "--quiet", "--jobs", "1"]) == 0
    assert "are told sigma = 13.23" in capsys.readouterr().out
