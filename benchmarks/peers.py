"""Beside other libraries, which the `peers` extra installs."""

import numpy as np
from engine import seconds_a_step
from measure import EVEN, Row, alternately, seconds

from bandit_env.agents import AFHG, KLUCB, UCB, KLUCBPlusPlus


def _seconds_of_pymab(means, horizon, repetitions):
    """What a step of kl-UCB costs through `Experiment.run`, and in the native routine alone."""
    from pymab._backend import run_native_experiment
    from pymab.distributions import BernoulliReward
    from pymab.environments import BanditEnvironment
    from pymab.policies import KLUCBPolicy
    from pymab.simulation import Experiment, ExperimentConfig

    size = {"horizon": horizon, "n_replicates": repetitions, "seed": 0}
    setting = {
        "environment": BanditEnvironment(means=np.array(means), reward_model=BernoulliReward()),
        # With this c, its exploration term is ours.
        "policies": {"kl-UCB": KLUCBPolicy(n_arms=len(means), c=1e-9)},
    }
    experiment = Experiment(**setting, config=ExperimentConfig(**size, backend="rust"))
    native = {"reward_coupling": "common", "record_contexts": False}
    works = experiment.run, lambda: run_native_experiment(**setting, **size, **native)
    return [seconds(work) / (horizon * repetitions) for work in works]


def pymab():
    ours = seconds_a_step("KLUCB", 1000)
    whole, inner = _seconds_of_pymab(EVEN, 45_678, 4)
    yield Row("kl-UCB against pymab's `Experiment.run`", whole / ours, "times as fast", at_least=500)
    yield Row("kl-UCB against pymab's native routine", inner / ours, "times as fast", at_least=100)
    for arms, means, horizon, repetitions, least in (
        ("ten arms with a gap of 0.02", [0.52] + [0.5] * 9, 10**4, 4, 20),
        ("1,000 arms", np.linspace(0.1, 0.9, 1000), 10**4, 1, 50),
    ):
        _, inner = _seconds_of_pymab(means, horizon, repetitions)
        ours = seconds_a_step("KLUCB", 100 * repetitions, horizon, means)
        yield Row(f"the same on {arms}, T = {horizon:,}", inner / ours, "times as fast", at_least=least)


def river():
    from river import bandit

    horizon, arms = 45_678, list(range(9))
    rewards = (np.random.default_rng(0).random((horizon, 9)) < EVEN).astype(float).tolist()

    def theirs():
        policy = bandit.UCB(delta=1, seed=0)
        for row in rewards:
            arm = policy.pull(arms)
            policy.update(arm, row[arm])

    def ours(agent):
        def play():
            agent.reset(seed=0)
            for row in rewards:
                arm = agent.act()
                agent.update(arm, row[arm])

        return play

    agents = (KLUCB(9), KLUCBPlusPlus(9, horizon), UCB(9), AFHG(9, horizon))
    peer, *own = alternately(theirs, *map(ours, agents), tries=3)
    yield Row(
        "`act` and `update` against river's UCB: the slowest of four",
        peer / max(own),
        "times as fast",
        at_least=1,
    )
