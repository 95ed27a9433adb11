import os
import sys

import pytest
from hypothesis import HealthCheck, settings

from bandit_env._exact.cache import _folders

# The tables are built anew in each session, but compiled code is kept from one to the next.
os.environ.setdefault("NUMBA_CACHE_DIR", str(next(_folders()) / "tests"))

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    """Each test works in its own folder, and the modules that it imports from there are forgotten."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    before = set(sys.modules)
    yield
    for name in set(sys.modules) - before:
        if str(vars(sys.modules[name]).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


@pytest.fixture(autouse=True, scope="session")
def tables_of_this_session(tmp_path_factory):
    """Each table is built once, by the code under test. Workers of xdist share the folder above their own."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(
            "BANDIT_ENV_CACHE", str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "tables")
        )
        yield
