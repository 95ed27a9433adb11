"""On the same pre-drawn rewards and tie-breaks, the compiled loop pulls the very arms that stepping pulls."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bandit_env import agents
from bandit_env.wrappers import DoublingTrick, Geometric, NoRestartDoublingTrick
from support import CARRIES_OVER, POLICIES, every_agent, horizon_for, make
from tape import compiled_arms, stepped_arms, tape, without_own_leap

LEAPING = [cls for cls in POLICIES if hasattr(cls, "hold")]


@every_agent
def test_every_agent(build):
    policy = build().unwrapped
    table = tape([0.3, 0.6, 0.7][: policy.n_arms], horizon_for(type(policy), 2500), seed=1)
    build = without_own_leap(build)
    assert compiled_arms(build(), table, 1) == stepped_arms(build(), table, 1)


@pytest.mark.parametrize("cls", LEAPING)
@given(
    means=st.lists(st.sampled_from([0, 0.02, 0.5, 0.5 + 1e-3, 0.75, 0.98, 1]), min_size=1, max_size=5),
    steps=st.integers(1, 900),
    told=st.sampled_from([5, 300, 10**6]),
    wrapping=st.sampled_from([None, "segment", "cumulative", "carry"]),
    t0=st.integers(1, 400),
    kind=st.sampled_from(["bernoulli", "fractions"]),
    seed=st.integers(0, 1000),
)
def test_leaping_against_scanning_every_index_at_every_step(
    cls, means, steps, told, wrapping, t0, kind, seed
):
    def build():
        if wrapping is None:
            return make(cls, len(means), told)
        if wrapping == "carry" and cls in CARRIES_OVER:
            return NoRestartDoublingTrick(cls, len(means), Geometric(t0, 3))
        return DoublingTrick(cls, len(means), Geometric(t0, 3), wrapping.replace("carry", "segment"))

    table = tape(means, steps, seed, kind)
    assert compiled_arms(build(), table, seed) == stepped_arms(build(), table, seed, scan=True)


@pytest.mark.parametrize(
    "build",
    [functools.partial(make, cls, 4, 40_000) for cls in LEAPING] + [functools.partial(agents.KLUCBSwitch, 4)],
    ids=[*(cls.__name__ for cls in LEAPING), "KLUCBSwitch-anytime"],
)
def test_long_leaps_under_the_probabilistic_bound(build):
    means = np.array([0.2, 0.4, 0.55, 0.6])
    table = tape(means, 40_000, seed=2)
    assert compiled_arms(build(), table, 2, means * (1 - means)) == stepped_arms(build(), table, 2)


@pytest.mark.parametrize("cls", [agents.UCB, agents.AFHG])
def test_unbounded_rewards(cls):
    table = (np.random.default_rng(3).normal([0, 0.8, 1], 1, (30_000, 3)) * 1024).round() / 1024
    assert compiled_arms(make(cls, 3, 30_000), table, 3, 1.0) == stepped_arms(
        make(cls, 3, 30_000), table, 3, True
    )


def test_many_arms():
    table = tape(np.linspace(0.1, 0.9, 70), 3000, seed=4)
    for cls in (agents.KLUCB, agents.KLUCBPlusPlus):
        assert compiled_arms(make(cls, 70, 3000), table, 4) == stepped_arms(
            make(cls, 70, 3000), table, 4, True
        )
