"""Labelled data is paired by its labels or refused, and successes may come after their pulls."""

import numpy as np
import pandas as pd
import pytest

from bandit_env import InputError
from bandit_env.agents import KLUCB, Thompson
from bandit_env.rl import BatchedAgent
from bandit_env.wrappers import AgentWrapper, DoublingTrick, Geometric, LateFeedback, NoRestartDoublingTrick

# Every rate is 10%, and the arms' order by size is not their order by number.
LOG = pd.DataFrame({"arm": np.repeat([0, 1, 2], [10, 30, 20]), "r": np.arange(60) % 10 // 9})
NAMED = LOG.assign(arm=LOG["arm"].map(dict(enumerate("abc"))))


@pytest.fixture(params=["bare", "wrapped", "late", "doubled", "no restart"])
def agent(request):
    return {
        "bare": lambda: Thompson(3),
        "wrapped": lambda: AgentWrapper(KLUCB(3)),
        "late": lambda: LateFeedback(Thompson(3), batch=5),
        "doubled": lambda: DoublingTrick(Thompson, 3, Geometric(1000, 2)),
        "no restart": lambda: NoRestartDoublingTrick(Thompson, 3, Geometric(7, 2)),
    }[request.param]()


@pytest.mark.parametrize(
    ("pulls", "totals"),
    [
        (LOG["arm"].value_counts(), LOG.groupby("arm")["r"].sum()),
        (LOG["arm"].astype(float).value_counts(), [1, 3, 2]),
        ({2: 20, 0: 10, 1: 30}, {"1": 3, "0": 1, "2": 2}),
        (NAMED.groupby("arm").size(), NAMED.groupby("arm")["r"].sum()),
        (pd.Series([10, 30, 20]), pd.Series([1, 3, 2])),
    ],
)
def test_totals_by_label(agent, pulls, totals):
    agent.add_totals(pulls, totals)
    assert (agent.unwrapped.pulls.tolist(), agent.unwrapped.means.tolist()) == ([10, 30, 20], [0.1] * 3)


def test_an_arm_without_a_label_has_had_no_pulls(agent):
    agent.add_totals(LOG["arm"][10:].value_counts(), {2: 2})
    np.testing.assert_array_equal(agent.unwrapped.means, [np.nan, 0, 0.1])


@pytest.mark.parametrize(
    ("pulls", "totals"),
    [
        (NAMED["arm"].value_counts(), NAMED.groupby("arm")["r"].sum()),
        ({"a": 10, "b": 30, "c": 20}, {"a": 1, "b": 3, "c": 2}),
        ((LOG["arm"] + 1).value_counts(), LOG.groupby(LOG["arm"] + 1)["r"].sum()),
        (pd.Series([10, 30, 20], [2, 0, 1]), [1, 3, 2]),
    ],
)
def test_labels_that_name_no_arms_are_refused(agent, pulls, totals):
    with pytest.raises(InputError, match="labels"):
        agent.add_totals(pulls, totals)
    assert not agent.unwrapped.pulls.any()


def test_names_in_an_order_of_their_own_bring_a_warning(agent):
    table = pd.DataFrame({"pulls": [10, 30, 20], "totals": [1, 3, 2]}, ["red", "blue", "green"])
    with pytest.warns(UserWarning, match="taken for the arms 0 to 2"):
        agent.add_totals(table["pulls"], table["totals"])
    assert agent.unwrapped.pulls.tolist() == [10, 30, 20]


def test_labels_that_pair_with_nothing_are_taken_by_position(agent):
    with pytest.warns(UserWarning, match=r"\['red', 'blue', 'green'\] are taken for the arms 0 to 2"):
        agent.add_totals([20, 20, 20], pd.Series([2, 6, 4], ["red", "blue", "green"]))
    assert agent.unwrapped.means.tolist() == [0.1, 0.3, 0.2]
    with pytest.warns(UserWarning, match=r"\[6, 7, 8\] are taken for the arms 0 to 2"):
        assert agent.act(mask=pd.Series([0, 0, 1], [6, 7, 8])) == 2


def test_many_rewards_by_label(agent):
    agent.update_many(LOG["arm"], LOG["r"].sort_values())
    assert agent.unwrapped.means.tolist() == [0.1] * 3
    with pytest.raises(InputError, match="different labels"):
        agent.update_many(LOG["arm"][1:-1], LOG["r"][2:])


def test_masks_by_label(agent):
    for mask in ({2: True, 0: False, 1: False}, pd.Series([1, 0, 0], pd.Index([2, 0, 1], name="arm"))):
        assert agent.act(mask=mask) == 2
        assert agent.probabilities(mask).tolist() == [0, 0, 1]
    for mask in ({2: True}, dict(zip("cab", [1, 0, 0], strict=True)), pd.Series([1, 0], list("ca"))):
        with pytest.raises(InputError, match=r"mask has (nothing|the labels)"):
            agent.act(mask=mask)


def test_the_masks_of_many_copies_by_label():
    masks = pd.DataFrame({2: [1, 0], 0: [0, 1], 1: [0, 0]})
    assert BatchedAgent(Thompson(3), 2).act(mask=masks).tolist() == [2, 0]


def test_late_successes(agent):
    agent.add_totals([10, 30, 0], [1, 3, 0])
    agent.add_totals([0, 2, 0], [4, 5, 0])
    assert agent.unwrapped.means[:2].tolist() == [0.5, 0.25]
    for totals, cause in ([6, 0, 0], "earlier pulls"), ([0, 0, 1], "no pulls"), ([-1, 0, 0], "that sum"):
        with pytest.raises(InputError, match=cause):
            agent.add_totals([0, 0, 0], totals)
    assert agent.unwrapped.means[:2].tolist() == [0.5, 0.25]


def test_swapped_arguments_bring_a_warning():
    agent = Thompson(2)
    agent.add_totals([9000, 9000], [300, 280])
    with pytest.warns(UserWarning, match="swapped"):
        agent.add_totals([17, 20], [600, 700])
