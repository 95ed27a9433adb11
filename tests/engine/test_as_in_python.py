"""Where Numba alone would depart from Python, a user's formula gives Python's value or names its line."""

import inspect
import math
import traceback

import numpy as np
import pytest

from bandit_env._engine.compiler.packing import Packer, Shared, entry
from bandit_env._formulas.state import NotCompilable, State
from bandit_env.agents import RuleAgent
from bandit_env.envs import BanditEnv
from bandit_env.experiments import AgentError, Experiment, run


def compiled(formula):
    """A function of `case` and `n` that gives x. All cases are in one formula, which compiles once."""

    def call(case, n):
        fields = fields_for(case, n)
        row = Packer(formula).pack(State(**fields | {"x": Shared(fields["x"])}))
        entry(formula, row)(row.words.ctypes.data)
        return fields["x"].tolist()

    return call


def fields_for(case, n):
    return {"case": case, "n": n, "x": np.arange(6.0), "m": np.ones((2, 3)), "counts": np.arange(6)}


def in_python(formula, case, n):
    formula(state := State(**fields_for(case, n)))
    return state.x.tolist()


def depth(n):
    return 0 if n == 0 else 1 + depth(n - 1)  # recursion


def numbers(state):
    case, n, x = state.case, state.n, state.x
    if n > 0:
        assigned = 7.0
    if case == 0:
        x[0] = assigned  # unassigned
    elif case == 1:
        x[0] = 7 % n  # remainder
    elif case == 2:
        x[0] = 7 // n  # quotient
    elif case == 3:
        x[0] = n * n  # product
    elif case == 4:
        n += n  # sum
        x[0] = n
    elif case == 5:
        x[0] = 3 << n  # shift
    elif case == 6:
        x[0] = math.floor(10.0**n)  # floor
    elif case == 7:
        x[0] = depth(n)
    elif case == 8:
        x[0] = x[n]  # index
    elif case == 9:
        state.counts[1] += n / 2  # fraction
        x[0] = state.counts[1]
    elif case == 10:
        state.m = state.m[:n]  # shorter


def arrays(state):
    case, n, x = state.case, state.n, state.x
    if case == 0:
        x += x[:n] / 2  # shapes
    elif case == 1:
        x[n:] += x[:-n]
    elif case == 2:
        np.add(x[:n], 1.0, x[1:])  # out
    elif case == 3:
        state.m.flat[n] = 5.0  # flat
        x[:3] = state.m[1]
    elif case == 4:
        x[0] = x.flat[n]  # read
    elif case == 5:
        x[state.counts[:n] > 2] = 0.0  # mask
    elif case == 6:
        x[state.counts - n] = x / 2  # indices
    elif case == 7:
        x[state.counts - n] = x


CASES = {
    "unassigned": (numbers, 0, 1, 0, UnboundLocalError),
    "remainder": (numbers, 1, -4, 0, NotCompilable),
    "quotient": (numbers, 2, -4, 0, NotCompilable),
    "product": (numbers, 3, 2**31, 2**32, NotCompilable),
    "sum": (numbers, 4, 2**61, 2**62, NotCompilable),
    "shift": (numbers, 5, 61, 62, NotCompilable),
    "floor": (numbers, 6, 18, 19, NotCompilable),
    "recursion": (numbers, 7, 500, -1, NotCompilable),
    "index": (numbers, 8, -6, 6, IndexError),
    "fraction": (numbers, 9, 4, 3, ValueError),
    "shorter": (numbers, 10, 2, 1, NotCompilable),
    "shapes": (arrays, 0, 1, 4, ValueError),
    "out": (arrays, 2, 5, 4, ValueError),
    "flat": (arrays, 3, -2, 10**9, IndexError),
    "read": (arrays, 4, -1, -7, IndexError),
    "mask": (arrays, 5, 6, 5, IndexError),
    "indices": (arrays, 6, 1, -1, IndexError),
}


@pytest.mark.parametrize("name", CASES)
def test_a_slip_names_its_line_and_valid_code_gives_pythons_value(name):
    formula, case, valid, slip, error = CASES[name]
    lines = inspect.getsource(inspect.getmodule(formula)).splitlines()
    (line,) = (i for i, text in enumerate(lines, 1) if text.endswith(f"  # {name}"))
    with pytest.raises(error) as raised:
        compiled(formula)(case, slip)
    last = traceback.extract_tb(raised.tb)[-1]
    assert (last.filename, last.lineno) == (__file__, line) or f"{__file__}, line {line})" in str(
        raised.value
    )
    assert compiled(formula)(case, valid) == in_python(formula, case, valid)


def test_an_operand_that_overlaps_its_target_is_read_first():
    assert compiled(arrays)(1, 1) == [0, 1, 3, 5, 7, 9]
    assert compiled(arrays)(7, 1) == [1, 2, 3, 4, 5, 0]


def test_a_reward_outside_the_range_is_shown_with_the_range():
    class Wide(BanditEnv):
        def __init__(self):
            super().__init__([1.5])

        @staticmethod
        def sample(mean, rng):
            return mean

    with pytest.raises(AgentError, match=r"the reward 1.5 is outside \[0, 1\].*Rescale"):
        run(Experiment(horizon=5, repetitions=1, env=Wide, agents=["KLUCB"]))


@pytest.mark.parametrize("other", [False, True])
def test_a_pull_without_its_game_names_its_line(other):
    class Leaping(RuleAgent):
        @staticmethod
        def choose(state, t, rng):
            return 0

        @staticmethod
        def leap(state, game, rng, other):
            if other:
                game.pull(state, 0, math.inf, 1.0, rng)
            game.pull(0, 0, math.inf, 1.0, rng)

    Leaping.other = other
    line = Leaping.leap.__code__.co_firstlineno + 4 - other
    with pytest.raises(AgentError, match=rf"as in game.pull\(game, arm.*line {line}\)"):
        run(Experiment(horizon=5, repetitions=1, agents=[Leaping]))
