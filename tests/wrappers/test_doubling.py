import copy
import functools
import math
import tracemalloc

import numpy as np
import pytest

from bandit_env import InputError, theory
from bandit_env.agents import AFHG, OCUCB, Agent, BaSE, Exp3, KLUCBPlusPlus
from bandit_env.experiments import Experiment, run
from bandit_env.wrappers import DoublingTrick, Exponential, Geometric, NoRestartDoublingTrick, Restart
from support import CARRIES_OVER, arms_for, every_policy, horizon_for, play

both = pytest.mark.parametrize("wrapper", [DoublingTrick, NoRestartDoublingTrick])


class Recorder(Agent):
    def __init__(self, n_arms, horizon, seed=None):
        super().__init__(n_arms, seed, horizon=horizon)
        self.seen = []

    def act(self, observation=None):
        return 0

    def update(self, arm, reward):
        self.seen.append(reward)


@both
@pytest.mark.parametrize(("rule", "told"), [("segment", [2, 2, 4, 8]), ("cumulative", [2, 4, 8, 16])])
def test_who_plays_each_step_and_what_it_knows(wrapper, rule, told):
    agent = wrapper(Recorder, 2, Geometric(2, 2), rule)
    for t, (i, start) in enumerate([(0, 0)] * 2 + [(1, 2)] * 2 + [(2, 4)] * 4 + [(3, 8)] * 3, 1):
        agent.act()
        assert agent.unwrapped.horizon == told[i]
        assert agent.unwrapped.seen == list(range(start + 1 if wrapper is DoublingTrick else 1, t))
        agent.update(0, t)


@pytest.mark.filterwarnings("ignore:the exploration of (Exp3|BaSE) grows")
@both
@every_policy
@pytest.mark.parametrize(
    "schedule", [Geometric(1, 1.1), Exponential(1, 2, 2), Exponential(1, 200, 9)], ids=str
)
def test_every_agent_works_or_is_refused_with_the_reason(wrapper, cls, schedule):
    if wrapper is NoRestartDoublingTrick and cls not in CARRIES_OVER:
        with pytest.raises(InputError, match=f"{cls.__name__} cannot run without restarts: it "):
            wrapper(cls, 3, schedule)
    elif horizon_for(cls, schedule[1]) < schedule[1]:
        with pytest.raises(InputError, match="above the limit of 512"):
            play(wrapper(cls, arms_for(cls), schedule, seed=0), 100)
    else:
        assert set(play(wrapper(cls, arms_for(cls), schedule, seed=0), 100)) <= {0, 1, 2}


def test_which_agents_refuse_history():
    refusing = {"UCBR", "ExploreThenCommit", "DMEDPlus", "Exp3", "Exp3PlusPlus", "TsallisINF"}
    assert not refusing & {cls.__name__ for cls in CARRIES_OVER}


@pytest.mark.parametrize("rule", ["segment", "cumulative"])
@pytest.mark.parametrize("replayed", [False, True])
def test_without_restart_afhg_has_the_steps_left_to_the_term(rule, replayed):
    class Overriding(AFHG):
        def update(self, arm, reward):
            super().update(arm, reward)

    agent = NoRestartDoublingTrick(Overriding if replayed else AFHG, 2, Geometric(10, 4), rule)
    told_the_term = AFHG(2, horizon=40)
    for t in range(15):
        agent.update(t % 2, t / 7)
        told_the_term.update(t % 2, t / 7)
    np.testing.assert_array_equal(agent.unwrapped.indices(), told_the_term.indices())


@pytest.mark.parametrize(("rule", "horizon"), [("segment", 30), ("cumulative", 40)])
@pytest.mark.parametrize("way", ["carried", "replayed", "totals"])
def test_without_restart_ocucb_counts_its_steps_from_the_last_guess(rule, horizon, way):
    class Overriding(OCUCB):
        def update(self, arm, reward):
            super().update(arm, reward)

    agent = NoRestartDoublingTrick(Overriding if way == "replayed" else OCUCB, 2, Geometric(10, 4), rule)
    if way == "totals":
        agent.add_totals([8, 8], [0, 8])
    else:
        agent.update_many([0, 1] * 8, [0, 1] * 8)
    bonus = math.sqrt(3 / 8 * math.log(2 * horizon / (17 - 10)))
    for each in agent, copy.deepcopy(agent):
        np.testing.assert_allclose(each.unwrapped.indices(), [bonus, 1 + bonus])


@pytest.mark.parametrize("rule", ["segment", "cumulative"])
def test_without_restart_ocucb_does_not_stick(rule):
    """With a step that runs on, 3% of these runs end with a regret of 2 x 10^7."""
    doubling = {"schedule": "geometric", "restart": False, "horizon_rule": rule}
    env, agents = {"id": "GaussianBandit", "means": [0, 0.2]}, [{"type": OCUCB, "doubling": doubling}]
    (result,) = run(Experiment(horizon=10**8, repetitions=300, env=env, agents=agents))
    assert result.engine == "compiled"
    assert result.final_regret.max() < 2000


@both
def test_a_schedule_by_name(wrapper):
    assert wrapper(KLUCBPlusPlus, 3, "geometric").schedule == Geometric()
    (agent := wrapper(KLUCBPlusPlus, 3, [5])).schedule = "Exponential"
    assert agent.schedule == Exponential()
    for slip, message in (Geometric, "Call it"), ("geometrc", "Did you mean"), ("arithmetic", "no defaults"):
        with pytest.raises(InputError, match=message):
            wrapper(KLUCBPlusPlus, 3, slip)


@both
def test_a_reward_that_arrives_after_a_restart_goes_to_the_new_agent(wrapper):
    agent = wrapper(Recorder, 2, [2, 100])
    arms = [agent.act() for _ in range(3)]
    assert agent.guess == 2
    for reward, arm in enumerate(arms):
        agent.update(arm, reward)
    assert agent.unwrapped.seen == ([2] if wrapper is DoublingTrick else [0, 1, 2])


@both
def test_memory_does_not_grow_with_the_steps(wrapper):
    def peak(steps):
        agent = wrapper(KLUCBPlusPlus, 3, Geometric(200, 2), seed=0)
        tracemalloc.start()
        for t in range(steps):
            agent.update(t % 3, 1.0)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(50_000) < peak(500) + 50_000  # a history would take 12 bytes a step


def test_factories_and_the_restart_callback():
    restarts = []
    agent = DoublingTrick(
        functools.partial(AFHG, alpha=2), 3, lambda i: 5 * (i + 1), on_restart=restarts.append
    )
    play(agent, 11)
    assert agent.unwrapped.alpha == 2
    assert restarts == [Restart(5, 1, 10, 5), Restart(10, 2, 15, 5)]


def test_a_finite_schedule_fails_only_past_its_end():
    agent = DoublingTrick(KLUCBPlusPlus, 3, [4, 8])
    play(agent, 8)
    with pytest.raises(InputError, match="ends at step 8"):
        agent.act()


def test_an_instance_in_place_of_a_class_is_refused():
    with pytest.raises(InputError, match="pass the agent's class"):
        DoublingTrick(KLUCBPlusPlus(3, 10), 3)


class Exploring(Recorder):
    explores_by_power = True


@pytest.mark.parametrize("cls", [Exp3, BaSE, Exploring])
def test_an_exponential_schedule_gets_a_warning_where_it_loses_the_bound(cls):
    advice = r"grows as a power of its horizon.*Geometric\(t0=200, b=2.618\)"
    with pytest.warns(RuntimeWarning, match=advice) as caught:
        DoublingTrick(cls, 2)
    assert [each.filename for each in caught] == [__file__]
    agent = DoublingTrick(cls, 2, Geometric())
    with pytest.warns(RuntimeWarning, match=advice):
        agent.schedule = Exponential()
    with pytest.warns(RuntimeWarning, match=advice) as caught:
        run(Experiment(horizon=9, repetitions=3, agents=[{"type": cls, "doubling": "exponential"}]))
    assert len(caught) == 1
    DoublingTrick(functools.partial(Exp3, gamma=0.1), 2)  # which does not use its horizon


@pytest.mark.parametrize(("b", "power"), [(1.5, 0.75), (2, 1)])
def test_exponential_restarts_reach_the_papers_upper_rate(b, power):
    """An agent that first wastes sqrt(T) steps, at twice the step of its first restart."""

    def wasted(t0):
        segments = Exponential(t0, t0, b).segments(2 * t0)
        return sum(min(math.isqrt(end - start), 2 * t0 - start) for start, end in segments)

    assert math.log(wasted(10**14) / wasted(10**10), 10**4) == pytest.approx(power, abs=0.01)
    verdict = theory.guarantee(Exponential(200, 200, b), 0.5, 0)
    assert not verdict.kept
    assert ("linear" if power == 1 else "T^0.75") in verdict.text
