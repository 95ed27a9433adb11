"""Rewards that come in batches, or late."""

from measure import Row, draw, seconds
from protocol import _ratio, stepping

from bandit_env.agents import KLUCB, UCB, EpsilonGreedy, Thompson
from bandit_env.experiments import Experiment, run

CLICKS = [0.030, 0.036, 0.028, 0.033]


def batches():
    arms = {"nine even arms": {}, "click rates": {"means": CLICKS}}
    for name, means in arms.items():
        for cls, pending in (Thompson, "ignore"), (KLUCB, "ignore"), (KLUCB, "count"):
            experiment = Experiment(
                horizon=10**9,
                repetitions=20,
                env={"id": "BernoulliBandit-v0"} | means,
                feedback={"batch": 10**6, "pending": pending},
                agents=[cls],
            )
            cost = seconds(lambda: run(experiment, jobs=1)) / 20e9 / draw()  # noqa: B023
            work = f"{cls.__name__}{' counting' * (pending == 'count')}, T = 10⁹ in 1,000 batches, {name}"
            yield Row(work, cost, "draws a step", at_most=0.02)


def delays():
    kinds = {
        "a delay of 1,000": {"delay": 1000},
        "a geometric delay of mean 1,000": {"delay": {"mean": 1000}},
        "a delay of 1,000 with counted pulls": {"delay": 1000, "pending": "count"},
    }
    for name, feedback in kinds.items():
        for cls in (KLUCB, UCB) if "pending" in feedback else (KLUCB, UCB, Thompson, EpsilonGreedy):
            size = {"horizon": 200_000, "repetitions": 5 if cls is Thompson else 40}
            cost = _ratio(size | {"agents": [cls], "feedback": feedback}, size | {"agents": [stepping(cls)]})
            yield Row(
                f"{name} on {cls.__name__}, against its plain steps", cost, "times the cost", at_most=3.5
            )
