"""The warning that the built-in `probabilities` may not hold for an agent with an `act` of its own."""

import warnings
from typing import Any

from bandit_env._formulas.binding import overridden
from bandit_env._marks import running_agent


def warn_of_own_act(agent: Any) -> None:
    """Warn if the class overrides `act` and not `probabilities`, unless the agent's own code is asking."""
    if overridden(agent, ("act", "probabilities")) == ["act"] and running_agent() is not agent:
        warnings.warn(
            f"{type(agent).__name__} has an act of its own, but does not state its probabilities. These are "
            "right only if it chooses as its base does. Write the method probabilities(mask=None) too",
            stacklevel=3,
        )
