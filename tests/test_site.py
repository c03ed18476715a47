"""The built site as a reader meets it: opened from disk in Chromium, at the width of a phone."""

import json
import os
import re
import shutil
from functools import cache
from html import unescape
from importlib import import_module
from pathlib import Path
from types import ModuleType
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import pytest
from playwright.sync_api import expect

import dsmlib
from book._ext.dsmbook import citations
from book._ext.dsmbook.folds import COLLAPSED
from dsmlib.plots import DPI
from tests.browser import PAGES, PHONE, ROOT, SITE, Tab, chromium, find_browser
from tests.test_links import ABOUT_THE_PAPER

LEGIBLE = 8 / (10 * DPI / 72)  # the scale at which a figure's labels of 10 points have 8 pixels
RAW_MARKUP = re.compile(
    r"\$|\\[A-Za-z(\[]|[_^]\{"  # TeX
    r"|\*\*\w|\w\*\*|`|\]\(|^ *#+ \w|\| *:?---"  # Markdown
    r"|</?(?:details|summary)|:::|\{[a-z:-]{3,}\}|^\.\. \w+::|:\w+:`",  # HTML, MyST, reST
    re.MULTILINE,
)

SURVEY = """async () => {
    const all = selector => [...document.querySelectorAll(selector)];
    all('article details').forEach(fold => { fold.open = true; });
    await window.MathJax?.startup?.promise;
    await document.fonts.ready;
    for (let i = 0; i < 3; i++) await new Promise(requestAnimationFrame);  // for the page's scripts

    const prose = document.body.cloneNode(true);
    const literal = 'pre, code, .sig, .field-list strong, mjx-container, script, style';
    prose.querySelectorAll(literal).forEach(e => e.replaceWith(' '));
    const unlinked = document.querySelector('article').cloneNode(true);
    const exempt = `${literal}, a, h1, h2, h3, h4, .cell, blockquote > * > p > strong:first-child`;
    unlinked.querySelectorAll(exempt).forEach(e => e.replaceWith('…'));
    // MathJax draws an unknown macro in red, without an error.
    const errors = all('mjx-merror, mjx-assistive-mml mtext[mathcolor=red]');
    const scrolls = e => e && (getComputedStyle(e).overflowX == 'auto' || scrolls(e.parentElement));
    const width = document.documentElement.clientWidth;
    const broken = [], range = new Range();
    const texts = document.createTreeWalker(all('article')[0], NodeFilter.SHOW_TEXT);
    for (let text; text = texts.nextNode(); ) {
        for (const number of text.data.matchAll(/-?\\d[\\d.,]*\\d(e[-+]\\d+)?|\\de[-+]\\d+/g)) {
            range.setStart(text, number.index);
            range.setEnd(text, number.index + number[0].length);
            const lines = new Set([...range.getClientRects()].map(r => r.top));
            if (lines.size > 1) broken.push(number[0]);
        }
    }
    const inside = (a, b) => a.x >= b.x && a.y >= b.y
        && a.x + a.width <= b.x + b.width && a.y + a.height <= b.y + b.height;
    return {
        broken,
        unsigned: all('article :not(mjx-container *)').filter(e => {
            const style = e.scrollWidth > e.clientWidth + 1 && getComputedStyle(e);
            return style && style.overflowX != 'visible' && style.backgroundImage == 'none';
        }).map(e => e.outerHTML.slice(0, 80)),
        shrunk: all('article img').filter(i => i.checkVisibility())
            .map(i => [i.alt, i.clientWidth / i.naturalWidth]),
        overrun: all('.dsm-argument a text')
            .filter(t => !inside(t.getBBox(), t.parentNode.querySelector('rect').getBBox()))
            .map(t => t.textContent),
        prose: prose.textContent,
        unlinked: unlinked.textContent,
        untypeset: all('.math:not(:has(mjx-container))').map(e => e.textContent),
        errors: errors.map(e => e.getAttribute('data-mjx-error') ?? e.textContent),
        links: all('a[href]').map(a => new URL(a.getAttribute('href'), location).href),
        unpreviewed: all('a.dsm-cite').map(a => a.getAttribute('href').split('#')[1])
            .filter(anchor => !document.getElementById(`preview-${anchor}`)),
        images: all('img').map(i => ({src: i.src.slice(0, 200), alt: i.alt, ok: i.naturalWidth})),
        overflow: document.documentElement.scrollWidth - width,
        clipped: all('article :is(mjx-math, table, img, pre, code)')
            .filter(e => e.getBoundingClientRect().right > width + 1 && !scrolls(e))
            .map(e => e.outerHTML.slice(0, 80)),
    };
}"""

VISIBLE_FRAMES = """input => [...input.closest('.dsm-slider').querySelectorAll('img')]
    .filter(frame => frame.checkVisibility()).map(frame => frame.src)"""


@pytest.fixture(scope="module")
def tab():
    with chromium() as browser:
        yield Tab(browser)


@cache
def anchors(path):
    return {unescape(name) for name in re.findall(r'\sid="([^"]*)"', path.read_text("utf-8"))}


def is_dead(link):
    """Whether a link within the site leads nowhere. Links to other sites are not followed."""
    url = urlsplit(link)
    if url.scheme != "file":
        return False
    path = Path(url2pathname(url.path))
    return not path.is_file() or bool(url.fragment) and unquote(url.fragment) not in anchors(path)


def slider_problems(page):
    for number, slider in enumerate(page.query_selector_all(".dsm-slider input"), 1):
        slider.press("Home")
        shown = [slider.evaluate(VISIBLE_FRAMES)]
        for _ in range(int(slider.get_attribute("max"))):
            page.keyboard.press("ArrowRight")
            shown.append(slider.evaluate(VISIBLE_FRAMES))
        moves = list(zip(shown, shown[1:]))
        if not moves or any(old == new or len(new) != 1 for old, new in moves):
            yield f"dead slider: a move of number {number} does not show one new picture"


def audit(tab, path):
    """All that is wrong with a page, and its number of sliders."""
    page, problems = tab.open(path), []
    found = page.evaluate(SURVEY)
    problems += [f"not typeset: {tex}" for tex in found["untypeset"]]
    problems += [f"TeX error: {error}" for error in found["errors"]]
    for match in RAW_MARKUP.finditer(found["prose"]):
        problems.append(f"raw markup: {found['prose'][match.start() :][:60]!r}")
    problems += [f"dead link: {link}" for link in set(found["links"]) if is_dead(link)]
    problems += [f"no preview: {anchor}" for anchor in found["unpreviewed"]]
    if path.stem not in ABOUT_THE_PAPER:
        problems += [f"not a link: {c.key}" for c in citations.cited(found["unlinked"])]
    problems += [f"broken image: {i['src']}" for i in found["images"] if not i["ok"]]
    for image in found["images"]:
        if " " not in image["alt"].strip():  # Sphinx falls back on the file's name
            problems.append(f"no alternative text: {image['src']}")
    if found["overflow"] > 0:
        problems.append(f"too wide: the page scrolls by {found['overflow']} pixels")
    problems += [f"too wide: {element}" for element in found["clipped"]]
    problems += [f"cut with no sign: {element}" for element in found["unsigned"]]
    problems += [f"broken across lines: {number}" for number in found["broken"]]
    problems += [f"too small to read: {alt}" for alt, scale in found["shrunk"] if scale < LEGIBLE]
    problems += [f"outside its box: {label}" for label in found["overrun"]]
    problems.extend(slider_problems(page))
    return tab.problems + problems, page.locator(".dsm-slider input").count()


def stored_sliders(name):
    notebook = ROOT / f"{name}.ipynb"
    cells = json.loads(notebook.read_text("utf-8"))["cells"] if notebook.exists() else []
    outputs = (output.get("data", {}) for cell in cells for output in cell.get("outputs", []))
    return sum("".join(data.get("text/plain", "")).startswith("Slider over") for data in outputs)


@pytest.mark.parametrize("name", [*PAGES, "genindex"])
def test_page(tab, name):
    problems, sliders = audit(tab, SITE / f"{name}.html")
    assert not problems, "\n".join(problems)
    assert sliders == stored_sliders(name)


def test_the_audit_finds_planted_faults(tab, tmp_path):
    plants = {
        "TeX error: Missing": r'<span class="math">\(\frac1\)</span>',
        r"TeX error: \nosuchmacro": r'<span class="math">\(\nosuchmacro\)</span>',
        "not typeset": '<span class="math">x^2</span>',
        "raw markup: '$a": "<p>$a</p>",
        "raw markup: '**": "<p>**Proof.</p>",
        "raw markup: '{note}": "<p>{note}</p>",
        "#nowhere": '<a href="05-convergence.html#nowhere">a link</a>',
        "nothing.html": '<a href="nothing.html">a link</a>',
        "not a link: (50)": "<p>By (50).</p>",
        "no preview": '<a class="dsm-cite" href="#top">a link</a>',
        "broken image": '<img src="nothing.png" alt="A picture">',
        "no alternative text": '<img src="../_static/file.png">',
        "network request": '<script src="http://dsmlib.invalid/script.js"></script>',
        "JavaScript error": "<script>nothing()</script>",
        "too wide": '<table style="min-width: 900px"><tr><td>A cell</td></tr></table>',
        "cut with no sign": '<p style="overflow: hidden; width: 1em; white-space: pre">0.027</p>',
        "broken across lines": '<pre style="width: 0; white-space: normal">4.398e-05</pre>',
        "too small": '<img src="../_static/solutions.png" width="200" alt="A picture">',
        "dead slider": "<script>document.querySelector('.dsm-slider input').oninput = 0</script>",
    }
    site = shutil.copytree(SITE, tmp_path / "site", ignore=shutil.ignore_patterns("*.map"))
    path = site / "book" / "04-averaging.html"
    blocks = " ".join(f"<div>{plant}</div>" for plant in plants.values())
    planted = path.read_text("utf-8").replace("</article>", f"{blocks}</article>")
    path.write_text(planted, "utf-8")
    report = "\n".join(audit(tab, path)[0])
    assert not [sign for sign in plants if sign not in report], report


def test_a_citation_is_previewed_by_mouse_keyboard_and_touch(tab):
    page = tab.open(SITE / "book" / "argument.html")
    preview = page.locator("#dsm-preview")
    equation = page.locator("p > a.dsm-cite", has_text="(73)").first
    lemma = page.locator("svg a", has_text="2.1")

    equation.hover()
    expect(preview.locator("mjx-container[display]")).to_be_visible()
    box = preview.bounding_box()
    assert 0 <= box["x"] <= PHONE["width"] - box["width"]
    assert 0 <= box["y"] <= PHONE["height"] - box["height"]
    page.keyboard.press("Escape")
    expect(preview).to_be_hidden()
    page.mouse.move(0, 0)

    lemma.focus()
    expect(preview).to_contain_text("Lemma 2.1.")
    expect(lemma).to_have_attribute("aria-describedby", "dsm-preview")
    lemma.blur()
    expect(preview).to_be_hidden()

    lemma.tap()
    expect(preview).to_contain_text("Lemma 2.1.")
    assert page.url.endswith("argument.html") and not tab.problems
    lemma.tap()
    page.wait_for_url(re.compile("03-norm-bounds.html#statement-lemma-2-1"))
    expect(page.locator(":target")).to_be_in_viewport()


def test_folds_open_by_keyboard_by_link_and_all_at_once(tab):
    path = SITE / "book" / "04-averaging.html"
    page = tab.open(path)
    folds, opened = page.locator("details.dsm-fold"), page.locator("article details[open]")
    cells = json.loads((ROOT / "book" / "04-averaging.ipynb").read_text("utf-8"))["cells"]
    assert folds.count() == sum(bool(cell["metadata"].get(COLLAPSED)) for cell in cells) > 1
    assert opened.count() == 0

    drawing = page.locator(".cell:has(> details.dsm-code):has(img):visible").first
    expect(drawing.locator("img:visible")).to_have_count(1)  # of a slider, one frame
    expect(drawing.locator("pre").first).to_be_hidden()
    drawing.locator("summary").press("Enter")
    expect(drawing.locator("pre").first).to_be_visible()

    first, last = (
        fold.evaluate("fold => fold.parentElement.id") for fold in (folds.first, folds.last)
    )
    page.goto("about:blank")
    tab.open(path, f"#{last}")
    expect(folds.last).to_have_attribute("open", "")
    expect(folds.last.locator("h3")).to_be_in_viewport()
    page.evaluate("id => { location.hash = id }", first)
    expect(opened).to_have_count(2)

    page.locator("details.dsm-fold > summary").first.press("Enter")
    expect(opened).to_have_count(1)
    page.locator(".btn-folds-button").click()
    expect(opened).to_have_count(folds.count())
    assert not tab.problems


@pytest.mark.skipif(os.name == "nt", reason="the stand-ins are not programs for Windows")
@pytest.mark.parametrize(
    "place",
    [
        "Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
        "Google/Chrome/Application/chrome.exe",
    ],
)
def test_chrome_is_found_where_macos_and_windows_keep_it(place, tmp_path, monkeypatch):
    if Path("/Applications/Google Chrome.app").exists():
        pytest.skip("the real Chrome would be found first")
    for name in ("PATH", "HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.delenv("DSMLIB_BROWSER", raising=False)
    (tmp_path / place).parent.mkdir(parents=True)
    (tmp_path / place).touch(mode=0o755)
    assert find_browser() == str(tmp_path / place)


def test_chapters_are_numbered_as_their_files(tab):
    page = tab.open(SITE / "index.html")
    page.wait_for_url(re.compile(PAGES[0]))
    for name in PAGES:
        if match := re.fullmatch(r"book/((\d+)-.*)", name):
            title = page.locator(f".bd-sidenav a[href='{match[1]}.html']").text_content()
            assert title.startswith(f"{int(match[2])}. ")


@pytest.mark.usefixtures("tab")
def test_every_public_name_is_documented():
    def names(module):
        for name in module.__all__:
            value = getattr(module, name)
            if isinstance(value, ModuleType):
                yield from names(value)
            else:
                yield f"{module.__name__}.{name}"

    modules = [dsmlib, *(import_module(f"dsmlib.{m}") for m in ("checks", "plots", "sliders"))]
    public = {name for module in modules for name in names(module)}
    assert not public - anchors(SITE / "book" / "api.html")


def test_the_examples_of_the_reference_run_as_they_are_copied(tab):
    page = tab.open(SITE / "book" / "api.html")
    page.locator(".doctest .copybtn").first.wait_for(state="attached")
    examples = page.locator(".doctest .copybtn").evaluate_all("""buttons => buttons.map(button => {
        let copied;
        document.execCommand = () => (copied = document.activeElement.value, true);
        button.click();
        return copied;
    })""")
    assert any("solve(" in example for example in examples)
    for example in examples:
        exec(example, {})
