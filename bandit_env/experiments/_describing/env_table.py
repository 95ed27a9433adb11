"""The `[env]` table of an experiment."""

import contextlib
import copy
import functools
import hashlib
import statistics
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec, load_env_creator
from gymnasium.utils import EzPickle

from bandit_env import _checks, _limits, envs, theory
from bandit_env._checks import InputError
from bandit_env._engine.streams import uniforms
from bandit_env._fingerprint.origins import origin_of, package_of
from bandit_env._formulas.state import NotCompilable, State, fields, same
from bandit_env._policy.families import FAMILIES
from bandit_env.envs import BanditEnv, EmpiricalBandit, RewardTable, _testbed
from bandit_env.envs._base import Floats, RecordedBandit
from bandit_env.envs._parametric import ParametricBandit
from bandit_env.envs._promises import try_promises
from bandit_env.experiments._describing import arguments as _arguments
from bandit_env.experiments._describing.own_code import OwnCode, running

ENVIRONMENTS = {
    f"{name}-v0": getattr(envs, name) for name in envs.__all__ if f"{name}-v0" in gymnasium.registry
} | {"TenArmedTestbed-v0": envs.GaussianBandit}


def _spec(name: Any, load: Callable[[str, str], Any]) -> tuple[str, EnvSpec]:
    if callable(name):
        return _arguments.written(name), EnvSpec("Custom-v0", name)
    module, _, bare = _checks.text("id", name).rpartition(":")
    if module in ("", "bandit_env"):
        for known in ENVIRONMENTS:
            if _checks.plain(bare) in (_checks.plain(known), _checks.plain(known.removesuffix("-v0"))):
                return known, gymnasium.spec(known)
    else:
        load(module, "id")
    if bare not in gymnasium.registry:
        others = [key for key, spec in gymnasium.registry.items() if _may_be_a_bandit(spec)]
        raise _checks.unknown("environment", bare, [*ENVIRONMENTS, *others], "id")
    return name, gymnasium.spec(bare)


def _may_be_a_bandit(spec: EnvSpec) -> bool:
    """Whether it is ours or the user's. Gymnasium and other libraries register hundreds that are not."""
    point = spec.entry_point
    module = point.partition(":")[0] if isinstance(point, str) else getattr(point, "__module__", None)
    return package_of(module) != "gymnasium" and origin_of(package_of(module)) != "installed"


def _compiled_form(env: Any, name: str) -> State:
    if not isinstance(env.unwrapped, BanditEnv):
        raise NotCompilable(f"the environment {name} is no BanditEnv")
    while env is not env.unwrapped:
        if type(env) not in (gymnasium.wrappers.TimeLimit, gymnasium.wrappers.OrderEnforcing):
            raise NotCompilable(f"the environment is wrapped in {type(env).__name__}")
        env = env.env
    try_promises(env, arms := env.compiled_form())
    return arms


class EnvTable:
    """An environment, checked, and what an experiment needs to know of it."""

    def __init__(self, table: Any, horizon: int, load: Callable[[str, str], Any]) -> None:
        given = {"id": table} if isinstance(table, str) or callable(table) else _arguments.table("env", table)
        if "id" not in given:
            mistyped = next((key for key in given if _checks.plain(str(key)) in ("id", "type", "name")), None)
            raise InputError(f"env needs the key 'id', one of {', '.join(ENVIRONMENTS)}", mistyped)
        self._horizon = horizon
        self.for_horizon = functools.partial(EnvTable, dict(given), load=load)
        self._written_id, spec = _spec(named := given.pop("id"), load)
        self.id = _arguments.name_of(named) if callable(named) else self._written_id  # for messages
        if "max_episode_steps" in given:
            raise InputError(
                "the experiment's horizon sets max_episode_steps: remove it", "max_episode_steps"
            )
        with _arguments.users_code(f"making {self.id}"):
            creator: Any = load_env_creator(point) if isinstance(point := spec.entry_point, str) else point
            cls = envs.GaussianBandit if creator is _testbed.single else creator
            _arguments.check_keys(given, _checks.parameters(cls), self.id)
            self.arguments = _arguments.with_defaults(cls, given, supplied=spec.kwargs)
            self.creator, self._spec = creator, spec
            self.make: Callable[[], gymnasium.Env[Any, Any]]
            if cls in ENVIRONMENTS.values() and not spec.additional_wrappers:
                env = creator(**spec.kwargs | given)
                self.make = functools.partial(copy.copy, env)  # its data travels with it, to workers too
            else:
                spec = copy.copy(spec)
                spec.entry_point = creator
                options: dict[str, Any] = {"max_episode_steps": horizon, "disable_env_checker": True}
                self.make = functools.partial(gymnasium.make, spec, **options, **given)
                with running([self._code()]):
                    env = self.make()
                if isinstance(env.unwrapped, RecordedBandit) and not isinstance(env.unwrapped, EzPickle):
                    self.make = functools.partial(copy.deepcopy, env)  # its file is read only once
        self.env: Any = env  # with its wrappers
        if not isinstance(env.action_space, gymnasium.spaces.Discrete) or env.action_space.start:
            raise InputError(f"{self.id} is no bandit: its actions must be Discrete and start at 0", "id")
        self.n_arms = _checks.integer("the number of arms", int(env.action_space.n), high=_limits.ARMS)
        if isinstance(env.unwrapped, RewardTable) and horizon > (rows := len(env.unwrapped.rewards)):
            raise InputError(f"the horizon is {horizon:,}, but the table has only {rows:,} rows")
        self.compiled_form  # noqa: B018 (it refuses false statements about the rewards, before any work)

    @property
    def built_in(self) -> bool:
        return type(self.env) in ENVIRONMENTS.values()

    @property
    def random_means(self) -> bool:
        return draws_means(self.env.unwrapped)

    @functools.cached_property
    def compiled_form(self) -> State | NotCompilable:
        """The arms as the engine gets them, or why it cannot."""
        try:
            with running([self._code()]):
                arms = _compiled_form(self.env, self.id)
                if not (self.built_in or self._is_always(arms)):
                    raise NotCompilable(f"each {self.id} is built with other means or parameters")
                return arms
        except NotCompilable as reason:
            return reason

    def _is_always(self, arms: State) -> bool:
        """Whether one environment can stand for those of all repetitions."""
        with contextlib.closing(self.make()) as env:
            other = env.unwrapped.compiled_form()  # type: ignore[attr-defined]
        if self.random_means:
            other.means = arms.means
        ours, theirs = fields(arms), fields(other)
        numeric = (name for name, value in ours.items() if isinstance(value, int | float | np.ndarray))
        return all(same(ours[name], theirs.get(name)) for name in numeric)

    def fact(self, name: str) -> Any:
        return getattr(self.env.unwrapped, name, None)

    def facts_for_agents(self) -> dict[str, Any]:
        """The scale and the family of the rewards, where the environment states them."""
        sigma, family = self.fact("sigma"), self.fact("family")
        return {
            "sigma": sigma if sigma is None or np.isscalar(sigma) else float(np.max(sigma)),
            "family": family if isinstance(family, str) and family in FAMILIES else None,
        }

    def table(self) -> dict[str, Any]:
        filled: dict[str, Any] = {}
        if self.built_in and isinstance(self.env, ParametricBandit):
            law = self.env._law_of_means
            filled = {"n_arms": self.n_arms} | law if law else {"means": self.env.means}
        return dict(_arguments.written({"id": self._written_id} | self.arguments | filled))

    def identity(self) -> str:
        """What decides the rewards. For a data file, that is its numbers and not its name.

        Of the user's own environment it holds only the arguments and the text. `fingerprint` has the rest.
        """
        if not self.built_in:
            return _arguments.digest([self.table(), _arguments.source_of(self.creator)])
        return self._digest_of_numbers(self.env)

    def _code(self) -> OwnCode:
        registered = [self._spec.kwargs, self._spec.additional_wrappers]
        return OwnCode(self.creator, [*registered, *_arguments.objects_in(self.arguments)])

    def own_code(self) -> OwnCode | None:
        return None if self.built_in else self._code()

    def fingerprint(self) -> str | None:
        """A hash of all that the user's own environment reaches now, and of how it is registered."""
        if not (code := self.own_code()):
            return None
        inner = self.env.unwrapped
        data = self._digest_of_numbers(inner) if isinstance(inner, EmpiricalBandit | RewardTable) else None
        return _arguments.digest([_arguments.without_hashes(self.table()), code.fingerprint(), data])

    def _digest_of_numbers(self, env: Any) -> str:
        arrays: list[Any]
        if isinstance(env, ParametricBandit):
            arrays = [
                np.append(self.n_arms, env.sigma if env.sigma is not None else []),
                next(iter(env._law_of_means.values()), env.means),
                [self.random_means + ("mean_normal" in env._law_of_means)],
            ]
            arrays += [[change["step"], *change["means"]] for change in env.changes]
            arrays += [[env.random_walk]] * bool(env.random_walk)
        else:
            arrays = list(env._records[1:]) if isinstance(env, EmpiricalBandit) else [env.rewards]
        hashes = [hashlib.sha256(np.ascontiguousarray(array, "<f8").data).hexdigest() for array in arrays]
        return _arguments.digest([type(env).__name__, self.n_arms, hashes])

    def arms(self, seed: int) -> dict[str, Any]:
        """The arms, as `Results` describes them."""
        ours = isinstance(self.env.unwrapped, BanditEnv)
        steady = isinstance(self.compiled_form, State) and not self.compiled_form.changes
        steps = self.fact("_change_steps") if isinstance(self.env.unwrapped, ParametricBandit) else []
        return {
            "arm_names": list(self.fact("arm_names") if ours else map(str, range(self.n_arms))),
            "arm_means": list(map(float, self.fact("means"))) if steady and not self.random_means else None,
            "lai_robbins": self._lai_robbins(seed) if steady else None,
            "changes": [int(step) for step in steps if step <= self._horizon],
        }

    def _lai_robbins(self, seed: int) -> float | None:
        if not (family := self.facts_for_agents()["family"]):
            return None
        sigma = self.fact("sigma") if family == "gaussian" else None
        count = 1 + 3000 // self.n_arms if self.random_means else 1
        instances = means_of(self.env.unwrapped, seed, range(count))
        constant = statistics.median(
            theory.lai_robbins_constant(each, sigma, family=family) for each in instances
        )
        return constant if constant < 1e300 else None


def draws_means(env: Any) -> bool:
    """Whether each repetition has means of its own."""
    return isinstance(env, ParametricBandit) and bool(env._law_of_means)


def means_of(env: BanditEnv, seed: int, repetitions: range) -> Floats:
    """The arms' means in each repetition. They are the same for every agent."""
    if isinstance(env, ParametricBandit) and env._law_of_means:
        return env._spread(uniforms(seed, repetitions, env.n_arms))
    return np.broadcast_to(env.means, (len(repetitions), env.n_arms))
