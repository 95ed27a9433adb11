"""The `bandit-env` command. It imports what a subcommand needs only once that is chosen."""

import contextlib
import functools
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from bandit_env._checks import InputError
from bandit_env._cli.parser import parser

MISTAKE, INTERRUPTED = 2, 130
_GO_ON = "Finished repetitions are saved, and the same command carries on"


def _say(message: object, *_: Any) -> None:
    print(f"bandit-env: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    options = parser().parse_args(arguments)
    go_on = f". {_GO_ON}" * (options.command in ("run", "paper"))
    try:
        from bandit_env._cli import commands
        from bandit_env.experiments import AgentError

        with warnings.catch_warnings():
            say_once = functools.cache(_say)  # a data file may be read several times
            warnings.showwarning = lambda message, *_, **__: say_once(f"warning: {message}")
            try:
                getattr(commands, f"do_{options.command}")(options)
            except AgentError as error:
                if options.traceback:
                    raise
                kept = "The other agents' results are kept. " * bool(error.results)
                raise InputError(f"{error}\n{kept}--traceback shows more.") from error
    except KeyboardInterrupt:
        _say(f"stopped{go_on}")
        return INTERRUPTED
    except BrokenPipeError:
        return 0
    except InputError as error:
        _say(f"error: {error}")
    except OSError as error:
        cause = f"cannot write {error.filename}: {error.strerror}" if error.filename else error
        _say(f"error: {cause}{go_on}")
    except MemoryError:
        _say("error: out of memory. Try fewer --jobs, arms or checkpoints, or a shorter window")
    else:
        return 0
    return MISTAKE


def script() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    gc.set_threshold(50_000)  # collections during the imports, and at exit, would take half a second
    sys.setswitchinterval(0.0005)  # a worker that needs the GIL between batches should not wait for a plot
    status = main()
    gc.freeze()
    if status == INTERRUPTED:  # a thread may be in the compiler, and an ordinary exit would wait for it
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os._exit(status)
    sys.exit(status)
