import dataclasses
import re
import textwrap
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest

from bandit_env import InputError
from bandit_env.advice import advise
from bandit_env.advice._denominator import Denominator
from bandit_env.advice._options import horizon_aware, options
from bandit_env.advice._search import _Round, _Search
from bandit_env.advice._stuck import StuckRun, hardness, stuck_runs
from bandit_env.agents import KLUCBPlusPlus
from bandit_env.envs import BernoulliBandit
from bandit_env.experiments import Experiment, run
from bandit_env.experiments._running.workers import workers_for
from support import play, rows


def experiment(agents=("KLUCBPlusPlus",), **changes):
    return Experiment(**{"horizon": 10, "repetitions": 200, "agents": agents} | changes)


@pytest.fixture(scope="module")
def advice(tmp_path_factory):
    folder = tmp_path_factory.mktemp("advice")
    return advise(experiment(), 1000, 50_000, folder), folder


def test_the_table(advice):
    advice, folder = advice
    table = {row["label"]: row for row in rows(folder / "advice.csv")}
    ratios = [float(row["worst_ratio"]) for row in table.values()]
    assert ratios == sorted(ratios) == [candidate.worst_ratio for candidate in advice.candidates]
    papers = [
        "geometric(200, 2)",
        "exponential(200, 200, 2)",
        "exponential(200, 200, 1.1)",
        "exponential(200, 2, 2)",
    ]
    kinds = dict.fromkeys([*papers, *(f"{label} no restart" for label in papers)], "proved")
    for label, kind in (kinds | {"KLUCB": "anytime", "Thompson": "anytime"}).items():
        row = table[label]
        assert (row["kind"], row["finalist"], row["repetitions"]) == (kind, "True", "200")
        assert float(row["worst_ratio_low"]) < float(row["worst_ratio"]) < float(row["worst_ratio_high"])
    assert all(advice.best(kind).finalist for kind in ("proved", "anytime"))
    assert advice.best("proved").label.endswith("no restart")
    assert "no peer review" in str(advice)
    assert (folder / "price.png").read_bytes().startswith(b"\x89PNG")


def test_the_price_against_separate_runs(advice):
    (fast,) = (each for each in advice[0].candidates if each.label == "exponential(200, 200, 2)")
    assert 40_000 < fast.worst_horizon <= 50_000
    assert np.count_nonzero((fast.horizons > 40_000) & (fast.horizons < 41_000)) > 10
    told, doubled = run(
        experiment(["KLUCBPlusPlus", fast.settings], horizon=fast.worst_horizon, repetitions=3000, seed=7)
    )
    low, high = fast.interval
    assert doubled.regret_mean[-1] / told.regret_mean[-1] == pytest.approx(fast.worst_ratio, abs=high - low)


def test_what_it_prints_can_be_pasted():
    env = {"id": "GaussianBandit-v0", "means": [0, 1, 2], "sigma": 2}
    advice = advise(experiment(["UCB", "OCUCB"], env=env, repetitions=10), 100, 1000)
    snippets = re.findall(r"(?:^    .*\n?)+", str(advice), re.MULTILINE)
    assert len(snippets) == 6
    for kind, code, table in zip(
        ("proved", "heuristic", "anytime"), snippets[::2], snippets[1::2], strict=True
    ):
        exec(textwrap.dedent(code), scope := {})
        assert scope["agent"].unwrapped.sigma == 2
        assert len(play(scope["agent"], 5)) == 5
        Path("e.toml").write_text(f'horizon = 10\nenv = "GaussianBandit-v0"\n{table}')
        assert run("e.toml")[0].settings | {"label": ""} == advice.best(kind).settings | {"label": ""}


@pytest.mark.parametrize(
    ("agent", "feedback"),
    [
        ("KLUCBPlusPlus", {"batch": 70, "delay": {"mean": 9}, "pending": "count"}),
        ({"type": "KLUCB", "forgetting": {"window": "auto"}}, {"batch": {"schedule": "geometric", "t0": 5}}),
    ],
)
def test_feedback_is_honoured_and_can_be_pasted(agent, feedback):
    made = experiment([agent], feedback=feedback, repetitions=3)
    advice, expected = advise(made, 100, 400), made._agents[0].table()["feedback"]
    assert "No doubling trick has a proved guarantee here: nothing is proved when rewards come late" in str(
        advice
    )
    assert {each.guarantee for each in advice.candidates if each.kind == "anytime"} == {"none known"}
    for each in (*advice.candidates, *advice._told.values()):
        ignores = {"pending": "ignore"} if each.label in ("IMED", "Thompson") else {}
        assert each.settings["feedback"] == expected | ignores
    snippets = re.findall(r"(?:^    .*\n?)+", str(advice), re.MULTILINE)
    for kind, code, table in zip(("heuristic", "anytime"), snippets[::2], snippets[1::2], strict=True):
        exec(textwrap.dedent(code), scope := {})
        Path("e.toml").write_text(f'horizon = 10\nenv = "BernoulliBandit-v0"\n{table}')
        for pasted in experiment([scope["agent"]]), Experiment.from_file("e.toml"):
            assert pasted._agents[0].table() | {"label": ""} == advice.best(kind).settings | {"label": ""}


def test_the_denominator_averages_the_noise_and_knows_its_error():
    rng, horizons, between = np.random.default_rng(0), np.geomspace(1e3, 1e5, 14), np.geomspace(1e3, 1e5, 40)

    def truth(horizon):
        return 1 / (250 / horizon + 1 / (8 * np.log(horizon)))  # linear at first, then logarithmic

    errors, claimed = [], []
    for _ in range(200):
        regrets = truth(horizons) * rng.gamma(4, 1 / 4, (100, 14))
        value, error = Denominator(horizons, regrets.mean(0), regrets.std(0, ddof=1) / 10)(between)
        errors.append(np.log(value / truth(between)))
        claimed.append(error)
    assert np.sqrt(np.mean(np.square(errors))) < 0.035  # one measurement is off by 0.05
    assert 0.92 < np.mean(np.abs(errors) < 1.96 * np.array(claimed)) < 0.99


def test_the_denominator_keeps_a_bend_that_is_no_noise():
    horizons = np.geomspace(10, 1e5, 25)
    exact = np.minimum(horizons, 1000)
    assert Denominator(horizons, exact, np.zeros(25))(horizons)[0] == pytest.approx(exact, rel=1e-3)
    crowded = np.append(np.geomspace(1, 1e12, 70), 1e12 - np.arange(1, 20))
    jagged = crowded ** (0.5 + 0.1 * np.sin(5 * np.log(crowded)))
    assert Denominator(crowded, jagged, np.zeros(89))(crowded)[0] == pytest.approx(jagged, rel=1e-2)
    assert Denominator([10], np.array([3.0]), np.array([0.3]))([10]) == pytest.approx((3, 0.1), rel=1e-3)


def test_the_intervals_cover_a_flat_price():
    """IMED's price barely changes here, so the highest of the measured prices is the luckiest."""
    horizons, env = [300, 650, 1400, 3000], {"id": "BernoulliBandit-v0", "means": [0.5, 0.7]}
    agents = ["KLUCBPlusPlus", "IMED"]
    runs = [run(experiment(agents, env=env, horizon=h, repetitions=5000, seed=h)) for h in horizons]
    truth = max(imed.regret_mean[-1] / told.regret_mean[-1] for told, imed in runs)
    with workers_for(1, None) as workers:
        search = _Search(experiment(env=env), 300, 3000, workers, progress=False)
        (i,) = (i for i, option in enumerate(search.options) if option.entry.label == "IMED")
        intervals = [_Round(search, seed, 40, True).measure([i], horizons)[i].interval for seed in range(40)]
    assert sum(low <= truth <= high for low, high in intervals) >= 35  # at 95%, fewer has a chance of 1.4%
    assert np.median(np.diff(intervals)) < 0.7 * truth


def test_it_says_when_repetitions_are_too_few(advice):
    assert not advice[0].notes
    few = advise(
        experiment(env={"id": "BernoulliBandit-v0", "means": [0.03, 0.036]}, repetitions=8), 500, 2000
    )
    assert re.match(r"8 repetitions are too few to rank .* Try about [\d,]+ repetitions", few.notes[0])
    assert few.notes[0] in str(few)


def test_it_says_when_a_rare_run_carries_a_price(advice):
    stuck = dataclasses.replace(advice[0].candidates[0], _final_regret=np.array([9.0, 11] * 100 + [2020]))
    note = dataclasses.replace(advice[0], candidates=[stuck]).notes[-1]
    assert f"For {stuck.label} at T = 50,000, 1 of 201 repetitions moves the mean" in note


def test_a_stuck_run_puts_every_schedule_in_doubt(tmp_path):
    env = {"id": "GaussianBandit-v0", "means": [0, 0.5]}
    advice = advise(experiment(["AFHG"], env=env), 1000, 10**6, tmp_path)
    assert {row["kind"] for row in rows(tmp_path / "advice.csv") if row["worst_ratio_low"]} == {"anytime"}
    assert "cannot rank its schedules" in advice.notes[0]
    assert not any("Try about" in note and "restart" in note for note in advice.notes)
    assert advice.candidates[0] is advice.best("anytime")
    assert re.findall("^Best .*?(?=:)", str(advice), re.MULTILINE) == ["Best anytime baseline"]
    assert re.search(rf"{re.escape(advice.best('heuristic').label)} .* in doubt", str(advice))


def test_a_proved_schedule_in_doubt_comes_after_the_baseline(advice):
    stuck = dataclasses.replace(advice[0], _stuck=StuckRun(5000, 20, "geometric(200, 2)", 50_000))
    assert re.search("Best anytime .* proved guarantee.* its rank are in doubt", str(stuck), re.DOTALL)


def test_a_hard_instance_is_no_stuck_run():
    def result(regrets):
        return SimpleNamespace(final_regret=np.array(regrets), label="a", t=[10**6])

    hard, stuck = result([10, 11, 9, 5000, 10]), result([10, 5000, 9, 5000, 10])
    scale = hardness([hard, hard, stuck])
    assert [len(list(stuck_runs(each, scale))) for each in (hard, stuck)] == [0, 1]
    assert len(list(stuck_runs(stuck, 1.0))) == 2


def test_afhg_is_not_proved():
    advice = advise(experiment(["AFHG"], env="GaussianBandit-v0", repetitions=4), 100, 300)
    assert advice.best("proved") is None
    assert "No doubling trick has a proved guarantee here: no bound is known for AFHG." in str(advice)


def guarantees(agents, **env):
    made = experiment(agents, **({"env": env} if env else {}))
    return {
        each.entry.label: (each.kind, each.guarantee) for each in options(made, horizon_aware(made), 5, 10)
    }


class Mine(KLUCBPlusPlus):
    pass


@pytest.mark.parametrize(
    ("agent", "env", "kind", "text"),
    [
        ("MOSS", {}, "proved", "keeps ln T, loss 4$"),
        ("OCUCB", {"id": "GaussianBandit-v0"}, "proved", "keeps ln T, loss 4$"),
        (Mine, {}, "proved", "only if the agent has such a bound"),
        ({"type": "bandit_env.agents:AFHG", "alpha": 1}, {}, "heuristic", "no bound is known for AFHG"),
        ("ExploreThenCommit", {}, "heuristic", "more than two arms"),
        ("ExploreThenCommit", {"id": "GaussianBandit-v0", "means": [0, 1]}, "proved", "keeps ln T"),
        ({"type": "Exp3", "gamma": 0.1}, {}, "heuristic", "with gamma=0.1"),
        ({"type": "MOSS", "sigma": 0.1}, {}, "heuristic", "vary more than it assumes"),
        ("KLUCBPlusPlus", {"id": "RewardTable-v0"}, "heuristic", "fixed table"),
        ("KLUCBPlusPlus", {"id": "BernoulliBandit-v0", "random_walk": 0.01}, "heuristic", "arms that change"),
        ({"type": Mine, "feedback": {"delay": 1}}, {}, "heuristic", "late or in batches"),
        ({"type": "MOSS", "forgetting": {"window": 5}}, {}, "heuristic", "with forgetting"),
    ],
)
def test_only_a_known_bound_is_proved(agent, env, kind, text):
    found = guarantees([agent], **env)["exponential(200, 200, 2)"]
    assert found[0] == kind
    assert re.search(text, found[1])


class MyArms(BernoulliBandit):
    pass


@pytest.mark.parametrize(
    ("agent", "env", "kind", "text"),
    [
        ("KLUCBPlusPlus", {}, "proved", r"keeps T\^0.5, and ln T with loss 1$"),
        ("KLUCBPlusPlus", {"id": "GaussianBandit-v0", "sigma": 3}, "proved", "loss 1$"),
        ("MOSS", {"id": "GaussianBandit-v0"}, "proved", "loss 1$"),
        ("MOSS", {"id": "EmpiricalBandit-v0", "rewards": [[0.2, 0.9], [0.5]]}, "proved", "loss 1$"),
        ("MOSS", {"id": MyArms}, "proved", "only if each arm's rewards are i.i.d."),
        ("MOSS", {"id": "EmpiricalBandit-v0", "rewards": [[0] * 9 + [9], [1]]}, "heuristic", "vary more"),
        ({"type": "KLUCBPlusPlus", "sigma": 0.9}, {"id": "GaussianBandit-v0"}, "heuristic", "vary more"),
        ("KLUCBPlusPlus", {"id": "PoissonBandit-v0"}, "heuristic", "on poisson rewards"),
        ("KLUCBPlusPlus", {"id": "ExponentialBandit-v0"}, "heuristic", "on exponential rewards"),
        ("KLUCBPlusPlus", {"id": "RewardTable-v0"}, "heuristic", "fixed table"),
        ("KLUCBPlusPlus", {"id": "BernoulliBandit-v0", "random_walk": 0.01}, "heuristic", "arms that change"),
        ({"type": "MOSS", "feedback": {"batch": 2}}, {}, "heuristic", "late or in batches"),
        *((agent, {}, "heuristic", "only kl-UCB") for agent in ("KLUCBSwitch", "OCUCB", "AFHG", Mine)),
    ],
)
def test_what_is_proved_without_restarts(agent, env, kind, text):
    found = guarantees([agent], **env)
    assert found["geometric(200, 2) no restart"][0] == kind
    assert re.search(text, found["geometric(200, 2) no restart"][1])
    slow = found["exponential(200, 200, 1.1) no restart"]
    assert slow[1].startswith("keeps ln T, loss 1.1" if kind == "proved" else "none")


def test_optimal_is_said_only_of_the_rewards_that_an_agent_assumes():
    binary = guarantees(["MOSS", "UCB", "Thompson", {"type": "MOSSAnytime", "alpha": 0.01, "label": "bold"}])
    assert binary["IMED"][1] == binary["Thompson"][1] == "asymptotically optimal"
    assert (binary["UCB"][1], binary["bold"][1]) == ("logarithmic regret", "none known")
    assert guarantees(["MOSS"], id="GaussianBandit-v0")["UCB"][1] == "asymptotically optimal"
    Path("log.csv").write_text("arm,reward\na,0.5\nb,0.4\n")
    fractional = guarantees(["MOSS", "Thompson"], id="EmpiricalBandit-v0", path="log.csv")
    assert "asymptotically" not in str(fractional)


@pytest.mark.parametrize("family", ["Poisson", "Exponential"])
def test_baselines_of_other_families(family):
    found = guarantees(["KLUCBPlusPlus"], id=f"{family}Bandit-v0")
    assert found["KLUCB"] == found["IMED"] == ("anytime", "asymptotically optimal")
    assert "UCB" not in found


def test_schedules_past_an_agents_reach_are_left_out():
    made = experiment(["Gittins"])
    labels = [each.entry.label for each in options(made, horizon_aware(made), 50, 300)]
    assert "geometric(200, 2)" in labels
    assert "exponential(200, 200, 2)" not in labels


def test_in_a_notebook_it_is_a_table_with_labels_escaped():
    label = "<script>&amp;"
    advice = advise(experiment(["KLUCBPlusPlus", {"type": "UCB1", "label": label}], repetitions=4), 10, 20)
    page = ElementTree.fromstring(advice._repr_html_())
    shown = [row[0].text for row in page.iter("tr")]
    assert shown[1:] == [each.label for each in advice.candidates if each.finalist]
    assert label in shown


def test_an_agent_that_refuses_history_is_only_restarted():
    advice = advise(experiment(["Exp3"], repetitions=4), 100, 400)
    assert all(each.settings.get("doubling", {}).get("restart", True) for each in advice.candidates)
    assert "ln T" not in "".join(each.guarantee for each in advice.candidates if each.kind == "proved")


def test_arms_from_a_summary():
    env = {"id": "EmpiricalBandit-v0", "trials": [100, 100], "successes": [20, 50]}
    same = {"id": "BernoulliBandit-v0", "means": [0.2, 0.5]}
    assert str(advise(experiment(env=env, repetitions=9), 100, 999)) == str(
        advise(experiment(env=same, repetitions=9), 100, 999)
    )


@pytest.mark.parametrize(
    ("changes", "low", "high", "message"),
    [
        ({"agents": ["KLUCB"]}, 10, 100, "no horizon-aware agent"),
        ({}, 100, 10, "max_horizon must be at least 100"),
        ({"repetitions": 1}, 10, 100, "repetitions must be at least 2"),
        ({"env": {"id": "BernoulliBandit-v0", "means": [0.5, 0.5]}}, 10, 100, "means nothing"),
        ({"env": "RewardTable-v0"}, 10, 2000, "only 1,000 rows"),
    ],
)
def test_mistakes(changes, low, high, message):
    with pytest.raises(InputError, match=message):
        advise(experiment(**changes), low, high)


def test_earlier_advice_is_not_overwritten(advice):
    with pytest.raises(InputError, match="--overwrite"):
        advise(experiment(), 10, 100, advice[1])


@pytest.mark.parametrize("feedback", [{"batch": 100}, {"delay": 99}, {"batch": [5], "delay": 5}])
def test_no_advice_where_no_reward_ever_comes(feedback):
    with pytest.raises(InputError, match="no reward comes before step 100"):
        advise(Experiment(horizon=100, agents=["MOSS"], feedback=feedback), 10, 100)


def test_advice_warns_of_the_slips_that_a_run_warns_of():
    agent = {"type": "MOSS", "forgetting": {"window": 500}}
    with pytest.raises(RuntimeWarning, match="forgets nothing, since the horizon is 200"):
        advise(Experiment(horizon=10**6, agents=[agent]), 100, 200)


def test_random_phases_are_proved_and_a_lost_bound_is_not():
    experiment = Experiment(horizon=100, agents=["Exp3"])
    kinds = {each.entry.label: each for each in options(experiment, horizon_aware(experiment), 100, 10**5)}
    shifted = kinds["geometric(200, 4.92) random phase"]
    assert (shifted.kind, shifted.guarantee) == ("proved", "keeps T^0.5, loss 2.485 in expectation")
    assert {each.kind for label, each in kinds.items() if label.startswith("exponential")} == {"heuristic"}
