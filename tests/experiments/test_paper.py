"""The paper's six experiments at full size.

Published values are read off the figures of Besson and Kaufmann (2018), to about 1%. Simulated ones, with
their standard errors, come from a separate step-by-step simulation of 1,000 repetitions.
"""

import functools
import math

import numpy as np
import pytest

from bandit_env.experiments import BUNDLED, PAPER, Experiment, run

PUBLISHED = {
    "bernoulli-even": [74, 65, 389, 203, 382, 243],
    "bernoulli-even-no-restart": [75, 65, 64, 138, 71, 101],
    "gaussian-even": [77, 50, 414, None, 411, 239],  # docs/internals/results.md explains the missing 201
}
SIMULATED = {
    "bernoulli-even": [(73.9, 0.4), (65.1, 0.4), (388.5, 0.9), (202.9, 0.6), (383.5, 0.8), (242.8, 0.7)],
    "bernoulli-even-no-restart": [
        (73.9, 0.4),
        (65.1, 0.4),
        (64.9, 0.4),
        (139.4, 0.6),
        (70.6, 0.4),
        (101, 0.5),
    ],
    "gaussian-even": [(77.5, 0.3), (49.6, 0.2), (411.9, 0.9), (160.3, 0.4), (409.8, 0.6), (235.5, 0.4)],
    "bernoulli-random": [(82.7, 1.7), (67.3, 1.3), (363.1, 4.1), (189.6, 2.6), (356.5, 4.1), (230.2, 3)],
    "bernoulli-random-no-restart": [
        (82.7, 1.7),
        (67.3, 1.3),
        (66.5, 1.2),
        (140.5, 2.6),
        (72.6, 1.4),
        (105.8, 2),
    ],
}
Z = 4


@functools.cache
def results(name):
    return run(Experiment.bundled(name))


def assert_agrees(agent, value, error):
    assert abs(agent.regret_mean[-1] - value) <= Z * math.hypot(agent.regret_stderr[-1], error), agent


@pytest.mark.parametrize("name", PUBLISHED)
def test_against_the_published_values(name):
    for agent, value in zip(results(name), PUBLISHED[name], strict=True):
        if value:  # the authors' sampling error is like ours, and 1% is two standard errors of a reading
            assert_agrees(agent, value, math.hypot(agent.regret_stderr[-1], 0.005 * value))


@pytest.mark.parametrize("name", SIMULATED)
def test_against_the_simulated_means(name):
    for agent, reference in zip(results(name), SIMULATED[name], strict=True):
        assert_agrees(agent, *reference)


def test_against_the_simulated_medians():
    # Both medians have a sampling error; each reference lies within that many ranks of ours.
    spread = Z * math.sqrt(2) * 0.5 / math.sqrt(1000)
    for agent, median in zip(results("gaussian-random"), [90, 54, 450, 176, 448, 259], strict=True):
        low, high = np.quantile(agent.final_regret, [0.5 - spread, 0.5 + spread])
        assert low < median < high


def test_the_segment_rule(tmp_path):
    (file := tmp_path / "e.toml").write_text(
        Experiment.bundled(PAPER[0]).to_toml().replace("cumulative", "segment")
    )
    references = [(348.3, 0.8), (203.2, 0.7), (343.8, 0.8), (235.8, 0.7)]
    for agent, reference in zip(run(file).agents[2:], references, strict=True):
        assert_agrees(agent, *reference)


@pytest.mark.parametrize("name", BUNDLED)
def test_every_bundled_file_is_valid(name):
    assert Experiment.bundled(name).name == name


def test_geometric_restarts_grow_and_exponential_ones_stay_bounded():
    results = run(Experiment.bundled("long-horizon", repetitions=10))

    def peak(label, low, high):
        agent = results[label]
        within = (agent.t >= low) & (agent.t <= high)
        return (agent.regret_mean[within] / np.log(agent.t[within])).max()

    assert peak("DT geometric", 1e9, 1e12) > 2 * peak("DT geometric", 1e3, 1e6)
    assert peak("DT exponential fast", 1e3, 1e12) < 4 * results.lai_robbins  # the theorem's loss


def test_on_the_adversarial_table_a_stochastic_policy_fails_and_doubled_exp3_does_not():
    results = run(Experiment.bundled("adversarial", repetitions=10))
    assert results["kl-UCB++ told T"].regret_mean[-1] > 0.25 * results.horizon
    assert results["Exp3, DT geometric"].regret_mean[-1] < 3.42 * 2.63 * math.sqrt(1e5 * 2 * math.log(2))


def test_on_worst_case_gaps_doubling_costs_less_than_the_theorem_allows():
    regrets = [agent.regret_mean[-1] for agent in run(Experiment.bundled("worst-case-gaps", repetitions=40))]
    assert all(1 < doubled / told < 3.41 for told, doubled in zip(regrets[::2], regrets[1::2], strict=True))
