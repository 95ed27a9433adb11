"""Check the README's code, examples/ and tests/typed_program.py with mypy and with pyright.

They are checked as a user's programs are: outside the checkout, against an installed copy of the package.
"""

import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def install(source: Path, site: Path) -> None:
    """Build from a copy, so that nothing which an earlier build left behind can get in."""
    for name in ("bandit_env", "agents", "wrappers"):
        left_out = shutil.ignore_patterns("__pycache__", "agents", "wrappers")
        shutil.copytree(ROOT / name, source / name, ignore=left_out)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    options = ["--quiet", "--disable-pip-version-check", "--no-index", "--no-deps", "--no-build-isolation"]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, "--target", site, source], check=True)


def gather(programs: Path) -> None:
    programs.mkdir()
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    blocks = re.findall(r"^```python\n(.*?)^```", readme, re.MULTILINE | re.DOTALL)
    (programs / "readme.py").write_text("\n".join(blocks), encoding="utf-8")
    for path in [*ROOT.glob("examples/*.py"), ROOT / "tests/typed_program.py"]:
        needs_sb3 = "stable_baselines3" in path.read_text(encoding="utf-8")
        if needs_sb3 and not importlib.util.find_spec("stable_baselines3"):
            print(f"{path.name} is not checked, since Stable-Baselines3 is not installed.", flush=True)
        else:
            shutil.copy(path, programs)
    # Both checkers have their default settings, but report a mistake that is marked and that they miss.
    (programs / "mypy.ini").write_text("[mypy]\nwarn_unused_ignores = true\n")
    settings = {"reportUnnecessaryTypeIgnoreComment": "error"}
    (programs / "pyrightconfig.json").write_text(json.dumps(settings))


with tempfile.TemporaryDirectory() as folder:
    install(Path(folder, "source"), site := Path(folder, "site"))
    gather(programs := Path(folder, "programs"))
    # The second variable keeps pyright from asking the network for its latest version.
    environment = os.environ | {"PYTHONPATH": str(site), "PYRIGHT_PYTHON_IGNORE_WARNINGS": "1"}
    mypy = ["mypy", "--cache-dir", str(ROOT / ".mypy_cache/programs"), "."]
    statuses = [
        subprocess.run([sys.executable, "-m", *checker], cwd=programs, env=environment).returncode
        for checker in (mypy, ["pyright", "--pythonpath", sys.executable])
    ]
sys.exit(any(statuses))
