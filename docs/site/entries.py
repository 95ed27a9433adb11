"""An entry for each name in a public `__all__`, made from its docstring.

Docstrings are Markdown, with doctests and with the sections Args, Attributes, Returns and Raises. Sphinx's
autodoc would read them as reStructuredText.
"""

import enum
import functools
import inspect
import pkgutil
import re
import textwrap
from collections.abc import Callable
from types import ModuleType
from typing import Any

import bandit_env

NAMES = [each.name for each in pkgutil.iter_modules(bandit_env.__path__) if not each.name.startswith("_")]
MODULES = [bandit_env, *(getattr(bandit_env, name) for name in sorted(NAMES))]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in sorted(module.__all__, key=str.lower)
}
CLASSES = {value: name for name, value in PUBLIC.items() if inspect.isclass(value)}
SECTION = re.compile(r"^(Args|Attributes|Returns|Raises):\n((?:    .*\n)+)", re.MULTILINE)


def docstring(value: Any) -> str:
    return inspect.cleandoc(value.__doc__) + "\n"


def items(section: str) -> dict[str, str]:
    """A section's lines of the form `name: text`, each with the indented lines that continue it."""
    found = re.findall(r"^    (\S.*?): (.*(?:\n     .*)*)", section, re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in found}


def attributes(value: Any) -> dict[str, str]:
    return items(dict(SECTION.findall(docstring(value))).get("Attributes", ""))


def markdown(value: Any) -> str:
    """The docstring without its attributes, which get entries of their own."""

    def section(match: re.Match[str]) -> str:
        title, lines = match.groups()
        if title == "Attributes":
            return ""
        if title == "Returns":
            return "## Returns\n" + textwrap.dedent(lines)
        terms = "".join(f"`{name}`\n: {text}\n\n" for name, text in items(lines).items())
        return f"## {title.replace('Args', 'Arguments')}\n{terms}"

    text = SECTION.sub(section, docstring(value))
    text = re.sub(r"^## (.*)", r"```{rubric} \1\n```\n", text, flags=re.MULTILINE)  # an entry has no sections
    text = re.sub(r"^>>> (?:.+\n)+", r"```pycon\n\g<0>```\n", text, flags=re.MULTILINE)
    return re.sub(r"docs/[\w/-]+\.md", r"[](/\g<0>)", text)


def signature(function: Callable[..., Any]) -> str:
    """Without annotations, many of which name private types, and without private parameters."""
    parameters = [
        each.replace(annotation=each.empty, default=shown(each.default))
        for each in inspect.signature(function).parameters.values()
        if each.name != "self" and not each.name.startswith("_")
    ]
    return str(inspect.Signature(parameters)).replace("<factory>", "...")


def shown(default: Any) -> Any:
    return default.value if isinstance(default, enum.Enum) else default


def entry(kind: str, heading: str, body: str) -> str:
    fence = "`" * (5 if kind == "class" else 4)  # longer than any fence inside
    return f"{fence}{{py:{kind}}} {heading}\n\n{body}\n{fence}\n\n"


def members(cls: type) -> dict[str, tuple[type, str]]:
    """Each documented member's entry, and the last public class that has the member in that form.

    What a private base defines thus appears in the public class that derives from it.
    """
    found = {}
    for base in reversed(cls.__mro__):
        if not base.__module__.startswith("bandit_env"):
            continue
        owner = next(each for each in reversed(cls.__mro__) if each in CLASSES and issubclass(each, base))
        for name, text in (attributes(base) if base.__doc__ else {}).items():
            found[name] = owner, entry("attribute", name, text)
        for name, raw in vars(base).items():
            value = getattr(base, name, raw)
            if name.startswith("_") or not value.__doc__:
                continue
            if isinstance(raw, property | functools.cached_property):
                found[name] = owner, entry("property", name, markdown(raw))
            elif inspect.isfunction(value) or inspect.ismethod(value):
                kind = "classmethod" if inspect.ismethod(value) else "method"
                found[name] = owner, entry(kind, name + signature(value), markdown(value))
    return found


def link(name: str) -> str:
    return f"{{py:obj}}`~{name}`"


def class_page(cls: type) -> str:
    module, _, name = CLASSES[cls].rpartition(".")
    found = members(cls)
    body = markdown(cls) + "\n" + "".join(text for owner, text in found.values() if owner is cls)
    bases = [base for base in cls.__mro__[1:] if base in CLASSES]
    for base in bases:
        if names := sorted(each for each, (owner, _) in found.items() if owner is base):
            links = ", ".join(link(f"{CLASSES[base]}.{each}") for each in names)
            # Without this class, a search for a method would find every subclass.
            body += f"```{{container}} no-search\n**Inherited from** {link(CLASSES[base])}: {links}\n```\n"
    constructor = cls.__init__ if inspect.isfunction(cls.__init__) else cls.__new__
    heading = name + (signature(constructor) if inspect.isfunction(constructor) else "")
    derives = f", and derives from {link(CLASSES[bases[0]])}" if bases else ""
    top = f"# {name}\n\nThis class is in {{py:mod}}`{module}`{derives}.\n\n"
    return top + f"```{{py:currentmodule}} {module}\n```\n\n" + entry("class", heading, body)


def module_page(module: ModuleType) -> str:
    text = f"# {module.__name__}\n\n```{{py:module}} {module.__name__}\n```\n\n{markdown(module)}\n"
    rows, others = "", ""
    for name in sorted(module.__all__, key=str.lower):
        value = getattr(module, name)
        if inspect.isclass(value):
            rows += f"| {link(CLASSES[value])} | {docstring(value).splitlines()[0]} |\n"
        elif callable(value):
            others += entry("function", name + signature(value), markdown(value))
        else:
            others += entry("data", name, f"{attributes(module)[name]}\n\n`{value!r}`")
    return text + ("| Class | What it is |\n|---|---|\n" + rows + "\n" if rows else "") + others
