"""The rules of Sutton and Barto's chapter 2, and its figures."""

import math
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.special import softmax

from bandit_env import InputError
from bandit_env._cli import main
from bandit_env.agents import UCB, Agent, EpsilonGreedy, GradientBandit
from bandit_env.experiments import Experiment, run
from bandit_env.testing import check_agent
from bandit_env.wrappers import Discounted, NoRestartDoublingTrick, SlidingWindow
from support import play

RNG = np.random.default_rng(0)
HISTORY = list(zip(RNG.integers(4, size=60).tolist(), RNG.normal(1, 1, 60).tolist(), strict=True))
STEPPING = partial(EpsilonGreedy, initial=2, step_size=0.3)


@pytest.mark.parametrize(("initial", "step_size"), [(0, None), (5, 0.1), (None, 0.4), (1, 1)])
def test_the_estimates_of_epsilon_greedy(initial, step_size):
    agent = EpsilonGreedy(4, epsilon=0.2, initial=initial, step_size=step_size)
    estimates, pulls = np.full(4, np.inf if initial is None else float(initial)), np.zeros(4)
    for arm, reward in HISTORY:
        best = estimates == estimates.max()
        assert agent.probabilities() == pytest.approx(0.05 + 0.8 * best / best.sum())
        agent.update(arm, reward)
        pulls[arm] += 1
        old = reward if estimates[arm] == np.inf else estimates[arm]
        estimates[arm] = old + (step_size or 1 / pulls[arm]) * (reward - old)


@pytest.mark.parametrize("baseline", [True, False])
def test_the_preferences_of_the_gradient_bandit(baseline):
    agent, preferences, rewards = GradientBandit(4, step_size=0.3, baseline=baseline), np.zeros(4), []
    for arm, reward in HISTORY:
        agent.update(arm, reward)
        rewards.append(reward)
        preferences += 0.3 * (reward - baseline * np.mean(rewards)) * (np.eye(4)[arm] - softmax(preferences))
        assert agent.probabilities() == pytest.approx(softmax(preferences))
    mask = np.array([True, False, True, False])
    assert agent.probabilities(mask)[mask] == pytest.approx(softmax(preferences[mask]))


def test_the_index_of_ucb_with_c():
    agent = UCB(4, c=2)
    agent.update_many(*zip(*HISTORY, strict=True))
    assert agent.indices() == pytest.approx(agent.means + 2 * np.sqrt(math.log(61) / agent.pulls))
    with pytest.raises(InputError, match="not both"):
        agent.sigma = 3
    agent.c = None
    assert agent.indices() == pytest.approx(agent.means + np.sqrt(2 * math.log(60) / agent.pulls))


@pytest.mark.parametrize("factory", [STEPPING, partial(EpsilonGreedy, initial=0), partial(UCB, c=0.5)])
def test_they_keep_the_contract_of_every_agent(factory):
    check_agent(factory)


def test_a_step_size_that_is_assigned_starts_from_the_means_and_is_saved():
    agent = EpsilonGreedy(2, epsilon=0, seed=0)
    agent.update_many([0, 0, 0, 1], [1.0, 1.0, 1.0, 0.6])
    agent.step_size = 0.5
    agent.update(0, 0.0)  # its estimate is now 0.5, and its mean 0.75
    agent.save("agent.json")
    assert (agent.act(), Agent.load("agent.json").act()) == (1, 1)
    agent.step_size = None
    assert agent.act() == 0


def test_a_step_size_in_the_wrappers():
    for wrapper in (partial(SlidingWindow, window=9), partial(Discounted, discount=0.9)):
        with pytest.raises(InputError, match="with a step_size, the order"):
            wrapper(STEPPING, 3)
        assert len(set(play(wrapper(partial(EpsilonGreedy, epsilon=0, initial=-1), 3, seed=0), 40))) == 1
    plain, doubled = STEPPING(4), NoRestartDoublingTrick(STEPPING, 4, [3, 9, 27, 81])
    for arm, reward in HISTORY:
        plain.update(arm, reward), doubled.update(arm, reward)
        assert doubled.probabilities().tolist() == plain.probabilities().tolist()


@pytest.mark.parametrize(
    "keys", [{"feedback": {"batch": 10}}, {"doubling": {"schedule": "geometric", "t0": 7, "restart": False}}]
)
def test_the_engine_takes_every_step_of_an_estimate(keys):
    """The worse arm is left for good once 0.9^n 5 is below 1, and the other's estimate is never below 1."""
    agent = {"type": "EpsilonGreedy", "epsilon": 0, "initial": 5, "step_size": 0.1} | keys
    env = {"id": "BernoulliBandit", "means": [0, 1]}
    (result,) = run(Experiment(horizon=500, repetitions=2, env=env, agents=[agent]))
    assert result.engine == "compiled"
    assert 16 <= result.pulls_mean[0] <= (25 if "feedback" in keys else 16)


def test_a_subclass_keeps_its_own_parameters_of_the_same_names():
    class Bold(UCB):
        @staticmethod
        def index(total, pulls, t, horizon, sigma, c=3.0):
            return UCB.index(total, pulls, t, horizon, sigma * c)

    class Annealed(EpsilonGreedy):
        step_size = 7

    ours, theirs = Bold(3, seed=0), UCB(3, sigma=3, seed=0)
    assert play(ours, 50) == play(theirs, 50)
    assert play(agent := Annealed(3, seed=0), 50) == play(EpsilonGreedy(3, seed=0), 50)
    assert agent.step_size == 7


@pytest.mark.parametrize(
    ("cls", "arguments"),
    [
        (EpsilonGreedy, {"step_size": 0}),
        (EpsilonGreedy, {"step_size": 1.5}),
        (EpsilonGreedy, {"initial": math.inf}),
        (GradientBandit, {"step_size": -1}),
        (GradientBandit, {"baseline": 4.0}),
        (UCB, {"c": 0}),
    ],
)
def test_refusals(cls, arguments):
    with pytest.raises(InputError, match=f"^{next(iter(arguments))} must"):
        cls(3, **arguments)


# From a separate program, with 20,000 repetitions: the final regret, its error, and the share of best pulls
# in the last 100 steps, which is good to 0.004.
REFERENCES = {
    "greedy": [(523.5, 4.2, 0.353), (350.8, 3.0, 0.589), (234.7, 0.9, 0.799)],
    "optimistic": [(241.9, 0.3, 0.861), (289.8, 1.4, 0.759)],
    "ucb": [(148.4, 0.2, 0.857), (234.7, 0.9, 0.799)],
    "gradient": [(186.7, 0.6, 0.854), (149.0, 1.6, 0.736), (461.1, 3.2, 0.487), (798.8, 5.2, 0.281)],
}
BEST_OF_TEN = 1.53875  # the expected largest of ten standard normal numbers, whose deviation is 0.587


@pytest.mark.parametrize("name", REFERENCES)
def test_figures_2_2_to_2_5(name):
    results = run(Experiment.bundled(f"testbed-{name}"))
    for agent, (regret, error, share) in zip(results, REFERENCES[name], strict=True):
        assert (agent.engine, agent.repetitions) == ("compiled", 2000)
        assert abs(agent.regret_mean[-1] - regret) < 3.5 * math.hypot(error, agent.regret_stderr[-1])
        spread = math.hypot(0.004, math.sqrt(share * (1 - share) / 2000))
        assert agent.best_arm_recent[-100:].mean() == pytest.approx(share, abs=3.5 * spread)
        best = agent.reward_recent.mean() + agent.regret_mean[-1] / 1000
        assert best == pytest.approx(
            BEST_OF_TEN + 4 * (name == "gradient"), abs=3.5 * 0.587 / math.sqrt(2000)
        )
    if name == "optimistic":
        assert results[0].best_arm_recent[:30].argmax() + 1 == 11
        assert results[0].best_arm_recent[10] == pytest.approx(0.429, abs=0.04)


def test_figure_2_6_is_one_panel_on_which_ucb_peaks_highest():
    results = run(Experiment.bundled("testbed-parameters", repetitions=100))
    axes = results.plot(Figure().subplots(), kind="reward", against="epsilon")
    lines = {line.get_label().partition(",")[0]: line.get_data() for line in axes.lines}
    assert {name: np.log2(x).tolist() for name, (x, _) in lines.items()} == {
        "epsilon-greedy": [*range(-7, -1)],
        "gradient bandit": [*range(-5, 2)],
        "UCB": [*range(-4, 3)],
        "optimistic greedy": [*range(-2, 3)],
    }
    assert axes.get_xscale() == "log"
    peaks = sorted(lines, key=lambda name: lines[name][1].max())
    assert (peaks[0], peaks[-1]) == ("epsilon-greedy", "UCB")
    assert lines["UCB"][1][5] == pytest.approx(results["UCB (c=2)"].reward_recent.mean())


def test_one_command_draws_them_all():
    assert main(["run", "testbed", "--repetitions", "2", "--horizon", "100", "--quiet", "--out", "out"]) == 0
    assert len(list(Path("out").glob("testbed-*/reward.png"))) == 5
    assert Path("out/testbed-parameters/sweep-reward.png").exists()
