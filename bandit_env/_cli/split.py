"""`bandit-env split`: its flags become the arguments of `advice.split`, and its messages name the flags."""

import dataclasses
import json
import re
import sys
import warnings
from argparse import Namespace

from bandit_env._checks import InputError
from bandit_env._reports import tables
from bandit_env.advice import split


def _with_flags(message: object) -> str:
    text = re.sub(r"(?<!')\b(arm|reward|trials|successes|period)_column\b", r"--\1-column", str(message))
    text = re.sub(r'\b(empty|prior) = "(\w+)"', r"--\1 \2", text)
    text = re.sub(r"\b(totals|decimal) = ", r"--\1 ", text).replace("skip_empty = true", "--skip-empty")
    text = text.replace("--period-column = ", "--period-column ")
    text = text.replace("pool = true", "--pool").replace("min_share", "--min-share")
    return text.replace("give its encoding", "give its --encoding")


def text(options: Namespace) -> str:
    """What the command prints."""
    arguments = {
        name: each for name, each in vars(options).items() if name not in ("command", "file", "format")
    }
    try:
        with warnings.catch_warnings(record=True) as notices:
            warnings.simplefilter("always")
            found = split(options.file, **arguments)
    except InputError as error:
        raise InputError(_with_flags(error)) from None
    for notice in notices:
        warnings.warn(_with_flags(notice.message), stacklevel=1)
    found = dataclasses.replace(found, _note_on_days=_with_flags(found._note_on_days))
    if options.format == "table":
        return f"{found}\n"
    if found._note_on_days:
        print(found._note_on_days, file=sys.stderr)
    table = found._columns
    if options.format == "csv":
        return tables.columns_csv(table).replace("\r\n", "\n")
    rows = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    return f"{json.dumps(rows, indent=1)}\n"
