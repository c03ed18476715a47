"""Turn each citation into a link to its display, and give the site a preview of that display.

A number that is not displayed stays plain text; tests/test_links.py decides where that may be.
"""

from html import escape
from itertools import groupby
from typing import NamedTuple

from docutils import nodes
from sphinx import addnodes
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.nodes import make_refnode

from . import citations

NOT_PROSE = (
    nodes.FixedTextElement,  # blocks of code, displayed maths and raw HTML
    nodes.literal,
    nodes.math,
    nodes.reference,
    nodes.title,
    addnodes.pending_xref,
    addnodes.desc_signature,
)
TAGS = {
    nodes.paragraph: "p",
    nodes.strong: "strong",
    nodes.emphasis: "em",
    nodes.literal: "code",
    nodes.bullet_list: "ul",
    nodes.enumerated_list: "ol",
    nodes.list_item: "li",
}


class Display(NamedTuple):
    """Where an equation or a statement stands, and what its preview holds."""

    page: str
    place: str
    html: str


def ancestors(node):
    while node := node.parent:
        yield node


def label_of(box):
    """The bold text with which a block quote opens, if it does."""
    opening = [part for part in box[0].children if part.astext()] if len(box) else []
    return opening[0] if opening and isinstance(opening[0], nodes.strong) else None


def as_html(node):
    """A display as it is previewed: text and maths, without links or ids."""
    if isinstance(node, nodes.Text):
        return escape(node.astext())
    if isinstance(node, nodes.math):
        return rf'<span class="math">\({escape(node.astext())}\)</span>'
    if isinstance(node, nodes.math_block):
        tex = escape(node.astext())
        return rf'<div class="math">\[{tex}\]</div>'
    inner = "".join(map(as_html, node.children))
    return f"<{tag}>{inner}</{tag}>" if (tag := TAGS.get(type(node))) else inner


def displays_in(doctree):
    for formula in doctree.findall(nodes.math_block):
        for key in citations.equation_keys(formula.astext()):
            yield key, formula
    for box in doctree.findall(nodes.block_quote):
        if (label := label_of(box)) and (key := citations.statement_key(label.astext())):
            label["cites_nothing"] = True
            yield key, box


def collect(app, doctree):
    """Give each display of a page that was just read its anchor, and remember it."""
    page, found = app.env.docname, {}
    for key, node in displays_in(doctree):
        node["ids"].append(citations.anchor(key))
        titles = [a[0].astext() for a in ancestors(node) if isinstance(a, nodes.section)]
        html = as_html(node)
        if isinstance(node, nodes.math_block) and len(citations.TAG.findall(html)) == 1:
            html = citations.TAG.sub("", html)  # the reader knows it, and a phone lacks the room
        found[key] = Display(page, " › ".join(reversed(titles[-2:])), html)
    vars(app.env).setdefault("dsm_displays", {})[page] = found


def displays(env):
    """Every display in the book, by key."""
    pages = sorted(env.found_docs & env.dsm_displays.keys())
    return {key: shown for page in pages for key, shown in env.dsm_displays[page].items()}


def section(env, page, slug):
    """The id and the title of the section that a link like page.md#Slug leads to."""
    slugs = env.metadata[page].get("myst_slugs", {})
    return slugs[slug][1:] if slug in slugs else ("", env.titles[page].astext())


def is_prose(element):
    return not any(
        isinstance(node, NOT_PROSE) or node.get("nb_element") or node.get("cites_nothing")
        for node in (element, *ancestors(element))
    )


def link(builder, origin, page, key, text):
    """A reference from the page `origin` to the display of `key`, which is on `page`."""
    reference = make_refnode(builder, origin, page, citations.anchor(key), nodes.Text(text))
    reference["classes"].append("dsm-cite")
    reference["cites"] = key
    return reference


class Link(SphinxPostTransform):
    default_priority = 8  # before MyST resolves the links that are written out

    def run(self):
        self.known = displays(self.env)
        for written in list(self.document.findall(addnodes.pending_xref)):
            if self.is_citation(written):
                written.parent.replace(written, nodes.Text(written.astext()))
        for element in list(self.document.findall(nodes.TextElement)):
            if is_prose(element):
                element[:] = list(self.linked(element.children))

    def is_citation(self, written):
        """Whether a link like [Lemma 2.3](04-averaging.ipynb) only says what a citation would."""
        shown = self.known.get(written.astext())
        if not shown or shown.page != written["reftarget"]:
            return False
        heading = written.get("reftargetid")
        return not heading or heading.startswith(written.astext().replace(" ", "-") + ":")

    def linked(self, children):
        # A line break in the source splits the text, perhaps in the middle of a citation.
        for is_text, run in groupby(children, lambda child: isinstance(child, nodes.Text)):
            if not is_text:
                yield from run
                continue
            text, done = "".join(run), 0
            for start, end, key in citations.cited(text):
                if shown := self.known.get(key):
                    yield nodes.Text(text[done:start])
                    yield link(self.app.builder, self.env.docname, shown.page, key, text[start:end])
                    done = end
            yield nodes.Text(text[done:])


def add_previews(app, pagename, template, context, doctree):
    """Put the displays that a page cites into that page: one opened from disk can fetch nothing."""
    references = doctree.findall(nodes.Element) if doctree else ()
    known = displays(app.env)
    for key in sorted({node["cites"] for node in references if "cites" in node}):
        context["body"] += (
            f'<template id="preview-{citations.anchor(key)}">{known[key].html}'
            f'<a class="dsm-place" tabindex="-1">{escape(known[key].place)}</a></template>\n'
        )
        app.env.get_domain("math").data["has_equations"][pagename] = True  # so load MathJax


def setup(app):
    app.connect("doctree-read", collect)
    app.add_post_transform(Link)
    app.connect("html-page-context", add_previews, priority=400)  # before MathJax is added
    app.add_js_file("previews.js", loading_method="defer")
