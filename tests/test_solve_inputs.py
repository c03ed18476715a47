"""The layouts in which data and kernels arrive, and matrices on unequal cells."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from dsmlib import solve
from tests.dense_solve import dense_iterate, matern, root
from tests.helpers import normal, quietly

S = np.linspace(0, 1, 60)
T = (np.arange(30) + 0.5) / 30


def blur(s, t):
    return np.exp(-(((s - t) / 0.1) ** 2))


def middles(edges):
    return (edges[1:] + edges[:-1]) / 2


A = blur(S[:, None], T) / 30
F = A @ np.sin(3 * T) + 1e-3 * normal(60)
SIGMA = 1e-3 * (1 + S / 10)
TABLES = {
    "n by 2": np.column_stack([S, F]),
    "2 by n": np.array([S, F]),
    "DataFrame": pd.DataFrame({"s": S, "f": F}, index=range(100, 160)),
    "records": np.rec.fromarrays([S, F], names="s,f"),
    "list of pairs": list(zip(S, F)),
    "columns": (S[:, None], F[:, None]),
    "rows": (S[None], F[None]),
    "a column and a Series": [pd.DataFrame(S), pd.Series(F)],
}


@pytest.mark.parametrize("kernel", [blur, A], ids=["function", "matrix"])
@pytest.mark.parametrize("layout", TABLES)
def test_every_layout_of_the_data_gives_the_same_answer(layout, kernel):
    u = solve(kernel, TABLES[layout], (0, 1))
    assert_array_equal(u.points, S)
    assert_allclose(u(T), solve(kernel, (S, F), (0, 1))(T), rtol=1e-9)


def test_iterators_and_a_complex_table():
    expected = solve(blur, (S, F), (0, 1))(T)
    for data in (zip(S, F), zip(*TABLES["list of pairs"])):
        assert_allclose(solve(blur, data, (0, 1))(T), expected, rtol=1e-9)
    u = solve(blur, np.column_stack([S, 1j * F]), (0, 1))
    assert_allclose(u(T), solve(blur, (S, 1j * F), (0, 1))(T), rtol=1e-9)
    assert u.points.dtype == float


@pytest.mark.parametrize("values", [F[:, None], F[None], pd.DataFrame(F), pd.Series(F), list(F)])
def test_the_values_alone_in_any_layout(values):
    assert_allclose(solve(A, values, (0, 1))(T), solve(A, F, (0, 1))(T), rtol=1e-9)


@pytest.mark.parametrize(
    "options",
    [{"sigma": SIGMA}, {"sigma": 1e-3}, {"delta": 1.1e-3}, {"data_domain": (-1, 2)}],
    ids=["sigmas", "sigma", "delta", "data_domain"],
)
def test_everything_is_a_matrix_as_loadmat_returns_it(options):
    column = lambda x: np.reshape(x, (-1, 1))
    columns = {name: column(value) for name, value in options.items()}
    u = solve(blur, (column(S), column(F)), [[0, 1]], extra=[column(S**8)], **columns)
    assert_allclose(u(T), solve(blur, (S, F), (0, 1), extra=[S**8], **options)(T), rtol=1e-9)


@pytest.mark.parametrize(
    "container",
    [
        sparse.csr_array,
        sparse.coo_matrix,
        aslinearoperator,
        lambda A: LinearOperator(A.shape, lambda x: np.einsum("ij,j", A, x), dtype=float),
        pd.DataFrame,
        np.ndarray.tolist,
    ],
)
def test_every_kind_of_matrix_gives_the_same_answer(container):
    assert_allclose(solve(container(A), F, (0, 1))(T), solve(A, F, (0, 1))(T), rtol=1e-9)


@pytest.mark.parametrize("options", [{}, {"nonnegative": True}, {"smoothness": 0}])
def test_equal_edges_mean_the_pair(options):
    u, v = (solve(A, F, domain, **options) for domain in (np.linspace(2, 5, 31), (2, 5)))
    assert_allclose([u(2 + 3 * T), *u.band(2 + 3 * T)], [v(2 + 3 * T), *v.band(2 + 3 * T)])


GRIDS = {
    "random": np.r_[0, np.sort(np.random.default_rng(1).random(49)), 1],
    "squares": np.linspace(0, 1, 51) ** 2,
    "two widths": np.r_[np.linspace(0, 0.3, 36), np.linspace(0.3, 1, 16)[1:]],
}


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("grid", GRIDS)
def test_a_smooth_function_on_unequal_cells(grid, nonnegative):
    edges = GRIDS[grid]
    t, widths = middles(edges), np.diff(edges)
    K, y = blur(S[:, None], t) * widths, 1.5 + np.sin(7 * t)
    u = solve(K, (S, K @ y + 3e-4 * normal(60)), edges, sigma=3e-4, nonnegative=nonnegative)
    assert_allclose(u(t), y, atol=0.05)
    low, high = u.band(t)
    assert np.mean((low <= y) & (y <= high)) >= 0.85 and np.median(high - low) < 0.1
    low, high = u.integral_band(level=0.999)
    assert low < widths @ y < high < low + 0.02


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("decades", [4, 6])
def test_a_peak_among_cells_over_many_decades(decades, nonnegative):
    edges = np.logspace(0, decades, 61)
    t, widths, s = middles(edges), np.diff(edges), np.geomspace(0.3, 3 * edges[-1], 120)
    K = np.exp(-s[:, None] / t) * widths
    y = np.exp(-(((np.log10(t) / decades - 0.3) / 0.1) ** 2))
    sigma = 1e-4 * widths @ y
    u = quietly(K, (s, K @ y + sigma * normal(120)), edges, sigma=sigma, nonnegative=nonnegative)
    assert np.linalg.norm(u(t) - y) < 0.25 * np.linalg.norm(y)
    assert u.integral() == pytest.approx(widths @ y, rel=0.01)


def test_values_integrals_and_the_norm_follow_the_edges():
    edges = GRIDS["random"]
    t, widths = middles(edges), np.diff(edges)
    K = blur(S[:, None], t) * widths
    u = pickle.loads(pickle.dumps(solve(K, (S, K @ t + 1e-3 * normal(60)), edges)))
    assert u.domain == (0, 1)
    assert_allclose(u.fitted, K @ u(t))
    assert_array_equal([u(edges[:-1]), u(edges[1:] - 1e-9)], [u(t), u(t)])
    assert np.linalg.norm(u.u) ** 2 == pytest.approx(widths @ u(t) ** 2)
    cut = edges.clip(0.123, 0.789)
    assert u.integral(0.123, 0.789, np.exp) == pytest.approx(np.diff(np.exp(cut)) @ u(t))
    assert_allclose(u.integral_band(edges[7], edges[8]), widths[7] * np.array(u.band(t[7])))


def test_the_plot_shows_every_cell_on_a_logarithmic_axis():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    edges = np.geomspace(1e-3, 1e3, 31)
    u = quietly(A, F, edges)
    figure = u.plot()
    assert figure.axes[0].get_xscale() == "log"
    assert set(figure.axes[0].lines[0].get_ydata()) == set(u(middles(edges)))
    pyplot.close(figure)


@pytest.mark.parametrize("order", [1, 2])
def test_the_space_on_unequal_cells_is_materns_in_t(order):
    edges = np.r_[np.linspace(0, 0.3, 61), np.linspace(0.3, 1, 51)[1:]]
    t = middles(edges)
    K = blur(S[:, None], t) * np.diff(edges)
    values = K @ (1.5 + np.sin(7 * t)) + 1e-3 * normal(60)
    u, misses = solve(K, values, edges, smoothness=order), []
    for length in 4 * 0.3 ** np.arange(5):  # an early iterate still shows the prior
        L = root(matern(t, order, length))
        w = dense_iterate(K @ L, values, 0.5, np.linalg.norm(K @ L, 2) ** 2, 4)[0]
        misses.append(np.abs(L @ w - u(t, 4)).max())
    assert min(misses) < 0.01


EDGES = np.linspace(0, 1, 31)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"domain": T}, r"30 columns need 31 edges \(not midpoints\)"),
        ({"domain": EDGES[::-1]}, "edges in domain must increase"),
        ({"domain": np.r_[0, EDGES[:-1]]}, "edge 1 is not above edge 0"),
        ({"domain": np.r_[EDGES[:-1], np.inf]}, "domain must be finite"),
        ({"domain": 1j * EDGES}, "domain must be real"),
        ({"domain": np.column_stack([EDGES[:-1], EDGES[1:]])}, "domain must be a pair"),
        ({"domain": EDGES, "kernel": blur}, "only a matrix has cells"),
        ({"data": np.column_stack([S, F, SIGMA])}, r"table of these two.*\(60, 3\)"),
        ({"data": (S, F, SIGMA)}, "data must be a function or a pair"),
        ({"data": (S, np.column_stack([F, F]))}, "one-dimensional"),
        ({"data": pd.Series(F, S), "kernel": blur}, "data must be a function or a pair"),
        ({"data": np.ma.masked_less(TABLES["n by 2"], 0.01)}, "masked"),
        ({"data": np.broadcast_to(0.0, (10**10, 2))}, "limits are 8 and 2,000,000"),
        ({"data": np.exp, "kernel": aslinearoperator(A)}, "when the kernel is a matrix"),
        ({"kernel": aslinearoperator(A.T)}, "transposed"),
        ({"kernel": LinearOperator((60, 10**9), np.sum, dtype=float)}, "limits are 2 to 1536"),
    ],
)
def test_bad_layouts_and_edges_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        solve(**{"kernel": A, "data": (S, F), "domain": (0, 1)} | change)


@pytest.mark.parametrize("data", [{"s": S, "f": F}, pd.DataFrame([S, F])], ids=["dict", "wide"])
def test_named_columns_and_a_wide_frame(data):
    assert_array_equal(solve(blur, data, (0, 1))(T), solve(blur, (S, F), (0, 1))(T))


def test_values_alone_are_spread_over_data_domain():
    u = solve(A, F, (0, 1), data_domain=(0, 4), delta=2.2e-3)
    assert_allclose(u.points, 4 * (np.arange(60) + 0.5) / 60)
    assert_allclose(u(T), solve(A, F, (0, 1), data_domain=(0, 1), delta=1.1e-3)(T))


def test_functions_may_return_the_same_array_each_time():
    out = np.empty(60)
    operator = LinearOperator(A.shape, lambda x: np.dot(A, x, out=out), dtype=float)
    extra = [lambda s, k=k: np.power(s, k, out=out) for k in (7, 9)]
    expected = solve(A, (S, F), (0, 1), extra=[S**7, S**9])
    assert_allclose(solve(operator, (S, F), (0, 1), extra=extra)(T), expected(T))


MASKED = np.ma.masked_equal(np.r_[-999, np.ones(59)], -999)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"extra": MASKED[:, None]}, "extra has masked"),
        ({"extra": [MASKED]}, "extra has masked"),
        ({"sigma": np.ma.masked_all(1)}, "sigma has masked"),
        ({"kernel": list(MASKED[:, None] * A)}, "kernel has masked"),
        ({"kernel": lambda s, t: np.ma.log(t - 0.5 + 0 * s)}, "kernel returned NaN"),
        ({"sigma": 1e200}, "sigma is too large"),
        ({"delta": 1e308}, "delta is too large"),
        ({"kernel": A[:5], "data": F[:5]}, "3 are enough if you give sigma"),
    ],
)
def test_hidden_values_and_extreme_noise_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        solve(**{"kernel": A, "data": (S, F), "domain": (0, 1)} | change)


@pytest.mark.parametrize("sigma", [np.full(60, 1e-3), 1e-6 * np.eye(60)], ids=["each", "matrix"])
def test_equal_sigmas_mean_one_sigma_for_rounded_data_too(sigma):
    one, each = (quietly(A, F.round(2), (0, 1), sigma=x) for x in (1e-3, sigma))
    assert one.doubts == each.doubts
    assert_allclose(each(T), one(T), rtol=1e-6)


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("phase", [1 + 0j, 1j, 0.6 + 0.8j])
def test_a_complex_weight_turns_the_band_of_a_real_solution(phase, nonnegative):
    u = solve(A, F, (0, 1), nonnegative=nonnegative)
    turned = u.integral_band(weight=lambda t: phase + 0 * t)
    assert_allclose(turned, phase * np.array(u.integral_band()))


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("channels", [4, 5, 6])
def test_a_few_channels_are_enough_with_sigma(channels, nonnegative):
    filters = np.exp(-(((T - np.linspace(0.1, 0.9, channels)[:, None]) / 0.15) ** 2))
    y = np.exp(-(((T - 0.55) / 0.2) ** 2))
    sigma = 0.03 * filters @ y
    values = filters @ y + sigma * normal(channels)
    u = solve(filters, values, (0, 1), sigma=sigma, nonnegative=nonnegative)
    assert np.linalg.norm(u(T) - y) < 0.2 * np.linalg.norm(y)


def test_a_tail_that_underflows_is_no_fault():
    values = np.exp(-np.linspace(0, 744, 60))
    assert_allclose(quietly(np.eye(60), values, (0, 60), sigma=1e-6)(0.5), 1, atol=1e-3)
