"""Write the site's pages into the given folder: the README, docs/, examples/ and the entries of the API.

The Markdown in the repository holds nothing that only Sphinx understands, so that is added here.
"""

import re
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path

import entries

ROOT = Path(__file__).resolve().parents[2]


def sidebar(pages: Iterable[str], caption: str = "") -> str:
    options = ":hidden:\n" + (f":caption: {caption}\n" if caption else "")
    return "\n```{toctree}\n" + options + "\n" + "\n".join(pages) + "\n```\n"


def linked_pages(text: str, folder: str = "") -> list[str]:
    """The pages of that folder to which the text links, in order."""
    return list(dict.fromkeys(re.findall(rf"\]\(({folder}[\w-]+\.md)\)", text)))


def adapted(text: str) -> str:
    """Point links at the site's forms of the README and the examples, and show the name of a listed file."""
    text = text.replace("../README.md", "../index.md").replace("/examples)", "/examples/index.md)")
    text = re.sub(r"(examples/\w+)\.py\)", r"\1.md)", text)
    return re.sub(r'^```(\w+) title="(.*)"', r"```{code-block} \1\n:caption: \2\n", text, flags=re.MULTILINE)


def manual() -> dict[str, str]:
    paths = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    pages = {path.relative_to(ROOT).as_posix(): adapted(path.read_text("utf-8")) for path in paths}
    front = pages.pop("README.md")
    pages["index.md"] = (
        front
        + sidebar([*linked_pages(front.partition("## The manual")[2], "docs/"), "examples/index"], "Manual")
        + sidebar([f"api/{module.__name__}" for module in entries.MODULES], "API")
        + sidebar(["docs/internals/README"], "Maintainers")
    )
    pages["docs/internals/README.md"] += sidebar(linked_pages(pages["docs/internals/README.md"]))
    return pages


def examples() -> dict[str, str]:
    programs = {path.stem: path.read_text("utf-8") for path in sorted(ROOT.glob("examples/*.py"))}
    pages = {
        f"examples/{name}.md": f"# {name}.py\n\n```python\n{code}```\n" for name, code in programs.items()
    }
    summaries = {name: code.splitlines()[0].strip('"') for name, code in programs.items()}
    listing = "".join(f"[{name}.py]({name}.md)\n: {summary}\n\n" for name, summary in summaries.items())
    return pages | {"examples/index.md": "# Examples\n\n" + listing + sidebar(programs)}


def api() -> dict[str, str]:
    pages = {f"api/{name}.md": entries.class_page(cls) for cls, name in entries.CLASSES.items()}
    for module in entries.MODULES:
        classes = [name for name in entries.CLASSES.values() if name.rpartition(".")[0] == module.__name__]
        pages[f"api/{module.__name__}.md"] = entries.module_page(module) + sidebar(classes)
    return pages


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    shutil.copytree(ROOT / "docs", folder / "docs", ignore=shutil.ignore_patterns("site"))  # for the figures
    for name, text in (manual() | examples() | api()).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
