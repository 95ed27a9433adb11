"""Environments that are too large are refused before they are built."""

import gymnasium
import numpy as np
import pytest

from bandit_env import InputError, _limits
from bandit_env.envs import BernoulliBandit, RewardTable, make_vec


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync", "async"])
def test_every_kind_of_vector_is_limited_by_its_arms_and_by_its_bytes(mode, monkeypatch):
    with pytest.raises(InputError, match="num_envs is 1000000, above the limit of 100,000"):
        make_vec("BernoulliBandit-v0", 10**6, mode, n_arms=1000)
    monkeypatch.setattr(_limits, "COPIES_BYTES", 10**5)
    with pytest.raises(InputError, match=r"4 copies of [\d,]+ bytes .* fewer environments"):
        make_vec("BernoulliBandit-v0", 4, mode, n_arms=1000)


def test_each_copy_of_a_table_counts():
    with pytest.raises(InputError, match=r"100,000 copies of 2\d\d,\d+ bytes"):
        make_vec("RewardTable-v0", 10**5, rewards=np.random.default_rng(0).random((3000, 9)))


@pytest.mark.parametrize("wrappers", [[], [gymnasium.wrappers.RecordEpisodeStatistics]])
def test_the_check_leaves_no_trace_in_the_spec(wrappers):
    ours, theirs = (
        make("BernoulliBandit-v0", 2, "sync", wrappers=wrappers) for make in (make_vec, gymnasium.make_vec)
    )
    assert ours.spec.kwargs == theirs.spec.kwargs
    assert str(ours.envs[1]) == str(theirs.envs[1])


@pytest.mark.parametrize(
    "rows", [np.broadcast_to(0.5, (10**9, 9)), [[0.5] * 9000] * 10**6], ids=["array", "lists"]
)
def test_a_table_past_its_limit_is_refused_when_given_or_assigned(rows):
    with pytest.raises(InputError, match="rewards is 9000000000, above the limit of 100,000,000"):
        RewardTable(rows)
    env = RewardTable()
    with pytest.raises(InputError, match="above the limit of 100,000,000"):
        env.rewards = rows
    assert env.rewards.shape == (1000, 9)


def test_only_the_chosen_columns_of_a_table_count(monkeypatch):
    monkeypatch.setattr(_limits, "TABLE_CELLS", 20)
    assert RewardTable(np.random.default_rng(0).random((10, 5)), columns=["1", "3"]).rewards.shape == (10, 2)


@pytest.mark.parametrize("means", [np.broadcast_to(0.5, 10**10), range(10**10)], ids=["array", "range"])
def test_too_many_means_are_refused_before_they_are_copied(means):
    with pytest.raises(InputError, match="means is 10000000000, above the limit of 1,000,000"):
        BernoulliBandit(means)
