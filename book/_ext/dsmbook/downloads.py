"""Copies of the chapters that leave the repository. Each gets a first cell about the library.

The site's downloads say how to install it, and change nothing on a reader's machine. The copies
in _build/colab, which are written when the repository has an address, install it themselves.
A copy has no other page beside it, so its links are rewritten.
"""

import json
import posixpath
import re
import shutil
from pathlib import Path

import nbformat

from . import links, slug
from .folds import COLLAPSED
from .publishing import repository

# To a page or a heading of the book. The text may hold a pair of brackets, as in $[0,1]$.
LINK = re.compile(
    r"\[(?P<text>(?:[^][]|\[[^][]*\])*)\]\((?=[^)])"
    r"(?P<file>[\w./-]+\.(?:md|ipynb))?(?:#(?P<slug>[^\s)]+))?\)"
)

ADVISE = """\
try:
    import dsmlib.sliders
except ModuleNotFoundError:
    raise ModuleNotFoundError(
        "This chapter needs the library dsmlib, with its plotting extra. "
        "Run this{where}, then restart the kernel:\\n"
        '{command}'
    ) from None"""
# Without the plotting extra, whose lower bounds could replace the IPython that is running.
INSTALL = """\
# This chapter needs the library dsmlib, which this cell installs if it is missing.
from importlib.util import find_spec

if not all(map(find_spec, ["dsmlib", "matplotlib", "ipywidgets"])):
    %pip install --quiet "dsmlib @ {origin}" matplotlib ipywidgets"""


def origin(source):
    """Where pip finds the library. It is not on PyPI, so its bare name will not do."""
    return f"git+{source.url}.git@{source.branch}"


def advice(source):
    if source:
        command = f'pip install "dsmlib[plot] @ {origin(source)}"'
        return ADVISE.format(where=" in a terminal", command=command)
    return ADVISE.format(where=" in the book's repository", command='pip install ".[plot]"')


def with_place(app, text, page, heading):
    """What stands for a link that can have no address: its text, and where the book has it."""
    name = "the front page" if page == app.config.root_doc else app.env.titles[page].astext()
    if chapter := app.env.toc_secnumbers.get(page, {}).get(""):
        name = f"chapter {chapter[0]}"
    parts = {name: name, heading: f"“{heading}”"}
    unsaid = [shown for words, shown in parts.items() if words.lower() not in text.lower()]
    return f"{text} (see {', '.join(unsaid)})" if unsaid else text


def relinked(app, page, markdown):
    """Lead each link to another page to the site, or else to the repository, or else name it."""

    def rewrite(link):
        if not link["file"]:
            return link[0]
        file = posixpath.normpath(posixpath.join(posixpath.dirname(page), link["file"]))
        target = posixpath.splitext(file)[0]
        if target not in app.env.found_docs:  # the build has warned of it
            return link[0]
        if target == page and link["slug"]:
            return f"[{link['text']}](#{link['slug']})"
        anchor, heading = links.section(app.env, target, link["slug"])
        if site := app.config.dsm_site:
            address = f"{site}/{target}.html#{anchor}"
        elif source := repository(app.config):
            anchor = re.sub(r"[^\w-]", "", link["slug"] or "").lower()  # as both hosts spell it
            address = f"{source.url}/blob/{source.branch}/{file}#{anchor}"
        else:
            return with_place(app, link["text"], target, heading if anchor else "")
        return f"[{link['text']}]({address.removesuffix('#')})"

    return LINK.sub(rewrite, markdown)


def copy_of(app, page, first_code):
    notebook = nbformat.read(app.env.doc2path(page), 4)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = relinked(app, page, cell.source)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(first_code, id="get-dsmlib"))
    return notebook


def for_colab(notebook):
    """Colab has its own keys for folds, and follows a link to a cell but not to a heading."""
    prose = [cell for cell in notebook.cells if cell.cell_type == "markdown"]
    holders = {
        slug(heading): cell.id
        for cell in prose
        for heading in re.findall(r"^#+ (.*)", cell.source, re.MULTILINE)
    }

    def rewrite(link):
        cell = not link["file"] and holders.get(link["slug"])
        return f"[{link['text']}](#scrollTo={cell})" if cell else link[0]

    for cell in prose:
        cell.source = LINK.sub(rewrite, cell.source)
    for cell in notebook.cells:
        cell.metadata.id = cell.id
        hidden = cell.metadata.get("jupyter", {})
        if hidden.get("source_hidden"):
            cell.metadata.cellView = "form"
        if hidden.get("outputs_hidden"):  # a solution's, which Colab would show
            cell.outputs, cell.execution_count = [], None
    folded = [cell.id for cell in prose if cell.metadata.get(COLLAPSED)]
    notebook.metadata.colab = {"collapsed_sections": folded}
    return notebook


def write_copies(app, exception):
    if exception or app.builder.format != "html":
        return
    source, site = repository(app.config), Path(app.outdir)
    colab = site.parent / "colab"
    shutil.rmtree(colab, ignore_errors=True)
    for page in app.env.found_docs:
        original = Path(app.env.doc2path(page))
        name = page + original.suffix
        if original.suffix == ".ipynb":
            text = nbformat.writes(copy_of(app, page, advice(source)))
            if source:
                copy = for_colab(copy_of(app, page, INSTALL.format(origin=origin(source))))
                write(colab / name, nbformat.writes(copy))
        else:
            text = relinked(app, page, original.read_text("utf-8"))
        write(site / "_sources" / name, text)
        call = f"saveFile({json.dumps(original.name)}, {json.dumps(text)});"  # see downloads.js
        write(site / "_sources" / f"{name}.js", call)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")


def setup(app):
    app.connect("build-finished", write_copies)
    app.add_js_file("downloads.js", loading_method="defer")
