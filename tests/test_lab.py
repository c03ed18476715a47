"""The chapters in a real JupyterLab, driven in Chromium: run, edited, saved and opened again.

The server runs on the loopback address, over a copy of the book. Without a browser these tests are
skipped, as those of the site are.
"""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time
from urllib.parse import urlsplit

import nbformat
import pytest
from playwright.sync_api import expect

from .browser import chromium
from .chapters import ROOT
from .test_build import SmallBook

PATIENCE = 180  # seconds; only a failure waits so long
FLOW, STOPPING = "book/02-flow.ipynb", "book/06-stopping.ipynb"
OBSOLETE = "text.latex.unicode: True\nlines.marker: x\naxes.xmargin: 0.4\n"  # in a matplotlibrc
NOTEBOOK = "jupyterapp.shell.currentWidget"


class Lab:
    """A reader's copy of the book, with their own settings, and JupyterLab as `make lab` has it."""

    def __init__(self, folder, browser):
        self.folder, self.browser, self.server = folder, browser, None
        shutil.copytree(ROOT / "book", folder / "book")
        shutil.copy(ROOT / "start.ipynb", folder)
        homes = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
        self.env = os.environ | {name: str(folder / f".{name}") for name in homes}
        self.env["MATPLOTLIBRC"] = str(folder / ".matplotlibrc")
        (folder / ".matplotlibrc").write_text(OBSOLETE)

    def start(self):
        recipe = re.search(r'jupyter" lab (.*?)\n\n', (ROOT / "Makefile").read_text("utf-8"), re.S)
        token = secrets.token_hex()
        options = [
            *re.findall(r"--\S+", recipe[1]),
            *("--ip=127.0.0.1", "--port=0", "--no-browser", "--allow-root"),
            "--expose-app-in-browser",
            "--LabApp.extension_manager=readonly",  # the default one asks PyPI
        ]
        with open(self.folder / ".log", "a") as log:
            self.server = subprocess.Popen(
                [sys.executable, "-m", "jupyterlab", *options],
                cwd=self.folder,
                env=self.env | {"JUPYTER_TOKEN": token},
                stdout=log,
                stderr=log,
            )
        self.page = self.browser.new_page(viewport={"width": 1300, "height": 900})
        self.page.set_default_timeout(1000 * PATIENCE)
        self.page.goto(f"{self.address()}?token={token}")
        self.ready("start.ipynb")

    def address(self):
        """The address that the server prints."""
        for _ in range(10 * PATIENCE):
            log = (self.folder / ".log").read_text("utf-8")
            assert self.server.poll() is None, log
            if found := re.search(r"(http://127\.0\.0\.1:\S+)\?token", log):
                return found[1]
            time.sleep(0.1)
        pytest.fail(log)

    def stop(self):
        self.page.close()
        self.server.terminate()
        self.server.wait(PATIENCE)
        (self.folder / ".log").unlink()

    def ready(self, path):
        self.page.wait_for_function(
            f"""path => window.jupyterapp && {NOTEBOOK}?.context?.path == path
                && {NOTEBOOK}.sessionContext.kernelDisplayStatus == 'idle'""",
            arg=path,
        )

    def command(self, name, **arguments):
        script = "async ([name, args]) => { await jupyterapp.commands.execute(name, args) }"
        self.page.evaluate(script, [name, arguments])

    def open(self, path):
        self.command("docmanager:open", path=path)
        self.ready(path)

    def cells(self):
        return self.page.evaluate(f"{NOTEBOOK}.model.toJSON().cells")

    def index(self, tag):
        return [tag in cell["metadata"].get("tags", []) for cell in self.cells()].index(True)

    def look_at(self, index):
        """Scroll to a cell, and return it."""
        self.page.evaluate(f"i => {NOTEBOOK}.content.scrollToItem(i, 'start')", index)
        return self.page.locator(f".jp-Cell[data-windowed-list-index='{index}']:visible")

    def edit(self, index, old, new):
        change = "m.setSource(m.getSource().replace(old, fresh))"
        model = f"const m = {NOTEBOOK}.model.cells.get(i).sharedModel"
        self.page.evaluate(f"([i, old, fresh]) => {{ {model}; {change} }}", [index, old, new])

    def run(self, index):
        self.page.evaluate(f"i => {{ {NOTEBOOK}.content.activeCellIndex = i }}", index)
        self.command("notebook:run-cell")

    def run_all(self):
        self.command("notebook:run-all-cells")

    def texts(self, start=0):
        """What each code cell shows, from this index on."""
        code = [cell for cell in self.cells()[start:] if cell["cell_type"] == "code"]
        return [json.dumps(cell["outputs"], ensure_ascii=False) for cell in code]

    def errors(self):
        return [text for text in self.texts() if re.search('"traceback"|"stderr"', text)]


@pytest.fixture(scope="module")
def browser():
    with chromium(needs_site=False) as launched:
        yield launched


@pytest.fixture(scope="module")
def lab(tmp_path_factory, browser):
    lab = Lab(tmp_path_factory.mktemp("lab"), browser)
    try:
        lab.start()
        yield lab
    finally:
        lab.server.terminate()
        lab.server.wait(PATIENCE)


def see(locator, visible=True):
    expect(locator).to_be_visible(visible=visible, timeout=1000 * PATIENCE)


def test_a_broken_hypothesis_is_named_in_every_cell_until_it_is_corrected(lab):
    lab.open(STOPPING)
    parameters, last = lab.index("parameters"), "in place of the last one."
    lab.edit(parameters, last, f"{last}\nC = 1.5")
    lab.run_all()
    assert all("needs C > 2" in text and "✓" not in text for text in lab.texts(parameters + 1))
    see(lab.look_at(lab.index("answer")).get_by_text("The rule (73) needs C > 2"))
    see(lab.look_at(lab.index("hide-cell")).get_by_text("The rule (73) needs C > 2"))

    lab.edit(parameters, "C = 1.5", "q = 0.95")  # breaks no hypothesis, but spoils a trend
    lab.run_all()
    assert lab.errors() and all("A stop at step 1" in text for text in lab.errors())
    assert "✓" in lab.texts()[-1]

    lab.edit(parameters, "q = 0.95", "eps = 1.5")  # by hand, past the cell of hypotheses
    lab.run(parameters)
    lab.run(lab.index("hide-cell"))
    shown = lab.texts(lab.index("hide-cell"))[0]
    assert "needs 0 < eps < 1" in shown and "✓" not in shown
    lab.command("docmanager:save")
    lab.command("application:close")  # or the next start would restore it


def test_a_chapter_is_run_answered_saved_and_opened_the_next_day(lab):
    lab.open("start.ipynb")
    lab.page.get_by_role("link", name="chapter 2").click()
    lab.ready(FLOW)
    lab.run_all()
    assert not lab.errors()
    answer = lab.index("answer")
    solution = lab.look_at(answer + 2)
    see(solution.get_by_text("The book's solution gives"), visible=False)
    solution.locator(".jp-InputPlaceholder .jp-Placeholder-content").click()
    see(solution.get_by_text("The book's solution gives"))

    lab.edit(answer, "...", "u = 0")
    lab.run(answer)
    see(lab.look_at(answer).get_by_text("Is its `return` missing?"))
    lab.edit(answer, "u = 0", "...")
    lab.run(answer)
    lab.command("docmanager:save")
    assert "without encryption" not in (lab.folder / ".log").read_text("utf-8")

    lab.stop()
    lab.start()
    lab.open(FLOW)
    figures = [i for i, cell in enumerate(lab.cells()) if "image/png" in str(cell.get("outputs"))]
    assert len(figures) == 5
    for index in figures:
        lab.page.evaluate(f"i => {{ {NOTEBOOK}.content.activeCellIndex = i }}", index)  # unfolds
        see(cell := lab.look_at(index))
        see(picture := cell.locator("img:visible"))
    before, slider = picture.get_attribute("src"), cell.get_by_role("slider")
    slider.press("End")
    assert picture.get_attribute("src") != before
    assert slider.get_attribute("aria-valuetext") == picture.get_attribute("title") == "13"

    saved = nbformat.read(lab.folder / FLOW, 4)
    assert saved.metadata.kernelspec.display_name != "Python 3"  # so JupyterLab did write it
    saved.metadata.kernelspec.name = "an-editors-kernel"
    nbformat.write(saved, lab.folder / "saved.ipynb")  # away from the book's matplotlibrc
    command = [sys.executable, "-m", "pytest", "-p", "conftest", "--nbval", "-q"]
    result = subprocess.run(
        [*command, lab.folder / "saved.ipynb"], cwd=ROOT, env=lab.env, capture_output=True
    )
    assert result.returncode == 0, result.stdout.decode()


def test_the_start_page_leads_to_pages_that_exist():
    (cell,) = nbformat.read(ROOT / "start.ipynb", 4).cells
    links = [urlsplit(link).path for link in re.findall(r"\]\((.*?)\)", cell.source)]
    assert links and all((ROOT / link).is_file() for link in links)


def test_a_readers_kernel_and_matplotlibrc_leave_the_build_quiet(tmp_path):
    book = SmallBook(tmp_path)
    shutil.copy(ROOT / "book" / "matplotlibrc", tmp_path / "book")
    book.write("theirs", OBSOLETE)
    chapter = (tmp_path / "book" / "one.ipynb").read_text("utf-8")
    book.write("book/one.ipynb", chapter.replace('"python3"', '"an-editors-kernel"'))
    log = book.build(MATPLOTLIBRC=str(tmp_path / "theirs"))
    assert "The answer is 41" in book.page and book.runs == 1
    assert "Bad key" not in log and "without encryption" not in log
