"""Sphinx's settings. `make docs` gives it the pages that gather.py has written."""

from docutils import nodes
from pygments.lexers import TextLexer
from sphinx.application import Sphinx

project = html_title = "bandit-env"
extensions = ["myst_parser"]
myst_enable_extensions = ["deflist"]
myst_heading_anchors = 3
nitpicky = True
smartquotes = False
toc_object_entries_show_parents = "hide"
python_maximum_signature_line_length = 100

html_theme = "furo"
html_copy_source = False
html_show_copyright = False


def link_public_names(app: Sphinx, page: nodes.document, name_of_page: str) -> None:
    """Make code such as `KLUCB` a link to its entry. A plain word such as `run` may mean something else."""
    entries = {
        name.rpartition(".")[2]: entry
        for name, entry in app.env.domains.python_domain.objects.items()
        if entry.objtype in ("class", "function", "data")
    }
    for code in list(page.findall(nodes.literal)):
        name = code.astext()
        if name not in entries or (name.islower() and "_" not in name):
            continue
        entry = entries[name]
        if entry.docname != name_of_page and not isinstance(code.parent, nodes.reference | nodes.title):
            address = f"{app.builder.get_relative_uri(name_of_page, entry.docname)}#{entry.node_id}"
            code.replace_self(nodes.reference("", "", code.deepcopy(), refuri=address, internal=True))


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("doctree-resolved", link_public_names)
