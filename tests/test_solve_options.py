"""What a user can tell solve: extra terms, a real solution, counts, a covariance, a matrix."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.sparse import csr_array
from scipy.stats import exponnorm
from scipy.stats import norm as gaussian

from dsmlib import problems, solve
from tests.dense_solve import dense_iterate, reduced
from tests.helpers import doubtful, normal, relative_error, samples

SHAW, S, F = problems.shaw, np.linspace(0, 1, 10), np.ones(10)
blur = lambda s, t: np.exp(-60 * (s - t) ** 2)
bump = lambda t: np.exp(-30 * (t - 0.45) ** 2)
midpoints = lambda count: (np.arange(count) + 0.5) / count


@pytest.mark.filterwarnings("ignore::dsmlib.ConvergenceWarning")
@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    seed=st.integers(0, 999),
    shape=st.sampled_from([(60, 25), (20, 45), (30, 30)]),
    noise=st.sampled_from(["unknown", "each", "covariance", "counts"]),
    terms=st.integers(0, 2),
    field=st.sampled_from(["real", "complex", "made real", "nonnegative", "complex nonnegative"]),
)
def test_combinations_match_a_dense_run(seed, shape, noise, terms, field):
    rng, (rows, columns) = np.random.default_rng(seed), shape
    s, t = np.sort(rng.uniform(0, 1, rows)), midpoints(columns)
    imaginary = field not in ("real", "nonnegative") and noise != "counts"
    A = 300 * blur(s[:, None], t) * (np.exp(2j * s[:, None] * t) if imaginary else 1)
    X = np.array([1 + 0 * s, np.cos(9 * s) ** 2])[:terms].reshape(terms, rows).T
    f, deviations = A @ bump(t) + X @ [40, 25][:terms], rng.uniform(1, 4, rows)
    C = {
        "each": np.diag(deviations**2),
        "covariance": toeplitz(0.7 ** np.arange(rows)) * np.outer(deviations, deviations),
    }.get(noise, np.eye(rows))
    values = f + np.linalg.cholesky(C) @ (rng.normal(size=(rows, 2)) @ [1, 1j * imaginary])
    values = rng.poisson(f) if noise == "counts" else values if imaginary else values.real
    options = {
        "each": {"sigma": deviations},
        "covariance": {"sigma": C},
        "counts": {"counts": True},
    }
    real, nonnegative = field == "made real", "nonnegative" in field
    u = solve(
        A,
        (s, values),
        (0, 1),
        extra=list(X.T),
        real=real,
        nonnegative=nonnegative,
        smoothness=0,
        **options.get(noise, {}),
    )

    C = np.diag(u.sigma**2) if noise == "counts" else C
    K, g, coefficients = reduced(A, values, C, X, real or nonnegative)
    expected = dense_iterate(K, g, 0.5, norm(K, 2) ** 2, u.n, nonnegative)[0]
    if noise == "counts":  # the amplitude is free of the penalty
        expected *= np.clip(g @ K @ expected / norm(K @ expected) ** 2, 1, 1.25)
    assert_allclose(u(t), expected, atol=1e-6)
    assert_allclose(u.extra, coefficients(expected), atol=1e-4)
    assert_allclose(u.fitted, A @ expected + X @ u.extra, atol=1e-3)


@pytest.mark.parametrize("options", [{}, {"nonnegative": True}, {"real": True}])
def test_a_function_and_its_matrix_agree_in_the_chosen_space(options):
    s, t, C = np.linspace(0, 1, 80), midpoints(300), 1e-6 * toeplitz(0.5 ** np.arange(80))
    A = blur(s[:, None], t) / 300
    data = s, A @ bump(t) + 0.3 - 0.2 * s + np.linalg.cholesky(C) @ normal(80)
    u, v = (solve(k, data, (0, 1), sigma=C, extra=[1, lambda s: s], **options) for k in (blur, A))
    assert norm(u(t) - v(t)) < 0.5 * norm(u.band(t)[1] - u(t))
    for low, high in (u.extra_band(0.99), v.extra_band(0.99)):
        assert np.all((low < [0.3, -0.2]) & (high > [0.3, -0.2]) & (high - low < 0.3))


def test_a_series_resistance():
    w, kernel = np.logspace(-2, 6, 81), lambda w, x: 1 / (1 + 1j * w * np.exp(x))
    data = w, 10 + 50 / (1 + (0.01j * w) ** 0.8)
    u = solve(kernel, data, (-16, 7), sigma=0.07, extra=[1], real=True)
    assert_allclose([u.integral(), *u.extra], [50, 10], rtol=0.005)
    assert np.isrealobj(u.extra) and "extra  10" in repr(u) and "real=True" not in repr(u)


def test_a_spectral_function():
    w, kernel = (2 * np.arange(200) + 1) * np.pi / 100, lambda w, x: 1 / (1j * w - x)
    data = w, 2j * (w - np.hypot(w, 1))
    value = solve(kernel, data, (-4, 4), sigma=1e-4, real=True)(0)
    assert isinstance(value, float) and value == pytest.approx(2 / np.pi, rel=0.005)
    assert "real=True" in repr(solve(kernel, data, (-4, 4), sigma=1e-4))


@pytest.mark.parametrize("events", [100, 400, 10_000])
@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_histogram_keeps_its_events(events, nonnegative, seed):
    rng, kernel = np.random.default_rng(seed), lambda s, t: 0.5 * gaussian.pdf(s - t, -0.5, 0.8)
    n, edges = np.histogram(rng.normal(0, 2, events) + rng.normal(-0.5, 0.8, events), 40, (-10, 10))
    u = solve(kernel, (edges[1:] - 0.25, n), (-10, 10), counts=True, nonnegative=nonnegative)
    assert n.min() == 0 and u.integral() == pytest.approx(events, rel=0.02)
    low, high = u.integral_band()
    assert 0.6 < (high - low) / (2 * 1.96 * np.sqrt(events)) < 2


def test_counts_that_scatter_too_much_are_flagged():
    s = np.linspace(0, 1, 100)
    n = 10 * np.random.default_rng(0).poisson(30 * bump(s) + 5)
    doubtful("Poisson", blur, (s, n), (0, 1), counts=True)


@pytest.mark.parametrize("container", [np.array, pd.DataFrame, np.ndarray.tolist, csr_array])
def test_a_response_matrix_with_the_values_alone(container):
    i = np.arange(40)
    A, x = np.exp(-(((i[:, None] - i) / 1.6) ** 2) / 2), np.exp(-(((i - 16) / 3) ** 2) / 2)
    u = solve(container(A), A @ x, (0, 40), sigma=1e-3)
    assert u(16.5) == pytest.approx(1, abs=0.002) and u.integral() == pytest.approx(x.sum(), 1e-3)
    assert_allclose(u.fitted, A @ u(i + 0.5), atol=1e-12)


def test_a_fluorescence_decay():
    s, x = np.linspace(0, 30, 3000), np.log(0.1) + np.log(100) * midpoints(120)
    A = exponnorm.pdf(s[:, None], np.exp(x) / 0.1, 2, 0.1) * 0.01 * (x[1] - x[0])
    y = 1e5 * (gaussian.pdf(x, -0.7, 0.15) + 2 * gaussian.pdf(x, 1.2, 0.2))
    n = np.random.default_rng(0).poisson(A @ y + 2)
    u = solve(A, (s, n), np.log([0.1, 10]), counts=True, extra=[1], nonnegative=True)
    assert_allclose([u.integral(upper=0.2), u.integral(0.2), *u.extra], [1e5, 2e5, 2], rtol=0.04)


def test_a_term_that_the_kernel_can_imitate_widens_the_band():
    data, sigma = samples(SHAW, 100, 1e-3)
    widths = [
        np.ptp(solve(SHAW.kernel, data, SHAW.domain, sigma=sigma, extra=extra).integral_band())
        for extra in (None, [lambda s: np.cos(40 * s)], [lambda s: SHAW.kernel(s, 0.3)])
    ]
    assert widths[1] < 1.2 * widths[0] and widths[2] > 5 * widths[0]


def test_every_way_to_write_the_terms():
    (s, values), sigma = samples(SHAW, 50, 1e-3)
    table, data = np.column_stack([1 + 0 * s, np.cos(9 * s)]), (s, values + 2 - np.cos(9 * s))
    fit = lambda extra: solve(SHAW.kernel, data, SHAW.domain, sigma=sigma, extra=extra).extra
    for extra in [table, table.T, pd.DataFrame(table), (lambda s: 1, table[:, 1].tolist())]:
        assert_allclose(fit(extra), fit([1, lambda s: np.cos(9 * s)]), rtol=1e-7)


@pytest.mark.parametrize(
    "options", [{"delta": 1e-5}, {"delta": 1e-5, "rule": "paper", "alpha0": 9}, {}]
)
def test_extra_terms_for_data_given_as_a_function(options):
    data = lambda s: SHAW.data(s) - 3 * np.cos(20 * s)
    u = solve(SHAW.kernel, data, SHAW.domain, extra=lambda s: np.cos(20 * s), **options)
    assert u.extra == pytest.approx([-3], rel=1e-4) and relative_error(u, SHAW.solution) < 0.05


def test_a_covariance_cures_the_warning_of_correlated_noise():
    s, C = np.linspace(*SHAW.domain, 300), 1e-4 * toeplitz(0.9 ** np.arange(300))
    data, kept = (s, SHAW.data(s) + np.linalg.cholesky(C) @ normal(300)), C.copy()
    doubtful("covariance", SHAW.kernel, data, SHAW.domain)
    assert relative_error(solve(SHAW.kernel, data, SHAW.domain, sigma=C), SHAW.solution) < 0.2
    assert np.array_equal(C, kept)


MANY = np.linspace(0, 1, 5000)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"extra": [F, 2 * F]}, r"extra\[1\] is zero or a combination"),
        ({"extra": [0]}, r"extra\[0\] is zero"),
        ({"extra": [F[1:]]}, r"extra\[0\] must be a function of s or hold 10"),
        ({"extra": [np.nan * F]}, r"extra\[0\] must be finite"),
        ({"extra": ["baseline"]}, r"extra\[0\] must hold numbers"),
        ({"extra": [1] * 6}, "extra has 6 terms"),
        ({"extra": [F], "data": np.exp}, "since data is one"),
        ({"extra": [S], "kernel": lambda s, t: s * t}, "imitate all"),
        ({"real": "yes"}, "real must be True or False"),
        ({"counts": 1}, "counts must be True or False"),
        ({"counts": True, "data": (S, -F)}, "not negative"),
        ({"counts": True, "data": (S, 1j * F)}, "must be real"),
        ({"counts": True, "kernel": lambda s, t: 1j * s + t}, "counts=True needs a real kernel"),
        ({"counts": True, "sigma": 1}, "counts=True sets the noise"),
        ({"counts": True, "delta": 1}, "counts=True sets the noise"),
        ({"counts": True, "data": np.exp}, "not a function, when counts"),
        ({"sigma": S}, "counts=True"),
        ({"sigma": np.tri(10)}, "sigma is not symmetric"),
        ({"sigma": np.ones((10, 10))}, "sigma is not positive definite"),
        ({"sigma": -np.eye(10)}, "sigma is not positive definite"),
        ({"sigma": np.eye(9)}, "10 by 10 covariance"),
        ({"sigma": np.broadcast_to(1.0, (5000, 5000)), "data": (MANY, MANY)}, "limit of 4,000"),
        ({"kernel": np.ones((4, 10))}, "transposed"),
        ({"kernel": np.ones((9, 4))}, "kernel has 9 rows, but there are 10"),
        ({"kernel": np.broadcast_to(1.0, (10, 10**9))}, "limits are 2 to 1536 columns"),
        ({"kernel": np.full((10, 4), np.nan)}, "kernel must be finite"),
        ({"kernel": np.eye(10), "data": np.exp}, "when the kernel is a matrix"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(change, message):
    with pytest.raises(ValueError, match=message):
        solve(**{"kernel": blur, "data": (S, F), "domain": (0, 1)} | change)
