"""The order of the printed book: a preface, the parts of _toc.yml, and the solutions."""

from docutils import nodes
from sphinx import addnodes
from sphinx.util.texescape import escape

from .tree import styled, tex

ON_PAPER = (
    "This edition is made from the same notebooks as the site, and differs from it in four ways. "
    "What the site folds away is set in smaller type under a heading marked ▹, and can be skipped "
    "at a first reading. The code of those sections, and the code that draws, is left out: it is "
    "in the notebooks. A slider appears as a few of its frames. The solutions to the exercises "
    "are at the back."
)


def mark_folded_sections(book):
    for section in list(book.findall(nodes.section)):
        if section.get("folded"):
            section[0].insert(0, nodes.Text("▹ "))
            section[1:] = [styled("aside", *section[1:])]


def arrange(book, env):
    """Sphinx takes the front page's title for the book's, and its sections for chapters."""
    front, *back = [node for node in book.children if isinstance(node, nodes.section)]
    captions = {
        toctree["includefiles"][0]: toctree["caption"]
        for toctree in env.tocs[book["docname"]].findall(addnodes.toctree)
    }
    body = []
    for wrapper in list(front.findall(nodes.compound)):
        if "toctree-wrapper" not in wrapper["classes"]:
            continue
        wrapper.parent.remove(wrapper)
        for file in wrapper.findall(addnodes.start_of_file):
            if caption := captions.get(file["docname"]):
                body.append(tex(rf"\dsmpart{{{escape(caption)}}}"))
            numbered = file["docname"] in env.toc_secnumbers
            body += [tex(r"\dsmnumbered" if numbered else r"\dsmunnumbered"), file]

    note = nodes.section(
        "", nodes.title(text="This printed edition"), nodes.paragraph(text=ON_PAPER)
    )
    preface = nodes.section("", nodes.title(text="Preface"), *front[1:], note)
    for chapter in back:
        book.remove(chapter)
    front[1:] = [tex(r"\dsmunnumbered"), preface, *body, tex(r"\dsmunnumbered"), *back]
