"""Compare agents over many repetitions.

>>> experiment = Experiment(horizon=1000, repetitions=20, agents=["KLUCB", "KLUCBPlusPlus"])
>>> results = run(experiment)
>>> results["KLUCB"].final_regret.shape
(20,)

Attributes:
    BUNDLED: The names of the experiments that come with the package, as `Experiment.bundled` takes them.
    PAPER: The names of the six experiments of Besson and Kaufmann (2018).
"""

from bandit_env._reports.comparison import Comparison
from bandit_env._reports.results import Results
from bandit_env._reports.sweep_results import SweepResults
from bandit_env._results import AgentResult
from bandit_env.experiments._describing.experiment import Experiment
from bandit_env.experiments._running.launch import run
from bandit_env.experiments._running.simulation import AgentError
from bandit_env.experiments._storing.loading import load, report
from bandit_env.experiments.bundled import BUNDLED, PAPER

__all__ = [
    "BUNDLED",
    "PAPER",
    "AgentError",
    "AgentResult",
    "Comparison",
    "Experiment",
    "Results",
    "SweepResults",
    "load",
    "report",
    "run",
]
