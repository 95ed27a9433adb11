"""Forgetting against plain loops that recompute all from the history, and against published regrets."""

import copy
import math
import pickle
from functools import partial

import numpy as np
import pytest
from scipy import special

from bandit_env import InputError
from bandit_env.agents import (
    AFHG,
    IMED,
    KLUCB,
    MOSS,
    UCB,
    Agent,
    EpsilonGreedy,
    Exp3,
    IndexAgent,
    KLUCBSwitch,
    Thompson,
)
from bandit_env.experiments import Experiment, run
from bandit_env.rl import BatchedAgent
from bandit_env.wrappers import (
    Discounted,
    DoublingTrick,
    Geometric,
    NoRestartDoublingTrick,
    RestartOnChange,
    SlidingWindow,
)
from support import play
from tape import compiled_arms, stepped_arms, tape

WRAPPERS = {
    "window": partial(SlidingWindow, window=40),
    "discount": partial(Discounted, discount=0.98),
    "local": partial(RestartOnChange, every=3),
    "global": partial(RestartOnChange, scope="global", forced=0.05),
}
every_wrapper = pytest.mark.parametrize("wrapper", WRAPPERS.values(), ids=WRAPPERS)
PROBLEMS = {
    1: [(0.3, 0.5, 0.9), (0.3, 0.2, 0.9), (0.3, 0.2, 0.1), (0.7, 0.2, 0.1), (0.7, 0.5, 0.1)],
    2: [(0.4, 0.5, 0.9), (0.5, 0.4, 0.7), (0.6, 0.3, 0.5), (0.7, 0.2, 0.3), (0.8, 0.1, 0.1)],
}


def history(agent, steps=900):
    """Before each step, yield the arms and the rewards so far. The means turn round every 300 steps."""
    rng, arms, rewards = np.random.default_rng(0), [], []
    for t in range(steps):
        yield np.array(arms, int), np.array(rewards)
        arms.append(agent.act())
        rewards.append(float(rng.random() < np.roll([0.1, 0.5, 0.9], t // 300)[arms[-1]]))
        agent.update(arms[-1], rewards[-1])


@pytest.mark.parametrize("cls", [KLUCB, MOSS, AFHG])
@pytest.mark.parametrize("name", ["window", "discount"])
def test_the_policy_plays_its_highest_index_on_the_weighted_history(name, cls):
    agent = WRAPPERS[name](cls, 3, 900, seed=0)
    further = {KLUCB: (), MOSS: (3, 0.5), AFHG: (1, 0.5)}[cls]
    for arms, rewards in history(agent):
        age = np.arange(len(arms))[::-1]
        weights = age < 40 if name == "window" else 0.98**age
        pulls, totals = np.bincount(arms, weights, 3), np.bincount(arms, weights * rewards, 3)
        t = len(arms) + 1 if cls is AFHG else pulls.sum() + 1
        indices = [
            cls.index(x, n, t, 900, *further) if n else math.inf for x, n in zip(totals, pulls, strict=True)
        ]
        np.testing.assert_allclose(agent.unwrapped.indices(), indices, atol=1e-7)
        assert indices[agent.act()] >= max(indices) - 1e-7


@pytest.mark.parametrize("scope", ["local", "global"])
def test_the_detector_against_a_test_of_every_split(scope):
    def kl(p, q):
        return special.rel_entr(p, q) + special.rel_entr(1 - p, 1 - q)

    agent, kept, found = RestartOnChange(KLUCB, 3, 900, scope=scope, every=1, seed=0), [[], [], []], 0
    for arms, rewards in history(agent):
        if len(arms):
            kept[arms[-1]].append(rewards[-1])
            sums = np.cumsum(kept[arms[-1]])
            n, s, mean = len(sums), np.arange(1, len(sums)), sums[-1] / len(sums)
            statistic = s * kl(sums[:-1] / s, mean) + (n - s) * kl((sums[-1] - sums[:-1]) / (n - s), mean)
            if statistic.max(initial=0) >= math.log(n**1.5 * 30):
                found += 1
                kept = [[] if scope == "global" or arm == arms[-1] else kept[arm] for arm in range(3)]
        assert agent.unwrapped.pulls.tolist() == list(map(len, kept))
    assert agent.detections == found >= 2


def test_a_smooth_trend_fills_the_hull_and_is_still_found():
    agent = RestartOnChange(UCB, 1, 10**4, sigma=1)
    agent.update_many([0] * 3000, np.linspace(0, 0.6, 3000))
    assert agent.detections == 1


def test_forced_steps_pull_the_arms_in_turn():
    agent = RestartOnChange(KLUCB, 3, delta=0.01, forced=0.1)
    agent.update_many([0, 1, 2] * 50, [0, 0, 1] * 50)
    assert [agent.act() for _ in range(60)] == ([0, 1, 2] + [2] * 27) * 2


@every_wrapper
@pytest.mark.parametrize("cls", [KLUCB, AFHG, Thompson, IMED])
@pytest.mark.parametrize("doubled", [False, True])
def test_the_engine_pulls_what_the_class_pulls(wrapper, cls, doubled):
    def build():
        return DoublingTrick(partial(wrapper, cls), 3, Geometric(150, 2)) if doubled else wrapper(cls, 3, 900)

    table = np.vstack([tape([0.1, 0.5, 0.9], 200, 0), tape([0.9, 0.5, 0.1], 700, 1)])
    assert compiled_arms(build(), table, 1) == stepped_arms(build(), table, 1)


@every_wrapper
@pytest.mark.parametrize("cls", [KLUCB, Thompson])
def test_copies_and_saved_agents_continue_exactly(wrapper, cls):
    agent = wrapper(cls(3, seed=1), horizon=500)
    play(agent, 130)
    agent.save("agent.json")
    twins = [Agent.load("agent.json"), copy.deepcopy(agent), pickle.loads(pickle.dumps(agent))]
    means = (0.9, 0.5, 0.1)
    assert [play(twin, 200, 1, means) for twin in twins] == [play(agent, 200, 1, means)] * 3
    agent.reset(seed=3)
    assert play(agent, 60) == play(wrapper(cls, 3, 500, seed=3), 60)


def test_batched_copies_follow_a_change_through_windows_that_grow():
    copies = BatchedAgent(DoublingTrick(partial(SlidingWindow, KLUCB), 2, Geometric(50, 2), seed=0), 20)
    for t in range(1500):
        if t == 700:
            copies = pickle.loads(pickle.dumps(copies))
        arms = copies.act()
        copies.update(arms, arms == (t > 1100), False)
    assert arms.mean() > 0.8


def test_a_parameter_of_the_policy_inside_takes_effect():
    agent = SlidingWindow(EpsilonGreedy, 2, window=10)
    agent.update_many([0, 1], [0, 1])
    agent.unwrapped.epsilon = 0
    assert {agent.act() for _ in range(200)} == {1}
    with pytest.raises(InputError, match="window cannot be assigned"):
        agent.window = 5


def test_tuning_from_the_horizon():
    assert SlidingWindow(KLUCB, 3, 5000, breakpoints=4).window == 206
    assert Discounted(KLUCB, 3, 5000, breakpoints=4).discount == pytest.approx(0.9929, abs=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SlidingWindow(Exp3, 3, 100), "only each arm's totals.*probability"),
        (lambda: SlidingWindow(DoublingTrick(MOSS, 3), window=9), "DoublingTrick outside"),
        (lambda: SlidingWindow(MOSS(3, 1000), 200), "has 3 arms, not 200"),
        (lambda: SlidingWindow(KLUCB(3), window=9, breakpoints=-1), "breakpoints"),
        (lambda: Discounted(KLUCB(3), discount=0.9, breakpoints="x"), "breakpoints"),
        (lambda: NoRestartDoublingTrick(partial(Discounted, KLUCB), 3), "forgets rewards by their age"),
        (lambda: SlidingWindow(KLUCB, 3), "as a number, or a horizon"),
        (lambda: SlidingWindow(KLUCB, 3, window=0), "window must be at least 1"),
        (lambda: Discounted(KLUCB, 3, discount=1.1), "at most 1"),
        (lambda: RestartOnChange(KLUCB, 3, 100, detector="cusum"), "unknown detector"),
        (lambda: Discounted(KLUCB, 2, 9).add_totals([1, 1], [0, 0]), "one by one and in order"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("problem", "published"), [(1, (270, 493, 177, 74, 97)), (2, (162, 388, 182, 113, 134))]
)
def test_the_published_regrets_of_bessons_thesis(problem, published):
    first, *later = PROBLEMS[problem]
    changes = [{"step": 1001 + 1000 * i, "means": means} for i, means in enumerate(later)]

    def glr(scope, changes):
        tuning = {
            "delta": (changes * 5000) ** -0.5 / 3,
            "forced": 0.05 * math.sqrt(changes * math.log(5000) / 5000),
        }
        return {"type": "KLUCB", "forgetting": {"detector": "glr", "scope": scope} | tuning}

    agents = [
        "KLUCB",
        "Thompson",
        {"type": "KLUCB", "forgetting": {"window": 206}},
        glr("local", 12),
        glr("global", 4),
    ]
    env = {"id": "BernoulliBandit", "means": first, "changes": changes}
    results = run(Experiment(horizon=5000, repetitions=600, env=env, agents=agents))
    ours = [agent.regret_mean[-1] for agent in results]
    assert {agent.engine for agent in results} == {"compiled"}
    assert ours[:2] == pytest.approx(published[:2], rel=0.1)
    assert ours[2] == pytest.approx(published[2], rel=0.05)
    assert ours[3] < published[3]
    assert ours[4] < published[4]


def test_an_exponential_arm_whose_pulls_have_faded_is_tried_again():
    agent = Discounted(Thompson(2, family="exponential", seed=0), discount=0.5)
    agent.update_many([0] + [1] * 40, [1.0] * 41)
    assert agent.act() == 0


class Waning(IndexAgent):
    """Its index falls with the steps left, and rises with the rewards that it has."""

    drift, counts_down = "rises", True

    @staticmethod
    def index(total, pulls, t, horizon):
        return total / pulls + math.sqrt(1000 / max(horizon - t, 1) / pulls)


@pytest.mark.parametrize(
    "build",
    [
        lambda: Discounted(KLUCBSwitch(3, seed=0), discount=0.9),
        lambda: Discounted(KLUCBSwitch(3, 900, seed=0), discount=0.99),
        lambda: SlidingWindow(KLUCBSwitch(3, seed=0), window=100),
        lambda: SlidingWindow(Waning(3, 900, seed=0), window=100),
        lambda: Discounted(Waning(3, 900, seed=0), discount=0.99),
    ],
)
def test_no_shortcut_outlives_its_promise(build):
    for _ in history(agent := build()):
        indices = agent.unwrapped.indices()
        assert indices[agent.act()] == indices.max()


def test_a_window_keeps_no_rounding_error():
    agent = SlidingWindow(UCB, 1, window=3)
    agent.update_many([0] * 53, [1e34, 1e17, 0.3] + [1.0] * 50)
    assert agent.unwrapped.means[0] == 1
    agent, rng = SlidingWindow(KLUCB, 2, window=4, seed=0), np.random.default_rng(0)
    for _ in range(50):
        agent.update_many(rng.integers(2, size=5), rng.random(5))
        agent.update_many([0, 1, 0, 1], [0.0] * 4)
        assert (agent.unwrapped.means.tolist(), agent.probabilities().tolist()) == ([0, 0], [0.5, 0.5])


def test_totals_given_to_the_policy_inside_a_window_stay():
    agent = SlidingWindow(KLUCB, 2, window=2)
    agent.update(0, 1.0)
    agent.unwrapped.add_totals([8, 0], [6, 0])
    agent.update_many([0] * 5, [0.0] * 5)
    assert agent.unwrapped.means[0] == 0.6


def test_a_subclass_may_write_its_own_choice():
    last = type("Last", (SlidingWindow,), {"choose": staticmethod(lambda state, t, rng: 2)})
    assert set(play(last(KLUCB, 3, window=5), 9)) == {2}


def test_one_number_scales_the_forced_share():
    agent = RestartOnChange(KLUCB, 3, 5000, forced_scale=0.1)
    assert agent.forced == pytest.approx(0.1 * math.sqrt(3 * math.log(5000) / 5000))
    agent.forced_scale = 0.2
    assert agent.forced == pytest.approx(0.2 * math.sqrt(3 * math.log(5000) / 5000))
    with pytest.raises(InputError, match="not both"):
        agent.forced = 0.1
