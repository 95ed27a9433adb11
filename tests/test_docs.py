"""The examples, and the code in the README and the docs, run as written."""

import importlib.util
import re
import subprocess
import sys
from pathlib import Path

import pytest

import bandit_env
from bandit_env import agents, experiments, testing, theory, wrappers
from bandit_env.experiments import Experiment
from support import ROOT, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = {  # small sizes, and what each then prints
    "live_loop.py": (["1000"], "next restart is after step 1,600"),
    "own_index.py": (["1e6"], "compiled"),
    "own_policy.py": (["1000"], "compiled"),
    "own_arms.py": (["1e5"], "compiled"),
    "q_learning.py": (["20", "2"], "always 0.3"),
    "vector_loop.py": (["50"], "episode 3"),
    "ppo_meta_learning.py": (["1000", "5"], "Thompson sampling"),
}


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    return re.findall(r'^```(\w+)(?: title="(.*)")?\n((?:.*\n)*?)```', page.read_text("utf-8"), re.MULTILINE)


def save_the_files_of(page):
    """A block whose fence names a file is saved under that name."""
    for _, name, content in blocks(page):
        if name:
            Path(name).write_text(content, encoding="utf-8")


def prose(page):
    """Without the code, in which a comment looks like a heading."""
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.MULTILINE | re.DOTALL)


def links(page):
    """The file and the anchor of each link that stays inside the project."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / target).resolve() if target else page, anchor) for target, anchor in found]


def skip_without_extras(code):
    for module in ("stable_baselines3", "distributed"):
        if f"from {module}" in code and not importlib.util.find_spec(module):
            pytest.skip(f"{module} is not installed")


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_example(path):
    skip_without_extras(path.read_text(encoding="utf-8"))
    arguments, expected = EXAMPLES[path.name]
    done = subprocess.run([sys.executable, path, *arguments], capture_output=True, text=True)
    assert expected in done.stdout, done.stderr
    assert "Warning" not in done.stderr


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text("utf-8")], ids=name_of
)
def test_the_code_of_a_page(page):
    """Its Python blocks run as one program."""
    save_the_files_of(page)
    code = "\n".join(content for language, name, content in blocks(page) if language == "python" and not name)
    skip_without_extras(code)
    done = python(code)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    for path, anchor in links(page):
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_every_page_is_listed_and_every_figure_is_shown():
    listed = {path for page in PAGES if page.name == "README.md" for path, _ in links(page)}
    assert {page.resolve() for page in PAGES[1:]} <= listed
    shown = {path for page in PAGES for path, _ in links(page)}
    assert {figure.resolve() for figure in (ROOT / "docs").rglob("*.png")} <= shown


def test_the_site_has_an_entry_for_each_public_name_and_for_no_private_one():
    subprocess.run([sys.executable, ROOT / "docs/site/gather.py", "pages"], check=True)
    pages = {path.stem: path.read_text("utf-8") for path in Path("pages/api").iterdir()}
    for module in (bandit_env, agents, experiments, testing, theory, wrappers):
        for name in module.__all__:
            page = pages.get(f"{module.__name__}.{name}", pages[module.__name__])
            assert re.search(rf"{{py:(class|function|data)}} {name}\b", page), name
    assert re.findall(r"(?:bandit_env\.|{py:\w+} |, )_[a-zA-Z]\w*", "".join(pages.values())) == []
    assert "bandit_env.agents.Agent.state_dict" in pages["bandit_env.wrappers.DoublingTrick"]
    assert "{py:method} flush()" in pages["bandit_env.rl.TensorBoardLogger"]  # which a private base defines


def test_the_pages_that_the_source_names_exist():
    folders = ("bandit_env", "agents", "wrappers", "benchmarks")
    texts = [path.read_text("utf-8") for folder in folders for path in (ROOT / folder).rglob("*.py")]
    named = {name for text in texts for name in re.findall(r"docs/[\w/-]+\.md", text)}
    assert named
    assert {name for name in named if not (ROOT / name).exists()} == set()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```toml" in page.read_text("utf-8")], ids=name_of
)
def test_the_experiment_files_of_a_page(page):
    save_the_files_of(page)
    assert {bool(Experiment.from_file(path).labels) for path in Path().glob("*.toml")} == {True}
