"""Print the version and the path of the newest Python that is installed, if it is newer than this one.

It looks on the PATH and among pyenv's versions. Previews and free-threaded builds are passed over, since
the dependencies seldom have wheels for them.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

PRINT_VERSION = """
import platform, sys, sysconfig
if platform.python_implementation() == "CPython" and not sysconfig.get_config_var("Py_GIL_DISABLED"):
    print(platform.python_version())
"""


def version_of(python: Path) -> tuple[int, ...]:
    """It is empty for a program that does not start, as pyenv's shim of an inactive version does not."""
    try:
        printed = subprocess.run([python, "-c", PRINT_VERSION], capture_output=True, text=True).stdout
    except OSError:
        return ()
    return tuple(map(int, printed.split("."))) if re.fullmatch(r"\d+\.\d+\.\d+\s*", printed) else ()


pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
pythons = {
    python.resolve()
    for folder in folders
    for python in folder.glob("python3*")
    if re.fullmatch(r"python3(\.\d+)?", python.name)
}
version, newest = max(((version_of(python), python) for python in pythons), default=((), None))
if version[:2] > sys.version_info[:2]:
    print(f"{version[0]}.{version[1]} {newest}")
else:
    print(f"No Python newer than {sys.version.split()[0]} is installed, so no tests ran.", file=sys.stderr)
