"""Plots and TensorBoard pages that stay readable with many agents."""

import colorsys
import dataclasses
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from tensorboard.plugins.hparams.plugin_data_pb2 import HParamsPluginData

from bandit_env._reports import figures, pages
from bandit_env.experiments import Experiment, run
from support import events

AGENTS = [{"type": "EpsilonGreedy", "sweep": {"epsilon": [0.01, 0.1, 0.3]}}, "UCB"]


@pytest.fixture(scope="module")
def sweep():
    keys = {"horizon": [100, 300], "env.n_arms": [2, 3, 4]}
    return run(Experiment(repetitions=4, agents=AGENTS, sweep=keys))


@pytest.fixture
def pyplot():
    matplotlib.use("agg")
    from matplotlib import pyplot

    yield pyplot
    pyplot.close("all")


def colours(axes):
    """The hue and the lightness of each line that has a label."""
    lines = [line for line in axes.lines if line.get_label().startswith(("Eps", "UCB"))]
    return np.array([colorsys.rgb_to_hls(*to_rgb(line.get_color()))[:2] for line in lines])


def test_each_combination_has_a_panel_and_each_agent_one_colour(sweep, pyplot):
    by_horizon, by_epsilon = (sweep.plot(against=key).figure.axes for key in ("horizon", "epsilon"))
    assert [axes.get_title("left") for axes in by_horizon] == [f"env.n_arms={count}" for count in (2, 3, 4)]
    assert by_horizon[1].lines[3].get_ydata().tolist() == [sweep[i]["UCB"].regret_mean[-1] for i in (1, 4)]
    shades = colours(sweep[0].plot())
    assert all((colours(axes) == shades).all() for axes in by_horizon)
    assert (np.diff(shades[:3, 1]) < -0.1).all()
    assert len(by_epsilon) == 6
    for axes in by_epsilon:
        assert colours(axes)[[0, 0, 0, 1], 0] == pytest.approx(shades[:, 0], abs=0.005)


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_the_legend_is_below_the_axes_and_inside_the_figure(sweep, layout):
    axes = sweep[0].plot(Figure(layout=layout).subplots())
    axes.figure.draw_without_rendering()
    box = axes.get_legend().get_window_extent()
    assert 0 <= box.y0 < box.y1 < axes.xaxis.label.get_window_extent().y0
    assert 0 <= box.x0 < box.x1 <= axes.figure.bbox.width


@pytest.mark.parametrize(("factor", "drawn"), [(0.5, True), (5, False)])
def test_the_lai_robbins_line_never_stands_far_above_the_agents(sweep, factor, drawn):
    results = dataclasses.replace(sweep[-1], agents=[agent := sweep[-1]["UCB"]])
    constant = factor * agent.regret_mean[-1] / np.log(300)
    line = dataclasses.replace(results, lai_robbins=constant).plot(Figure().subplots()).lines[-1]
    x, y = line.get_data()
    assert (len(x) > 0, "not drawn" in line.get_label()) == (drawn, not drawn)
    assert y == pytest.approx(constant * np.log(x))
    assert (y <= 2 * np.interp(x, agent.t, agent.regret_band[1])).all()


def test_a_figure_does_not_depend_on_the_one_drawn_before(sweep):
    stuck = dataclasses.replace(
        sweep[0][0], final_regret=np.array([0, 1, 1, 1e6]), regret_mean=-sweep[0][0].t
    )
    short = dataclasses.replace(sweep[1], horizon=99)
    pages._lasting_axes.cache_clear()
    first = figures.pngs(short)
    figures.pngs(dataclasses.replace(sweep[0], horizon=10**9, agents=[stuck], changes=[5]))
    assert figures.pngs(short) == first


def test_tensorboard_names_the_agent_first_and_keeps_text_out_of_numeric_columns():
    agents = [{"type": "UCB", "label": "w", "sweep": {"forgetting.window": ["auto", 9]}}]
    keys = {"feedback.batch": [2, [5, 20]]}
    run(Experiment(horizon=20, repetitions=2, agents=agents, sweep=keys), "out")
    folders = sorted(Path("out/tb").glob("w*/*"))
    assert [str(path.relative_to("out/tb").as_posix()) for path in folders[:2]] == [
        "w (forgetting.window=9)/batch=(5, 20)",
        "w (forgetting.window=9)/batch=2",
    ]
    kinds = {}
    for folder in folders:
        (content,) = events(folder).PluginTagToContent("hparams").values()
        for name, value in HParamsPluginData.FromString(content).session_start_info.hparams.items():
            kinds.setdefault(name, set()).add(value.WhichOneof("kind"))
    assert all(len(each) == 1 for each in kinds.values())
    for name in ("forgetting.window", "feedback.batch", "sweep.feedback.batch"):
        assert (kinds[name], kinds[f"{name} (text)"]) == ({"number_value"}, {"string_value"})

    overview = events("out/tb/_overview/batch=2")
    first = [overview.Images(tag)[0].encoded_image_string for tag in sorted(overview.Tags()["images"])[:2]]
    assert first == [Path(f"out/feedback.batch=2/{name}.png").read_bytes() for name in ("sweep", "regret")]
