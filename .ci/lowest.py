"""Print what the tests need, with each lower bound in pyproject.toml as the exact version."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["test"]:
    print(re.sub(r">=([\d.]+).*", r"==\1", requirement))
