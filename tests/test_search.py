"""Looking things up in the built site: search, Back, Download and old addresses.

The site is opened from disk, and from a server that the tests start. On Back the browser loads
the page again, as it does whenever it has not kept it in memory.
"""

import json
import re
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import quote

import nbformat
import pytest
from playwright.sync_api import expect

from book._ext.dsmbook import citations
from tests.browser import PAGES, ROOT, SITE, Tab, chromium
from tests.helpers import prose
from tests.test_links import displayed
from tests.test_site import anchors

SOURCES = {name: next(ROOT.glob(f"{name}.*")) for name in PAGES}
# Many queries in one page, since a load of its own for each would take minutes.
ASK = """query => {
    Search.output.replaceChildren();
    Search.query(query);
    const links = [...Search.output.querySelectorAll('li > a')].map(a => a.getAttribute('href'));
    return {links, note: Search.status.textContent};
}"""
FIRST = f"queries => queries.map({ASK}).map(found => found.links[0])"
AT_REST = """async () => {
    await window.MathJax?.startup?.promise;
    await document.fonts.ready;
    for (let i = 0; i < 3; i++) await new Promise(requestAnimationFrame);
}"""
OPEN_FOLDS = "[...document.querySelectorAll('article details')].map(fold => fold.open)"


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        if self.path == "/favicon.ico":  # which a browser asks of any server
            self.send_response(204)
            self.end_headers()
        else:
            super().do_GET()

    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def server():
    """The site in a folder of its host, as GitHub Pages has it."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=SITE.parent)) as host:
        Thread(target=host.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{host.server_port}/"
        host.shutdown()


@pytest.fixture(params=["disk", "server"])
def visit(request, browser, server):
    """Open an address of the site. Nothing may go wrong in the page, then or later."""
    served = request.param == "server"
    tab = Tab(browser, server if served else None)
    top = server + quote(SITE.name) if served else SITE.as_uri()

    def go(address):
        tab.page.goto(f"{top}/{address}")
        return tab.page

    yield go
    tab.page.context.close()
    assert not tab.problems


@pytest.fixture(scope="module")
def search(browser):
    page = Tab(browser).open(SITE / "search.html", "?q=Picard")
    page.evaluate(
        "async () => { await MathJax.startup.promise; MathJax.typesetPromise = () => {} }"
    )
    return page


def test_every_number_of_the_book_is_the_first_result_for_itself(search):
    homes = {}
    for name, source in SOURCES.items():
        figures = re.findall(r"^\*\*(Figure [\d.]+)\.\*\*", prose(source), re.M)
        for key in [*displayed(source), *figures]:
            assert citations.anchor(key) in anchors(SITE / f"{name}.html")
            homes[key] = f"{name}.html#{citations.anchor(key)}"
    assert {"(121)", "Lemma 2.3", "Figure 7.2"} <= homes.keys()
    assert dict(zip(homes, search.evaluate(FIRST, list(homes)))) == homes


@pytest.mark.parametrize(
    ("queries", "place"),
    [
        (["121", "eq. 121", "Eq.(121)", "equation (121)", "the rule (121)"], "#equation-121"),
        (["2.3", "lemma 2.3", " LEM 2.3. ", "proof of Lemma 2.3"], "#statement-lemma-2-3"),
        (["7.1", "thm 7.1", "theorem7.1"], "#statement-theorem-7-1"),
        (["fig 7.2", "Fig. 7.2"], "#figure-7-2"),
        (["Table 1", "tab. 1", "Figure 2"], "08-experiments.html#"),  # the paper's
        (["chapter 4", "ch. 4"], "04-averaging.html"),
        (["solve", "dsmlib.solve"], "#dsmlib.solve"),
    ],
)
def test_a_number_is_found_as_people_type_it(search, queries, place):
    for query, link in zip(queries, search.evaluate(FIRST, queries)):
        assert place in link, query


def test_a_number_that_is_not_there_is_said_not_to_be(search):
    for query, number in [("Lemma 9.9", "9.9"), ("(999)", "999"), ("98.7654", "98.7654")]:
        found = search.evaluate(ASK, query)
        assert not found["links"] and number in found["note"]
    found = search.evaluate(ASK, "Theorem 2.3")
    assert "no Theorem 2.3" in found["note"] and found["links"][0].endswith("lemma-2-3")
    of_the_paper = [f"({n})" for n in range(1, citations.LAST_EQUATION + 1)]
    assert all(search.evaluate(FIRST, of_the_paper)), "each leads at least to its neighbours"


def test_an_odd_query_is_answered(search):
    for query in ["(", "the", "constructor", "<img src=x>", "\\delta", "a+b*[", "0"]:
        assert search.evaluate(ASK, query)["note"]
    british, american = search.evaluate(FIRST, ["regularisation", "regularization"])
    assert british == american


def test_every_passage_has_its_anchor(search):
    for name, page in search.evaluate("BOOK.pages").items():
        ids = anchors(SITE / f"{name}.html")
        assert not [passage for passage in page["passages"] if passage["id"] not in ids], name


@pytest.mark.parametrize("visit", ["disk"], indirect=True)
def test_a_search_for_a_number_lands_on_it(visit):
    page = visit("book/references.html")
    page.keyboard.press("Control+k")
    page.keyboard.type("fig 4.2\n")
    page.locator("#search-results a").first.click()
    page.wait_for_url(re.compile("04-averaging"))
    page.evaluate(AT_REST)
    expect(page.locator(":target img:visible")).to_be_in_viewport()


def test_a_match_is_quoted_and_then_marked_unfolded_and_in_view(visit):
    page = visit("search.html?q=Newton")
    result = page.locator("#search-results li:has(a[href*='01-ill-posed'])").first
    expect(result.locator(".dsm-excerpt .highlighted").first).to_have_text("Newton")
    expect(result.locator(".dsm-excerpt mjx-container").first).to_be_visible()
    result.locator("a").click()
    page.wait_for_url(re.compile("01-ill-posed"))
    page.evaluate(AT_REST)
    expect(page.locator("details.dsm-fold p .highlighted").first).to_be_in_viewport()
    assert not all(page.evaluate(OPEN_FOLDS))


def test_back_and_reload_return_to_the_place_with_its_folds_open(visit):
    page = visit("book/02-flow.html#equation-11")
    page.evaluate(AT_REST)
    away = "a.reference:not([href^='#'])"
    fold = page.locator(f"details:has(p {away})").last
    page.locator("details.dsm-fold > summary").first.click()
    fold.locator("> summary").click()
    link = fold.locator(f"p {away}").first
    link.evaluate("link => link.scrollIntoView({block: 'center'})")
    height, folds = link.bounding_box()["y"], page.evaluate(OPEN_FOLDS)
    assert sum(folds) == 2 and page.evaluate("scrollY") > 3000

    link.press("Enter")
    page.wait_for_url(lambda url: "02-flow" not in url, wait_until="commit")
    for come_back in (page.go_back, page.reload):
        come_back()
        page.evaluate(AT_REST)
        assert page.evaluate(OPEN_FOLDS) == folds
        assert link.bounding_box()["y"] == pytest.approx(height, abs=5)


def test_download_saves_a_notebook_whose_links_need_no_other_file(visit):
    page = visit("book/04-averaging.html")
    page.locator(".dropdown-download-buttons > button").tap()
    with page.expect_download() as saved:
        page.locator(".btn-download-source-button").tap()
    assert saved.value.suggested_filename == "04-averaging.ipynb"
    assert len(page.context.pages) == 1
    notebook = json.loads(saved.value.path().read_text("utf-8"))
    nbformat.validate(notebook)
    assert notebook == json.loads((SITE / "_sources/book/04-averaging.ipynb").read_text("utf-8"))
    for copy in (SITE / "_sources" / "book").glob("*.ipynb"):
        assert not re.findall(r"\]\([\w./-]+\.(?:md|ipynb)", prose(copy)), copy.name


@pytest.mark.parametrize("visit", ["server"], indirect=True)
def test_the_old_address_of_the_errata_leads_to_them_with_its_anchor(visit):
    page = visit("book/12-errata.html#the-right-side-of-3")
    page.wait_for_url(re.compile("/errata.html#the-right-side-of-3"))
    page.evaluate(AT_REST)
    expect(page.locator(":target :is(h2, h3)")).to_be_in_viewport()
