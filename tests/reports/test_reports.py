import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.image import imread
from tensorboard.plugin_util import markdown_to_safe_html
from tensorboard.plugins.custom_scalar import layout_pb2
from tensorboard.plugins.hparams import metadata

from bandit_env._reports import labels
from bandit_env.experiments import Experiment, load, run
from support import curve, events, rows

LABELS = [
    "a/b",
    "a_b",
    "A_B",
    "../up",
    ".",
    "_overview",
    "=1+1",
    "$\\bad{$",
    "<b>*x*</b>|[y](z)",
    "two\nlines",
    "日本語",
    "x" * 300,
    "NUL",
    "a.tfevents",
]


def test_tensorboard_has_every_curve():
    agents = ["KLUCB", {"type": "MOSS", "label": "doubled", "doubling": {"schedule": "geometric", "t0": 100}}]
    results = run(Experiment(horizon=1000, repetitions=10, agents=agents), "out")
    agent = results["doubled"]
    expected = {
        "Regret": agent.regret_mean,
        "regret/mean": agent.regret_mean,
        "regret/lower": agent.regret_mean - 1.96 * agent.regret_stderr,
        "regret/upper": agent.regret_mean + 1.96 * agent.regret_stderr,
        "best_arm/share": agent.best_arm_share,
        "horizon/guess": [100 * 2 ** max(0, math.ceil(math.log2(t / 100))) for t in agent.t],
    }
    for tag, values in expected.items():
        assert curve("out/tb/doubled", tag) == (agent.t.tolist(), pytest.approx(values, abs=1e-3))
    assert "horizon/guess" not in events("out/tb/KLUCB").Tags()["scalars"]

    (content,) = events("out/tb/doubled").PluginTagToContent("hparams").values()
    hparams = metadata.parse_session_start_info_plugin_data(content).hparams
    assert (hparams["schedule"].string_value, hparams["t0"].number_value) == ("geometric", 100)
    opening = {name: hparams[name].string_value for name in sorted(hparams)[:2]}  # the tab shows five by name
    assert opening == {"Schedule": "geometric", "Type": hparams["type"].string_value}

    overview = events("out/tb/_overview")
    assert curve("out/tb/_overview", "regret/lai_robbins")[1][-1] == pytest.approx(
        7.5165 * math.log(1000), 1e-4
    )
    assert overview.Images("figure/regret")[0].encoded_image_string == Path("out/regret.png").read_bytes()
    layout = layout_pb2.Layout.FromString(
        overview.Tensors("custom_scalars__config__")[0].tensor_proto.string_val[0]
    )
    assert layout.category[0].chart[0].margin.series[0].upper == "regret/upper"


def test_any_label_gives_its_own_curve_and_stays_plain_text():
    agents = [{"type": "UCB", "sigma": 1 + i / 10, "label": label} for i, label in enumerate(LABELS)]
    results = run(Experiment(horizon=200, repetitions=2, agents=agents, name="$\\bad{$"), "deep/out")
    assert [agent.label for agent in load("deep/out")] == LABELS
    assert [row["label"] for row in rows("deep/out/summary.csv")] == [
        f"'{each}" if each == "=1+1" else each for each in LABELS
    ]
    folders = [path.parent for path in Path().rglob("events.out.*") if path.parent.name != "_overview"]
    assert {folder.parent for folder in folders} == {Path("deep/out/tb")}
    finals = sorted(curve(folder)[1][-1] for folder in folders)
    assert finals == pytest.approx(sorted(agent.regret_mean[-1] for agent in results))
    html = markdown_to_safe_html(
        events("deep/out/tb/_overview").Tensors("summary")[0].tensor_proto.string_val[0]
    )
    assert html.count("<tr>") == len(LABELS) + 1
    assert not any(tag in html for tag in ("<b>", "<em>", "<a "))
    table = str(results).splitlines()[2 : len(LABELS) + 2]
    assert all(line.endswith("compiled") for line in table)
    assert all(line.isprintable() for line in str(results).splitlines())


@given(st.lists(st.text(min_size=1) | st.sampled_from(LABELS), unique=True))
def test_folder_names_are_distinct_and_safe(listed):
    names = labels.folder_names(listed)
    assert len({name.casefold() for name in names}) == len(listed)
    assert all(
        0 < len(name.encode()) < 255 and name[0] not in "._" and not set(name) & set('/\\:*?"<>|\0')
        for name in names
    )


@pytest.mark.parametrize(
    ("horizon", "figures"), [(1, ["distribution", "regret"]), (10**7, ["distribution", "growth", "regret"])]
)
def test_figures(horizon, figures):
    run(Experiment(horizon=horizon, repetitions=1, agents=["MOSS"]), "out")
    assert sorted(path.stem for path in Path("out").glob("*.png")) == figures
    assert imread("out/regret.png").std() > 0
    assert rows("out/summary.csv")[0]["regret_stderr"] == ""
