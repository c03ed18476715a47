"""The cases on which solvers of first-kind equations tend to go wrong, and bad input."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import xlogy

from benchmarks import accuracy, cases
from dsmlib import problems, solve
from tests.helpers import doubtful, normal, quietly, relative_error, samples

SHAW, PAPER, URSELL = problems.shaw, problems.paper, problems.ursell
LOG_T = np.log([1e-4, 1e2])


def decay(s, x):
    return np.exp(-s / np.exp(x))


def two_components(seed):
    s = np.logspace(-3, 1, 100)
    noise = np.random.default_rng(seed).normal(0, 1e-3, 100)
    return s, 0.4 * np.exp(-s / 0.03) + 0.6 * np.exp(-s / 0.5) + noise


@pytest.mark.parametrize("seed", range(5))
def test_the_areas_of_two_components(seed):
    u = solve(decay, two_components(seed), LOG_T, sigma=1e-3, nonnegative=True)
    split = math.log(0.12)
    assert_allclose([u.integral(upper=split), u.integral(split)], [0.4, 0.6], atol=0.03)


def test_two_components_in_other_units():
    (s, f), x = two_components(0), np.linspace(*LOG_T, 300)
    expected = solve(decay, (s, f), LOG_T, sigma=1e-3, nonnegative=True)(x)
    louder = solve(decay, (s, 1e7 * f), LOG_T, sigma=1e4, nonnegative=True)
    fainter = solve(lambda s, x: 1e-20 * decay(s, x), (s, f), LOG_T, sigma=1e-3, nonnegative=True)
    assert_allclose([louder(x) / 1e7, fainter(x) / 1e20], [expected, expected], atol=1e-5)


def test_narrow_peaks_over_six_decades():
    s, x = np.logspace(-4, 4, 200), np.linspace(*np.log([1e-3, 1e3]), 4001)
    values = np.exp(-s / 0.004) + np.exp(-s / 200) + np.random.default_rng(0).normal(0, 1e-6, 200)
    u = solve(decay, (s, values), x[[0, -1]], sigma=1e-6, nonnegative=True)
    for centre in np.log([0.004, 200]):
        assert u.integral(centre - 0.07, centre + 0.07) > 0.97
    assert u(x).min() >= 0


@pytest.mark.parametrize("seed", range(3))
def test_a_broad_distribution_with_unknown_noise(seed):
    s, x = np.logspace(-2, 2, 80), np.linspace(*np.log([1e-3, 1e3]), 2001)
    values = (1 + s) ** -3 + np.random.default_rng(seed).normal(0, 1e-4, 80)
    u = solve(decay, (s, values), x[[0, -1]], nonnegative=True)
    assert np.exp(x[u(x).argmax()]) == pytest.approx(1 / 3, rel=0.1)
    assert u.integral() == pytest.approx(1, abs=0.02)
    assert relative_error(u, lambda x: np.exp(-3 * x - np.exp(-x)) / 2) < 0.1


@pytest.mark.parametrize("sigma", [1.4e-3, None])
def test_a_negative_component_fits_only_with_signs(sigma):
    s, kernel = np.arange(0, 321, 10), lambda s, x: np.exp(-s * np.exp(x))
    values = 0.375 + 1.936 * np.exp(-0.01287 * s) - 1.465 * np.exp(-0.02212 * s)
    data, domain = (s, values + np.random.default_rng(0).normal(0, 1.4e-3, 33)), np.log([1e-5, 1])
    u = doubtful("no non-negative solution", kernel, data, domain, sigma=sigma, nonnegative=True)
    assert 0.5 < u.integral() < 1.5
    assert np.std(solve(kernel, data, domain, sigma=sigma).residuals) < 2 * 1.4e-3


@pytest.mark.parametrize("count", [40, 60, 120])
@pytest.mark.parametrize("stated", [True, False])
def test_phillips_never_blows_up(count, stated):
    p = problems.phillips
    errors = []
    for seed in range(50):
        data, sigma = samples(p, count, 1e-2, seed)
        u = solve(p.kernel, data, p.domain, sigma=sigma if stated else None)
        errors.append(relative_error(u, p.solution))
    assert sorted(errors)[-2] < 0.15 and max(errors) < 0.25  # noise can imitate one component


@pytest.mark.parametrize("name", ["shaw", "gravity", "phillips", "heat"])
@pytest.mark.parametrize("stated", ["sigma", "delta"])
def test_noise_stated_ten_percent_too_low_is_harmless(name, stated):
    p = problems.ALL[name]
    for seed in range(10):
        data, sigma = samples(p, 200, 1e-3, seed)
        level = 0.9 * sigma * (math.sqrt(np.ptp(data[0])) if stated == "delta" else 1)
        u = quietly(p.kernel, data, p.domain, **{stated: level})
        assert relative_error(u, p.solution) < 0.15


@pytest.mark.parametrize("rule", ["auto", "paper"])
@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("stated", ["sigma", "delta"])
def test_noise_stated_far_too_low_warns_and_stays_sane(stated, nonnegative, rule):
    data, sigma = samples(SHAW, 200, 1e-3)
    options = {stated: sigma / 10, "nonnegative": nonnegative, "rule": rule}
    u = doubtful("too (low|small)", SHAW.kernel, data, SHAW.domain, **options)
    assert relative_error(u, SHAW.solution) < 0.15


def test_an_unreachable_delta_for_a_function():
    noisy = lambda s: SHAW.data(s) + 1e-3 * np.cos(60 * s)
    u = doubtful("delta is too low", SHAW.kernel, noisy, SHAW.domain, delta=1e-3)
    assert relative_error(u, SHAW.solution) < 0.15


@pytest.mark.parametrize("sigma", [1e-3, None])
@pytest.mark.parametrize("nonnegative", [False, True])
def test_a_component_outside_the_domain(nonnegative, sigma):
    domain = np.log([0.2, 10])
    u = doubtful("domain", decay, two_components(0), domain, sigma=sigma, nonnegative=nonnegative)
    assert np.abs(u(np.linspace(*domain, 200))).max() < 1000


def test_negative_data_under_the_constraint():
    (s, values), sigma = samples(SHAW, 50, 1e-3)
    u = doubtful(
        "non-negative", SHAW.kernel, (s, -values), SHAW.domain, sigma=sigma, nonnegative=True
    )
    assert u.integral() == 0


@pytest.mark.parametrize("sigma", [None, 1e-4 * math.sqrt(5)])
def test_correlated_noise_is_noticed(sigma):
    s = np.linspace(0, 1, 300)
    noise = np.convolve(np.random.default_rng(0).normal(0, 1e-4, 304), np.ones(5), "valid")
    doubtful("correlated", PAPER.kernel, (s, PAPER.data(s) + noise), (0, 1), sigma=sigma)


def test_ursell_grows_without_bound_and_then_warns():
    runs = [quietly(URSELL.kernel, URSELL.data, (0, 1), delta=10.0**-k) for k in range(1, 7)]
    norms = np.array([np.linalg.norm(u.u) for u in runs])
    assert np.all(np.diff(norms) > 0) and norms[-1] > 1000 * norms[0]
    assert runs[0].converged and not runs[-1].converged
    for rule in ("auto", "paper"):
        u = doubtful("delta", URSELL.kernel, URSELL.data, (0, 1), delta=1e-13, rule=rule)
        assert np.linalg.norm(u.u) < norms[-1] / 100


def test_the_resolution_limit_is_reported():
    kink = lambda s: np.maximum(s - 0.37, 0) ** 2 / 2
    u = doubtful("resolution limit of 1536", lambda s, t: 1.0 * (t < s), kink, (0, 1), delta=1e-10)
    assert u.doubts == ("unresolved",) and u.history[-1].conditions[2].status == "violated"
    assert relative_error(u, lambda t: np.maximum(t - 0.37, 0)) < 0.15


def test_the_papers_rule_reports_a_condition_that_a_kink_cannot_meet():
    p = problems.deriv2
    doubtful(r"\(51\) violated", p.kernel, p.data, (0, 1), delta=1e-4, rule="paper")


def test_a_kernel_in_single_precision():
    kernel = lambda s, t: np.exp(-s * t).astype(np.float32)
    data, sigma = samples(PAPER, 50, 1e-4)
    assert relative_error(solve(kernel, data, (0, 1), sigma=sigma), PAPER.solution) < 0.05


@pytest.mark.parametrize(("method", "limit"), [*zip(accuracy.OURS, [1.0, 1.0, 1.4])])
def test_the_default_rule_is_near_the_best_tikhonov_solution(method, limit):
    rows = accuracy.study(cases.classic(), 5, {method: accuracy.OURS[method]})[method]
    scores = [score for _, score, _ in rows]
    assert accuracy.mean(scores) <= limit and max(scores) < 100


S, F = np.linspace(0, 1, 10), np.ones(10)
HUGE = np.broadcast_to(0.0, 10**10)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kernel": np.ones(10)}, "kernel must be a function"),
        ({"kernel": lambda s, t: np.sqrt(s - t)}, "kernel returned NaN"),
        ({"kernel": lambda s, t: t / s}, "kernel returned an infinite value"),
        ({"kernel": lambda s, t: 0}, "kernel is zero"),
        ({"kernel": lambda s, t: 1e200}, "kernel has size"),
        ({"kernel": lambda s: s}, "kernel failed"),
        ({"data": F}, "data must be a function or a pair"),
        ({"data": (S, F[1:])}, "equal length"),
        ({"data": (S, np.append(F[1:], np.nan))}, "values of data must be finite"),
        ({"data": (np.append(S[1:], np.inf), F)}, "points of data must be finite"),
        ({"data": (1j * S, F)}, "points of data must be real"),
        ({"data": (S, ["1"] * 10)}, "values of data must hold numbers"),
        ({"data": (S, np.ma.masked_less(S, 0.5))}, "values of data has masked"),
        ({"data": (F, F)}, "points of data are all equal"),
        ({"data": (S, 1e200 * F)}, "data have size"),
        ({"data": (S[:7], F[:7])}, "data has 7 points"),
        ({"data": (HUGE, HUGE)}, "limits are 8 and 2,000,000"),
        ({"data": np.exp, "sigma": 1}, "sigma describes samples"),
        ({"data": lambda s: np.log(s - 0.5), "delta": 1}, "data returned NaN"),
        ({"domain": (1, 1)}, "domain is empty"),
        ({"domain": (0, np.inf)}, "domain must be finite"),
        ({"domain": 1}, "domain must be a pair"),
        ({"data_domain": (0, 0.5)}, "outside data_domain"),
        ({"sigma": 0}, "sigma must be a positive"),
        ({"sigma": S}, "sigma must be a positive"),
        ({"sigma": np.nan}, "sigma must be a positive finite"),
        ({"sigma": F[1:]}, "sigma must be one number or one for each"),
        ({"delta": -1}, "delta must be a positive"),
        ({"delta": 1, "sigma": 1}, "sigma or delta, not both"),
        ({"q": 1}, "q must lie"),
        ({"alpha0": 0}, "alpha0 must be"),
        ({"alpha0": 1e300}, "alpha0 is 1e.300, but"),
        ({"rule": "gcv"}, "rule must be"),
        ({"nonnegative": "no"}, "nonnegative must be"),
        ({"smoothness": -1}, "smoothness must be an integer"),
        ({"smoothness": 1.5}, "smoothness must be an integer"),
        ({"smoothness": 7}, "smoothness is 7, past the limit"),
        ({"C": 3}, "C can only be given"),
        ({"rule": "paper", "eps": 2}, "eps must lie"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        solve(**{"kernel": PAPER.kernel, "data": (S, F), "domain": (0, 1)} | change)


def test_samples_too_far_apart_for_a_narrow_kernel():
    kernel, s = (lambda s, t: np.exp(-(((s - t) / 0.01) ** 2))), np.linspace(0.1, 0.9, 15)
    u, t = solve(kernel, (s, 1 + s), (0, 1), sigma=1e-3), np.linspace(0, 1, 500)
    assert_allclose(u(t), (1 + t) / (0.01 * math.sqrt(np.pi)), rtol=0.005)
    doubtful("band", kernel, (s, 1 + s), (0, 1), sigma=1e-3, smoothness=0)  # spikes at the samples


@pytest.mark.parametrize("alpha0", [1e-20, 1e-8])
def test_a_first_step_that_goes_too_far(alpha0):
    data, sigma = samples(SHAW, 50, 1e-3)
    doubtful("alpha0", SHAW.kernel, data, SHAW.domain, sigma=sigma, alpha0=alpha0)


def test_too_few_samples_to_estimate_the_noise():
    doubtful("give sigma", SHAW.kernel, samples(SHAW, 8, 1e-4)[0], SHAW.domain)


@pytest.mark.parametrize("stated", [{"sigma": 1e-3}, {"delta": 1e-3}, {}])
@pytest.mark.parametrize("periods", [9, 30])
def test_a_solution_that_the_first_level_cannot_see(periods, stated):
    s, k = np.linspace(0, 1, 300), 2 * np.pi * periods
    u = solve(lambda s, t: 1.0 * (t < s), (s, np.sin(k * s) + 1e-3 * normal(300)), (0, 1), **stated)
    assert relative_error(u, lambda t: k * np.cos(k * t)) < 0.25


@pytest.mark.parametrize("size", [1e-2, 1e-4])
@pytest.mark.parametrize("share", [0.7, 0.5, 0.2])
def test_smooth_noise_above_delta_is_not_fitted(size, share):
    noisy = lambda s: PAPER.data(s) + size * math.sqrt(2) * np.cos(5 * np.pi * s)
    u = doubtful("delta is too low", PAPER.kernel, noisy, (0, 1), delta=share * size)
    assert relative_error(u, PAPER.solution) < 0.5


@pytest.mark.parametrize("sigma", [1e-2, 1e-3])
@pytest.mark.parametrize("rate", [2, 4])
def test_a_signed_fit_to_a_rate_outside_the_domain(rate, sigma):
    s = np.linspace(0, 3, 100)
    data = s, np.exp(-rate * s) + sigma * normal(100)
    u = doubtful("outside the domain", PAPER.kernel, data, (0, 1), sigma=sigma)
    assert u.n < len(u.history) and np.linalg.norm(u.u) < np.linalg.norm(u.history[-1].u) / 5


def test_sigma_over_many_decades():
    s, x = np.geomspace(1e-3, 2, 100), np.linspace(*np.log([1e-3, 10]), 4001)
    y = lambda x: np.exp(-(((x + 3) / 0.5) ** 2))
    f = np.trapezoid(decay(s[:, None], x) * y(x), x)
    u = solve(decay, (s, f * (1 + 0.01 * normal(100))), x[[0, -1]], sigma=0.01 * f)
    assert relative_error(u, y) < 0.3 and np.std(u.residuals / f) < 0.03


@pytest.mark.parametrize("seed", [10, 17, 26])
def test_unstated_noise_of_uneven_size(seed):
    s, t, y = np.linspace(0, 5, 200), np.linspace(1, 6, 2001), lambda t: np.exp(-((t - 3) ** 2))
    values = np.trapezoid(PAPER.kernel(s[:, None], t) * y(t), t) * (1 + 0.01 * normal(200, seed))
    assert relative_error(doubtful("noise", PAPER.kernel, (s, values), (1, 6)), y) < 1


def test_the_floor_of_a_nonnegative_fit_is_reported():
    u = solve(SHAW.kernel, SHAW.data, SHAW.domain, delta=1e-10, nonnegative=True)
    assert "1e-07 of the data" in u.message and np.abs(u.residuals).max() < 5 * u.delta


@pytest.mark.parametrize("sigma", [1e-6, None])
def test_peaks_narrower_than_a_cell_are_no_misfit(sigma):
    s = np.logspace(-3, 1, 100)
    values = 0.4 * np.exp(-s / 0.03) + 0.6 * np.exp(-s / 0.5) + 1e-6 * normal(100)
    u = solve(decay, (s, values), np.log([1e-3, 10]), sigma=sigma, nonnegative=True)
    assert "narrower peaks" in u.message and u.integral() == pytest.approx(1, abs=1e-3)


def test_a_singular_kernel_far_from_the_origin():
    def answer(shift):
        x = np.linspace(0, 1, 65)
        data = shift + x, xlogy(x, x) + xlogy(1 - x, 1 - x) - 1 + 1e-5 * normal(65)
        u = solve(lambda s, t: np.log(abs(s - t)), data, (shift, shift + 1), sigma=1e-5)
        return u(np.float32(shift + np.array([0.25, 0.5, 1])))

    assert_allclose([answer(1024), answer(0)], 1, rtol=1e-4)
