import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from tensorboard.plugins.hparams.plugin_data_pb2 import HParamsPluginData

from bandit_env import InputError
from bandit_env._reports.sweep_labels import short_texts
from bandit_env.advice import advise
from bandit_env.agents import UCB
from bandit_env.experiments import AgentError, Experiment, load, report, run
from bandit_env.experiments._running import launch
from bandit_env.wrappers import Geometric
from support import ROOT, assert_same_numbers, events, rows

ARMS = {"id": "BernoulliBandit-v0", "means": [0.2, 0.5, 0.6]}
HEAD = 'horizon = 60\nrepetitions = 4\nenv = "BernoulliBandit-v0"\n'


def experiment(agents=("UCB",), **keys):
    return Experiment(**{"horizon": 60, "repetitions": 4, "env": ARMS, "agents": list(agents)} | keys)


def from_text(text, **changes):
    Path("e.toml").write_text(text)
    return Experiment.from_file("e.toml", **changes)


def axes():
    return Figure().add_subplot()


@pytest.fixture
def played(monkeypatch):
    """For each queue of work, how many repetitions it had to play."""
    counts, dispatch = [], launch.dispatch

    def counting(agent_runs, *others):
        counts.append(sum(each.repetitions - each.sums.count for each in agent_runs))
        dispatch(agent_runs, *others)

    monkeypatch.setattr(launch, "dispatch", counting)
    return counts


@given(st.lists(st.floats(-1e20, 1e20) | st.integers(0, 10**16), min_size=1, max_size=8, unique=True))
def test_short_texts_are_distinct_and_near_their_values(values):
    texts = short_texts(values)
    assert len(set(texts)) == len(values)
    assert [float(text) for text in texts] == pytest.approx(values, rel=0.005)


def test_labels():
    doubled = {"type": "MOSS", "doubling": Geometric(20, 2)}
    assert experiment(
        [
            {"type": "EpsilonGreedy", "sweep": {"epsilon": np.array([0.22 / 3, 0.1, 0.10001])}},
            {"type": "EpsilonGreedy", "label": "mine", "sweep": {"epsilon": [0.5]}},
            doubled | {"sweep": {"doubling.b": [1.5], "doubling": {"restart": [False]}}},
            doubled | {"sweep": {"forgetting.window": range(10, 11)}},
        ]
    ).labels == [
        "EpsilonGreedy(epsilon=0.0733)",
        "EpsilonGreedy(epsilon=0.1)",
        "EpsilonGreedy(epsilon=0.10001)",
        "mine (epsilon=0.5)",
        "MOSS(doubling.b=1.5, doubling.restart=false) geometric t0=20",
        "MOSS(forgetting.window=10) geometric(20, 2)",
    ]


def test_a_swept_agent_plays_as_the_agents_that_it_stands_for():
    sweep = {"doubling.t0": [5, 9], "feedback.batch": [1, 7]}
    late = {"feedback": {"delay": 3}}
    swept = experiment([{"type": "MOSS", "doubling": "geometric", "sweep": sweep}], **late)
    listed = [
        {
            "type": "MOSS",
            "label": label,
            "doubling": Geometric(t0),
            "feedback": {"delay": 3, "batch": batch},
        }
        for label, (t0, batch) in zip(swept.labels, itertools.product(*sweep.values()), strict=True)
    ]
    results = run(swept, "out")
    assert_same_numbers(results, run(experiment(listed)))
    assert_same_numbers(results, run("out/experiment.toml"))
    table = pd.read_csv("out/sweep.csv")
    assert table[list(sweep)].to_numpy().tolist() == [[5, 1], [5, 7], [9, 1], [9, 7]]
    assert table["regret_mean"].tolist() == pytest.approx([agent.final_regret.mean() for agent in results])
    pd.testing.assert_frame_equal(table, load("out").to_frame("sweep"))


def test_an_agent_sweep_grows_and_is_drawn(played):
    for values in ([0.3, 0.1], [0.1, 0.10001, 0.3]):
        agents = [{"type": "EpsilonGreedy", "sweep": {"epsilon": values}}, "EpsilonGreedy"]
        results = run(experiment(agents, horizon=30), "out")
    assert played[1] == 4
    drawn = results.plot(axes(), kind="sweep")
    lines = {line.get_label(): line for line in drawn.lines}
    assert lines["EpsilonGreedy over epsilon"].get_xydata().tolist() == [
        [value, agent.regret_mean[-1]] for value, agent in zip(values, results.agents[:3], strict=True)
    ]
    assert set(lines["EpsilonGreedy"].get_ydata()) == {results[3].regret_mean[-1]}
    assert "figure/sweep" in events("out/tb/_overview").Tags()["images"]


def test_a_sweep_of_the_feedback_counts_awaited_pulls_only_for_index_policies():
    agents = [{"type": name, "sweep": {"feedback.batch": [7]}} for name in ("UCB", "Thompson")]
    swept = run(experiment(agents, feedback={"pending": "count"}))
    listed = [
        {"type": name, "label": each.label} for name, each in zip(("UCB", "Thompson"), swept, strict=True)
    ]
    assert_same_numbers(swept, run(experiment(listed, feedback={"batch": 7, "pending": "count"})))


def test_each_run_of_a_sweep_is_the_experiment_with_its_values():
    sweep = {"horizon": [20, 50], "env.n_arms": [2, 4], "feedback.batch": [1, 5]}
    swept = Experiment(repetitions=3, agents=["UCB", "MOSS"], sweep=sweep, checkpoints=[10, 30], seed=4)
    results, again = run(swept), run(from_text(swept.to_toml()))
    for i, (horizon, n_arms, batch) in enumerate(itertools.product(*sweep.values())):
        keys = {"env": {"id": "BernoulliBandit", "n_arms": n_arms}, "feedback": {"batch": batch}, "seed": 4}
        steps = [10, 30][: 1 + (horizon > 30)]
        alone = run(experiment(["UCB", "MOSS"], horizon=horizon, repetitions=3, checkpoints=steps, **keys))
        assert_same_numbers(results[f"horizon={horizon}, env.n_arms={n_arms}, feedback.batch={batch}"], alone)
        assert_same_numbers(again[i], alone)
    assert results[{"env.n_arms": 4, "horizon": 50.0, "feedback.batch": 5}] is results[-1]
    assert results.to_frame("final").groupby(["horizon", "env.n_arms", "label"]).size().tolist() == [6] * 8
    assert len(results.plot(axes(), against="env.n_arms").get_legend().get_texts()) == 8
    assert len(repr(results).splitlines()) >= 18


def test_a_sweep_resumes_grows_and_loses_nothing(played):
    def sweep(walks, **keys):
        return experiment(sweep={"env.random_walk": walks}, horizon=10, **keys)

    run(sweep([0.12341]), "out")
    grown = run(sweep([0.12342, 0.12341], repetitions=6), "out")
    assert played == [4, 6 + 2]
    assert [each.folder.name for each in grown] == ["env.random_walk=0.12342", "env.random_walk=0.123"]
    for stored, fresh in zip(load("out"), run(sweep([0.12342, 0.12341], repetitions=6)), strict=True):
        assert_same_numbers(stored, fresh)
    before = {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}
    for other, reason in [
        (sweep([0.12341], repetitions=6), "'env.random_walk=0.12342' is now missing"),
        (sweep([0.2, 0.12342, 0.12341], repetitions=6, seed=1), "another value for seed"),
        (experiment(sweep={"horizon": [10]}), "it sweeps env.random_walk"),
        (experiment(), r"it has a \[sweep\]"),
    ]:
        with pytest.raises(InputError, match=reason):
            run(other, "out")
    assert before == {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}
    (grown[0].folder / "notes.txt").write_text("mine")
    run(experiment(horizon=10), "out", overwrite=True)
    assert [path.name for path in Path("out").glob("env*/*")] == ["notes.txt"]
    assert not list(Path("out").glob("sweep*"))


@pytest.mark.parametrize(
    ("sample", "board"), [("sweep-1", "horizon=40/tb/UCB"), ("sweep-2", "tb/UCB/horizon=40")]
)
def test_the_stored_sample_opens_reports_and_grows(sample, board, played):
    shutil.copytree(ROOT / "tests/stored" / sample, "out")
    table = rows("out/sweep.csv")
    Path("out/sweep.csv").unlink()
    assert report("out").names == ["horizon=20", "horizon=40"]
    assert rows("out/sweep.csv") == table
    (start,) = events(f"out/{board}").PluginTagToContent("hparams").values()
    assert HParamsPluginData.FromString(start).session_start_info.hparams["sweep.horizon"].number_value == 40
    run(Experiment.from_file("out/experiment.toml", repetitions=4), "out")
    assert played == [2 * 3]
    assert {path.parts[1] for path in Path("out").rglob("events.*")} == {"tb"}
    assert events("out/tb/UCB/horizon=40").Scalars("repetitions/finished")[-1].value == 4
    shutil.rmtree("out/horizon=20")
    assert "no results yet" in repr(load("out"))
    assert load("out").to_frame()["horizon"].tolist() == [40] * 3


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 3}, "version"), ({"runs": [{"values": {}, "folder": "../other"}]}, "damaged")],
)
def test_a_list_of_runs_that_cannot_be_trusted_is_refused(change, message):
    stored = json.loads((ROOT / "tests/stored/sweep-1/sweep.json").read_text())
    Path("sweep.json").write_text(json.dumps(stored | change))
    with pytest.raises(InputError, match=message):
        load(".")


def test_a_failure_names_its_run_and_keeps_the_others():
    class Brittle(UCB):
        def act(self):
            return super().act() if self.pulls.sum() < 15 else 1 / 0

    with pytest.raises(AgentError, match=r"^at horizon=20: ") as caught:
        run(experiment([Brittle], sweep={"horizon": [10, 20]}), jobs=1)
    assert list(map(len, caught.value.results)) == [1, 0]


def test_a_sweep_goes_to_dask():
    distributed = pytest.importorskip("distributed")
    swept = experiment(sweep={"horizon": [20, 40]})
    loopback = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    with distributed.Client(processes=False, protocol="tcp", host="127.0.0.1", **loopback) as client:
        for there, here in zip(run(swept, executor=client), run(swept), strict=True):
            assert_same_numbers(there, here)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[sweep]\nhorizon = [10, 0]", "line 7: sweep.horizon: horizon must be at least 1"),
        ("[sweep]\nhorizon = [10, 1e1]", "line 7: .*lists 10 twice"),
        ("[sweep]\nhorizon = 10", "line 7: .*takes a list"),
        ("[sweep]\nhorizon = []", "line 7: .*no value"),
        ("[sweep]\nhorizon = [9]\nn_arms = [2]", 'line 8: .*Write "env.n_arms"'),
        ("[sweep]\nhorizon = [9]\nenv.n_arms = [2, 0]", "line 8: .*at least 1.*env.n_arms=0"),
        ("[sweep.env]\n\nn_arm = [2]", "line 8: .*Did you mean 'n_arms'"),
        ("[sweep]\nepsilon = [0.1]", "line 7: .*in its own table"),
        (
            f"[sweep]\nhorizon = {[*range(1, 22)]}\nenv.n_arms = {[*range(1, 11)]}",
            "210 runs, above the limit of 200",
        ),
        ('feedback = {}\n[sweep]\n"feedback.batch" = [2]', "line 8: .*changes nothing"),
        ("epsilon = 0.1\nsweep = { epsilon = [0.1, 7] }", "line 7: .*epsilon=7"),
        ("[agents.sweep]\n\nepsilom = [0.1]", "line 8: .*Did you mean 'epsilon'"),
        ("forgetting = 5\nsweep.forgetting.window = [4]", "line 6: .*must then be a table"),
        ('sweep = { type = ["UCB"] }', "line 6: .*cannot be swept"),
        (f"sweep = {{ a = {[*range(40)]}, b = {[*range(40)]} }}", "line 6: .*1600 agents, above the limit"),
    ],
    ids=lambda text: text[:40],
)
def test_a_mistake_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        from_text(f'{HEAD}[[agents]]\ntype = "EpsilonGreedy"\n{text}')


def test_a_huge_sweep_is_refused_before_it_is_listed():
    with pytest.raises(InputError, match="above the limit"):
        experiment(sweep={"horizon": range(1, 10**30)})


def test_an_agent_with_a_parameter_named_sweep_keeps_it():
    def mine(n_arms, sweep):
        return UCB(n_arms)

    assert experiment([{"type": mine, "sweep": 3}]).labels == ["mine(sweep=3)"]


def test_swept_paths_are_relative_to_the_file_and_labels_are_escaped():
    Path("data").mkdir()
    for name, successes in (("a", 1), ("b&", 9)):
        Path(f"data/{name}.csv").write_text(f"arm,trials,successes\nx,10,{successes}\ny,10,5\n")
    sweep = '[sweep]\n"env.path" = ["a.csv", "b&.csv"]'
    Path("data/e.toml").write_text(f'{HEAD.replace("Bernoulli", "Empirical")}agents = ["UCB"]\n{sweep}')
    results = run("data/e.toml")
    assert results["env.path=b&.csv"].arm_means == [0.9, 0.5]
    assert "b&amp;.csv" in results._repr_html_()


def test_advice_needs_one_environment():
    with pytest.raises(InputError, match=r"varies env\.n_arms"):
        advise(Experiment(horizon=9, agents=["MOSS"], sweep={"env.n_arms": [2, 3]}), 10, 20)


def test_a_changed_horizon_ends_the_checkpoints_and_the_sweep():
    text = f'{HEAD}checkpoints = [10, 40]\nagents = ["UCB"]\n'
    assert run(from_text(text, horizon=25))[0].t.tolist() == [10, 25]
    results = run(from_text(f"{text}[sweep]\nhorizon = [20, 60]", horizon=45))
    assert [each[0].t.tolist() for each in results] == [[10, 20], [10, 40, 45]]


@pytest.mark.parametrize(
    "env",
    [
        {
            "id": "EmpiricalBandit",
            "path": pd.DataFrame({"arm": [*"ab"], "trials": [1e9, 7], "successes": [0, 3]}),
        },
        {"id": "EmpiricalBandit", "rewards": pd.DataFrame({"z": [0.5, 0.5, 0.1], "a b": [0.2, 0.9, 0.3]})},
        {
            "id": "EmpiricalBandit",
            "trials": pd.Series({"z": 9, "a": 8}),
            "successes": pd.Series({"a": 8, "z": 2}),
        },
        {
            "id": "RewardTable",
            "rewards": pd.DataFrame({"step": [1, 2], "z": [0, 1], "a": [1, 0.5]}),
            "repeats": [3, 6],
        },
        {"id": "BernoulliBandit", "means": pd.Series({"z": 0.2, "a": 0.7})},
    ],
)
def test_pandas_objects_are_written_so_that_the_file_resumes_its_run(env):
    first = experiment(env=env, horizon=9, checkpoints=pd.Series([2, 5], index=[7, 8]))
    second = from_text(first.to_toml())
    assert first._env.identity() == second._env.identity()
    assert first._env.arms(0) == second._env.arms(0)
    assert second._checkpoints == [2, 5, 9]
