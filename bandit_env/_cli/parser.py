"""The command line's grammar."""

import argparse
import decimal
from typing import Any

from bandit_env._version import __version__


def _whole(text: str) -> int:
    try:
        value = decimal.Decimal(text)
        if value == value.to_integral_value() and value.adjusted() < 100:
            return int(value)
    except ArithmeticError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, such as 45678 or 1e6")


def _number(text: str) -> float:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def _share(text: str) -> float:
    share = _number(text[:-1]) / 100 if text.endswith("%") else _number(text)
    if not 0 <= share <= 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a share, such as 0.05 or 5%")
    return share


def _prior(text: str) -> str | tuple[float, ...]:
    if text.lower() == "pooled":
        return text
    if text.count(",") != 1:
        raise argparse.ArgumentTypeError(f"{text!r} is neither pooled nor two numbers, such as 1,30")
    return tuple(map(_number, text.strip("()[] ").split(",")))


def _truth(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise argparse.ArgumentTypeError(f"{text!r} is neither true nor false")
    return text.lower() == "true"


def _add_changes(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--horizon",
        type=_whole,
        metavar="T",
        help="the steps to play, or the most in a sweep (default: the file's)",
    )
    add("--seed", type=_whole, metavar="N", help="decides every random number (default: the file's)")


def _add_split_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="FILE", help="a CSV summary (arm, trials, successes) or log (arm, reward)")
    add("--min-share", type=_share, default=0, metavar="S", help="the least share of an arm, as 0.05 or 5%%")
    add("--minimize", action="store_true", help="lower is better, as for a bounce rate or a latency")
    add(
        "--prior",
        type=_prior,
        metavar="A,B|pooled",
        help="the Beta prior of each rate, or a wide one around the rate of all arms (default: flat)",
    )
    add("--pool", action="store_true", help="add all days up, and do not compare the arms within days")
    add("--exclude", action="append", metavar="ARM", help="leave out this arm's rows (may be repeated)")
    add("--format", choices=("table", "csv", "json"), default="table", help="what to print (default: table)")
    add = command.add_argument_group("reading the file").add_argument
    for role in ("arm", "reward", "trials", "successes"):
        add(f"--{role}-column", metavar="NAME", help=f"the column to read in place of `{role}`")
    add("--period-column", metavar="NAME", help="the column that holds the day, if it is not found")
    add("--decimal", metavar="MARK", help="the decimal mark, a point or a comma, if that is in doubt")
    add("--encoding", metavar="NAME", help="the file's encoding, such as cp1251, if that is in doubt")
    add("--empty", choices=("zero",), help="read an empty count or reward as 0")
    add("--skip-empty", action="store_true", help="leave out the rows that have an empty cell")
    add(
        "--totals", type=_truth, metavar="true|false", help="whether to leave out a row that looks like a sum"
    )


def _add_run_options(command: argparse.ArgumentParser, out: str) -> None:
    add = command.add_argument
    add("--out", metavar="DIR", help=f"where results go (default: {out})")
    add("--jobs", type=_whole, metavar="N", help="how many cores to use (default: all)")
    add("--repetitions", type=_whole, metavar="N", help="how often each agent plays (default: the file's)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster whose scheduler is there")
    add("--overwrite", action="store_true", help="discard the results that DIR holds")
    add("--quiet", action="store_true", help="show no progress bar")
    add("--traceback", action="store_true", help="show the whole traceback when an agent raises")


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="bandit-env",
        description="Compare bandit policies, and find a doubling schedule for an unknown horizon.",
        epilog="Start with `bandit-env paper`, then `bandit-env board`.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"bandit-env {__version__}")
    commands = top.add_subparsers(
        dest="command", required=True, metavar="COMMAND", help="`bandit-env COMMAND --help` says more"
    )

    def command(name: str, purpose: str, more: str = "") -> Any:
        description = f"{purpose[0].upper()}{purpose[1:]}. {more}"
        return commands.add_parser(name, help=purpose, description=description, allow_abbrev=False)

    resuming = "What DIR already holds of it is not computed again."
    run = command("run", "run the experiment in a TOML file", resuming)
    run.add_argument(
        "file", metavar="FILE", help="the experiment's TOML file, or a bundled experiment's name"
    )
    _add_changes(run)
    _add_run_options(run, "runs/ and the file's name")

    paper = command("paper", "run the paper's six experiments, or bundled ones by name", resuming)
    paper.add_argument("names", nargs="*", metavar="NAME", help="`bandit-env list` shows the names")
    paper.add_argument("--print", action="store_true", help="print the experiment's file, to edit and run")
    _add_changes(paper)
    _add_run_options(paper, "runs/paper, with a subfolder for each")

    board = command("board", "show results in TensorBoard, with an address for each experiment")
    add = board.add_argument
    add("folder", nargs="?", default="runs", metavar="DIR", help="the folder to show (default: runs)")
    add("--port", type=_whole, metavar="N", help="where to listen (default: 6006, or the next free port)")
    add("flags", nargs=argparse.REMAINDER, metavar="...", help="any flags after DIR go to TensorBoard")

    advise = command("advise", "find the schedule that costs least over a range of horizons")
    advise.add_argument(
        "file", metavar="FILE", help="an experiment file with the environment and the horizon-aware agent"
    )
    advise.add_argument(
        "--min-horizon", type=_whole, required=True, metavar="A", help="the fewest steps that you may run for"
    )
    advise.add_argument(
        "--max-horizon", type=_whole, required=True, metavar="B", help="the most steps that you may run for"
    )
    _add_run_options(advise, "runs/, the file's name and -advice")

    sampling = (
        "They are those of Thompson sampling. Each arm's rate and its chance of being the best come too."
    )
    _add_split_options(command("split", "print each arm's share of the next batch of traffic", sampling))

    schedule = command("schedule", "print a schedule's terms, and the bounds that it keeps")
    add = schedule.add_argument
    add("kind", nargs="?", help="geometric, exponential or arithmetic (default: the first two, side by side)")
    add("--horizon", type=_whole, default=10**6, metavar="T", help="print terms up to here (default: 1e6)")
    add("--t0", type=_whole, help="the first term (default: 200)")
    add("--a", type=_number, help="exponential: the base (default: t0)")
    add("--b", type=_number, help="geometric: the ratio; exponential: that of the exponents (default: 2)")
    add("--step", type=_whole, help="arithmetic, which needs it: the steps between restarts")
    add("--random-phase", action="store_true", help="give the expected losses under a random phase")
    add("--gamma", type=_number, default=0.5, help="the power of T in your agent's bound (default: 0.5)")
    add("--delta", type=_number, default=1, help="the power of ln T in your agent's bound (default: 1)")

    report = command("report", "rebuild a run's tables and plots from what is stored")
    report.add_argument(
        "folder", metavar="DIR", help="the folder of a run or a sweep, or a folder that holds several"
    )

    command("list", "show the agents, environments, schedules and bundled experiments")
    return top
