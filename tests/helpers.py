"""Shared by several files of tests."""

import json
import warnings

import numpy as np
import pytest

from dsmlib import ConvergenceWarning, solve

OF_THE_PAPER = (
    *(f"Lemma 2.{i}" for i in range(1, 8)),
    "Theorem 2.8",
    *(f"Lemma 3.{i}" for i in range(1, 7)),
    "Theorem 3.7",
)


def prose(path):
    """The Markdown of a page or a notebook."""
    text = path.read_text("utf-8")
    if path.suffix == ".md":
        return text
    cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "markdown"]
    return "\n\n".join("".join(cell["source"]) for cell in cells)


def samples(problem, count, level, seed=0):
    """Equally spaced samples with white noise at `level` times their rms, and its sigma."""
    s = np.linspace(*problem.data_domain, count)
    f = problem.data(s)
    sigma = level * np.sqrt(np.mean(f**2))
    return (s, f + np.random.default_rng(seed).normal(0, sigma, count)), sigma


def relative_error(u, truth):
    t = np.linspace(*u.domain, 1001)
    return np.linalg.norm(u(t) - truth(t)) / np.linalg.norm(truth(t))


def doubtful(match, *args, **options):
    """Solve, and require one warning, which the result repeats."""
    with pytest.warns(ConvergenceWarning, match=match) as caught:
        u = solve(*args, **options)
    assert u.doubts and not u.converged and [str(w.message) for w in caught] == [u.message]
    return u


def quietly(*args, **options):
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return solve(*args, **options)


def normal(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)
