"""The diagram of which statement uses which, drawn from the table of book/argument.md.

One geometry serves the site, as SVG, and the PDF, as TikZ. Its unit is a pixel on a phone.
"""

import textwrap
from html import escape
from typing import NamedTuple

from docutils import nodes
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.texescape import escape as escape_tex

from . import citations, links

MARKER = "<!-- The build draws the diagram here, from the table below. -->"
WIDTH, HEIGHT = 360, 540
LEMMA_SIZE, THEOREM_SIZE = (66, 52), (126, 66)  # room for three lines of text, and for four
CENTRES = {
    "Lemma 2.1": (253, 28),
    "Lemma 2.3": (34, 116),
    "Lemma 2.6": (107, 116),
    "Lemma 2.2": (180, 116),
    "Lemma 3.1": (326, 116),
    "Lemma 2.4": (34, 212),
    "Lemma 2.5": (107, 212),
    "Lemma 2.7": (180, 212),
    "Lemma 3.2": (253, 212),
    "Theorem 2.8": (87, 308),
    "Lemma 3.3": (202, 308),
    "Lemma 3.6": (278, 308),
    "Lemma 3.4": (202, 396),
    "Lemma 3.5": (302, 396),
    "Theorem 3.7": (180, 482),
}
# A box takes the colour of its chapter. These are Okabe and Ito's, as in the figures.
COLOURS = {"03": "E69F00", "04": "CC79A7", "05": "0072B2", "06": "009E73"}
LEGEND_Y, LEGEND_STEP = 531, 90


def size(key):
    """The width and height of a statement's box."""
    return THEOREM_SIZE if key.startswith("Theorem") else LEMMA_SIZE


class Box(NamedTuple):
    key: str
    summary: str
    chapter: str

    @property
    def centre(self):
        return CENTRES[self.key]

    @property
    def is_theorem(self):
        return self.key.startswith("Theorem")

    @property
    def lines(self):
        """Each line of text, the title first, with the y of its middle."""
        title = self.key if self.is_theorem else self.key.split()[1]
        texts = [title, *textwrap.wrap(self.summary, 18 if self.is_theorem else 9)]
        top = self.centre[1] - 7 * (len(texts) - 1)
        return [(text, top + 14 * i) for i, text in enumerate(texts)]


def direct(uses):
    """The pairs (used, user) that no chain of other pairs implies."""

    def behind(key):
        return {older for used in uses[key] for older in (used, *behind(used))}

    return [
        (used, key)
        for key in uses
        for used in uses[key]
        if not any(used in behind(other) for other in uses[key])
    ]


def arrows(uses):
    """Each arrow's two ends. They lean towards each other, so that arrowheads stay apart."""
    for used, user in direct(uses):
        (x0, y0), (x1, y1) = CENTRES[used], CENTRES[user]
        reach = 40 if user.startswith("Theorem") else 20
        lean = max(-reach, min((x1 - x0) * 0.8, reach))
        yield (x0, y0 + size(used)[1] / 2), (x1 - lean, y1 - size(user)[1] / 2 - 1)


def svg(boxes, uses, address):
    parts = [
        f'<svg class="dsm-argument" viewBox="0 0 {WIDTH} {HEIGHT}" role="group" aria-label="Which'
        ' statement uses which. The table below says the same.">'
        '<marker id="dsm-arrow" viewBox="0 0 8 8" refX="7" refY="4" markerWidth="6"'
        ' markerHeight="6" orient="auto"><path d="M0 0L8 4L0 8z"/></marker>'
    ]
    for (x0, y0), (x1, y1) in arrows(uses):
        parts.append(f'<line x1="{x0}" y1="{y0}" x2="{x1:g}" y2="{y1}"/>')
    for box in boxes:
        (x, y), (width, height) = box.centre, size(box.key)
        parts += [
            f'<a class="dsm-cite" href="{escape(address(box.key))}"'
            f' aria-label="{escape(box.key)}: {escape(box.summary)}">'
            f'<rect x="{x - width / 2}" y="{y - height / 2}" width="{width}"'
            f' height="{height}" rx="5" color="#{COLOURS[box.chapter]}"/>',
            *(f'<text x="{x}" y="{middle}">{escape(text)}</text>' for text, middle in box.lines),
            "</a>",
        ]
    for i, (chapter, colour) in enumerate(COLOURS.items()):
        x = 4 + LEGEND_STEP * i
        parts.append(
            f'<rect x="{x}" y="{LEGEND_Y - 6}" width="12" height="12" rx="2" color="#{colour}"/>'
            f'<text x="{x + 46}" y="{LEGEND_Y}">Chapter {int(chapter)}</text>'
        )
    return "\n".join([*parts, "</svg>"])


def tikz(boxes, uses, label):
    parts = [rf"\definecolor{{ch{name}}}{{HTML}}{{{colour}}}" for name, colour in COLOURS.items()]
    parts.append(r"\begin{dsmdiagram}")
    for (x0, y0), (x1, y1) in arrows(uses):
        parts.append(rf"\draw[-Latex] ({x0},{y0}) -- ({x1:g},{y1});")
    for box in boxes:
        title, *rest = (escape_tex(text) for text, _ in box.lines)
        text = r"\\".join([rf"\textbf{{{title}}}", *rest])
        width, height = size(box.key)
        parts.append(
            rf"\node[box=ch{box.chapter}, minimum width={width}\dsmunit,"
            rf" minimum height={height}\dsmunit] at {box.centre}"
            rf" {{\hyperref[{label(box.key)}]{{\color{{black}}\dsmstack{{{text}}}}}}};"
        )
    for i, chapter in enumerate(COLOURS):
        parts.append(
            rf"\node[box=ch{chapter}, minimum size=12\dsmunit, label=right:Chapter {int(chapter)}]"
            rf" at ({10 + LEGEND_STEP * i},{LEGEND_Y}) {{}};"
        )
    return "\n".join([*parts, r"\end{dsmdiagram}", ""])


class Draw(SphinxPostTransform):
    default_priority = 1  # while the table is still plain text

    def run(self):
        for marker in list(self.document.findall(nodes.raw)):
            if marker.astext().strip() == MARKER:
                table = marker.next_node(nodes.tbody, siblings=True)
                marker.replace_self(self.picture([[c.astext() for c in row] for row in table]))

    def picture(self, rows):
        pages = {key: shown.page for key, shown in links.displays(self.env).items()}
        boxes = [Box(key, summary, pages[key].split("/")[-1][:2]) for key, summary, _ in rows]
        uses = {key: [found.key for found in citations.cited(used)] for key, _, used in rows}

        def address(key):
            return links.link(self.app.builder, self.env.docname, pages[key], key, "")["refuri"]

        if self.app.builder.format == "latex":
            code = tikz(boxes, uses, lambda key: f"{pages[key]}:{citations.anchor(key)}")
            return nodes.raw("", code, format="latex")
        return nodes.raw("", svg(boxes, uses, address), format="html")


def setup(app):
    app.add_post_transform(Draw)
