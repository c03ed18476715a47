"""Every cited equation and statement is displayed exactly once. Read from the sources, unbuilt.

For one chapter: ``pytest tests/test_links.py -k 05``.
"""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from markdown_it import MarkdownIt
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

from book._ext.dsmbook import citations, diagram

from .helpers import prose

BOOK = Path(__file__).resolve().parents[1] / "book"
PAGES = sorted([*BOOK.glob("*.ipynb"), *BOOK.glob("*.md")])
# These two pages speak of the paper as printed, so they name equations that the book never needs.
ABOUT_THE_PAPER = ("errata", "paper-map")
MARKDOWN = MarkdownIt().enable("table").use(amsmath_plugin)
MARKDOWN.use(dollarmath_plugin, double_inline=True)

each_page = pytest.mark.parametrize("path", PAGES, ids=lambda path: path.stem)


@cache
def tokens(path):
    return MARKDOWN.parse(prose(path))


def displayed(path):
    keys, blocks = [], tokens(path)
    for i, block in enumerate(blocks):
        for token in (block, *(block.children or ())):
            if token.type in ("math_block", "math_inline_double", "amsmath"):
                keys += citations.equation_keys(token.content)
        if block.type == "blockquote_open" and blocks[i + 2].content.startswith("**"):
            keys.append(citations.statement_key(blocks[i + 2].content.split("**")[1]))
    return list(filter(None, keys))


def cited(path):
    """Each citation with the words around it. Code, maths and headings cite nothing."""
    for before, block in zip(tokens(path), tokens(path)[1:]):
        if block.type == "inline" and before.type != "heading_open":
            plain = {"softbreak": " "}
            text = "".join(
                token.content if token.type == "text" else plain.get(token.type, "…")
                for token in block.children
            )
            for start, end, key in citations.cited(text):
                yield key, text[max(start - 30, 0) : end + 30]


def dangling(path, book):
    known = {key for page in book for key in displayed(page)}
    if path.stem in ABOUT_THE_PAPER:
        known |= {f"({n})" for n in range(1, citations.LAST_EQUATION + 1)}
    return [f"{key} in '{context}'" for key, context in cited(path) if key not in known]


def repeated(path, book):
    homes = {key: [] for key in displayed(path)}
    for page in book:
        for key in displayed(page):
            homes.get(key, []).append(page.stem)
    return [f"{key} in {' and '.join(pages)}" for key, pages in homes.items() if len(pages) > 1]


@each_page
def test_every_citation_leads_to_a_display(path):
    if lost := dangling(path, PAGES):
        pytest.fail("\n".join(["cited, but displayed nowhere:", *lost]), pytrace=False)


@each_page
def test_nothing_is_displayed_twice(path):
    if twice := repeated(path, PAGES):
        pytest.fail("\n".join(["displayed more than once:", *twice]), pytrace=False)


@each_page
def test_every_tag_is_a_number_that_can_be_cited(path):
    assert not [key for key in displayed(path) if not citations.cited(key)]


def table_of_uses():
    rows = re.findall(r"^\| (\w+ \d\.\d) \|.*\|(.*)\|$", prose(BOOK / "argument.md"), re.M)
    return {key: [citation.key for citation in citations.cited(used)] for key, used in rows}


def test_the_argument_page_lists_what_the_proofs_cite():
    """A proof uses a statement if it cites it, or an equation in its box."""
    text, boxes, proofs = "\n\n".join(map(prose, PAGES)), {}, {}
    for key in diagram.CENTRES:
        pattern = rf"^(> \*\*{re.escape(key)}\.\*\*.*?)\n\n.*?^\*\*Proof\.\*\*(.*?)∎"
        box, proofs[key] = re.search(pattern, text, re.M | re.S).groups()
        boxes |= dict.fromkeys([key, *citations.equation_keys(box)], key)
    used = {
        key: {boxes[c.key] for c in citations.cited(proof) if boxes.get(c.key, key) != key}
        for key, proof in proofs.items()
    }
    listed = table_of_uses()
    assert listed.keys() == used.keys() and sum(map(len, used.values())) > len(used)
    assert not [f"{key} uses {other}" for key in used for other in used[key] - set(listed[key])]


def test_each_arrow_of_the_diagram_points_down_and_crosses_no_box():
    for start, end in diagram.arrows(table_of_uses()):
        assert start[1] < end[1]
        points = np.linspace(start, end)[1:]
        for key, centre in diagram.CENTRES.items():
            assert not (2 * np.abs(points - centre) < diagram.size(key)).all(axis=1).any(), key


def test_planted_faults_are_found(tmp_path):
    first, second, errata = book = [tmp_path / f"{name}.md" for name in ("a", "b", "errata")]
    first.write_text("$$x\\tag{5}$$\n\n> **Lemma 2.1.** So.\n\nBy (5), (6), $(7)$ and `(8)`.")
    second.write_text("> $$y\\tag{5}$$\n\n| a |\n|---|\n| Lemmas 2.1 and 2.2 |")
    errata.write_text("In (6), (9.9) and Theorem 2.1.")
    lost = [[text.split(" in ")[0] for text in dangling(page, book)] for page in book]
    assert lost == [["(6)"], ["Lemma 2.2"], ["(9.9)", "Theorem 2.1"]]
    assert repeated(first, book) == ["(5) in a and b"]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("by (50)–(52), or (10.1).", ["(50)", "(52)", "(10.1)"]),
        ("(see (3))", ["(3)"]),
        ("Lemma\n2.3. Then 2.4", ["Lemma 2.3"]),
        ("Lemmas 2.1, 2.2, and 3.1", ["Lemma 2.1", "Lemma 2.2", "Lemma 3.1"]),
        ("Theorems 2.8 and 3.7", ["Theorem 2.8", "Theorem 3.7"]),
        ("Lemmas 2.4 to 2.7 and Proposition 9.1", ["Lemma 2.4", "Lemma 2.7", "Proposition 9.1"]),
        ("Lemma 2.3 and 0.5 per cent", ["Lemma 2.3"]),
        ("Lemma 2.6 in Lemma 2.5", ["Lemma 2.6", "Lemma 2.5"]),
        ("Hanke (1995), O(1), volume 2(4), f(x)(2), (0), (256), (0.25), (1.5)", []),
        ("a median of 1.3 (12), or 5 % (3)", []),
        ("Theorem 2.8 of Engl, and Lemma 1.2.3", []),
    ],
)
def test_what_counts_as_a_citation(text, keys):
    assert [citation.key for citation in citations.cited(text)] == keys
