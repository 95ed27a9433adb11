"""Turn what a user gave as a path into the place that the user meant."""

import os
import re
from pathlib import Path

from bandit_env import _checks
from bandit_env._checks import InputError

# `Path` turns s3://bucket into s3:/bucket, so one slash is enough. A single letter is a Windows drive.
_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:[/\\]")


def user_path(name: str, value: object) -> Path:
    """The argument `name` as a local path, in which a leading `~` is the home folder. A URL is refused."""
    text = os.fspath(value) if isinstance(value, str | os.PathLike) else None
    if not isinstance(text, str) or "\0" in text:
        raise InputError(f"{name} must name a file or a folder, not {_checks.shown(value)}", name)
    if _URL.match(text):
        raise InputError(
            f"{name} is the URL {_checks.shown(text)}, but only local files and folders can be used. Give a "
            "local path, and copy the files to or from there",
            name,
        )
    path = Path(os.path.expanduser(text))
    # `Path` drops the dot of ./~, and what remains would be read as the home folder if it came here again.
    misleading = str(path) != os.path.expanduser(path) or _URL.match(str(path))
    return path.absolute() if misleading else path
