"""A tab of Chromium on the built site, with no network.

``make test`` builds _build/html first; DSMLIB_SITE names another folder. Without Chromium or a
site the tests that use this are skipped, unless DSMLIB_REQUIRE_BROWSER=1. Chrome or Edge will do,
and DSMLIB_BROWSER may name the program.
"""

import os
import re
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).resolve().parents[1]
SITE = Path(os.environ.get("DSMLIB_SITE", ROOT / "_build" / "html")).resolve()
PAGES = re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text())
COMMANDS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
MAC_APPS = ("Google Chrome", "Chromium", "Microsoft Edge")
WINDOWS_FOLDERS = ("PROGRAMFILES", "PROGRAMFILES(X86)", "LOCALAPPDATA")
WINDOWS_PROGRAMS = (
    "Google/Chrome/Application/chrome.exe",
    "Chromium/Application/chrome.exe",
    "Microsoft/Edge/Application/msedge.exe",
)
PHONE = {"width": 360, "height": 740}
PATIENCE = 300_000  # milliseconds. Only a hang should reach this, and not a busy machine.


class Tab:
    """One page at phone width, and what has gone wrong in it since the last `open`.

    It may load files, and what the test's own `server` offers.
    """

    def __init__(self, browser, server=None):
        options = {"offline": not server, "reduced_motion": "reduce", "has_touch": True}
        context = browser.new_context(viewport=PHONE, **options)
        context.set_default_timeout(PATIENCE)
        allowed = ["file:", "data:", "blob:", *([re.escape(server)] if server else [])]
        context.route(re.compile(f"^(?!{'|'.join(allowed)})"), self.refuse)
        self.page, self.problems = context.new_page(), []
        self.page.on("pageerror", lambda error: self.problems.append(f"JavaScript error: {error}"))
        self.page.on("console", self.log)

    def refuse(self, route):
        self.problems.append(f"network request: {route.request.url}")
        route.abort()

    def log(self, message):
        if message.type == "error":
            self.problems.append(f"console error: {message.text} {message.location['url']}")

    def open(self, path, query=""):
        self.problems = []
        self.page.goto(path.as_uri() + query)
        return self.page


def find_browser():
    """On Windows and macOS a browser is not on the PATH, so look where it is installed."""
    if named := os.environ.get("DSMLIB_BROWSER"):
        return shutil.which(named) or pytest.fail(f"DSMLIB_BROWSER names no program: {named}")
    mac_folders = (Path("/Applications"), Path.home() / "Applications")
    windows_folders = [Path(os.environ[name]) for name in WINDOWS_FOLDERS if name in os.environ]
    places = [
        *COMMANDS,
        *(f / f"{app}.app/Contents/MacOS/{app}" for app in MAC_APPS for f in mac_folders),
        *(f / program for program in WINDOWS_PROGRAMS for f in windows_folders),
    ]
    return next(filter(None, (shutil.which(str(place)) for place in places)), None)


@contextmanager
def chromium(needs_site=True):
    give_up = pytest.fail if os.environ.get("DSMLIB_REQUIRE_BROWSER") == "1" else pytest.skip
    program = find_browser()
    if program is None:
        give_up("this test needs Chromium, Chrome or Edge; DSMLIB_BROWSER may name it")
    if needs_site and not (SITE / "index.html").exists():
        give_up(f"there is no site in {SITE}; run `make book`")
    expect.set_options(timeout=PATIENCE / 5)
    with sync_playwright() as playwright:
        options = {"executable_path": program, "args": ["--disable-gpu"], "timeout": PATIENCE}
        yield playwright.chromium.launch(**options)
