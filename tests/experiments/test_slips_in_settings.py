"""Settings that are warned of before a run, and an environment given in place of its table."""

from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
import pytest

from bandit_env import InputError
from bandit_env.agents import UCB, Thompson
from bandit_env.envs import BernoulliBandit, EmpiricalBandit, GaussianBandit, RewardTable
from bandit_env.experiments import Experiment, run
from bandit_env.experiments._describing import slips
from bandit_env.wrappers import DoublingTrick, LateFeedback, SlidingWindow
from support import assert_same_numbers

CLICKS = {"id": "BernoulliBandit", "means": [0.03, 0.036, 0.028]}
CHANGING = CLICKS | {"changes": [{"step": 500, "means": [0.1, 0.2, 0.3]}]}
PRICES = {"id": "EmpiricalBandit", "rewards": [[0, 0, 90], [0, 40, 50]]}


def experiment(agent="KLUCB", env=CLICKS, **keys):
    agent = {"type": "KLUCB"} | agent if isinstance(agent, dict) else agent
    return Experiment(**{"horizon": 100, "repetitions": 3, "env": env, "agents": [agent]} | keys)


def taught(agent):
    agent.update(0, 1.0)
    return agent


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"feedback": {"batch": 100}}, "'KLUCB': with batch=100, no reward arrives"),
        ({"feedback": {"delay": 99}}, "no reward arrives"),
        ({"feedback": {"batch": 60, "delay": 60}}, "no reward arrives"),
        ({"feedback": {"batch": [200, 300]}}, "no reward arrives"),
        ({"feedback": {"delay": {"mean": 1e4}}}, "most rewards do not arrive"),
        ({"feedback": {"batch": [10]}}, "For a size, write batch = 10"),
        ({"sweep": {"feedback.batch": [10, 1000]}}, "batch=1000"),
        ({"env": CHANGING}, "step 500 never happens"),
        ({"env": CLICKS | {"random_walk": 5}}, "nothing to learn"),
        ({"agent": {"forgetting": {"window": 101}}}, "forgets nothing"),
        ({"agent": {"forgetting": {"window": 2}}}, "each of the 3 arms"),
        ({"agent": {"forgetting": {"discount": 0.01}}}, "the share that is kept"),
        ({"agent": {"forgetting": {"window": 20, "breakpoints": 4}}}, "breakpoints has no effect"),
        ({"agent": {"forgetting": {"discount": 0.9, "breakpoints": 4}}}, "breakpoints has no effect"),
        ({"agent": {"feedback": {"pending": "count"}}, "feedback": {"batch": 20}}, "without that batch"),
        ({"agent": {"feedback": {"batch": 5}}, "feedback": {"delay": 20}}, "without that delay"),
        ({"agent": {"sigma": 100}}, "sigma is 100, far above the scale of the rewards, 0.5"),
        ({"agent": {"type": "UCB", "sigma": 0.01}}, "far below the deviation of the rewards, 0.186"),
        ({"agent": {"forgetting": {"detector": "glr", "sigma": 100}}}, "far above"),
        ({"agent": {"type": "UCB", "c": 100}}, r"c / sqrt\(2\) is 70.7, far above"),
        ({"agent": {"family": "exponential"}}, 'whose family is "bernoulli"'),
        ({"agent": {"family": "poisson"}, "env": "ExponentialBandit"}, "does not fit"),
        ({"agent": {"family": "poisson"}, "env": PRICES}, "far below the deviation of the rewards, 42.4"),
        ({"agent": "UCB", "env": {"id": "PoissonBandit", "means": [900, 800]}}, "far below"),
        ({"agent": taught(Thompson(3))}, "already learned"),
        ({"agent": taught(LateFeedback(UCB(3), batch=1))}, "already learned"),
        ({"agent": taught(SlidingWindow(UCB, 3, window=9))}, "already learned"),
        ({"agent": taught(DoublingTrick(UCB, 3))}, "already learned"),
    ],
)
def test_a_slip_gets_one_warning(keys, message):
    with pytest.warns(RuntimeWarning, match=message) as caught:
        slips.check(experiment(**keys))
    assert len(caught) == 1


@pytest.mark.parametrize(
    "keys",
    [
        {"feedback": {"batch": 99}},
        {"feedback": {"delay": 98}},
        {"feedback": {"batch": [10, 100]}},
        {"env": CHANGING, "agent": {"forgetting": {"window": 200}}, "sweep": {"horizon": [100, 500]}},
        {"agent": {"forgetting": {"window": "auto", "breakpoints": 4}}},
        {"agent": {"feedback": {}}, "feedback": {"batch": 20}},
        {"agent": {"feedback": {"batch": 1, "delay": 2}}, "feedback": {"batch": 20}},
        {"agent": {"sigma": 0.18}},
        {"agent": {"type": "UCB", "c": 100}, "env": {"id": "GaussianBandit", "sigma": 50}},
        {"agent": {"family": "poisson"}},
        {"agent": {"sweep": {"sigma": [0.01, 100]}}},
        {"agent": "UCB", "env": PRICES},
        {"agent": Thompson(3)},
    ],
)
def test_what_can_be_meant_gets_none(keys, recwarn):
    slips.check(experiment(**keys))
    assert not recwarn.list


def test_a_run_warns_once_for_all_its_agents():
    agents = [{"type": "UCB", "label": label} for label in "abcde"]
    with pytest.warns(RuntimeWarning, match="'a', 'b', 'c' and 2 more: with batch=100") as caught:
        run(experiment(agents=agents, feedback={"batch": 100}, sweep={"env.means": [[0, 1], [1, 0]]}))
    assert len(caught) == 1


@pytest.mark.parametrize("id", ["EmpiricalBandit", "RewardTable"])
def test_fractions_are_refused_to_bayes_optimal_before_any_work(id):
    with pytest.raises(InputError, match=r"whole successes.* 0\.5 is among"):
        run(experiment("BayesOptimal", {"id": id, "rewards": [[0, 0.5], [1, 1]]}, horizon=2), "out")
    assert not Path("out").exists()


FRAME = pd.DataFrame({"arm": [*"aabb"], "reward": [0.1, 0.7, 0.5, 0.6]})
WALK = {"means": [0.0, 1.0], "sigma": [1, 2], "random_walk": 0.1, "arm_names": ["x", "y"]}


@pytest.mark.parametrize(
    ("built", "table"),
    [
        (
            gymnasium.make("BernoulliBandit-v0", n_arms=4, max_episode_steps=7),
            {"id": "BernoulliBandit", "n_arms": 4},
        ),
        (gymnasium.make("TenArmedTestbed-v0"), "TenArmedTestbed-v0"),
        (GaussianBandit(**WALK), {"id": "GaussianBandit"} | WALK),
        (EmpiricalBandit(FRAME), {"id": "EmpiricalBandit", "path": FRAME}),
        (RewardTable(), "RewardTable"),
    ],
)
def test_an_environment_stands_for_its_table(built, table):
    ours, theirs = experiment("UCB", built), experiment("UCB", table)
    assert_same_numbers(run(ours), run(theirs))
    Path("again.toml").write_text(ours.to_toml())
    again = Experiment.from_file("again.toml")._env
    assert (again.identity(), again.arms(0)) == (theirs._env.identity(), theirs._env.arms(0))


def test_an_environment_is_taken_as_it_is_now_and_left_alone():
    env = BernoulliBandit([0.1, 0.2])
    env.means = [0.0, 1.0]
    results = run(experiment("UCB", env, sweep={"env.random_walk": [0, 0.01]}))
    assert results[0].arm_means == [0, 1]
    assert (env.random_walk, env._played) == (None, 0)
    with pytest.raises(InputError, match="not a vector"):
        experiment("UCB", gymnasium.make_vec("BernoulliBandit-v0", 2))


@pytest.mark.parametrize(
    "make", [lambda: EmpiricalBandit(rewards=PRICES["rewards"]), lambda: RewardTable([[0, 40], [90, 1]] * 50)]
)
def test_an_assignment_that_no_argument_carries_is_kept(make):
    env = make()
    env.sigma = 25.0
    told = run(experiment({"type": "UCB", "label": "UCB", "sigma": 25.0}, make()))
    assert_same_numbers(run(experiment({"type": "UCB"}, env), "out"), told)
    assert run(experiment({"type": "UCB"}, env, repetitions=5), "out")["UCB"].settings["sigma"] == 25
    env = make()
    env.reward_range = (-100.0, 100.0)
    assert experiment("UCB", env)._env.fact("reward_range") == (-100, 100)


def test_a_played_environment_is_still_written_down():
    for env in (BernoulliBandit(), GaussianBandit(**WALK), EmpiricalBandit(FRAME), RewardTable()):
        env.reset(seed=0)
        env.step(0)
        assert experiment("UCB", env)._env.built_in


def test_the_users_wrappers_stay_and_its_run_resumes():
    def flipped(means):
        env = gymnasium.make("BernoulliBandit-v0", means=means, max_episode_steps=5)
        return experiment("UCB", gymnasium.wrappers.TransformReward(env, np.negative), horizon=60)

    for _ in range(2):
        (agent,) = run(flipped([0.0, 1.0]), "out")
        assert agent.pulls_mean[0] > 50
    with pytest.raises(InputError, match="different experiment"):
        run(flipped([1.0, 0.0]), "out")
