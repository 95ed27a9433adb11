"""Print the table of docs/internals/results.md: every agent's regret on the paper's four instances."""

import tomllib

import numpy as np

from bandit_env.experiments import Experiment, run
from bandit_env.experiments._describing.agent_table import AGENTS

INSTANCES = ("bernoulli-even", "bernoulli-random", "gaussian-even", "gaussian-random")
ROWS = [
    *(
        {"type": name, "label": f"`{name}`"}
        for name, cls in AGENTS.items()
        if not hasattr(cls, "longest_horizon")
    ),
    {"type": "AFHG", "label": "`AFHG`, `alpha=1`", "alpha": 1},
    {"type": "KLUCBSwitch", "label": "`KLUCBSwitch`, anytime", "horizon": "unknown"},
]


def takes_sigma(row):
    cls = AGENTS[row["type"]]
    return "sigma" in cls.__signature__.parameters or cls.reward_range[1] == np.inf


def column(instance):
    paper = tomllib.loads(Experiment.bundled(instance).to_toml())
    rows = [row for row in ROWS if instance.startswith("bernoulli") or takes_sigma(row)]
    results = run(Experiment(agents=rows, **{key: paper[key] for key in ("horizon", "repetitions", "env")}))
    return {agent.label: agent for agent in results.agents}


def cell(agent):
    mean, error, median = agent.regret_mean[-1], agent.regret_stderr[-1], np.median(agent.final_regret)
    return f"{mean:,.0f} ± {error:,.{int(error < 10)}f} ({median:,.0f})"


if __name__ == "__main__":
    columns = [column(instance) for instance in INSTANCES]
    print("| Agent | Told T |", " | ".join(f"`{instance}`" for instance in INSTANCES), "|")
    print("|---" * (len(INSTANCES) + 2) + "|")
    for label, first in sorted(columns[0].items(), key=lambda item: item[1].regret_mean[-1]):
        told = "yes" * bool(np.isfinite(first.horizon_guess).any())
        cells = (cell(each[label]) if label in each else "" for each in columns)
        print(f"| {label} | {told} |", " | ".join(cells), "|")
