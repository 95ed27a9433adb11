"""LateFeedback in a user's own loop, and the keys that put it in an experiment."""

import copy
import functools
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from bandit_env import InputError
from bandit_env.agents import KLUCB, UCB1, Agent, BayesOptimal, Exp3, RuleAgent, Thompson
from bandit_env.experiments import Experiment, run
from bandit_env.rl import BatchedAgent
from bandit_env.wrappers import DoublingTrick, Geometric, LateFeedback, SlidingWindow
from support import assert_same_numbers, play


class Recorder(Agent):
    """Its rewards are their own steps."""

    def __init__(self, n_arms=3, seed=None):
        super().__init__(n_arms, seed)
        self.got = []

    def act(self):
        return 0

    def update(self, arm, reward):
        if reward < 0:
            raise RuntimeError("refused")
        self.got.append(int(reward))


def arrivals(steps, **feedback):
    """(step, the step after which its reward came), in the order in which they came."""
    agent, found = LateFeedback(Recorder(seed=0), **feedback), []
    for t in range(1, steps + 1):
        agent.update(agent.act(), t)
        found += [(step, t) for step in agent.agent.got[len(found) :]]
    return found


@pytest.mark.parametrize(
    ("feedback", "expected"),
    [
        ({}, [1, 2, 3, 4, 5, 6, 7, 8]),
        ({"batch": 3}, [3, 3, 3, 6, 6, 6]),
        ({"delay": 2}, [3, 4, 5, 6, 7, 8]),
        ({"batch": 3, "delay": 1}, [3, 3, 6, 6, 6]),
        ({"batch": [2, 5]}, [2, 2, 5, 5, 5]),
        ({"batch": Geometric(1, 2), "delay": 1}, [2, 4, 4, 8, 8, 8, 8]),
    ],
)
def test_when_each_reward_comes(feedback, expected):
    assert arrivals(8, **feedback) == list(enumerate(expected, 1))


def test_random_delays_are_geometric_and_keep_the_order_of_steps():
    found = arrivals(20_000, delay={"mean": 3})
    assert found == sorted(found, key=lambda each: each[::-1])
    counts = np.bincount(np.minimum([t - step for step, t in found], 12))
    chances = np.diff(stats.geom(1 / 4).cdf(range(13)), append=1)
    assert stats.chisquare(counts, chances * len(found)).pvalue > 0.001


def test_counting_spreads_a_batch_as_the_formula_says():
    agent = LateFeedback(UCB1(3, seed=0), batch=30, pending="count")
    assert np.bincount(play(agent, 30)).tolist() == [10, 10, 10]
    means, pulls = agent.unwrapped.means, np.full(3, 10)
    for t in range(31, 60):
        index = means + np.sqrt(2 * np.log(t - 1) / pulls)
        assert agent.probabilities()[index < index.max() - 1e-9].sum() == 0
        arm = agent.act()
        assert index[arm] == pytest.approx(index.max())
        agent.update(arm, 0.0)
        pulls[arm] += 1
    assert agent.unwrapped.pulls.tolist() == [10, 10, 10]
    assert agent.awaited.tolist() == (pulls - 10).tolist()
    assert len(set(play(LateFeedback(agent.agent, batch=30), 30))) == 1


@pytest.mark.parametrize("pending", ["ignore", "count"])
def test_masks(pending):
    agent = LateFeedback(KLUCB(3, seed=0), batch=50, pending=pending)
    for _ in range(70):
        assert agent.probabilities(mask=[1, 0, 1]) @ [1, 0, 1] == 1
        agent.update(agent.act(mask=[1, 0, 1]), 1.0)
    assert agent.awaited[1] == agent.unwrapped.pulls[1] == 0


@pytest.mark.parametrize(
    "build",
    [
        lambda seed: LateFeedback(Exp3(3, 100, seed=seed), Geometric(4, 1.5), {"mean": 6}),
        lambda seed: LateFeedback(Thompson(3, seed=seed), [5, 40, 70], {"mean": 6}, seed=seed),
        lambda seed: LateFeedback(DoublingTrick(KLUCB, 3, Geometric(9, 2), seed=seed), 7, 9, "count"),
    ],
)
def test_saving_copying_and_resetting(build):
    play(agent := build(1), 45)
    assert agent.awaited.any()
    agent.save("agent.json")
    twins = [Agent.load("agent.json"), copy.deepcopy(agent), pickle.loads(pickle.dumps(agent))]
    arms = play(agent, 80)
    assert all(play(twin, 80) == arms and twin.awaited.tolist() == agent.awaited.tolist() for twin in twins)
    agent.reset(seed=2)
    assert play(agent, 80) == play(build(2), 80)


def test_assignments_take_effect_or_are_refused():
    agent = LateFeedback(Recorder(), batch=100, delay=4)
    agent.update_many([0, 0], [1, 2])
    agent.batch, agent.delay = 2, 0
    agent.save("agent.json")
    for each in agent, Agent.load("agent.json", [Recorder]):
        each.update_many([0] * 4, [3, 4, 5, 6])
        assert each.agent.got == [3, 4, 1, 2, 5, 6]
    for name, value in {"pending": "count", "delay": -1, "agent": None, "n_arms": 9, "horizon": 5}.items():
        with pytest.raises(InputError, match=name):
            setattr(agent, name, value)
    with pytest.raises(InputError, match="unwrapped"):
        LateFeedback(KLUCB(2)).sigma = 2


def test_a_refused_reward_loses_nothing():
    agent = LateFeedback(inner := Recorder(), batch=2)
    agent.update(0, 1)
    with pytest.raises(RuntimeError):
        agent.update_many([0, 1, 1], [2, 3, -4])
    assert (inner.got, agent.awaited.tolist()) == ([], [1, 0, 0])
    with pytest.raises(InputError, match="KLUCB needs rewards in"):  # now, and not when it is handed over
        LateFeedback(KLUCB(2), batch=9).update(0, 2.0)


@pytest.mark.parametrize("pending", ["ignore", "count"])
def test_a_schedule_that_ends_within_a_batch_loses_nothing(pending):
    short, whole = (
        LateFeedback(DoublingTrick(KLUCB, 3, terms, seed=0), batch=10, delay=1, pending=pending)
        for terms in ([4, 13], [4, 13, 99])
    )
    assert play(short, 20) == play(whole, 20)
    short.batch = whole.batch = 7
    short.save("agent.json")
    for agent in short, Agent.load("agent.json"):
        for call in agent.act, agent.probabilities, functools.partial(agent.update, 0, 1.0):
            with pytest.raises(InputError, match="schedule"):
                call()
        assert agent.awaited.sum() == 20 - 13
        agent.agent.schedule = [4, 13, 99]
        assert play(agent, 40) == play(copy.deepcopy(whole), 40)


def test_a_restart_that_saves_and_fails_within_a_hand_over():
    def save_and_fail(restart):
        agent.save("agent.json")
        raise InputError("the callback failed")

    agent = LateFeedback(DoublingTrick(KLUCB, 3, [4, 99], on_restart=save_and_fail), batch=10)
    with pytest.raises(InputError, match="the callback failed"):
        play(agent, 10)
    for each in agent, Agent.load("agent.json"):
        each.act()
        assert (each.unwrapped.pulls.sum(), each.awaited.sum()) == (6, 0)


def test_a_reward_that_would_never_be_taken_is_refused_at_once():
    agent = LateFeedback(BayesOptimal(horizon=10), batch=5)
    with pytest.raises(InputError, match="0 or 1"):
        agent.update(0, 0.5)
    assert not agent.awaited.any()


def test_totals_are_known_already():
    agent = LateFeedback(KLUCB(2), delay=9)
    agent.add_totals(pulls=[10, 20], totals=[1, 2])
    assert agent.unwrapped.pulls.tolist() == [10, 20]


def test_batched_copies_are_refused():
    with pytest.raises(InputError, match="LateFeedback"):
        BatchedAgent(LateFeedback(KLUCB(2), batch=5), 3)


def experiment(agents, **changes):
    env = {"id": "BernoulliBandit-v0", "means": [0.3, 0.5, 0.6]}
    return Experiment(**{"horizon": 500, "repetitions": 6, "env": env, "agents": agents} | changes)


def test_prompt_feedback_is_no_feedback():
    plain = experiment(["KLUCB", "Thompson"])
    prompt = experiment(["KLUCB", "Thompson"], feedback={"batch": 1, "delay": 0, "pending": "count"})
    own = experiment(
        [{"type": each, "label": each, "feedback": {}} for each in plain.labels], feedback={"delay": 9}
    )
    for other in prompt, own:
        assert [each.identity() for each in other._agents] == [each.identity() for each in plain._agents]
        assert_same_numbers(run(plain), run(other))


def test_the_file_round_trip_and_patterns():
    windowed = functools.partial(SlidingWindow, KLUCB, window=20)
    pattern = LateFeedback(DoublingTrick(windowed, 3, Geometric(50)), Geometric(5), {"mean": 3})
    agents = ["KLUCB", "Thompson", {"type": "UCB", "feedback": {}}, pattern]
    made = experiment(agents, feedback={"batch": [10, 99], "pending": "count"})
    assert made.labels[3] == "KLUCB window=20 geometric(50, 2) batch=geometric(5, 2) mean delay=3"
    tables = [each.table() for each in made._agents]
    assert [each.get("feedback", {}).get("pending") for each in tables] == ["count", "ignore", None, "ignore"]
    Path("e.toml").write_text(made.to_toml())
    assert [each.table() for each in Experiment.from_file("e.toml")._agents] == tables


def test_resuming_gives_the_numbers_of_one_run():
    agents = ["KLUCB", {"type": "KLUCB", "feedback": {"batch": 1, "delay": {"mean": 20}}}]
    run(experiment(agents, feedback={"batch": 70}, repetitions=2), "out")
    whole = experiment(agents, feedback={"batch": 70})
    assert_same_numbers(run(whole, "out", jobs=2), run(whole, jobs=1))
    with pytest.raises(InputError, match="a different experiment"):
        run(experiment(agents, feedback={"batch": 71}), "out")


def test_restarts_are_marked_where_they_happen():
    heard = []
    trick = DoublingTrick(KLUCB, 3, Geometric(20, 2), on_restart=lambda _: heard.append(t))
    agent = LateFeedback(trick, batch=60, delay=25)
    for t in range(1, 500):  # noqa: B007
        agent.update(0, 0.0)
    tables = [{"batch": 60, "delay": 25}, {"delay": {"mean": 5}}]
    doubled = {"type": "KLUCB", "doubling": {"schedule": "geometric", "t0": 20}}
    fixed, random = run(experiment([doubled | {"feedback": each} for each in tables]))
    assert fixed.restarts.tolist() == sorted(set(heard))
    assert not len(random.restarts)


class InTurn(RuleAgent):
    """Its choices move its state, so it is not frozen within a batch, whatever its distribution says now."""

    def initial_state(self):
        return {"turn": 0}

    @staticmethod
    def choose(state, t, rng):
        state.turn += 1
        return (state.turn - 1) % len(state.pulls)

    @staticmethod
    def distribution(state, t):
        for arm in range(len(state.pulls)):
            state.chances[arm] = arm == state.turn % len(state.pulls)


def test_users_own_agents():
    compiled, plain = run(experiment([InTurn, Recorder], horizon=900, feedback={"batch": 300}, checkpoints=1))
    assert (compiled.engine, compiled.pulls_mean.tolist()) == ("compiled", [300, 300, 300])
    assert (plain.engine, plain.pulls_mean.tolist()) == ("gymnasium", [900, 0, 0])


def test_a_reward_table_gives_each_step_its_own_row():
    rewards = np.tile([[1.0, 0.0]] * 100 + [[0.0, 0.9]] * 100, (3, 1))
    env = {"id": "RewardTable-v0", "rewards": rewards}
    agent = {"type": "EpsilonGreedy", "epsilon": 0}
    (result,) = run(
        experiment([agent], env=env, horizon=600, feedback={"batch": 100}, checkpoints=[100, 200, 300])
    )
    # After the first batch it keeps to arm 0, which pays nothing in the second and everything in the third.
    assert np.diff(result.regret_mean)[:2] == pytest.approx([0, 0])
    assert result.regret_mean[0] > 30


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("[feedback]\ndelay = -1", "line 5: feedback.delay: delay must be at least 0"),
        ("[feedback]\nbatch = 0", "line 5.*at least 1"),
        ("[feedback]\nbatch = [5, 3]", "line 5.*3 follows 5"),
        ("[feedback]\nbatch = []", "line 5.*from 1 to"),
        ("[feedback]\nbatch = 2\ndealy = 1", "line 6.*Did you mean 'delay'"),
        ("[feedback]\ndelay = { maen = 1 }", "line 5.*Did you mean 'mean'"),
        ("[feedback]\ndelay = { mean = -1 }", "line 5.*at least 0"),
        ('[feedback]\nbatch = { schedule = "geometric", b = 1 }', "line 5.*greater than 1"),
        ('[feedback]\nbatch = { schedule = "geometric", b = 1.00001 }', "line 5.*more than the limit"),
        ('[feedback]\nbatch = 2\npending = "count"', "line 6.*for index policies"),
        ('feedback = { batch = 2, pending = "count" }', "line 4.*Thompson is no index policy"),
        ("forgetting = { window = 0 }", "line 4.*at least 1"),
        ("forgetting = { window = 9, discount = 0.5 }", "line 4.*exactly one"),
        ("feedback = { delay = 5e7 }", "50,000,001 rewards would wait"),
    ],
)
def test_mistakes(lines, message):
    Path("e.toml").write_text(
        f'horizon = 1e9\n[[agents]]\ntype = "Thompson"\n{lines}\n[env]\nid = "BernoulliBandit-v0"'
    )
    with pytest.raises(InputError, match=message):
        run("e.toml", "out")
    assert not Path("out", "run.json").exists()
