import functools
import itertools
import math

import pytest
from scipy import optimize

from bandit_env import InputError, theory
from bandit_env.experiments import Experiment, run
from bandit_env.wrappers import Arithmetic, Custom, Exponential, Geometric
from support import EVEN

GOLDEN = (3 + math.sqrt(5)) / 2


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (theory.geometric_loss(0.5, 0, 200, 2), 3.4142),
        (theory.geometric_loss(0.5, 0, 1, GOLDEN), 3.3302),
        (theory.geometric_loss(0.5, 2, 3, 2), (math.log(4) / math.log(3)) ** 2 * (2 + math.sqrt(2))),
        (theory.exponential_loss(0, 1, 200, 200, 2), 4),
        (theory.exponential_loss(0.5, 1, 200, 2, 3), 0.01 * 9 / 2),
        (theory.exponential_loss(0.5, 0, 2, 2, 4), 1 + 1 / math.log(2) ** 2),
        (
            theory.exponential_loss(0.5, 0, 10, 1000, 1.5),
            100**0.25 * (1 + 2 / math.log(1000) / math.log(1.5)),
        ),
        (theory.geometric_lower_loss(0.5, 2), 1.7071),
        (theory.geometric_lower_loss(0.5, GOLDEN), 1.2720),
        (theory.best_geometric_b(0.5), GOLDEN),
        (theory.best_geometric_b(0.25), 13.8049),
        (theory.best_exponential_b(1), 2),
        (theory.lai_robbins_constant(EVEN), 7.5165),
        (theory.lai_robbins_constant(range(-4, 5), sigma=1), 5.4357),
        (theory.lai_robbins_constant([0.5, 1, 1]), 0),
        (theory.lai_robbins_constant([0, 1, 3], sigma=[3, 1, 50]), 18 / 3 + 2 / 2),
        (theory.lai_robbins_constant(range(-4, 5), family="gaussian"), 5.4357),
        (theory.lai_robbins_constant([0.1] + [0.05, 0.02, 0.01] * 3, family="bernoulli"), 17.4452),
        (theory.lai_robbins_constant([0.75, 1, 1.25, 1.5, 1.75, 2], family="poisson"), 32.9248),
        (theory.lai_robbins_constant([0, 7], family="poisson"), 1),
        (theory.lai_robbins_constant([1, 2, 3, 4, 5], family="exponential"), 75.6816),
        (theory.minimax_lower_bound(4, 100), 1),
    ],
)
def test_values(value, expected):
    assert value == pytest.approx(expected, abs=5e-5)


def minimiser(loss):
    return math.exp(
        optimize.minimize_scalar(lambda x: loss(math.exp(x)), bounds=(1e-4, 9), method="bounded").x
    )


@pytest.mark.parametrize("power", [0.1, 0.3, 0.5, 0.9, 0.99])
def test_the_best_b_minimises_the_loss(power):
    best = minimiser(lambda b: theory.geometric_loss(power, 0, 200, b))
    assert theory.best_geometric_b(power) == pytest.approx(best, rel=1e-3)
    best = minimiser(lambda b: theory.exponential_loss(0, 3 * power, 200, 2, b))
    assert theory.best_exponential_b(3 * power) == pytest.approx(best, rel=1e-3)


def test_the_best_b_at_the_ends_of_its_range():
    assert theory.best_geometric_b(0.001) == pytest.approx(2.0**1000)
    assert theory.best_geometric_b(1e-9) == math.inf
    assert 1 < theory.best_geometric_b(1 - 1e-9) < 1.0001


@pytest.mark.parametrize(
    ("call", "condition"),
    [
        (lambda: theory.geometric_loss(0, 1, 200, 2), "0 < gamma < 1"),
        (lambda: theory.geometric_loss(0.5, -1, 200, 2), "delta >= 0"),
        (lambda: theory.geometric_loss(0.5, 1, 10, 1.1), r"t0 \(b - 1\) > 1"),
        (lambda: theory.geometric_lower_loss(0.5, 1), "b > 1"),
        (lambda: theory.exponential_loss(1, 1, 200, 2, 2), "0 <= gamma < 1"),
        (lambda: theory.exponential_loss(0, 0, 200, 2, 2), "gamma > 0 or delta > 0"),
        (lambda: theory.exponential_loss(0, 1, 200, 1, 2), "a > 1"),
        (lambda: theory.best_exponential_b(0), "delta > 0"),
        (lambda: theory.minimax_lower_bound(1, 10), "n_arms >= 2"),
        (lambda: theory.lai_robbins_constant([0, 2]), "give sigma"),
        (lambda: theory.lai_robbins_constant([-1, 2], family="poisson"), "cannot be negative"),
        (lambda: theory.lai_robbins_constant([1, 2], 1, "poisson"), "only Gaussian arms take sigma"),
        (lambda: theory.lai_robbins_constant([1, 2], [1, 1, 1]), "each of the 2 arms"),
        (lambda: theory.lai_robbins_constant([1, 2], [1, 0]), "sigma must be greater than 0"),
        (lambda: theory.lai_robbins_constant([1, 2], family="poison"), "poisson"),
        (lambda: theory.exponential_lower_loss(0, 200, 2, 2), "0 < gamma <= 1"),
    ],
)
def test_errors_name_the_condition(call, condition):
    with pytest.raises(InputError, match=condition):
        call()


@pytest.mark.parametrize(
    ("schedule", "minimax", "logarithmic"),
    [
        (Geometric(200, 2), True, False),
        (Exponential(200, 200, 1.5), False, True),
        (Arithmetic(200, 200), False, False),
        (Custom([1, 2]), False, False),
    ],
)
def test_the_closing_table(schedule, minimax, logarithmic):
    assert theory.guarantee(schedule, 0.5, 0).kept is minimax
    assert theory.guarantee(schedule, 0, 1).kept is logarithmic


def over_the_rate(decomposition, schedule, horizon, gamma, delta, power):
    """The sum for a regret of n^gamma (ln n)^delta, divided by T^power (ln T)^delta."""
    log = math.log(horizon)
    return decomposition(
        schedule,
        horizon,
        lambda n: math.exp(gamma * math.log(n) - power * log) * (math.log(n) / log) ** delta,
    )


@pytest.mark.parametrize(("t0", "b"), list(itertools.product([3, 200], [1.5, GOLDEN, 30])))
def test_geometric_losses_against_the_decomposition(t0, b):
    schedule = Geometric(t0, b)
    restart = schedule[schedule.last_term(10**100)]  # losses hold in the limit
    for gamma in (0.1, 0.5, 0.9):
        upper = over_the_rate(theory.decomposition_upper, schedule, restart, gamma, 0, gamma)
        assert upper == pytest.approx(theory.geometric_loss(gamma, 0, t0, b))
        lower = over_the_rate(theory.decomposition_lower, schedule, restart - 1, gamma, 0, gamma)
        assert lower == pytest.approx(theory.geometric_lower_loss(gamma, b))
        for delta in (0.5, 2):
            upper = over_the_rate(theory.decomposition_upper, schedule, restart, gamma, delta, gamma)
            lower_order = (1 + math.log(b) / math.log(restart)) ** delta  # the last segment is below b T
            assert upper <= theory.geometric_loss(gamma, delta, t0, b) * lower_order


@pytest.mark.parametrize(("t0", "a", "b"), list(itertools.product([1, 10, 5000], [2, 1000], [1.1, 1.5, 3])))
def test_exponential_losses_against_the_decomposition(t0, a, b):
    schedule = Exponential(t0, a, b)
    last = schedule.last_term(10**250)
    restart, restarts = schedule[last], last + 2
    for gamma, delta in itertools.product((0, 0.3, 0.9), (0, 0.5, 1, 2)):
        if gamma or delta:
            upper = over_the_rate(theory.decomposition_upper, schedule, restart, gamma, delta, b * gamma)
            loss = theory.exponential_loss(gamma, delta, t0, a, b)
            # At gamma = 0 every segment counts, and t0 / a shifts the logarithm of each.
            shift = abs(math.log(t0 / a)) / math.log(restart)
            lower_order = 0 if gamma else restarts * (shift**delta + b * delta * shift)
            assert upper <= loss * (1 + 1e-9) + lower_order
    for gamma in (0.5, 1):
        lower = over_the_rate(theory.decomposition_lower, schedule, restart - 1, gamma, 0, gamma / b)
        assert lower == pytest.approx(theory.exponential_lower_loss(gamma, t0, a, b))


def test_the_loss_bounds_every_restart_when_a_is_large():
    schedule, loss = Exponential(10, 1000, 1.5), theory.exponential_loss(0.5, 0, 10, 1000, 1.5)
    sums = [over_the_rate(theory.decomposition_upper, schedule, schedule[i], 0.5, 0, 0.75) for i in range(8)]
    assert 3.6 < max(sums) < loss == pytest.approx(5.42, abs=0.005)


def test_the_sums_at_a_term():
    sums = [
        f([10, 10, 30, 70], 30, lambda n: n**2)
        for f in (theory.decomposition_lower, theory.decomposition_upper)
    ]
    assert sums == [100 + 400, 100 + 400 + 1600]


@pytest.mark.parametrize(
    "schedule", [Geometric(200, 2), Exponential(200, 2, 2), Arithmetic(3000, 4000)], ids=str
)
def test_simulated_regret_lies_between_the_lemmas_sums(schedule):
    @functools.cache
    def told(horizon):
        return run(Experiment(horizon=horizon, repetitions=2000, agents=["KLUCBPlusPlus"]))[0].regret_mean[-1]

    horizon = schedule[3] + 200  # soon after a restart, so that neither sum is nearly attained
    agent = {"type": "KLUCBPlusPlus", "doubling": {"schedule": schedule}}
    regret = run(Experiment(horizon=horizon, repetitions=2000, agents=[agent], seed=1))[0].regret_mean[-1]
    assert (
        theory.decomposition_lower(schedule, horizon, told)
        < regret
        < theory.decomposition_upper(schedule, horizon, told)
    )


def test_the_exact_yardsticks():
    assert theory.bayes_optimal_value(60) == pytest.approx(38.562343246635564, abs=1e-12)
    assert theory.gittins_index(1, 1, 3) == pytest.approx(13 / 22, abs=1e-12)
    assert theory.gaussian_gittins_bonus(10, 1000) == pytest.approx(0.60976, abs=1e-4)
