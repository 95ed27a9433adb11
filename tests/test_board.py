"""`bandit-env board`: its addresses, its messages, and how it ends."""

import base64
import contextlib
import json
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import gymnasium
import pytest

from bandit_env._cli import board_views, main
from bandit_env.experiments import Experiment, run
from bandit_env.rl import TensorBoardLogger
from support import COMMAND, command

SMALL = {"horizon": 20, "repetitions": 2, "agents": ["UCB", "MOSS"]}


def log_to(folder):
    with TensorBoardLogger(gymnasium.make("BernoulliBandit-v0"), folder) as env:
        env.reset(seed=0)
        env.step(0)


def fetch(address):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address) as answer:
        return answer.read().decode()


def shown_by(page, runs):
    """The runs that the page's address shows, on which Time Series and the other tabs have to agree."""
    address = urlsplit(re.search(r'location.replace\("(.*)"\)', page)[1])
    query, fragment = parse_qs(address.query, keep_blank_values=True), parse_qs(address.fragment)
    assert query["smoothing"] == fragment["_smoothingWeight"] == ["0"]
    ticked = json.loads(base64.b64decode(fragment["runSelectionState"][0]))
    shown = {run for run in runs if re.search(query["runFilter"][0], run)}
    assert {run for run in runs if ticked[run]} == shown
    return {Path(run).as_posix() for run in shown}


def test_each_experiment_and_live_folder_has_one_address():
    for folder in ("a", "paper/bernoulli-even-no-restart", "paper/bernoulli-even"):
        run(Experiment(**SMALL), f"runs/{folder}")
    run(Experiment(**SMALL, sweep={"env.n_arms": [2, 3]}), "runs/sweep")
    for folder in ("a/training", "live", "live/worker", "loop/x", "loop/y", "alone/z"):
        log_to(f"runs/{folder}")
    assert [folder.as_posix() for folder in board_views.folders_in(Path("runs"))] == [
        *("paper/bernoulli-even", "paper/bernoulli-even-no-restart"),
        *("a", "alone/z", "live", "loop", "loop/x", "loop/y", "sweep", "."),
    ]
    for folder in ("a", "live", "sweep"):
        assert board_views.folders_in(Path("runs", folder)) == [Path()]
    log_to("runs")
    assert Path("sweep") in board_views.folders_in(Path("runs"))


@pytest.mark.skipif(sys.platform == "win32", reason="it needs symbolic links")
def test_links_are_followed_but_not_in_circles():
    log_to("elsewhere")
    Path("runs").mkdir()
    Path("runs/linked").symlink_to("../elsewhere")
    Path("elsewhere/back").symlink_to("../runs")
    assert board_views.runs_in(Path("runs")) == [Path("linked")]


@pytest.mark.skipif(sys.platform == "win32", reason="it signals a group of processes")
@pytest.mark.parametrize("flags", [[], ["--load_fast", "false", "--path_prefix", "/behind"]])
def test_it_serves_until_ctrl_c(flags):
    odd = 'é (1+1) & "#'
    for folder in (odd, f"{odd}-2"):
        run(Experiment(**SMALL), f"runs/{folder}")
    with subprocess.Popen(
        [*COMMAND, "board", "--port", "0", "runs", *flags],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job would ignore it
    ) as board:
        try:
            addresses = (found[0] for line in board.stdout if (found := re.search(r"http\S+", line)))
            first, _, everything = next(addresses), next(addresses), next(addresses)
            assert urlsplit(first).hostname == "127.0.0.1"
            for _ in range(600):
                if len(runs := json.loads(fetch(f"{first.partition('?')[0]}data/runs"))) == 6:
                    break
                time.sleep(0.1)
            assert shown_by(fetch(first), runs) == {
                f"{odd}/tb/{name}" for name in ("UCB", "MOSS", "_overview")
            }
            assert len(shown_by(fetch(everything), runs)) == 6
            log_to("runs/later")
            assert next(addresses).endswith("?show=later")
            board.send_signal(signal.SIGINT)
            assert "Traceback" not in board.stdout.read()  # it ends once the loader, too, has closed the pipe
            assert board.wait() == 0
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(board.pid, signal.SIGKILL)


def test_a_busy_port():
    log_to("runs/live")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = command("board", "--port", port := taken.getsockname()[1], timeout=120)
    assert done.returncode == 2
    assert f"port {port} is busy. Choose another --port" in done.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("empty", "empty holds no TensorBoard events. Run an experiment first"),
        ("", "runs is not a folder"),
        ("sweep --logdir empty", "empty holds no TensorBoard events"),
        ("sweep/env.n_arms=2", "its curves are in the sweep's folder"),
        ("sweep --port 70000", "--port must be from 0 to 65535"),
    ],
)
def test_mistakes(words, message, capsys):
    Path("empty").mkdir()
    run(Experiment(**SMALL, sweep={"env.n_arms": [2]}), "sweep")
    assert main(["board", *words.split()]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("has_script", [True, False])
def test_a_run_ends_with_a_command_that_works_without_the_virtual_environment(
    has_script, capsys, monkeypatch
):
    if not has_script:
        monkeypatch.setattr("shutil.which", lambda *_, **__: None)
    monkeypatch.setenv("PATH", "")
    assert main(["run", "bernoulli-even", "--horizon=20", "--repetitions=2", "--out=my runs"]) == 0
    hint = capsys.readouterr().out.rpartition("To see the curves: ")[2].strip()
    windows = sys.platform == "win32"
    assert hint.endswith('board "my runs"' if windows else "board 'my runs'")
    command = f"{hint} --help" if windows else [*shlex.split(hint), "--help"]
    assert subprocess.run(command, capture_output=True).returncode == 0
