"""Arrays of integers in a user's state, which refuse the fractions that NumPy would silently drop."""

from typing import Any

import numpy as np


def no_fraction_in(name: str, kind: Any) -> str:
    return (
        f"state.{name} starts as {kind}, so it cannot hold a fraction. Start it with floats, such as 0.0, "
        "or put int() around what is stored"
    )


class _Whole(np.ndarray):
    """Views of the field refuse fractions too. Copies, and whatever is computed from it, do not."""

    _field = ""

    def __array_finalize__(self, source: Any) -> None:
        if getattr(source, "_field", "") and np.may_share_memory(self, source):
            self._field = source._field

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array

    def __setitem__(self, index: Any, value: Any) -> None:
        if self._field and not isinstance(value, int | np.integer):
            given = np.asarray(value)
            if given.dtype.kind == "f" and self.dtype.kind in "iu" and (given != np.floor(given)).any():
                raise ValueError(no_fraction_in(self._field, self.dtype))
        super().__setitem__(index, value)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return kept_whole, (self._field, np.asarray(self))

    def __deepcopy__(self, memo: Any) -> Any:
        return kept_whole(self._field, np.array(self))

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def kept_whole(name: str, value: Any) -> Any:
    """The value for that field of a state: itself, unless it is an array of integers."""
    if type(value) in (np.ndarray, _Whole) and value.dtype.kind in "iu":
        value = value.view(_Whole)
        value._field = name
    return value


def plain(value: Any) -> Any:
    return np.asarray(value) if type(value) is _Whole else value
