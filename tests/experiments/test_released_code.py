"""Folders that earlier releases stored for a user's own policies and wrappers."""

import importlib
import json
import shutil
import sys
import warnings
from pathlib import Path

import pytest

from bandit_env.experiments import Experiment, load, run
from bandit_env.experiments._describing.own_code import METHOD
from support import ROOT, assert_same_numbers


def test_it_takes_more_repetitions():
    shutil.copytree(ROOT / "tests/stored/own-code-2", "out")
    sys.path.insert(0, str(Path("out").resolve()))
    before = [agent.final_regret.tolist() for agent in load("out")]
    with warnings.catch_warnings():
        if json.loads(Path("out/run.json").read_text())["fingerprint_method"] != METHOD:  # another Python
            warnings.simplefilter("ignore", RuntimeWarning)
        warnings.filterwarnings("ignore", ".*[Nn]um[Pb]")  # other versions of the libraries
        results = run(Experiment(**importlib.import_module("mine").SETTINGS, repetitions=3), "out")
    assert [agent.final_regret[:2].tolist() for agent in results] == before
    assert [agent.engine for agent in results] == ["compiled"] * 3 + ["gymnasium", "compiled"]


@pytest.mark.filterwarnings("ignore:.*another version of Python")
def test_an_agent_whose_play_was_corrected_is_played_again():
    shutil.copytree(ROOT / "tests/stored/corrected-3", "out")
    sys.path.insert(0, str(Path("out").resolve()))
    experiment = Experiment(**importlib.import_module("corrected").SETTINGS, repetitions=3)
    before = [agent.final_regret.tolist() for agent in load("out")]
    with pytest.warns(RuntimeWarning) as caught:
        resumed = run(experiment, "out")
    again = [str(each.message) for each in caught if "is played again" in str(each.message)]
    assert [("OCUCB now counts" in each, "'Passing'" in each) for each in again] == [
        (True, False),
        (False, True),
    ]
    assert_same_numbers(resumed, run(experiment))
    assert [agent.final_regret[:2].tolist() in before for agent in resumed] == [True, False, False]
    assert_same_numbers(resumed, run(experiment, "out"))  # with no further warning
