"""A `State` in Python together with its row of words, so that a formula can be run on each of them."""

import ctypes
import pickle
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandit_env._engine.compiler import call_stack
from bandit_env._engine.compiler.packing import Packer, Words
from bandit_env._formulas.state import State, fields, signature_of

_C_TYPES: dict[Any, Any] = {float: ctypes.c_double, int: ctypes.c_int64}  # all else is passed as an address


class _Error(ctypes.Structure):
    """An error as compiled code returns it: a pickle of the error's class, arguments and source line."""

    _fields_ = (("pickle", ctypes.c_void_p), ("size", ctypes.c_int32))


class Twin:
    """`words` is the state's row, which may lie inside another's.

    Attributes:
        places: The word at which each field begins.
        views: The words of each number and array that the row holds, in that field's type and shape.
        inner: The twins of the states inside.
    """

    def __init__(self, state: State, packer: Packer, words: Words) -> None:
        row = packer.pack(state)
        self.state, self.words, self.address = state, words, words.ctypes.data
        self.places = {field.name: field.word for field in row.layout}
        self.views: dict[str, NDArray[Any]] = {}
        self.inner: dict[str, Twin] = {}
        for name, span in row.spans.items():
            if isinstance(value := getattr(state, name), State):
                self.inner[name] = Twin(value, packer, words[span])
            elif value is not None:
                like = np.asarray(value)
                kind = like.dtype if like.ndim else np.dtype(float if like.dtype.kind == "f" else np.int64)
                self.views[name] = words[span].view(kind)[: like.size].reshape(like.shape)

    def family(self) -> Iterator["Twin"]:
        yield self
        for each in self.inner.values():
            yield from each.family()

    def to_words(self, names: Any = None) -> None:
        """Copy these fields from the Python state to the row. By default, copy all, in inner states too."""
        for name in self.views if names is None else names:
            self.views[name][...] = getattr(self.state, name)
        for each in self.inner.values() if names is None else ():
            each.to_words()

    def to_python(self, names: Any = None) -> None:
        """Copy fields from the row to Python. Arrays are filled in place, since a formula may hold them."""
        for name in self.views if names is None else names:
            view, value = self.views[name], getattr(self.state, name)
            if not view.ndim:
                setattr(self.state, name, bool(view) if isinstance(value, bool | np.bool_) else view.item())
            else:
                value[:] = view.tolist() if isinstance(value, list) else view
        for each in self.inner.values() if names is None else ():
            each.to_python()

    def compiled_formulas(self) -> list[str]:
        state = self.state
        return [name for name in fields(state) if signature_of(state, name) and self.words[self.places[name]]]

    def compiled(self, name: str) -> Callable[..., Any]:
        """The compiled formula of this name. It takes an address in the place of each state and generator."""
        signature = signature_of(self.state, name)
        assert signature
        takes = [_C_TYPES.get(each, ctypes.c_void_p) for each in signature.takes]
        # Numba's convention: room for the result and for an error come first, and a status is returned.
        prototype = ctypes.PYFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, *takes)
        function, error = prototype(int(self.words[self.places[name]])), (ctypes.POINTER(_Error) * 1)()
        returns = signature.returns
        room: Any = (_C_TYPES.get(returns, ctypes.c_double) * 2)()

        def call(*arguments: Any) -> Any:
            if function(room, error, *arguments) > 0:
                kind, given, _ = pickle.loads(ctypes.string_at(error[0][0].pickle, error[0][0].size))
                call_stack.raise_at_its_line(kind(*given or ()))
            return None if returns is None else tuple(room) if returns is tuple else room[0]

        return call
