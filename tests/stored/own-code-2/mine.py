"""A user's policies of each kind, and a subclass of a wrapper."""

import math
from functools import partial

from bandit_env.agents import KLUCB, Agent, IndexAgent, PosteriorAgent, Thompson, best_of
from bandit_env.wrappers import SlidingWindow


def bonus(pulls, t):
    return math.sqrt(math.log(t) / pulls)


class Index(IndexAgent):
    drift = "rises"

    @staticmethod
    def index(total, pulls, t, horizon):
        return total / pulls + bonus(pulls, t)


class Normal(PosteriorAgent):
    @staticmethod
    def posterior_draw(total, pulls, rng):
        return rng.normal(total / (pulls + 1), 1 / math.sqrt(pulls + 1))


class Greedy(Thompson):
    @staticmethod
    def choose(state, t, rng):
        return best_of(state.totals - state.pulls / 2, rng)


class Fixed(Agent):
    def act(self, observation=None):
        return 0

    def update(self, arm, reward):
        pass


class Window(SlidingWindow):
    pass


AGENTS = [Index, Normal, Greedy, Fixed, {"type": partial(Window, KLUCB), "window": 5, "label": "Window"}]
SETTINGS = {"horizon": 20, "checkpoints": 2, "agents": AGENTS}
