"""Policies written as plain functions on named state. They run in Python and compiled alike."""

import contextlib
import dataclasses
import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._formulas import binding
from bandit_env._formulas.state import NotCompilable, State
from bandit_env._policy import assigning, masks, stateful
from bandit_env._policy.abilities import Abilities, replaced_steps, stated_by
from bandit_env._policy.agent import Arm, Reward, check_takes_totals, checked_reward
from bandit_env._policy.attributes import restore
from bandit_env._policy.bulk import (
    ByArm,
    Floats,
    Mask,
    checked_history,
    checked_mask,
    checked_totals,
    warn_if_a_mask,
)
from bandit_env._policy.class_formulas import flag, formulas_of
from bandit_env._policy.derived import Derived
from bandit_env._policy.own_act import warn_of_own_act
from bandit_env._policy.own_constructor import derived_by_constructor
from bandit_env._policy.plan import Plan, Stage
from bandit_env._policy.protocol import SLOTS, TOTALS, PolicyState, observe
from bandit_env._policy.stateful import LARGEST_HORIZON, formula_horizon, knowledge_of, known_horizon
from bandit_env._policy.tuning import Tunable
from bandit_env._unpickling import writable

__all__ = ["LARGEST_HORIZON", "RuleAgent", "formula_horizon", "known_horizon", "means_of"]

# With this many arms, built-in formulas are compiled once `act` has looked at so many arms in Python.
_MANY_ARMS, _ARMS_BEFORE_COMPILING = 100, 100_000
_FEWEST_ACTS_BEFORE_COMPILING = 10  # since a state that is replaced sooner is not worth packing


def means_of(totals: ArrayLike, pulls: NDArray[Any]) -> NDArray[np.float64]:
    return np.asarray(np.divide(totals, np.where(pulls > 0, pulls, np.nan)))


def _first_state(agent: "RuleAgent") -> State:
    """Build the state. That waits for its first use, so that a subclass can finish its constructor first."""
    with agent._atomic:
        if "_state" not in vars(agent):
            agent._start_from(writable(vars(agent).get("_unpickled", {})))
            vars(agent).pop("_unpickled", None)
        return agent._state


class RuleAgent(Tunable):
    """The base of policies that run compiled, yours included. A subclass writes plain static methods.

    - `choose(state, t, rng)` returns the arm to pull at step t, which is the step after t - 1 rewards.
    - `learn(state, arm, reward, t)`, if there is one, is called just before the totals take in a reward.
    - `distribution(state, t)`, if there is one, fills `state.chances` with the probability of each arm.

    `state.totals` and `state.pulls` are arrays of each arm's reward sum and number of rewards.
    `state.horizon` is infinite if the agent has no horizon. `initial_state` and `scratch` declare more.
    Further parameters of the methods are read by name from the agent's attributes, except that one
    named `mask` is True for each arm that may be played. docs/extending.md says
    what compiles, and docs/internals/leaping.md how `hold` and `leap` let the engine skip steps.

    The clock counts rewards, not calls of `act`, so rewards may come late and in any order.

    >>> from bandit_env.agents import best_of
    >>> class Noisy(RuleAgent):
    ...     @staticmethod
    ...     def choose(state, t, rng):
    ...         return best_of(rng.beta(1 + state.totals, 1 + state.pulls - state.totals), rng)
    >>> agent = Noisy(n_arms=2, seed=0)
    >>> for _ in range(50):
    ...     agent.update(1, 1.0)
    >>> agent.act(), agent.state.pulls
    (1, array([ 0., 50.]))

    Attributes:
        counts_down: True if the policy uses the steps left, `horizon - t + 1`, and not the horizon as a size.
        state_as_lists: True if the formulas only index and loop, which Python does faster on lists.
    """

    counts_down: ClassVar[bool] = False
    state_as_lists: ClassVar[bool] = False
    state: Any = Derived(lambda agent: agent._state)
    _state: State = Derived(_first_state)  # type: ignore[assignment]
    _watched: tuple[tuple[str, Any], ...] = ()  # parameters that can change unannounced, and their values
    _forgotten_by = ""  # the kind of wrapper that edits its totals, which limits what can be assigned
    _acts_before_compiling = 0  # it is 0 if the formulas are compiled already, or are to stay in Python
    _counts_anew: ClassVar[bool] = False  # see `Abilities`
    _RATES: ClassVar[frozenset[str]] = frozenset()  # parameters from which nothing in the state is derived
    _slots: ClassVar[dict[str, binding.Slot]] = SLOTS

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        for name, slot in cls._slots.items():
            binding.make_static(cls, name, slot.given)
        if not binding.static_method(cls, "choose") and callable(vars(cls).get("choose")):
            raise InputError(f"{cls.__name__}.choose must be a static method that takes state, t and rng")
        own = [vars(cls)[name] for name in ("choose", "learn") if name in vars(cls)]
        if len({isinstance(each, staticmethod) for each in own}) > 1:
            raise InputError(f"{cls.__name__}.learn must be a static method, as choose is")
        formulas_of(cls)

    def __init__(self, n_arms: int, horizon: int | None = None, *, seed: int | None = None) -> None:
        is_seed = horizon is not None and seed is None and horizon == self._recipe.arguments.get("seed")
        if is_seed and not _checks.accepts(type(self), "horizon"):
            raise InputError(f"{type(self).__name__} passes its seed on as the horizon. Write seed=seed")
        super().__init__(n_arms, seed, horizon=horizon)

    def initial_state(self) -> dict[str, Any]:
        """What the policy remembers beside the totals: numbers and arrays by name, as they start."""
        return {}

    def scratch(self) -> dict[str, Any]:
        """Working space, declared as in `initial_state`. It is not saved, and may be cleared at any step."""
        return {}

    def act(self, observation: Any = None, mask: ByArm | None = None) -> int:
        with self._atomic:
            if observation is not None:
                warn_if_a_mask(observation, self.n_arms)
            if self._acts_before_compiling:
                self._compile_if_due()
            state = self._fresh_state() if self._watched else self._state
            if mask is not None and not (available := checked_mask(mask, self.n_arms)).all():
                return self._choose_among(available)
            arm: int = state.choose(state, state.seen + 1, self.rng)
            return arm

    def update(self, arm: Arm, reward: Reward) -> None:
        with self._atomic:
            state = self._fresh_state() if self._watched else self._state
            low, high = self.reward_range
            if not (type(arm) is int and 0 <= arm < self.n_arms):  # the usual values are spared two calls
                arm = _checks.arm_number(arm, self.n_arms)
            if not (type(reward) is float and low <= reward <= high and -1e290 < reward < 1e290):
                reward = checked_reward(self, reward)
            observe(state, arm, 1.0, reward)

    def update_many(self, arms: ArrayLike, rewards: ArrayLike) -> None:
        with self._atomic:
            if self._abilities().needs_order:
                super().update_many(arms, rewards)
            else:
                pulled, values = checked_history(arms, rewards, self.n_arms, self.reward_range)
                self._add(*(np.bincount(pulled, weights, self.n_arms) for weights in (None, values)))

    def add_totals(self, pulls: ByArm, totals: ByArm) -> None:
        with self._atomic:
            check_takes_totals(self)
            self._add(*checked_totals(self, pulls, totals))

    def probabilities(self, mask: ByArm | None = None) -> Floats:
        """The probability with which `act`, given the same mask, would now give each arm."""
        with self._atomic:
            available = np.ones(self.n_arms, bool) if mask is None else checked_mask(mask, self.n_arms)
            warn_of_own_act(self)
            return self._chances(available)

    @property
    def pulls(self) -> NDArray[Any]:
        """How many rewards each arm has given. Under a discount these are fractions."""
        with self._atomic:
            counts = np.array(self._state.pulls)
        return counts if (counts % 1).any() else counts.astype(np.int64)

    @property
    def means(self) -> NDArray[np.float64]:
        """The mean reward of each arm, or NaN where it has given none."""
        with self._atomic:
            return means_of(self._state.totals, self.pulls)

    def compiled_form(self) -> Plan:
        able = self._abilities()
        if able.not_compiled:
            raise NotCompilable(able.not_compiled)
        if type(self._state) is not PolicyState:  # it lives in a row already, which the engine cannot pack
            self._start_from(knowledge_of(self._state))
        return Plan(lambda: iter([Stage(self._state, math.inf)]), able, int(self._fresh_state().seen))

    def get_state(self) -> dict[str, Any]:
        with self._atomic:
            saved, attributes = stateful.to_saved(self._state), super().get_state()
        rebuilt = "_state", "_watched", "_acts_before_compiling"
        return {name: value for name, value in attributes.items() if name not in rebuilt} | saved

    def set_state(self, state: dict[str, Any]) -> None:
        with self._atomic:
            super().set_state({name: value for name, value in state.items() if name not in stateful.SAVED})
            self._start_from(stateful.from_saved(state, self._new_state()))

    def _attributes(self) -> dict[str, Any]:
        attributes = super()._attributes()
        if attributes.pop("_state", None):  # its formulas are generated, and so cannot be pickled
            attributes["_unpickled"] = knowledge_of(self._state)
        return attributes

    def __repr__(self) -> str:
        with self._atomic:
            pulls, means = (
                np.array2string(row, precision=3, threshold=12, max_line_width=999)
                for row in (self.pulls, self.means)
            )
            return f"<{super().__repr__()} pulls={pulls} means={means}>"

    def _abilities(self) -> Abilities:
        stated, rule = stated_by(self), formulas_of(type(self))
        declares = type(self).initial_state is not RuleAgent.initial_state
        lasting, learn = self._state._lasting if declares else TOTALS, rule.written.get("learn")
        if stated.refuses_history or "update" in stated.overrides:
            needs_order = stated.needs_order
        elif learn and lasting != TOTALS:
            needs_order = "its learn keeps state of its own, from one reward at a time"
        elif learn and not binding.is_built_in(learn) and stateful.learn_edits_totals(self):
            needs_order = "its learn edits the totals, from one reward at a time"
        else:
            needs_order = None
        is_kept_up = not learn or "revise" in rule.written  # when something else edits its totals
        has_no_memory = lasting == TOTALS and not stated.refuses_history
        takes_sums = not learn or (has_no_memory and is_kept_up)
        return dataclasses.replace(
            stated,
            not_compiled=(replaced := replaced_steps(stated)),
            needs_order=needs_order,
            cannot_forget=None
            if is_kept_up or needs_order
            else "it has learn, so it also needs revise in order to forget",
            carried=() if replaced else lasting if needs_order else TOTALS,
            masks="choose" in rule.masked,
            takes_sums=takes_sums,
            frozen=takes_sums and has_no_memory and "distribution" in rule.written,
            counts_anew=self._counts_anew,
            takes_turns=bool(flag(self, "takes_turns")),
            leap=rule.written.get("leap", rule.formulas["leap"]),
        )

    # The state

    def _new_state(self) -> State:
        return stateful.new_state(self)

    def _parameters(self) -> dict[str, Any]:
        """The values of the attributes that the formulas take as parameters."""
        defaults = formulas_of(type(self)).parameters
        return {name: binding.parameter(self, name, each) for name, each in defaults.items()}

    def _start_from(self, knowledge: dict[str, Any]) -> None:
        """Replace the state by a new one that has these fields."""
        state = self._new_state()
        for name, value in knowledge.items():
            is_view = isinstance(value, np.ndarray) and isinstance(getattr(state, name, None), list)
            setattr(state, name, value.tolist() if is_view else value)  # a compiled state has only arrays
        self._state, self._watched = state, stateful.unguarded_parameters(self)
        if self.n_arms >= _MANY_ARMS:
            acts = _ARMS_BEFORE_COMPILING // self.n_arms
            self._acts_before_compiling = max(acts, _FEWEST_ACTS_BEFORE_COMPILING)

    def _fresh_state(self) -> State:
        """The state, built again first if a user has edited a parameter in place, or on the class."""
        for name, value in self._watched:
            if type(now := getattr(self, name)) is not type(value) or now != value:
                self._start_from(knowledge_of(self._state))
                break
        return self._state

    def _add(self, pulls: NDArray[Any], totals: NDArray[Any]) -> None:
        state = self._state
        sums = {"pulls": pulls + state.pulls, "totals": totals + state.totals}
        sums = {name: stateful.fitted(name, each, state) for name, each in sums.items()}
        self._start_from(knowledge_of(state) | sums | {"seen": state.seen + float(pulls.sum())})

    def _assign(self, changes: dict[str, Any]) -> None:
        cls = type(self)
        if changes.keys() <= self._RATES and assigning.reads_only_rates(cls):
            assigning.assign_rates(self, changes)
            return
        for name, value in changes.items():
            if callable(value) and name in formulas_of(cls).written:
                raise stateful.not_assignable(self, name)
        if "horizon" in changes:
            changes = changes | {"horizon": assigning.checked_horizon(cls, changes["horizon"])}
        state = self._state if vars(self).keys() & {"_state", "_unpickled"} else None
        before, horizon, reward_range = dict(vars(self)), self.horizon, self.reward_range
        try:
            derived = self._derived_by_constructor(changes)
            super()._assign(changes)
            vars(self).update(derived)
            is_read = any(assigning.is_read(cls, name) for name in changes)
            if derived or is_read or (state and assigning.is_outdated(self, state)):
                assigning.follow_parameters(self, state, horizon, reward_range)
        except BaseException:
            restore(self, before)
            raise

    def _derived_by_constructor(self, changes: dict[str, Any]) -> dict[str, Any]:
        return derived_by_constructor(self, changes)

    # Many arms

    def _compile_if_due(self) -> None:
        """Count a call of `act`, and compile the formulas when there have been enough calls to repay that.

        A user's own formulas stay in Python, since compiled code would miss a later change of a global
        variable.
        """
        self._acts_before_compiling -= 1
        if self._acts_before_compiling or self._forgotten_by or not stateful.has_only_built_in_formulas(self):
            return
        from bandit_env._engine.compiler import versions

        with contextlib.suppress(NotCompilable):  # Python pulls the same arms
            with versions.importing():
                from bandit_env._engine.many_arms import compiled_state
            self._state = compiled_state(self._new_state(), knowledge_of(self._state))

    # Masks

    def _choose_among(self, mask: Mask) -> int:
        state = self._state
        if not masks.honours_mask(self, "choose"):
            fewer = masks.on_arms(self, mask)
            return int(np.flatnonzero(mask)[fewer.choose(fewer, fewer.seen + 1, self.rng)])
        arm: int = masks.call_masked(state, mask, state.choose, self.rng)
        if not mask[arm]:
            raise InputError(f"{type(self).__name__}.choose takes a mask, but gave arm {arm}, outside it")
        return arm

    def _chances(self, mask: Mask) -> Floats:
        state = self._fresh_state()
        if not state.distribution:
            raise InputError(
                f"{type(self).__name__} does not state its probabilities. Give it the static method "
                "distribution(state, t), which fills state.chances"
            )
        if mask.all() or masks.honours_mask(self, "distribution"):
            masks.call_masked(state, mask, state.distribution)
            return np.array(state.chances)
        fewer, chances = masks.on_arms(self, mask), np.zeros(self.n_arms)
        fewer.distribution(fewer, fewer.seen + 1)
        chances[mask] = fewer.chances
        return chances
