"""A folder that the second release stored for a user's own policies and wrapper."""

import importlib
import json
import shutil
import sys
import warnings
from pathlib import Path

from bandit_env.experiments import Experiment, load, run
from bandit_env.experiments._describing.own_code import METHOD
from support import ROOT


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
