"""The base of the built-in classes, each of which checks its own parameters when one is assigned."""

import inspect
from abc import ABCMeta
from typing import Any, ClassVar

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._formulas.binding import is_built_in
from bandit_env._formulas.state import same
from bandit_env._policy.agent import Agent


class _NotingConstruction(ABCMeta):
    """A metaclass that does nothing. Its name is a part of the fingerprints in users' stored runs."""


class Tunable(Agent, metaclass=_NotingConstruction):
    """An agent whose `_checked_parameters` checks both its constructor's arguments and later assignments."""

    _CHECKS_ASSIGNMENTS = True
    _parameter_names: ClassVar[tuple[str, ...]] = ()  # those of `_checked_parameters`

    # Parameters that were given as None or as a word, and for which the class has chosen another value. It
    # chooses again when another parameter changes. The dict is replaced, and never edited.
    _left_open: dict[str, Any] = {}  # noqa: RUF012

    # Parameters that were added when users' subclasses could already have attributes of those names. In a
    # subclass, such an attribute is the built-in parameter only if it was given a value as that.
    _OPTIONAL: ClassVar[tuple[str, ...]] = ()
    _optional_taken: tuple[str, ...] = ()

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "_checked_parameters" in vars(cls):
            cls._parameter_names = tuple(inspect.signature(cls._checked_parameters).parameters)[1:]

    def _checked_parameters(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        """Check the parameters, and return the attributes that follow from them. Change nothing."""
        return {}

    def _take_parameters(self, **given: Any) -> None:
        """For the constructor: check the parameters, and set the attributes that follow from them."""
        checked = self._checked_parameters(**given)
        if self._OPTIONAL:
            is_ours = is_built_in(type(self))
            self._optional_taken = tuple(
                name for name in self._OPTIONAL if is_ours or given[name] is not None
            )
        for name, value in checked.items():
            if name not in self._OPTIONAL or name in self._optional_taken:
                setattr(self, name, value)
        self._note_open(given, checked)

    def _optional_value(self, name: str) -> Any:
        return getattr(self, name) if name in self._optional_taken else None

    def _assign(self, changes: dict[str, Any]) -> None:
        if "n_arms" in changes and changes["n_arms"] != self.n_arms:
            raise InputError("an agent's n_arms cannot change. Build a new agent", "n_arms")
        if "seed" in changes and _checks.accepts(type(self), "seed") and "seed" not in vars(self):
            raise InputError("assigning a seed has no effect. Call reset(seed=...), or assign rng", "seed")
        own = {}
        for name, value in changes.items():
            if name in self._parameter_names and not (
                name in self._OPTIONAL and self._belongs_to_subclass(name)
            ):
                own[name] = value
        super()._assign(changes | self._following(own) if own else changes)

    def _belongs_to_subclass(self, name: str) -> bool:
        return name not in self._optional_taken and hasattr(self, name)

    def _given_parameters(self) -> dict[str, Any]:
        """The arguments with which `_checked_parameters` gives the present attributes."""
        given = {}
        for name in self._parameter_names:
            is_unset = name in self._OPTIONAL and name not in self._optional_taken
            given[name] = None if is_unset else getattr(self, name, None)
        return given | self._left_open if self._left_open else given

    def _following(self, changes: dict[str, Any]) -> dict[str, Any]:
        """Check these new values of parameters. Return the attributes that change with them."""
        given = self._given_parameters()
        new, old = self._checked_parameters(**given | changes), None
        following = {}
        for name, value in new.items():
            if name in changes:
                following[name] = value
            elif value is not given.get(name, self) or name in self._left_open:
                # An attribute that does not depend on the change stays, since a subclass may have set it.
                old = old or self._checked_parameters(**given)
                if name not in old or not same(old[name], value):
                    following[name] = value
        for name, value in changes.items():
            if isinstance(value, str):
                self._check_not_overruled(name, value, new.get(name))
            if name in self._OPTIONAL and name not in self._optional_taken:
                self._optional_taken = (*self._optional_taken, name)
        self._note_open(given | changes, new)
        return following

    def _note_open(self, given: dict[str, Any], checked: dict[str, Any]) -> None:
        left_open = {}
        for name, value in given.items():
            if (value is None or isinstance(value, str)) and checked.get(name, value) != value:
                left_open[name] = value
        if left_open or self._left_open:
            self._left_open = left_open

    def _check_not_overruled(self, name: str, value: str, checked: Any) -> None:
        """Refuse an assignment such as `family = "poisson"`, which has no effect while `sigma` is set."""
        if isinstance(checked, str) and _checks.plain(value) != _checks.plain(checked):
            raise InputError(
                f"{name} cannot become {value!r}, since {Agent.__repr__(self)} has {name}={checked!r}. "
                "Assign None to the argument that decides this first",
                name,
            )
