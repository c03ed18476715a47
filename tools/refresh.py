"""Run notebooks and store their outputs, without anything that changes from run to run.

Usage: python tools/refresh.py [book/chapter.ipynb ...]
"""

import base64
import os
import sys
import time
from pathlib import Path

os.environ["MATPLOTLIBRC"] = str(Path(__file__).resolve().parents[1] / "book" / "matplotlibrc")

# The first import scans the fonts, and may say so on stderr. That must not happen in a notebook.
import matplotlib.font_manager  # noqa: F401
import nbformat
from nbclient import NotebookClient
from traitlets.config import Config

BOOK = Path(__file__).resolve().parents[1] / "book"
# The README and the front page show the figure whose alternative text begins like this.
COVER, COVER_ALT = BOOK / "_static" / "solutions.png", "Noisy data, and the solutions found"
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def refresh(path):
    notebook = nbformat.read(path, as_version=4)
    ends = []
    NotebookClient(
        notebook,
        kernel_name="python3",
        config=Config({"KernelManager": {"transport_encryption": "auto"}}),
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
        resources={"metadata": {"path": path.parent}},
        on_cell_executed=lambda **_: ends.append(time.perf_counter()),
    ).execute()
    notebook.metadata = nbformat.from_dict(METADATA)
    for cell in notebook.cells:
        cell.metadata.pop("execution", None)
        if "hide-cell" in cell.metadata.get("tags", []):  # running it in JupyterLab unfolds it
            cell.metadata.pop("collapsed", None)
            cell.metadata.jupyter = {"outputs_hidden": True, "source_hidden": True}
        for output in cell.get("outputs", []):
            if output.get("metadata", {}).get("image/png", {}).get("alt", "").startswith(COVER_ALT):
                COVER.write_bytes(base64.b64decode(output.data["image/png"]))
    nbformat.write(notebook, path)
    slowest = max((b - a for a, b in zip(ends, ends[1:])), default=0.0)
    print(f"{path.name}: {len(ends)} cells, the slowest {slowest:.1f} s")


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(BOOK.glob("*.ipynb")):
        refresh(Path(name))
