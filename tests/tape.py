"""Arms whose rewards are drawn beforehand, so that the engine's leaps can be compared with plain steps."""

import functools

import numpy as np
from numpy.random import Generator

from bandit_env._engine.program import Program
from bandit_env._engine.streams import seed_words
from bandit_env._formulas.leaps import step_by_step
from bandit_env._formulas.state import Signature, State, attach
from bandit_env.agents import best_of
from bandit_env.envs import BanditEnv


def tape(means, steps, seed, kind="bernoulli"):
    """tape[n, k] is the reward of arm k after n pulls. All are multiples of 1/64, so sums are exact."""
    rng, shape = np.random.default_rng(seed), (steps, len(means))
    return (rng.random(shape) < means) * 1.0 if kind == "bernoulli" else rng.binomial(64, means, shape) / 64


def stepwise(cls):
    """A policy's own `leap` draws other random numbers than its steps do, so this subclass has none."""
    if not hasattr(cls, "leap") or hasattr(cls, "hold"):
        return cls
    return type(cls.__name__, (cls,), {"leap": staticmethod(step_by_step)})


def without_own_leap(build):
    """A case of `every_agent`, with `stepwise` for its policy."""
    return functools.partial(build.func, *map(stepwise, build.args), **build.keywords)


class _Blank(BanditEnv):
    @staticmethod
    def sample(mean, rng):
        return mean


def _next_sum(state, arm, count, rng):
    total = 0.0
    for _ in range(count):
        total += state.table[int(state.places[arm]), arm]
        state.places[arm] += 1
    return total


def _next_one(state, arm, t, rng):
    return _next_sum(state, arm, 1, rng)


def _tail(state, arm):
    return state.variances[arm], state.lows[arm]


def compiled_arms(agent, table, seed, variances=1e9):
    """The arm of each step, which its regret names, since no two gaps are equal."""
    steps, n_arms = table.shape
    means = table.mean(axis=0) + np.arange(n_arms) * 1e-7
    arms = _Blank(means).compiled_form()
    arms.low, arms.high, arms.sums, arms.has_tail = table.min(), table.max() + 1e-3, True, True
    arms.table, arms.places, arms.lows = table.copy(), np.zeros(n_arms), table.min(axis=0)
    arms.variances = np.full(n_arms, variances, float)
    attach(arms, "sample", _next_one, Signature(float, (State, int, int, Generator)))
    attach(arms, "sample_sum", _next_sum, Signature(float, (State, int, int, Generator)))
    attach(arms, "tail", _tail, Signature(tuple, (State, int)))
    vars(agent)["reward_range"] = (-np.inf, np.inf)
    seeds = seed_words(seed, range(1))
    curves = Program(agent, arms, np.arange(1, steps + 1)).play(means[None], seeds, seeds, np.zeros(1))
    gaps = np.diff(curves.regret[0], prepend=0)
    return np.abs(gaps[:, None] - (means.max() - means)).argmin(axis=1).tolist()


def stepped_arms(agent, table, seed, scan=False):
    bits = np.random.SFC64()
    bits.state = bits.state | {"state": {"state": seed_words(seed, range(1))[0]}}
    rng, pulls, arms = np.random.Generator(bits), [0] * table.shape[1], []
    for _ in table:
        inner = agent.unwrapped
        inner.rng = rng
        arm = best_of(inner.indices(), rng) if scan and hasattr(inner, "indices") else agent.act()
        agent.update(arm, table[pulls[arm], arm])
        pulls[arm] += 1
        arms.append(arm)
    return arms
