"""The ordinary Gymnasium loop, for any agent and any environment. It gives what the compiled loop gives."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandit_env._checks import InputError
from bandit_env._engine.curves import Curves
from bandit_env._engine.errors import StepError
from bandit_env._policy.agent import Agent
from bandit_env._policy.asking import takes_observation
from bandit_env.envs import BanditEnv
from bandit_env.envs._plain import expected_reward, gap_by_means, repeats


def _gap(env: Any, arm: int) -> float:
    if (gap := gap_by_means(env, arm)) is None:
        raise InputError("regret is unknown: the environment needs info['gap'], or an attribute `means`")
    return gap


def play(
    make_env: Callable[[], Any],
    make_agent: Callable[[int], Agent],
    n_arms: int,
    means: NDArray[np.float64] | None,
    checkpoints: NDArray[np.int64],
    seeds: NDArray[np.uint64],
    stop: NDArray[np.float64],
) -> Curves:
    """Play a repetition for each row of `seeds`, until done or until stop[0] is set.

    Each has an environment of its own, so that what one leaves behind after a reset cannot reach the next.
    """
    horizon = int(checkpoints[-1])
    out, stopped = Curves.zeros(len(seeds), len(checkpoints), n_arms), stop.item
    for row, (env_seed, agent_seed, *_) in enumerate((seeds >> 1).tolist()):
        t, regret, best_pulls, pulls = 0, 0.0, 0, [0] * n_arms
        env = make_env()
        by_step, expected = not isinstance(env.unwrapped, BanditEnv), expected_reward(env)
        try:
            observation, _ = env.reset(
                seed=env_seed, options=None if means is None else {"means": means[row]}
            )
            agent = make_agent(agent_seed)
            observes = takes_observation(agent)
            for mark, checkpoint in enumerate(checkpoints.tolist()):
                steps, earned, regret_before = checkpoint - t, 0.0, regret
                while t < checkpoint:
                    if stopped(0):
                        return out
                    t += 1
                    arm = agent.act(observation) if observes else agent.act()
                    observation, reward, terminated, truncated, info = env.step(arm)
                    agent.update(arm, reward)
                    gap = info["gap"] if "gap" in info else _gap(env, arm)
                    if "regret" not in info or (by_step and (by_step := repeats(info["regret"], gap))):
                        regret += float(gap)
                    else:
                        regret = info["regret"]
                    best_pulls += gap == 0
                    earned += expected(arm, reward, info)
                    pulls[arm] += 1
                    if (terminated or truncated) and t < horizon:
                        raise InputError(f"the environment ended the episode before the horizon, {horizon:,}")
                if not math.isfinite(regret):
                    raise InputError(f"the regret is {regret}, so a gap or a mean is not a finite number")
                out.regret[row, mark], out.best_pulls[row, mark] = regret, best_pulls
                out.best_means[row, mark] = (earned + regret - regret_before) / steps
        except Exception as error:
            raise StepError(row, t) from error
        finally:
            env.close()
        out.pulls[row] = pulls
    return out
