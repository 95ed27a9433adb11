"""The keys of an agent's table that put a wrapper around it: `forgetting`, `doubling` and `feedback`."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env.agents import Agent
from bandit_env.experiments._describing import arguments as _arguments
from bandit_env.wrappers import (
    Discounted,
    DoublingTrick,
    NoRestartDoublingTrick,
    RestartOnChange,
    Schedule,
    SlidingWindow,
)
from bandit_env.wrappers._doubling import HORIZON_RULES
from bandit_env.wrappers._exploration import without_warning
from bandit_env.wrappers._schedules import KINDS
from bandit_env.wrappers._timing import Timing

FORGETTING: dict[str, Callable[..., Agent]] = {
    "window": SlidingWindow,
    "discount": Discounted,
    "detector": RestartOnChange,
}
SUPPLIED = ("agent", "n_arms", "horizon", "seed")


def _schedule_from(given: dict[str, Any], of: str, other_keys: Collection[str] = ()) -> Schedule:
    schedule = given.pop("schedule", "custom" if "terms" in given else None)
    if isinstance(schedule, list):
        schedule, given["terms"] = "custom", schedule
    if schedule is None:
        _arguments.check_keys(given, ["t0", "a", "b", "step", "schedule", *other_keys], of)
        raise InputError(f"{of} needs the key 'schedule', one of {', '.join(KINDS)}")
    if isinstance(schedule, Schedule):
        _arguments.check_keys(given, ["schedule", *other_keys], of)
        return schedule
    kind = KINDS[name := _checks.choice("schedule", schedule, KINDS)]
    _arguments.check_keys(given, [*_checks.parameters(kind), "schedule", *other_keys], f"the {name} schedule")
    return kind(**_arguments.with_defaults(kind, given, supplied=()))


def _schedule_table(schedule: Schedule) -> dict[str, Any]:
    names = [name for name, kind in KINDS.items() if type(schedule) is kind]
    return {"schedule": names[0]} | vars(schedule) if names else {"schedule": schedule}


def _schedule_label(schedule: Schedule) -> str:
    kind, *numbers = _schedule_table(schedule).values()
    shown = ", ".join(f"{each:.10g}" for each in numbers if isinstance(each, int | float) and each < 1e300)
    return f"{kind}({shown})" if shown else "custom schedule"


class Doubling(NamedTuple):
    schedule: Schedule
    restart: bool = True
    horizon_rule: str = "segment"
    random_phase: bool = False

    @classmethod
    def from_table(cls, table: Any) -> "Doubling":
        given = (
            {"schedule": table} if isinstance(table, str | Schedule) else _arguments.table("doubling", table)
        )
        restart = _checks.flag("restart", given.pop("restart", True))
        rule = _checks.choice("horizon_rule", given.pop("horizon_rule", "segment"), HORIZON_RULES)
        random_phase = _checks.flag("random_phase", given.pop("random_phase", False))
        return cls(_schedule_from(given, "doubling", cls._fields[1:]), restart, rule, random_phase)

    def around(self, factory: Callable[..., Agent], n_arms: int, seed: int) -> DoublingTrick:
        trick = DoublingTrick if self.restart else NoRestartDoublingTrick
        with without_warning():
            return trick(
                factory, n_arms, self.schedule, self.horizon_rule, random_phase=self.random_phase, seed=seed
            )

    def table(self) -> dict[str, Any]:
        table = _schedule_table(self.schedule) | {"restart": self.restart, "horizon_rule": self.horizon_rule}
        return table | {"random_phase": True} if self.random_phase else table  # stored runs lack the key

    def label(self) -> str:
        name = _schedule_label(self.schedule) + " random phase" * self.random_phase
        return name + " cumulative" * (self.horizon_rule != "segment") + " no restart" * (not self.restart)


class Forgetting(NamedTuple):
    wrapper: Callable[..., Agent]
    arguments: dict[str, Any]

    @classmethod
    def from_table(cls, table: Any) -> "Forgetting | None":
        """None for an empty table."""
        if not (given := _arguments.table("forgetting", table)):
            return None
        keys = {
            kind: [name for name in _checks.parameters(wrapper) if name not in SUPPLIED]
            for kind, wrapper in FORGETTING.items()
        }
        if len(kinds := [key for key in given if key in FORGETTING]) != 1:
            _arguments.check_keys(given, [name for each in keys.values() for name in each], "forgetting")
            raise InputError(
                "forgetting takes exactly one of the keys window, discount and detector, as in "
                '{ window = 200 }, { discount = 0.99 } or { detector = "glr" }'
            )
        _arguments.check_keys(given, keys[kinds[0]], f"forgetting with a {kinds[0]}")
        return cls(FORGETTING[kinds[0]], {kinds[0]: given[kinds[0]]} | given)

    def label(self) -> str:
        return " ".join(f"{name}={value}" for name, value in self.arguments.items())


def timing_from(table: Any) -> Timing:
    given = _arguments.table("feedback", table)
    _arguments.check_keys(given, Timing._fields, "feedback")
    if isinstance(given.get("batch"), Mapping):
        with _checks.within("batch"):
            given["batch"] = _schedule_from(dict(given["batch"]), "batch")
    return Timing.checked(**given)


def timing_table(timing: Timing) -> dict[str, Any]:
    batch = _schedule_table(timing.batch) if isinstance(timing.batch, Schedule) else timing.batch
    return timing._asdict() | {"batch": batch}


def timing_label(timing: Timing) -> str:
    batch, parts = timing.batch, []
    if isinstance(batch, tuple):
        parts.append(f"{len(batch)} batch ends")
    elif batch != 1:
        parts.append(f"batch={batch if isinstance(batch, int) else _schedule_label(batch)}")
    if timing.delay:
        parts.append(f"{'mean ' * timing.is_random}delay={timing.mean_delay:.15g}")
    return " ".join(parts + ["pending=count"] * (timing.pending == "count")) if parts else "prompt"
