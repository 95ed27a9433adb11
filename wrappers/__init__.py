"""Agent wrappers: doubling tricks and their schedules, forgetting, late feedback, and their base."""

from bandit_env._unpickling import also_found_in as _also_found_in
from bandit_env.wrappers._base import AgentWrapper
from bandit_env.wrappers._change_detection import RestartOnChange
from bandit_env.wrappers._discount import Discounted
from bandit_env.wrappers._doubling import DoublingTrick, Restart
from bandit_env.wrappers._late import LateFeedback
from bandit_env.wrappers._no_restart import NoRestartDoublingTrick
from bandit_env.wrappers._schedules import Arithmetic, Custom, Exponential, Geometric, Schedule
from bandit_env.wrappers._standardized import Standardized
from bandit_env.wrappers._window import SlidingWindow

_also_found_in("bandit_env.wrappers._doubling", NoRestartDoublingTrick=NoRestartDoublingTrick)
_also_found_in("bandit_env.wrappers._forgetting", Discounted=Discounted, SlidingWindow=SlidingWindow)

__all__ = [
    "AgentWrapper",
    "Arithmetic",
    "Custom",
    "Discounted",
    "DoublingTrick",
    "Exponential",
    "Geometric",
    "LateFeedback",
    "NoRestartDoublingTrick",
    "Restart",
    "RestartOnChange",
    "Schedule",
    "SlidingWindow",
    "Standardized",
]
