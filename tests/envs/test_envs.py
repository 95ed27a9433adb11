import json
import multiprocessing

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import stats

import bandit_env
from bandit_env import InputError
from bandit_env.experiments import Experiment
from bandit_env.experiments._describing.env_table import means_of
from support import EVEN

IDS = [
    key for key, spec in gymnasium.registry.items() if str(spec.entry_point).startswith(bandit_env.__name__)
]
every_id = pytest.mark.parametrize("id", IDS)


def started(id, **arguments):
    env = gymnasium.make(f"bandit_env:{id}", **arguments)
    env.reset(seed=0)
    return env


def test_the_ids():
    assert set(IDS) == {
        f"{name}Bandit-v0" for name in ("Bernoulli", "Gaussian", "Poisson", "Exponential", "Empirical")
    } | {"RewardTable-v0", "TenArmedTestbed-v0"}


@pytest.mark.parametrize(
    ("id", "arguments"), [(id, {}) for id in IDS] + [(id, {"n_arms": 3}) for id in IDS[:4]]
)
def test_the_checker_passes_without_a_warning(id, arguments):
    check_env(gymnasium.make(id, **arguments).unwrapped)


@every_id
def test_defaults_and_the_end_of_an_episode(id):
    env = started(id)
    if "Testbed" not in id:
        np.testing.assert_allclose(env.unwrapped.means, range(-4, 5) if "Gaussian" in id else EVEN)
    steps = [env.step(0) for _ in range(1000)]
    assert [step[3] for step in steps] == [False] * 999 + [True]
    assert not any(step[0] or step[2] for step in steps)


@every_id
def test_rendering(id):
    text, picture = started(id, render_mode="ansi"), started(id, render_mode="rgb_array")
    before = picture.render()
    text.step(2), picture.step(2)
    assert "step 1" in text.render()
    assert before.shape == (320, 480, 3)
    assert (picture.render() != before).any()


@every_id
def test_action_types(id):
    assert len({started(id).step(action)[1] for action in (1, np.int64(1), np.array(1))}) == 1
    n_arms = 10 if "Testbed" in id else 9
    for action in (-1, n_arms, 1.5, "1", None):
        with pytest.raises(InputError, match=f"integer from 0 to {n_arms - 1}"):
            started(id).unwrapped.step(action)


@pytest.mark.parametrize(("arm", "regret"), [(0, 60), (1, 0)])
def test_regret(arm, regret):
    env = started("BernoulliBandit-v0", means=[0.2, 0.8])
    info = [env.step(arm) for _ in range(100)][-1][4]
    assert info == pytest.approx({"gap": regret / 100, "regret": regret})
    env.reset()
    assert env.step(1)[4]["regret"] == 0


def rewards(env, arm, count=4000):
    return np.array([env.unwrapped.step(arm)[1] for _ in range(count)])


def test_reward_distributions():
    assert stats.binomtest(int(rewards(started("BernoulliBandit-v0"), 2).sum()), 4000, 0.3).pvalue > 1e-4
    assert (
        stats.kstest(rewards(started("GaussianBandit-v0", sigma=2), 0), stats.norm(-4, 2).cdf).pvalue > 1e-4
    )
    env = started("EmpiricalBandit-v0", arms=["b", "a", "b", "b", "b"], rewards=[5, 0, -1, 5, 2])
    values, counts = np.unique(rewards(env, 1), return_counts=True)
    assert (env.unwrapped.arm_names, values.tolist()) == (("a", "b"), [-1, 2, 5])
    assert stats.chisquare(counts, [1000, 1000, 2000]).pvalue > 1e-4


def test_means_are_redrawn_at_each_reset():
    env, drawn = started("GaussianBandit-v0", n_arms=5, mean_range=(2, 3)), []
    for _ in range(200):
        drawn.extend(env.unwrapped.means)
        env.reset()
    assert stats.kstest(drawn, stats.uniform(2, 1).cdf).pvalue > 1e-4
    env.reset(seed=0)
    assert env.unwrapped.means.tolist() == drawn[:5]


def test_a_table_has_regret_against_the_best_arm_so_far():
    env = started("RewardTable-v0", rewards=[[1, 0], [0, 1]], repeats=[1, 3])
    steps = [env.step(arm) for arm in (1, 1, 0, 1)]
    assert [(reward, info["regret"], truncated) for _, reward, _, truncated, info in steps] == [
        (0, 1, False),
        (1, 0, False),
        (0, 1, False),
        (1, 1, True),
    ]


def test_arrays_as_arguments_leave_the_spec_writable():
    spec = started("BernoulliBandit-v0", means=np.array([0.1, 0.2])).spec
    assert json.loads(spec.to_json())["kwargs"]["means"] == [0.1, 0.2]


def test_no_end():
    env = started("BernoulliBandit-v0", max_episode_steps=-1)
    assert not any(env.step(0)[3] for _ in range(2000))


def test_spawned_workers_know_the_id():
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        envs = pool.map(gymnasium.make, ["bandit_env:GaussianBandit-v0"] * 2)
    assert [env.reset(seed=0)[0] for env in envs] == [0, 0]


@pytest.mark.parametrize(
    ("id", "arguments", "message"),
    [
        ("BernoulliBandit-v0", {"means": [0.5, 1.2]}, r"means\[1\] is 1.2, outside \[0, 1\]"),
        ("BernoulliBandit-v0", {"means": []}, "list of numbers"),
        ("BernoulliBandit-v0", {"means": [0.1], "mean_range": [0, 1]}, "not both"),
        ("BernoulliBandit-v0", {"means": [0.1], "n_arms": 2}, "1 means for 2 arms"),
        ("BernoulliBandit-v0", {"n_arms": 10**12}, "above the limit"),
        ("GaussianBandit-v0", {"means": [0, np.nan]}, r"means\[1\] must be a finite"),
        ("GaussianBandit-v0", {"mean_range": [1, 0]}, r"\[low, high\]"),
        ("GaussianBandit-v0", {"sigma": -1}, "sigma"),
        ("EmpiricalBandit-v0", {"trials": [5], "successes": [6]}, "6 successes in 5 trials"),
        ("EmpiricalBandit-v0", {"arms": [1, 2], "rewards": [1]}, "same length"),
        ("RewardTable-v0", {"rewards": [[1, 2], [3]]}, "equally long"),
        ("RewardTable-v0", {"rewards": [[1, 2]], "repeats": [10**12]}, "above the limit"),
    ],
)
def test_bad_arguments(id, arguments, message):
    with pytest.raises(InputError, match=message):
        gymnasium.make(id, **arguments)


def test_normal_means_in_each_form():
    single, law = started("GaussianBandit-v0", n_arms=50, mean_normal=[4, 2]), stats.norm(4, 2)
    drawn = [single.reset() and single.unwrapped.means for _ in range(40)]
    vector = gymnasium.make_vec("TenArmedTestbed-v0", 200, mean_normal=[4, 2])
    vector.reset(seed=0)
    experiment = Experiment(horizon=1, agents=["UCB"], env={"id": "TenArmedTestbed", "mean_normal": [4, 2]})
    for means in (drawn, vector.means, means_of(experiment._env.env, 0, range(200))):
        assert stats.kstest(np.ravel(means), law.cdf).pvalue > 0.01
        assert len(np.unique(means)) == 2000
    vector.mean_normal = (7, 0)
    vector.reset()
    assert (vector.means == 7).all()


def test_an_experiment_tells_normal_means_from_uniform_ones():
    tables = [{"id": "GaussianBandit", "n_arms": 10, key: [0, 1]} for key in ("mean_range", "mean_normal")]
    uniform, normal, testbed = (
        Experiment(horizon=1, agents=["UCB"], env=env)._env.identity()
        for env in (*tables, "TenArmedTestbed-v0")
    )
    assert uniform != normal == testbed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mean_normal": [0, -1]}, "centre, deviation"),
        ({"mean_normal": [0]}, "centre, deviation"),
        ({"mean_normal": [0, np.nan]}, "finite"),
        ({"mean_normal": [0, 1], "means": [1, 2]}, "either means or"),
        ({"mean_normal": [0, 1], "mean_range": [1, 2]}, "either mean_range or"),
    ],
)
def test_normal_means_that_make_no_sense(arguments, message):
    with pytest.raises(InputError, match=message):
        gymnasium.make("GaussianBandit-v0", **arguments)
