"""Large states take only the memory that they need, or are refused with the cause."""

import functools
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from bandit_env import InputError, _limits
from bandit_env._engine import copies, lineup, program
from bandit_env.agents import KLUCB, UCB, Exp3
from bandit_env.experiments import Experiment, run
from bandit_env.rl import BatchedAgent
from bandit_env.wrappers import DoublingTrick, Geometric, RestartOnChange, SlidingWindow, _window

WINDOWED = functools.partial(SlidingWindow, UCB)


def peak_of(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def regrets(agent, horizon, repetitions):
    experiment = Experiment(horizon=horizon, repetitions=repetitions, agents=[agent])
    return run(experiment, jobs=1)[0].final_regret.tolist()


def shifted_window(schedule):
    doubling = {"schedule": schedule, "random_phase": True}
    return {"type": "UCB", "forgetting": {"window": "auto"}, "doubling": doubling}


def arms_of(batch, steps):
    arms = []
    for _ in range(steps):
        arms.append(batch.act().tolist())
        batch.update(arms[-1], np.equal(arms[-1], 1), done=False)
    return arms


def test_a_random_phase_builds_no_window_for_a_restart_after_the_horizon():
    regrets(shifted_window("exponential"), 10, 1)
    longest_window = 24 * _limits.WINDOW  # bytes
    assert peak_of(lambda: regrets(shifted_window("exponential"), 10**5, 2)) < longest_window


def test_phases_do_not_each_hold_a_large_policy(monkeypatch):
    monkeypatch.setattr(lineup, "_MOST_HELD", 10_000)
    agent = DoublingTrick(functools.partial(WINDOWED, window=10_000), 3, "geometric", random_phase=True)
    BatchedAgent(agent, 1)
    rows = 40 * 24 * 10_000  # bytes, which a batch holds twice if each copy has its own phase
    assert peak_of(lambda: BatchedAgent(agent, 40, seed=0)) < 3 * rows


def test_stages_that_are_dropped_and_built_again_give_the_same_regret(monkeypatch):
    kept = regrets(shifted_window("geometric"), 1000, 40)
    monkeypatch.setattr(lineup, "_MOST_HELD", 0)
    monkeypatch.setattr(program, "_MOST_KEPT", 0)
    assert regrets(shifted_window("geometric"), 1000, 40) == kept


@pytest.mark.parametrize("policy", [WINDOWED, Exp3, KLUCB])
def test_copies_whose_stages_are_built_again_pull_the_same_arms(policy, monkeypatch):
    agent = DoublingTrick(policy, 3, Geometric(t0=5, b=2), random_phase=True, seed=0)
    kept = arms_of(BatchedAgent(agent, 5, seed=1), 200)
    monkeypatch.setattr(lineup, "_MOST_HELD", 0)
    first = arms_of(batch := BatchedAgent(agent, 5, seed=1), 70)
    assert first + arms_of(pickle.loads(pickle.dumps(batch)), 130) == kept


def test_a_long_window_takes_24_bytes_a_reward():
    window = _window._LONGEST_LIST + 1
    state = SlidingWindow(UCB, 3, window=window).state
    assert state.arms.nbytes + state.rewards.nbytes + state.later.nbytes == 24 * window


def test_a_window_in_arrays_plays_as_one_in_lists_and_opens_its_files(monkeypatch, tmp_path):
    def arms(agent, rewards):
        pulled = []
        for reward in rewards:
            pulled.append(agent.act())
            agent.update(pulled[-1], reward)
        return pulled

    rewards = np.random.default_rng(0).random(100)
    early = arms(in_lists := SlidingWindow(UCB, 3, window=7, seed=0), rewards)
    in_lists.save(tmp_path / "agent.json")
    pickled, late = pickle.dumps(in_lists), arms(in_lists, rewards)
    monkeypatch.setattr(_window, "_LONGEST_LIST", 0)
    in_arrays = SlidingWindow(UCB, 3, window=7, seed=0)
    assert arms(in_arrays, rewards) == early
    assert isinstance(in_arrays.state.rewards, np.ndarray)
    in_arrays.save(tmp_path / "arrays.json")
    loaded = [SlidingWindow.load(tmp_path / name) for name in ("agent.json", "arrays.json")]
    for agent in (in_arrays, pickle.loads(pickled), *loaded):
        assert arms(agent, rewards) == late


@pytest.mark.parametrize("kind", [copies.CompiledCopies, copies.PlainCopies])
def test_a_batch_is_limited_by_its_bytes(kind):
    with pytest.raises(
        InputError, match=r"100,000 copies of 4\d\d,\d+ bytes need 39\.\d GiB, above the limit"
    ):
        kind(RestartOnChange(KLUCB, 100, horizon=1000), 10**5, np.random.Generator(np.random.SFC64(0)))


def test_a_batch_that_outgrows_the_limit_refuses_the_restart_and_loses_nothing(monkeypatch):
    agent = DoublingTrick(WINDOWED, 3, [10, 20, 10**8], seed=0)
    expected = arms_of(BatchedAgent(agent, 4, seed=0), 30)
    with monkeypatch.context() as patch:
        patch.setattr(_limits, "COPIES_BYTES", 10**5)
        first = arms_of(batch := BatchedAgent(agent, 4, seed=0), 19)
        with pytest.raises(InputError, match="shorter window"):
            batch.act()
        copy = pickle.loads(pickle.dumps(batch))
    assert first + arms_of(batch, 11) == first + arms_of(copy, 11) == expected


def test_a_reset_in_parts_resets_just_the_chosen_copies(monkeypatch):
    monkeypatch.setattr(copies, "_RESET_BYTES", 1000)
    arms_of(batch := BatchedAgent(UCB(3), 7), 5)
    batch.reset(mask=np.arange(7) % 3 > 0)
    assert batch.pulls.sum(axis=1).tolist() == [5, 0, 0, 5, 0, 0, 5]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_copies_within_the_limit_are_refused_if_the_system_has_no_room():
    code = (
        "import resource; from bandit_env.envs._room import check_room;"
        "resource.setrlimit(resource.RLIMIT_AS, (2**33, 2**33)); check_room('n', 10, 2**30, 'Use fewer')"
    )
    error = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False).stderr
    assert "need 10.0 GiB, which is more memory than is available" in error
