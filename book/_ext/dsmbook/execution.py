"""Execute a notebook only if its code, dsmlib or the environment has changed.

MyST-NB's cache looks at a notebook's code alone, so it gets a new folder when the rest changes.
"""

import hashlib
import importlib
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn
from jupyter_cache.executors.utils import single_nb_execution
from sphinx.util import logging
from traitlets.config import Config

LOGGER = logging.getLogger(__name__)
KERNELS = min(os.cpu_count() or 1, 4)  # at a time
KERNEL = "python3"  # that of this environment, whatever name an editor has saved in a notebook
ENCRYPTED = Config({"KernelManager": {"transport_encryption": "auto"}})  # or ipykernel warns


def source_digest(package):
    """A digest of the names and contents of an importable package's modules."""
    folder, digest = Path(find_spec(package).origin).parent, hashlib.sha256()
    for path in sorted(folder.rglob("*.py")):
        digest.update(path.relative_to(folder).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()


def choose_cache(app, config):
    """Sphinx reads every page again when this setting changes."""
    versions = sorted({f"{found.name} {found.version}" for found in distributions()})
    state = "\n".join([source_digest("dsmlib"), sys.version, *versions])
    caches = Path(app.doctreedir).parent / ".jupyter_cache"
    current = caches / hashlib.sha256(state.encode()).hexdigest()[:16]
    if not current.exists():
        shutil.rmtree(caches, ignore_errors=True)
    config.nb_execution_cache_path = str(current)


def choose_kernel(app, config):
    config.nb_kernel_rgx_aliases = {".*": KERNEL}


def read(path):
    """A notebook as MyST-NB will look it up in the cache."""
    notebook = nbformat.read(path, 4)
    if "kernelspec" in notebook.metadata:
        notebook.metadata.kernelspec.name = KERNEL
    return notebook


def is_cached(cache, notebook):
    """A run that wrote to stderr does not count: it fails the build, and may not recur."""
    try:
        record = cache.match_cache_notebook(notebook)
    except KeyError:
        return False
    cells = cache.get_cache_bundle(record.pk).nb.cells
    if any(output.get("name") == "stderr" for cell in cells for output in cell.outputs):
        cache.remove_cache(record.pk)
        return False
    return True


def fill_cache(app, env, pages):
    """Run several notebooks at once, where MyST-NB would take them in turn.

    Each runs in an empty folder, as a downloaded copy must. One that fails is left for MyST-NB to
    run again and report.
    """
    if app.config.nb_execution_mode != "cache":
        return
    cache = get_cache(app.config.nb_execution_cache_path)
    paths = [Path(env.doc2path(page)) for page in pages]
    notebooks = {path: read(path) for path in paths if path.suffix == ".ipynb"}
    due = [path for path, notebook in notebooks.items() if not is_cached(cache, notebook)]
    if due:
        # Matplotlib scans the fonts on its first import, and says so on stderr if that is slow.
        # Here that does no harm; in a kernel it would fail the build.
        importlib.import_module("matplotlib.font_manager")

    def execute(path):
        timeout = app.config.nb_execution_timeout
        with TemporaryDirectory(ignore_cleanup_errors=True) as empty:
            return single_nb_execution(
                notebooks[path], empty, timeout, allow_errors=False, config=ENCRYPTED
            )

    pool = ThreadPoolExecutor(KERNELS)
    try:
        for path, result in zip(due, pool.map(execute, due)):
            LOGGER.info(f"executed {path.name} in {result.time:.0f} s")
            if result.err is None:
                bundle = CacheBundleIn(result.nb, str(path))
                cache.cache_notebook_bundle(bundle, check_validity=False, overwrite=True)
    finally:
        pool.shutdown(cancel_futures=True)


def setup(app):
    # The kernels inherit this. They run side by side, so more threads would only compete.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ["MATPLOTLIBRC"] = str(Path(__file__).resolve().parents[2] / "matplotlibrc")
    app.connect("config-inited", choose_kernel)
    app.connect("config-inited", choose_cache)
    app.connect("env-before-read-docs", fill_cache)
