"""The numbers behind the verdict of chapter 11, in its tables and in settings beyond them.

The tables are the chapter's stored outputs, which `make test` compares with a fresh run.
"""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.sparse.linalg import aslinearoperator, lsqr

from benchmarks import blur
from dsmlib import checks, paper

from .chapters import ROOT, cells, tags

CHAPTER = ROOT / "book" / "11-growing-levels.ipynb"
NOISES = ["random", "constant"]  # in the order of the chapter's two tables


def gmean(values):
    return np.exp(np.mean(np.log(values)))


def exponent(x, y):
    return np.polyfit(np.log(x), np.log(y), 1)[0]


@pytest.fixture(scope="module")
def chapter():
    (cell,) = [cell for cell in cells(CHAPTER, "code") if "verdict" in tags(cell)]
    names = {"np": np, "norm": norm, "paper": paper, "check": checks}
    exec(cell.source, names)
    return names


@pytest.fixture(scope="module")
def tables():
    """For each noise, the rows of figures: two counts of unknowns, then four errors."""
    shown = [
        output["data"]["text/plain"]
        for cell in cells(CHAPTER, "code")
        if cell.source.startswith("verdict_table(")
        for output in cell.outputs
    ]
    number = lambda text: float(text.replace(",", "").rstrip("%") or "nan")
    return {
        noise: np.array([[*map(number, row.split(" | ")[1:])] for row in text.split("\n")[1:]])
        for noise, text in zip(NOISES, shown, strict=True)
    }


def on_cells(method, level, delta, N=512):
    """The paper's problem with constant noise, from the normal equations on cell values."""
    x, w = np.polynomial.legendre.leggauss(24)
    t, roots = (np.arange(N) + 0.5) / N, np.sqrt(w / 2)
    K, y = roots[:, None] * np.exp(-np.outer((x + 1) / 2, t)) / np.sqrt(N), t / np.sqrt(N)
    f, u = K @ y + delta * roots, np.zeros(N)
    bases = [np.kron(np.eye(2**m), np.ones((N >> m, 1))) / np.sqrt(N >> m) for m in range(10)]
    for a in 0.25 ** np.arange(1, 20):
        if level == "lean":
            B = next(B for B in bases if norm(K - K @ B @ B.T, 2) <= np.sqrt(a) / 2)
        else:
            B = bases[paper.level_rule(a)]
        L, data = K @ B, f - K @ u if method == "iterated" else f
        v = B @ np.linalg.solve(L.T @ L + a * np.eye(L.shape[1]), L.T @ data)
        u = {"average": u / 4 + 3 * v / 4, "plain": v, "iterated": u + v}[method]
        if norm(f - K @ u) <= 1.1 * delta:
            return norm(u - y) / norm(y), L.shape[1]
    raise AssertionError("no stop")


def test_the_chapters_runs_agree_with_the_normal_equations(chapter):
    found = chapter["contest"]("constant")
    rivals = [("average", "(121)"), ("average", "lean"), ("plain", "lean"), ("iterated", "lean")]
    for name, rival in zip(chapter["METHODS"], rivals, strict=True):
        errors, unknowns = found[name]
        assert (errors[0], unknowns[0]) == pytest.approx(on_cells(*rival, 0.01), rel=1e-4)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("q", [0.1, 0.25, 0.9])
@pytest.mark.parametrize("tau", [1.1, None], ids=["residual rule", "rule (73)"])
def test_the_verdict_holds_under_each_noise_ratio_and_stop(chapter, noise, q, tau):
    loud, quiet = (chapter["contest"](noise, q=q, tau=tau, largest=x) for x in (1e-2, 1e-4))
    gain = {name: gmean(loud[name][0]) / gmean(quiet[name][0]) for name in loud}
    assert gain["average"] > 5 and gain["plain"] > 5  # √δ would give 10
    assert gain["iterated"] < 2

    lean, printed = (np.append(loud[x][1], quiet[x][1]) for x in ("average", "paper's levels"))
    assert exponent(printed, lean) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("noise", NOISES)
def test_on_the_papers_problem_lean_levels_lose_little_accuracy(tables, noise):
    many, few, printed, lean, _, _ = tables[noise][:5].T
    assert all(many > 40 * few) and all(lean < 1.1 * printed)


@pytest.mark.parametrize("noise", NOISES)
def test_no_method_is_the_most_accurate_in_every_case(tables, noise):
    base, _, _, _, by_73, smoother, jump, polynomials = tables[noise][:, 2:]
    printed, average, plain, iterated = range(4)
    assert smoother[average] > 1.3 * smoother[printed]
    assert base[average] < base[plain] < base[iterated]
    assert by_73[plain] < by_73[average]
    assert np.nanargmin(jump) == np.nanargmin(polynomials) == iterated


@pytest.mark.parametrize("a", [None, 0.5])
def test_the_lsqr_of_the_blurs_benchmark_is_scipys(a):
    rng = np.random.default_rng(0)
    K, f, diagonal = rng.normal(size=(30, 30)), rng.normal(size=30), rng.uniform(size=30)
    book = SimpleNamespace(SIZE=30, blur=lambda size: (aslinearoperator(K), diagonal))
    x, discrepancy = next(itertools.islice(blur.lsqr(book, f, a), 4, None))
    scale = 1 if a is None else (diagonal + a) ** -0.5
    assert x == pytest.approx(scale * lsqr(K * scale, f, atol=0, btol=0, iter_lim=5)[0])
    assert discrepancy == pytest.approx(norm(f - K @ x))
