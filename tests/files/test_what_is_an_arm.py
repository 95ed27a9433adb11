"""Rows and columns that are no arms, empty cells, and the same data as a file, arrays or a DataFrame."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bandit_env import InputError
from bandit_env.envs import EmpiricalBandit, RewardTable

Y = np.random.default_rng(0).integers(0, 100, (30, 2)) / 100
DAYS = np.arange(1, 31)
DATES = [f"2026-01-{day:02}" for day in DAYS]


def saved(content):
    Path("data.csv").write_text(content, encoding="utf-8")
    return "data.csv"


def frame(**columns):
    return pd.DataFrame(columns)


@pytest.fixture(params=["file", "frame"])
def table(request):
    def make(data, **arguments):
        if request.param == "frame":
            return RewardTable(data, **arguments)
        return RewardTable(path=saved(data.to_csv(index=False)), **arguments)

    return make


@pytest.fixture(params=["file", "frame", "arrays"])
def recorded(request):
    def make(content, **arguments):
        if request.param == "file":
            return EmpiricalBandit(saved(content), **arguments)
        data = pd.read_csv(io.StringIO(content))
        if request.param == "frame":
            return EmpiricalBandit(data, **arguments)
        data = data.rename(columns={"arm": "arms", "reward": "rewards"})
        return EmpiricalBandit(**data.to_dict("list"), **arguments)

    return make


def assert_is_y(env):
    assert (env.arm_names, env.rewards.tolist()) == (("a", "b"), Y.tolist())


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("day", DAYS),
        ("päivä", DAYS),
        ("x", DAYS[::-1]),
        ("x", 1000 * DAYS),
        ("x", DAYS // 2),
        ("x", DAYS % 7),
        ("x", 1_767_225_600 + DAYS**2),
        ("x", 46_000.25 + DAYS / 3),
        ("Unnamed: 0", DAYS - 1),
        ("userId", DAYS * 7919 % 101),
        ("seconds", DAYS / 4),
        ("total", Y.sum(axis=1)),
        ("Average", Y.mean(axis=1).round(2)),
        ("x", Y.sum(axis=1)),
        ("when", DATES),
        ("remarks", ["", "total outage", "", "", "5"] * 6),
        ("x", [""] * 29 + ["average"]),
        ("Notes", [""] * 30),
    ],
)
@pytest.mark.parametrize("position", [0, 2])
def test_a_column_that_is_no_arm_is_left_out_with_a_notice(table, name, column, position):
    data = frame(a=Y[:, 0], b=Y[:, 1])
    data.insert(position, name, column)
    with pytest.warns(UserWarning, match="left out") as notices:
        assert_is_y(table(data))
    assert [name in str(notice.message) for notice in notices] == [True]


def test_columns_and_arm_names_say_that_a_counter_is_an_arm(table):
    data = frame(day=DAYS, a=Y[:, 0])
    for said in ("columns", "arm_names"):
        assert table(data, **{said: ["day", "a"]}).means[0] == 15.5


def test_an_array_with_a_counter_is_refused():
    with pytest.raises(InputError, match=r"column '0' counts.*`columns`"):
        RewardTable(np.c_[DAYS, Y])
    assert_is_y(RewardTable(np.c_[DAYS, Y], columns=[1, 2], arm_names=["a", "b"]))
    assert RewardTable(np.c_[DAYS, Y], arm_names=["rising", "a", "b"]).n_arms == 3


@pytest.mark.parametrize("label", ["Total", "Grand total:", "Gesamt", "Mean", "Yhteenveto", ""])
@pytest.mark.parametrize("top", [False, True])
def test_a_total_row_is_not_played(table, label, top):
    rows = [frame(date=DATES, a=Y[:, 0], b=Y[:, 1]), frame(date=[label], a=Y[:, 0].sum(), b=Y[:, 1].sum())]
    data = pd.concat(rows[::-1] if top else rows, ignore_index=True)
    with pytest.warns(UserWarning, match="left out"):
        assert_is_y(table(data))
    assert len(table(data, totals=False).rewards) == 31


def test_totals_and_counters_together(table):
    data = frame(day=DAYS, a=Y[:, 0], b=Y[:, 1], total=Y.sum(axis=1)).astype({"day": object})
    data.loc[30], data.loc[31] = ["Total", *data.iloc[:, 1:].sum()], ["Average", 0.5, 0.5, 1.0]
    with pytest.warns(UserWarning, match="left out"):
        assert_is_y(table(data))


@pytest.mark.parametrize("last", [Y.sum(axis=0), Y.mean(axis=0)])
def test_a_total_row_with_no_label_is_refused(last):
    with pytest.raises(InputError, match=r"row 30 is the .* of the other rows. Give totals = true"):
        RewardTable(np.vstack([Y, last]))
    with pytest.warns(UserWarning, match="left out"):
        assert_is_y(RewardTable(np.vstack([Y, last]), totals=True, arm_names=["a", "b"]))


def test_ordinary_tables_raise_no_alarm():
    rng = np.random.default_rng(1)
    tables = [rng.integers(0, 2, (rng.integers(1, 12), rng.integers(1, 5))) for _ in range(500)]
    tables += [rng.integers(1, 6, (20, 3)) for _ in range(100)]
    tables += [np.arange(40).reshape(20, 2), np.c_[DAYS / 30, Y], np.ones((9, 3)) * [1, 2, 3], np.eye(6)]
    for each in tables:
        np.testing.assert_array_equal(RewardTable(each).rewards, each)


@pytest.mark.parametrize(
    "content",
    [
        "arm,trials,successes\nTotal,305,70\na,101,30\nb,204,40\n",
        "arm,trials,successes\na,101,30\nTOTAL:,999,99\nb,204,40\n",
        "arm,trials,successes\nAll variants,305,70\na,101,30\nb,204,40\n",
        "arm,trials,successes\na,101,30\nb,204,40\nKaikki,305,70\n",
        "arm,trials,successes\na,101,30\na Total,101,30\nb,204,40\nb Total,204,40\nGrand Total,305,70\n",
        "arm,trials,successes\na,101,30\nb,204,40\nAverage,153,35\n",
        "arm,reward\nTotal,2\na,1\nb,0\nb,1\n",
        "arm,reward\na,1\na,1\na,1\nb,0\nb,1\nKaikki,4\n",
    ],
)
def test_a_total_is_no_arm(recorded, content):
    with pytest.raises(InputError, match=r"row \d: .*sum.*totals = true"):
        recorded(content)
    with pytest.warns(UserWarning, match="left out"):
        assert recorded(content, totals=True).arm_names == ("a", "b")
    assert recorded(content, totals=False).n_arms > 2


@pytest.mark.parametrize(
    "rows",
    ["A,100,10\nB,100,20\nC,200,30", "control,200,30\nx,100,10\nnew,100,20", "all,9,1\nsome,8,1\nfew,7,2"],
)
def test_an_arm_may_happen_to_be_a_sum(recorded, rows):
    assert recorded(f"arm,trials,successes\n{rows}\n").n_arms == 3


def test_a_total_for_each_arm_is_no_reward():
    path = saved("date,arm,reward\nMon,a,1\nTue,a,1\nMon,b,0\nTotal,a,2\nTotal,b,0\nTotal,,2\n")
    for data in (path, pd.read_csv(path)):
        with pytest.raises(InputError, match="marks a sum"):
            EmpiricalBandit(data)
        with pytest.warns(UserWarning, match="like 2 more"):
            assert EmpiricalBandit(data, totals=True).counts.tolist() == [2, 1]


@pytest.mark.parametrize("name", ["dark  blue", "DarkBlue", "dark\u200b blue", "**dark blue**"])
def test_names_that_look_alike(name):
    with pytest.warns(UserWarning, match="separate arms"):
        EmpiricalBandit(saved(f"arm,reward\ndark blue,1\n{name},0\n"))


def test_a_sum_that_may_be_chance_is_kept_with_a_warning(recorded):
    with pytest.warns(UserWarning, match="'red' has the sum.*is kept"):
        assert recorded("arm,trials,successes\nblue,100,10\ngreen,100,20\nred,200,30\n").n_arms == 3


def test_names_that_differ_by_case(recorded, table):
    for make in (
        lambda: recorded("arm,reward\nblue,1\nBlue,0\n"),
        lambda: recorded("arm,trials,successes\nblue,5,1\nBlue,6,0\n"),
        lambda: table(frame(blue=Y[:, 0], Blue=Y[:, 1])),
        lambda: EmpiricalBandit(rewards={"blue": [1], "Blue": [0]}),
    ):
        with pytest.warns(UserWarning, match="'blue' and 'Blue'"):
            assert make().n_arms == 2


@pytest.mark.parametrize("row", ["NA,?", "oops,bad", "-,n/a", "x,0.5", "#DIV/0!,#REF!", "(1),(2)"])
@pytest.mark.parametrize("rest", ["", "0.5,1\n", "0.5,1\n" * 9])
def test_a_bad_first_row_is_an_error_at_that_row(row, rest):
    with pytest.raises(InputError, match="row 2, column 'a'"):
        RewardTable(path=saved(f"a,b\n{row}\n{rest}"))


@pytest.mark.parametrize("row", ["NA,?", "1,NA", "2026-01-01,1"])
def test_a_bad_row_is_not_taken_for_a_header(row):
    with pytest.raises(InputError, match="row 1 could be"):
        RewardTable(path=saved(f"{row}\n0.5,1\n"))


def test_empty_cells_in_a_log(recorded):
    content = "arm,reward\na,1\na,\nb,0.5\n,1\nb,NA\n"
    with pytest.raises(InputError, match=r"row \d, column 'rewards?' is empty.*skip_empty = true"):
        recorded(content.replace("NA", ""))
    with pytest.raises(InputError, match="names no arm"):
        recorded("arm,reward\na,1\n,0\n")
    with pytest.warns(UserWarning, match="skipped 3 rows"):
        env = recorded(content, skip_empty=True)
    assert (env.arm_names, env.means.tolist()) == (("a", "b"), [1, 0.5])


def test_empty_cells_in_a_table(table):
    data = pd.DataFrame(np.insert(Y, [3, 9], [[np.nan, 1], [0, np.nan]], axis=0), columns=["a", "b"])
    with pytest.raises(InputError, match=r"column 'a' is empty.*skip_empty = true"):
        table(data)
    with pytest.warns(UserWarning, match="skipped 2 rows"):
        assert_is_y(table(data, skip_empty=True))


def test_numbers_stored_as_text(table):
    for style in ("'{}", '="{}"', " {}\u00a0", "\t{}", "\u200e{}"):
        assert_is_y(table(pd.DataFrame(Y, columns=["a", "b"]).map(style.format)))


@pytest.mark.parametrize(
    "how",
    [{}, {"header": "a b"}, {"header": "a b", "comments": ""}, {"header": "My run\na b", "fmt": "%8.3f"}],
)
def test_what_numpy_saves(how):
    np.savetxt("y.txt", Y, **how)
    env = RewardTable(path="y.txt")
    assert (env.arm_names, env.rewards.tolist()) == (("a", "b") if how else ("0", "1"), Y.tolist())


def test_a_log_separated_by_spaces():
    env = EmpiricalBandit(saved('# arm  reward\n"dark blue" 1.250 \n  red   0\n'))
    assert (env.arm_names, env.means.tolist()) == (("dark blue", "red"), [1.25, 0])
    assert RewardTable(path=saved("x\n1 234\n5 678\n")).means.tolist() == [3456]


def test_a_log_is_not_taken_for_a_column_an_arm(table):
    log = frame(variant=[1, 2, 1, 2], click=[0, 1, 1, 0])
    with pytest.raises(InputError, match="arm_column"):
        EmpiricalBandit(log)
    with pytest.warns(UserWarning, match="use EmpiricalBandit"):
        table(log)


def test_other_named_columns():
    assert_is_y(RewardTable({"a": Y[:, 0], "b": Y[:, 1]}))
    assert_is_y(RewardTable(np.rec.fromarrays(Y.T, names="a,b")))


def test_series_with_numbers_for_labels_are_paired_by_them():
    env = EmpiricalBandit(trials=pd.Series([5, 10], [1, 2]), successes=pd.Series([1, 2], [2, 1]))
    assert env.means.tolist() == [0.4, 0.1]


def test_pandas_objects_keep_their_names():
    log = frame(variant=["y", "x", "y", "y"], click=[True, False, False, True]).convert_dtypes()
    groups = log.groupby("variant")["click"]
    for env in (
        EmpiricalBandit(log, arm_column="variant", reward_column="click"),
        EmpiricalBandit(arms=log["variant"].astype("category"), rewards=log["click"]),
        EmpiricalBandit(rewards=groups.apply(list)),
        EmpiricalBandit(rewards=frame(x=[0, 0, 0], y=[1, 0, 1])),
        EmpiricalBandit(groups.agg(trials="size", successes="sum")),
        EmpiricalBandit(trials=groups.size(), successes=groups.sum()[::-1]),
    ):
        assert (env.arm_names, env.means.tolist()) == (("x", "y"), [0, 2 / 3])
    with pytest.raises(InputError, match="successes has nothing for the arm 'x'"):
        EmpiricalBandit(trials=groups.size(), successes=groups.sum()[1:])
    with pytest.raises(InputError, match="arm_column"):
        EmpiricalBandit(log)
    assert_is_y(RewardTable(pd.DataFrame(Y, pd.to_datetime(DATES), ["a", "b"])))
