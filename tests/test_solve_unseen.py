"""What solve says about the parts of a solution that the data see little of, or nothing."""

import re

import numpy as np
import pytest
from scipy import linalg, special, stats

from dsmlib import problems, solve
from tests.helpers import doubtful, normal, quietly, relative_error

T = (np.arange(4000) + 0.5) / 4000
laplace = problems.paper.kernel
bell = lambda t, centre, width: np.exp(-(((t - centre) / width) ** 2) / 2)


def measured(kernel, s, y, level, seed=0):
    f = kernel(s[:, None], T) @ y(T) / len(T)
    return s, f + level * abs(f).max() * normal(len(s), seed)


def holds(u, t, y):
    low, high = u.band(t)
    return (low <= y) & (y <= high)


@pytest.mark.parametrize("end", [0, 1])
@pytest.mark.parametrize(("power", "reach"), [(6, 10), (6, 5), (8, 20)])
def test_a_peak_at_the_far_end_is_not_denied(power, reach, end):
    kernel, y = lambda s, t: laplace(s, abs(1 - end - t)), lambda t: abs(1 - end - t) ** power
    s = np.linspace(0, reach, 100)
    runs = [solve(kernel, measured(kernel, s, y, 1e-3, seed), (0, 1)) for seed in range(5)]
    assert all(holds(u, end, 1) for u in runs)


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize(("lag", "peak", "rest"), [(30, 900, 60), (20, 5000, 200)])
def test_the_last_days_of_an_epidemic_stay_open(lag, peak, rest, nonnegative):
    delay, days = np.diff(stats.gamma.cdf(np.arange(lag + 2), 4, scale=lag / 12)), 90
    t = np.arange(-lag, days, 1.0)
    A = linalg.convolution_matrix(delay, len(t), "valid")
    y = peak * bell(t, 40, 6.4) + rest * special.expit((t - 40) / 5)
    deaths, domain = np.random.default_rng(0).poisson(A @ y), (t[0] - 0.5, t[-1] + 0.5)
    u = solve(A, deaths, domain, counts=True, nonnegative=nonnegative)
    assert holds(u, t[-2:], y[-2:]).all()
    assert np.ptp(u.band(60)) < rest  # and the days that the data see are still known


@pytest.mark.parametrize("options", [{}, {"nonnegative": True}])
@pytest.mark.parametrize("matrix", [False, True])
def test_a_washout_says_nothing_of_a_bump_where_the_kernel_is_zero(matrix, options):
    kernel = lambda s, t: bell(s, t, 0.03) * (abs(t - 0.7) > 0.1)
    y = lambda t: np.exp(-16 * t) + 0.4 * bell(t, 0.7, 0.02)
    s, values = measured(kernel, np.linspace(0, 1, 100), y, 1e-3)
    A = kernel(s[:, None], T).reshape(100, 80, -1).sum(axis=2) / len(T)
    u = solve(A if matrix else kernel, (s, values), (0, 1), **options)
    assert holds(u, 0.7, 0.4) and np.ptp(u.band(0.4)) < 0.02
    assert u.integral_band(0.6, 0.8)[1] > np.mean(y(T) * (abs(T - 0.7) < 0.1))
    assert np.ptp(u.integral_band(0, 0.5)) < 0.001


def test_a_decay_does_not_hide_a_later_bump():
    kernel, y = lambda s, t: bell(s, t, 0.04), lambda t: np.exp(-20 * t) + bell(t, 0.7, 0.06) / 7
    u = solve(kernel, measured(kernel, np.linspace(0, 1, 100), y, 1e-3, 46), (0, 1))
    assert relative_error(u, y) < 0.02


@pytest.mark.parametrize("seed", range(4))
def test_a_density_below_the_lowest_strike_is_small_or_named(seed):
    strikes = np.arange(70, 131, 2.5)
    d = np.log(100 / strikes) / 0.12 + 0.06
    prices = 100 * stats.norm.cdf(d) - strikes * stats.norm.cdf(d - 0.12) + 0.02 * normal(25, seed)
    u = quietly(lambda s, t: np.maximum(t - s, 0), (strikes, prices), (0, 300), nonnegative=True)
    assert u.doubts == ("unseen",) or abs(u.integral() - 1) < 0.25
    assert u.integral(70) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("end", [0, 1])
def test_the_warning_names_the_blind_place(end):
    kernel = lambda s, t: bell(s, t, 0.03) * (abs(t - end) > 0.4)
    data = measured(kernel, np.linspace(0, 1, 100), lambda t: np.exp(-6 * abs(t - end)), 1e-2)
    u = doubtful(None, kernel, data, (0, 1), nonnegative=True)
    place = [float(x) for x in re.search(r"from (\S+) to (\S+),", u.message).groups()]
    assert u.doubts == ("unseen",)
    assert place == pytest.approx([0.6, 1] if end else [0, 0.4], abs=0.01)


@pytest.mark.parametrize("end", [0, 1])
@pytest.mark.parametrize(("count", "offset"), [(30, 1), (50, -0.3), (100, 1)])
def test_a_forgotten_offset_is_not_passed_off_as_a_washout(count, offset, end):
    s, kernel = np.arange(1, count + 1) / count, lambda s, t: 1.0 * (abs(t - end) <= s)
    data = s, np.sin(3 * s) + offset + 1e-3 * normal(count)
    assert doubtful(f"baseline.*t = {end},", kernel, data, (0, 1)).doubts == ("end spike",)
    assert solve(kernel, data, (0, 1), extra=[1]).doubts == ()


@pytest.mark.parametrize("rates", [(0.3, 0.7), (0.1, 0.8), (0.05, 0.4)])
def test_tall_narrow_spikes_are_not_unstable(rates):
    s = np.linspace(0, 10, 60)
    values = laplace(s[:, None], np.array(rates)) @ [1, 0.5] + 0.0045 * normal(60)
    u = solve(laplace, (s, values), (0, 1), sparse=True)
    assert u.integral() == pytest.approx(1.5, rel=0.02)
    assert u.integral(0, np.mean(rates)) == pytest.approx(1, abs=0.15)


def spectrum(seed):
    """Two peaks as a density on geometric cells: the arguments of solve, the noise, the areas."""
    edges, z, s = np.geomspace(1e-3, 1e3, 51), np.linspace(0, 1, 50), np.geomspace(3e-3, 1e3, 80)
    areas = bell(z, 0.25 + 0.05 * seed, 0.07) + 0.6 * bell(z, 0.7, 0.06)
    E = np.exp(-s[:, None] / np.sqrt(edges[1:] * edges[:-1]))
    noise = 5e-3 * areas.sum() * normal(80, seed)
    return (E * np.diff(edges), (s, E @ areas + noise), edges), noise, areas


@pytest.mark.parametrize("seed", range(3))
def test_a_density_on_geometric_cells(seed):
    (A, data, edges), _, areas = spectrum(seed)
    u = solve(A, data, edges)
    assert u.integral() == pytest.approx(areas.sum(), rel=0.05)
    assert doubtful(None, A, data, edges, smoothness=2).doubts == ("biased",)


@pytest.mark.parametrize("seed", range(3))
def test_a_delta_that_lets_crowded_samples_be_ignored_is_flagged(seed):
    arguments, noise, _ = spectrum(seed)
    delta = 1.1 * np.trapezoid(noise**2, arguments[1][0]) ** 0.5
    assert doubtful("sigma", *arguments, delta=delta).doubts == ("crowded samples",)
