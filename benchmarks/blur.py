"""Chapter 12's blur: growing grids against the full grid and against LSQR, all with one stop.

Usage: python -m benchmarks.blur [--size 256] [--noise 0.05 0.01 0.001]

The operator and the Tikhonov step are the chapter's own cells, those tagged "blur", so what is
measured is what the book shows. A larger image repeats the scene and keeps the blur's width in
pixels. Every method stops at its first answer whose discrepancy is at most 1.1 delta. No setting is
picked with hindsight: where a method has one, each value that is tried gets a row.
"""

import argparse
import itertools
import json
import time
from pathlib import Path
from types import ModuleType

import numpy as np
from numpy.linalg import norm
from threadpoolctl import threadpool_limits

import dsmlib

CHAPTER = Path(__file__).resolve().parents[1] / "book" / "12-your-kernel.ipynb"
TILE = 256  # the side of the scene
TAU = 1.1
LOOSE = 10  # times the chapter's tolerance for conjugate gradients, which is proportional to δ


def load(size):
    """The chapter's definitions, for an image with this side."""
    book = ModuleType("chapter")
    for cell in json.loads(CHAPTER.read_text("utf-8"))["cells"]:
        if "blur" in cell["metadata"].get("tags", []):
            exec(compile("".join(cell["source"]), CHAPTER.name, "exec"), vars(book))
    book.SIZE = size
    return book


def parameters():
    return (0.25**n for n in itertools.count(1))


# Each method yields its answers, with their discrepancies.


def average(book, f, delta, level):
    for step in dsmlib.iterate(book.scheme(f, delta, level), embed=book.resize):
        yield step.u, norm(book.residual(step.u, f))


def plain(book, f, delta):
    for stage in map(book.scheme(f, delta), parameters()):
        yield stage.u, stage.discrepancy


def iterated(book, f, delta):
    x, residual = np.zeros(1), f
    for a in parameters():
        side = book.growing(a)
        x = book.resize(x, side**2) + book.conjugate_gradients(side, residual, a, delta)
        residual = book.residual(x, f)
        yield x, norm(residual)


def lsqr(book, f, a=None):
    """LSQR in the form of CGLS, with the chapter's preconditioner for the parameter a, if any."""
    K, diagonal = book.blur(book.SIZE)
    scale = 1.0 if a is None else 1 / np.sqrt(diagonal + a)
    x, residual = 0 * f, f
    direction = gradient = scale * K.rmatvec(residual)
    while True:
        image = K @ (scale * direction)
        length = (gradient @ gradient) / (image @ image)
        x, residual = x + length * scale * direction, residual - length * image
        yield x, norm(residual)
        gradient, old = scale * K.rmatvec(residual), gradient
        direction = gradient + (gradient @ gradient) / (old @ old) * direction


def entrants(book, f, delta):
    for factor, note in [(1, ""), (LOOSE, ", loose")]:
        yield "the average" + note, average(book, f, factor * delta, book.growing)
        yield "the average, full grid" + note, average(book, f, factor * delta, lambda a: book.SIZE)
        yield "plain Tikhonov" + note, plain(book, f, factor * delta)
        yield "iterated Tikhonov" + note, iterated(book, f, factor * delta)
    yield "LSQR", lsqr(book, f)
    for n in (2, 3):
        yield f"LSQR, preconditioned for a = 1/{4**n}", lsqr(book, f, 0.25**n)


def measure(book, noise):
    """For each method, its relative error, its products and its seconds at the stop."""
    y, f, delta = book.photograph(noise)
    found = {}
    for name, answers in entrants(book, f, delta):
        book.blur.cache_clear()  # each method pays for building its own operators
        book.meter.clear()
        start = time.process_time()
        u = next(u for u, discrepancy in answers if discrepancy <= TAU * delta)
        seconds = time.process_time() - start
        found[name] = norm(book.resize(u, len(y)) - y) / norm(y), sum(book.meter), seconds
    return found


def row(*cells):
    print("|", " | ".join(cells), "|")


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.blur", description=__doc__)
    parser.add_argument("--size", type=int, default=TILE, help="the side of the image")
    parser.add_argument(
        "--noise", type=float, nargs="+", default=[0.05, 0.01, 0.001], help="relative to the data"
    )
    options = parser.parse_args()
    if options.size not in range(TILE, 8 * TILE + 1, TILE):
        parser.error(f"size must be a multiple of {TILE}, at most {8 * TILE}")
    if not all(1e-3 <= noise <= 0.1 for noise in options.noise):
        parser.error("noise must lie between 0.001 and 0.1")

    book = load(options.size)
    with threadpool_limits(1):
        runs = [measure(book, noise) for noise in options.noise]
    measures = itertools.product(options.noise, ["Error", "Products", "Seconds"])
    row("Method", *(f"{what}, {100 * noise:g} % noise" for noise, what in measures))
    print("|---|" + "---:|" * 3 * len(runs))
    for name in runs[0]:
        cells = []
        for error, products, seconds in (run[name] for run in runs):
            cells += [f"{100 * error:.1f} %", f"{products:.0f}", f"{seconds:.2f}"]
        row(name, *cells)


if __name__ == "__main__":
    main()
