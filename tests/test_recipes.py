"""Chapter 14's recipes, copied as a reader would copy them, on other data in other units."""

import numpy as np
import pytest
from scipy import stats

from benchmarks import recipes

from .chapters import ROOT, code_in_view

IMPORTS, *CELLS = (cell.source for cell in code_in_view(ROOT / "book" / "14-recipes.ipynb"))

pytestmark = pytest.mark.filterwarnings("error")
in_other_units = pytest.mark.parametrize(("unit", "gain"), [(1e-9, 1e6), (3600.0, 1e-12)])


def copy(*names):
    """The last of these functions, with nothing else defined but the imports and the others."""
    copied = {}
    exec(IMPORTS, copied)
    for name in names:
        (source,) = (cell for cell in CELLS if f"def {name}(" in cell)
        exec(source, copied)
    return copied[names[-1]]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@in_other_units
def test_the_derivative_of_shuffled_readings_far_from_the_origin(rng, unit, gain):
    x, start = rng.uniform(0, 1, 400).round(3), 1e6  # some points are repeated
    values = gain * (1e4 + np.exp(-3 * x) + rng.normal(0, 0.005, len(x)))
    u = copy("derivative")(unit * (start + x), values)
    assert recipes.error(u(unit * (start + x)), -3 * np.exp(-3 * x) * gain / unit) < 0.08


def test_the_derivative_over_five_decades_by_the_logarithm(rng):
    s = np.geomspace(1e-2, 1e3, 80)
    u = copy("derivative")(np.log(s), rng.normal(np.log1p(s), 0.01))
    assert u(np.log(s[s > 1])) / s[s > 1] == pytest.approx(1 / (1 + s[s > 1]), rel=0.1)


@in_other_units
def test_abel_inversion_of_both_sides_with_a_negative_baseline(rng, unit, gain):
    y, r = np.linspace(-1.2, 1.3, 180), np.linspace(0, 1, 100)
    view = 16 / 15 * np.maximum(1 - y * y, 0) ** 2.5  # of the source (1 − r²)²
    values = gain * (view - 0.3 + rng.normal(0, 0.005, len(y)))
    u = copy("abel")(unit * y, values, R=unit)
    assert recipes.error(u(unit * r), (1 - r * r) ** 2 * gain / unit) < 0.04
    assert u.extra[0] == pytest.approx(-0.3 * gain, rel=0.01, abs=0)


def blurred(rng, unit, gain, response_noise):
    """The inputs for a delayed, lopsided response, and a signal that is not zero at the ends."""
    t, lag = np.arange(100.0, 220.0), np.arange(-15.0, 30.0)
    signal = lambda t: gain * (2 + np.sin(t / 5))
    h = stats.gamma.pdf(lag, 3, 0, 2)
    inputs = {
        "t": unit * t,
        "lag": unit * lag,
        "values": signal(t[:, None] - lag) @ h + gain * rng.normal(0, 0.003, len(t)),
        "response": 7 + 300 * (h + rng.normal(0, response_noise, len(h))),
        "quiet": lag < 0,
    }
    return inputs, signal(t)


@in_other_units
def test_deconvolution_of_a_signal_that_runs_past_the_record(rng, unit, gain):
    inputs, truth = blurred(rng, unit, gain, 1e-4)
    assert recipes.error(copy("deconvolve")(**inputs)(inputs["t"]), truth) < 0.02


def test_the_second_pass_widens_the_band_to_hold_the_truth(rng):
    once, twice, shares = copy("deconvolve"), copy("deconvolve", "deconvolve_twice"), []
    for _ in range(8):
        inputs, truth = blurred(rng, 1e-3, 50.0, 2e-3)
        bands = [u.band(inputs["t"]) for u in (once(**inputs), twice(**inputs, noise=0.15))]
        shares.append([np.mean((low <= truth) & (truth <= high)) for low, high in bands])
    one_pass, two_passes = np.mean(shares, axis=0)
    assert one_pass < 0.7 and two_passes > 0.85


@in_other_units
def test_the_impulse_response_from_uneven_times(rng, unit, gain):
    t = 100 + np.r_[np.arange(0, 40, 0.7), np.arange(40, 120, 2.0)]
    inflow = stats.gamma.pdf(t, 5, 108, 1.8)
    values = stats.gamma.pdf(t, 6, 108, 1.8)  # one more stage: the response is exp(−τ/1.8)/1.8
    values = gain * rng.normal(values, 0.003 * values.max())
    u = copy("impulse_response")(unit * t, inflow, values)
    low, high = u.band(0)
    assert low < gain / (1.8 * unit) < high < 1.5 * low
    assert u.integral() == pytest.approx(gain, rel=0.01, abs=0)


@in_other_units
def test_spikes_of_either_sign_behind_a_ringing_flash(rng, unit, gain):
    i, truth = np.arange(150), np.zeros(150)
    truth[[11, 40, 47, 120]] = 1, -0.6, 0.8, -1.1
    flash = lambda delay: np.exp(-delay / (8 * unit)) * np.cos(delay / (2 * unit))
    values = gain * rng.normal(np.convolve(truth, flash(unit * i))[:150] - 2, 0.02)
    t = unit * (1000 + i)
    u = copy("spikes")(t, values, flash)
    assert np.flatnonzero(u(t)).tolist() == [11, 40, 47, 120]
    assert recipes.error(u(t), gain * truth) < 0.04


@pytest.mark.parametrize(("unit", "count"), [(1.6e-19, 1000), (1e3, 200_000)])
def test_unfolding_with_bins_that_grow(rng, unit, count):
    events, edges = unit * rng.normal(50, 10, count), unit * np.geomspace(10, 120, 31)
    resolution = lambda E: 0.1 * E
    seen = events[rng.random(count) < 0.6]
    counts = np.histogram(rng.normal(seen, resolution(seen)), edges)[0]
    cells = unit * np.geomspace(10, 110, 101)
    u = copy("unfold")(counts, edges, cells, lambda E: 0.6, resolution)
    assert u.integral() == pytest.approx(count, rel=3 / np.sqrt(0.6 * count))
    assert u.integral(40 * unit, 60 * unit) == pytest.approx(0.683 * count, rel=0.1)


@pytest.mark.parametrize(("ohm", "tau"), [(1e-3, 1.0), (1e7, 1e-4)])
def test_the_impedance_of_a_battery_and_of_a_coating(rng, ohm, tau):
    frequency = np.geomspace(1e-4, 1e3, 50) / tau
    Z = ohm * (2 + 5 / (1 + (2j * np.pi * frequency * tau) ** 0.85))
    Z += 0.005 * abs(Z) * (rng.normal(size=50) + 1j * rng.normal(size=50))
    u = copy("relaxation_times")(frequency, Z, noise=0.005)
    x = np.linspace(*u.domain, 500)
    assert (u.extra[0], u.integral()) == pytest.approx((2 * ohm, 5 * ohm), rel=0.03)
    assert x[u(x).argmax()] == pytest.approx(np.log(tau), abs=0.2)
    u = copy("relaxation_times")(frequency, Z, noise=0.015)  # a poor guess
    assert np.std(u.residuals / abs(Z)) / np.sqrt(2) == pytest.approx(0.005, rel=0.4)


@in_other_units
def test_the_laplace_transform_of_a_function_that_does_not_decay(rng, unit, gain):
    s, t = np.linspace(0.1, 10, 40), np.linspace(0, 20, 100)
    exact = gain * unit / (s * (s + 1))
    F = rng.normal(exact, 1e-4 * exact)
    g, _ = copy("inverse_laplace")(s / unit, F, sigma=1e-4 * exact)
    assert recipes.error(g(unit * t), gain * (1 - np.exp(-t))) < 0.02


def test_the_width_of_a_flash_as_the_parameter(rng):
    s, t = np.linspace(-1e-6, 8e-6, 100), np.linspace(5e-7, 4e-6, 400)
    kernel = lambda s, t, p: t * stats.exponnorm.pdf(s, t / p, 0, p)
    exact = 1e4 * np.trapezoid(kernel(s[:, None], t, 2.3e-7) * stats.norm.pdf(t, 2e-6, 4e-7), t)
    sigma = np.sqrt(exact + 25) / 3
    data, grid = (s, rng.normal(exact, sigma)), np.linspace(1e-7, 5e-7, 5)
    p, _, scan = copy("fit_parameter")(kernel, data, (t[0], t[-1]), sigma, grid)
    assert p == pytest.approx(2.3e-7, rel=0.02) and np.argmin(scan) == 1


def test_the_benchmarks_derivatives_and_projections_are_right():
    x = np.linspace(0.013, 0.99, 30)
    for f, slope in recipes.CURVES.values():
        assert recipes.error((f(x + 1e-6) - f(x - 1e-6)) / 2e-6, slope(x)) < 1e-6
    exact = 4 / 3 * np.maximum(0.64 - x * x, 0) ** 1.5 / 0.64
    assert recipes.error(recipes.projection(recipes.SOURCES["parabola"], x), exact) < 1e-6
