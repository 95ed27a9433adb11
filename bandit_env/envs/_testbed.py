"""The entry points of `TenArmedTestbed-v0`, a `GaussianBandit` with other defaults.

Gymnasium would pass registered arguments beside the user's own `means`, as if the user had given both.
Stored specs name this module and its functions.
"""

from typing import Any

from bandit_env.envs._gaussian import GaussianBandit, GaussianBanditVector


def _with_defaults(arguments: dict[str, Any]) -> dict[str, Any]:
    if arguments.get("means") is not None:
        return arguments
    law = {"mean_normal": (0.0, 1.0)} if arguments.get("mean_range") is None else {}
    return {"n_arms": 10} | law | arguments


def single(**arguments: Any) -> GaussianBandit:
    return GaussianBandit(**_with_defaults(arguments))


def vector(**arguments: Any) -> GaussianBanditVector:
    return GaussianBanditVector(**_with_defaults(arguments))


vars(single)["metadata"] = GaussianBandit.metadata  # `gymnasium.make` looks here for the render modes
