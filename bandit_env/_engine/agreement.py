"""Call a user's formula in Python and compiled, from one state and with the same random numbers.

Since each call starts from the same state, rounding cannot build up. It can still settle a tie, or grow in a
difference of large numbers. So when the outcomes differ, Python tries again from slightly shaken states, and
the compiled outcome passes if it is among those.
"""

import time
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from bandit_env._engine.compiler.generator_type import address_of
from bandit_env._engine.compiler.twin import Twin
from bandit_env._engine.rounding import are_close, is_among, matches, shaken
from bandit_env._engine.streams import reseedable
from bandit_env._fingerprint import names_read
from bandit_env._formulas.binding import PARAMETER, explained, is_built_in
from bandit_env._formulas.state import NotCompilable, State, signature_of

_SHAKES = 40
_RESULT = ""  # in an outcome, beside the names of fields

Outcome = dict[str, Any]


class Mismatch(NotCompilable):
    """A compiled formula does not do what it does in Python."""


class Referee:
    """What the checked formulas of one replay share. `root` holds all their states.

    Attributes:
        deadline: The CPU time of this thread after which a call raises `TimeoutError`.
        rng: The generator to call them with.
        step: The step that messages name.
        is_real: Whether play has led to the state. If not, an error proves nothing.
        notice: What the user should be warned of, if anything.
    """

    def __init__(self, root: Twin, deadline: float) -> None:
        self.deadline = deadline
        self.root, self.step, self.is_real, self.notice = root, 0, True, ""
        self.is_busy = False  # a formula that a checked one calls is checked as a part of that
        (self.stream, self.rng), (self.compiled_stream, compiled_rng) = reseedable()
        self.stream[:] = np.array([*np.random.SFC64(0).state["state"]["state"].tolist(), 0], np.uint64)
        self.addresses = {id(each.state): each.address for each in root.family()}
        self.addresses[id(self.rng)] = address_of(compiled_rng)

    def watch(self, twin: Twin) -> None:
        """Replace each of the user's formulas by one that runs both ways and compares the outcomes."""
        for each in twin.family():
            for name in each.compiled_formulas():
                if not is_built_in(getattr(each.state, name)):
                    setattr(each.state, name, _Checked(self, each, name))


class _Call(NamedTuple):
    """The arguments, the state and the random stream with which a formula was called."""

    arguments: tuple[Any, ...]
    words: Any
    stream: Any


class _Checked:
    def __init__(self, referee: Referee, twin: Twin, name: str) -> None:
        self._referee, self._twin, self._name = referee, twin, name
        self._formula, self._compiled = getattr(twin.state, name), twin.compiled(name)
        read = names_read(self._formula) | ({"totals", "pulls"} if name == "leap" else set())
        self._named = [each for each in twin.views if each in read]
        # A formula that calls no other touches only the fields that it names.
        calls = name == "leap" or any(each in twin.inner or signature_of(twin.state, each) for each in read)
        self._scope, self._touched = referee.root if calls else twin, None if calls else self._named

    def __call__(self, *arguments: Any) -> Any:
        if self._referee.is_busy:
            return self._formula(*arguments)
        if time.thread_time() > self._referee.deadline:  # one step may call an index for a million arms
            raise TimeoutError
        self._referee.is_busy = True
        try:
            return self._compare(arguments)
        finally:
            self._referee.is_busy = False

    def _compare(self, arguments: tuple[Any, ...]) -> Any:
        referee = self._referee
        self._scope.to_words(self._touched)
        words = self._scope.words if self._touched == [] else self._scope.words.copy()
        call = _Call(arguments, words, referee.stream.copy())
        referee.compiled_stream[:] = call.stream
        passed = [referee.addresses[id(x)] if isinstance(x, State | Generator) else x for x in arguments]
        try:
            compiled = self._compiled(*passed)
        except Exception as error:
            self._formula(*arguments)  # if this raises too, they agree
            if not referee.is_real:
                raise
            cause = error if isinstance(error, NotCompilable) else explained(error)
            raise self._mismatch(f"fails only when compiled: {cause}") from error
        try:
            result = self._formula(*arguments)
        except Exception as error:
            self._excuse(error)
            self._scope.to_python(self._touched)
            return compiled
        theirs, ours = (
            self._outcome(compiled, self._twin.views),
            self._outcome(result, vars(self._twin.state)),
        )
        if differing := [name for name in theirs if not are_close(theirs[name], ours[name])]:
            self._judge(call, differing, theirs, ours)
        return result

    def _outcome(self, result: Any, fields: dict[str, Any]) -> Outcome:
        return {_RESULT: np.array(result, float)} | {
            name: np.array(fields[name], float) for name in self._named
        }

    def _excuse(self, error: Exception) -> None:
        """Judge an error that Python raised and compiled code did not.

        A division by zero or a value outside a function's domain only gets a warning, since compiled code
        goes on with infinity or NaN, and an index may rely on that. Any other error is a mismatch.
        """
        if isinstance(error, Warning) or not self._referee.is_real:
            raise error
        out_of_domain = isinstance(error, ValueError) and str(error).startswith(
            ("math domain", "expected a ")
        )
        if not (out_of_domain or isinstance(error, ZeroDivisionError | OverflowError)):
            raise self._mismatch(f"fails only in Python: {explained(error)}") from error
        self._referee.notice = self._referee.notice or (
            f"{self._place()} raises {explained(error)} in Python. Compiled, it goes on with infinity or NaN"
        )

    def _judge(self, call: _Call, names: list[str], theirs: Outcome, ours: Outcome) -> None:
        """Raise `Mismatch` unless rounding or a tie explains why the two outcomes differ.

        Afterwards the state is as the call in Python left it.
        """
        for name in names:
            if theirs[name].shape != ours[name].shape:
                shapes = f"{theirs[name].shape} compiled and {ours[name].shape} in Python"
                raise self._mismatch(f"gives {f'state.{name}' if name else 'its result'} the shape {shapes}")
        arm = int(theirs[_RESULT]) if self._name == "choose" and _RESULT in names else None
        is_tie = arm is not None and self._are_alike(call, arm, int(ours[_RESULT]))
        seen, noise = [ours], np.random.default_rng(0)
        while not is_tie and len(seen) <= _SHAKES:
            seen.append(self._again(call, noise, arm if len(seen) % 2 else None) or ours)
            is_tie = all(is_among(theirs[name], [each[name] for each in seen]) for name in names)
        again = self._again(call)
        repeats = again is not None and all(are_close(again[name], ours[name]) for name in ours)
        if not (is_tie and repeats):
            hint = "" if repeats else ". Draw every random number from rng"
            raise self._mismatch(_difference(names[0], theirs[names[0]], ours[names[0]]) + hint)

    def _by_arm(self) -> dict[str, Any]:
        views, n_arms = self._twin.views, len(self._twin.state.pulls)
        return {name: views[name] for name in self._named if views[name].shape[:1] == (n_arms,)}

    def _are_alike(self, call: _Call, *arms: int) -> bool:
        """Whether the given arms had the same numbers in the state of this call, as unpulled arms have."""
        self._scope.words[:] = call.words
        return all(are_close(*view[list(arms)].astype(float)) for view in self._by_arm().values())

    def _again(self, call: _Call, noise: Generator | None = None, arm: int | None = None) -> Outcome | None:
        """Repeat the call in Python, and return its outcome, or None if it raises.

        With `noise`, the state's fractions are first changed by about a rounding error. With `arm` too, all
        the numbers of that one arm are changed instead.
        """
        self._scope.words[:], self._referee.stream[:] = call.words, call.stream
        arguments = list(call.arguments)
        if noise:
            views = {name: self._twin.views[name] for name in self._named} if arm is None else self._by_arm()
            for name, view in views.items():
                if view.dtype.kind == "f":
                    part, are_sums = ... if arm is None else arm, name == "totals"
                    view[part] = shaken(view[part], noise, are_sums or arm is not None, float(are_sums))
            arguments = [float(shaken(x, noise)) if isinstance(x, float) else x for x in arguments]
        self._scope.to_python(self._touched)
        try:
            return self._outcome(self._formula(*arguments), vars(self._twin.state))
        except Exception:  # shaking may have taken it out of its domain
            return None

    def _place(self) -> str:
        return f"at step {self._referee.step:,}, {self._name.removeprefix(PARAMETER)}"

    def _mismatch(self, what: str) -> Mismatch:
        return Mismatch(f"{self._place()} {what}")


def _difference(name: str, compiled: Any, python: Any) -> str:
    place = tuple(np.argwhere(~matches(compiled, python))[0].tolist())
    values = f"{compiled[place]:.10g} compiled and {python[place]:.10g} in Python"
    return f"leaves state.{name}{list(place) or ''} at {values}" if name else f"gives {values}"
