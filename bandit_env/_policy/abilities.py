"""One record of what an agent can do. Wrappers, the engine and `advise` ask nothing else."""

import dataclasses
from typing import Any

from bandit_env import _checks
from bandit_env._formulas.binding import overridden
from bandit_env._formulas.state import Formula
from bandit_env._policy.protocol import STEPS
from bandit_env._reach import OutOfReach

_OWN_UPDATE = "it has an update of its own, which takes one reward at a time"


@dataclasses.dataclass(frozen=True)
class Abilities:
    """What an agent can do. A field of text says why it cannot do something, and is None if it can."""

    name: str  # of the policy, inside any wrappers
    overrides: tuple[str, ...]  # which of act, update, indices and probabilities a user has written
    not_compiled: str | None
    refuses_history: str | None  # why it cannot be handed the observations of another agent
    needs_order: str | None  # why each arm's totals do not tell it all that the rewards would
    cannot_forget: str | None  # why it cannot play on totals that are cut back
    cannot_count: str | None  # why it cannot count the pulls whose rewards are awaited
    cannot_discount: str | None = None  # why those totals cannot be shrunk to fractions either
    counts_down: bool = False  # whether it uses the steps left
    explores_by_power: bool = False  # whether its exploration grows as a power of its horizon
    longest_horizon: int | None = None
    instead: str | None = None  # what to use past that horizon
    family: str | None = None  # of the rewards that it assumes, if it says
    sigma: float | None = None

    # The rest describes the formulas of a RuleAgent.
    carried: tuple[str, ...] = ()  # the fields that hold all that it has learned, unless Python code does
    masks: bool = False  # whether `choose` honours a mask
    takes_sums: bool = False  # whether it may be handed the sum of an arm's rewards in place of each
    frozen: bool = False  # whether its `distribution` holds for every step until the next reward
    takes_turns: bool = False  # whether it goes round a fixed set of arms until the next reward
    counts_anew: bool = False  # whether its step starts again at each guess of a trick without restarts
    drift: str | None = None
    leap: Formula | None = None  # the accelerator or the static method by which it skips steps
    races: bool = False  # whether it may race on arms whose rewards are nearly all 0

    def check_forgets(self, how: str) -> None:
        """Refuse the policy if it cannot forget in the way `how`: "window", "discount" or "detector"."""
        if self.needs_order and self.cannot_forget is None:
            raise _checks.InputError(
                f"a {how} needs a policy that uses only each arm's totals, and {self.name} does not: "
                f"{self.needs_order}",
                "agent",
            )
        if reason := self.cannot_forget or (how == "discount" and self.cannot_discount):
            raise OutOfReach(f"a {how} cannot take {self.name}: {reason}", "agent")

    def check_restart(self, step: int, horizon: int) -> None:
        """Refuse a restart after `step` if its new `horizon` is longer than the policy can take."""
        if self.longest_horizon is not None and horizon > self.longest_horizon:
            raise OutOfReach(
                f"to go on after step {step:,}, the schedule needs a horizon of {_checks.shown(horizon)}, "
                f"above the limit of {self.longest_horizon:,} for this {self.name}. Use a schedule that "
                "stays within it" + f". Or use {self.instead}" * bool(self.instead),
                "schedule",
            )


def stated_by(agent: Any) -> Abilities:
    """The abilities that can be read from the public attributes of any object with `act` and `update`."""
    name, refusal = type(agent).__name__, getattr(agent, "refuses_history", None)
    overrides = tuple(overridden(agent, (*STEPS, "probabilities")))
    return Abilities(
        name,
        overrides,
        not_compiled=f"{name} is neither a RuleAgent nor an IndexAgent",
        refuses_history=refusal,
        needs_order=refusal or _OWN_UPDATE,
        cannot_forget="it is no RuleAgent",
        cannot_count=f"{name} is no index policy",
        counts_down=bool(getattr(agent, "counts_down", False)),
        explores_by_power=bool(getattr(agent, "explores_by_power", False)),
        longest_horizon=getattr(agent, "longest_horizon", None),
        family=getattr(agent, "family", None),
        sigma=getattr(agent, "sigma", None),
    )


def replaced_steps(stated: Abilities) -> str | None:
    """The reason not to compile an agent, if its class overrides `act`, `update` or `indices`."""
    replaced = [name for name in STEPS if name in stated.overrides]
    return f"{stated.name} overrides {' and '.join(replaced)}" if replaced else None


def wrapped(stated: Abilities, inner: Abilities, inner_name: str) -> Abilities:
    """The abilities of a wrapper: those of the agent inside, less what the wrapper's own methods prevent."""
    own_update = "update" in stated.overrides
    inherited = inner.needs_order and f"it plays {inner_name}, and {inner.needs_order}"
    return dataclasses.replace(
        inner,
        overrides=stated.overrides,
        not_compiled=replaced_steps(stated) or inner.not_compiled,
        refuses_history=stated.refuses_history,
        explores_by_power=stated.explores_by_power or inner.explores_by_power,
        needs_order=stated.needs_order if own_update else inherited or stated.refuses_history,
        cannot_forget=f"it is in a wrapper. Put the {stated.name} outside",
        cannot_count=f"{stated.name} has an update of its own" if own_update else inner.cannot_count,
        carried=(),
    )
