"""Which doubling schedule to use when the horizon is unknown, and how to split the next batch of traffic.

The *price* of an agent at horizon T is its regret divided by that of the horizon-aware agent told T.
"""

from bandit_env._traffic.split import split
from bandit_env.advice._advice import Advice
from bandit_env.advice._candidate import Candidate
from bandit_env.advice._search import advise

__all__ = ["Advice", "Candidate", "advise", "split"]
