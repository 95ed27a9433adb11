import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from bandit_env import InputError, advice
from bandit_env._cli import main

SUMMARY = "arm,trials,successes\nblue,12000,360\ngreen,11800,385\nred,12100,339\n"


@pytest.fixture
def split(capsys):
    def call(content, *flags):
        Path("data.csv").write_text(content, encoding="utf-8")
        try:
            status = main(["split", "data.csv", *flags])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


def table(done):
    assert done[0] == 0, done[2]
    return pd.DataFrame(json.loads(done[1]))


def log(samples):
    return "arm,reward\n" + "".join(f"{arm},{each}\n" for arm, rewards in samples.items() for each in rewards)


def test_rates_against_scipy(split):
    found = table(split(SUMMARY, "--format", "json"))
    laws = [stats.beta(1 + won, 1 + tried - won) for tried, won in [(12000, 360), (11800, 385), (12100, 339)]]

    def chance(law):
        def density(x):
            return law.pdf(x) * np.prod([other.cdf(x) for other in laws if other is not law])

        return integrate.quad(density, 0.015, 0.05)[0]

    assert found["arm"].tolist() == ["blue", "green", "red"]
    assert found["chance_best"].tolist() == pytest.approx(list(map(chance, laws)), abs=1e-6)
    assert found["share"].tolist() == pytest.approx(found["chance_best"].tolist())
    np.testing.assert_allclose(found[["rate_low", "rate_high"]], [law.interval(0.95) for law in laws])
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(split(SUMMARY, "--format", "csv")[1])), found)
    assert split(SUMMARY)[1].splitlines()[1].split()[:6] == [
        "blue",
        "12,000",
        "3.00%",
        "2.71%",
        "to",
        "3.32%",
    ]


@pytest.mark.filterwarnings("always::UserWarning")
def test_a_log_and_its_summary_agree(split):
    from_log = split(log({"a": [0, 0, 0], "b": [1, 0, 1, 1]}), "--format", "json")
    flags = [
        "--arm-column",
        "page",
        "--trials-column",
        "visits",
        "--successes-column",
        "sales",
        "--skip-empty",
    ]
    status, out, err = split("page;visits;sales\na;3;0\nb;4;3\nc;;\n", "--format", "json", *flags)
    assert (status, out) == from_log[:2]
    assert "skipped 1 row" in err
    assert table(from_log)["rate_low"][0] == 0


@pytest.mark.filterwarnings("always::UserWarning")
@pytest.mark.parametrize("name", ["a", "z"])
def test_a_new_arm_gets_the_chance_of_its_prior(split, name):
    content = f"arm,trials,successes\nold,98,29\n{name},0,0\n"
    done = split(content, "--format", "json")
    found = {row["arm"]: row for row in json.loads(done[1])}
    assert found[name]["share"] == pytest.approx(1 - 30 / 100)  # one minus the other's posterior mean
    assert [found[name][key] for key in ("rate", "rate_low", "rate_high")] == [None, 0, 1]
    assert found["old"]["rate"] == 29 / 98
    assert f"no trials of the arm '{name}'" in done[2]
    assert f"\n{name},0,,0" in split(content, "--format", "csv")[1]
    assert split("arm,trials,successes\na,0,0\nb,0,0\n")[1].count("50.0%") == 4


def best_and_loss(laws, low, high, minimize=False):
    """Each law's chance of the best draw, and its expected gap to that draw, by the trapezoidal rule."""
    x = np.linspace(low, high, 40_001)
    beaten = np.array([law.sf(x) if minimize else law.cdf(x) for law in laws])
    wins = [law.pdf(x) * np.delete(beaten, i, axis=0).prod(axis=0) for i, law in enumerate(laws)]
    best = np.trapezoid(x * sum(wins), x)
    return np.transpose([np.trapezoid(wins, x), [abs(best - law.mean()) for law in laws]])


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize(
    ("flags", "prior"),
    [([], (1, 1)), (["--prior", "0.5,300"], (0.5, 300)), (["--prior", "pooled"], (1, 34_817 / 1085))],
)
def test_chances_and_losses_under_each_prior(split, flags, prior, minimize):
    found = table(split(SUMMARY, "--format", "json", *flags, *["--minimize"] * minimize))
    laws = [stats.beta(prior[0] + s, prior[1] + n - s) for n, s in [(12000, 360), (11800, 385), (12100, 339)]]
    expected = best_and_loss(laws, 0.01, 0.06, minimize)
    np.testing.assert_allclose(found[["chance_best", "expected_loss"]], expected, rtol=1e-5)
    np.testing.assert_allclose(found[["rate_low", "rate_high"]], [law.interval(0.95) for law in laws])


@pytest.mark.parametrize("minimize", [False, True])
def test_chances_and_losses_of_amounts(split, minimize):
    rng = np.random.default_rng(0)
    samples = {"a": rng.normal(10, 1, 400), "b": rng.normal(10, 9, 150), "c": rng.normal(10, 3, 90)}
    found = table(split(log(samples), "--format", "json", *["--minimize"] * minimize))
    laws = [stats.norm(each.mean(), stats.sem(each)) for each in samples.values()]
    expected = best_and_loss(laws, 0, 20, minimize)
    np.testing.assert_allclose(found[["chance_best", "expected_loss"]], expected, rtol=1e-5)
    np.testing.assert_allclose(found[["rate_low", "rate_high"]], [law.interval(0.95) for law in laws])


@pytest.mark.filterwarnings("always::UserWarning")
@pytest.mark.parametrize(
    ("rows", "most"), [("new,2,0", 0.35), ("new,0,0", 0.35), ("new,4,1", 0.7), ("n1,3,0\nn2,1,0", 0.55)]
)
def test_a_thin_arm_brings_a_warning_whose_advice_helps(split, rows, most):
    flat, pooled = (split(SUMMARY + rows, "--format", "json", *more) for more in ([], ["--prior", "pooled"]))
    assert re.search("trials of the arms? 'n.*--prior pooled", flat[2])
    assert pooled[2] == ""
    before, after = (table(each).query("trials < 9")["share"].sum() for each in (flat, pooled))
    assert before > 0.85
    assert after < most


@pytest.mark.filterwarnings("always::UserWarning")
def test_an_arm_with_no_sale_yet(split):
    """With sales of one size, this is the rate of 0 in 200 against 1%, whose chance is about exp(-3)."""
    done = split(log({"a": [0] * 200, "b": ([0] * 99 + ["$4.95"]) * 100}), "--format", "json")
    found = table(done)
    assert "rewards of the arm 'a' are too few, or all equal" in done[2]
    assert found["rate"].tolist() == pytest.approx([0, 0.0495])
    assert found["chance_best"][0] == pytest.approx(np.exp(-3), abs=0.025)
    assert (found["rate_low"][0], found["rate_high"][0]) == (0, pytest.approx(3 * 4.95 / 300, rel=0.03))


def test_from_python(split):
    expected = table(split(SUMMARY, "--format", "json", "--min-share", "5%", "--prior", "1,30"))
    data = pd.read_csv("data.csv")
    for source in ("data.csv", Path("data.csv"), data, data.set_index("arm")):
        found = advice.split(source, min_share=0.05, prior=(1, 30))
        pd.testing.assert_frame_equal(found.to_frame(), expected)
    assert f"{found}\n" == split(SUMMARY, "--min-share", "5%", "--prior", "1,30")[1]
    assert "<td" in found._repr_html_()
    for name, value in [("min_share", 5), ("prior", "flat"), ("prior", 3), ("minimize", "no"), ("empty", 0)]:
        with pytest.raises(InputError, match=name):
            advice.split(data, **{name: value})


def test_excluding_an_arm_is_removing_its_rows(split):
    head = "date,arm,trials,successes\n"
    rows = "2026-03-02,a,900,30\n2026-03-02,b,900,33\n2026-03-03,a,400,20\n2026-03-03,b,1400,75\n"
    stopped = "2026-03-01,old,900,90\n2026-03-02,old,900,95\n2026-03-03,old,,\n,7,5,9\n"
    expected = split(head + rows, "--min-share", "40%")
    assert (
        split(head + stopped + rows, "--min-share", "40%", "--exclude", "old", "--exclude", "7") == expected
    )
    for source in ("data.csv", pd.read_csv("data.csv")):
        assert f"{advice.split(source, min_share=0.4, exclude=['old', 7])}\n" == expected[1]


def test_excluding_an_arm_that_has_a_column_or_is_in_a_total(split):
    wide = pd.DataFrame({"a": [0, 1, 0], "old": [1, 1, None], "b": [1, 1, 0]})
    found = advice.split(wide, exclude="old", prior=(1, 1))
    assert str(found) == str(advice.split(wide[["a", "b"]], prior=(1, 1)))
    for names, message in ((["older"], "unknown arm 'older'"), (wide.columns, "every arm is excluded")):
        with pytest.raises(InputError, match=message):
            advice.split(wide, exclude=names)
    assert "sum of the other" in split(SUMMARY + "whole,35900,1084\n", "--exclude", "red")[2]


@pytest.mark.parametrize("least", [0.05, 0.2, 1 / 3])
def test_a_least_share(split, least):
    found = table(split(SUMMARY, "--format", "json", "--min-share", str(least)))
    assert found["share"].sum() == pytest.approx(1)
    assert found["share"].min() == pytest.approx(least)
    above = found[found["share"] > least + 1e-9]
    assert (above["share"] / above["chance_best"]).round(9).nunique() == len(above[:1])


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-3, 0.5), (1e4, -1e9)])
def test_amounts_use_the_spread_of_each_arm(split, unit, offset):
    rng = np.random.default_rng(0)
    a, b = offset + unit * rng.normal(10, 1, 400), offset + unit * rng.normal(11, 9, 150)
    found = table(split(log({"a": a, "b": b}), "--format", "json"))
    welch = stats.ttest_ind(a, b, equal_var=False).statistic
    assert found["chance_best"][0] == pytest.approx(stats.norm.cdf(welch), abs=1e-6)
    assert found["rate_high"][1] - found["rate"][1] == pytest.approx(1.959964 * stats.sem(b))


@pytest.mark.filterwarnings("always::UserWarning")
def test_a_few_large_amounts_bring_a_warning(split):
    status, _, err = split(log({"a": [0] * 99 + [500], "b": [3, 5] * 50}))
    assert (status, "carry the mean of the arm 'a'," in err) == (0, True)


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (SUMMARY, "--min-share 40%", "3 arms cannot each get 40%"),
        (SUMMARY, "--min-share 5", "not a share"),
        (SUMMARY + "Total,35900,1084\n", "", "--totals true"),
        (SUMMARY + "pink,,3\n", "", "--skip-empty"),
        ("page,visits,sales\na,3,1\n", "", "--arm-column"),
        ("arm,reward\na,1\n", "", "only one arm"),
        ("arm,reward\na,360\nb,385\n", "", "not all 0 or 1"),
        (log({"a": [7] * 40, "b": [7] * 40}), "", "some must differ"),
        (log({"a": [0] * 40, "b": [0, 7] * 20}), "--prior pooled", "a prior is for rates"),
        (SUMMARY, "--exclude gren", "unknown arm 'gren'. Did you mean 'green'"),
        (SUMMARY, "--exclude red --exclude blue", "only one arm"),
        (SUMMARY, "--exclude red --exclude blue --exclude green", "every arm is excluded"),
        (SUMMARY, "--prior 0,3", "prior"),
        (SUMMARY, "--prior flat", "neither pooled nor two numbers"),
        (SUMMARY, "--period-column day", "unknown column 'day'"),
        (SUMMARY, "--period-column day --pool", "either --period-column or --pool"),
        (SUMMARY + "pink,5000,\n", "", "give --empty zero. If not.*--skip-empty.*drops 5,000 trials"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_refusal_names_the_way_out(split, content, flags, message):
    status, out, err = split(content, *flags.split())
    assert (status, out) == (2, "")
    assert re.search(message, err)
