"""How an agent was made. `reset`, a restart, `save`, `repr` and an experiment all work from this record."""

import copy
import dataclasses
import functools
import inspect
import itertools
from collections.abc import Callable
from typing import Any, TypeVar

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._formulas.binding import is_built_in
from bandit_env._formulas.state import same
from bandit_env._marks import as_written, run_as
from bandit_env._policy.containers import copied, found_in, is_agent
from bandit_env._policy.holding import built_inside, has_recipe
from bandit_env._policy.protocol import STEPS
from bandit_env._policy.seeds import seeds_inside

POSITIONAL = "*"  # among the arguments, the key of those that have no name

_Built = TypeVar("_Built")


@dataclasses.dataclass(frozen=True)
class Recipe:
    """An agent's class, the arguments of its constructor, and what was assigned to it later.

    Attributes:
        settings: Each value under its name and its *level*, which says whose reset forgets it. The level is 1
            if the wrapper right around the agent assigned it, 2 for the next one, and infinite for a user.
        converted: The arguments that the constructor turned into other values under the same name, such as a
            percentage into a share. A setting of such a name is only an attribute, and replaces no argument.
        built: The recipes of the agents that this one has built, whose settings their successors get too.
    """

    cls: Any
    arguments: dict[str, Any]
    settings: dict[tuple[str, float], Any] = dataclasses.field(default_factory=dict)
    converted: frozenset[str] = frozenset()
    built: tuple["Recipe", ...] = ()

    @classmethod
    def of_call(cls, agent_class: type, args: tuple[Any, ...], kwargs: dict[str, Any]) -> "Recipe":
        names = _positional_names(agent_class) if args else ()
        named = dict(zip(names, args, strict=False)) if len(args) <= len(names) else {POSITIONAL: args}
        return cls(agent_class, named | kwargs)

    def assigned(self, level: float = 1) -> dict[str, Any]:
        """The settings by name, without those that a wrapper fewer than `level` layers out has assigned."""
        return {name: value for (name, its_level), value in self.settings.items() if its_level >= level}

    def takes(self, name: str) -> bool:
        """Whether a setting of this name goes to the constructor."""
        return name in _checks.parameters(self.cls) and name not in self.converted

    def given(self, level: float = 1) -> dict[str, Any]:
        """What the constructor gets, apart from the seed. A setting replaces the argument of its name."""
        given = self.arguments | copied({k: v for k, v in self.assigned(level).items() if self.takes(k)})
        return {name: value for name, value in given.items() if name != "seed"}

    def given_agents(self) -> list[Any]:
        """The agents among the arguments, or the recipes that stand for them."""
        return list(found_in([self.given(), self.assigned().get("agent")], _is_agent_or_recipe))

    def inside(self) -> list["Recipe"]:
        """The recipes of the agents right inside this one."""
        return [each for each in (*self.given_agents(), *self.built) if isinstance(each, Recipe)]

    def has_settings(self) -> bool:
        """Whether anything was assigned to the agent, or to one inside it."""
        return bool(self.settings) or any(each.has_settings() for each in self.inside())

    def with_setting(self, name: str, level: float, value: Any) -> "Recipe":
        """A recipe with one more setting.

        A value that a user or a wrapper further out gave to this name is kept, and applies again when a reset
        forgets the new value.
        """
        settings = self.settings.copy()
        for key in self.settings:
            if key[0] == name and key[1] <= level:
                del settings[key]
        settings[name, level] = value
        # A rate may be assigned at every step, and this is far quicker than a frozen class's constructor.
        recipe = object.__new__(Recipe)
        vars(recipe).update(vars(self), settings=settings)
        return recipe

    def above(self, level: int) -> "Recipe":
        """The recipe without the settings that wrappers up to `level` layers out have assigned."""
        return dataclasses.replace(self, settings={k: v for k, v in self.settings.items() if k[1] > level})

    def without(self, name: str) -> "Recipe":
        """The recipe without the settings of this name, for the agent and for the agents inside it."""

        def inside(value: Any) -> Any:
            return value.without(name) if isinstance(value, Recipe) else value

        settings = {key: value for key, value in self.settings.items() if key[0] != name}
        arguments, built = _with_agents(self.arguments, inside), tuple(map(inside, self.built))
        return dataclasses.replace(self, arguments=arguments, settings=settings, built=built)

    def build(self, seed: int | None, horizon: int | None = None) -> Any:
        """A new agent that shares no agent, array or container with another.

        It is told `horizon`, if given.
        """
        recipe = self.without("horizon") if horizon else self
        recipe.check_copyable()
        arguments = fresh(recipe.given(), self.cls, seed, horizon)
        if horizon and "horizon" in _checks.parameters(self.cls):
            arguments["horizon"] = horizon
        agent = create(self.cls, arguments, seed=seed)
        recipe.complete(agent, seed)
        return agent

    def check_copyable(self) -> None:
        for name in self.assigned().keys() & STEPS:
            raise InputError(
                f"{name} was assigned to this {self.cls.__name__}, and a method that is assigned to one "
                "agent cannot serve a new one. Write it in a subclass",
                "agent",
            )
        for each in self.built:
            each.check_copyable()

    def beyond_arguments(self) -> dict[tuple[str, float], Any]:
        """The settings that an agent still needs when its constructor has been called with `given()`."""
        if is_built_in(self.cls):
            return {key: value for key, value in self.settings.items() if not self.takes(key[0])}
        # A user's property may assign an argument, so the later settings are all made again, in their order.
        later = itertools.dropwhile(lambda setting: self.takes(setting[0][0]), self.settings.items())
        return {key: value for key, value in later if not (self.takes(key[0]) and holds_agents(value))}

    def complete(self, agent: Any, seed: int | None) -> None:
        """Give the remaining settings to an agent whose constructor has just been called with `given()`."""
        self._assign(agent, self.beyond_arguments(), seed)
        self._pass_to_built(agent, seed)

    def pass_on(self, agent: Any, seed: int | None) -> None:
        """Give all settings to an agent that was built in another way, if its class is `self.cls`."""
        if type(agent) is not self.cls:
            return
        self._assign(agent, {key: v for key, v in self.settings.items() if key[0] not in STEPS}, seed)
        for ours, theirs in zip(self.given_agents(), agent._recipe.given_agents(), strict=False):
            if isinstance(ours, Recipe):
                ours.pass_on(theirs, seed)
        self._pass_to_built(agent, seed)

    def _pass_to_built(self, agent: Any, seed: int | None) -> None:
        for ours, theirs in zip(self.built, built_inside(agent), strict=False) if self.built else ():
            ours.pass_on(theirs, seed)

    def _assign(self, agent: Any, settings: dict[tuple[str, float], Any], seed: int | None) -> None:
        if not settings:
            return
        settings = copied(settings, lambda each: each.build(seed) if isinstance(each, Recipe) else each)
        run_as(agent, agent._assign, copied({name: value for (name, _), value in settings.items()}))
        agent._recipe = dataclasses.replace(agent._recipe, settings=agent._recipe.settings | settings)


def _is_agent_or_recipe(value: Any) -> bool:
    return isinstance(value, Recipe) or is_agent(value)


def holds_agents(value: Any) -> bool:
    return any(True for _ in found_in([value], _is_agent_or_recipe))


def _with_agents(arguments: dict[Any, Any], agent_for: Callable[[Any], Any]) -> dict[Any, Any]:
    """The arguments, with each agent replaced by `agent_for(agent)`. Other arguments are not copied."""
    holding = {k: v for k, v in arguments.items() if holds_agents(v)}
    return arguments | copied(holding, agent_for)  # type: ignore[no-any-return]


def recipe_of(agent: Any, level: int = 0, holders: tuple[int, ...] = ()) -> Recipe:
    """The agent's recipe with a recipe in the place of each agent inside, so that no play can change it.

    It leaves out the settings up to this `level`, and whatever the agent has assigned inside itself.
    """
    recipe: Recipe = agent._recipe.above(level)
    arguments = {name: value for name, value in recipe.arguments.items() if name != "seed"}
    holders = (*holders, id(agent))

    def inside(value: Any) -> Any:
        is_inside = has_recipe(value) and id(value) not in holders  # an agent may know its wrapper
        return recipe_of(value, level + 1, holders) if is_inside else value

    arguments, settings = _with_agents(arguments, inside), _with_agents(recipe.settings, inside)
    built = (inside(each) if id(each) not in holders else Recipe(None, {}) for each in built_inside(agent))
    return Recipe(recipe.cls, arguments, settings, recipe.converted, tuple(map(agent._for_successor, built)))


def fresh(arguments: Any, holder: Any, seed: int | None, horizon: int | None = None) -> Any:
    """A copy of the arguments, in which each agent is built anew. A network, a file or the like is shared.

    `holder` is the class that will get the arguments. It decides how the new agents' seeds follow from
    `seed`.
    """
    return copied(arguments, _renewing(holder, seed, horizon))


def _renewing(holder: Any, seed: int | None, horizon: int | None) -> Callable[[Any], Any]:
    """A function that turns an agent or a recipe into a new agent. Each call uses another seed."""
    seeds = seeds_inside(holder, seed)

    def renewed(value: Any) -> Any:
        if has_recipe(value):
            value = recipe_of(value)
        if isinstance(value, Recipe):
            return value.build(next(seeds), horizon)
        if is_agent(value):
            value = copy.deepcopy(value)
            if hasattr(value, "reset"):
                value.reset(next(seeds))
        return value

    return renewed


def with_new_agents(factory: Any, seed: int | None, horizon: int | None) -> Any:
    """If the factory is a `functools.partial` that holds agents, a copy of it that holds new agents.

    Those are told `horizon`, if it is given.
    """
    if not (isinstance(factory, functools.partial) and isinstance(factory.func, type)):
        return factory
    renewed = _renewing(factory.func, seed, horizon)
    arguments = _with_agents({POSITIONAL: factory.args} | factory.keywords, renewed)
    return as_partial(factory.func, arguments)


def as_partial(factory: Callable[..., _Built], arguments: dict[str, Any]) -> "functools.partial[_Built]":
    named = {name: value for name, value in arguments.items() if name != POSITIONAL}
    return functools.partial(factory, *arguments.get(POSITIONAL, ()), **named)


def create(factory: Callable[..., _Built], arguments: dict[str, Any], **offered: Any) -> _Built:
    """Call `factory` with `arguments`. Add each of `offered` that it accepts and that `arguments` lacks."""
    whole = as_partial(factory, arguments)
    return whole(**{k: v for k, v in offered.items() if k not in arguments and _checks.accepts(whole, k)})


def converted_by(agent: Any, arguments: dict[str, Any]) -> frozenset[str]:
    """The names of the arguments that the constructor has changed, and kept under the same name.

    An argument of None does not count, and nor does text that was replaced by other text.
    """
    parameters = _checks.parameters(type(agent))
    given = {
        name: each.default for name, each in parameters.items() if each.default is not each.empty
    } | arguments
    pairs = ((name, given[name], vars(agent)[name]) for name in given.keys() & vars(agent).keys())
    return frozenset(
        name
        for name, value, kept in pairs
        if not (value is None or type(value) is type(kept) is str or holds_agents(value) or same(value, kept))
    )


@functools.lru_cache(maxsize=256)
def _positional_names(cls: type) -> tuple[str, ...]:
    """The names of the constructor's positional parameters, including those that it passes on to a base."""
    names: list[str] = []
    for constructor in filter(None, (as_written(base).get("__init__") for base in cls.__mro__[:-1])):
        found = list(inspect.signature(constructor).parameters.values())[1:]
        kinds = {each.kind.name for each in found}
        if "POSITIONAL_ONLY" in kinds:
            return ()
        names += [each.name for each in found if each.kind < each.VAR_POSITIONAL and each.name not in names]
        if not kinds >= {"VAR_POSITIONAL", "VAR_KEYWORD"}:
            break
    return tuple(names)
