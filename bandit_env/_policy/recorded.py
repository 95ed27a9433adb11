"""What every agent keeps about itself: its recipe and its lock. See docs/internals/architecture.md."""

import dataclasses
import inspect
import threading
from abc import ABC
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Self

from bandit_env import _checks
from bandit_env._formulas.binding import is_built_in
from bandit_env._marks import mark, running_agent
from bandit_env._policy.attributes import attributes_of, put_attributes, restore
from bandit_env._policy.containers import copied
from bandit_env._policy.derived import Derived
from bandit_env._policy.holding import (
    BY_USER,
    agents_inside,
    built_inside,
    claim_settings,
    has_recipe,
    level_of,
)
from bandit_env._policy.protocol import STEPS
from bandit_env._policy.recipe import Recipe, as_partial, converted_by, recipe_of
from bandit_env._policy.seeds import seeds_inside

PICKLE_VERSION = 1

# What these methods assign is learned, or is put in place as a constructor would. It is no setting.
_OWN_METHODS = (*STEPS, "probabilities", "update_many", "add_totals", "reset", "set_state", "load_state_dict")


class _Lock(type(threading.RLock())):  # type: ignore[misc]
    """The standard lock. Its copy is a new lock, so a user's own `__getstate__` need not leave it out."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Lock, ()


def _construct(constructor: Callable[..., None], agent: "Recorded", /, *args: Any, **kwargs: Any) -> None:
    """Run a constructor. The outermost call is noted as the agent's recipe."""
    attributes = vars(agent)
    if "_constructing" in attributes:
        constructor(agent, *args, **kwargs)
        return
    call = Recipe.of_call(type(agent), args, kwargs)
    attributes.setdefault("_recipe", call)
    attributes["_constructing"] = True
    try:
        constructor(agent, *args, **kwargs)
    finally:
        vars(agent).pop("_constructing", None)
    if not is_built_in(constructor):
        agent._recipe = dataclasses.replace(agent._recipe, converted=converted_by(agent, call.arguments))
        for inner in built_inside(agent):
            if level_of(agent, inner) == BY_USER:  # otherwise it is the wrapper around this agent
                claim_settings(inner)


def _copy(copy_of: Callable[..., Any], agent: "Recorded", /, *args: Any) -> Any:
    """Run a user's `__copy__` or `__deepcopy__`, whose assignments to the copy are no settings."""
    result = copy_of(agent, *args)
    if has_recipe(result) and result is not agent:
        kept = {key: value for key, value in result._recipe.settings.items() if key in agent._recipe.settings}
        result._recipe = dataclasses.replace(result._recipe, settings=agent._recipe.settings | kept)
    return result


def _unpickle(set_state: Callable[..., None], agent: "Recorded", state: Any) -> None:
    """Run a `__setstate__`, and bring the attributes of an older pickle up to date."""
    set_state(agent, state)
    version = vars(agent).pop("_pickle_version", PICKLE_VERSION)
    if version != PICKLE_VERSION or "_recipe" not in vars(agent):
        from bandit_env._saved_agents import pickles

        pickles.upgrade(agent, version)


class Recorded(ABC):  # noqa: B024
    """The base of `Agent`. It notes the constructor's arguments and every later setting in a recipe."""

    _recipe: Recipe = Derived(lambda agent: Recipe(type(agent), {}))  # type: ignore[assignment]
    _atomic: threading.RLock = Derived(lambda agent: vars(agent).setdefault("_atomic", _Lock()))  # type: ignore[assignment]
    _CHECKS_ASSIGNMENTS: ClassVar[bool] = False
    # The arguments, such as a callback, that files and `repr` leave out.
    _NOT_SAVED: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        mark(cls, "__init__", vars(cls).get("__init__"), _construct)
        for name in _OWN_METHODS:
            if not is_built_in(method := inspect.getattr_static(cls, name, None)):
                mark(cls, name, method)
        for name, through in ("__setstate__", _unpickle), ("__copy__", _copy), ("__deepcopy__", _copy):
            mark(cls, name, vars(cls).get(name), through)
        # help() would otherwise show the catch-all signature of __new__.
        signature = inspect.signature(cls.__init__)
        cls.__signature__ = signature.replace(parameters=list(signature.parameters.values())[1:])  # type: ignore[attr-defined]

    if not TYPE_CHECKING:  # a type checker that saw these would accept any argument and any attribute

        def __new__(cls, *args: Any, **kwargs: Any) -> Self:
            mark(cls, "__init__", cls.__init__, _construct)  # one that a mixin or @dataclass has supplied
            for name in ("act", "update"):  # which may have been assigned to the class since
                if not is_built_in(method := vars(cls).get(name)):
                    mark(cls, name, method)
            return super().__new__(cls)

        def __delattr__(self, name: str) -> None:
            super().__delattr__(name)
            if name[0] != "_" and running_agent() is None:
                settings = {key: value for key, value in self._recipe.settings.items() if key[0] != name}
                self._recipe = dataclasses.replace(self._recipe, settings=settings)

        def __setattr__(self, name: str, value: Any) -> None:
            attributes, assigner = self.__dict__, running_agent()
            is_plain = (assigner is self and not self._CHECKS_ASSIGNMENTS) or name[0] == "_"
            if is_plain or "_constructing" in attributes or "_recipe" not in attributes:
                super().__setattr__(name, value)
                return
            with self._atomic:
                self._assign({name: value})
                if assigner is not self and name != "rng":
                    level = BY_USER if assigner is None else level_of(self, assigner)
                    attributes["_recipe"] = self._recipe.with_setting(name, level, copied(value))

    def _assign(self, changes: dict[str, Any]) -> None:
        """Put these assignments into effect. A subclass that checks them makes all of them or none."""
        for name, value in changes.items():
            super().__setattr__(name, value)

    def _restate(self, name: str, given: Any, checked: Any) -> None:
        """Let the recipe hold an argument of the constructor in its checked form, which can be saved."""
        if self._recipe.arguments.get(name, self) is given:
            self._recipe = dataclasses.replace(
                self._recipe, arguments=self._recipe.arguments | {name: checked}
            )

    def _given_agents(self) -> list[Any]:
        """The agents among this agent's arguments. If it was given its own wrapper, that is left out."""
        return [
            agent
            for agent in self._recipe.given_agents()
            if not (has_recipe(agent) and level_of(self, agent) < BY_USER)
        ]

    def _for_successor(self, recipe: Recipe) -> Recipe:
        """Given the recipe of the agent inside, return what the wrapper's next agent should inherit."""
        return recipe

    def _reset_inside(self, seed: int | None) -> None:
        for inner, depth in list(agents_inside(self)):
            inner._recipe = inner._recipe.above(depth)
        for agent, its_seed in zip(self._given_agents(), seeds_inside(type(self), seed), strict=False):
            agent.reset(its_seed)

    def _rebuild(self, seed: int | None) -> None:
        """Run the constructor again on this object, and give it its settings."""
        recipe = dataclasses.replace(self._recipe, built=recipe_of(self).built)
        restore(self, {"_recipe": self._recipe})
        seeded = {"seed": seed} if _checks.accepts(type(self), "seed") else {}
        as_partial(self.__init__, recipe.given() | seeded)()  # type: ignore[misc]
        recipe.complete(self, seed)

    def _attributes(self) -> dict[str, Any]:
        """The attributes that a copy or a pickle of the agent gets."""
        return {name: value for name, value in attributes_of(self).items() if name != "_atomic"}

    def __getstate__(self) -> dict[str, Any]:
        return self._attributes() | {"_pickle_version": PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if isinstance(state, tuple):  # an older pickle of a class with slots
            state = (state[0] or {}) | state[1]
        _unpickle(put_attributes, self, state)
