"""A logger's curve stays true when training stops and resumes, has several workers, or fills the disk."""

import contextlib
import functools
import json
import multiprocessing
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import filelock
import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv
from reports.test_tensorboard import eventually, servers  # noqa: F401

from bandit_env import InputError
from bandit_env.agents import KLUCBPlusPlus
from bandit_env.rl import TensorBoardLogger, VectorTensorBoardLogger
from bandit_env.wrappers import DoublingTrick
from support import ROOT, curve, events

ID = "bandit_env:BernoulliBandit-v0"
TOTALS = "bandit-env-totals.jsonl"


def logger(log_dir="log", means=(0, 1), **options):
    """Each pull of arm 0 costs 1."""
    env = TensorBoardLogger(gymnasium.make(ID, means=list(means), max_episode_steps=-1), log_dir, **options)
    env.reset(seed=0)
    return env


def pull(env, steps, arm=0):
    for _ in range(steps):
        env.step(arm)


def run(steps, arm=0, **options):
    with logger(**options) as env:
        pull(env, steps, arm)


def assert_straight(folder, end):
    """The curve of a logger that has pulled arm 0 alone, with one value a step."""
    steps, regrets = curve(folder)
    assert (steps[0], steps[-1]) == (1, end)
    assert regrets == steps == sorted(set(steps))


def stored_sums(folder="log"):
    return json.loads(Path(folder, TOTALS).read_text().splitlines()[-1])["totals"]["sums"]


class Writer:
    """Stands for a `SummaryWriter`."""

    def __init__(self, log_dir):
        self.log_dir, self.regrets = log_dir, []

    def add_scalar(self, tag, value, step):
        if tag == "regret/mean":
            self.regrets.append((step, value))

    def flush(self):
        pass


def test_a_resumed_curve_goes_on_with_exact_totals():
    run(1003, 0, means=(0.1, 0.8), resume=True)
    before = curve("log")
    run(0, means=(0.1, 0.8), resume=True)
    run(500, 1, means=(0.1, 0.8), resume=True)
    steps, regrets = curve("log")
    assert (steps[: len(before[0])], regrets[: len(before[0])]) == before
    assert steps == sorted(set(steps))
    assert steps[len(before[0])] == 1003 + 1003 // 25
    assert (steps[-1], regrets[-1]) == (1503, pytest.approx(702.1))
    assert set(curve("log", "best_arm/recent")[1][len(before[0]) :]) == {1}
    sums = stored_sums()
    assert sums["regret"] == pytest.approx(702.1, rel=1e-12)
    assert [sums[name] for name in ("pulls/0", "pulls/1", "best_pulls")] == [1003, 500, 500]


def test_a_vector_resumes_with_another_number_of_environments():
    for arms in ([0, 1, 1, 1], [0, 1], [0, 0, 1]):
        with VectorTensorBoardLogger(
            gymnasium.make_vec(ID, len(arms), means=[0, 1]), "log", resume=True
        ) as envs:
            envs.reset()
            for _ in range(60):
                envs.step(np.array(arms))
    points = dict(zip(*curve("log"), strict=True))
    assert [points[step] for step in (60, 120, 180)] == [15, 15 + 30, 15 + 30 + 40]


def test_the_guesses_survive_a_stop_at_a_restart():
    agent = DoublingTrick(KLUCBPlusPlus, 2, [100, 200, 400])
    for steps in (100, 150):
        with logger(resume=True) as env:
            agent.on_restart = env.log_restart
            for _ in range(steps):
                agent.update(arm := agent.act(), env.step(arm)[1])
    assert curve("log", "horizon/guess") == ([100, 101, 200, 201], [100, 200, 200, 400])


def test_replacing_warns_unless_it_is_asked_for():
    run(100, 1)
    run(0)
    assert curve("log")[0][-1] == 100
    with pytest.warns(
        UserWarning, match=r"log holds a curve of 100 steps.*resume=True.*resume=False"
    ) as told:
        run(30)
    assert len(told) == 1
    assert_straight("log", 30)
    run(20, resume=False)
    assert_straight("log", 20)


def test_another_programs_events_are_left_alone():
    run(5, log_dir="other")
    (file,) = Path("other").glob("events.*")
    Path("log").mkdir()
    theirs = Path(shutil.copy(file, "log/events.out.tfevents.1700000000.host.123.0"))
    for _ in range(2):
        run(3, resume=False)
    assert theirs.read_bytes() == file.read_bytes()


def test_a_curve_of_other_arms_is_refused_and_kept():
    run(10)
    with pytest.raises(InputError, match=r"other arms.*'pulls/2'"):
        logger(means=(0, 1, 1), resume=True)
    with pytest.raises(InputError, match="resume"):
        logger(resume="no")
    run(5, resume=True)
    assert_straight("log", 15)


def test_an_evaluation_environment_from_the_spec_has_its_own_run():
    for end in (200, 400):
        with logger(resume=True) as env, gymnasium.make(env.spec) as evaluation:
            evaluation.reset()
            pull(evaluation, 50, 1)
            pull(env, 200)
        assert_straight("log", end)
    steps, regrets = curve("log/copy-1")
    assert (steps[-1], set(regrets)) == (100, {0})


def test_resuming_beside_a_logger_that_is_still_open_says_so():
    with logger() as first:
        pull(first, 10)
        with pytest.warns(UserWarning, match="new curve in .*copy-1.*close that logger first"):
            run(5, resume=True)
    assert_straight("log", 10)
    assert_straight("log/copy-1", 5)


@pytest.mark.parametrize("vector", [SyncVectorEnv, functools.partial(AsyncVectorEnv, context="spawn")])
def test_each_worker_has_its_own_run(vector):
    def worker():
        return TensorBoardLogger(gymnasium.make(ID, means=[0, 1]), "log", resume=True)

    for end in (70, 140):
        with contextlib.closing(vector([worker] * 2)) as envs:
            envs.reset()
            for _ in range(70):
                envs.step(np.zeros(2, int))
        assert_straight("log", end)
        assert_straight("log/copy-1", end)
    assert not Path("log/copy-2").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_logger_is_a_copy():
    with logger() as env:
        pull(env, 3)
        child = multiprocessing.get_context("fork").Process(target=pull, args=(env, 2, 1))
        child.start(), child.join()
        pull(env, 3)
    ends = {(steps[-1], regrets[-1]) for steps, regrets in map(curve, ("log", "log/copy-1"))}
    assert ends == {(6, 6), (5, 3)}


def test_a_killed_process_frees_its_folder_and_its_curve_goes_on():
    code = f"""
import gymnasium
from bandit_env.rl import TensorBoardLogger
env = TensorBoardLogger(gymnasium.make("{ID}", means=[0, 1], max_episode_steps=-1), "log")
env.reset()
for t in range(1, 1011):
    env.step(0)
    if t == 1000:
        env.flush()
print(flush=True)
input()
"""
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        child.stdout.readline()
        run(5)
        child.kill()
    for file in (Path("log", TOTALS), *Path("log").glob("events.*")):  # as if the kill came in mid-write
        file.write_bytes(file.read_bytes() + file.read_bytes()[:20])
    with pytest.warns(UserWarning, match="was not closed. Its curve goes on from step 1,000"):
        run(100, resume=True)
    assert_straight("log", 1100)
    assert_straight("log/copy-1", 5)


def test_a_pickle_that_is_older_than_the_curve_branches_off():
    with logger() as env:
        pull(env, 10)
        checkpoint = pickle.dumps(env)
        pull(env, 10)
    with pickle.loads(checkpoint) as env:
        pull(env, 2, 1)
    assert_straight("log", 20)
    assert curve("log/copy-1") == ([11, 12], [10, 10])


@pytest.mark.skipif(sys.platform == "win32", reason="there, a folder with a lock cannot be deleted")
def test_a_deleted_folder_goes_to_one_logger():
    with logger() as first:
        pull(first, 3, 1)
        shutil.rmtree("log")
        with logger() as second:
            pull(second, 2)
            pull(first, 1, 1)
            pull(second, 2)
    assert_straight("log", 4)
    assert curve("log/copy-1") == ([4], [0])


@pytest.mark.parametrize("refusal", [NotImplementedError(), filelock.Timeout("lock")])
def test_without_locks_two_curves_still_stay_apart(monkeypatch, refusal):
    def refuse(*_, **__):
        raise refusal

    monkeypatch.setattr(filelock.FileLock, "__enter__", refuse)
    monkeypatch.setattr("bandit_env.rl._live_folder._HAS_LOCKS", {})
    with logger() as first, logger() as second:
        for _ in range(5):
            first.step(0), second.step(1)
    assert_straight("log", 5)
    assert curve("log/copy-1")[1] == [0] * 5


@contextlib.contextmanager
def room_for(size):
    """The system cuts off a write that would make a file larger, as it does when the disk is full."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("room", [0, 1000])
def test_a_full_disk_gives_one_warning_and_the_curve_recovers(room):
    run(2)
    with logger(resume=True) as env:
        with pytest.warns(UserWarning, match=r"cannot write to .*log.\w+") as told, room_for(room):
            pull(env, 100)
        assert len(told) == 1
        pull(env, 100)
    assert_straight("log", 202)
    run(1, resume=True)
    assert_straight("log", 203)


def test_a_writer_resumes_and_is_not_shared():
    writer = Writer("log")
    for _ in range(2):
        with logger(writer, resume=True) as first, logger(writer, resume=True) as second:
            pull(first, 3), pull(second, 2, 1)
    assert writer.regrets == [(step, step) for step in range(1, 7)]
    assert curve("log/copy-1") == ([1, 2, 3, 4], [0] * 4)
    with pytest.warns(UserWarning, match="curve of 6 steps"):
        run(1, log_dir=writer)
    with pytest.raises(InputError, match="local folder"):
        logger(Writer("s3://bucket/log"), resume=True)


@pytest.mark.parametrize("version", [0, 1])
def test_a_stored_folder_resumes(version):
    """Each sample has five pulls of either arm. Version 0 has only events."""
    shutil.copytree(ROOT / f"tests/stored/logger-{version}", "log")
    with (
        contextlib.nullcontext() if version else pytest.warns(UserWarning, match="no exact totals.*step 10,")
    ):
        run(3, means=(0.1, 0.8), resume=True)
    pulls = [1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 7, 8]
    assert curve("log") == (list(range(1, 14)), pytest.approx([0.7 * count for count in pulls]))
    assert curve("log", "pulls/0")[1] == pulls
    assert events("log").Scalars("best_arm/share")[-1].value == pytest.approx(5 / 13)


def test_totals_of_a_newer_release_are_refused():
    Path("log").mkdir()
    Path("log", TOTALS).write_text('{"format_version": 2}\n')
    with pytest.raises(InputError, match="Upgrade"):
        logger(resume=True)


def test_the_folder_is_a_local_path(monkeypatch, tmp_path):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    run(2, log_dir="~/log")
    assert_straight("home/log", 2)
    with pytest.raises(InputError, match="URL"):
        logger("s3://bucket/log")


def test_both_loaders_follow_a_curve_that_is_resumed_and_replaced(servers):  # noqa: F811
    def check(server, end, best_pulls):
        points = server.curve("run", "regret/mean")
        assert points == list(zip(*curve("logs/run"), strict=True))
        assert points[-1] == (end, end - best_pulls)
        assert bool(server.curve("run", "pulls/2")) == (end > 30)

    for steps, arm, means, resume, *expected in [
        (100, 0, (0, 1, 1), None, 100, 0),
        (100, 1, (0, 1, 1), True, 200, 100),
        (30, 1, (0, 1), False, 30, 30),
    ]:
        run(steps, arm, log_dir="logs/run", means=means, resume=resume)
        for server in servers:
            eventually(check, server, *expected)
