"""A user's compiled formulas are compared with Python before they play."""

import functools
import math

import numpy as np
import pytest

from bandit_env._engine import agreement, replay
from bandit_env.agents import IndexAgent, RuleAgent, best_of
from bandit_env.envs import BanditEnv, BernoulliBandit, GaussianBandit
from bandit_env.experiments import Experiment, run
from bandit_env.rl import BatchedAgent
from bandit_env.testing import check_agent
from bandit_env.wrappers import Discounted, DoublingTrick, Geometric, LateFeedback, NoRestartDoublingTrick
from support import EVEN, POLICIES, make

ARMS = {"id": "BernoulliBandit-v0", "means": EVEN}
UNHURRIED = 60.0  # seconds, so that no verdict depends on the machine


def slip(t, since):
    """From step `since` it is 1 compiled and 0 in Python, where NumPy's True + True is True."""
    late = np.bool_(t >= since)
    return int(late + late) - int(late)


class Slipping(RuleAgent):
    def __init__(self, n_arms, horizon=None, since=1.0, seed=None):
        super().__init__(n_arms, horizon, seed=seed)
        self.since = since

    @staticmethod
    def choose(state, t, rng, since):
        return slip(t, since)


def verdict(agent, horizon, env=None):
    try:
        replay.replay(agent, (env or BernoulliBandit(EVEN)).compiled_form(), horizon, UNHURRIED)
    except agreement.Mismatch as mismatch:
        return str(mismatch)
    return None


@pytest.mark.parametrize("since", [7, 100_000, 10**12])
def test_a_difference_is_found_at_the_start_in_late_play_and_beyond(since):
    found = verdict(Slipping(9, since=float(since)), 10**13)
    assert found == f"at step {since:,}, choose gives 1 compiled and 0 in Python"


def test_a_difference_after_the_horizon_does_not_count():
    assert verdict(Slipping(9, since=501.0), 500) is None


@pytest.mark.parametrize(
    "wrap",
    [
        lambda policy: DoublingTrick(policy, 9, Geometric(10, 4)),
        lambda policy: NoRestartDoublingTrick(policy, 9, Geometric(10, 4)),
        lambda policy: Discounted(policy, 9, discount=0.999),
        lambda policy: LateFeedback(policy(9), delay=3),
    ],
)
def test_a_difference_is_found_inside_a_wrapper(wrap):
    assert "choose gives 1 compiled" in verdict(wrap(functools.partial(Slipping, since=50.0)), 1000)


def test_an_experiment_a_batch_and_the_check_all_say_so():
    (result,) = run(
        Experiment(horizon=10, repetitions=2, env=ARMS, agents=[{"type": Slipping, "since": 5.0}])
    )
    assert result.engine == "gymnasium"
    assert result.reason == "at step 5, choose gives 1 compiled and 0 in Python"
    assert result.final_regret == pytest.approx([8, 8])
    with pytest.warns(RuntimeWarning, match="at step 2, choose gives 1 compiled"):
        assert BatchedAgent(Slipping(9), 2).act().tolist() == [0, 0]
    with pytest.raises(AssertionError, match="the engine: at step 500, choose gives 1 compiled"):
        check_agent(Slipping, since=500.0)


def test_a_field_is_named():
    class Counting(RuleAgent):
        def initial_state(self):
            return {"counts": np.zeros(3)}

        @staticmethod
        def choose(state, t, rng):
            return 0

        @staticmethod
        def learn(state, arm, reward, t):
            state.counts[2] += 1 + slip(t, 1000)

    found = verdict(Counting(9), 2000)
    assert found == "at step 1,000, learn leaves state.counts[2] at 1001 compiled and 1000 in Python"


def test_an_elimination_that_shortens_its_array_has_pythons_regret():
    class Dropping(RuleAgent):
        def initial_state(self):
            return {"active": np.arange(self.n_arms)[::-1].copy()}

        @staticmethod
        def choose(state, t, rng):
            if t % 500 == 0 and len(state.active) > 1:
                state.active = state.active[:-1]
            return state.active[int(t) % len(state.active)]

    agent = Dropping(9)
    for _ in range(6000):
        agent.update(agent.act(), 0.0)
    (result,) = run(Experiment(horizon=6000, repetitions=1, env=ARMS, agents=[Dropping]))
    assert result.final_regret[0] == pytest.approx(agent.pulls @ (0.9 - np.array(EVEN)))
    assert result.final_regret[0] == pytest.approx(900, abs=2)
    assert "at step 500, " in result.reason
    assert "state.active" in result.reason
    with pytest.warns(UserWarning, match=r"Gymnasium loop: at step 500, .*state.active"):
        check_agent(Dropping)


def test_arms_and_a_leap_are_compared_too():
    class Arms(BanditEnv):
        @staticmethod
        def sample(mean, rng, t):
            return mean + rng.normal() + slip(t, 10**6)

    class Leaping(Slipping):
        @staticmethod
        def leap(state, game, rng):
            while game.left > 0:
                game.pull(game, slip(state.seen, 0), -math.inf, game.left, rng)

    assert verdict(Slipping(1, since=math.inf), 10**7, Arms([0.0])).startswith(
        "at step 1,000,000, sample gives"
    )
    assert "leap leaves state." in verdict(Leaping(9, since=math.inf), 1000)


def test_random_numbers_from_elsewhere_are_told_the_way_out():
    class Global(RuleAgent):
        @staticmethod
        def choose(state, t, rng):
            return np.random.randint(9)  # noqa: NPY002

    assert "choose gives" in verdict(Global(9), 1000)


def test_an_index_that_divides_by_zero_stays_compiled_with_a_warning():
    class Unbiased(IndexAgent):
        @staticmethod
        def index(total, pulls, t, horizon):
            return total / pulls + 1 / (pulls - 1)

    with pytest.warns(RuntimeWarning, match="index raises ZeroDivisionError.*goes on with infinity"):
        assert verdict(Unbiased(9), 100) is None


def test_ties_and_rounding_are_allowed_for():
    class Rounding(RuleAgent):
        """NumPy adds in another order than Numba does, and works in float32 where Numba does not."""

        def initial_state(self):
            return {"narrow": np.zeros(1, np.float32), "noise": 0.0}

        @staticmethod
        def choose(state, t, rng):
            scores, terms = np.zeros(9), np.arange(1.0, 10.0) / 70
            for arm in range(9):
                for i in range(9):
                    terms[i] = ((i + arm) % 9 + 1) / 70
                scores[arm] = terms.sum() + state.totals[arm] // 8 / (state.pulls[arm] + 1) - state.pulls[arm]
            state.narrow[0] = state.narrow[0] * 0.9 + 0.1
            return best_of(scores, rng)

    assert verdict(Rounding(9), 300) is None


@pytest.mark.parametrize("cls", POLICIES)
def test_no_built_in_formula_would_trip_it(cls, monkeypatch):
    for module in (replay, agreement):
        monkeypatch.setattr(module, "is_built_in", lambda formula: False)
    compared, compare = [], agreement._Checked._compare
    monkeypatch.setattr(agreement._Checked, "_compare", lambda *given: compared.append(1) or compare(*given))
    agent = make(cls, 3, 130)
    env = GaussianBandit([0, 0.5, 0.5]) if agent.reward_range[0] < 0 else BernoulliBandit([0.2, 0.5, 0.5])
    assert verdict(agent, 130, env) is None
    assert len(compared) >= 130


def test_a_late_fallback_keeps_no_compiled_repetition(monkeypatch):
    class Rare(RuleAgent):
        @staticmethod
        def choose(state, t, rng):
            return int(2 ** -int(rng.random() < 0.002) > 0) * rng.integers(9)

    def regrets(jobs):
        (result,) = run(Experiment(horizon=1, repetitions=2000, env=ARMS, agents=[Rare]), jobs=jobs)
        assert result.engine == "gymnasium"
        return result.final_regret.tolist()

    late = regrets(2)
    monkeypatch.setattr("numba.config.DISABLE_JIT", True)
    assert late == regrets(1)
