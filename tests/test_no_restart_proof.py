"""The conditions, the steps and the bounds of docs/internals/no-restart.md."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, special

from bandit_env.agents import MOSS, KLUCBPlusPlus
from bandit_env.experiments import Experiment, run
from bandit_env.wrappers import Exponential, Geometric, NoRestartDoublingTrick


def g(y):
    log = np.log(np.maximum(y, 1))
    return log + np.log1p(log**2)


def g_of_moss(y):
    return 2 * np.log(np.maximum(y, 1))


def bernoulli_kl(p, q):
    return special.rel_entr(p, q) + special.rel_entr(1 - p, 1 - q)


def segments(schedule, rule, seed, horizon):
    """The first and last step of each segment, and the horizon that its policy really has."""
    agent = NoRestartDoublingTrick(MOSS, 2, schedule, rule, random_phase=seed is not None, seed=seed)
    played = 0
    while played < horizon:
        end = agent.guess
        yield played + 1, end, agent.unwrapped.state.horizon
        if end < horizon:
            agent.add_totals([end - played, 0], [0, 0])
        played = end


RULES_AND_PHASES = list(itertools.product(["segment", "cumulative"], [None, 0, 1, 2]))


@pytest.mark.parametrize("b", [1.03, 1.15, 1.5, 2, 2.618, 30])
@pytest.mark.parametrize("t0", [1, 3, 200])
def test_geometric_horizons_stay_in_proportion_to_the_step(t0, b):
    c = (Fraction(str(b)) - 1) / (Fraction(str(b)) + 1)
    for rule, seed in RULES_AND_PHASES:
        for first, last, told in segments(Geometric(t0, b), rule, seed, 60 * t0 if b < 1.2 else 10**5):
            assert c * last <= told <= b * max(t0, first)


@pytest.mark.parametrize(("t0", "a", "b"), [(200, 200, 2), (200, 2, 1.1), (1, 1.1, 1.05), (3, 1000, 1.5)])
def test_exponential_horizons_stay_below_a_power_of_the_step(t0, a, b):
    c = (a ** (b - 1) - 1) / (a ** (b - 1) + 1)
    for rule, seed in RULES_AND_PHASES:
        for first, last, told in segments(Exponential(t0, a, b), rule, seed, 10**7):
            assert c * last <= told <= (a / t0) ** (b - 1) * max(t0, first) ** b * (1 + 1e-12)


@pytest.mark.parametrize(
    ("cls", "sigma", "level"),
    [(KLUCBPlusPlus, None, g), (KLUCBPlusPlus, 2, g), (MOSS, None, g_of_moss), (MOSS, 2, g_of_moss)],
)
def test_the_wrapper_plays_the_index_of_the_theorem(cls, sigma, level):
    def build(n_arms, horizon, seed):
        return cls(n_arms, horizon, sigma=sigma, seed=seed)

    agent, rng = NoRestartDoublingTrick(build, 3, Geometric(2, 1.5), seed=0), np.random.default_rng(0)
    pulls, totals, terms = np.zeros(3), np.zeros(3), [0, *(int(2 * 1.5**i) for i in range(20))]
    for t in range(1, 400):
        arm = agent.act()
        if t <= 3:
            assert not pulls[arm]
        else:
            told = next(end - start for start, end in itertools.pairwise(terms) if t <= end)
            upper, means = agent.unwrapped.indices(), totals / pulls
            if cls is KLUCBPlusPlus and not sigma:
                kl = bernoulli_kl(means, upper)
            else:
                kl = (means - upper) ** 2 / (2 * (sigma or 0.5) ** 2)
            assert pulls * kl == pytest.approx(level(told / (3 * pulls)), abs=1e-6)
            assert upper[arm] == upper.max()
            assert (upper >= means).all()
        agent.update(arm, reward := rng.uniform(0.1, 0.4 + arm / 10))
        pulls[arm] += 1
        totals[arm] += reward


def test_the_inequalities_on_g_and_kl():
    y = np.geomspace(1e-3, 1e30, 5000)
    assert (np.diff(g(y)) >= 0).all()
    assert ((np.log(y) <= g(y)) & (g(y) <= g_of_moss(y))).all()
    p, q, mu = np.sort(np.random.default_rng(0).random((3, 100_000)), axis=0)
    assert (bernoulli_kl(p, mu) >= bernoulli_kl(p, q) + 2 * (mu - q) ** 2 - 1e-12).all()


def test_the_constants():
    assert 4 * (1 + integrate.quad(lambda u: math.exp(u - g(math.exp(u))), 0, 600, limit=500)[0]) < 11
    r = 4 / 3

    def block(j):
        """With V = N = 1, and the exponent at the block's ends, as the proof takes it."""
        least, most = r ** -(j + 1), r**-j
        scale = math.sqrt(least)  # of x, so that the quadrature finds the bell
        return (
            integrate.quad(lambda z: math.exp(-least * j * math.log(r) / most - z * z / 2), 0, 40)[0] / scale
        )

    first = sum(map(block, range(300)))
    fourth = integrate.quad(lambda n: math.sqrt(4 * math.log(1 / n) / n), 0, 1)[0]
    assert (first, fourth) == pytest.approx((20.85, 5.013), abs=0.005)
    assert 2 * first + 2 * math.sqrt(2) < 45


@pytest.mark.parametrize("gap", [0.1, 0.5])
@pytest.mark.parametrize(("name", "level"), [("KLUCBPlusPlus", g), ("MOSS", g_of_moss)])
def test_both_bounds_on_gaussian_arms(name, level, gap):
    """The bounds are loose, but at this horizon one run that sticks on the wrong arm would break both."""
    horizon, n_arms, c = 10**12, 2, 1 / 3
    agent = {"type": name, "doubling": {"schedule": "geometric", "restart": False}}
    env = {"id": "GaussianBandit-v0", "means": [0, gap], "sigma": 1}
    (result,) = run(Experiment(horizon=horizon, repetitions=30, env=env, agents=[agent]))
    longest, eps = 2 * np.maximum(result.t, 200.0), np.linspace(0, gap / 2, 200)[1:-1, None]
    bound_a = 1 + 2 * level(longest / n_arms) / (gap - 2 * eps) ** 2 + 2 / eps**2 + 11 * n_arms / (c * eps**4)
    bound_b = gap + 45 * np.sqrt(n_arms * result.t / c) + 5.1 * np.sqrt(n_arms * longest)
    assert (result.regret_mean <= np.minimum(gap * bound_a.min(axis=0), bound_b)).all()


@pytest.mark.parametrize(("name", "constant"), [("KLUCBPlusPlus", 2), ("MOSS", 4)])
def test_the_pulls_grow_with_the_constant_of_bound_a(name, constant):
    """The bound's own remainder is too large to tell a right policy from a wrong one, but its slope does."""
    agent = {"type": name, "doubling": {"schedule": "geometric", "restart": False}}
    env, steps = {"id": "GaussianBandit-v0", "means": [0, 1], "sigma": 1}, [200 * 2**12, 200 * 2**32]
    (result,) = run(
        Experiment(horizon=steps[-1], checkpoints=steps, repetitions=400, env=env, agents=[agent])
    )
    early, late = result.regret_mean[np.isin(result.t, steps)]
    assert (late - early) / math.log(steps[1] / steps[0]) == pytest.approx(constant, rel=0.15)
