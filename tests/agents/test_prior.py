"""Thompson sampling from any Beta prior."""

import functools

import numpy as np
import pytest
from scipy import stats

from bandit_env import InputError
from bandit_env._engine.program import Program
from bandit_env._engine.streams import seed_words
from bandit_env.agents import Agent, Thompson
from bandit_env.envs import BernoulliBandit
from bandit_env.experiments import Experiment, run
from bandit_env.wrappers import Discounted, DoublingTrick, LateFeedback, NoRestartDoublingTrick, SlidingWindow
from support import play
from tape import stepwise

PRIORS = [(1, 30), (0.5, 0.5), (1e-3, 1e-3), (1e-9, 40), (7, 1e-6), (3000, 2000)]


@pytest.mark.parametrize("prior", [*PRIORS, (1e-100, 1e-100), (1e15, 1e-6), (0.075, 2.7e-5)])
@pytest.mark.parametrize(
    ("pulls", "totals"), [([0, 5, 100], [0, 0, 3]), ([0, 100, 1e12], [0, 2, 1e12]), ([1, 3, 9], [1, 3, 9])]
)
def test_probabilities_and_choices_against_scipy(prior, pulls, totals):
    agent, rng = Thompson(3, prior=prior, seed=0), np.random.default_rng(0)
    agent.add_totals(pulls, totals)
    a, b = np.add(prior[0], totals), prior[1] + np.subtract(pulls, totals)
    log_odds = stats.loggamma.rvs(a, size=(40_000, 3), random_state=rng) - stats.loggamma.rvs(
        b, size=(40_000, 3), random_state=rng
    )
    expected = np.bincount(log_odds.argmax(axis=1), minlength=3) / 40_000
    np.testing.assert_allclose(agent.probabilities(), expected, atol=0.01)
    np.testing.assert_allclose(
        np.bincount([agent.act() for _ in range(2000)], minlength=3) / 2000, expected, atol=0.045
    )


@pytest.mark.parametrize("prior", PRIORS)
def test_leaps_keep_the_distribution_of_plain_steps(prior):
    def pulls(cls, seed):
        seeds, arms = seed_words(seed, range(500)), BernoulliBandit([0.05, 0.3, 0.6]).compiled_form()
        program = Program(cls(3, prior=prior), arms, [1000])
        return program.play(np.tile(arms.means, (500, 1)), seeds, seeds, np.zeros(1)).pulls

    assert (
        stats.ks_2samp(pulls(Thompson, 0), pulls(stepwise(Thompson), 1), method="asymp").pvalue.min() > 1e-4
    )


def test_long_runs_from_a_file_of_priors():
    env = {"id": "BernoulliBandit-v0", "means": [0.02, 0.03]}
    agents = [{"type": "Thompson", "sweep": {"prior": [[1, 30], [0.5, 0.5], [900, 100]]}}]
    for agent in run(Experiment(horizon=10**10, repetitions=3, env=env, agents=agents), jobs=1):
        assert agent.regret_mean[-1] < 10**4


@pytest.mark.parametrize(
    "wrap",
    [
        lambda build: build(3, seed=0),
        lambda build: LateFeedback(build(3, seed=0), batch=7),
        lambda build: DoublingTrick(build, 3, seed=0),
        lambda build: NoRestartDoublingTrick(build, 3, seed=0),
        lambda build: SlidingWindow(build, 3, window=20, seed=0),
        lambda build: Discounted(build, 3, discount=0.9, seed=0),
    ],
)
def test_it_lasts_under_wrappers_and_when_saved(wrap):
    agent = wrap(functools.partial(Thompson, prior=(0.2, 30)))
    play(agent, 250)
    agent.save("agent.json")
    loaded = Agent.load("agent.json")
    assert loaded.unwrapped.prior == (0.2, 30)
    assert play(loaded, 50, seed=1) == play(agent, 50, seed=1)


def test_it_can_be_assigned():
    agent = Thompson(2)
    agent.add_totals([0, 1e12], [0, 3e10])
    for prior, chance in [((1, 30), 0.97**30), (None, 0.97)]:
        agent.prior = prior
        assert agent.probabilities()[0] == pytest.approx(chance)


@pytest.mark.parametrize(
    "arguments",
    [{"prior": each} for each in (3, "ab", (1,), (0, 1), (1, np.inf), (1, 1e99))]
    + [{"prior": (1, 1), "sigma": 1}],
)
def test_a_bad_prior(arguments):
    with pytest.raises(InputError, match="prior"):
        Thompson(2, **arguments)
