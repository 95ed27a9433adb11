"""The scale that an environment made from data hands to agents."""

from bandit_env._formulas import binding
from bandit_env.envs._base import Floats, RecordedBandit


def state_scale(env: RecordedBandit, deviations: Floats) -> None:
    """Set `sigma` to the largest of the arms' standard deviations, unless the user has set it.

    Half the range, which any bounded rewards have for their scale, can be ten times as much for revenue, and
    an agent that is told so explores a hundred times too long. Rewards in [0, 1] keep it, since most agents
    assume it for them without being told.
    """
    if env._sigma is vars(env).get("_deviation") and not binding.overridden(env, ("draw", "step", "sample")):
        largest = float(deviations.max())
        varies = largest > 1e-9 * max(map(abs, env.reward_range))  # by more than the rounding of a mean
        env._sigma = vars(env)["_deviation"] = largest if varies and env.reward_range != (0, 1) else None
