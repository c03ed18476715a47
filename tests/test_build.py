"""The build itself, on a book of two small pages with this book's settings and extension."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
import yaml
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from sphinx.errors import ConfigError

from book._ext.dsmbook.publishing import Repository

ROOT = Path(__file__).resolve().parents[1]
KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
HIDDEN = {"jupyter": {"source_hidden": True}}
CODE = """import os, dsmlib, matplotlib.font_manager
with open(os.environ.get("RUNS", os.devnull), "a") as runs:
    runs.write("x")
print("Beside me:", os.listdir())
print("The answer is", dsmlib.ANSWER)"""
EXTRAS = [
    new_markdown_cell("## Two depths\n\nSee [the aside](#Aside), or [$[0,1]$](index.md)."),
    new_markdown_cell("### Aside\n\nFolded: ⊥.", metadata={"jp-MarkdownHeadingCollapsed": True}),
    new_code_cell("drawn = 1", metadata={"tags": ["hide-input"], **HIDDEN}),
    new_code_cell("witness = 6 * 7\nprint('Found', witness)"),
    new_markdown_cell("## Exercises\n\n**Exercise 1.** Why?"),
    new_code_cell("def mine(): ...\n\n\nprint('Wait' + 'ing')", metadata={"tags": ["answer"]}),
    new_markdown_cell("<details><summary>Solution</summary>\n\nBecause.\n\n</details>"),
    new_code_cell("solved = 1", metadata={"tags": ["hide-cell"]}),
    new_markdown_cell("**Exercise 2.** How?"),
]
# Matplotlib complains when a timer of five seconds ends before its first scan of the fonts does.
SLOW_FONT_SCAN = """import threading
class Timer(threading.Timer):
    def start(self):
        if self.interval == 5:
            self.function()
        else:
            super().start()
threading.Timer = Timer"""


class SmallBook:
    def __init__(self, folder):
        self.folder = folder
        for name in ("_ext", "_static", "_latex", "_moved"):
            shutil.copytree(ROOT / "book" / name, folder / "book" / name)
        shutil.copy(ROOT / "_config.yml", folder)
        self.write("_toc.yml", "format: jb-book\nroot: book/index\nchapters:\n- file: book/one")
        self.write("book/index.md", "# Front\n\n$$x=1\\tag{5}$$\n\n## Below")
        self.write("dsmlib/__init__.py", "ANSWER = 41")
        self.write("dsmlib/sliders.py", "")
        self.write("any-name/lib/README.md", "A virtual environment holds pages like this one.")
        self.write("sitecustomize.py", SLOW_FONT_SCAN)
        prose = "# One\n\nBy (5), not `(5)` nor $(5)$. Read [this](index.md#Below)."
        cells = [new_markdown_cell(prose), new_code_cell(CODE)]
        cells += EXTRAS
        self.write("book/one.ipynb", nbformat.writes(new_notebook(cells=cells, metadata=KERNEL)))

    def write(self, name, text):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(text, "utf-8")

    def build(self, *options, passes=True, **variables):
        """Build as `make book` does; return the log."""
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("DSMLIB_")}
        own = {"PYTHONPATH": str(self.folder), "MPLCONFIGDIR": str(self.folder / ".matplotlib")}
        own["RUNS"] = str(self.folder / "runs")
        program = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
        result = subprocess.run(
            [*program, "build", ".", "-W", "--keep-going", *options],
            cwd=self.folder,
            env=inherited | own | variables | {"PYTHONUTF8": "1"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        assert (result.returncode == 0) == passes, result.stdout
        return result.stdout

    @property
    def runs(self):
        return len((self.folder / "runs").read_text())

    def copy(self, folder):
        """The chapter as it leaves the repository, and all its text."""
        notebook = nbformat.read(self.folder / "_build" / folder / "book/one.ipynb", 4)
        return notebook, "\n".join(cell.source for cell in notebook.cells)

    @property
    def page(self):
        return (self.folder / "_build/html/book/one.html").read_text("utf-8")


def test_a_book_through_a_series_of_changes(tmp_path):
    """One test, since each build takes seconds and starts from the last."""
    book = SmallBook(tmp_path)
    book.write("typeset.pdf", "%PDF")
    published = {
        "DSMLIB_REPOSITORY_URL": "https://github.com/owner/name.git",
        "DSMLIB_BRANCH": "trunk",
        "DSMLIB_SITE_URL": "https://owner.example/name/",
        "DSMLIB_PDF": "typeset.pdf",
    }
    assert "building the font cache" in book.build(**published)
    assert book.runs == 1 and "The answer is 41" in book.page and "Beside me: []" in book.page
    assert book.page.count('href="index.html#equation-5"') == 1 and "x=1" in book.page
    assert "https://github.com/owner/name/blob/trunk/book/one.ipynb" in book.page
    assert "mybinder.org/v2/gh/owner/name/trunk?urlpath=lab/tree/book/one.ipynb" in book.page
    assert 'href="../dsmlib.pdf"' in book.page and (tmp_path / "_build/html/dsmlib.pdf").exists()
    assert "def</span>" in book.page and "Waiting" not in book.page

    (_, download), (colab, online) = book.copy("html/_sources"), book.copy("colab")
    for text in (download, online):
        assert "[this](https://owner.example/name/book/index.html#below)" in text
        assert "[$[0,1]$](https://owner.example/name/book/index.html)" in text
    (aside,) = (cell.metadata.id for cell in colab.cells if cell.source.startswith("### Aside"))
    assert "(#Aside)" in download and f"(#scrollTo={aside})" in online
    assert colab.metadata.colab.collapsed_sections == [aside]
    assert [c.source for c in colab.cells if c.metadata.get("cellView") == "form"] == ["drawn = 1"]

    assert "0 added, 0 changed" in book.build(), "no page is read again"
    assert not [word for word in ("github.com", "binder", "colab", ".pdf") if word in book.page]
    assert not (tmp_path / "_build/colab").exists()
    download, text = book.copy("html/_sources")
    assert 'pip install ".[plot]"' in download.cells[0].source
    assert "index.md" not in text and "Read this (see the front page, “Below”)." in text
    assert download.cells[4:] == nbformat.read(tmp_path / "book/one.ipynb", 4).cells[3:]
    assert not (tmp_path / "_build/html/dsmlib.pdf").exists()

    book.build("--builder", "latex")  # as the PDF's build does, before it needs TeX
    latex = (tmp_path / "_build/latex/dsmlib.tex").read_text("utf-8")
    assert r"\dsmanchor{book/index:equation-5}\begin{equation*}x=1\tag{5}" in latex
    order = ["Preface", "is 41", "Folded", "Why?", "How?", "Solutions to", "Because", "solved"]
    assert sorted(order, key=latex.rindex) == order and "drawn" not in latex
    assert "Found 42" in latex and "witness" not in latex and "witness" in book.page
    assert "mine" in latex and "Wait" not in latex and "colorrows" not in latex
    assert str(ord("⊥")) in (tmp_path / "_build/latex/characters.tex").read_text()

    book.write("book/index.md", "# Front\n\n$$x=2\\tag{5}$$\n\n## Below\n\n{nosuchrole}`x`")
    assert "0 added, 1 changed" in book.build(passes=False)
    assert "x=2" in book.page, "a preview follows its display, on a page that has not changed"
    assert "nosuchrole" in book.build(passes=False), "the warning fails the next build too"
    assert book.runs == 1

    book.write("book/index.md", "# Front\n\n## Below")
    book.write("dsmlib/__init__.py", "ANSWER = 42  # changed")
    book.build()
    assert book.runs == 2 and "The answer is 42" in book.page
    assert "equation-5" not in book.page


def run(*command, cwd, passes=True, **variables):
    environment = os.environ | {"PYTHONUTF8": "1"} | variables
    environment.pop("VIRTUAL_ENV", None)  # IPython would import from it
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8")
    assert (done.returncode == 0) == passes, done.stdout + done.stderr
    return done.stdout + done.stderr


def python_without_dsmlib(folder):
    """A new environment that borrows this one's packages, but not the link to its dsmlib."""
    has_pip = bool(find_spec("pip"))  # one that uv made has none to lend
    if not has_pip and not find_spec("ensurepip"):
        pytest.skip("this Python has neither pip nor the means to install it")
    builder = venv.EnvBuilder(symlinks=os.name != "nt", with_pip=not has_pip)
    builder.create(folder)
    paths = builder.ensure_directories(folder)
    if not has_pip:  # on Python 3.11 an old setuptools comes too, and would hide ours
        run(paths.env_exe, "-m", "pip", "uninstall", "--yes", "setuptools", cwd=folder)
    own = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    (own / "borrowed.pth").write_text(sysconfig.get_path("purelib"), "utf-8")
    return paths.env_exe


@pytest.mark.skipif(os.name == "nt" or not shutil.which("git"), reason="needs git and bash")
def test_a_chapter_runs_alone_as_a_download_and_from_the_colab_button(tmp_path):
    """From the workflow's push to the chapter's answer. A local repository plays GitHub."""
    workflow = ROOT / ".github" / "workflows" / "pages.yml"
    if not workflow.exists():
        pytest.skip("the source distribution has no workflows")
    book, empty = SmallBook(tmp_path / "name.git"), tmp_path / "empty"
    empty.mkdir()
    shutil.copy(ROOT / "pyproject.toml", book.folder)
    book.write("README.md", "")
    book.write("dsmlib/__init__.py", '__version__ = "1"\nANSWER = 41')
    offline = {
        "GIT_CONFIG_GLOBAL": os.devnull,
        "GIT_ALLOW_PROTOCOL": "file",
        "GIT_CONFIG_COUNT": "1",
        "GIT_CONFIG_KEY_0": f"url.{tmp_path.as_uri()}/.insteadOf",
        "GIT_CONFIG_VALUE_0": "https://github.com/owner/",
        "PIP_NO_INDEX": "1",
        "PIP_NO_BUILD_ISOLATION": "0",  # to pip, 0 means: use the setuptools that is here
        "IPYTHONDIR": str(tmp_path / "ipython"),
        "PYTHONPATH": "",
    }
    commit = "git init -b trunk; git add .; git -c user.name=a -c user.email=a@invalid commit -m A"
    run("bash", "-ec", commit, cwd=book.folder, **offline)
    book.build(DSMLIB_REPOSITORY_URL="https://github.com/owner/name", DSMLIB_BRANCH="trunk")

    jobs = yaml.safe_load(workflow.read_text("utf-8"))["jobs"]
    upload, (download, push) = jobs["build"]["steps"][-1]["with"], jobs["colab"]["steps"]
    assert upload["name"] == download["with"]["name"]
    remote = {"REMOTE": "https://github.com/owner/name.git"}
    run("bash", "-ec", push["run"], cwd=book.folder / upload["path"], **offline, **remote)
    button = r'"https://colab.research.google.com/github/owner/name/blob/([^/]+)/([^"]+)"'
    branch, file = re.search(button, book.page).groups()
    opened = run("git", "show", f"{branch}:{file}", cwd=book.folder)

    assert "(https://github.com/owner/name/blob/trunk/book/index.md#below)" in opened
    (empty / "colab.ipynb").write_text(opened, "utf-8")
    link = re.search(r'href="([^"]*_sources/[^"]*)"', book.page)[1]
    shutil.copy(book.folder / "_build/html/book" / link, empty / "download.ipynb")

    def chapter(python, name, passes=True):
        return run(python, "-m", "IPython", f"{name}.ipynb", cwd=empty, passes=passes, **offline)

    assert "The answer is 41" in chapter(python_without_dsmlib(tmp_path / "first"), "colab")

    python = python_without_dsmlib(tmp_path / "second")
    advice = re.findall(r'^pip install "(.*)"', chapter(python, "download", passes=False), re.M)
    run(python, "-m", "pip", "install", *advice, cwd=empty, **offline)
    assert "The answer is 41" in chapter(python, "download")


@pytest.mark.parametrize("branch", ["main", "release/1.0"])
@pytest.mark.parametrize(
    ("url", "provider", "name"),
    [
        ("https://gitlab.com/owner/name/", "gl", "owner/name"),
        ("https://www.gitlab.com/group/subgroup/name.git", "gl", "group/subgroup/name"),
        ("https://gitlab.example.org/a/b/name", "git", "https://gitlab.example.org/a/b/name"),
        ("https://github.example.org/owner/name", "git", "https://github.example.org/owner/name"),
    ],
)
def test_binder_can_read_its_link_and_colab_is_only_for_github(url, provider, name, branch):
    links = Repository.parse(url, branch).launchers("book/one.ipynb")
    assert list(links) == ["Binder"]
    parts = urlsplit(links["Binder"]).path.split("/", 4)  # as BinderHub splits it
    assert [unquote(part) for part in parts] == ["", "v2", provider, name, branch]


@pytest.mark.parametrize(
    ("url", "branch", "culprit"),
    [
        ("https://github.com/owner/name/tree/main", "main", "DSMLIB_REPOSITORY_URL"),
        ("https://gitlab.com/owner/name/tree/main", "main", "DSMLIB_REPOSITORY_URL"),
        ("https://gitlab.com/group/subgroup/name/-/tree/main", "main", "DSMLIB_REPOSITORY_URL"),
        ("git@github.com:owner/name.git", "main", "DSMLIB_REPOSITORY_URL"),
        ("https://github.com/owner", "main", "DSMLIB_REPOSITORY_URL"),
        ('https://github.com/owner/name"', "main", "DSMLIB_REPOSITORY_URL"),
        ("https://github.com/owner/name", 'a"b', "DSMLIB_BRANCH"),
    ],
)
def test_a_bad_repository_is_named(url, branch, culprit):
    with pytest.raises(ConfigError, match=culprit):
        Repository.parse(url, branch)
