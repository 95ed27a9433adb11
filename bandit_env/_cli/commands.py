"""What each subcommand does."""

import contextlib
import itertools
import shlex
import shutil
import subprocess
import sys
import sysconfig
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bandit_env import _checks
from bandit_env._checks import InputError
from bandit_env._cli import listings
from bandit_env._files.paths import user_path
from bandit_env.experiments import BUNDLED, PAPER, Experiment, Results, SweepResults, bundled, report
from bandit_env.experiments._running.launch import run_all, run_of
from bandit_env.experiments._storing.folder import FolderTaken
from bandit_env.experiments._storing.loading import holds_results, results_inside

RUNS = Path("runs")
_TESTBED = "testbed"


def _changes(options: Namespace) -> dict[str, Any]:
    given = {name: getattr(options, name, None) for name in ("repetitions", "horizon", "seed")}
    return {name: value for name, value in given.items() if value is not None}


def _from_file(options: Namespace) -> Experiment:
    experiment = Experiment.from_file(options.file, **_changes(options))
    runs = [run for _, run in experiment._runs] or [experiment]
    for arms in filter(None, dict.fromkeys(listings.arms_read(run._env.env.unwrapped) for run in runs)):
        print(arms)
    return experiment


def _out(options: Namespace, default: Path) -> Path:
    return user_path("--out", options.out) if options.out else default


def _in_folder(folder: Path, chosen: bool, use: Callable[[Path], Any]) -> None:
    """A folder that the user chose is used or refused. A default one gives way to `name-2`, `name-3`, ..."""
    for number in itertools.count(1):
        try:
            use(folder if number == 1 else folder.with_name(f"{folder.name}-{number}"))
            return
        except FolderTaken:
            if chosen:
                raise


def _run(experiments: dict[Path, Experiment], options: Namespace, logdir: Path) -> None:
    def show(results: Results | SweepResults) -> None:
        print(f"{results}\nSaved in {results.folder}\n")

    with contextlib.ExitStack() as stack:
        runs = []
        for folder, experiment in experiments.items():
            runs.append(run := run_of(experiment))
            _in_folder(folder, bool(options.out), lambda path: run.claim(path, options.overwrite, stack))
        run_all(runs, options.jobs, options.scheduler, not options.quiet, show)
    argument = [] if logdir == RUNS else [str(logdir)]
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    print(f"To see the curves: {join([*_own_command(), 'board', *argument])}")


def _own_command() -> list[str]:
    """What starts this program from the user's shell. After `make run`, it is not on the PATH."""
    script = shutil.which("bandit-env", path=sysconfig.get_path("scripts"))
    if not script:
        return [sys.executable, "-m", "bandit_env"]
    if script == shutil.which("bandit-env"):
        return ["bandit-env"]
    nearby = Path.cwd() in Path(script).parent.parents
    return [str(Path(script).relative_to(Path.cwd())) if nearby else script]


def do_run(options: Namespace) -> None:
    if options.file == _TESTBED and not Path(options.file).is_file():
        do_paper(Namespace(**vars(options), names=[_TESTBED], print=False))
        return
    if options.file in BUNDLED and not Path(options.file).exists():
        experiment = Experiment.bundled(options.file, **_changes(options))
    else:
        experiment = _from_file(options)
    _run({_out(options, RUNS / Path(options.file).stem): experiment}, options, _out(options, RUNS))


def do_paper(options: Namespace) -> None:
    chosen = [_checks.choice("experiment", name, [*BUNDLED, _TESTBED]) for name in options.names or PAPER]
    names = [name for each in chosen for name in (bundled._TESTBED if each == _TESTBED else [each])]
    if options.print:
        if len(names) != 1:
            raise InputError(f"--print takes one name of: {', '.join(BUNDLED)}")
        print(bundled._path(names[0]).read_text(), end="")
        return
    parent = _out(options, RUNS / "paper")
    _run({parent / name: Experiment.bundled(name, **_changes(options)) for name in names}, options, parent)


def do_advise(options: Namespace) -> None:
    from bandit_env.advice import advise

    experiment = _from_file(options)
    how = {"jobs": options.jobs, "executor": options.scheduler, "overwrite": options.overwrite}

    def write_to(folder: Path) -> None:
        advice = advise(
            experiment, options.min_horizon, options.max_horizon, folder, progress=not options.quiet, **how
        )
        print(f"{advice}\n\nSaved in {folder}: advice.csv has every candidate, and price.png the best.")

    _in_folder(_out(options, RUNS / f"{Path(options.file).stem}-advice"), bool(options.out), write_to)


def do_board(options: Namespace) -> None:
    from bandit_env._cli import board

    board.serve(options.folder, options.port, options.flags)


def do_report(options: Namespace) -> None:
    folder = user_path("the folder", options.folder)
    for each in [folder] if holds_results(folder) else results_inside(folder) or [folder]:
        print(f"{report(each)}\nRebuilt in {each}\n")


def do_split(options: Namespace) -> None:
    from bandit_env._cli import split

    print(split.text(options), end="")


def do_schedule(options: Namespace) -> None:
    given = {
        name: value for name in ("t0", "a", "b", "step") if (value := getattr(options, name)) is not None
    }
    print(
        listings.schedules(
            options.kind, given, options.horizon, options.gamma, options.delta, options.random_phase
        )
    )


def do_list(options: Namespace) -> None:
    print(listings.everything())
