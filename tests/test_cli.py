import argparse
import os
import sys
from pathlib import Path

import pytest

from bandit_env._cli import main
from bandit_env._cli.parser import parser
from bandit_env.experiments import PAPER, Experiment, load, run
from bandit_env.experiments._running.simulation import Simulation
from support import POLICIES, assert_same_numbers, command, rows


@pytest.fixture
def cli(capsys):
    def call(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


def test_paper_writes_a_folder_for_each_experiment(cli):
    status, out, _ = cli("paper", "--repetitions", 2)
    assert status == 0
    assert sorted(os.listdir("runs/paper")) == sorted(PAPER)
    assert all(
        len(rows(f"runs/paper/{name}/summary.csv")) == 6 and f"{name}: 9 arms" in out for name in PAPER
    )
    assert cli("report", "runs/paper")[1].count("Rebuilt") == 6


def test_a_bundled_file_can_be_printed_and_run(cli):
    Path("mine.toml").write_text(cli("paper", "gaussian-even", "--print")[1])
    cli("run", "mine.toml", "--repetitions", 3)
    cli("paper", "gaussian-even", "--repetitions", 3, "--out", ".")
    assert_same_numbers(load("runs/mine"), load("gaussian-even"))


def test_a_default_folder_is_resumed_or_left_alone(cli):
    for horizon in (10, 20, 10, 20):
        Path("e.toml").write_text(f'horizon = {horizon}\nenv = "BernoulliBandit"\nagents = ["UCB"]')
        assert cli("run", "e.toml")[0] == 0
    assert {path.name: load(path).horizon for path in Path("runs").iterdir()} == {"e": 10, "e-2": 20}


def test_horizon_and_seed_take_the_place_of_the_files(cli):
    Path("e.toml").write_text(
        'horizon = 90\ncheckpoints = [5, 80]\nenv = "BernoulliBandit"\nagents = ["UCB"]'
    )
    assert cli("run", "e.toml", "--horizon", "1e1", "--seed", 7)[0] == 0
    expected = Experiment(horizon=10, seed=7, checkpoints=[5], agents=["UCB"])
    assert_same_numbers(load("runs/e"), run(expected))


def test_a_sweep_among_the_bundled_experiments(cli):
    status, out, _ = cli("paper", "horizon-sweep", "--horizon", 100, "--repetitions", 2)
    assert (status, out.count("Saved in")) == (0, 1)
    assert load("runs/paper/horizon-sweep").names == ["horizon=100"]
    assert cli("report", "runs/paper")[1].startswith("horizon-sweep: 1 run,")


def test_every_flag_and_argument_has_help():
    top = parser()
    (commands,) = (action for action in top._actions if isinstance(action, argparse._SubParsersAction))
    assert len(commands._choices_actions) == len(commands.choices) > 5
    for each in (top, *commands.choices.values()):
        assert [action.dest for action in each._actions if not action.help] == []
        assert each.description.split()[0] in each.format_help()


@pytest.mark.filterwarnings("always:.*left out")
def test_the_arms_that_were_read_are_printed(cli):
    Path("y.csv").write_text("day,left,right\n1,0.5,0\n2,0.25,1\n3,0,1\n4,0.25,0\n")
    Path("e.toml").write_text('horizon = 4\nenv = { id = "RewardTable", path = "y.csv" }\nagents = ["UCB"]')
    status, out, err = cli("run", "e.toml", "--repetitions", 2)
    assert (status, err.count("column 'day' numbers the rows, and is left out")) == (0, 1)
    assert out.startswith("Read 2 arms from a table of 4 rows")
    assert [line.split() for line in out.splitlines()[2:4]] == [
        ["'left'", "0.25", "4"],
        ["'right'", "0.5", "4"],
    ]


def test_list(cli):
    out = cli("list")[1]
    assert all(f"  {cls.__name__}(" in out for cls in POLICIES)
    assert "AFHG(horizon, sigma=1.0, alpha=0.5)" in out
    assert "GaussianBandit-v0(means=None" in out


def test_schedule(cli):
    out = cli("schedule", "geometric", "--t0", 200, "--b", 2, "--horizon", 45_678)[1]
    assert all(
        text in out for text in ("L_T = 8", "51,200", "keeps T^0.5, loss 3.414", "at least (ln T)^2", "2.618")
    )
    assert "keeps ln T, loss 4\n" in cli("schedule", "exponential", "--horizon", "1e12")[1]
    assert "linear" in cli("schedule", "--step", 1, "--horizon", "1e15")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run missing.toml", "cannot read missing.toml"),
        ("run .", "not an ordinary file"),
        ("paper bernouli-even", "Did you mean 'bernoulli-even'"),
        ("paper --jobs 0", "jobs must be at least 1"),
        ("paper --repetitions 1.5", "not a whole number"),
        ("paper --repetitions 0", "repetitions must be at least 1"),
        ("paper --horizon 0", "horizon must be at least 1"),
        ("paper adversarial --horizon 1e9", "the table has only"),
        ("paper --seed -1", "seed must be at least 0"),
        ("paper --print", "one name"),
        ("paper --out file/below", "cannot write to"),
        ("report .", "not a run's folder"),
        ("schedule geometric --a 3", "unknown key for the geometric schedule"),
        ("schedule arithmetic", "needs --step"),
        ("schedule --gamma 1", "0 <= gamma < 1"),
        (
            "run broken.toml",
            "repetition 0 at step 1: ZeroDivisionError: division by zero (.*broken.py, line 4)",
        ),
    ],
)
def test_a_mistake_is_one_message_and_status_2(cli, arguments, message):
    Path("file").touch()
    Path("broken.py").write_text(
        "from bandit_env.agents import UCB\nclass A(UCB):\n  def act(self):\n    1 / 0"
    )
    Path("broken.toml").write_text('horizon = 9\nenv = "BernoulliBandit"\nagents = ["broken:A"]')
    status, _, err = cli(*arguments.split())
    assert status == 2
    assert all(part in err for part in message.split(".*"))


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's address-space limit")
@pytest.mark.parametrize(
    "env", ['id = "BernoulliBandit", n_arms = 1e10', 'id = "RewardTable", rewards = [[1]], repeats = [1e11]']
)
def test_a_refusal_allocates_nothing(env):
    import resource

    Path("e.toml").write_text(f'horizon = 9\nagents = ["UCB"]\nenv = {{ {env} }}')
    capped = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))}
    done = command("run", "e.toml", env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, **capped)
    assert done.returncode == 2
    assert "above the limit" in done.stderr


def test_the_losses_of_a_random_phase(capsys):
    assert main(["schedule", "geometric", "--b", "4.92", "--random-phase"]) == 0
    printed = capsys.readouterr().out
    assert "keeps T^0.5, loss 2.485 in expectation" in printed
    assert "for T^0.5: 4.922; exponential, for ln T: 2.718" in printed


def test_an_agent_that_two_experiments_have_is_played_once(monkeypatch):
    played, original = [], Simulation.run
    monkeypatch.setattr(Simulation, "run", lambda self, *given: played.append(self) or original(self, *given))
    names = ["bernoulli-even", "bernoulli-even-no-restart"]
    assert main(["paper", *names, "--horizon", "50", "--repetitions", "3", "--quiet", "--out", "out"]) == 0
    assert len(set(played)) == 10
    assert_same_numbers(load(f"out/{names[1]}"), run(Experiment.bundled(names[1], horizon=50, repetitions=3)))
