"""Resume a run on recorded rewards whose agents were told half the range of the rewards as their `sigma`."""

import copy
import dataclasses
import warnings

from bandit_env._formulas.state import same
from bandit_env.envs._base import RecordedBandit
from bandit_env.experiments._describing.agent_table import AgentTable
from bandit_env.experiments._describing.experiment import Experiment
from bandit_env.experiments._storing.folder import Manifest


def with_stored_sigma(experiment: Experiment, stored: Manifest) -> Experiment:
    """The experiment in which each agent that is stored with that `sigma` keeps it."""
    env = experiment._env.env.unwrapped
    if not isinstance(env, RecordedBandit):
        return experiment
    known = {each.get(name) for each in stored["agents"] for name in ("key", "fingerprint")} - {None}
    told, half = experiment._env.facts_for_agents()["sigma"], (env.reward_range[1] - env.reward_range[0]) / 2

    def is_stored(agent: AgentTable) -> bool:
        return agent.identity() in known or agent.fingerprint() in known

    def as_stored(agent: AgentTable) -> AgentTable:
        if not same(agent.arguments.get("sigma"), told) or is_stored(agent):
            return agent
        earlier = dataclasses.replace(agent, arguments=agent.arguments | {"sigma": half})
        return earlier if is_stored(earlier) else agent

    agents = list(map(as_stored, experiment._agents))
    if kept := [
        ours.label for ours, given in zip(agents, experiment._agents, strict=True) if ours is not given
    ]:
        warnings.warn(
            f"the stored runs of {', '.join(kept)} were told sigma = {half:.4g}, half the range of the "
            f"rewards, and go on with it. New runs are told {told:.4g}, the largest standard deviation of an "
            "arm, and explore less. To use that, run again with --overwrite",
            RuntimeWarning,
            stacklevel=2,
        )
        experiment = copy.copy(experiment)
        experiment._agents = agents
    return experiment
