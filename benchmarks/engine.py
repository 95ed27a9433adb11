"""The simulator: whole commands, each policy, and many arms."""

import functools

import numpy as np
from measure import EVEN, Cost, Row, command, draw, process, seconds

from bandit_env._engine.compiler.packing import Packer, entry
from bandit_env._formulas.state import State
from bandit_env._policy.protocol import observe
from bandit_env.agents import KLUCBPlusPlus
from bandit_env.experiments import Experiment, run
from bandit_env.experiments._describing.agent_table import AGENTS

PAPER_STEPS = 32 * 1000 * 45_678  # four of its 36 agents are in two experiments
SAMPLING = ("Exp3", "Exp3PlusPlus", "TsallisINF", "GradientBandit")
CLICKS = [0.020, 0.021, 0.022, 0.0225, 0.023]


@functools.cache
def _papers():
    """With one job and with two, taking turns."""
    tries = [[command("paper", "--quiet", "--jobs", jobs, tries=1) for jobs in (1, 2)] for _ in range(5)]
    return [Cost(*costs) for costs in np.min(tries, axis=0)]


def _paper(jobs):
    return _papers()[jobs - 1]


def paper():
    yield Row("`bandit-env paper`", _paper(2).cpu / PAPER_STEPS / draw(), "draws a step", at_most=4.5)
    yield Row("the wall time of `paper` on 2 cores", _paper(2).wall, "s")
    yield Row("the peak memory of `paper`", _paper(2).megabytes, "MB", at_most=1000)
    yield Row("the speed of `paper` with 2 jobs against 1", _paper(1).wall / _paper(2).wall, "times")


def long_horizons():
    text = Experiment.bundled("bernoulli-even", horizon=10**9, repetitions=200).to_toml()
    cost = command("run", "e.toml", "--quiet", files={"e.toml": text})
    steps = 6 * 200 * 10**9
    yield Row("`bernoulli-even`, T = 10⁹, 200 repetitions", cost.cpu / steps / draw(), "draws a step", 0.01)
    yield Row(
        "the peak memory of that run, divided by that of `paper`",
        cost.megabytes / _paper(2).megabytes,
        "times",
    )
    one, two = (command("paper", "long-horizon", "--quiet", "--jobs", jobs, tries=1).wall for jobs in (1, 2))
    yield Row("`long-horizon` on 2 cores", two, "s")
    yield Row("the speed of `long-horizon` with 2 jobs against 1", one / two, "times", at_least=1.7)


def advice():
    files = {"e.toml": Experiment.bundled("bernoulli-even", repetitions=200).to_toml()}
    cost = command("advise", "e.toml", "--min-horizon", 1000, "--max-horizon", 10**6, "--quiet", files=files)
    yield Row("`advise`, T from 10³ to 10⁶, against `paper`", cost.cpu / _paper(2).cpu, "times", at_most=3)


def start_up():
    numpy, numba = (process("-c", f"import {name}", tries=7).cpu for name in ("numpy", "numba"))
    yield Row("`--help` against `import numpy`", command("--help", tries=7).cpu / numpy, "times", at_most=3)
    text = Experiment(horizon=100, repetitions=2, agents=["KLUCB", "KLUCBPlusPlus"]).to_toml()
    cost = command("run", "e.toml", "--quiet", files={"e.toml": text}, tries=7)
    yield Row("a tiny experiment against `import numba`", cost.cpu / numba, "times", at_most=6)


def seconds_a_step(agent, repetitions, horizon=45_678, means=EVEN, env_id="BernoulliBandit-v0"):
    def experiment(count):
        env = {"id": env_id, "means": means}
        return Experiment(horizon=horizon, repetitions=count, agents=[agent], env=env)

    run(experiment(1), jobs=1)
    return seconds(lambda: run(experiment(repetitions), jobs=1)) / (horizon * repetitions)


def policies():
    for name, cls in AGENTS.items():
        if hasattr(cls, "longest_horizon"):  # too short for these arms and this horizon
            continue
        if name in SAMPLING:
            yield Row(name, seconds_a_step(name, 50) / 9 / draw(), "draws an arm a step", at_most=30)
        else:
            yield Row(name, seconds_a_step(name, 500) / draw(), "draws a step", at_most=15)


def random_phase():
    for name, horizon, repetitions, most in (
        ("KLUCBPlusPlus", 45_678, 1000, 2.5),
        ("KLUCBPlusPlus", 10**6, 1000, 2),
        ("AFHG", 45_678, 1000, 1.5),
        ("Exp3", 45_678, 200, 2.5),
    ):
        fixed, shifted = (
            seconds_a_step({"type": name, "doubling": doubling}, repetitions, horizon)
            for doubling in (
                {"schedule": "geometric", "b": 4.92, "random_phase": each} for each in (False, True)
            )
        )
        yield Row(
            f"a random phase against a fixed one: {name}, T = {horizon:,}",
            shifted / fixed,
            "times the cost",
            most,
        )


def testbed():
    yield Row(
        "the wall time of `paper testbed` on 2 cores", command("paper", "testbed", "--quiet").wall, "s", 30
    )


def close_arms():
    for name, repetitions in {"Thompson": 8, "KLUCB": 40, "KLUCBPlusPlus": 100, "EpsilonGreedy": 20}.items():
        cost = seconds_a_step(name, repetitions, 10**7, CLICKS) / draw()
        yield Row(f"{name} on the click rates, T = 10⁷", cost, "draws a step")


def gaussian_arms():
    """From the easy case to the hard ones, in which the lead changes too often for long leaps."""
    for arms, means, horizon, repetitions, most in (
        ("nine Gaussian arms with gaps from 1.25", np.linspace(-5, 5, 9), 45_678, 2000, 2),
        ("ten Gaussian arms with a gap of 0.1", [0.1] + [0.0] * 9, 10**4, 1000, 60),
        ("1,000 Gaussian arms from 0 to 1", np.linspace(0, 1, 1000), 10**5, 20, 320),
    ):
        for name in ("OCUCB", "AFHG", "UCB"):
            cost = seconds_a_step(name, repetitions, horizon, means, "GaussianBandit-v0") / draw()
            yield Row(f"{name} on {arms}, T = {horizon:,}", cost, "draws a step", most)


def far_horizons():
    cost = seconds_a_step("Thompson", 100, 10**10) / draw()
    yield Row("Thompson, T = 10¹⁰", cost, "draws a step", at_most=0.01)
    near, far = (seconds_a_step("Uniform", 300, horizon) * horizon for horizon in (10**6, 10**15))
    yield Row("a repetition of Uniform, T = 10¹⁵ against 10⁶", far / near, "times the cost")


def _changes_of_leader(means, horizon):
    """Counted in one repetition, step by step."""

    def count(state):
        policy, previous = state.policy, -1
        while policy.seen < policy.horizon:
            arm = policy.choose(policy, policy.seen + 1, state.rng)
            observe(policy, arm, 1.0, 1.0 * (state.rng.random() < state.means[arm]))
            state.changes, previous = state.changes + (arm != previous), arm

    policy, rng = KLUCBPlusPlus(len(means), horizon).state, np.random.Generator(np.random.SFC64(0))
    row = Packer(count).pack(State(policy=policy, means=means, rng=rng, changes=0.0))
    entry(count, row)(row.words.ctypes.data)
    return row.view("changes", row.words)[0]


def many_arms():
    horizon, each = 10**7, []
    for n_arms, repetitions in ((100, 100), (10_000, 3)):
        means = np.linspace(0.1, 0.9, n_arms)
        cost = seconds_a_step("KLUCBPlusPlus", repetitions, horizon, means) * horizon
        each.append(cost / _changes_of_leader(means, horizon))
    # The ratio is 2 if the cost is all in log K, and 100 if it is all in K.
    yield Row("a change of leader, 10,000 arms against 100", each[1] / each[0], "times", at_most=2)
