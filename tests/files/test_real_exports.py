"""What the reports of ad platforms and daily routines put into a log or a summary."""

import io
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bandit_env import InputError
from bandit_env.advice import split
from bandit_env.envs import EmpiricalBandit, RewardTable
from bandit_env.experiments import Experiment

HEAD = "arm,trials,successes\n"


def saved(content):
    Path("data.csv").write_text(content, encoding="utf-8")
    return "data.csv"


@pytest.fixture(params=["file", "frame"])
def read(request):
    """The trials and the sum of each arm, on which `EmpiricalBandit` and `split` must agree."""

    def call(content, **arguments):
        source = saved(content) if request.param == "file" else pd.read_csv(io.StringIO(content))
        env = EmpiricalBandit(source, **arguments)
        found = dict(
            zip(env.arm_names, zip(env.counts, (env.means * env.counts).round(6), strict=True), strict=True)
        )
        if "trials" in content:
            table = split(source, pool=True, prior=(1, 1), **arguments).to_frame()
            np.testing.assert_allclose(table[["trials", "rate"]].T, [env.counts, env.means])
        return found

    return call


@pytest.mark.parametrize(
    "rows",
    [
        "Total: Campaigns, --,,3100,95\nTotal: Account, --,,9000,400\nTotal: Display, --,, --, --",
        "Gesamt: Konto,,,9000,400",
        "Total - all campaigns,--,--,3100,95",
        "on,Total: Account,,9000,400",
        "on, --,Total: Account,9000,400",
        "on,a,Total,1100,35\non,b,Total,2000,60",
        "on,a,All devices,1100,35\non,b,All devices,2000,60",
        "on,,Mobile total,2100,65",
        ",,,3100,95",
        "on,--,,3100,95",
    ],
)
def test_a_total_labelled_in_any_column(read, rows):
    content = "status,arm,device,trials,successes\non,a,pc,1000,30\non,a,phone,100,5\noff,b,phone,2000,60\n"
    content += rows
    with pytest.raises(InputError, match=r"row \d.*(sum|finite)"):
        read(content)
    with pytest.warns(UserWarning, match="left out"):
        assert read(content, totals=True) == {"a": (1100, 35), "b": (2000, 60)}


def test_the_word_total_may_describe_an_arm(read):
    content = "arm,budget,for,trials,successes\nTotal Recall,Total,All,9,3\nb,Daily,All,20,9\nc,Daily,Men,7,1"
    assert len(read(content, totals=True)) == 3


def test_skipping_still_drops_a_total_with_no_name(read):
    with pytest.warns(UserWarning, match="skipped 1 row"):
        assert len(read(HEAD + ",300,12\na,100,3\nb,200,9\n", skip_empty=True)) == 2


def test_a_total_of_a_table_labelled_in_another_column():
    with pytest.warns(UserWarning, match="left out"):
        env = RewardTable(path=saved("date,kind,a,b\n1 May,x,1,0\n2 May,y,0,1\n2 May,Total: Account,7,9\n"))
    assert env.rewards.tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize("blank", ["", " --", "NULL"])
def test_blank_means_zero(read, blank):
    content = HEAD + f"a,5000,{blank}\na,5000,160\nb,10000,200\n"
    with pytest.raises(InputError, match=r'empty = "zero".*skip_empty.*drops 5,000 trials'):
        read(content)
    with pytest.warns(UserWarning, match=r'dropped 5,000 trials.*empty = "zero"'):
        read(content, skip_empty=True)
    assert read(content, empty="zero") == {"a": (10_000, 160), "b": (10_000, 200)}
    assert read(f"arm,reward\na,{blank}\na,4\n", empty="zero") == {"a": (2, 4)}
    assert RewardTable(path=saved(f"a,b\n1,{blank}\n{blank},0\n"), empty="zero").means.tolist() == [
        0.5,
        0,
    ]
    assert EmpiricalBandit(rewards={"a": [None, 4]}, empty="zero").means.tolist() == [2]


@pytest.mark.parametrize(
    ("cells", "counts"),
    [
        ("2.100E+03,3.000E+01", (2100, 30)),
        ('"2,100E+03",30', (2100, 30)),
        ('"2,100",12.50', (2100, 12.5)),
        ('"2.100","12,50"', (2100, 12.5)),
        ("2100,12.345", (2100, 12.345)),
        ('21000,"1,234"', (21_000, 1234)),
        ("7,0.1\na,1,0.2\na,2,0.7", (10, 1)),
    ],
)
def test_exponents_and_fractional_successes(cells, counts):
    env = EmpiricalBandit(saved(f"{HEAD}a,{cells}\nb,50,5\n"))
    assert (env.counts[0], env.means[0]) == (counts[0], pytest.approx(counts[1] / counts[0]))
    assert env.binary == (counts[1] % 1 == 0)


def test_a_frame_with_fractional_successes_is_written_into_the_experiment():
    data = pd.DataFrame({"arm": ["a", "b"], "trials": [10**8, 50], "successes": [12.3, 5]})
    first = Experiment(horizon=9, env={"id": "EmpiricalBandit-v0", "path": data}, agents=["UCB"])
    Path("again.toml").write_text(first.to_toml())
    assert Experiment.from_file("again.toml")._env.identity() == first._env.identity()


@pytest.mark.parametrize(
    "style",
    ["${}", "{} €", "US${}", "R$ {}", "£{}", "{}\u00a0EUR", "CHF {}", "{} kr.", "₹{}", "{}円", "{} zł"],
)
def test_currencies(style):
    cells = [style.format(each) for each in ("4.95", "1,200.50", "-3.00")]
    cells += [f"-{style.format(2)}", f"({style.format(2)})", "0"]
    expected = [4.95, 1200.5, -3, -2, -2, 0]
    assert (
        RewardTable(path=saved("t;x\n" + "".join(f"1;{cell}\n" for cell in cells))).rewards[:, 0].tolist()
        == expected
    )
    assert EmpiricalBandit(rewards=[cells]).means[0] == pytest.approx(np.mean(expected))


@pytest.mark.parametrize(
    ("zero", "sale"),
    [(" $-   ", " $4.50 "), ("$ -", "$ 4.50"), (" -   € ", "4.50 €"), ("CHF -", "CHF 4.50"), ("$-", "4.5")],
)
def test_the_zero_of_the_accounting_format(read, zero, sale):
    assert read(f"arm,reward\na,{zero}\na,{sale}\nb,{zero}\n") == {"a": (2, 4.5), "b": (1, 0)}
    table = RewardTable(path=saved(f"a,b\n{zero},{sale}\n{zero},{zero}\n"))
    assert table.rewards.tolist() == [[0, 4.5], [0, 0]]
    with pytest.raises(InputError, match="If that means 0"):  # without a currency, it may mean "unknown"
        read(f"arm,reward\na,-\na,{sale}\n")


def test_prices_may_name_the_arms_of_a_table():
    assert RewardTable(path=saved("$5,$10\n0,1\n1,0\n")).arm_names == ("$5", "$10")
    with pytest.raises(InputError, match="could be the arms' names"):
        RewardTable(path=saved("$5,$10\n$0,$10\n"))


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        ("arm,reward\na,$4\nb,€4\n", {}, "row 3.*another currency than row 2"),
        (HEAD + "a,100,$4.95\n", {}, "is no count"),
        (HEAD + "a,100,3.5%\n", {}, "is no count"),
        ("arm,trials,Conv. rate\na,100,3.5\n", {"successes_column": "Conv. rate"}, "holds counts"),
        (HEAD + "a,50000,12.345\n", {}, "12.345 or 12345"),
        (HEAD + "a,100.5,3\n", {}, "trials must be whole"),
        (HEAD + "a,5,4\na,0,2\n", {}, "row 3: 2 successes in 0 trials.*'a' has more successes"),
    ],
)
def test_what_is_no_count_is_refused(content, arguments, message):
    with pytest.raises(InputError, match=message):
        EmpiricalBandit(saved(content), **arguments)


def test_a_row_may_have_late_successes(read):
    with pytest.warns(UserWarning, match=r"row \d: 3 successes in 0 trials"):
        assert read(HEAD + "a,100,4\nb,90,5\na,0,3\n") == {"a": (100, 7), "b": (90, 5)}


def days(*rows, dated=True):
    head = "date," * dated + HEAD
    return head + "".join(
        f"2026-03-{day:02}," * dated + f"{arm},{n},{s}\n"
        for day, *arms in rows
        for arm, (n, s) in zip("ab", arms, strict=True)
    )


ONE, TWO, THREE = (1, (1000, 30), (1000, 41)), (2, (700, 25), (1300, 38)), (3, (900, 22), (1100, 45))
GROWING = (1, (1000, 30), (1000, 41)), (2, (1700, 55), (2300, 79)), (3, (2600, 77), (3400, 124))
VISITS = "".join(f"2026-03-02,{'ab'[i % 2]},{i % 7 // 6}\n" for i in np.random.default_rng(0).permutation(80))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (days(ONE, TWO, TWO, THREE), "'2026-03-02' seems to have been appended twice"),
        (days(ONE, TWO, THREE, ONE), "'2026-03-01' seems to have been appended twice"),
        (days(ONE, (2, (300, 9), (500, 20)), TWO), "'2026-03-02' seems to have been appended twice"),
        (days(ONE, TWO, TWO, dated=False), r"row \d repeats row \d"),
        (days(ONE, ONE, dated=False), r"row \d repeats row \d"),
        ("date,arm,reward\n2026-03-01,a,1\n" + 2 * VISITS, "'2026-03-02' seems to have been appended twice"),
        (days(*GROWING), "running totals"),
        (days(*GROWING[::-1]), "running totals"),
        (days(*GROWING, dated=False), "running totals"),
        (
            "userId,arm,reward\n" + "".join(f"u{i % 20},{'ab'[i % 2]},{i % 3 // 2}\n" for i in range(60)),
            "60 rows come from 20 users",
        ),
        (
            "visitor,arm,reward\n" + "".join(f"{max(i, 11) + 2**60},a,{i % 2}\n" for i in range(2000)),
            "has 12 rows",
        ),
        (HEAD + "Buy now,100,3\nBuy now.,90,5\n", "'Buy now' and 'Buy now.'"),
        (HEAD + "a,100,0.03\nb,90,0.05\n", "If they are rates"),
        (HEAD + "a,100,3\nb,90,5\n--,400,9\n", "may mark a missing one"),
    ],
    ids=lambda each: each[-30:],
)
def test_a_warning(read, content, message):
    with pytest.warns(UserWarning, match=message):
        read(content)


def test_ordinary_days_raise_no_alarm(read):
    rng = np.random.default_rng(0)
    for visitors in (3, 40, 5000):
        trials = rng.poisson(visitors, (14, 2))
        cells = np.dstack([trials, rng.binomial(trials, 0.1)])
        for dated in (True, False):
            read(days(*((day, *arms) for day, arms in enumerate(cells, 1)), dated=dated))
    read(
        "date,device,arm,trials,successes\n"
        + "".join(f"{d},{x},{a},900,30\n" for d in "12" for x in "xy" for a in "ab")
    )
    read(HEAD + "v1.0,100,3\nv10,90,5\nBuy!,70,1\nBuy?,75,1\n")
    read("date,arm,reward\n" + VISITS)
    read("Customer ID,arm,trials,successes\n7,a,100,3\n7,b,90,5\n")


def test_a_row_of_a_table_with_nothing_in_it_is_no_row_of_zeros():
    with pytest.warns(UserWarning, match="nothing in them, 1 in all"):
        assert len(RewardTable(path=saved("a,b\n1,\n,\n0,1\n"), empty="zero").rewards) == 2


def test_series_are_paired_by_their_labels():
    log = pd.DataFrame({"arm": list("aabb"), "r": [0, 1, 7, 5]}, index=[3, 9, 4, 6])
    assert EmpiricalBandit(arms=log["arm"], rewards=log["r"].sort_values()[::-1]).means.tolist() == [0.5, 6]
    assert RewardTable({"x": log["r"][:2], "y": log["r"][:2][::-1]}).rewards.tolist() == [[0, 0], [1, 1]]
    with pytest.raises(InputError, match="different labels"):
        EmpiricalBandit(arms=log["arm"][:3], rewards=log["r"][1:])


def revenue():
    rng = np.random.default_rng(0)
    return [(rng.random(5000) < rate) * rng.lognormal(3.5, 0.7, 5000) for rate in (0.04, 0.05, 0.06)]


def test_the_scale_of_revenue_is_the_largest_deviation():
    samples = revenue()
    deviation, env = max(map(np.std, samples)), {"id": "EmpiricalBandit-v0", "rewards": samples}
    assert EmpiricalBandit(rewards=samples).sigma == pytest.approx(deviation)
    table = RewardTable(np.transpose(samples))
    table.rewards = 2 * table.rewards
    assert table.sigma == pytest.approx(2 * deviation)
    table.sigma, table.rewards = 3, table.rewards / 2
    assert (table.sigma, EmpiricalBandit().sigma, EmpiricalBandit(rewards=[[2, 2], [5]]).sigma) == (
        3,
        0.5,
        1.5,
    )
    told = tomllib.loads(Experiment(horizon=9, env=env, agents=["Thompson"]).to_toml())["agents"][0]
    assert told["sigma"] == pytest.approx(deviation)
