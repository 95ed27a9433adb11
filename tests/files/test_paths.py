"""Every argument that takes a path reads `~` as the home folder, and refuses a URL."""

from pathlib import Path

import pytest

from bandit_env import InputError
from bandit_env._cli import main
from bandit_env._files.paths import user_path
from bandit_env.advice import advise, split
from bandit_env.envs import EmpiricalBandit, RewardTable
from bandit_env.experiments import Experiment, load, report, run

SMALL = {"horizon": 20, "repetitions": 2, "agents": ["MOSS"]}
FILE = (
    'horizon = 20\nrepetitions = 2\n[[agents]]\ntype = "MOSS"\n[env]\nid = "EmpiricalBandit"\npath = "%s"\n'
)


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    for folder in ("home", "work"):
        (tmp_path / folder).mkdir()
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path / "work")
    return tmp_path / "home"


@pytest.mark.parametrize("kind", [str, Path])
def test_a_tilde_is_the_home_folder(kind, home):
    assert user_path("out", kind("~/runs")) == home / "runs"


@pytest.mark.parametrize("given", ["runs/~", "~$data.csv", "C:/runs", "12:30/runs", "run:1"])
def test_other_paths_stay(given):
    assert user_path("out", given) == Path(given)


@pytest.mark.parametrize("name", ["~", "s3:/runs"])
def test_a_leading_dot_keeps_an_odd_name_however_often_it_is_read(name):
    assert user_path("out", user_path("out", f"./{name}")) == Path.cwd() / name


@pytest.mark.parametrize("given", ["s3://bucket/runs", Path("gs://bucket/runs"), "file:///runs"])
def test_a_url_is_refused(given):
    with pytest.raises(InputError, match=r"out is the URL .* local path"):
        user_path("out", given)


@pytest.mark.parametrize("given", [None, 3, b"runs", "a\0b"])
def test_what_is_no_path_is_refused(given):
    with pytest.raises(InputError, match="out must name a file or a folder"):
        user_path("out", given)


def test_results_go_to_the_home_folder_and_are_found_there(home):
    run(Experiment(**SMALL), "~/out")
    assert load("~/out").folder == report("~/out").folder == home / "out"
    advise(Experiment(**SMALL), 10, 20, "~/advice")
    assert (home / "advice/advice.csv").exists()
    assert main(["paper", "bernoulli-even", "--out=~/paper", "--horizon=20", "--repetitions=2"]) == 0
    assert main(["report", "~/paper"]) == 0
    assert list(Path().iterdir()) == []


def test_files_are_read_from_the_home_folder(home):
    (home / "log.csv").write_text("arm,reward\na,0\na,1\nb,1\nb,1\n")
    (home / "table.csv").write_text("a,b\n0,1\n1,1\n")
    (home / "mine.toml").write_text(FILE % "log.csv")
    (home / "my_policies.py").write_text("from bandit_env.agents import UCB as Mine")
    assert EmpiricalBandit("~/log.csv").means.tolist() == [0.5, 1]
    assert RewardTable(path=Path("~/table.csv")).means.tolist() == [0.5, 1]
    assert str(split("~/log.csv")) == str(split(home / "log.csv"))
    assert run("~/mine.toml").arm_means == [0.5, 1]
    assert Experiment(horizon=9, agents=["my_policies:Mine"], python_path=["~"]).labels
    Path("again.toml").write_text(
        Experiment(**SMALL, env={"id": "EmpiricalBandit", "path": Path("~/log.csv")}).to_toml()
    )
    assert run("again.toml").arm_means == [0.5, 1]


def from_a_file(content):
    Path("../mine.toml").write_text(content)
    return Experiment.from_file("../mine.toml")


@pytest.mark.parametrize(
    "use",
    [
        lambda url: run(Experiment(**SMALL), url),
        lambda url: advise(Experiment(**SMALL), 10, 20, url),
        lambda url: Experiment(**SMALL, python_path=[url]),
        lambda url: from_a_file(FILE % url),
        lambda url: RewardTable(path=url),
        *(run, load, report, split, EmpiricalBandit),
    ],
)
def test_every_function_refuses_a_url_and_writes_nothing(use):
    with pytest.raises(InputError, match="is the URL 's3:/"):
        use("s3://bucket/runs")
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    "words", ["run bernoulli-even --out", "paper --out", "run", "report", "board", "split"]
)
def test_every_command_refuses_a_url(words, capsys):
    assert main([*words.split(), "s3://bucket/runs"]) == 2
    assert "is the URL 's3://bucket/runs'" in capsys.readouterr().err
