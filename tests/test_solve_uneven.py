"""Solutions that vary unevenly: washouts, long tails, falling spectra and spikes."""

import pickle

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.linalg import convolution_matrix
from scipy.optimize import nnls
from scipy.stats import exponnorm

from benchmarks import cases
from dsmlib import problems, solve
from tests.dense_solve import dense_iterate
from tests.helpers import doubtful, normal, quietly, relative_error, samples

S = np.linspace(0, 1, 150)
middles = lambda count: (np.arange(count) + 0.5) / count


def holds(u, t, y, level=0.95):
    low, high = u.band(t, level)
    return (low <= y) & (y <= high)


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize(("transit", "noise"), [(0.008, 0.01), (0.035, 0.003), (0.08, 0.02)])
def test_a_washout_keeps_its_height(transit, noise, mirrored):
    def kernel(s, t):
        x = np.maximum(s - (1 - t if mirrored else t) - 0.06, 0) / 0.03
        return (x * np.exp(1 - x)) ** 3

    t, start = middles(6000), 1.0 * mirrored
    f = kernel(S[:, None], t) @ np.exp(-abs(t - start) / transit) / 6000
    runs = [solve(kernel, (S, f + noise * f.max() * normal(150, k)), (0, 1)) for k in range(3)]
    assert np.median([u(start) for u in runs]) == pytest.approx(1, abs=0.07)
    assert all(holds(u, start, 1, 0.99) and "exp" in u.envelope for u in runs)


@pytest.mark.parametrize(("power", "end", "noise"), [(2, 12, 1e-4), (1, 15, 1e-3), (3, 20, 1e-5)])
def test_a_long_tail_is_no_worse_than_in_l2(power, end, noise):
    s, t, y = 6 * S + 0.05, end * middles(3000), lambda t: t**power * np.exp(-t)
    f = np.exp(-np.outer(s, t)) @ y(t) * end / 3000
    data = s, f + noise * norm(f) / np.sqrt(150) * normal(150)
    u, plain = (solve(problems.paper.kernel, data, (0, end), smoothness=k) for k in (None, 0))
    assert relative_error(u, y) < min(1.25 * relative_error(plain, y), 0.03)


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize(("bins", "slope"), [(40, 14), (60, 9), (30, -12)])
def test_a_falling_spectrum_has_a_band_in_proportion(bins, slope, nonnegative):
    t = middles(bins)
    A, y = np.exp(-600 * (t[:, None] - t) ** 2), np.exp(-slope * t)
    A, y = A / A.sum(axis=0).max(), 1e7 * y / y.max()
    n = np.random.default_rng(1).poisson(A @ y)
    u = solve(A, n, (0, 1), counts=True, nonnegative=nonnegative)
    reach = np.ptp(u.band(t), axis=0) / (2 * y)
    assert reach[y > 1e5].max() < 0.1 and reach[y > 5e3].max() < 0.3
    assert holds(u, t, y).mean() >= 0.85


@pytest.mark.parametrize("case", cases.trains(), ids=lambda case: case.name)
@pytest.mark.parametrize("stated", [False, True])
def test_spikes_are_found_nearly_as_if_their_places_were_known(case, stated):
    A, y = cases.matrix(case), case.solution(middles(199))
    sigma = 0.005 * norm(A @ y) / np.sqrt(200)
    f, options = A @ y + sigma * normal(200), {"nonnegative": y.min() == 0 and stated}
    u = solve(A, f, (0, 1), sigma=sigma if stated else None, sparse=True, **options)
    known = norm(np.linalg.lstsq(A[:, y != 0], f)[0] - y[y != 0])
    assert norm(u(middles(199)) - y) < 3 * known and u.envelope == "learned"
    assert u.sigma == pytest.approx(sigma, rel=0.15)


def deposits(seed=0, noise=0.02):
    y = np.zeros(80)
    y[[9, 33, 38, 61]] = 0.9, 0.5, 1.1, 0.7
    return np.tri(80), np.cumsum(y) + noise * normal(80, seed), y


@pytest.mark.parametrize("options", [{}, {"sigma": 0.02}, {"nonnegative": True}])
def test_spikes_without_the_argument_ask_for_it(options):
    A, f, _ = deposits()
    u = doubtful("^The solution seems to be a few spikes.*sparse=True", A, f, (0, 1), **options)
    assert u.sigma == options.get("sigma", u.sigma)


@pytest.mark.parametrize("shape", ["box", "peaks", "washout"])
def test_a_jump_or_a_peak_is_not_taken_for_spikes(shape):
    A, y = deposits()[0], (cases.SHAPES | cases.UNEVEN)[shape](middles(80))
    assert "sparse" not in quietly(A, A @ y + 0.02 * normal(80), (0, 1)).message


@pytest.mark.parametrize("seed", range(8))
def test_narrow_pulses_that_are_resolved_get_no_warning(seed):
    pulses = lambda t: np.exp(-(((t - 5) / 0.6) ** 2)) + 0.6 * np.exp(-(((t - 6.8) / 0.6) ** 2))
    A = convolution_matrix(0.1 * exponnorm.pdf(np.arange(-25, 45) / 10, 2.5, 0, 0.3), 209, "valid")
    t = np.arange(-44, 165) / 10
    u = solve(A, A @ pulses(t) + 0.005 * normal(140, seed), (-4.45, 16.45))
    assert norm(u(t) - pulses(t)) < 0.1 * norm(pulses(t))


@pytest.mark.parametrize("nonnegative", [False, True])
def test_the_sparse_answer_is_an_iterate_in_its_space(nonnegative):
    A, f, _ = deposits()
    u = solve(A, f, (0, 80), sigma=0.02, sparse=True, nonnegative=nonnegative)
    found = u(80 * middles(80))
    L = np.diag(np.abs(found))  # the learned deviations are nearly the heights
    expected = L @ dense_iterate(A @ L, f, 0.5, norm(A @ L, 2) ** 2, 4, nonnegative)[0]
    assert_allclose(u(80 * middles(80), 4), expected, atol=0.01)
    assert np.count_nonzero(found > 0.05) == 4
    assert norm(A @ found - f) < 1.15 * nnls(A, f)[1]


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("noise", [0.02, 0.2])
def test_the_band_of_spikes_admits_that_they_may_move(noise, nonnegative):
    t, held, widths = middles(80), [], []
    for seed in range(5):
        A, f, y = deposits(seed, noise)
        u = quietly(A, f, (0, 1), sigma=noise, sparse=True, nonnegative=nonnegative)
        held.append(holds(u, t, y)[y != 0])
        widths.append(np.ptp(u.band(t), axis=0)[y != 0])
    assert np.mean(held) >= 0.85 and np.median(widths) < 8 * noise


@pytest.mark.parametrize("response", cases.RESPONSES)
@pytest.mark.parametrize("signs", [(1, 1, 1), (1, -1, 1)])
def test_spikes_between_the_cells_of_a_kernel(response, signs):
    kernel, places = cases.RESPONSES[response], np.array([0.2137, 0.4871, 0.8093])
    areas = np.multiply([1, 0.6, 0.8], signs)
    data = S, kernel(S[:, None], places) @ areas + 0.01 * normal(150)
    u = solve(kernel, data, (0, 1), sparse=True, nonnegative=min(signs) > 0)
    assert_allclose([u.integral(x - 0.02, x + 0.02) for x in places], areas, rtol=0.08)
    assert "sparse=True" in quietly(kernel, data, (0, 1)).message


@pytest.mark.parametrize(
    "options", [{"extra": [1]}, {"delta": 0.2}, {"real": True}, {"counts": True}, {"q": 0.8}]
)
def test_sparse_with_the_other_options(options):
    A, f, y = deposits()
    if "counts" in options:
        A, f = 3000 * A, np.random.default_rng(0).poisson(3000 * A @ y)
    turn = np.exp(1j * np.arange(80)) if "real" in options else np.ones(80)
    u = solve(
        turn[:, None] * A, turn * f + 5 * ("extra" in options), (0, 1), sparse=True, **options
    )
    assert norm(u(middles(80)) - y) < 0.15 * norm(y)
    assert pickle.loads(pickle.dumps(u)).band(0.12) == u.band(0.12)


@pytest.mark.parametrize("nonnegative", [False, True])
def test_few_spikes_are_made_of_noise_or_of_nothing(nonnegative):
    A = np.exp(-abs(np.arange(60)[:, None] - np.arange(60)))
    for f in (0.01 * normal(60), np.zeros(60)):
        u = quietly(A, f, (0, 1), sparse=True, nonnegative=nonnegative)
        assert np.count_nonzero(abs(u(middles(60))) > 1e-3) <= 3  # of 60


def test_sparse_refuses_what_has_no_meaning():
    A, f, _ = deposits()
    with pytest.raises(ValueError, match="smoothness or sparse"):
        solve(A, f, (0, 1), sparse=True, smoothness=1)
    with pytest.raises(ValueError, match="sparse must be True or False"):
        solve(A, f, (0, 1), sparse="yes")
    many = np.linspace(0, 1, 200_000)
    with pytest.raises(ValueError, match="sparse=True takes 130,208"):
        solve(np.minimum, (many, many), (0, 1), sparse=True)


@pytest.mark.parametrize("mode", ["full", "same"])
@pytest.mark.parametrize("count", [10, 16, 40])
@pytest.mark.parametrize("whole", [False, True])
def test_exact_data_are_solved_exactly_or_sigma_is_asked_for(whole, count, mode):
    y = np.random.default_rng(count).uniform(0, 4, count).round(0 if whole else 15)
    A = convolution_matrix([0.25, 1, 0.5], count, mode)
    u = quietly(A, A @ y, (0, 1))
    assert norm(u(middles(count)) - y) < 1e-6 or (mode == "same" and "give sigma" in u.message)


def test_a_stated_sigma_is_believed_and_its_contradiction_has_both_causes():
    A, y = np.tri(100) / 100, np.sin(5 * middles(100))
    f = A @ y + 1e-3 * normal(100)
    u = doubtful("^Most likely sigma is too low.*model is wrong", A, f, (0, 1), sigma=1e-4)
    assert np.std(u.residuals) < 2e-4
    s, t = 3 * S, np.linspace(0, 1, 101)
    data = s, np.exp(-s / 2) + 0.01 * np.sin(9 * s) + 1e-3 * normal(150)
    kernel = lambda s, t: np.exp(-s * t)
    u = doubtful(
        "^Most likely the model is wrong.*sigma is too low", kernel, data, (0, 1), sigma=1e-3
    )
    assert np.isfinite(u(t)).all()


@pytest.mark.parametrize("q", [0.999, 0.9999, 0.999999])
@pytest.mark.parametrize("options", [{}, {"delta": 5e-3}])
def test_a_run_that_used_up_its_steps_has_not_converged(q, options):
    p = problems.shaw
    doubtful("^The limit of 5000", p.kernel, samples(p, 60, 1e-3)[0], p.domain, q=q, **options)


@pytest.mark.parametrize("delta", [1e-3, 1e-6])
def test_abel_inversion_of_a_formula_needs_few_unknowns(delta):
    abel = lambda y, r: np.where(r > y, 2 * r / np.sqrt(abs(r * r - y * y)), 0)
    u = solve(abel, lambda y: 4 / 3 * abs(1 - y * y) ** 1.5, (0, 1), delta=delta)
    assert len(u.u) <= 96 and relative_error(u, lambda r: 1 - r * r) < 2 * delta**0.5
