"""What a newcomer writes before reading the manual, with Gymnasium, RLlib or Ray in mind."""

import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils import EzPickle
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import RecordEpisodeStatistics

from bandit_env import InputError, envs
from bandit_env.agents import Agent
from bandit_env.experiments import Experiment, run
from support import as_ray_sends, assert_same_numbers

TESTBED = "TenArmedTestbed-v0"


@pytest.mark.parametrize(
    ("given", "n_arms", "mean_range", "mean_normal"),
    [
        ({}, 10, None, (0, 1)),
        ({"n_arms": 3}, 3, None, (0, 1)),
        ({"mean_normal": [4, 1]}, 10, None, (4, 1)),
        ({"mean_range": [2, 3]}, 10, (2, 3), None),
        ({"means": [0, 1]}, 2, None, None),
    ],
)
def test_the_testbeds_defaults_give_way(given, n_arms, mean_range, mean_normal):
    single = gymnasium.make(TESTBED, **given)
    again = gymnasium.make(EnvSpec.from_json(single.spec.to_json()))
    for env in (single, again, gymnasium.make_vec(TESTBED, 2, **given)):
        env = env.unwrapped
        assert (env.n_arms, env.mean_range, env.mean_normal) == (n_arms, mean_range, mean_normal)


def test_the_testbed_with_given_means():
    table = {"id": TESTBED, "means": [0, 1]}
    assert run(Experiment(horizon=5, repetitions=2, agents=["UCB"], env=table)).arm_means == [0, 1]
    with pytest.raises(InputError, match="not both"):
        gymnasium.make(TESTBED, means=[0, 1], mean_normal=[0, 1])
    assert gymnasium.make(TESTBED, render_mode="rgb_array_list").render_mode == "rgb_array_list"


class Scaled(envs.BanditEnv):
    def __init__(self, means=(1, 2), scale=1):
        super().__init__(means)

    def draw(self, arm):
        return 0


@pytest.mark.parametrize(
    ("cls", "config"),
    [
        (envs.GaussianBandit, {"n_arms": 10, "sigma": 2}),
        (envs.GaussianBandit, {"sigma": 2}),
        (envs.GaussianBandit, {}),
        (envs.BernoulliBandit, {"means": [0.1, 0.2]}),
        (envs.PoissonBandit, {"n_arms": 3, "horizon": 100}),
        (envs.ExponentialBandit, {"max_episode_steps": 100}),
        (envs.EmpiricalBandit, {"path": "log.csv"}),
        (envs.RewardTable, {"rewards": [[0, 1]]}),
        (Scaled, {"scale": 2}),
    ],
)
def test_a_config_is_not_taken_for_arms(cls, config):
    with pytest.raises(InputError, match=rf"{cls.__name__}\(\*\*config\)"):
        cls(config)


def test_an_arm_may_have_the_name_of_an_argument():
    with pytest.warns(UserWarning, match="takes 'sigma' for the name of an arm"):
        assert envs.GaussianBandit({"rho": 1, "sigma": 2}).arm_names == ("rho", "sigma")
    assert envs.GaussianBandit([1, 2], arm_names=["n_arms", "sigma"]).arm_names == ("n_arms", "sigma")


@pytest.mark.parametrize(("limit", "expected"), [(-1, []), (None, [1000]), (700, [700])])
@pytest.mark.parametrize("how", ["vector_entry_point", "sync"])
def test_a_vector_has_the_step_limit_of_its_spec(how, limit, expected):
    spec = gymnasium.make("BernoulliBandit-v0", max_episode_steps=limit).spec
    vector = gymnasium.make_vec(spec, 2, how)
    vector.reset(seed=0)
    assert [t for t in range(1, 1101) if vector.step(np.zeros(2, int))[3].any()] == expected


@pytest.mark.parametrize(
    ("make", "how"), [(gymnasium.make_vec, None), (envs.make_vec, None), (envs.make_vec, "sync")]
)
@pytest.mark.parametrize("mode", ["same-step", AutoresetMode.SAME_STEP])
def test_the_spec_of_a_vector_goes_through_json(make, how, mode):
    vector = make("BernoulliBandit-v0", 3, how, autoreset_mode=mode, means=np.array([0.0, 1.0]))
    again = gymnasium.make_vec(EnvSpec.from_json(vector.spec.to_json()))
    again.reset(seed=0)
    assert again.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
    assert again.step(np.array([0, 1, 1]))[1].tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    "arguments", [{"n_arms": 2}, {"random_walk": 0.1}, {"sigma": [1, 2], "n_arms": 2, "render_mode": "ansi"}]
)
@pytest.mark.parametrize("num_envs", [None, 3])
def test_an_environment_with_read_only_arrays_plays_on(arguments, num_envs):
    arguments = arguments | {"id": "GaussianBandit-v0", "max_episode_steps": 3}
    env = gymnasium.make_vec(num_envs=num_envs, **arguments) if num_envs else gymnasium.make(**arguments)
    action = np.ones(num_envs, int) if num_envs else 1
    env.reset(seed=0)
    sent = as_ray_sends(env)
    assert sent.spec == env.spec
    for _ in range(2):
        for _ in range(5):
            np.testing.assert_equal(sent.step(action), env.step(action))
        sent.reset(), env.reset()


@pytest.mark.parametrize("used", [False, True])
@pytest.mark.parametrize(("name", "given"), [(TESTBED, {}), ("BernoulliBandit-v0", {"n_arms": 3})])
def test_a_wrapped_environment_that_draws_its_means_resumes(name, given, used):
    def experiment(repetitions, **more):
        env = RecordEpisodeStatistics(gymnasium.make(name, **given | more))
        if used:
            env.reset(), env.step(0)
        return Experiment(horizon=20, repetitions=repetitions, agents=["UCB"], env=env)

    run(experiment(2), "out")
    assert_same_numbers(resumed := run(experiment(4), "out"), run(experiment(4)))
    assert len(set(resumed[0].final_regret)) == 4
    with pytest.raises(InputError, match="a different experiment"):
        run(experiment(4, n_arms=4), "out")


class Rebuilt(gymnasium.Env, EzPickle):
    def __init__(self, means):
        EzPickle.__init__(self, means)
        self.means = means
        self.action_space, self.observation_space = gymnasium.spaces.Discrete(2), gymnasium.spaces.Discrete(1)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return 0, {}

    def step(self, action):
        return 0, float(self.np_random.random() < self.means[action]), False, False, {}


class RebuiltBernoulli(EzPickle, envs.BernoulliBandit):
    def __init__(self, means):
        EzPickle.__init__(self, means)
        envs.BernoulliBandit.__init__(self, means)


class FirstArm(Agent):
    def act(self, observation=None):
        return 0

    def update(self, arm, reward):
        pass


@pytest.mark.parametrize("cls", [Rebuilt, RebuiltBernoulli])
@pytest.mark.parametrize("wrapper", [lambda env: env, RecordEpisodeStatistics])
def test_what_was_assigned_survives_ezpickle(cls, wrapper):
    def experiment(means):
        env = cls([0.4, 0.5])
        env.means = means
        return Experiment(horizon=50, repetitions=2, agents=[FirstArm], env=wrapper(env))

    for _ in range(2):
        assert run(experiment([0.1, 0.9]), "out")[0].final_regret == pytest.approx([40, 40])
    sent_to_a_worker = pickle.loads(pickle.dumps(experiment([0.1, 0.9])._env.make))
    assert list(sent_to_a_worker().unwrapped.means) == [0.1, 0.9]
    with pytest.raises(InputError, match="a different experiment"):
        run(experiment([0.2, 0.9]), "out")
