"""Help with pickles that Ray has sent, or that an earlier release has made."""

import sys
from types import ModuleType
from typing import Any

import numpy as np


def writable(attributes: dict[str, Any]) -> dict[str, Any]:
    """The attributes, with a copy of each read-only array. Ray unpickles arrays as views of shared memory."""
    return {
        name: value.copy() if isinstance(value, np.ndarray) and not value.flags.writeable else value
        for name, value in attributes.items()
    }


def also_found_in(module: str, **classes: Any) -> None:
    """Put these classes in the module where older pickles look for them. It is made if it is gone."""
    vars(sys.modules.setdefault(module, ModuleType(module))).update(classes)


class OlderTuple(tuple[Any, ...]):
    """It stands in for a named tuple that is gone."""

    def __new__(cls, *fields: Any) -> "OlderTuple":
        return super().__new__(cls, fields)


class OlderObject:
    """It stands in for a class that has changed, and keeps what the pickle held in `fields`."""

    fields: tuple[Any, ...]

    def __new__(cls, *fields: Any) -> "OlderObject":
        older = super().__new__(cls)
        older.fields = fields
        return older

    def __setstate__(self, fields: tuple[Any, ...]) -> None:
        self.fields = fields
