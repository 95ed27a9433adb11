"""A pickle names each class by its module. Let older pickles find the classes that have moved since."""

import sys
from types import ModuleType
from typing import Any


def also_found_in(module: str, **classes: Any) -> None:
    """Put these classes in that module, which is made if it no longer exists."""
    vars(sys.modules.setdefault(module, ModuleType(module))).update(classes)


class FirstState(tuple[Any, ...]):
    """What the named tuple that held a policy's state in the first release is unpickled as."""

    def __new__(cls, *fields: Any) -> "FirstState":
        return super().__new__(cls, fields)
