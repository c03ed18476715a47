"""Chapter 11's blur, timed: growing grids against the full grid and against LSQR.

Usage: python -m benchmarks.blur [--sizes 256 512 1024] [--noise 0.01] [--tune]

The operator and the methods are the chapter's own cells, those tagged "blur", so what is timed is
what the book shows. A larger image repeats the scene and keeps the blur's width in pixels, so it
needs a proportionally finer grid. Each method runs until it has met the residual rule and has come
within 1 % of the first row's error, or until its error rises.

With --tune nothing is timed: it searches for the best settings, which the chapter lists as TUNED.
"""

import argparse
import json
import math
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

CHAPTER = Path(__file__).resolve().parents[1] / "book" / "11-growing-levels.ipynb"
TILE = 256  # the side of the scene, and of the image on which the settings are tuned
PRECONDITIONERS = [0.25**n for n in range(1, 7)]
TOLERANCES = [30, 10, 100, 3, 300, 1]  # times the safe one; an early winner cuts the others short


def load(size):
    """The chapter's definitions, for an image with this side."""
    names = {}
    for cell in json.loads(CHAPTER.read_text("utf-8"))["cells"]:
        if "blur" in cell["metadata"].get("tags", []):
            exec(compile("".join(cell["source"]), CHAPTER.name, "exec"), names)
    names["SIZE"] = size
    return names


def follow(book, iterates, y, delta, goal=None):
    """The error at the residual rule's stop, and the work and seconds needed to reach the goal.

    With no goal, these are the work and seconds up to the stop.
    """
    book["meter"].clear()
    at_stop, cost, error, seconds = None, None, math.inf, 0.0
    while True:
        start = time.perf_counter()
        u, misfit = next(iterates)
        seconds += time.perf_counter() - start
        before, error = error, np.linalg.norm(book["resize"](u, len(y)) - y) / np.linalg.norm(y)
        if at_stop is None and misfit <= 1.1 * delta:
            at_stop = error
        reached = at_stop is not None if goal is None else error <= 1.01 * goal
        if reached and cost is None:
            cost = sum(book["meter"]), seconds
        if at_stop is not None and (cost or error > before):
            return at_stop, cost


def best_setting(outcome_of, settings):
    """The setting that reaches the goal with the least work or, if none does, comes nearest.

    `outcome_of(setting, limit)` is the chapter's race, which may give up after `limit` products.
    """
    ranks, limit = {}, math.inf
    for setting in settings:
        short, work, error = outcome_of(setting, limit)
        ranks[setting] = (short, error if short else work)
        limit = limit if short else min(limit, work)
    return min(ranks, key=ranks.get)


def tune(noise, precondition, names):
    """The best setting of each of these methods, found with hindsight."""
    book = load(TILE)
    y, f, delta = book["photograph"](noise)
    goal, _ = follow(book, book["averaged"](f, delta), y, delta)
    for name in names:

        def outcome_of(setting, limit, name=name):
            iterates = book["entrant"](name, setting, f, delta, precondition)
            return book["race"](iterates, y, goal, limit)

        of_lsqr = [*PRECONDITIONERS, None] if precondition else [None]
        yield best_setting(outcome_of, of_lsqr if name == "LSQR" else TOLERANCES)


def measure(size, noise, a):
    """Each method's name, its error at the stop, and its work and seconds at equal error."""
    book = load(size)
    y, f, delta = book["photograph"](noise)
    methods = {name: method(f, delta) for name, method in book["ENTRANTS"].items()}
    methods |= {"LSQR": book["cgls"](f, a), "LSQR, no preconditioner": book["cgls"](f)}
    goal = None
    for name, iterates in methods.items():
        book["blur"].cache_clear()  # each method pays for building its own operators
        error, cost = follow(book, iterates, y, delta, goal)
        goal = goal or error
        yield name, error, cost


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_settings():
    book = load(TILE)
    names = [*book["ENTRANTS"], "LSQR"]
    row("Noise", "Preconditioned", *names)
    print("|---:" * (len(names) + 2) + "|")
    for noise, precondition in book["TUNED"]:
        row(noise, "yes" if precondition else "no", *tune(noise, precondition, names))


def print_timings(sizes, noise):
    (a,) = tune(noise, True, ["LSQR"])
    row("Side", "Method", "Error at its stop", "Products", "Seconds")
    print("|---:|---|---:|---:|---:|")
    for size in sizes:
        for name, error, cost in measure(size, noise, a):
            cells = (f"{cost[0]:.0f}", f"{cost[1]:.2f}") if cost else ("never", "")
            row(size, name, f"{100 * error:.1f} %", *cells)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.blur", description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[256, 512, 1024], metavar="SIDE")
    parser.add_argument("--noise", type=float, default=0.01, help="relative to the data's norm")
    parser.add_argument("--tune", action="store_true", help="search for the chapter's settings")
    options = parser.parse_args()
    if any(size < TILE or size % TILE for size in options.sizes):
        parser.error(f"each size must be a positive multiple of {TILE}")
    if not 1e-3 <= options.noise <= 0.05:
        parser.error("noise must lie between 0.001 and 0.05")

    with threadpool_limits(1):
        if options.tune:
            print_settings()
        else:
            print_timings(options.sizes, options.noise)


if __name__ == "__main__":
    main()
