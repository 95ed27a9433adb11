"""Multi-armed bandits for Gymnasium. Importing the package registers its environment ids."""

import os as _os

from gymnasium import register as _register

from bandit_env._checks import InputError
from bandit_env._version import __version__

__all__ = ["InputError", "__version__"]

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
    entry_point="bandit_env.envs:GaussianBandit",
    vector_entry_point="bandit_env.envs:GaussianBanditVector",
    max_episode_steps=1000,
    kwargs={"n_arms": 10, "mean_normal": (0.0, 1.0)},
)
