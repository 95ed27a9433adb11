"""Counting the pulls and the regret of a vector environment, in any autoreset mode."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv

from bandit_env._checks import InputError
from bandit_env.envs._plain import listed, repeats
from bandit_env.rl import _stack
from bandit_env.rl._live_output import Output
from bandit_env.rl._regret_curves import NO_REGRET, RegretCurves, Totals


def _count(arms: Any, rewards: Any, gaps: Any, counts: Any) -> float:
    """Add each arm's pulls to `counts`, and those of best arms to its last cell. Return the reward sum."""
    total, best = 0.0, 0
    for i in range(len(arms)):
        counts[min(np.uint64(arms[i]), np.uint64(len(counts) - 1))] += 1  # no index can leave the array
        total += float(rewards[i])
        best += gaps[i] == 0
    counts[-1] += best
    return total


@functools.cache
def _compiled_count() -> Callable[..., float]:
    """As NumPy calls, counting would take a third as long as a whole native step."""
    import numba

    # Numba's own cache would lie inside the package, and has no checksum.
    signature = "float64(int64[::1], float64[::1], float64[::1], int64[::1])"
    return numba.njit(signature)(_count)  # type: ignore[no-any-return]


class _LastArm:
    """Listens to one environment of a sync vector, whose own wrappers may change its action."""

    arm = 0

    def stepped(self, env: Any, action: Any, result: Any) -> None:
        self.arm = int(action) - int(env.action_space.start)

    def began(self, env: Any, mask: Any) -> None:
        pass


class VectorTally(RegretCurves):
    def __init__(self, output: Output, envs: Any) -> None:
        bandits, core = _stack.bandit_in(envs), envs.unwrapped
        self._first_arm, n_arms = int(bandits.single_action_space.start), int(bandits.single_action_space.n)
        self._inside: list[_LastArm] = []
        self._hidden = False  # whether the wrappers inside an async vector change its actions
        if isinstance(core, SyncVectorEnv) and not _stack.is_plain(core) and bandits is core:
            n_arms = max(int(_stack.bandit_in(env).action_space.n) for env in core.envs)
            self._inside = [_LastArm() for _ in core.envs]
            for i, listener in enumerate(self._inside):
                core.envs[i] = _stack.probed(core.envs[i], listener)
        elif isinstance(core, AsyncVectorEnv) and not _stack.is_plain(core):
            n_arms = max([n_arms, *_stack.attributes(core, "n_arms")])
            self._hidden = any(core.call("has_wrapper_attr", "action"))
            core.set_attr("reports_arm", True)
        names = getattr(core, "arm_names", None)
        super().__init__(output, list(range(n_arms) if names is None else names), envs.num_envs)

        self._mode, self._native = (
            _stack.autoreset_mode(envs),
            not isinstance(core, SyncVectorEnv | AsyncVectorEnv),
        )
        self._counts = np.zeros(n_arms + 1, np.int64)
        self._regret = np.zeros(self.n_envs)  # in each environment's current episode
        self._earlier = 0.0  # in all the episodes before
        self._by_step: bool | None = None  # whether info["regret"] has only ever repeated the gap
        self._midway = np.ones(self.n_envs, bool)  # in an episode that began before the logger was put on
        self._idle = np.zeros(self.n_envs, bool)  # the next step is a reset, and no pull
        self.pulled = np.zeros(self.n_envs, bool)  # in the last step
        self._by_means = True  # until the environments give a gap
        self._means: Any = None  # as they were before the coming step
        self._steady = False  # whether the next step is a pull everywhere, with the usual info
        _compiled_count()

    def totals(self) -> Totals:
        *pulls, best_pulls = self._counts.tolist()
        return Totals(pulls, best_pulls, self._earlier + float(self._regret.sum(dtype=float)))

    def stepped(self, env: Any, action: Any, result: Any) -> float:
        """Count a step, and return the sum of its rewards."""
        _, rewards, terminated, truncated, info = result
        if self._steady and not (1 in truncated.tobytes() or 1 in terminated.tobytes()):  # any(), but faster
            try:
                total = _compiled_count()(action, rewards, info["gap"], self._counts)
            except TypeError:  # the arrays are not of the compiled types
                pass
            else:
                self._regret = info["regret"]
                return total
        return self._count_any_step(env, action, rewards, np.logical_or(terminated, truncated), info)

    def _count_any_step(self, env: Any, actions: Any, rewards: Any, done: Any, info: Any) -> float:
        if not isinstance(info, dict):
            raise InputError("the logger needs the info as a dict: put DictInfoToList outside it", "env")
        pulled, arms = ~self._idle, self._arms(actions, info)
        gaps, given = _field(info, "gap", done)
        if given.any() or "gap" in info:
            pulled, self._by_means = pulled & given, False
        elif pulled.any():
            gaps = self._gaps_by_means(env, arms, done)
        regret, given = _field(info, "regret", done)
        if self._by_step is None:
            self._by_step = not (self._native or _stack.innermost(env, "reports_arm"))
        self._by_step = self._by_step and bool(repeats(regret, gaps)[pulled & given].all())
        given &= not self._by_step
        self._regret = np.where(pulled, np.where(given, regret, self._regret + gaps), self._regret)
        self._earlier -= float((self._regret - gaps)[self._midway & pulled].sum())
        self._midway &= ~pulled
        self.pulled = pulled
        total = _compiled_count()(
            arms[pulled], np.asarray(rewards, float)[pulled], gaps[pulled], self._counts
        )
        self._idle = np.zeros(self.n_envs, bool)
        if done.any():
            self.end_episodes(int(done.sum()), float(self._regret[done].sum()))
            self._begin(done)
            self._idle = done & (self._mode is AutoresetMode.NEXT_STEP)
        usual = self._native and not self._first_arm and isinstance(info.get("regret"), np.ndarray)
        self._steady = usual and "gap" in info and bool(pulled.all()) and not done.any()
        return total

    def _arms(self, actions: Any, info: dict[str, Any]) -> Any:
        if self._inside:
            return np.array([each.arm for each in self._inside], np.int64)
        arms = np.asarray(actions).astype(np.int64) - self._first_arm
        if self._native:
            return arms
        reported, given = _field(info, "arm", np.ones(self.n_envs, bool))
        if self._hidden and self.shows_arms and not given.any() and not self._idle.all():
            self.shows_arms = False
            warnings.warn(
                "pulls/<arm> is not logged, since wrappers inside this async vector change the actions. "
                'Use a sync vector, or give the arm pulled as info["arm"]',
                stacklevel=1,
            )
        return np.where(given, reported, arms).astype(np.int64)

    def _gaps_by_means(self, env: Any, arms: Any, done: Any) -> Any:
        means = now = self._current_means(env)
        if now is None:
            raise InputError(NO_REGRET, "env")
        if self._mode is AutoresetMode.SAME_STEP and self._means is not None:
            means = np.where(done[:, None], self._means, now)  # those that ended have the next episode's
        self._means = now
        return means.max(axis=1) - means[np.arange(self.n_envs), arms]

    def _begin(self, mask: Any) -> None:
        mask = np.broadcast_to(np.asarray(mask, bool), self.n_envs)
        self._earlier += float(self._regret[mask].sum(dtype=float))
        self._regret = np.where(mask, 0.0, self._regret)
        self._midway &= ~mask
        self._idle = self._idle & ~mask

    def began(self, env: Any, mask: Any) -> None:
        self._begin(mask)
        if self._mode is AutoresetMode.SAME_STEP and self._by_means:
            self._means = self._current_means(env)

    def _current_means(self, env: Any) -> Any:
        if not (found := _stack.innermost(env, "means")):
            return None
        means = np.array(found[0] if self._native else [*map(listed, found)], float)
        return np.broadcast_to(means, (self.n_envs, means.shape[-1]))


def _field(info: dict[str, Any], key: str, done: Any) -> tuple[Any, Any]:
    """A number of each environment's step, and whether it has one. A same-step reset moves it aside."""
    values, given = np.zeros(len(done)), np.zeros(len(done), bool)
    for part, where in ((info, True), (info.get("final_info", {}), done)):
        if key in part:
            mask = np.logical_and(part.get(f"_{key}", np.ones(len(done), bool)), where)
            values[mask], given[mask] = np.asarray(part[key])[mask], True
    return values, given
