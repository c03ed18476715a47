"""Copies of the chapters that leave the repository. Each gets a first cell about the library.

The site's downloads say how to install it, and change nothing on a reader's machine. The copies
in _build/colab, which are written when the repository has an address, install it themselves.
"""

import shutil
from pathlib import Path

import nbformat

from .publishing import repository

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


def write_copy(chapter, code, path):
    notebook = nbformat.read(chapter, 4)
    cell = nbformat.v4.new_code_cell(code, id="get-dsmlib")
    notebook.cells.insert(0, cell)
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, path)


def write_copies(app, exception):
    if exception or app.builder.format != "html":
        return
    source, site = repository(app.config), Path(app.outdir)
    colab = site.parent / "colab"
    shutil.rmtree(colab, ignore_errors=True)
    for page in app.env.found_docs:
        chapter, name = Path(app.env.doc2path(page)), f"{page}.ipynb"
        if chapter.suffix == ".ipynb":
            write_copy(chapter, advice(source), site / "_sources" / name)
            if source:
                write_copy(chapter, INSTALL.format(origin=origin(source)), colab / name)


def setup(app):
    app.connect("build-finished", write_copies)
