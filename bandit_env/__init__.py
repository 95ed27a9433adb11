"""Multi-armed bandits for Gymnasium. Importing the package registers its environment ids.

Its modules, such as `bandit_env.agents`, load at their first use. In any path, `~` is the home folder, and a
URL is refused.

Attributes:
    __version__: The release that is installed.
"""

import importlib as _importlib
import os as _os
import typing as _typing

from gymnasium import register as _register

from bandit_env._checks import InputError
from bandit_env._version import __version__

__all__ = ["InputError", "__version__"]

# Each public module is imported at its first use. Editors see the imports, and so know a misspelt name.
if _typing.TYPE_CHECKING:
    from bandit_env import advice as advice
    from bandit_env import agents as agents
    from bandit_env import envs as envs
    from bandit_env import experiments as experiments
    from bandit_env import rl as rl
    from bandit_env import testing as testing
    from bandit_env import theory as theory
    from bandit_env import wrappers as wrappers
else:
    _MODULES = ("advice", "agents", "envs", "experiments", "rl", "testing", "theory", "wrappers")

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return _importlib.import_module(f"{__name__}.{name}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *_MODULES})


# A checkout without symbolic links has plain files in the place of the links to agents/ and wrappers/.
if _os.path.isfile(_os.path.join(__path__[0], "agents")):
    __path__.append(_os.path.dirname(__path__[0]))

for _name in ("BernoulliBandit", "GaussianBandit", "PoissonBandit", "ExponentialBandit"):
    _register(
        f"{_name}-v0",
        entry_point=f"bandit_env.envs:{_name}",
        vector_entry_point=f"bandit_env.envs:{_name}Vector",
        max_episode_steps=1000,
    )
_register("EmpiricalBandit-v0", entry_point="bandit_env.envs:EmpiricalBandit", max_episode_steps=1000)
_register("RewardTable-v0", entry_point="bandit_env.envs:RewardTable")  # its last row ends the episode
_register(
    "TenArmedTestbed-v0",
    entry_point="bandit_env.envs._testbed:single",
    vector_entry_point="bandit_env.envs._testbed:vector",
    max_episode_steps=1000,
)
