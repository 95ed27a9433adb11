"""An attribute that is computed when it is read."""

from collections.abc import Callable
from typing import Any


class Derived:
    """Like a read-only property, except that an attribute of the agent under the same name comes first."""

    def __init__(self, get: Callable[[Any], Any], of_class: Any = None) -> None:
        self._get, self._of_class = get, of_class

    def __get__(self, agent: Any, cls: type) -> Any:
        return self._of_class if agent is None else self._get(agent)
