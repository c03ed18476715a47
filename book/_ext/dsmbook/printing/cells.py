"""Code cells on paper: none that is folded, and checks, tables and sliders without HTML."""

from bs4 import BeautifulSoup
from docutils import nodes

from .. import folds
from .tree import styled, tex

FRAMES = 3  # of a slider: the first, the last and those evenly between


def drop_drawing_code(book):
    """Hidden code that shows something gives way to what it shows. Set-up code is printed."""
    for cell in folds.hidden_cells(book):
        draws = len(cell) > 1 or folds.labels(cell)[0] == folds.LABELS["input"]
        if cell["hide_mode"] == "input" and draws:
            del cell[0]


def drop_folded_code(book):
    """A folded section keeps its prose and what its cells show."""
    for section in book.findall(nodes.section):
        if section.get("folded"):
            for code in list(section.findall(nodes.container)):
                if code.get("nb_element") == "cell_code_source":
                    code.parent.remove(code)


def check(html):
    label = html.strong.get_text()
    sign, _, detail = html.get_text().partition(label)
    line = nodes.paragraph("", sign, nodes.strong(text=label), nodes.Text(detail))
    return styled("check", line)


def table(html):
    head, *body = (
        nodes.row("", *(nodes.entry("", nodes.paragraph(text=c.get_text())) for c in cells))
        for cells in (row(["th", "td"]) for row in html("tr"))
    )
    columns = [nodes.colspec(colwidth=1) for _ in head]
    group = nodes.tgroup(
        "", *columns, nodes.thead("", head), nodes.tbody("", *body), cols=len(head)
    )
    return nodes.table("", group)


def slider(html):
    name, frames = next(html.label.stripped_strings), html("img")
    chosen = sorted({round(i * (len(frames) - 1) / (FRAMES - 1)) for i in range(FRAMES)})
    block = styled("slider")
    for frame in (frames[i] for i in chosen):
        picture = nodes.image(
            uri=frame["src"], candidates={"?": frame["src"]}, width=frame["width"]
        )
        value = nodes.Text(f"{name} = {frame['title']}")
        block += nodes.paragraph("", "", tex(r"\dsmframe{"), value, tex("}{"), picture, tex("}"))
    caption = f"{len(chosen)} of the {len(frames)} frames of a slider."
    # A note on further controls has no style; one that has is meant for JupyterLab alone.
    notes = [note.get_text().split(". ")[0] + "." for note in html("p", style=False)]
    block += styled("caption", nodes.paragraph(text=" ".join([caption, *notes])))
    return block


def typeset_outputs(book):
    for bundle in [
        c for c in book.findall(nodes.container) if c.get("nb_element") == "mime_bundle"
    ]:
        formats = {child["mime_type"]: child for child in bundle.children}
        html = BeautifulSoup(
            formats["text/html"].astext() if "text/html" in formats else "", "html.parser"
        )
        for kind in (check, table, slider):
            if found := html.select_one(f".dsm-{kind.__name__}"):
                bundle.replace_self(kind(found))
    for picture in book.findall(nodes.image):
        if not isinstance(picture.parent, nodes.TextElement):
            picture["align"] = "center"
