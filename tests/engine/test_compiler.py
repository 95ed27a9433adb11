"""Compiled code is cached, is never stale, and draws what NumPy draws."""

import os
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

from bandit_env._engine.compiler import cache, generator_type, versions
from bandit_env._engine.compiler.packing import Packer, Shared, entry
from bandit_env._formulas.state import NotCompilable, State
from support import ROOT, python

PROGRAM = """
from numba import types
from bandit_env._engine import activity
from bandit_env._engine.compiler import internals, linking
import formula
compiled = linking.compiled(formula.outer, types.float64(types.float64), entry=True)
print(internals.entry_point(compiled)(2.0), activity.seconds() > 0)
"""
CACHED = os.environ | {"NUMBA_CACHE_DIR": "cache", "PYTHONDONTWRITEBYTECODE": "1"}


def write(factor):
    Path("formula.py").write_text("import helper\ndef outer(x):\n    return helper.inner(x) + 1\n")
    Path("helper.py").write_text(
        f"import numba\nC = {factor}\n@numba.njit\ndef inner(x):\n    return C * x\n"
    )


def output(before=""):
    return python(before + PROGRAM, env=CACHED, check=True).stdout.strip()


def test_the_cache_is_used_until_the_code_a_library_or_the_cache_itself_changes():
    write(3)
    assert [output(), output()] == ["7.0 True", "7.0 False"]
    assert output("import numpy, numba; numpy.__version__ += '.1'") == "7.0 True"
    for file in Path("cache").rglob("*.code"):
        file.write_bytes((content := file.read_bytes())[:1024] + bytes(4096) + content[5120:])
    assert output() == "7.0 True"
    write(4)
    assert output() == "9.0 True"


def test_a_recursive_formula_also_runs_in_a_second_process():
    Path("formula.py").write_text(
        "def fib(n): return n if n < 2 else fib(n - 1) + fib(n - 2)\ndef outer(x): return fib(5 * x)\n"
    )
    assert [output().split()[0] for _ in range(2)] == ["55.0"] * 2


def test_it_runs_where_no_cache_can_be_written():
    write(3)
    Path("cache").write_text("a file, where the folder should be")
    assert output() == "7.0 True"


def test_the_cache_is_outside_the_package_and_drops_what_was_unused_for_longest(monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setenv("BANDIT_ENV_CACHE", "mine")
    monkeypatch.setattr(cache, "LARGEST_BYTES", 3500)
    for age, name in enumerate("abc"):
        cache.save(name, bytes(1000))
        os.utime(f"mine/compiled/{name}.code", (age, age))
    assert cache.load("a") == bytes(1000)
    cache.save("d", bytes(1000))
    assert sorted(os.listdir("mine/compiled")) == ["a.code", "c.code", "d.code"]


def test_the_declared_versions_of_numba_are_those_that_messages_name():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert versions.REQUIREMENT in project["dependencies"]


@pytest.mark.parametrize("moved", ["compiler.CompileResult", "cgutils.unpack_tuple"])
def test_a_name_that_has_moved_in_numba_is_not_blamed_on_the_user(moved):
    code = f"""
import numba
from bandit_env.experiments import Experiment, run
numba.__version__ = "0.99.0"
del numba.core.{moved}
print(run(Experiment(horizon=20, repetitions=2, agents=["UCB"]))[0].engine)
"""
    done = python(code, env=CACHED)
    assert done.stdout == "gymnasium\n", done.stderr
    assert "cannot compile with Numba 0.99.0" in done.stderr
    assert versions.REQUIREMENT in done.stderr


@pytest.mark.parametrize(
    ("fault", "blames_numba"),
    [("sys.modules['numba'] = None", True), ("import numba; del numba.core.cgutils.unpack_tuple", False)],
)
def test_a_tested_numba_is_blamed_only_if_it_cannot_be_imported(fault, blames_numba):
    code = f"""
import sys
{fault}
from bandit_env.experiments import Experiment, run
print(run(Experiment(horizon=20, repetitions=2, agents=["UCB"]))[0].engine)
"""
    done = python(code, env=CACHED)
    assert done.stdout == "gymnasium\n", done.stderr
    assert ("pip install" in done.stderr) == blames_numba
    assert ("a fault of bandit-env" in done.stderr) != blames_numba


def call(formula, **fields):
    row = Packer(formula).pack(State(out=Shared(out := np.zeros(64)), **fields))
    entry(formula, row)(row.words.ctypes.data)
    return out


def quantile(state):
    state.out[0] = stats.beta.ppf(0.9, 1, 2)


def inverse(state):
    state.out[0] = special.betaincinv(1, 2, 0.9)


@pytest.mark.parametrize("formula", [quantile, inverse])
def test_a_call_of_scipy_is_told_what_to_use(formula):
    line = formula.__code__.co_firstlineno + 1
    with pytest.raises(NotCompilable, match=rf"line {line} of .*test_compiler.py.*SciPy cannot .* Use math"):
        call(formula)


SCALE = 2.0


class Settings:
    shift = 1.0


def scaled(state):
    state.out[0] = SCALE * state.x + Settings.shift


def test_a_global_that_changes_between_two_runs(monkeypatch):
    assert call(scaled, x=3.0)[0] == 7
    monkeypatch.setattr(sys.modules[__name__], "SCALE", 10.0)
    assert call(scaled, x=3.0)[0] == 31
    monkeypatch.setattr(Settings, "shift", 2.0)
    assert call(scaled, x=3.0)[0] == 32


def draw_everything(state):
    rng, out, p = state.rng, state.out, state.p
    reals = (
        *(rng.random(), rng.standard_normal(), rng.standard_exponential(), rng.standard_cauchy()),
        *(rng.standard_gamma(0.5), rng.standard_t(3), rng.beta(2, 3.5), rng.chisquare(4), rng.exponential()),
        *(
            rng.gamma(2, scale=3),
            rng.gumbel(1, 2),
            rng.laplace(1, 2),
            rng.logistic(1, 2),
            rng.lognormal(1, 2),
        ),
        *(rng.normal(scale=2), rng.pareto(3), rng.rayleigh(2), rng.triangular(0, 1, 4), rng.uniform(1, 3)),
        *(rng.wald(1, 2), rng.weibull(2), rng.choice(p)),
    )
    counts = (
        *(rng.binomial(1000, 0.3), rng.geometric(0.01), rng.negative_binomial(5, 0.1), rng.poisson(500)),
        *(rng.integers(1000), rng.integers(-5, 10**12), rng.choice(1000), rng.choice(3, p=p)),
    )
    for i in range(len(reals)):
        out[i] = reals[i]
    for i in range(len(counts)):
        out[30 + i] = counts[i]
    arrays = rng.beta(p, 2), rng.random(3)
    for i in range(3):
        out[40 + i], out[50 + i] = arrays[0][i], arrays[1][i]


def test_every_sampler_gives_numpys_own_numbers():
    def fields():
        return {"rng": np.random.Generator(np.random.SFC64(0)), "p": np.array([0.2, 0.3, 0.5])}

    draw_everything(plain := State(out=np.zeros(64), **fields()))
    np.testing.assert_array_equal(call(draw_everything, **fields()), plain.out)
    assert {*generator_type._REAL, *generator_type._WHOLE} <= set(draw_everything.__code__.co_names)


def draw_at_the_edges(state):
    rng, x = state.rng, state.x
    state.out[0], state.out[1] = rng.integers(0, x[0]), rng.uniform(0, x[1])
    state.out[2], state.out[3] = rng.binomial(x[2], 0.5), rng.negative_binomial(x[3], 0.5)
    state.out[4] = rng.choice(2, p=state.p)
    state.out[5:9] = rng.normal(x[:1], x)


@pytest.mark.parametrize(
    ("place", "value"), [(None, 0), (0, 0.5), (0, np.inf), (0, 1e19), (1, np.inf), (2, 1e19), (3, 1e19)]
)
def test_the_samplers_take_and_refuse_what_numpys_do(place, value):
    def fields():
        x = np.where(np.arange(4) == place, value, 7.5)
        return {"rng": np.random.Generator(np.random.SFC64(0)), "x": x, "p": np.float32([0.1, 0.90001])}

    plain = State(out=np.zeros(64), **fields())
    if place is None:
        draw_at_the_edges(plain)
        np.testing.assert_array_equal(call(draw_at_the_edges, **fields()), plain.out)
    else:
        with pytest.raises((ValueError, OverflowError)), np.errstate(invalid="ignore"):
            draw_at_the_edges(plain)
        with pytest.raises(ValueError, match=r"needs|out of bounds"):
            call(draw_at_the_edges, **fields())


@pytest.mark.parametrize("batched", [False, True])
def test_without_the_compiler_a_debugger_sees_the_formula(batched):
    code = """
from bandit_env.agents import IndexAgent
from bandit_env.experiments import Experiment, run
from bandit_env.rl import BatchedAgent
calls = []
class Mine(IndexAgent):
    @staticmethod
    def index(total, pulls, t, horizon):
        calls.append(t)
        return total / pulls
"""
    code += (
        "copies = BatchedAgent(Mine(1), 2); copies.update([0, 0], [1, 1], False); copies.act()"
        if batched
        else "print(run(Experiment(horizon=20, repetitions=2, agents=[Mine]))[0].reason)"
    )
    done = python(code + "\nprint(len(calls) > 0)", env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert done.stdout == "NUMBA_DISABLE_JIT is set\n" * (not batched) + "True\n", done.stderr
