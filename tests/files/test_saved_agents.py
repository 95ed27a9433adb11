import collections
import functools
import json
import os
import random
from pathlib import Path

import numpy as np
import pytest

from bandit_env import InputError
from bandit_env.agents import AFHG, KLUCB, UCB, Agent
from bandit_env.wrappers import DoublingTrick, Exponential, NoRestartDoublingTrick
from support import ROOT, every_agent, play


@every_agent
@pytest.mark.parametrize("steps", [0, 27, 28])  # the doubled ones restart after step 28
def test_a_loaded_agent_continues_exactly(build, steps):
    agent = build()
    play(agent, steps)
    awaited = agent.act()
    agent.save("agent.json")
    twin = Agent.load("agent.json")
    assert type(twin) is type(agent)
    agent.update(awaited, 1.0), twin.update(awaited, 1.0)
    assert play(twin, 150, seed=1) == play(agent, 150, seed=1)


class Mine(Agent):
    def __init__(self, n_arms, horizon, seed=None, bonus=1.0):
        super().__init__(n_arms, seed, horizon=horizon)
        self.scores, self.recent = np.full(n_arms, bonus, np.float32), collections.deque(maxlen=3)
        self.alias, self.coin, self.counts = self.rng, random.Random(seed), collections.defaultdict(int)
        self.odd = {(1, 2): {3}, "$": -np.inf, "n": np.int64(4)}

    def act(self, observation=None):
        return int(np.argmax(self.scores + self.rng.random(3) * self.coin.random() + self.alias.random(3)))

    def update(self, arm, reward):
        self.recent.append(reward)
        self.counts[arm] += 1
        self.scores[arm] += (sum(self.recent) - 2) / self.counts[arm]


@pytest.mark.parametrize("wrapper", [DoublingTrick, NoRestartDoublingTrick])
def test_a_users_class_is_passed_in(wrapper):
    agent = wrapper(functools.partial(Mine, bonus=2), 3, [10, 30, 500], seed=0)
    play(agent, 20)
    agent.save("agent.json")
    with pytest.raises(InputError, match=r"needs your own 'Mine'.*classes="):
        Agent.load("agent.json")
    twin = Agent.load("agent.json", classes=[Mine])
    assert twin.unwrapped.odd == agent.unwrapped.odd
    assert play(twin, 100) == play(agent, 100)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:100], "cut off"),
        (lambda text: "[" * 100_000, "cut off"),
        (lambda text: '{"weights": [1]}', "is not a bandit-env agent"),
        (lambda text: text.replace('"format_version": 4', '"format_version": 99'), "Upgrade"),
        (lambda text: text.replace('"KLUCB"', '"this.s"'), "needs your own 'this.s'"),
        (lambda text: text.replace('"totals"', '"sums"'), "damaged"),
        (lambda text: text.replace('"pulls": [0, ', '"pulls": ['), "pulls do not fit"),
        (lambda text: text.replace('"pulls": [0, ', '"pulls": [-1, '), "pulls must be at least 0"),
        (lambda text: text.replace("PCG64", "seed"), "damaged"),
    ],
)
def test_a_damaged_or_foreign_file(change, message, capsys):
    KLUCB(3).save(path := Path("agent.json"))
    path.write_text(change(path.read_text()))
    with pytest.raises(InputError, match=message):
        Agent.load(path)
    assert not capsys.readouterr().out  # importing `this` would print


def test_a_class_loads_only_its_own_kind():
    KLUCB(3).save("agent.json")
    with pytest.raises(InputError, match="holds a KLUCB, not a UCB"):
        UCB.load("agent.json")


def test_a_failed_save_leaves_the_earlier_file(monkeypatch):
    KLUCB(3).save("agent.json")
    with pytest.raises(InputError, match="named function or functools"):
        DoublingTrick(lambda n_arms, horizon: AFHG(n_arms, horizon), 3, Exponential()).save("agent.json")

    def fail(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match=r"agent\.json"):
        UCB(2).save("agent.json")
    assert os.listdir() == ["agent.json"]
    assert type(Agent.load("agent.json")) is KLUCB


def _stored():
    for path in sorted((ROOT / "tests/stored").glob("agents-*.jsonl")):
        for line in map(json.loads, path.read_text().splitlines()):
            yield pytest.param(line, id=f"{path.stem}-{line['name']}")


@pytest.mark.parametrize("stored", list(_stored()))
def test_a_saved_agent_of_each_format_continues_as_it_did(stored):
    Path("agent.json").write_text(json.dumps(stored["file"]))
    assert "".join(map(str, play(Agent.load("agent.json"), 60, seed=1))) == stored["next_arms"]
