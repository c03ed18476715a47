"""Code cells on paper: none that is folded, and checks, tables and sliders without HTML."""

from bs4 import BeautifulSoup
from docutils import nodes

from .. import captions, folds
from .tree import styled, tex

FRAMES = 3  # of a slider: the first, the last and those evenly between


def drop_folded_code(book):
    """Code that the site folds gives way to what it shows. No code in view depends on it."""
    hidden = [cell for cell in folds.hidden_cells(book) if cell["hide_mode"] == "input"]
    for part in hidden + [s for s in book.findall(nodes.section) if s.get("folded")]:
        for code in list(part.findall(nodes.container)):
            if code.get("nb_element") == "cell_code_source":
                code.parent.remove(code)


def shorten_stubs(book):
    """Of the cell in which a reader types an answer, paper needs only the function to complete."""
    for cell in book.findall(nodes.container):
        if "tag_answer" in cell["classes"]:
            code = cell.next_node(nodes.literal_block)
            code.rawsource = code.astext().split("\n\n")[0]
            code[:] = [nodes.Text(code.rawsource)]


def keep_captions_with_figures(book):
    """A caption shares a page with its picture, or with the last frame of its slider."""
    for caption in [c for c in book.findall(nodes.container) if captions.CLASS in c["classes"]]:
        *_, picture = caption.previous_sibling().findall(nodes.image)
        if isinstance(picture.parent, nodes.TextElement):
            frames = picture.parent.parent
            picture = styled("slider", frames.pop(-2), frames.pop())  # the frame and the note
        else:
            picture.parent.remove(picture)
        figure = styled("figure", picture)
        caption.parent.replace(caption, figure)
        figure += caption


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
        if html.select_one(".dsm-ours"):  # says that a solution is the book's, as its page does
            bundle.parent.remove(bundle)
        for kind in (check, table, slider):
            if found := html.select_one(f".dsm-{kind.__name__}"):
                bundle.replace_self(kind(found))
    for picture in book.findall(nodes.image):
        if not isinstance(picture.parent, nodes.TextElement):
            picture["align"] = "center"
