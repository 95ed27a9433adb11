import functools
import itertools
import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bandit_env.agents import AFHG, KLUCB, UCB, Agent, IndexAgent, KLUCBPlusPlus
from bandit_env.envs import BernoulliBandit
from bandit_env.experiments import AgentError, Experiment, load, run
from bandit_env.experiments._running import dispatch as _dispatch
from bandit_env.experiments._storing.sums import RepetitionSums, blocks_of
from bandit_env.wrappers import DoublingTrick, Geometric
from support import assert_same_numbers, rows

RANDOM = {"id": "BernoulliBandit-v0", "n_arms": 4}


class Fixed(Agent):
    def __init__(self, n_arms, arm=0):
        super().__init__(n_arms)
        self.arm = arm

    def act(self, observation=None):
        return self.arm

    def update(self, arm, reward):
        pass


class Overriding(KLUCB):
    def update(self, arm, reward):
        super().update(arm, 1 - reward)


class OwnIndex(IndexAgent):
    drift = "rises"

    @staticmethod
    def index(total, pulls, t, horizon):
        return total / pulls + math.sqrt(2 * math.log(max(t - 1, 1)) / pulls)


class NeedsSciPy(IndexAgent):
    @staticmethod
    def index(total, pulls, t, horizon):
        return total / pulls + stats.norm.pdf(0) / pulls


def small(agents=("KLUCB", {"type": "MOSS", "doubling": "geometric"}, Overriding), **changes):
    return Experiment(**{"horizon": 300, "repetitions": 37, "env": RANDOM, "agents": agents} | changes)


def test_the_numbers_do_not_depend_on_how_the_work_is_split(monkeypatch):
    expected = run(small(), jobs=1)
    assert all(len(set(agent.final_regret)) == 37 for agent in expected)
    assert_same_numbers(run(small(), jobs=2), expected)
    with ThreadPoolExecutor(3) as pool:
        assert_same_numbers(run(small(), executor=pool), expected)
    monkeypatch.setattr(_dispatch, "_BATCH_NUMBERS", 1)
    assert_same_numbers(run(small(), jobs=2), expected)


def test_nor_on_the_other_agents_or_the_checkpoints_but_on_the_seed():
    expected = run(small())[1].final_regret
    alone = [{"type": "MOSS", "doubling": "geometric"}]
    np.testing.assert_allclose(run(small(alone, checkpoints=3))[0].final_regret, expected, rtol=1e-12)
    assert (run(small(alone, seed=1))[0].final_regret != expected).all()


@given(st.integers(1, 70), st.sets(st.integers(1, 69)), st.randoms())
def test_a_tally_is_the_same_to_the_last_bit_and_agrees_with_numpy(count, cuts, random):
    values = 1e8 + np.random.default_rng(0).normal(size=(count, 3))
    edges = sorted({0, count} | {cut for cut in cuts if cut < count})
    whole, pieces, batches = (
        RepetitionSums(count),
        RepetitionSums(count),
        list(itertools.pairwise(edges)),
    )
    whole.add(0, values[:, 0], blocks_of(values, 0, 2))
    random.shuffle(batches)
    for start, end in batches:
        assert any(gap.start <= start < gap.stop for gap in pieces.missing())
        pieces.add(start, values[start:end, 0], blocks_of(values[start:end], start, 2))
    np.testing.assert_equal(pieces.total(), whole.total())
    assert len(pieces.blocks) == count.bit_count()
    np.testing.assert_allclose(whole.total().squares, count * values[:, :2].var(axis=0), rtol=1e-6)


def test_every_agent_meets_the_same_random_means():
    class FirstArm(IndexAgent):  # with one pull of each arm, regret is the sum of the gaps
        @staticmethod
        def index(total, pulls, t, horizon):
            return 0.0

        def act(self, observation=None):
            return int(self.pulls.argmin())

    compiled, plain = run(small(["KLUCB", FirstArm], horizon=4))
    assert plain.engine == "gymnasium"
    np.testing.assert_allclose(compiled.final_regret, plain.final_regret)


def test_the_outputs_by_hand():
    env = {"id": "BernoulliBandit-v0", "means": [0.2, 0.8], "arm_names": ["old", "new"]}
    results = run(small([Fixed, {"type": Fixed, "arm": 1}], env=env, horizon=100, checkpoints=[10]), "out")
    assert results["Fixed"].regret_mean == pytest.approx([6, 60])
    assert results[1].best_arm_share.tolist() == [1, 1]
    assert [(row["arm"], row["pulls_mean"]) for row in rows("out/arms.csv")[:2]] == [
        ("old", "100.0"),
        ("new", "0.0"),
    ]
    assert [row["t"] for row in rows("out/curves.csv")] == ["10", "100"] * 2
    assert "Fixed took the Gymnasium loop" in str(results)


def test_the_summary_is_of_the_stored_repetitions():
    run(small(), "out")
    for row, agent in zip(rows("out/summary.csv"), load("out"), strict=True):
        final = agent.final_regret
        expected = [300, 37, final.mean(), stats.sem(final), np.median(final), final.max()]
        names = ["horizon", "repetitions", "regret_mean", "regret_stderr", "regret_median", "regret_max"]
        assert [float(row[name]) for name in names] == pytest.approx(expected, rel=1e-12)


def test_a_large_regret_is_stored_exactly():
    env = {"id": "GaussianBandit-v0", "means": [0, 16_777_217]}
    run(small(["UCB"], env=env), "out")
    assert rows("out/summary.csv")[0]["regret_mean"] == "16777217.0"


def test_which_loop_each_agent_takes():
    agents = {
        "compiled": [
            KLUCB,
            OwnIndex,
            functools.partial(AFHG, alpha=1),
            DoublingTrick(OwnIndex, 4, Geometric()),
        ],
        "gymnasium": [Fixed, Overriding, NeedsSciPy, lambda n_arms, seed: UCB(n_arms, seed=seed)],
    }
    for engine, listed in agents.items():
        results = run(small(listed, horizon=20, repetitions=3))
        assert [agent.engine for agent in results] == [engine] * 4
    assert "Numba cannot compile" in results[2].reason


def test_a_users_index_gives_the_numbers_of_the_built_in_one():
    own, built_in = run(small([OwnIndex, "UCB1"], horizon=5000))
    np.testing.assert_array_equal(own.final_regret, built_in.final_regret)


def test_a_subclass_of_an_environment_is_played_as_written():
    class Upside(BernoulliBandit):
        def draw(self, arm):
            return 1 - super().draw(arm)

    (result,) = run(small(["KLUCB"], env={"id": Upside, "means": [0, 1]}, repetitions=2))
    assert result.engine == "gymnasium"
    assert result.regret_mean[-1] == 299


def test_a_foreign_environment_needs_only_its_means():
    class Foreign(gymnasium.Env):
        action_space = observation_space = gymnasium.spaces.Discrete(2)
        means = (1.0, 3.0)

        def reset(self, *, seed=None, options=None):
            return 0, {}

        def step(self, action):
            return 0, self.means[action], False, False, {}

    assert run(small([Fixed], env=Foreign))[0].regret_mean[-1] == 600


def test_both_loops_agree_on_a_table():
    class Plain(UCB):
        def act(self, observation=None):
            return super().act()

    table = np.random.default_rng(0).random((300, 2))
    table[1] = table[0] = table[0, 0], table[0, 0] + 0.1  # the first pulls then match in either order
    fast, slow = run(small([UCB, Plain], env={"id": "RewardTable-v0", "rewards": table}))
    np.testing.assert_allclose(fast.regret_mean[1:], slow.regret_mean[1:])


def test_sigma_comes_from_the_environment():
    listed = ["UCB", {"type": "UCB", "sigma": 2}, "Thompson", "MOSS"]
    for env, expected in [
        ({"id": "GaussianBandit-v0", "sigma": 3}, [3, 2, 3, 3]),
        (RANDOM, [0.5, 2, None, None]),
    ]:
        assert [agent.settings.get("sigma") for agent in run(small(listed, env=env))] == expected


def test_horizons_and_restarts_in_the_results():
    doubled = {"type": KLUCBPlusPlus, "doubling": {"schedule": [10, 100, 999]}}
    listed = [
        doubled,
        "KLUCBSwitch",
        {"type": "KLUCBSwitch", "horizon": "unknown"},
        {"type": "MOSS", "horizon": 7},
    ]
    results = run(small(listed, checkpoints=[10, 11]))
    assert results[0].restarts.tolist() == [10, 100]
    guesses = [[10, 100, 999], [300] * 3, [math.nan] * 3, [7] * 3]
    np.testing.assert_array_equal([agent.horizon_guess for agent in results], guesses)
    assert {10, 100} < set(run(small([doubled], horizon=997))[0].t)


@pytest.mark.parametrize("restart", [True, False])
def test_memory_does_not_grow_with_the_horizon(restart):
    def peak(horizon):
        experiment = small(
            [{"type": "MOSS", "doubling": {"schedule": "geometric", "restart": restart}}],
            horizon=horizon,
            checkpoints=100,
            repetitions=1,
        )
        tracemalloc.start()
        run(experiment, jobs=1)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(10)
    assert peak(10**7) < peak(10**4) + 100_000


class Failing(Fixed):
    built = 0

    def __init__(self, n_arms):
        super().__init__(n_arms)
        self.steps = 0

    def update(self, arm, reward):
        self.steps += 1
        Failing.built += self.steps == 1
        if Failing.built == 3 and self.steps == 17:
            raise KeyError("no such thing")


def test_when_an_agent_raises_the_others_are_kept(monkeypatch):
    monkeypatch.setattr(Failing, "built", 0)
    with pytest.raises(
        AgentError, match=r"'Failing' failed in repetition 2 at step 17: KeyError.*test_run.py"
    ) as info:
        run(small([Failing, "KLUCB"]), "out", jobs=1)
    assert isinstance(info.value.__cause__, KeyError)
    assert info.value.results["KLUCB"].repetitions == load("out")["KLUCB"].repetitions == 37
    assert len(run(small(["KLUCB"]), "out")) == 1  # a failed agent may be dropped


def test_when_a_compiled_formula_fails():
    class Undefined(IndexAgent):
        @staticmethod
        def index(total, pulls, t, horizon):
            return math.sqrt(50 - t)

    with pytest.raises(AgentError, match="repetition 0 at step 51: ArithmeticError"):
        run(small([Undefined]))
