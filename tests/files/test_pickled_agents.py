"""Agents that each release pickled, with the arms that they went on to pull in that release."""

import base64
import json
import pickle
import warnings
import zlib

import pytest

from bandit_env import InputError
from bandit_env.agents import UCB, Agent
from support import ROOT, play

FOLDER = ROOT / "tests/stored/pickles"


def _stored():
    for path in sorted(FOLDER.glob("*.jsonl")):
        for line in map(json.loads, path.read_text().splitlines()):
            yield pytest.param(line, id=f"{path.stem}-{line['name']}")


@pytest.mark.parametrize("stored", list(_stored()))
def test_it_continues_as_it_did(stored, monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    import pickled_classes as own

    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of NumPy's own names
        agent = pickle.loads(zlib.decompress(base64.b64decode(stored["pickle"])))
    agent.save("agent.json")
    for each in Agent.load("agent.json", [own.Index, own.Plain, own.Counting]), agent:
        assert "".join(map(str, play(each, 60, seed=1))) == stored["next_arms"]
        each.reset(seed=3)
        assert "".join(map(str, play(each, 30))) == stored["arms_after_reset"]


def test_a_pickle_of_a_later_release_is_refused():
    with pytest.raises(InputError, match="Upgrade"):
        UCB.__new__(UCB).__setstate__(UCB(3).__getstate__() | {"_pickle_version": 99})
