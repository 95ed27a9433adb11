"""The reward of a step and its share of best pulls."""

import shutil

import gymnasium
import numpy as np
import pytest
from matplotlib.figure import Figure

from bandit_env import InputError
from bandit_env.agents import Agent
from bandit_env.envs import BernoulliBandit, make_vec
from bandit_env.experiments import Experiment, load, report, run
from bandit_env.rl import TensorBoardLogger, VectorTensorBoardLogger
from support import ROOT, curve, rows

CHANGES = [{"step": 31, "means": [0.9, 0.4]}, {"step": 46, "means": [0.1, 0.3]}]
CHANGING = {"id": "BernoulliBandit", "means": [0.2, 0.6], "changes": CHANGES}
MEANS = np.repeat([[0.2, 0.6], [0.9, 0.4], [0.1, 0.3]], [30, 15, 55], axis=0)


class First(Agent):
    def act(self):
        return 0

    def update(self, arm, reward):
        pass


def played(agent, env, checkpoints, **keys):
    keys = {"horizon": 100, "repetitions": 5} | keys
    return run(Experiment(env=env, agents=[agent], checkpoints=checkpoints, **keys))[0]


@pytest.mark.parametrize("feedback", [None, {"batch": 7}, {"delay": {"mean": 4}}])
@pytest.mark.parametrize("agent", ["UCB", First])
def test_each_step_on_changing_arms(agent, feedback):
    """With two arms, the share of best pulls says how often each was pulled."""
    result = played(agent, CHANGING, 100, feedback=feedback)
    share = result.best_arm_recent
    assert result.reward_recent == pytest.approx(share * MEANS.max(axis=1) + (1 - share) * MEANS.min(axis=1))
    assert np.cumsum(share) / result.t == pytest.approx(result.best_arm_share)


@pytest.mark.parametrize("feedback", [None, {"batch": 70}])
def test_a_change_between_two_checkpoints(feedback):
    same = [change | {"means": change["means"][:1] * 2} for change in CHANGES]
    result = played(
        "UCB", CHANGING | {"means": [0.2, 0.2], "changes": same}, [20, 40, 45, 90], feedback=feedback
    )
    assert result.reward_recent == pytest.approx([0.2, 0.55, 0.9, 0.1, 0.1])
    assert result.best_arm_recent == pytest.approx(1)


@pytest.mark.parametrize("agent", ["UCB", First])
def test_a_table_gives_the_rewards_that_came(agent):
    rewards = np.random.default_rng(0).random((100, 2))
    result = played(agent, {"id": "RewardTable", "rewards": rewards}, 100, repetitions=1)
    assert np.isclose(result.reward_recent[:, None], rewards).any(axis=1).all()
    assert result.reward_recent.sum() == pytest.approx(rewards.sum(axis=0).max() - result.regret_mean[-1])


@pytest.mark.parametrize(
    ("env", "mean"),
    [({"n_arms": 3, "mean_range": [0.2, 0.6]}, 0.4), ({"means": [0.5] * 3, "random_walk": 0.05}, 0.5)],
)
def test_uniform_play_earns_the_average_of_random_means(env, mean):
    result = played("Uniform", {"id": "BernoulliBandit"} | env, 2, repetitions=4000)
    assert result.reward_recent == pytest.approx(mean, abs=0.01)
    assert result.best_arm_recent[-1] == pytest.approx(1 / 3, abs=0.01)


def test_means_that_an_environment_moves_after_its_step():
    class Rising(BernoulliBandit):
        def step(self, action):
            result = super().step(action)
            self.means = self.means + 0.001
            return result

    result = played(First, {"id": Rising, "means": [0.1, 0.5]}, 100)
    assert result.reward_recent == pytest.approx(0.1 + 0.001 * np.arange(100))


def test_files_frames_plots_and_events_have_them():
    agents = ["UCB", {"type": "MOSS", "doubling": {"schedule": "geometric", "t0": 333}}]
    env = {"id": "BernoulliBandit", "means": [0.2, 0.6]}
    results = run(Experiment(horizon=2000, repetitions=4, env=env, agents=agents), "out")
    agent, folder = results[1], f"out/tb/{results[1].label}"
    stored = [row for row in rows("out/curves.csv") if row["label"] == agent.label]
    for kind in ("reward", "best_arm"):
        values = getattr(agent, f"{kind}_recent")
        assert [float(row[f"{kind}_recent"]) for row in stored] == values.tolist()
        assert curve(folder, f"{kind}/recent") == (agent.t.tolist(), pytest.approx(values, abs=1e-6))
        assert results.plot(Figure().subplots(), kind=kind).lines[1].get_ydata().tolist() == values.tolist()
    shared = results.to_frame("curves").query("label == @agent.label")
    assert len(shared) < len(agent.t)
    earned = np.cumsum(shared.reward_recent * np.diff(shared.t, prepend=0))
    assert earned.tolist() == pytest.approx((0.6 * shared.t - shared.regret_mean).tolist())
    assert (results.folder / "reward.png").exists()


@pytest.mark.parametrize("name", ["fixed", "random", "changing", "walk", "table"])
def test_an_earlier_folder_gives_what_follows_from_it(name):
    shutil.copytree(ROOT / "tests/stored/arms-2" / name, "out")
    for repetitions in (3, 4):
        experiment = Experiment.from_file("out/experiment.toml", repetitions=repetitions)
        if repetitions == 4:
            run(experiment, "out")
        (stored,), (fresh,) = load("out"), run(experiment)
        assert stored.best_arm_recent.tolist() == fresh.best_arm_recent.tolist()
        expected = fresh.reward_recent * (np.nan if name in ("walk", "table") else 1)
        assert stored.reward_recent == pytest.approx(expected, nan_ok=True)
    if name == "walk":
        with pytest.raises(InputError, match="earlier release"):
            report("out").plot(Figure().subplots(), kind="reward")


def test_the_live_loggers():
    arms = {"means": [1.0, 0.0], "changes": [{"step": 151, "means": [0.0, 1.0]}], "max_episode_steps": -1}
    single = TensorBoardLogger(gymnasium.make("BernoulliBandit-v0", **arms), "single")
    vector = VectorTensorBoardLogger(make_vec("BernoulliBandit-v0", 3, **arms), "vector")
    for env, action, folder in ((single, 0, "single"), (vector, np.zeros(3, int), "vector")):
        with env:
            env.reset(seed=0)
            for _ in range(300):
                env.step(action)
        for tag in ("reward/recent", "best_arm/recent"):
            t, values = curve(folder, tag)
            assert values == pytest.approx(np.diff(np.minimum(t, 150), prepend=0) / np.diff(t, prepend=0))


def test_both_loops_meet_the_same_normal_means():
    compiled, plain = (played(agent, "TenArmedTestbed-v0", 1) for agent in ("UCB", First))
    best_means = [each.reward_recent + each.regret_mean / 100 for each in (compiled, plain)]
    assert best_means[0] == pytest.approx(best_means[1])
