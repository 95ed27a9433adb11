"""Experiments that come with the package, as ordinary TOML files."""

from pathlib import Path

from bandit_env import _checks

__all__ = ["BUNDLED", "PAPER"]

#: The six experiments of Besson and Kaufmann (2018).
PAPER = (
    "bernoulli-even",
    "bernoulli-even-no-restart",
    "gaussian-even",
    "bernoulli-random",
    "bernoulli-random-no-restart",
    "gaussian-random",
)
#: Figures 2.2 to 2.6 of Sutton and Barto (2018). On the command line, `testbed` stands for all five.
_TESTBED = ("testbed-greedy", "testbed-optimistic", "testbed-ucb", "testbed-gradient", "testbed-parameters")
#: Every name that `Experiment.bundled` takes.
BUNDLED = (
    *PAPER,
    "long-horizon",
    "random-phase",
    "square-root-lost",
    "adversarial",
    "worst-case-gaps",
    "click-rates",
    "piecewise",
    "daily-batches",
    "gittins-even",
    "gittins-random",
    "bayes-regret",
    "horizon-sweep",
    *_TESTBED,
)


def _path(name: str) -> Path:
    return Path(__file__).with_name(f"{_checks.choice('experiment', name, BUNDLED)}.toml")
