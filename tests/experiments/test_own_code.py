"""Stored results are reused only while the user's code, and all that it reaches, is the same."""

import importlib
import json
import shutil
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from bandit_env import InputError
from bandit_env.agents import Agent
from bandit_env.experiments import Experiment, run
from bandit_env.experiments._storing.folder import Folder
from support import ROOT, python

pytestmark = pytest.mark.filterwarnings("ignore:.*Overriding environment")

HELPERS = "def arm():\n    return VALUE\n"
MODULE = """
import gymnasium, helpers
from bandit_env.agents import Agent
from bandit_env.envs import BernoulliBandit
from bandit_env.wrappers import Schedule
from gymnasium.envs.registration import WrapperSpec

class Fixed(Agent):
    def __init__(self, n_arms, horizon=None, pick=int):
        super().__init__(n_arms)
        self.pick = pick
    def act(self, observation=None): return self.pick()
    def update(self, arm, reward): pass

class Helped(Fixed):
    def act(self, observation=None): return helpers.arm()

def pick(): return helpers.arm()

class Picker:
    def __call__(self): return helpers.arm()

class Slow(Schedule):
    def _term(self, i): return (2 + helpers.arm()) * 2**i

class Arms(BernoulliBandit): pass

def arms(): return BernoulliBandit([helpers.arm(), 0.5])

class Swap(gymnasium.ActionWrapper):
    def action(self, action): return action ^ helpers.arm()

OURS, MEANS = "bandit_env.envs:BernoulliBandit", {"means": [0, 1]}
settings = {"env": {"id": "BernoulliBandit-v0"} | MEANS, "agents": [Fixed]}
"""
REGISTER = "settings['env'] = 'Mine-v0'; gymnasium.register('Mine-v0', "
CASES = {
    "helper": "settings['agents'] = [Helped]",
    "function argument": "settings['agents'] = [{'type': Fixed, 'pick': pick}]",
    "object argument": "settings['agents'] = [{'type': Fixed, 'pick': Picker()}]",
    "schedule": "settings['agents'] = [{'type': Fixed, 'doubling': Slow()}]",
    "environment": "settings['env'] = arms",
    "entry point": REGISTER + "'mine:arms')",
    "registered kwargs": REGISTER + "Arms, kwargs={'means': [VALUE, 0.5]})",
    "wrapper": REGISTER + "OURS, kwargs=MEANS, additional_wrappers=(WrapperSpec('Swap', 'mine:Swap', {}),))",
    "built-in id": "settings['env'] = 'BernoulliBandit-v0'; gymnasium.register(settings['env'], arms)",
    "made inside": "gymnasium.register('Mine-v0', arms); settings['env'] = lambda: gymnasium.make('Mine-v0')",
}


@pytest.fixture(autouse=True)
def _own_files(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(Folder, "write_reports", lambda *_: None)  # plots take most of the time
    registered = dict(gymnasium.registry)
    yield
    gymnasium.registry.clear()
    gymnasium.registry.update(registered)


def written(source, value=0):
    """The user's module after an edit, as a new process would import it."""
    for name, text in {"mine": source, "helpers": HELPERS}.items():
        Path(f"{name}.py").write_text(text.replace("VALUE", str(value)))
        sys.modules.pop(name, None)
    importlib.invalidate_caches()
    return importlib.import_module("mine")


def played(mine, repetitions=2, **options):
    return run(Experiment(horizon=10, repetitions=repetitions, **mine.settings), "out", **options)


@pytest.mark.parametrize("case", CASES)
def test_an_edit_is_refused_and_a_comment_is_not(case):
    source = MODULE + CASES[case]
    played(written(source))
    played(written(source.replace("class ", "# A remark.\nclass ").replace("pass", "pass  # too")), 3)
    with pytest.raises(InputError, match=r"different experiment.*its code.*--overwrite"):
        played(written(source, value=1), 3)


def test_a_global_that_a_notebook_changes_between_two_runs():
    mine = written(MODULE + "ARM = 0\nFixed.act = lambda self: ARM")
    experiment = Experiment(horizon=10, repetitions=2, **mine.settings)
    assert run(experiment, "out")[0].regret_mean[-1] == 10
    mine.ARM = 1
    with pytest.raises(InputError, match="'Fixed' has changed its code, or a value that it reads"):
        run(experiment, "out")
    assert run(experiment, "out", overwrite=True)[0].regret_mean[-1] == 0


COUNTING = """
CALLS, BUILT = 0, []
class Counting(Fixed):
    def __init__(self, n_arms):
        super().__init__(n_arms)
        BUILT.append(n_arms)
    def act(self, observation=None):
        global CALLS
        CALLS += 1
        return 0
settings["agents"] = [Counting]
"""


def test_what_the_code_changes_itself_is_no_edit():
    played(mine := written(MODULE + COUNTING))
    played(mine, 3)
    assert mine.CALLS == 30
    played(mine := written(MODULE + COUNTING), 4)
    assert mine.CALLS == 10


def test_classes_of_a_script_resume_in_a_new_process():
    Path("helpers.py").write_text(HELPERS.replace("VALUE", "0"))
    script = f"""{MODULE}
from bandit_env.experiments import Experiment, run
from bandit_env.experiments._storing.folder import Folder
Folder.write_reports = Folder.write_curves = lambda *_: None
agents = [{{"type": Fixed, "pick": Picker()}}]
print(run(Experiment(horizon=5, repetitions=2, env=Arms, agents=agents), "out")[0].reason)
"""
    for done in (python(script), python(script)):
        assert done.returncode == 0, done.stderr
        assert "<Python object" not in done.stdout


def test_two_classes_of_one_name_do_not_share_results():
    def fixed(arm):
        return type("Fixed", (Agent,), {"act": lambda *_: arm, "update": lambda *_: None})

    env = {"id": "BernoulliBandit-v0", "means": [0, 1]}
    results = run(Experiment(horizon=10, repetitions=2, env=env, agents=[fixed(0), fixed(1)]))
    assert [agent.regret_mean[-1] for agent in results] == [10, 0]


def test_a_folder_of_format_1_goes_on_with_a_notice():
    shutil.copytree(ROOT / "tests/stored/own-code-1", "out")
    source = Path("out/mine.py").read_text()
    with pytest.raises(InputError, match="'Fixed' has changed its code"):
        run(Experiment(**written(source.replace("ARM = 0", "ARM = 1")).SETTINGS), "out")
    stored = {path.stem: np.load(path)["final_regret"].tolist() for path in Path("out/state").iterdir()}
    experiment = Experiment(**written(source).SETTINGS, repetitions=3)
    with pytest.warns(RuntimeWarning, match="the environment, agent 'Index', agent 'Fixed'. The helpers"):
        run(experiment, "out")
    for key, regrets in stored.items():
        assert np.load(f"out/state/{key}.npz")["final_regret"].tolist()[:-1] == regrets
    run(experiment, "out")  # it has fingerprints now, and so gives no notice


def test_another_python_compares_the_text():
    played(written(source := MODULE + CASES["helper"]))
    manifest = json.loads(Path("out/run.json").read_text())
    manifest["fingerprint_method"], manifest["agents"][0]["fingerprint"] = "1, CPython 3.0.0", "another"
    Path("out/run.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="changed its code"):
        played(written(source.replace("return helpers.arm()", "return 1")))
    with pytest.warns(RuntimeWarning, match="another version of Python.*could not be checked"):
        played(written(source))


def test_messages_name_the_class_and_suggest_our_environments():
    mine = written(MODULE)
    with pytest.raises(InputError, match="unknown key for arms: 'size'"):
        Experiment(horizon=1, agents=["UCB"], env={"id": mine.arms, "size": 1})
    with pytest.raises(InputError, match=r"mean 'BernoulliBandit-v0'\? Valid: BernoulliBandit-v0") as caught:
        Experiment(horizon=1, agents=["UCB"], env="Bernoulli")
    assert "Ant-v" not in str(caught.value)


@pytest.mark.parametrize(
    "read", ["os.environ.get('ARM', 0)", "np.load('arm.npy')", "Path('arm').read_text()", "next(open('arm'))"]
)
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning", "ignore::ResourceWarning")
def test_resuming_warns_of_a_file_or_a_variable_that_cannot_be_checked(read):
    np.save("arm.npy", 0)
    Path("arm").write_text("0")
    source = f"{MODULE}import os, numpy as np\nfrom pathlib import Path\nFixed.act = lambda self: int({read})"
    played(written(source))
    with pytest.warns(
        RuntimeWarning, match="reads files or environment variables.*<lambda> uses.*--overwrite"
    ):
        played(written(source), 3)


def test_means_drawn_without_a_seed_get_a_warning():
    source = f"{MODULE}import numpy as np\n"
    source += "settings['env'] = lambda: Arms(np.random.default_rng(SEED).random(2))"
    played(written(source.replace("SEED", "1")))
    with pytest.warns(RuntimeWarning, match="other means after a reset with the same seed.*fixed seed"):
        played(written(source.replace("SEED", "")), overwrite=True)


TYPED = """
class Typed(Fixed):
    def __init__(self, n_arms, start=5):
        super().__init__(n_arms, pick=lambda: int(isinstance(start, float)))
"""


def typed(*starts, **options):
    mine = written(MODULE + TYPED)
    mine.settings["agents"] = [{"type": mine.Typed, "start": each} for each in starts]
    return [agent.regret_mean[-1] for agent in played(mine, **options)]


def test_5_and_5_point_0_are_different_agents_of_a_users_class():
    assert typed(5.0) == [0]
    with pytest.raises(InputError, match="different experiment"):
        typed(5)
    assert typed(5, 5.0, repetitions=3) == [10, 0]
    assert typed(5.0, 5, repetitions=4) == [0, 10]
    with pytest.raises(InputError, match=r"start=5.0.* is now changed or missing"):
        typed(5, repetitions=4)


@pytest.mark.filterwarnings("ignore:.*could not be checked")
@pytest.mark.parametrize(("stored", "other"), [(5, 5.0), (5.0, 5)])
def test_an_old_folder_resumes_only_with_the_type_that_it_was_run_with(stored, other):
    (regret,) = typed(stored)
    manifest = json.loads(Path("out/run.json").read_text())
    manifest["fingerprint_method"], manifest["agents"][0]["fingerprint"] = "1, CPython 3.0.0", "another"
    Path("out/run.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="different experiment"):
        typed(other)
    assert typed(other, stored, repetitions=3) == [10 - regret, regret]


def test_5_and_5_point_0_are_different_for_a_users_environment():
    mine = written(MODULE)
    mine.settings["env"] = {"id": mine.Arms, "means": [0, 1]}
    played(mine)
    played(mine, 3)
    mine.settings["env"] = {"id": mine.Arms, "means": [0, 1.0]}
    with pytest.raises(InputError, match="another value for environment"):
        played(mine, 3)
