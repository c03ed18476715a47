"""Answers of solve are right or flagged, and its bands hold the truth. One test for each kind."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls
from scipy.special import xlogy
from scipy.stats import norm as gaussian

from benchmarks import bands, cases
from dsmlib import problems, solve
from tests.helpers import doubtful, normal, quietly, relative_error, samples

FINE, PAPER = np.linspace(0, 1, 20001), problems.paper
laplace, volterra = PAPER.kernel, lambda s, t: 1.0 * (t < s)
abel = lambda y, r: np.where(r > y, 2 * r / np.sqrt(abs(r * r - y * y)), 0)
blur = lambda s, t: np.exp(-60 * (s - t) ** 2)
transform = lambda s: (1 - np.exp(-s - 1)) / (s + 1)  # of exp(-t) on [0, 1]


def forward(kernel, s, y):
    return np.trapezoid(kernel(s[:, None], FINE) * y, FINE)


@pytest.mark.parametrize("slope", [np.ones_like, lambda t: 1 + t / 5, lambda t: np.cos(t / 2)])
def test_a_derivative_keeps_its_end_point(slope):
    s, x = np.linspace(0, 10, 200), 10 * FINE
    f = np.interp(s, x, np.cumsum(slope(x)) / 2000)
    u = solve(volterra, (s, f + 0.02 * normal(200)), (0, 10))
    assert u(10) == pytest.approx(slope(np.array(10.0)), abs=0.06)


@pytest.mark.parametrize(
    ("y", "sigma", "limit"),
    [((np.arange(12) + 0.5) / 4, 0, 0.005), (np.linspace(0, 2.95, 68), 0.01, 0.03)],
)
def test_abel_inversion(y, sigma, limit):
    u = solve(abel, (y, np.pi**0.5 * np.exp(-y * y) + sigma * normal(len(y))), (0, 3))
    assert relative_error(u, lambda r: np.exp(-r * r)) < limit


@pytest.mark.parametrize("alpha", [0.25, 0.5, 0.75, 0.9])
@pytest.mark.parametrize("sigma", [1e-2, 1e-5])
@pytest.mark.parametrize("s", [np.linspace(0, 1, 65), np.random.default_rng(0).uniform(0, 1, 99)])
def test_a_weak_pole_is_solved_to_the_noise(alpha, sigma, s):
    f = s ** (1 - alpha) / (1 - alpha) * (1 + s / (2 - alpha))
    kernel = lambda s, t: np.where(s > t, abs(s - t) ** -alpha, 0)
    u = solve(kernel, (s, f + sigma * normal(len(s))), (0, 1), sigma=sigma)
    assert_allclose(u(FINE[::100]), 1 + FINE[::100], atol=12 * sigma)


@pytest.mark.parametrize(
    ("kernel", "f"),
    [
        (lambda s, t: math.log(abs(s - t)), lambda s: xlogy(s, s) + xlogy(1 - s, 1 - s) - 1),
        (lambda s, t: abs(s - t) ** -0.75, lambda s: 4 * (s**0.25 + (1 - s) ** 0.25)),
    ],
)
def test_poles_on_both_sides_with_unknown_noise(kernel, f):
    s = np.linspace(0, 1, 41)
    assert relative_error(solve(kernel, (s, f(s) + 1e-6 * normal(41)), (0, 1)), np.ones_like) < 1e-5


def test_a_pole_without_an_integral_is_flagged():
    s = np.linspace(0, 1, 41)
    doubtful("integrating the kernel", lambda s, t: 1 / abs(s - t), (s, s), (0, 1), sigma=1e-3)


def test_a_large_solution_that_the_data_do_determine_is_kept():
    s, kernel = np.linspace(0, 1, 200), lambda s, t: np.exp(-200 * (s - t) ** 2 - 8 * t)
    y = np.exp(-140 * (FINE - 0.2) ** 2) + 10 * np.exp(-140 * (FINE - 0.85) ** 2)
    u = solve(kernel, (s, forward(kernel, s, y) + 1e-7 * normal(200)), (0, 1), sigma=1e-7)
    assert u(0.85) == pytest.approx(10, rel=0.01)


@pytest.mark.parametrize("count", [100, 1000, 20_000])
@pytest.mark.parametrize(
    "rounding",
    [
        lambda f: f.round(2),
        lambda f: f.round(4),
        lambda f: np.round(256 * f) / 256,
        lambda f: [float(f"{x:.3g}") for x in f],
        lambda f: (f + 1e-3 * normal(len(f))).round(2),
        np.float32,
    ],
)
@pytest.mark.parametrize("last", [3, 40])
def test_rounded_data_are_not_doubtful(rounding, count, last):
    s = np.linspace(0, last, count)
    u = solve(laplace, (s, rounding(transform(s))), (0, 1))
    assert u.integral() == pytest.approx(1 - 1 / math.e, abs=0.006)


@pytest.mark.parametrize("frequencies", [[1.3], [0.4, 2.2], [0.7, 1.6, 2.5]])
def test_an_oscillation_is_not_taken_for_noise(frequencies):
    s = np.arange(100.0)
    f = np.cos(np.outer(s, frequencies)).sum(axis=1) * np.exp(-((0.01 * s) ** 2) / 2)
    u = solve(lambda s, t: np.cos(s * t), (s, f + 1e-3 * normal(100)), (0, 3))
    assert u.sigma < 0.01
    assert_allclose([u.integral(x - 0.2, x + 0.2) for x in frequencies], 1, atol=0.03)


def test_a_correct_sigma_is_not_blamed_for_a_fast_solution():
    s = np.linspace(0, 1, 200)
    f = s + (1 - np.cos(300 * s)) / 300
    u = quietly(volterra, (s, f + 1e-4 * normal(200)), (0, 1), sigma=1e-4)
    assert "too low" not in u.message and relative_error(u, lambda t: 1 + np.sin(300 * t)) < 0.1


@pytest.mark.parametrize(("centre", "reach"), [(0.5, 0.02), (0.3137, 0.004), (0.77, 0.001)])
@pytest.mark.parametrize("sigma", [1e-4, None])
def test_a_strip_between_the_nodes_is_found(centre, reach, sigma):
    s, kernel = (
        np.linspace(0.1, 5, 100),
        lambda s, t: laplace(s, t) * (1 + 9 * (abs(t - centre) < reach)),
    )
    piece = lambda a, b: (np.exp(-(s + 1) * a) - np.exp(-(s + 1) * b)) / (s + 1)
    values = piece(0, 1) + 9 * piece(centre - reach, centre + reach) + 1e-4 * normal(100)
    u = solve(kernel, (s, values), (0, 1), sigma=sigma)
    strip = lambda x: u.integral(centre - reach, centre + reach, lambda t: laplace(x, t))
    again = [u.integral(weight=lambda t, x=x: laplace(x, t)) + 9 * strip(x) for x in s[::9]]
    assert_allclose(u.fitted[::9], again, atol=1e-4)


@pytest.mark.parametrize(
    "distance", [np.linalg.norm, lambda d: np.max(abs(d)), lambda d: np.sum(abs(d))]
)
def test_a_scalar_formula_that_happens_to_take_arrays(distance):
    s, kernel = np.linspace(0, 1, 100), lambda s, t: np.exp(-3 * s * t) / (1 + distance(s - t))
    values = forward(lambda s, t: np.exp(-3 * s * t) / (1 + abs(s - t)), s, 1) + 0.01 * normal(100)
    doubtful("np.vectorize", kernel, (s, values), (0, 1))
    assert solve(np.vectorize(kernel), (s, values), (0, 1)).integral() == pytest.approx(1, abs=0.02)


def test_a_kernel_may_use_masks():
    def kernel(s, t):
        out = np.zeros(np.broadcast(s, t).shape)
        out[s > t] = s[s > t] - t[s > t]
        return out

    s = np.linspace(0, 1, 50)
    u = solve(kernel, (s, s * s / 2 + 1e-5 * normal(50)), (0, 1))
    assert relative_error(u, np.ones_like) < 0.01


@pytest.mark.parametrize(
    "y", [np.ones_like, lambda t: 1 + np.sin(9 * t), lambda t: np.exp(-80 * (t - 0.25) ** 2)]
)
@pytest.mark.parametrize("options", [{}, {"smoothness": 0}, {"nonnegative": True}])
def test_the_band_admits_what_no_sample_sees(y, options):
    s, kernel = np.linspace(0, 0.5, 100), lambda s, t: np.exp(-500 * (s - t) ** 2)
    u = quietly(kernel, (s, forward(kernel, s, y(FINE)) + 1e-4 * normal(100)), (0, 1), **options)
    low, high = u.band([0.25, 0.8], level=0.99)
    assert low[1] - 1e-6 <= y(np.array(0.8)) <= high[1] and high[1] - low[1] > 5 * (
        high[0] - low[0]
    )


@pytest.mark.parametrize("end", [4, 6, 8, 10, 12])
def test_a_tail_outside_the_domain_is_harmless_or_flagged(end):
    s = np.linspace(0.1, 5, 50)
    u = quietly(laplace, (s, 1 / (s + 1) ** 2), (0, end))
    assert u.converged == (end >= 10)
    assert not u.converged or u(2) == pytest.approx(2 / math.e**2, rel=0.02)


@pytest.mark.parametrize(("index", "factor"), [(0, 1.03), (0, 0.97), (1, 1.05), (3, 1.2)])
@pytest.mark.parametrize("sigma", [None, 3.5e-4])
def test_a_sample_that_decides_the_answer_is_named(index, factor, sigma):
    s, kernel = np.linspace(0, 40, 200), lambda s, t: np.exp(-s * (t + 0.1))
    values = forward(kernel, s, np.exp(-25 * (FINE - 0.4) ** 2)) + 3.5e-4 * normal(200)
    assert solve(kernel, (s, values), (0, 1), sigma=sigma)(0.4) == pytest.approx(1, abs=0.3)
    values[index] *= factor
    doubtful(f"sample {199 - index},", kernel, (s[::-1], values[::-1]), (0, 1), sigma=sigma)


def test_data_that_are_all_noise_are_flagged():
    doubtful("band", laplace, (np.linspace(0, 3, 100), normal(100)), (0, 1))


@pytest.mark.parametrize("seed", range(3))
def test_the_band_covers_delta_on_a_log_grid(seed):
    s, e = np.geomspace(0.01, 1e3, 100), 1e-3 * normal(100, seed)
    data, t = (s, transform(s) + e), FINE[::200]
    low, high = solve(laplace, data, (0, 1), delta=np.trapezoid(e * e, s) ** 0.5).band(t)
    assert np.all((low < np.exp(-t)) & (np.exp(-t) < high))
    assert solve(laplace, data, (0, 1), sigma=1e-3)(0) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("kernel", [laplace, volterra])
@pytest.mark.parametrize("share", [0.7, 0.3])
def test_an_understated_delta_is_flagged(kernel, share):
    s = np.linspace(0, 1, 200)
    values = forward(kernel, s, np.sin(np.pi * FINE)) + 1e-2 * normal(200)
    u = doubtful("delta is too low", kernel, (s, values), (0, 1), delta=share * 1e-2)
    assert relative_error(u, lambda t: np.sin(np.pi * t)) < 0.5


def test_the_papers_rule_flags_a_false_first_stop():
    s = np.linspace(0, 3, 100)
    data = s, transform(s) + 0.01 * normal(100)
    assert doubtful("stopped at n = 1", laplace, data, (0, 1), rule="paper", q=0.9).n == 1


@pytest.mark.parametrize(
    ("given", "fault"), [({"C": 0.5}, "C is"), ({"C": 2}, "C is"), ({"eps": 1}, "eps is")]
)
def test_the_papers_rule_flags_constants_outside_its_theorem(given, fault):
    data = lambda s: PAPER.data(s) + 1e-4 * 2**0.5 * np.cos(5 * np.pi * s)
    doubtful(fault, laplace, data, (0, 1), delta=1e-4, rule="paper", **given)


def test_the_papers_rule_flags_a_condition_at_an_earlier_step():
    kernel = lambda s, t: np.exp(-(((s - t) / 0.0015) ** 2))
    doubtful(
        "theorem does not apply", kernel, lambda s: 0.003 + 0 * s, (0, 1), delta=1e-3, rule="paper"
    )


def test_met_is_not_recorded_on_an_estimate_that_a_jump_spoils():
    u = quietly(volterra, lambda s: s * s / 2, (0, 1), delta=1e-3, rule="paper")
    statuses = {c.status for step in u.history if step.level >= 3 for c in step.conditions}
    assert "unverified" in statuses and "met" not in statuses and not u.converged


def test_exact_data_under_the_constraint():
    s, kernel = np.arange(61.0), lambda s, t: gaussian.pdf(s - t, 10, 1)
    u = solve(kernel, (s, gaussian.pdf(s, 30, 2)), (0, 40), nonnegative=True)
    assert u(20) == pytest.approx(gaussian.pdf(0, 0, 3**0.5), rel=0.01)
    p = problems.phillips
    assert solve(p.kernel, p.data, p.domain, nonnegative=True)(0) == pytest.approx(2, rel=0.002)


def test_more_rows_than_are_stored_with_a_jump():
    s = np.linspace(0, 1, 140_000)
    u = solve(volterra, (s, s + 1e-2 * normal(len(s))), (0, 1))
    assert relative_error(u, np.ones_like) < 2e-3 and np.abs(u.fitted - s).max() < 1e-3


@pytest.mark.parametrize("fault", ["raises", "misreports"])
def test_nnls_is_not_trusted(fault, monkeypatch):
    def faulty(A, b, maxiter):
        if fault == "raises":
            raise RuntimeError("Maximum number of iterations reached.")
        return nnls(A, b, maxiter=maxiter)[0], 1e6

    s, t = np.linspace(0, 1, 40), (np.arange(30) + 0.5) / 30
    A = np.exp(-50 * (s[:, None] - t) ** 2)
    values = A @ np.maximum(np.sin(7 * t), 0) + 0.01 * normal(40)
    expected = solve(A, values, (0, 1), nonnegative=True)(t)
    monkeypatch.setattr("scipy.optimize.nnls", faulty)
    assert_allclose(solve(A, values, (0, 1), nonnegative=True)(t), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("kernels", "shapes", "options", "widest"),
    [
        (cases.unit("sinc", "rational", "min"), cases.SHAPES, {}, 2.5),
        (
            [bands.RELAXATION],
            {"peaks": cases.SHAPES["peaks"], "tent": cases.SHAPES["tent"]},
            {"nonnegative": True},
            4,
        ),
    ],
)
def test_bands_hold_the_truth_and_are_not_idle(kernels, shapes, options, widest):
    rng = np.random.default_rng(5)
    held, width, integrals, spread = np.transpose(
        [
            bands.measure(quietly(case.kernel, data, case.domain, **options), case.solution)
            for case in cases.mixed(kernels, shapes)
            for data, _ in cases.draws(case, 1, rng)
        ]
    )
    assert held.mean() >= 0.9 and integrals.mean() >= 0.85
    assert np.exp(np.log([width, spread]).mean(axis=1)).max() <= widest


def test_levels_weights_and_the_summary_agree_with_the_band():
    u, t = solve(laplace, samples(PAPER, 100, 1e-3)[0], (0, 1)), FINE[::10]
    error = u.band(t, level=0.6827)[1] - u(t)
    assert_allclose(u.band(t)[0], u(t) - 1.96 * error, rtol=1e-3, atol=1e-4)
    assert f"typically {np.sqrt(np.mean(error**2)):.2g} " in repr(u)
    assert u.integral(0.2, weight=np.square) == pytest.approx(
        np.trapezoid((u(t) * t * t)[400:], t[400:])
    )
    assert_allclose(np.divide(u.integral_band(0.3, 0.3001), 1e-4), u.band(0.30005), rtol=1e-5)
    low, high = u.integral_band(weight=np.square)
    assert low < 1 / 4 < high < low + 0.01


@pytest.mark.parametrize("count", [8, 10, 16])
@pytest.mark.parametrize("sigma", [2e-4, 1e-6])
def test_a_correct_sigma_is_kept_for_few_samples(count, sigma):
    s, y = np.arange(1, count + 1) / count, cases.SHAPES["peaks"]
    f = np.interp(s, FINE, np.cumsum(y(FINE)) / 20000)
    u = solve(volterra, (s, f + sigma * normal(count)), (0, 1), sigma=sigma)
    assert relative_error(u, y) < 0.3


@pytest.mark.parametrize("count", [100, 1000])
def test_a_misfit_that_no_level_can_mend_does_not_climb_to_the_last(count):
    s = np.linspace(0, 1, count)
    data = s, s + 0.1 + 1e-3 * normal(count)  # the derivative of data that do not start at 0
    assert len(doubtful(None, volterra, data, (0, 1)).u) <= 768
    assert relative_error(solve(volterra, data, (0, 1), extra=[1]), np.ones_like) < 0.003


def test_the_one_thing_that_a_kernel_of_rank_one_knows():
    u = quietly(lambda s, t: 1 + 0 * s * t, (FINE[::200], 1 + 1e-3 * normal(101)), (0, 1))
    low, high = u.integral_band()
    assert low < 1 < high < low + 4e-3 and u.integral() == pytest.approx(1, abs=1e-3)


def test_a_huge_baseline_does_not_set_the_scale_of_the_noise():
    s = np.linspace(0, 1, 200)
    u = solve(volterra, (s, 1e10 + np.sin(5 * s) + 0.01 * normal(200)), (0, 1), extra=[1])
    assert u.sigma == pytest.approx(0.01, rel=0.1)
    assert relative_error(u, lambda t: 5 * np.cos(5 * t)) < 0.03


@pytest.mark.parametrize("rate", [0.5, 1])
@pytest.mark.parametrize("end", [3, 4])
def test_the_step_returned_for_an_unstable_fit_is_still_near_the_truth(rate, end):
    s = np.geomspace(0.1, 20, 100)  # the data include the tail beyond the domain
    u = doubtful("outside the domain", laplace, (s, 1 / (s + rate)), (0, end))
    assert relative_error(u, lambda t: np.exp(-rate * t)) < 0.3


def test_noise_that_grows_with_s_is_flagged_until_it_is_stated():
    s, y = np.linspace(0, 1, 200), lambda t: np.sin(np.pi * t)
    sigma = 0.002 * (0.05 + s)
    data = s, forward(blur, s, y(FINE)) + sigma * normal(200)
    doubtful("noise varies with s", blur, data, (0, 1))
    assert relative_error(solve(blur, data, (0, 1), sigma=sigma), y) < 0.02


def test_noise_alone_is_flagged():
    doubtful("mostly noise", blur, (np.linspace(0, 1, 100), normal(100)), (0, 1))


def test_a_wide_box_is_not_taken_for_spikes():
    box = 1.0 * (abs(np.arange(60) - 30) < 15)
    assert "spikes" not in solve(np.eye(60), box, (0, 1), sigma=0.1).message


def test_many_samples_may_show_a_slight_correlation():
    s, white = np.linspace(0, 3, 20000), normal(20001)
    data = s, transform(s) + 1e-3 * (white[1:] + 0.1 * white[:-1])
    assert relative_error(solve(laplace, data, (0, 1)), lambda t: np.exp(-t)) < 0.02


def test_exact_stairs_are_not_taken_for_a_rounded_curve():
    stairs = np.repeat([0.0, 2.0, 1.0], 20)
    u = solve(np.eye(60), stairs, (0, 1), sigma=0.1)
    assert_allclose(u((np.arange(60) + 0.5) / 60), stairs, atol=0.3)


@pytest.mark.parametrize("count", [100, 150])
def test_a_chirp_too_fast_for_the_first_level_is_not_taken_for_noise(count):
    s, y = np.linspace(0, 1, count), lambda t: np.sin(count * (t + t * t / 2))
    narrow = lambda s, t: np.exp(-(((s - t) * count / 0.6) ** 2))
    f = forward(narrow, s, y(FINE))
    u = quietly(narrow, (s, f + 0.01 * f.std() * normal(count, 1)), (0, 1))
    assert relative_error(u, y) < 0.05
