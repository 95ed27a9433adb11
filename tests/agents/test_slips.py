"""Natural slips in a user's policy work as they were meant, or are refused."""

import copy
import math

import numpy as np
import pytest

from bandit_env import InputError
from bandit_env.agents import UCB, EpsilonGreedy, IndexAgent, RuleAgent, Thompson
from bandit_env.experiments import AgentError, Experiment, run
from bandit_env.rl import BatchedAgent
from bandit_env.testing import check_agent

ARMS = {"id": "BernoulliBandit-v0", "means": [0.0, 1.0]}


def outcome(agent):
    (result,) = run(Experiment(horizon=10, repetitions=1, env=ARMS, agents=[agent]))
    return result.final_regret[0], result.engine


def test_a_whole_float_is_an_arm():
    class Turns(RuleAgent):
        @staticmethod
        def choose(state, t, rng, n_arms):
            return (t - 1) % n_arms

    assert type(Turns(2).act()) is int
    assert outcome(Turns) == (5, "compiled")


@pytest.mark.parametrize(("base", "exponent"), [(2, -1), (10, 19), (2, 3)])
def test_an_integer_has_the_powers_that_it_has_in_python(base, exponent):
    class Power(RuleAgent):
        def initial_state(self):
            return {"base": base, "exponent": exponent}

        @staticmethod
        def choose(state, t, rng):
            return int(pow(state.base, state.exponent) > 0 and state.base**state.exponent > 0)

    assert outcome(Power) == (0, "compiled" if exponent == 3 else "gymnasium")


def test_a_formula_without_its_decorator_is_not_passed_over():
    class Fewest(Thompson):
        def posterior_draw(total, pulls, rng):
            return -pulls

    assert outcome(Fewest) == (5, "compiled")
    with pytest.raises(InputError, match="learn must be a static method"):
        type("Mine", (EpsilonGreedy,), {"learn": lambda self, state, arm, reward, t: None})


def test_a_parameter_is_not_given_the_value_of_another():
    with pytest.raises(InputError, match="in that order"):
        type("Mine", (IndexAgent,), {"index": staticmethod(lambda pulls, total, t, horizon: total / pulls)})

    class Short(IndexAgent):
        c = 2

        @staticmethod
        def index(total, pulls, t, c):
            return total / pulls + math.sqrt(c / pulls)

    with pytest.raises(InputError, match="has c in the place of horizon"):
        Short(2).act()


def test_an_edited_list_and_a_class_attribute_take_effect():
    class Favourite(RuleAgent):
        shift = 0

        def __init__(self, n_arms):
            super().__init__(n_arms)
            self.weights = [1, 0, 0]

        @staticmethod
        def choose(state, t, rng, weights, shift):
            return np.argmax(weights) + shift

    agent = Favourite(3)
    assert agent.act() == 0
    agent.weights[1] = 2
    assert agent.act() == 1
    Favourite.shift = 1
    assert agent.act() == 2


def test_a_subclass_gains_no_constant_that_would_change_its_hash_in_stored_runs():
    assert "drift" not in vars(type("Mine", (UCB,), {}))


class Fading(Thompson):
    @staticmethod
    def learn(state, arm, reward, t):
        state.totals[:] *= 0.5
        state.pulls[:] *= 0.5


class FadingWithScratch(Fading):
    def scratch(self):
        return {"spare": 0.0}


@pytest.mark.parametrize("kind", [Fading, FadingWithScratch])
def test_a_policy_that_discounts_its_own_totals(kind):
    agent = kind(2)
    agent.update_many([0, 0, 0], [1, 1, 1])
    agent.save("agent.json")
    loaded = kind.load("agent.json", [kind])
    assert (loaded.pulls.tolist(), loaded.state.seen) == ([1.75, 0], 3)


def test_a_constructor_that_passes_its_arguments_on():
    class Passing(UCB):
        def __init__(self, *args, c=2, **kwargs):
            super().__init__(*args, **kwargs)
            self.c = c

    agent = Passing(3)
    agent.reset()
    assert (agent.n_arms, agent.c) == (3, 2)


def test_a_seed_is_not_taken_for_the_horizon():
    class Slip(RuleAgent):
        def __init__(self, n_arms, seed=None):
            super().__init__(n_arms, seed)

    with pytest.raises(InputError, match="Write seed=seed"):
        Slip(2, seed=42)


def test_an_edited_parameter_is_explained():
    class Editing(RuleAgent):
        values = (0.0, 0.0)

        @staticmethod
        def choose(state, t, rng, values):
            values[0] = t
            return 0

    with pytest.raises(AssertionError, match="declares what it edits in initial_state"):
        check_agent(Editing)


def test_a_batch_keeps_discounted_pulls_whole():
    batch = BatchedAgent(Fading(2), 1)
    for _ in range(2):
        batch.update([0], [1.0], False)
    assert (batch.pulls[0, 0], batch.means[0, 0]) == (1.5, 1)


class Optimistic(RuleAgent):
    def __init__(self, n_arms, start=5, seed=None):
        super().__init__(n_arms, seed=seed)
        self.start = start

    def initial_state(self):
        return {"q": np.full(self.n_arms, self.start)}

    @staticmethod
    def choose(state, t, rng):
        return np.argmax(state.q)

    @staticmethod
    def learn(state, arm, reward, t):
        state.q[arm] += 0.5 * (reward - state.q[arm])


def test_an_array_of_integers_refuses_a_fraction():
    message = r"state.q starts as int64, so it cannot hold a fraction. Start it with floats"
    agent = Optimistic(2)
    agent.update(0, 1.0)  # 5 - 2 is whole
    agent.save("agent.json")
    for each in (agent, copy.deepcopy(agent), Optimistic.load("agent.json", [Optimistic])):
        with pytest.raises(ValueError, match=message):
            each.update(0, 0.0)
        assert each.state.q.tolist() == [3, 5]
        (doubled := each.state.q * 2)[0] = 0.5  # an array of the formula's own is NumPy's
        assert doubled.tolist() == [0, 10]
    with pytest.raises(AgentError, match=rf"{message}.*test_slips.py, line"):
        outcome(Optimistic)
    assert outcome({"type": Optimistic, "start": 5.0}) == (3, "compiled")


@pytest.mark.parametrize(
    "index",
    [
        lambda total, pulls, t, horizon, squares: 0.0,
        lambda total, pulls, t, horizon, arm: 0.0,
        lambda total, pulls, t, horizon, state: 0.0,
        lambda state, total, pulls, t, horizon: 0.0,
    ],
)
def test_an_index_that_wants_state_is_sent_to_rule_agent(index):
    members = {"index": staticmethod(index), "initial_state": lambda self: {"squares": np.zeros(2)}}
    with pytest.raises(InputError, match=r"index cannot take .* subclass RuleAgent"):
        type("Variance", (IndexAgent,), members)(2).act()
