"""Arms with normal noise."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.random import Generator
from numpy.typing import ArrayLike

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env.envs._arguments import Means, ParametricArguments
from bandit_env.envs._base import Floats, numbers
from bandit_env.envs._parametric import ParametricBandit
from bandit_env.envs._vector import BanditVector, of_the_bandit


class GaussianBandit(ParametricBandit):
    """Arms that give their mean plus normal noise.

    Actions, observation, info and episode end are those of `BanditEnv`.

    ## Rewards
    Normal, with the arm's mean and standard deviation `sigma`.

    ## Arguments
    - `means`: fixed means. With no arguments they are -4, -3, ..., 4.
    - `n_arms`, `mean_range`: draw new means uniformly at each reset. They default to 9 and [-5, 5].
    - `mean_normal`: draw them from the normal law with this centre and standard deviation instead.
      `TenArmedTestbed-v0` has 10 arms and [0, 1], as in chapter 2 of Sutton and Barto (2018).
    - `sigma`: one number, or a list with one for each arm. It is 1 by default.
    - `changes`: a list of tables `{"step": ..., "means": ...}`, whose means hold from that step on.
    - `random_walk`: the standard deviation by which each mean moves at each step.
    - `arm_names`, `render_mode`.

    `reset(options={"means": ...})` sets the means with which one episode starts.
    """

    family = "gaussian"
    _default_range = (-5.0, 5.0)
    _even_means = tuple(map(float, range(-4, 5)))
    _normal: tuple[float, float] | None = None

    def __init__(
        self,
        means: Means | None = None,
        *,
        sigma: ArrayLike = 1.0,
        mean_normal: Sequence[float] | None = None,
        n_arms: int | None = None,
        mean_range: Sequence[float] | None = None,
        changes: Sequence[Mapping[str, Any]] | None = None,
        random_walk: float | None = None,
        arm_names: Sequence[str] | None = None,
        render_mode: str | None = None,
    ) -> None:
        if mean_normal is not None:
            if means is not None or mean_range is not None:
                other = "mean_range" if means is None else "means"
                raise InputError(f"give either {other} or mean_normal, not both", "mean_normal")
            mean_range = self._default_range  # only until the normal law takes its place
        super().__init__(
            means,
            n_arms=n_arms,
            mean_range=mean_range,
            changes=changes,
            random_walk=random_walk,
            arm_names=arm_names,
            render_mode=render_mode,
        )
        self.sigma = sigma
        if mean_normal is not None:
            self.mean_normal = mean_normal
            self.means = numbers("means", self._spread(self.np_random.random(self.n_arms)))

    @property
    def mean_normal(self) -> tuple[float, float] | None:
        """The centre and the deviation of the means that each reset draws. It replaces `mean_range`."""
        return None if self.mean_range else self._normal

    @mean_normal.setter
    def mean_normal(self, given: Sequence[float] | None) -> None:
        if given is None:
            self._normal = None
            return
        if len(law := numbers("mean_normal", given)) != 2 or law[1] < 0 or np.abs(law).max() > 1e90:
            raise InputError(
                f"mean_normal must be [centre, deviation], such as [0, 1], not {_checks.shown(given)}",
                "mean_normal",
            )
        self._normal, self.mean_range = (float(law[0]), float(law[1])), None

    @property
    def _law_of_means(self) -> dict[str, tuple[float, float]]:
        return super()._law_of_means or ({"mean_normal": self._normal} if self._normal else {})

    def _spread(self, uniforms: Floats) -> Floats:
        if self.mean_range or not self._normal:
            return super()._spread(uniforms)
        from scipy.special import ndtri

        centre, deviation = self._normal
        return centre + deviation * ndtri(np.maximum(uniforms, 2.0**-54))

    @staticmethod
    def sample(mean: float, rng: Generator, _sigma: float) -> float:
        return mean + _sigma * rng.standard_normal()

    @staticmethod
    def sample_sum(mean: float, count: int, rng: Generator, _sigma: float) -> float:
        return count * mean + math.sqrt(count) * _sigma * rng.standard_normal()

    @staticmethod
    def tail(mean: float, _sigma: float) -> tuple[float, float]:
        return _sigma * _sigma, -math.inf


class GaussianBanditVector(BanditVector):
    """Many of `GaussianBandit`, stepped at once. `make_vec` builds it from the same id.

    `arguments` are those of the single environment. All the environments share one random stream.
    """

    _single = GaussianBandit
    mean_normal = of_the_bandit("mean_normal")

    if TYPE_CHECKING:  # the inherited constructor passes on these two further keywords

        def __init__(
            self,
            num_envs: int = 1,
            max_episode_steps: int | None = 1000,
            autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
            disable_env_checker: bool | None = None,
            *,
            sigma: ArrayLike = 1.0,
            mean_normal: Sequence[float] | None = None,
            **arguments: Unpack[ParametricArguments],
        ) -> None: ...
