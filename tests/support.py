"""What several test files use."""

import csv
import functools
import inspect
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from bandit_env._reach import OutOfReach
from bandit_env.experiments._describing.agent_table import AGENTS
from bandit_env.wrappers import DoublingTrick, Geometric, NoRestartDoublingTrick

ROOT = Path(__file__).parent.parent
EVEN = [k / 10 for k in range(1, 10)]
COMMAND = [sys.executable, "-m", "bandit_env"]
_SHORT = 128


def make(cls, n_arms=3, horizon=100, seed=0, **arguments):
    told = {"horizon": horizon} if "horizon" in inspect.signature(cls).parameters else {}
    return cls(n_arms=n_arms, seed=seed, **told, **arguments)


def arms_for(cls, wanted=3):
    """The most arms, up to those wanted, that the policy takes."""
    try:
        make(cls, wanted)
    except OutOfReach:
        return arms_for(cls, wanted - 1)
    return wanted


def horizon_for(cls, wanted):
    """The horizon wanted, or a short one for a policy that has a limit, since a long one would be slow."""
    longest = getattr(make(cls, arms_for(cls)), "longest_horizon", None)
    return min(wanted, longest, _SHORT) if longest else wanted


def doubled(wrapper, cls, n_arms=3, seed=0, t0=7):
    schedule = Geometric(t0, 2)
    if cls not in POLICIES:  # a longer game is refused before its tables are built
        schedule = [*(end for _, end in schedule.segments(_SHORT)), 10**400]
    return wrapper(cls, n_arms, schedule, seed=seed)


# Exporting a policy enrols it in every test that uses these. `POLICIES` take any arms, horizon and rewards in
# their range. The two decorators add the others. `every_agent` gives each up to three arms.
_EXPORTED = list(AGENTS.values())
POLICIES = [cls for cls in _EXPORTED if arms_for(cls) == 3 and horizon_for(cls, 10**400) == 10**400]
CARRIES_OVER = [cls for cls in _EXPORTED if not cls.refuses_history]


def _cases():
    for cls in _EXPORTED:
        name, arms = cls.__name__, {"n_arms": arms_for(cls)}
        yield pytest.param(functools.partial(make, cls, **arms), id=name)
        yield pytest.param(functools.partial(doubled, DoublingTrick, cls, **arms), id=f"{name}-restart")
        if cls in CARRIES_OVER:
            yield pytest.param(
                functools.partial(doubled, NoRestartDoublingTrick, cls, **arms), id=f"{name}-carry"
            )


every_policy = pytest.mark.parametrize("cls", _EXPORTED, ids=lambda cls: cls.__name__)
every_agent = pytest.mark.parametrize("build", list(_cases()))


def play(agent, steps, seed=0, means=(0.3, 0.5, 0.7)):
    """The arms pulled in a plain loop on Bernoulli arms."""
    arms = []
    for uniform in np.random.default_rng(seed).random(steps):
        arms.append(arm := agent.act())
        agent.update(arm, float(uniform < means[arm]))
    return arms


def as_ray_sends(value):
    """A copy whose arrays are read-only."""
    buffers = []
    content = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    assert buffers
    return pickle.loads(content, buffers=[bytes(each.raw()) for each in buffers])


def command(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options)


def python(code, **options):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def events(folder):
    """What TensorBoard's own reader finds, with nothing purged or sampled."""
    sizes = {"scalars": 0, "tensors": 0, "images": 0}
    return EventAccumulator(str(folder), size_guidance=sizes, purge_orphaned_data=False).Reload()


def curve(folder, tag="regret/mean"):
    points = events(folder).Scalars(tag)
    return [point.step for point in points], [point.value for point in points]


def assert_same_numbers(results, others):
    assert [agent.label for agent in results] == [agent.label for agent in others]
    for ours, theirs in zip(results, others, strict=True):
        curves = ("t", "regret_mean", "regret_stderr", "best_arm_share", "reward_recent")
        for name in (*curves, "pulls_mean", "final_regret"):
            np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name), err_msg=name)
