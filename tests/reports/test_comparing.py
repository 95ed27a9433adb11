import dataclasses
import re

import numpy as np
import pytest
from scipy import stats

from bandit_env import InputError
from bandit_env._reports import comparison
from bandit_env.experiments import AgentResult, Experiment, Results, run
from bandit_env.experiments._storing.sums import RepetitionSums, blocks_of, result_of
from support import ROOT, python


def agent(label, regrets, policy="UCB"):
    regrets, one = np.asarray(regrets, float), np.ones(1)
    t, mean = np.array([100]), one * regrets.mean()
    return AgentResult(label, {"type": policy}, "compiled", "", t, mean, one, one, one, t[:0], one, regrets)


def results_of(**regrets):
    agents = [agent(*each) for each in regrets.items()]
    return Results("made up", 100, agents[0].repetitions, ["0"], None, None, agents)


def test_a_comparison_on_random_means_is_scipys_paired_test():
    env = {"id": "BernoulliBandit-v0", "n_arms": 5, "mean_range": [0, 1]}
    results = run(Experiment(horizon=1000, repetitions=200, env=env, agents=["UCB", "MOSS"]))
    a, b = (each.final_regret for each in results)
    found, expected = results.compare("UCB", "MOSS"), stats.ttest_rel(a, b)
    assert (found.difference, found.low, found.high) == pytest.approx(
        (a.mean() - b.mean(), *expected.confidence_interval())
    )
    assert found.p_value == pytest.approx(expected.pvalue, abs=0)
    assert found.high - found.low < np.ptp(stats.ttest_ind(a, b).confidence_interval())
    assert results.compare(1, results["UCB"]).high == -found.low


def test_a_comparison_prints_its_verdict():
    results = results_of(a=[5, 6, 7], b=[1, 2.5, 2.5], c=[7, 4, 6])
    assert str(results.compare("a", "b")) == (
        "b has the lower regret: a minus b is 4 (95% interval 2.758 to 5.242, p = 0.0052, 3 repetitions)."
    )
    assert str(results.compare("a", "c")).startswith("The two cannot be told apart")


@pytest.mark.parametrize("shared", [0, 3])
def test_the_interval_covers(shared):
    rng = np.random.default_rng(0)
    samples = rng.gamma(4, size=(1000, 2, 30)) + shared * rng.gamma(4, size=(1000, 1, 30))
    found = [comparison.compare(agent("a", a + 1), agent("b", b)) for a, b in samples]
    assert np.mean([each.low < 1 < each.high for each in found]) == pytest.approx(0.95, abs=0.02)
    assert np.mean([bool(each.warning) for each in found]) < 0.05


def test_unfinished_agents_pair_by_the_number_of_the_repetition():
    regrets, sums = np.random.default_rng(0).normal(50, 10, 16), RepetitionSums(16)
    for start in (0, 12):
        part = regrets[start : start + 4] + 2
        sums.add(start, part, blocks_of(np.column_stack([part] * 4), start, 1))
    t = np.array([100])
    gaps = result_of(
        {"label": "a"}, sums.arrays() | {"t": t, "n_arms": 1, "reason": "", "horizon_guess": t, "restarts": t}
    )
    found = comparison.compare(gaps, agent("b", regrets[:14]))
    assert (found.low, found.high, found.repetitions) == pytest.approx((2, 2, 6))


def test_heavy_tails_are_warned_of():
    usual, other = np.random.default_rng(0).normal(30, 5, (2, 100))
    results = results_of(stuck=np.r_[usual[1:], 5000], lopsided=np.r_[usual[1:], 100], steady=other)
    with pytest.warns(UserWarning, match="stuck has a heavy tail: 1 of 100 repetitions"):
        assert "Warning" in str(results.compare("steady", "stuck"))
    with pytest.warns(UserWarning, match="differences .* heavy tail"):
        results.compare("steady", "lopsided")
    assert "stuck: 1 of 100 repetitions moves the mean" in str(results)
    assert "heavy tail" in comparison.compare(agent("a", usual, "AFHG"), agent("b", other)).warning


def test_what_cannot_be_compared():
    with pytest.raises(InputError, match="two repetitions"):
        results_of(a=[1], b=[2]).compare("a", "b")
    assert "One repetition cannot" in str(results_of(a=[1], b=[2]))
    assert "share too few" in str(results_of(a=[1, 2], b=[2]))
    twins = results_of(a=[0.1 + 0.2] * 3, b=[0.3] * 3)
    assert dataclasses.astuple(twins.compare("a", "b"))[2:6] == (0, 0, 0, 1)
    assert "the same mean" in str(twins)
    with pytest.raises(KeyError, match="label"):
        twins.compare("a", "c")


def test_the_table_names_those_that_cannot_be_told_from_the_best():
    best, noise = np.random.default_rng(0).normal(0, 1, (2, 100))
    noise = stats.zscore(noise, ddof=1)
    results = results_of(far=best + 5, best=best, close=best + noise + 0.22)
    assert results.compare("close", "best").p_value < 0.05  # but not after the correction
    heading, line = str(results).splitlines()[5:]
    assert re.fullmatch("best has the lowest regret. These cannot be told .* 3 comparisons.*", heading)
    needed = int(re.match(r"  close: about (\d+) repetitions", line)[1])
    power = stats.nct.sf(stats.t.isf(0.05 / 6, needed - 1), needed - 1, 0.22 * needed**0.5)
    assert power == pytest.approx(0.8, abs=0.02)
    assert "beats every other agent" in str(results_of(far=best + 5, best=best))


def test_equal_agents_are_seldom_told_apart():
    samples = np.random.default_rng(0).normal(size=(400, 8, 20))
    rivals = [comparison.rivals_of_the_best([agent("", row) for row in each])[1] for each in samples]
    assert np.mean([len(each) < 7 for each in rivals]) <= 0.05


def test_the_table_does_without_slow_imports():
    code = f"""
import sys
from bandit_env.experiments import load
print(load({str(ROOT / "tests/stored/run-1")!r}), *sys.modules)
"""
    words = python(code, check=True).stdout.split()
    assert "lowest" in words
    assert not {"scipy.stats", "pandas", "matplotlib"} & set(words)
