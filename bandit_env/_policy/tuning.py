"""Agents whose settings can be assigned later: the assignment takes effect and lasts, or it is refused."""

import functools
import sys
from abc import ABCMeta
from collections.abc import Callable, Collection
from types import FrameType
from typing import Any, ClassVar

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._formulas.binding import is_built_in, overridden
from bandit_env._formulas.state import same
from bandit_env._policy.agent import Agent
from bandit_env._policy.bulk import restore
from bandit_env._policy.protocol import STEPS

_PLAYING = (*STEPS, "update_many", "add_totals")
_NEVER_DERIVED = ("rng", "_call", "_state", "_watched", "_agent", "_factory")


class _NotingConstruction(ABCMeta):
    def __call__(cls, *args: Any, **kwargs: Any) -> Any:
        agent = super().__call__(*args, **kwargs)
        vars(agent)["_assigned"] = {}
        return agent


class Derived:
    """Like a read-only property, but an agent may keep an attribute of its own under the same name."""

    def __init__(self, get: Callable[[Any], Any], of_class: Any = None) -> None:
        self._get, self._of_class = get, of_class

    def __get__(self, agent: Any, cls: type) -> Any:
        return self._of_class if agent is None else self._get(agent)


def is_in_play(frame: FrameType | None) -> bool:
    """Whether this code was called by an agent's `act` or `update`, or by a wrapper as it sets up."""
    while frame:
        if (name := frame.f_code.co_name) in (*_PLAYING, "__init__", "_build_inner"):
            caller = frame.f_locals.get("self")
            if isinstance(caller, Agent) and (name in _PLAYING or hasattr(type(caller), "_build_inner")):
                return True
        frame = frame.f_back
    return False


class Tunable(Agent, metaclass=_NotingConstruction):
    """A subclass extends `_assign` to put an assignment into effect.

    What a user assigns is a *setting*, which `reset`, `repr`, `save` and a restart all keep. What an agent
    assigns as it plays, such as a rate that decays, is a part of what it has learned.
    """

    # These dicts are replaced and never edited. The first exists once the constructor has finished.
    _assigned: dict[str, Any]  # the settings that are arguments of the constructor
    _adjusted: dict[str, Any] = {}  # noqa: RUF012 (the other settings)
    _tuned: dict[str, Any] = {}  # noqa: RUF012 (the arguments that were assigned in play)

    # Arguments that were added when users' subclasses could already have attributes of those names. Such an
    # attribute is the built-in class's only if its constructor was given the argument, and so has taken it.
    _OPTIONAL: ClassVar[tuple[str, ...]] = ()
    _optional_taken: tuple[str, ...] = ()

    def _take_optional(self, **arguments: Any) -> None:
        self._optional_taken = tuple(
            name for name in arguments if arguments[name] is not None or is_built_in(type(self))
        )
        vars(self).update({name: arguments[name] for name in self._optional_taken})

    def _optional_value(self, name: str) -> Any:
        return getattr(self, name) if name in self._optional_taken else None

    def __setattr__(self, name: str, value: Any) -> None:
        if name[0] == "_":
            object.__setattr__(self, name, value)
            return
        with self._atomic:
            if "_assigned" not in vars(self):
                object.__setattr__(self, name, value)
                return
            caller = sys._getframe(1)
            is_state = caller.f_locals.get("self") is self and name not in _checks.parameters(type(self))
            self._assign_all({name: value}, lasting=not (is_state or is_in_play(caller)))

    def _assign_all(self, changes: dict[str, Any], lasting: bool = True) -> None:
        """Make all of these assignments, or none."""
        with self._atomic:
            before = dict(vars(self))
            try:
                self._assign(changes, lasting)
            except BaseException:
                restore(self, before)
                raise

    def _assign(self, changes: dict[str, Any], lasting: bool) -> None:
        cls = type(self)
        inherited = {name for name in self._OPTIONAL if is_built_in(_owner_of(cls, name))} - {
            *self._optional_taken
        }
        theirs = {name for name in inherited if getattr(self, name, None) is not None}
        parameters = _checks.parameters(cls).keys() - theirs - {"n_arms", "seed"}
        if changes.get("n_arms", self.n_arms) != self.n_arms:
            raise InputError("an agent's n_arms cannot change. Build a new agent", "n_arms")
        if "seed" in changes and _checks.accepts(type(self), "seed") and "seed" not in vars(self):
            raise InputError("assigning a seed has no effect. Call reset(seed=...), or assign rng", "seed")
        arguments = {name: value for name, value in changes.items() if name in parameters}
        others = [name for name in changes if name not in arguments and name in self._settings_read()]
        derived = {}
        if arguments and (lasting or not overridden(self, STEPS)):  # which may assign it at every step
            derived = self._derived_from(arguments)
            others += [name for name in arguments if name not in derived]
        for name, value in (changes | derived).items():
            object.__setattr__(self, name, value)
        self._note_arguments(
            {name: value for name, value in arguments.items() if name not in others}, lasting
        )
        if others and lasting:
            self._adjusted = self._adjusted | {name: changes[name] for name in others}

    def _note_arguments(self, arguments: dict[str, Any], lasting: bool) -> None:
        if lasting:
            self._assigned = self._assigned | arguments
        if self._tuned or (arguments and not lasting):
            self._tuned = self._tuned | arguments

    def _settings_read(self) -> Collection[str]:
        """The attributes that decide how it plays, beside the constructor's arguments."""
        return *STEPS, *self._optional_taken, "reward_range"

    def _derived_from(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """Let the constructor check these arguments. Return them and what it derives from them, by name."""
        cls = type(self)
        given = self._arguments() | self._tuned | ({"seed": 0} if _checks.accepts(cls, "seed") else {})
        old, new = vars(cls(**given)), vars(twin := cls(**given | arguments))
        held = [name for name in arguments if name in new or hasattr(cls, name)]
        kept = arguments | {name: getattr(twin, name) for name in held}
        for name, value in arguments.items():
            if is_built_in(_owner_of(cls, name)):
                _check_kept(twin, name, value, kept[name])
            elif not same(kept[name], value):
                return {}  # the attribute is not the argument, but is computed from it
        has_own_state = bool(overridden(self, STEPS))
        return {
            name: value
            for name, value in new.items()
            if not (name in _NEVER_DERIVED or same(old.get(name), value))
            and (not has_own_state or same(old.get(name), vars(self).get(name)))
        } | kept

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | vars(self).get("_assigned", {})  # type: ignore[no-any-return]

    def _pattern_arguments(self) -> dict[str, Any]:
        for name in self._adjusted.keys() - {"reward_range"}:
            raise InputError(
                f"{name} was assigned to this {type(self).__name__}, but it is no argument of the "
                "constructor, so new agents would lack it. Make it one, or write a subclass",
                "agent",
            )
        return self._arguments()

    def _lasting_settings(self) -> dict[str, Any]:
        """What a new agent is given to play as this one does. A replaced method is bound to this one."""
        return {name: value for name, value in (self._assigned | self._adjusted).items() if name not in STEPS}

    def _rebuild(self, arguments: dict[str, Any]) -> None:
        assigned, settings = self._assigned, self._lasting_settings()
        super()._rebuild(arguments)
        self._assigned = assigned
        if adjusted := {name: settings[name] for name in settings if name not in assigned}:
            self._assign_all(adjusted)

    def get_state(self) -> dict[str, Any]:
        state = super().get_state()
        if not state.get("_assigned", True):
            del state["_assigned"]
        return state


@functools.lru_cache(maxsize=1024)
def _owner_of(cls: type, argument: str) -> type:
    """The class whose constructor takes that argument first."""
    for base in cls.__mro__[:-1]:
        if "__init__" in vars(base) and argument in _checks.parameters(vars(base)["__init__"]):
            return base
    return cls


def _check_kept(agent: Agent, name: str, value: Any, kept: Any) -> None:
    """A constructor may fill in a default or mend a spelling, but one argument may also overrule another."""
    if isinstance(value, str) and isinstance(kept, str) and _checks.plain(value) != _checks.plain(kept):
        raise InputError(
            f"{name} cannot become {value!r}, since {Agent.__repr__(agent)} has {name}={kept!r}. "
            "Assign None to the argument that decides this first",
            name,
        )
