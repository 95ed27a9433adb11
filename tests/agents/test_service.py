"""An agent in service: parameters set later, rewards in bulk or astray, masks and propensities."""

import copy
from functools import partial

import numpy as np
import pytest
from scipy import stats

from bandit_env import InputError
from bandit_env.agents import (
    KLUCB,
    MOSS,
    UCB,
    Agent,
    BaSE,
    EpsilonGreedy,
    Exp3,
    Exp3PlusPlus,
    RuleAgent,
    Thompson,
    TsallisINF,
)
from bandit_env.rl import BatchedAgent, LearnedPolicy
from bandit_env.wrappers import DoublingTrick, Geometric, NoRestartDoublingTrick, RestartOnChange
from support import every_agent, play


def test_a_parameter_set_later_takes_effect_everywhere():
    agent = EpsilonGreedy(2, epsilon=0.5, seed=0)
    agent.update(0, 0.0), agent.update(1, 1.0)
    agent.epsilon = 0
    agent.save("agent.json")
    for each in (agent, Agent.load("agent.json"), copy.deepcopy(agent)):
        assert {each.act() for _ in range(200)} == {1}
        assert "epsilon=0)" in repr(each)
    assert BatchedAgent(agent, 200).act().all()


@pytest.mark.parametrize(
    ("build", "name", "value"),
    [
        (partial(UCB, 3), "sigma", 0.1),
        (partial(MOSS, 3, horizon=50), "horizon", 10**6),
        (partial(MOSS, 3, horizon=50), "sigma", 3),
        (partial(KLUCB, 3), "family", "poisson"),
        (partial(Thompson, 3), "sigma", 2),
    ],
)
def test_it_then_plays_as_if_built_so(build, name, value):
    agent, twin = build(), build(**{name: value})
    for each in (agent, twin):
        each.update_many([0, 1, 2, 2], [1, 0, 1, 0])
        each.act()
    setattr(agent, name, value)
    agent.rng = copy.deepcopy(twin.rng)
    assert (repr(agent), agent.reward_range) == (repr(twin), twin.reward_range)
    assert play(agent, 200) == play(twin, 200)


def test_what_the_constructor_derives_follows():
    agent = Exp3(3, 100)
    agent.horizon = 10**4
    assert agent.gamma == Exp3(3, 10**4).gamma


@pytest.mark.parametrize(
    ("agent", "name", "value", "message"),
    [
        (EpsilonGreedy(2), "epsilon", 2, "at most 1"),
        (UCB(2), "sigma", -1, "greater than 0"),
        (UCB(2), "n_arms", 3, "cannot change"),
        (UCB(2), "seed", 3, "reset"),
        (DoublingTrick(EpsilonGreedy, 2), "epsilon", 0, "new agent at each restart"),
        (DoublingTrick(MOSS, 2), "horizon_rule", "other", "unknown horizon_rule"),
    ],
)
def test_an_assignment_that_cannot_take_effect_is_refused(agent, name, value, message):
    agent.update(0, 1)
    before = repr(agent)
    with pytest.raises(InputError, match=message):
        setattr(agent, name, value)
    assert repr(agent) == before


def test_a_schedule_set_later():
    agent = DoublingTrick(MOSS, 3, [10, 20, 1000])
    play(agent, 12)
    agent.schedule = Geometric(7, 3)
    agent.save("agent.json")
    assert agent.guess == Agent.load("agent.json").guess == 21


def regret(agent, means, rewards, answered=1.0, seed=0):
    rng, total = np.random.default_rng(seed), 0.0
    for _ in range(rewards):
        while (arm := agent.act()) >= 0 and rng.random() > answered:
            pass
        agent.update(arm, float(rng.random() < means[arm]))
        total += max(means) - means[arm]
    return total


@pytest.mark.parametrize("build", [TsallisINF, Exp3PlusPlus, partial(Exp3, horizon=5000)])
@pytest.mark.parametrize(
    "log", [[(1, 0.0)] * 12, [(0, 1.0)] * 40, [(0, 0.2)] * 30 + [(1, 1.0), (1, 0.0)] * 150]
)
def test_rewards_that_the_policy_did_not_choose_do_no_lasting_harm(build, log):
    agent = build(2, seed=0)
    agent.update_many(*zip(*log, strict=True))
    assert regret(agent, (0.2, 1.0), 5000) < 2 * regret(build(2, seed=0), (0.2, 1.0), 5000) + 100


def test_a_lopsided_log_ranks_the_arms_by_their_means():
    agent, rng = TsallisINF(2), np.random.default_rng(0)
    arms = (rng.random(3000) < 0.1) * 1
    agent.update_many(arms, rng.random(3000) < np.array([0.6, 0.4])[arms])
    assert agent.probabilities()[0] > 0.85


@pytest.mark.parametrize("cls", [TsallisINF, Exp3PlusPlus])
def test_draws_that_are_never_answered_leave_the_weights_exact(cls):
    agent, twin, rng = cls(3, seed=0), cls(3), np.random.default_rng(0)
    for _ in range(300):
        arm = [agent.act() for _ in range(10)][rng.integers(10)]
        while twin.act() != arm:
            pass
        for each in (agent, twin):
            each.update(arm, 0.3 * arm)
    np.testing.assert_allclose(agent.probabilities(), twin.probabilities())
    means = (0.3, 0.5, 0.7)
    lossy, whole = ([regret(cls(3, seed=s), means, 500, share, s) for s in range(6)] for share in (0.1, 1))
    assert np.mean(lossy) == pytest.approx(np.mean(whole), rel=0.35)


@every_agent
def test_update_many_is_a_loop_of_updates_or_nothing(build):
    agent, twin, rng = build(), build(), np.random.default_rng(0)
    arms, rewards = rng.integers(agent.n_arms, size=40), rng.integers(2, size=40)
    with pytest.raises(InputError, match=r"rewards\[40\] is nan"):
        agent.update_many([*arms, 0], [*rewards, np.nan])
    agent.update_many(arms, rewards)
    for arm, reward in zip(arms, rewards, strict=True):
        twin.update(arm, reward)
    assert play(agent, 40) == play(twin, 40)


def test_update_many_is_undone_when_the_schedule_runs_out():
    restarts = []
    agent = DoublingTrick(MOSS, 2, [3, 5], on_restart=restarts.append, seed=0)
    with pytest.raises(InputError, match="schedule ends"):
        agent.update_many([0] * 6, [1] * 6)
    assert (restarts, agent.guess, agent.unwrapped.pulls.sum()) == ([], 3, 0)
    agent.update_many([0] * 4, [1] * 4)
    assert [restart.t for restart in restarts] == [3]


def test_totals_of_any_size_and_across_restarts():
    pulls, totals = [3 * 10**11, 10**11], [6 * 10**9, 10**9]
    plain, kept, restarted = (
        Thompson(2),
        *(trick(MOSS, 2, Geometric()) for trick in (NoRestartDoublingTrick, DoublingTrick)),
    )
    for agent in (plain, kept, restarted):
        agent.add_totals(pulls=pulls, totals=totals)
        np.testing.assert_allclose(agent.unwrapped.means, [0.02, 0.01])
    assert plain.pulls.tolist() == kept.unwrapped.pulls.tolist() == pulls
    assert kept.guess == restarted.guess == 200 * 2**31
    left = 4 * 10**11 - 200 * 2**30
    assert restarted.unwrapped.pulls.tolist() == [left * 3 // 4, left // 4]


@pytest.mark.parametrize(
    ("agent", "pulls", "totals", "message"),
    [
        (KLUCB(2), [5, 5], [1, 6], r"totals\[1\] is 6"),
        (UCB(2), [5, 0], [1, 1], "no pulls"),
        (UCB(2), [5, 0.5], [1, 1], "whole number"),
        (UCB(2), [5], [1], "2 numbers"),
        (TsallisINF(2), [5, 5], [1, 1], "weighs each reward"),
        (DoublingTrick(Exp3, 2, Geometric()), [5, 5], [1, 1], "weighs each reward"),
    ],
)
def test_bad_totals_change_nothing(agent, pulls, totals, message):
    with pytest.raises(InputError, match=message):
        agent.add_totals(pulls, totals)
    assert not agent.unwrapped.pulls.any()


@every_agent
@pytest.mark.parametrize(("steps", "masked"), [(0, False), (11, False), (11, True), (90, True)])
def test_probabilities_are_those_of_act(build, steps, masked):
    agent = build()
    play(agent, steps)
    mask = np.arange(agent.n_arms) != (agent.probabilities().argmax() if masked else -1)
    chances = agent.probabilities(mask)
    counts = np.bincount(BatchedAgent(agent, 4000, seed=0).act(mask=mask), minlength=agent.n_arms)
    assert chances.sum() == pytest.approx(1)
    assert not chances[~mask].any()
    assert chances[agent.act(mask=mask)] > 0
    assert all(
        stats.binomtest(count, 4000, min(p, 1)).pvalue > 1e-5
        for count, p in zip(counts, chances, strict=True)
    )


@pytest.mark.parametrize(
    ("mask", "message"), [([0, 0], "is empty"), ([1], "each of the 2 arms"), ([0, 2], "a 1 or a 0")]
)
def test_a_bad_mask(mask, message):
    for agent in (KLUCB(2), DoublingTrick(MOSS, 2), BatchedAgent(KLUCB(2), 3)):
        with pytest.raises(InputError, match=message):
            agent.act(mask=mask)


def test_a_mask_in_place_of_the_observation_gets_a_warning():
    with pytest.warns(UserWarning, match="mask="):
        KLUCB(2).act(np.array([0, 1], np.int8))


def test_masks_and_agents_that_know_nothing_of_them():
    class Greedy(RuleAgent):
        @staticmethod
        def choose(state, t, rng):
            return state.totals.argmax()

    class Plain(Agent):
        def act(self, observation=None):
            return 1

        def update(self, arm, reward):
            pass

    agent = Greedy(3)
    agent.add_totals([9, 9, 9], [9, 1, 5])
    assert (agent.act(mask=[0, 1, 1]), agent.act(), DoublingTrick(Plain, 3).act()) == (2, 0, 1)
    with pytest.raises(InputError, match="takes no mask"):
        DoublingTrick(Plain, 3).act(mask=[1, 0, 1])


@pytest.mark.parametrize("agent", [Thompson(3, seed=0), DoublingTrick(Thompson, 3, [20, 99], seed=0)])
def test_each_worker_that_loads_a_file_can_have_its_own_stream(agent):
    agent.update(0, 1)
    agent.save("agent.json")
    assert Agent.load("agent.json", seed=1).unwrapped.pulls.tolist() == [1, 0, 0]
    first, again, other = (play(Agent.load("agent.json", seed=seed), 60) for seed in (1, 1, 2))
    assert first == again
    assert first[:20] != other[:20]


def test_a_learned_policy_set_later():
    agent = LearnedPolicy(2, policy=lambda seen: 0)
    agent.policy = lambda seen: 1
    assert agent.act() == 1


def regret_of_daily_splits(agent, means=(0.2, 0.5, 0.8)):
    rng, total = np.random.default_rng(0), 0.0
    for _ in range(10):
        arms = rng.choice(3, 1000, p=agent.probabilities())
        agent.update_many(arms, rng.random(1000) < np.take(means, arms))
        total += (max(means) - np.take(means, arms)).sum()
    return total


@pytest.mark.parametrize("acts", [0, 1])
def test_traffic_that_is_split_by_the_probabilities_does_not_stick(acts):
    """The first day costs 300. Forced pulls of each arm, one in 57 steps, add 9,000 * 0.9 / 57 = 142."""
    for agent, expected in (BaSE(3, 10_000), 300), (RestartOnChange(Thompson, 3, 10_000, seed=0), 442):
        for _ in range(acts):
            agent.act()
        assert regret_of_daily_splits(agent) == pytest.approx(expected, rel=0.1)


def test_a_policy_that_takes_turns_states_the_next_while_it_is_in_step():
    agent = RestartOnChange(Thompson, 3, 10_000, seed=0)
    play(agent, 1)
    assert agent.probabilities().tolist() == [0, 1, 0]
