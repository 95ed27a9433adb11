import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from bandit_env import InputError
from bandit_env._policy.seeds import seed_sequence
from bandit_env.agents import KLUCB, UCB, Exp3, IndexAgent, KLUCBPlusPlus
from bandit_env.rl import BatchedAgent
from bandit_env.wrappers import DoublingTrick
from support import every_agent, play


@every_agent
def test_copies_pull_what_separate_agents_pull(build):
    singles, rewards = [build() for _ in range(3)], np.random.default_rng(0).random((120, 3)).round()
    for agent in singles:
        play(agent, 5)
    copies, shared = (
        BatchedAgent(singles[0], 3, seed=1),
        np.random.Generator(np.random.SFC64(seed_sequence(1))),
    )
    for row in rewards:
        for agent in singles:
            agent.unwrapped.rng = shared
        arms = [agent.act() for agent in singles]
        assert copies.act().tolist() == arms
        copies.update(arms, row, done=False)
        for agent, arm, reward in zip(singles, arms, row, strict=True):
            agent.update(arm, reward)


@pytest.mark.parametrize(("mode", "pulls"), [(AutoresetMode.NEXT_STEP, 6), (AutoresetMode.SAME_STEP, 8)])
@pytest.mark.parametrize("episodic", [False, True])
def test_the_autoreset_step_is_no_pull(mode, pulls, episodic):
    envs = gymnasium.make_vec(
        "bandit_env:BernoulliBandit-v0", 4, means=[1, 1], max_episode_steps=3, autoreset_mode=mode
    )
    envs.reset(seed=0)
    copies = BatchedAgent(Exp3(2, 10, seed=0), 4, autoreset_mode=mode, episodic=episodic)
    for _ in range(8):
        _, rewards, terminated, truncated, _ = envs.step(arms := copies.act())
        copies.update(arms, rewards, terminated | truncated)
    assert copies.pulls.sum(axis=1).tolist() == [pulls % 3 if episodic else pulls] * 4
    assert (copies.means[copies.pulls > 0] == 1).all()


def test_copies_are_independent_and_reset_exactly():
    copies = BatchedAgent(KLUCB(4), 4000, seed=0)
    first = copies.act()
    assert np.bincount(first).min() > 900
    copies.update(first, np.ones(4000), False)
    copies.reset(seed=0)
    assert (copies.act() == first).all()


def test_a_finite_schedule_fails_only_past_its_end():
    copies = BatchedAgent(DoublingTrick(KLUCBPlusPlus, 2, [2, 5]), 2)
    for _ in range(5):
        copies.update(copies.act(), [1, 0], False)
    with pytest.raises(InputError, match="ends at step 5"):
        copies.act()


@pytest.mark.parametrize(
    ("arms", "rewards", "done"),
    [
        ([0, 2], [1, 1], False),
        ([0, 1], [1, np.nan], False),
        ([0, 1], [1, 2], False),
        ([0, 1], [1], False),
        ([0, 1], [1, 1], {}),
    ],
)
def test_a_bad_update_changes_nothing(arms, rewards, done):
    copies = BatchedAgent(KLUCB(2), 2)
    with pytest.raises(InputError):
        copies.update(arms, rewards, done)
    assert not copies.pulls.any()


def test_an_agent_that_overrides_a_step_is_refused():
    class Own(KLUCB):
        def act(self, observation=None):
            return 0

    with pytest.raises(InputError, match="overrides act"):
        BatchedAgent(Own(2), 2)


def test_a_same_step_environment_never_loses_rewards_without_a_word():
    envs = gymnasium.make_vec(
        "BernoulliBandit-v0", 2, means=[1, 1], max_episode_steps=3, autoreset_mode="SameStep"
    )
    envs.reset(seed=0)
    copies = BatchedAgent(KLUCB(2), 2)

    def step():
        arms = copies.act()
        _, rewards, _, truncated, _ = envs.step(arms)
        copies.update(arms, rewards, truncated)

    step(), step(), step()
    with pytest.warns(UserWarning, match="autoreset_mode"):
        step()


class Halving(IndexAgent):
    @staticmethod
    def index(total, pulls, t, horizon):
        return total / pulls + 2 ** -int(total % 1 > 0)  # the replay at the start gives no fractions


def test_a_formula_that_fails_only_when_it_runs_is_refused_with_its_cause():
    agents = BatchedAgent(Halving(2), 3, seed=0)
    for arm in (0, 1):
        agents.update(np.full(3, arm), np.full(3, 0.5), False)
    with pytest.raises(InputError, match="cannot be batched: it raises an integer to a negative power"):
        agents.act()


def test_a_wrapper_that_shifts_rewards_needs_no_mode():
    envs = gymnasium.make_vec("BernoulliBandit-v0", 2, means=[0.5, 0.5], max_episode_steps=5)
    envs = gymnasium.wrappers.vector.TransformReward(envs, lambda reward: 2 * reward - 1)
    envs.reset(seed=0)
    copies = BatchedAgent(UCB(2), 2)
    with pytest.warns(UserWarning, match="autoreset_mode"):  # noqa: PT031
        for _ in range(12):
            _, rewards, _, truncated, _ = envs.step(arms := copies.act())
            copies.update(arms, rewards, truncated)
    assert copies.pulls.sum(axis=1).tolist() == [10, 10]


def test_the_pulls_are_the_new_agents_from_the_restart_on():
    agent = DoublingTrick(KLUCBPlusPlus, 2, [2, 3, 7, 9])
    copies = BatchedAgent(agent, 2)
    for _ in range(9):
        agent.update(0, 1.0), copies.update([0, 0], [1.0, 1.0], False)
        assert copies.pulls.tolist() == [agent.unwrapped.pulls.tolist()] * 2
