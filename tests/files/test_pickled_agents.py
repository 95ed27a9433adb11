"""Agents that each release pickled, with the arms that they went on to pull in that release."""

import base64
import json
import pickle
import warnings
import zlib

import numpy as np
import pytest

from bandit_env import InputError
from bandit_env.agents import UCB, Agent
from bandit_env.rl import BatchedAgent
from support import ROOT, play

FOLDER = ROOT / "tests/stored/pickles"


def _stored(folder):
    for path in sorted(folder.glob("*.jsonl")):
        for line in map(json.loads, path.read_text().splitlines()):
            yield pytest.param(line, id=f"{path.stem}-{line['name']}")


def _unpickled(content):
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of NumPy's own names
        return pickle.loads(zlib.decompress(base64.b64decode(content)))


@pytest.mark.parametrize("stored", list(_stored(FOLDER)))
def test_it_continues_as_it_did(stored, monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    import pickled_classes as own

    agent = _unpickled(stored["pickle"])
    agent.save("agent.json")
    for each in Agent.load("agent.json", [own.Index, own.Plain, own.Counting]), agent:
        assert "".join(map(str, play(each, 60, seed=1))) == stored["next_arms"]
        each.reset(seed=3)
        assert "".join(map(str, play(each, 30))) == stored["arms_after_reset"]


@pytest.mark.parametrize("stored", list(_stored(FOLDER / "learned")))
def test_a_learned_policy_continues_as_it_did(stored, monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    agent = _unpickled(stored["pickle"])
    assert "".join(map(str, play(agent, 60, seed=1))) == stored["next_arms"]
    agent.reset(seed=3)
    assert "".join(map(str, play(agent, 30))) == stored["arms_after_reset"]


@pytest.mark.parametrize("stored", list(_stored(FOLDER / "batches")))
def test_a_batch_continues_as_it_did(stored, monkeypatch):
    """Three copies are due to restart. The first release went on with the stream that an upgrade gives."""
    monkeypatch.syspath_prepend(FOLDER)
    batch = pickle.loads(pickle.dumps(_unpickled(stored["pickle"])))
    pulled = []
    for uniforms in np.random.default_rng(1).random((50, 4)):
        arms = batch.act()
        batch.update(arms, uniforms * (1 + arms) / 3, done=False)
        pulled += arms.tolist()
    assert "".join(map(str, pulled)) == stored["next_arms"]
    np.testing.assert_allclose(np.nan_to_num(batch.means * batch.pulls), stored["totals"], atol=1e-9)


def test_an_environment_whose_records_have_moved():
    env = pickle.loads((FOLDER / "empirical-release-3.pickle").read_bytes())
    env.reset(seed=0)
    assert np.mean([env.step(1)[1] for _ in range(2000)]) == pytest.approx(0.25, abs=0.04)


@pytest.mark.parametrize("make", [lambda: UCB(3), lambda: BatchedAgent(UCB(3), 2)])
def test_a_pickle_of_a_later_release_is_refused(make):
    agent = make()
    with pytest.raises(InputError, match="Upgrade"):
        agent.__setstate__(agent.__getstate__() | {"_pickle_version": 99})
