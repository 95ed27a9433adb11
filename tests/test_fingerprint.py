"""The fingerprint changes with all that code reaches, and with nothing else."""

import importlib
import itertools
import os
import subprocess
import sys

import pytest

from bandit_env import agents
from bandit_env._fingerprint import fingerprint, names_read

HELPERS = "def bonus(x):\n    return VALUE * x\n"
# In each, `root` reaches the VALUE that the test fills in.
REACHED = {
    "constant": "def root(): return VALUE",
    "default": "def root(c=VALUE): return c",
    "keyword default": "def root(*, c=VALUE): return c",
    "keyword of a call": "def root(): return dict(aVALUE=0)",
    "closure": "root = (lambda c: lambda: c)(VALUE)",
    "global": "C = VALUE\ndef root(): return [C for _ in 'a']",
    "cycle": "def root(): return other()\ndef other(): return root() + VALUE",
    "module": "import helpers\ndef root(): return helpers.bonus(1)",
    "package": "import pack.inner\ndef root(): return pack.inner.bonus(1)",
    "module kept": "import helpers\nclass root:\n lib = helpers\n def f(self): return self.lib.bonus(1)",
    "computed name": "import helpers\ndef root(end='us'): return getattr(helpers, 'bon' + end)(1)",
    "globals()": "C = VALUE\ndef root(): return globals()['C']",
    "inner import": "def root():\n import pack.inner\n return pack.inner.bonus(1)",
    "inner from": "def root():\n from pack import inner\n return inner.bonus(1)",
    "import_module": "import importlib\ndef root(): return importlib.import_module('pack.inner').bonus(1)",
    "class constant": "class Config: C = VALUE\ndef root(): return Config.C",
    "underscore": "from bandit_env.agents import UCB\nclass root(UCB): _c = (0, VALUE)",
    "base": "class Base:\n @property\n def c(self): return VALUE\nclass root(Base): pass",
    "njit": "import numba\n@numba.njit\ndef f(): return VALUE\ndef root(): return f()",
    "njit option": "import numba\nroot = numba.njit(fastmath=VALUE == 1)(lambda: 0)",
    "vectorize": "import numba\n@numba.vectorize\ndef root(x): return VALUE * x",
    "jitable": "from numba.extending import register_jitable\n@register_jitable\ndef root(): return VALUE",
    "overload": "from numba.extending import *\ndef root(): ...\noverload(root)(lambda: lambda: VALUE)",
    "np.vectorize": "import numpy\nroot = numpy.vectorize(lambda x: VALUE)",
    "lru_cache": "import functools\n@functools.lru_cache\ndef root(): return VALUE",
    "single": "from functools import *\n@singledispatch\ndef root(x): ...\nroot.register(int, lambda: VALUE)",
    "partial": "import functools\nroot = functools.partial(max, VALUE)",
    "method": "class A:\n def f(self): ...\na = A(); a.c = VALUE; root = a.f",
    "attribute": "def root(): return root.c\nroot.c = VALUE",
    "array": "import numpy\nroot = numpy.zeros(5000); root[2500] = VALUE",
    "containers": "import collections\nroot = {'a': [collections.deque([{VALUE}])]}; root['b'] = root",
    "slots": "import dataclasses\n@dataclasses.dataclass(slots=True)\nclass A: c: int\nroot = A(VALUE)",
    "field": "from dataclasses import *\n@dataclass\nclass root: c: int=field(default_factory=lambda:VALUE)",
    "enum": "import enum\nclass root(enum.Enum): A = VALUE",
    "namespace": "import types\nroot = types.SimpleNamespace(c=VALUE)",
    "generator": "import numpy\nroot = numpy.random.default_rng(VALUE)",
    "distribution": "import scipy.stats\nroot = scipy.stats.beta(VALUE, 3)",
}


@pytest.fixture
def loaded(tmp_path, monkeypatch):
    """Gives the `root` of some source, as a new process would see it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "pack").mkdir()

    def forget():
        for name in ("mine", "helpers", "pack", "pack.inner"):
            sys.modules.pop(name, None)

    def load(source, value=1):
        forget()
        for name, text in {"mine": source, "helpers": HELPERS, "pack/inner": HELPERS}.items():
            (tmp_path / f"{name}.py").write_text(text.replace("VALUE", str(value)))
        importlib.invalidate_caches()
        return importlib.import_module("mine").root

    yield load
    forget()


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("way", REACHED)
def test_it_follows_a_value_however_it_is_reached(loaded, way, compiled):
    first, same, other = (fingerprint(loaded(REACHED[way], value), compiled=compiled) for value in (1, 1, 2))
    assert first == same != other


def test_remarks_layout_and_unused_code_do_not_count(loaded):
    bare = "import helpers\nclass root:\n def f(self, x):\n  if x: return 2.5\n  helpers.other"
    wordy = (
        "import helpers\nUNUSED = 3\n\nclass root:\n 'Words.'\n def f(self, x: int):\n  'More.'\n"
        "  if x:  # why\n   return 2.5\n  helpers.other"
    )
    assert fingerprint(loaded(bare, 1)) == fingerprint(loaded(wordy, 2))


def test_a_changed_global_is_seen_at_once(loaded):
    root = loaded(REACHED["global"])
    before = fingerprint(root)
    root.__globals__["C"] = 1.0
    assert fingerprint(root) != before


def test_our_own_code_counts_only_when_compiled(loaded, monkeypatch):
    root = loaded("from bandit_env._formulas.choosing import log_plus\ndef root(x): return log_plus(x)")
    before = fingerprint(root, agents.UCB), fingerprint(root, compiled=True)
    assert names_read(root) == {"log_plus", "math", "log"}
    monkeypatch.setattr(
        root.__globals__["log_plus"], "__code__", (lambda x: x).__code__.replace(co_qualname="log_plus")
    )
    monkeypatch.setattr(agents.UCB, "drift", "still")
    assert fingerprint(root, agents.UCB) == before[0]
    assert fingerprint(root, compiled=True) != before[1]


def test_it_is_the_same_in_every_process():
    script = """
import dataclasses, enum, logging, random, sys, threading, numpy
from bandit_env._fingerprint import fingerprint
from bandit_env.agents import IndexAgent
@dataclasses.dataclass(frozen=True)
class Point: name: str
Colour = enum.Enum("Colour", "red green blue")
HELD = [{"a", "b", "c"}, set(Colour), set(map(Point, "abcd")), {min, max, Point}, object(), threading.Lock(),
        logging.getLogger("a"), random.random, numpy.random.default_rng(), sys.stderr]
RNG = random.Random()
class Mine(IndexAgent):
    @staticmethod
    def index(total, pulls, t, horizon): return HELD and RNG and t in {"x", "y", "z"}
print(fingerprint(Mine), fingerprint(Mine.index, compiled=True), "numba" in sys.modules)
"""
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert first == second
    assert first.split()[-1] == b"False"


def test_an_object_of_itertools_gives_no_warning(recwarn):
    fingerprint(itertools.count())
    assert not recwarn.list
