"""The files that `advise` writes: a table and a plot."""

import contextlib
from pathlib import Path

from bandit_env._files import atomic
from bandit_env._files.paths import user_path
from bandit_env._reports import tables
from bandit_env.advice._advice import Advice
from bandit_env.advice._candidate import KINDS
from bandit_env.advice._stuck import in_doubt
from bandit_env.experiments._storing.folder import FolderTaken, locked

_TABLE, _PLOT = "advice.csv", "price.png"


def claim(folder: Path, overwrite: bool, stack: contextlib.ExitStack) -> None:
    folder = user_path("out", folder)
    with contextlib.ExitStack() as lock:
        lock.enter_context(locked(folder))
        if not overwrite and any((folder / name).exists() for name in (_TABLE, _PLOT)):
            raise FolderTaken(
                f"{folder} already holds advice. Choose another --out, or discard it with --overwrite"
            )
        stack.push(lock.pop_all())


def _csv(advice: Advice) -> str:
    doubling = ("schedule", "t0", "a", "b", "restart")
    header = (
        "label",
        "worst_ratio",
        "worst_ratio_low",
        "worst_ratio_high",
        "worst_horizon",
        "kind",
        "guarantee",
    )
    rows = (
        tables.cells(
            [
                each.label,
                each.worst_ratio,
                *(each.interval if each.finalist and not in_doubt(each, advice._stuck) else (None, None)),
                each.worst_horizon,
                each.kind,
                each.guarantee,
                each.finalist,
                each.repetitions,
                *map(each.settings.get("doubling", {}).get, doubling),
                each.settings["doubling"].get("random_phase", False) if "doubling" in each.settings else None,
            ]
        )
        for each in advice.candidates
    )
    return tables.as_csv((*header, "finalist", "repetitions", *doubling, "random_phase"), rows)


def _png(advice: Advice) -> bytes:
    from bandit_env._reports import plots

    shown = [best for kind in KINDS if (best := advice.best(kind))]
    shifted = [each for each in advice.candidates if "random_phase" in each.settings.get("doubling", {})]
    shown += [each for each in shifted[:1] if each not in shown]
    papers = ("geometric(200, 2)", "exponential(200, 200, 2)")
    shown += [each for each in advice.candidates if each.label.startswith(papers) and each not in shown]
    with plots.drawing():
        chart = plots.Chart(
            advice._title, "horizon T", "price: regret / regret of the agent told T", log_x=True
        )
        for each in shown:
            if in_doubt(each, advice._stuck):
                chart.curve(f"{each.label} ({each.kind}, price in doubt)", each.horizons, each.ratio)
                continue
            kind = f"best {each.kind}" if each is advice.best(each.kind) else each.kind
            band = each.ratio - each.margin, each.ratio + each.margin
            chart.curve(f"{each.label} ({kind})", each.horizons, each.ratio, *band)
        chart.reference("knowing the horizon", [advice.min_horizon, advice.max_horizon], [1, 1])
        chart.axes.set_ylim(bottom=0)
        return chart.png()


def write(folder: Path, advice: Advice) -> None:
    folder = user_path("out", folder)
    atomic.write(folder / _TABLE, _csv(advice))
    atomic.write(folder / _PLOT, _png(advice))
