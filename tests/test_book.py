"""What the stored notebooks must hold, read without running them; and the README's example."""

import re
from html.parser import HTMLParser
from urllib.parse import unquote, urlsplit

import nbformat
import numpy as np
import pytest
import yaml
from markdown_it import MarkdownIt

from book._ext.dsmbook.folds import COLLAPSED
from dsmlib import Solution

from .chapters import NOTEBOOKS, ROOT, cells, each_notebook, is_hidden
from .helpers import OF_THE_PAPER, prose

THEORY = [path for path in NOTEBOOKS if path.stem == "errata" or path.name < "13"]
MARKDOWN = MarkdownIt("commonmark").enable("table")
MYST = re.compile(
    r"(?:```|~~~)+ *\{.*|^[> ]*:::.*"  # a directive
    r"|\{[A-Za-z][\w:-]*\}`.*"  # a role
    r"|^\(\S+\)=$",  # a target
    re.MULTILINE,
)


def outputs(path):
    return [output for cell in cells(path, "code") for output in cell.outputs]


def elements(html, name):
    """The attributes of each element with this name."""
    found, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(html)
    return [attributes for tag, attributes in found if tag == name]


def rendered(path):
    """The prose as HTML, less the maths, in which [a](b) is not a link."""
    maths = r"\$\$.*?\$\$|\$[^$\n]+\$|\\begin\{equation\*?\}.*?\\end\{equation\*?\}"
    return MARKDOWN.render(re.sub(maths, "maths", prose(path), flags=re.S))


def anchors(path):
    """JupyterLab's anchor is the text of the heading, with hyphens for spaces."""
    tokens = MARKDOWN.parse(prose(path))
    titles = [text for tag, text in zip(tokens, tokens[1:]) if tag.type == "heading_open"]
    return ["".join(part.content for part in t.children).replace(" ", "-") for t in titles]


def sections():
    """Each second-level heading of the book, with its cells up to the next heading of any level.

    So a check in a subsection cannot stand in for that of the statement.
    """
    for notebook in NOTEBOOKS.values():
        section = []
        for cell in notebook.cells:
            if cell.cell_type != "markdown":
                section.append(cell)
                continue
            for text in re.split(r"^(?=#+ )", cell.source, flags=re.M):
                if re.match(r"#+ ", text):
                    section = []
                    if text.startswith("## "):
                        yield text.splitlines()[0], section
                section.append(nbformat.from_dict({"cell_type": "markdown", "source": text}))


@each_notebook
def test_every_cell_was_run_in_order(path):
    counts = [cell.execution_count for cell in cells(path, "code")]
    assert counts and counts == list(range(1, len(counts) + 1)), "run `make refresh`"


@each_notebook
def test_no_error_or_warning_is_stored(path):
    assert not [o for o in outputs(path) if o.output_type == "error" or o.get("name") == "stderr"]


@each_notebook
def test_no_cell_is_excused_from_validation(path):
    excuse = r"nbval[-_]|PYTEST_VALIDATE|raises-exception|skip-execution|allow_errors"
    texts = [f"{cell.metadata} {cell.source}" for cell in cells(path, "code")]
    assert not [text for text in texts if re.search(excuse, text, re.I)]
    assert not {"mystnb", "execution"} & set(NOTEBOOKS[path].metadata)


@pytest.mark.parametrize("name", OF_THE_PAPER)
def test_each_statement_is_stated_proved_and_checked(name):
    found = [section for title, section in list(sections()) if title.startswith(f"## {name}: ")]
    assert len(found) == 1, f"{name} needs exactly one heading"
    text = "\n".join(cell.source for cell in found[0] if cell.cell_type == "markdown")
    assert re.search(rf"^> \*\*{re.escape(name)}\.\*\* \S", text, re.M), "no statement"
    assert re.search(r"^\*\*Proof\.\*\* .*∎", text, re.M | re.S), "no finished proof"
    assert any(
        output.get("data", {}).get("text/plain", "").startswith("✓")
        for cell in found[0]
        if cell.cell_type == "code" and re.search(r"^[^#\n]*\bcheck\.\w+\(", cell.source, re.M)
        for output in cell.outputs
    ), "no check that has passed"


def test_the_contents_list_every_page_once():
    contents = yaml.safe_load((ROOT / "_toc.yml").read_text("utf-8"))
    listed = [chapter["file"] for part in contents["parts"] for chapter in part["chapters"]]
    pages = [*NOTEBOOKS, *(ROOT / "book").glob("*.md")]
    assert sorted([contents["root"], *listed]) == sorted(f"book/{page.stem}" for page in pages)


@pytest.mark.parametrize("path", [*NOTEBOOKS, *(ROOT / "book").glob("*.md")], ids=lambda p: p.stem)
def test_no_table_turns_a_norm_into_an_absolute_value(path):
    assert not re.findall(r"^\|.*\\\|.*", prose(path), re.MULTILINE)


@each_notebook
def test_there_is_no_markup_that_jupyterlab_would_show_raw(path):
    assert not MYST.findall(prose(path))
    assert not cells(path, "raw")


@each_notebook
def test_every_figure_has_alternative_text(path):
    texts = [image.get("alt") for image in elements(rendered(path), "img")]
    for output in outputs(path):
        data = output.get("data", {})
        texts += [output.metadata.get(m, {}).get("alt") for m in data if m.startswith("image/")]
        texts += [image.get("alt") for image in elements(data.get("text/html", ""), "img")]
    assert not [text for text in texts if len((text or "").split()) < 3]


@each_notebook
def test_folds_work_in_the_site_and_in_jupyterlab(path):
    for cell in NOTEBOOKS[path].cells:
        if cell.metadata.get(COLLAPSED):
            assert cell.source.startswith("### "), cell.source
        if "hide-input" in cell.metadata.get("tags", []):
            assert cell.metadata.get("jupyter", {}).get("source_hidden"), cell.source


@pytest.mark.parametrize("path", THEORY, ids=lambda path: path.stem)
def test_the_theory_hides_its_drawing_code_and_no_check(path):
    drawing = re.compile(r"\b(?:plots\.\w+|slider|plt\.\w+|ax\.\w+)\(")
    assert not [
        c.source for c in cells(path, "code") if drawing.search(c.source) and not is_hidden(c)
    ]
    hidden = [c for c in cells(path, "code") if "hide-input" in c.metadata.get("tags", [])]
    assert not [c.source for c in hidden if re.search(r"\bcheck\.(?!table)\w+\(", c.source)]


@each_notebook
def test_the_prose_reads_properly_on_paper(path):
    assert not re.findall(r"\b(?:(?:Move|Drag) the slider|[Cc]lick\b).*", prose(path))


def test_no_page_that_the_readme_links_to_needs_the_site_to_be_read():
    links = [urlsplit(a["href"]) for a in elements(rendered(ROOT / "README.md"), "a")]
    pages = {ROOT / unquote(link.path) for link in links if link.path and not link.scheme}
    readable = [page for page in pages if page.suffix in (".md", ".ipynb")]
    assert all(page.exists() for page in pages) and len(readable) > 10
    assert not {page.name: found for page in readable if (found := MYST.findall(prose(page)))}


def test_there_are_at_least_eight_sliders_whose_pictures_change():
    pages = [o.get("data", {}).get("text/html", "") for path in NOTEBOOKS for o in outputs(path)]
    sliders = [html for html in pages if 'class="dsm-slider"' in html]
    assert len(sliders) >= 8
    for html in sliders:
        frames = elements(html, "img")
        assert len({frame["src"] for frame in frames}) > 1, frames[0]["alt"]


@each_notebook
def test_relative_links_resolve(path):
    html, broken = rendered(path), []
    links = [a["href"] for a in elements(html, "a")] + [i["src"] for i in elements(html, "img")]
    for link in links:
        scheme, _, name, _, anchor = urlsplit(link)
        if not scheme:
            target = (path.parent / unquote(name)).resolve() if name else path
            if not target.is_file() or (anchor and anchors(target).count(unquote(anchor)) != 1):
                broken.append(link)
    assert not broken


@each_notebook
def test_no_path_of_a_machine_is_stored(path):
    text = re.sub(r"[A-Za-z0-9+/=]{200,}|https?://[^\s\")]+", "", path.read_text("utf-8"))
    folder = r"(?<![\w)}])/(?:home|Users|root|tmp|var|opt|usr|work|mnt)/|\b[A-Z]:\\\\Users"
    assert not re.findall(f"(?:{folder}|site-packages|ipykernel_\\d|\\.venv/).*", text)


def test_the_readmes_examples_find_their_solutions():
    readme = (ROOT / "README.md").read_text("utf-8")
    blocks = re.findall(r"^```python\n(.*?)^```", readme, re.M | re.S)
    first, second = namespaces = {}, {}
    for block, names in zip(blocks, namespaces, strict=True):
        exec(compile(block, "README.md", "exec"), names)
    u, t = second["u"], np.linspace(0, 1, 201)
    assert np.abs(first["run"](t) - np.sin(np.pi * t)).mean() < 0.05
    assert isinstance(u, Solution) and u.converged and u.domain == (0, 1)
    # The best constant is 27 % off.
    assert np.linalg.norm(u(t) - np.exp(-t)) < 0.05 * np.linalg.norm(np.exp(-t))
