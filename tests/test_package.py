import doctest
import importlib
import pkgutil
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import bandit_env
from bandit_env import agents, wrappers
from support import ROOT, python


def modules_in(package):
    for _, name, is_package in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        if name != "bandit_env.bandit_env":  # without symbolic links, the root is on the package's path
            yield name
            yield from modules_in(importlib.import_module(name)) if is_package else ()


MODULES = list(modules_in(bandit_env))
PUBLIC = ["bandit_env", *(name for name in MODULES if "._" not in name)]


def test_importing_stays_light():
    done = python(f"import sys, {', '.join(PUBLIC)}; print(*sys.modules)", check=True)
    assert not {"numba", "matplotlib", "tensorboard", "scipy", "torch"} & set(done.stdout.split())


def test_every_public_module_loads_at_its_first_use():
    names = [name.partition(".")[2] for name in PUBLIC if name.count(".") == 1]
    code = f"""
import sys, bandit_env
assert "bandit_env.agents" not in sys.modules and not hasattr(bandit_env, "agent")
for name in {names}:
    assert name in dir(bandit_env) and getattr(bandit_env, name) is sys.modules["bandit_env." + name]
"""
    assert (done := python(code)).returncode == 0, done.stderr


def test_the_examples_in_docstrings():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.attempted for result in results) > 30
    assert not any(result.failed for result in results)


def copy_checkout():
    """Into source/, as Git writes it where there are no symbolic links."""
    for name, package in {"bandit_env": bandit_env, "agents": agents, "wrappers": wrappers}.items():
        left_out = shutil.ignore_patterns("__pycache__", "agents", "wrappers")
        shutil.copytree(package.__path__[0], f"source/{name}", ignore=left_out)
    for name in ("agents", "wrappers"):
        Path("source/bandit_env", name).write_text(f"../{name}")


def test_a_checkout_without_symbolic_links_works_from_its_root():
    copy_checkout()
    done = python("from bandit_env import agents, wrappers; print(agents.__file__)", cwd="source", check=True)
    assert Path(done.stdout.strip()).samefile("source/agents/__init__.py")


def test_the_wheel_holds_every_module_and_works_outside_the_checkout():
    copy_checkout()
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, "source")
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", "--outdir", ".", "source"], check=True)
    with zipfile.ZipFile(next(Path().glob("*.whl"))) as wheel:
        names = set(wheel.namelist())
        wheel.extractall("site")
    paths = [name.replace(".", "/") for name in MODULES]
    assert [path for path in paths if not {f"{path}.py", f"{path}/__init__.py"} & names] == []
    assert "bandit_env/py.typed" in names
    assert {name.partition("/")[0] for name in names if "dist-info" not in name} == {"bandit_env"}
    code = """
from bandit_env import agents, experiments
for name in experiments.BUNDLED:
    experiments.Experiment.bundled(name)
print(agents.__file__)
"""
    assert Path(python(code, cwd="site", check=True).stdout).is_relative_to(Path("site").absolute())
