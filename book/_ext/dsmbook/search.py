"""What Sphinx's search lacks: the book's numbers, and the passages that its results quote.

Sphinx indexes no number, and fetches its excerpts, which a page opened from disk cannot do. So
both go into a script, passages.js, which book/_static/search.js reads.
"""

import json
import re
from pathlib import Path

from docutils import nodes
from sphinx import addnodes

from . import captions, citations, links

PAPER_MAP = "book/paper-map"  # its rows say where to find what the book does not display
PASSAGES = (
    nodes.title,
    nodes.paragraph,
    nodes.math_block,
    nodes.literal_block,
    nodes.doctest_block,
    nodes.row,
    addnodes.desc_signature,
)
EXHIBITS = re.compile(r"\b(Figure|Table)s?\s+([\d.]*\d(?:(?:,| and) [\d.]*\d)*)")
RANGE = re.compile(r"\((\d+)\) to \((\d+)\)")


def numbers(text):
    """The keys of the equations, statements, figures and tables that a text names."""
    keys = [citation.key for citation in citations.cited(text)]
    for first, last in RANGE.findall(text):
        keys += [f"({n})" for n in range(int(first) + 1, int(last))]
    for kind, listed in EXHIBITS.findall(text):
        keys += [f"{kind} {number}" for number in re.findall(r"[\d.]+", listed)]
    return keys


def as_text(node):
    """One line of text, with each formula between MathJax's delimiters."""
    if isinstance(node, nodes.math | nodes.math_block):
        tex = re.sub(r"\\(?:begin|end)\{equation\*?\}", "", citations.TAG.sub("", node.astext()))
        return rf"\({tex}\)"
    if isinstance(node, nodes.Text | addnodes.desc_signature):
        return node.astext()
    return (" | " if isinstance(node, nodes.row) else "").join(map(as_text, node.children))


def passages_in(node):
    if isinstance(node, PASSAGES):
        yield node
    elif isinstance(node, nodes.Element) and not isinstance(node, addnodes.toctree):
        for child in node.children:
            yield from passages_in(child)


def holder(passage):
    """The element whose id leads to a passage. Not every node is written as one of its own."""
    if isinstance(passage, nodes.title):
        return passage.parent
    for outer in links.ancestors(passage):
        if isinstance(outer, nodes.list_item) or outer.get("nb_element") == "mime_bundle":
            return outer if isinstance(outer, nodes.list_item) else outer.parent
        if isinstance(outer, nodes.field_list | nodes.definition_list):
            passage = outer
    return passage


def heading_over(node):
    sections = (a for a in (node, *links.ancestors(node)) if isinstance(a, nodes.section))
    return next(sections)[0].astext()


def signposts(paper_map):
    """Each number in a row's first cell, with the first link of its second."""
    for named, where, *_ in paper_map.findall(nodes.row):
        if link := where.next_node(addnodes.pending_xref):
            html = f"<p>From the map of the paper:</p>{links.as_html(where)}"
            for key in numbers(named.astext()):
                yield key, (link["reftarget"], link.get("reftargetid"), html)


def collect(app, doctree):
    """Remember a page's passages, and the places on it that a number names."""
    passages, homes = [], {}
    for count, node in enumerate(passages_in(doctree)):
        ids, text = holder(node)["ids"], " ".join(as_text(node).split())
        if not ids:
            ids.append(f"passage-{count}")
        passage = {"id": ids[0], "section": heading_over(node), "text": text}
        passage["heading"] = isinstance(node, nodes.title | addnodes.desc_signature)
        passage["code"] = isinstance(node, nodes.literal_block)
        passage["cites"] = numbers(text) if links.is_prose(node) or passage["heading"] else []
        passages.append(passage)
    for key, node in [*links.displays_in(doctree), *captions.captions_in(doctree)]:
        homes[key] = citations.anchor(key), heading_over(node), links.as_html(node)
    signs = dict(signposts(doctree)) if app.env.docname == PAPER_MAP else {}
    found = {"passages": passages, "homes": homes, "signposts": signs}
    vars(app.env).setdefault("dsm_search", {})[app.env.docname] = found


def index(env):
    """Each page's title and passages, and for each number its page, id, section and excerpt."""
    pages, homes = {}, {}
    for page in sorted(env.found_docs):
        found, title = env.dsm_search[page], env.titles[page].astext()
        chapter = env.toc_secnumbers.get(page, {}).get("")
        pages[page] = {"title": title, "chapter": chapter, "passages": found["passages"]}
        homes |= {key: (page, *home) for key, home in found["homes"].items()}
        for key, (target, slug, html) in found["signposts"].items():
            homes.setdefault(key, (target, *links.section(env, target, slug), html))
    return {"pages": pages, "homes": homes, "lastEquation": citations.LAST_EQUATION}


def add_scripts(app, pagename, template, context, doctree):
    if pagename == "search":
        data = json.dumps(index(app.env), ensure_ascii=False, separators=(",", ":"))
        Path(app.outdir, "_static", "passages.js").write_text(f"const BOOK = {data};", "utf-8")
        for script in ("passages.js", "search.js"):
            app.add_js_file(script, loading_method="defer")
        app.env.get_domain("math").data["has_equations"][pagename] = True  # so load MathJax


def setup(app):
    app.connect("doctree-read", collect, priority=550)  # after the displays have their anchors
    app.connect("html-page-context", add_scripts, priority=400)  # before MathJax is added
