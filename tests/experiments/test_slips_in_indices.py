"""A user's index that needs a horizon which it does not get, or that counts down without saying so."""

import math

import pytest

from bandit_env.agents import OCUCB, IndexAgent
from bandit_env.experiments import Experiment
from bandit_env.experiments._describing import index_probes, slips
from bandit_env.testing import check_agent
from support import POLICIES, make

NO_RESTART = {"doubling": {"schedule": "geometric", "restart": False}}


class Sized(IndexAgent):
    @staticmethod
    def index(total, pulls, t, horizon):
        return total / pulls + math.sqrt(math.log(horizon) / pulls)


class Untold(Sized):
    def __init__(self, n_arms, seed=None):
        super().__init__(n_arms, seed=seed)


class Capped(Untold):
    @staticmethod
    def index(total, pulls, t, horizon):
        return min(1.0, total / pulls + math.sqrt(math.log(horizon) / pulls))


class EitherWay(Untold):
    @staticmethod
    def index(total, pulls, t, horizon):
        return total / pulls + math.sqrt(math.log(t if horizon == math.inf else horizon) / pulls)


def steps_left(t, horizon):
    return max(horizon - t + 1, 1.0)


class Counting(IndexAgent):
    @staticmethod
    def index(total, pulls, t, horizon):
        return total / pulls + math.sqrt(math.log(steps_left(t, horizon)) / pulls)


class Stated(Counting):
    counts_down = True


class Denied(Counting):
    counts_down = False


class Inherited(OCUCB):
    pass


def check(cls, **keys):
    slips.check(Experiment(horizon=1000, agents=[{"type": cls, **keys}]))


@pytest.mark.parametrize(
    ("cls", "keys"),
    [
        (Untold, {}),
        (Capped, {}),
        (Untold, NO_RESTART),
        (Untold, {"forgetting": {"window": 50}, "feedback": {"delay": 2}}),
        (Sized, {"horizon": "unknown"}),
    ],
)
def test_an_experiment_warns_of_a_missing_horizon(cls, keys):
    with pytest.warns(RuntimeWarning, match="index needs the horizon"):
        check(cls, **keys)


@pytest.mark.parametrize("cls", [Untold, Capped])
def test_check_agent_fails_for_a_missing_horizon(cls):
    with pytest.raises(AssertionError, match="check of the horizon: its index needs the horizon"):
        check_agent(cls)


@pytest.mark.parametrize(
    "keys", [NO_RESTART, NO_RESTART | {"feedback": {"batch": 5}}, {"forgetting": {"window": 50}}]
)
def test_an_experiment_warns_where_the_steps_left_would_be_wrong(keys):
    with pytest.warns(RuntimeWarning, match="counts_down = True"):
        check(Counting, **keys)


def test_check_agent_warns_of_the_steps_left():
    with pytest.warns(RuntimeWarning, match="Counting: .* counts_down = True"):
        check_agent(Counting)


@pytest.mark.filterwarnings("error")
def test_sound_uses_get_no_warning():
    for cls in (Sized, EitherWay, Stated, Denied, Inherited):
        check(cls)
        check(cls, **NO_RESTART)
    check(Counting)
    check(Counting, doubling={"schedule": "geometric"})


@pytest.mark.parametrize("cls", [cls for cls in POLICIES if issubclass(cls, IndexAgent)])
def test_the_probes_on_copies_of_the_built_in_indices(cls, monkeypatch):
    monkeypatch.setattr(index_probes, "is_built_in", lambda _: False)
    monkeypatch.setattr(index_probes, "_states_whether_it_counts_down", lambda _: False)
    agent = make(cls)
    assert not index_probes.missing_horizon(agent)
    assert bool(index_probes.unstated_countdown(agent)) == (cls.__name__ in ("AFHG", "OCUCB"))
