"""The stored chapters, and the parts of them that several files of tests look at."""

import re
from pathlib import Path

import nbformat
import pytest

from book._ext.dsmbook.folds import COLLAPSED

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOKS = {path: nbformat.read(path, 4) for path in sorted((ROOT / "book").glob("*.ipynb"))}

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def cells(path, kind):
    return [cell for cell in NOTEBOOKS[path].cells if cell.cell_type == kind]


def tags(cell):
    return set(cell.metadata.get("tags", []))


def is_hidden(cell):
    return bool({"hide-input", "hide-cell"} & tags(cell))


def unfolded(path):
    """The cells outside folded sections. A fold ends at the next heading of level 3 or above."""
    found, folded = [], False
    for cell in NOTEBOOKS[path].cells:
        headings = re.findall(r"^#{1,3} ", cell.source, re.M)
        if cell.cell_type == "markdown" and headings:
            folded = bool(cell.metadata.get(COLLAPSED)) and len(headings) == 1
        if not folded:
            found.append(cell)
    return found


def code_in_view(path):
    return [cell for cell in unfolded(path) if cell.cell_type == "code" and not is_hidden(cell)]


def tagged(path, tag):
    return [cell for cell in cells(path, "code") if tag in tags(cell)]


def prompts(path):
    """The paragraphs that invite the reader to edit the parameters."""
    paragraphs = [p for cell in cells(path, "markdown") for p in cell.source.split("\n\n")]
    return [p[p.index("**Try this") :] for p in paragraphs if "**Try this" in p]
