"""Gymnasium wrappers that log regret to TensorBoard from any loop."""

import os
import weakref
from collections.abc import Callable
from typing import Any, Self, SupportsFloat

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper

from bandit_env._checks import InputError
from bandit_env.envs import BanditEnv
from bandit_env.rl import _stack
from bandit_env.rl._live_curves import LiveCurves
from bandit_env.rl._live_output import Output
from bandit_env.rl._tally import Tally
from bandit_env.rl._vector_tally import VectorTally
from bandit_env.wrappers import Restart


class _Logger:
    _tally: LiveCurves

    def _close_at_exit(self) -> None:
        weakref.finalize(self, self._tally.close)  # so that an exception which ends the program loses nothing

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value)
        self._close_at_exit()

    @property
    def log_restart(self) -> Callable[[Restart], None]:
        """Pass this as a doubling trick's `on_restart` to log its guesses of the horizon."""
        return self._tally.restart

    def flush(self) -> None:
        """Log the current step now."""
        self._tally.flush()


class TensorBoardLogger(_Logger, gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Log a bandit's regret under the tags of the experiment runner, so that the curves overlay.

    The step counts pulls, and totals run on across episodes. Points thin out as the steps grow. The last
    step is logged on `close`, on an exception, and at exit. Pulls and regret are those of the innermost
    environment, and rewards are those that reach the logger.

    | Tag | Value |
    |---|---|
    | `regret/mean` | the regret so far |
    | `regret/episode` | the mean final regret of the episodes that ended since the last point |
    | `reward/mean` | the mean reward so far |
    | `best_arm/share` | the share of pulls that went to a best arm |
    | `reward/recent`, `best_arm/recent` | those two over the pulls since the point before |
    | `pulls/<arm>` | the pulls of each of the first 100 arms |
    | `horizon/guess` | the guess at each restart, if `log_restart` is a doubling trick's `on_restart` |

    Args:
        env: A bandit under any wrappers. A plain `gymnasium.Env` needs `info["gap"]` or an attribute `means`.
        log_dir: The folder of this TensorBoard run. If an open logger has it, this one takes the first of
            the subfolders `copy-1`, `copy-2` and so on that no open logger has.
        writer: In its place, a `SummaryWriter` that you have. It is flushed, and left open.
        resume: What to do with a curve that the folder holds. True continues it, False replaces it, and
            None replaces it with a warning.
    """

    _tally: Tally

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        log_dir: str | os.PathLike[str] | None = None,
        *,
        writer: Any = None,
        resume: bool | None = None,
    ) -> None:
        if not isinstance(env, gymnasium.Env) or (bandit := _stack.bandit_in(env)) is None:
            raise InputError(
                "env must be one environment with Discrete actions. "
                "For a vector environment, use VectorTensorBoardLogger",
                "env",
            )
        output = Output(log_dir, writer, resume)
        RecordConstructorArgs.__init__(self, log_dir=output.log_dir, writer=None, resume=output.resume)
        gymnasium.Wrapper.__init__(self, env)
        names, n_arms = getattr(env.unwrapped, "arm_names", None), int(bandit.action_space.n)
        self._tally = Tally(output, range(n_arms) if names is None or len(names) != n_arms else list(names))
        # The usual stack needs no probe, which would double what logging costs.
        self._direct = _stack.is_plain(env) and type(env.unwrapped).step is BanditEnv.step
        if not self._direct:
            self.env = _stack.probed(env, self._tally)
        self._close_at_exit()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        result = self.env.reset(seed=seed, options=options)
        if self._direct:
            self._tally.began(self.env, True)
        return result

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        tally = self._tally
        try:
            result = self.env.step(action)
        except BaseException:
            tally.flush()
            raise
        if self._direct:
            tally.pulls[action] += 1
            tally.reward += result[1]  # type: ignore[operator]
            if (gap := result[4]["gap"]) == 0.0:
                tally.best_pulls += 1
            else:
                tally.regret += gap
        elif not tally.finish_step(result[1], result[4]):
            return result
        if result[3] or result[2]:
            tally.ended()
        tally.left = left = tally.left - 1
        if left == 0:
            tally.when_due()
        return result

    def close(self) -> None:
        """Log the current step, free the folder, and close the environment."""
        self._tally.close()
        super().close()


class VectorTensorBoardLogger(_Logger, VectorWrapper):
    """`TensorBoardLogger` for a vector environment in any autoreset mode. It logs means over the vector."""

    _tally: VectorTally

    def __init__(
        self,
        env: VectorEnv[Any, Any, Any],
        log_dir: str | os.PathLike[str] | None = None,
        *,
        writer: Any = None,
        resume: bool | None = None,
    ) -> None:
        if not isinstance(env, VectorEnv) or _stack.bandit_in(env) is None:
            raise InputError(
                "env must be a vector of bandits. For a single one, use TensorBoardLogger", "env"
            )
        VectorWrapper.__init__(self, env)
        self._tally = VectorTally(Output(log_dir, writer, resume), env)
        self._direct = _stack.bandit_in(env) is env
        if not self._direct:
            _stack.probed(env, self._tally)
        self._close_at_exit()

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        mask = _stack.reset_mask(options)
        result = self.env.reset(seed=seed, options=options)
        if self._direct:
            self._tally.began(self.env, mask)
        return result

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        tally = self._tally
        try:
            result = self.env.step(actions)
        except BaseException:
            tally.flush()
            raise
        if self._direct:
            tally.reward += tally.stepped(self.env, actions, result)
        else:
            tally.reward += float(np.asarray(result[1], float)[tally.pulled].sum())
        tally.left = left = tally.left - 1
        if left == 0:
            tally.when_due()
        return result

    def close(self, **kwargs: Any) -> None:
        """Log the current step, free the folder, and close the environments."""
        self._tally.close()
        super().close(**kwargs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
