"""What solve computes, against closed forms and plain dense implementations."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal

from dsmlib import ConvergenceWarning, problems, solve
from tests.dense_solve import dense_iterate, envelope_at, matern, root
from tests.helpers import relative_error, samples

SHAW, PAPER = problems.shaw, problems.paper


def test_the_papers_rule_matches_a_dense_run():
    delta, (t, r) = 1e-4, PAPER.grid()
    noisy = lambda s: PAPER.data(s) + delta * math.sqrt(2) * np.cos(3 * np.pi * s)
    u = solve(PAPER.kernel, noisy, (0, 1), delta=delta, rule="paper")
    expected, G = dense_iterate(PAPER.matrix(), r * noisy(t), 0.25, 1, u.n)
    assert_allclose(u(t), expected / r, atol=1e-5)
    assert pytest.approx(G, rel=1e-4) == u.history[-1].G
    assert u.history[-1].G <= 2.01 * delta**0.99 < u.history[-2].G


def test_the_papers_parameters_can_be_chosen():
    u = solve(
        PAPER.kernel, PAPER.data, (0, 1), delta=1e-6, rule="paper", q=0.5, alpha0=3, C=4, eps=0.5
    )
    assert u.a == 3 * 0.5**u.n
    assert u.history[-1].G <= 4e-3 < u.history[-2].G


def test_a_stop_at_the_first_step_is_reported():
    u = solve(PAPER.kernel, PAPER.data, (0, 1), delta=0.1, rule="paper")
    assert u.n == 1 and "already under" in u.message


@pytest.mark.parametrize("rule", ["auto", "paper"])
def test_convergence_down_to_tiny_noise_with_rising_levels(rule):
    errors = []
    for delta in (1e-2, 1e-4, 1e-6, 1e-8, 1e-10):
        noisy = lambda s, delta=delta: PAPER.data(s) + delta * np.sin(40 * s)
        u = solve(PAPER.kernel, noisy, (0, 1), delta=delta, rule=rule)
        errors.append(relative_error(u, PAPER.solution))
    assert np.all(np.diff(errors) < 0) and errors[-1] < 2e-4
    levels = [step.level for step in u.history]
    assert levels == sorted(levels) and levels[0] < levels[-1]
    statuses = {c.status for step in u.history for c in step.conditions}
    assert statuses == {"met", "below double precision"}


def test_conditions_are_the_true_operator_norms_and_alone_raise_the_level():
    p = problems.gravity
    u = solve(p.kernel, p.data, p.domain, delta=1e-3, rule="paper", alpha0=100)
    K, (t, r) = p.matrix(80), p.grid(80)

    def true_norms(level):
        B = np.linalg.qr(
            r[:, None] * np.polynomial.legendre.legvander(2 * t - 1, 3 * 2**level - 1)
        ).Q
        Km = K @ B @ B.T
        parts = K.T @ K - Km.T @ Km, Km.T @ Km - Km.T @ K, Km - K, K @ K.T - Km @ Km.T
        return np.array([norm(M, 2) for M in parts])

    steps = [step for step in u.history if step.level <= 3]
    assert len({step.level for step in steps}) >= 3
    for step in steps:
        measured = np.array([c.measured for c in step.conditions])
        allowed = np.array([step.a / 2, step.a**2, math.sqrt(step.a) / 2, step.a / 2])
        assert [c.equation for c in step.conditions] == [50, 51, 52, 62]
        assert_allclose([c.allowed for c in step.conditions], allowed)
        assert_allclose(measured / true_norms(step.level), 1.3, atol=0.31)  # bounds, and close
        assert step.level == 0 or np.any(true_norms(step.level - 1) > 0.7 * allowed)


def test_samples_match_a_dense_weighted_run():
    rng, (t, r) = np.random.default_rng(1), SHAW.grid(100)
    s, sigma = rng.uniform(*SHAW.data_domain, 90), rng.uniform(1e-3, 1e-2, 90)
    values = SHAW.data(s) + sigma * rng.normal(size=90)
    u = solve(SHAW.kernel, (s, values), SHAW.domain, sigma=sigma, smoothness=0)
    K = SHAW.kernel(s[:, None], t) * r / sigma[:, None]
    expected = dense_iterate(K, values / sigma, 0.5, norm(K, 2) ** 2, u.n)[0]
    assert_allclose(u(t), expected / r, atol=1e-4)
    assert_allclose(u.fitted, sigma * (K @ expected), atol=1e-6)


@pytest.mark.parametrize("smoothness", [None, 1, 2, 3])
def test_the_answer_is_an_iterate_in_a_sobolev_space(smoothness):
    (s, values), sigma = samples(SHAW, 90, 1e-3)
    u = solve(SHAW.kernel, (s, values), SHAW.domain, sigma=sigma, smoothness=smoothness)
    (t, r), misses = SHAW.grid(150), []
    envelope = envelope_at(u.envelope, t / np.pi + 0.5)
    for length in [*4 * 0.3 ** np.arange(4), 0.66, 0.2]:
        L = envelope[:, None] * root(
            matern(t / np.pi, u.smoothness, length) * np.outer(r, r) / np.pi
        )
        K = SHAW.kernel(s[:, None], t) * r @ L * math.sqrt(np.pi / 90)
        w = dense_iterate(K, values * math.sqrt(np.pi / 90), 0.5, norm(K, 2) ** 2, u.n)[0]
        misses.append((norm(L @ w - r * u(t)) / norm(L @ w), norm(K, 2) ** 2 * 0.5**u.n))
    assert min(misses)[0] < 2e-3 and u.a == pytest.approx(min(misses)[1], rel=0.01)
    assert smoothness is None or (u.smoothness, u.envelope) == (smoothness, "1")
    assert norm(u.u) == pytest.approx(norm(r * u(t)))


@pytest.mark.parametrize("options", [{"delta": 0.02}, {"alpha0": 9}, {"rule": "paper"}])
def test_the_space_stays_l2_unless_asked(options):
    data, _ = samples(SHAW, 90, 3e-3)
    assert solve(SHAW.kernel, data, SHAW.domain, **options).smoothness == 0
    u = solve(SHAW.kernel, data, SHAW.domain, smoothness=1, **options)
    assert u.smoothness == 1 and relative_error(u, SHAW.solution) < 0.35


def test_nonnegative_steps_match_a_dense_constrained_run():
    p = problems.heat
    (s, values), sigma = samples(p, 60, 1e-2)
    u = solve(p.kernel, (s, values), p.domain, sigma=sigma, nonnegative=True, smoothness=0)
    t = (np.arange(150) + 0.5) / 150
    K = p.kernel(s[:, None], t) / 150
    expected = dense_iterate(K, values, 0.5, norm(K, 2) ** 2, u.n, nonnegative=True)[0]
    assert (expected == 0).any()
    assert_allclose(u(t), expected, atol=0.01)
    assert u(np.linspace(0, 1, 20001)).min() >= 0


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("as_function", [False, True])
def test_a_complex_kernel_gets_its_conjugate(as_function, nonnegative):
    kernel = lambda s, t: np.exp(1j * s * t)
    scale = 1 if nonnegative else 1 + 2j
    f = lambda s: scale * (np.exp(2j * s - 2) - np.exp(1j * s - 1)) / (1j * s - 1)
    s, rng = np.linspace(-5, 20, 120), np.random.default_rng(0)
    noise = 1e-5 * (rng.normal(size=120) + 1j * rng.normal(size=120)) / math.sqrt(2)
    data, options = (f, {"delta": 1e-5}) if as_function else ((s, f(s) + noise), {"sigma": 1e-5})
    u = solve(kernel, data, (1, 2), data_domain=(-5, 20), nonnegative=nonnegative, **options)
    assert relative_error(u, lambda t: scale * np.exp(-t)) < 0.02


@pytest.mark.parametrize("stated", ["sigma", "delta", None])
@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize(
    ("gain", "size", "s_unit", "t_unit"),
    [(1e-20, 1, 1, 1), (1, 1e7, 1, 1), (1, 1, 1e-9, 1), (1, 1, 1, 1e6), (3e40, 1e-30, 7, 1e-5)],
)
def test_units_only_rescale_the_answer(gain, size, s_unit, t_unit, nonnegative, stated):
    (s, values), sigma = samples(SHAW, 80, 1e-3)

    def answer(gain, size, s_unit, t_unit):
        level = {"sigma": sigma * size, "delta": sigma * size * math.sqrt(np.pi * s_unit)}
        u = solve(
            lambda s, t: gain * SHAW.kernel(s / s_unit, t / t_unit),
            (s * s_unit, values * size),
            np.multiply(SHAW.domain, t_unit),
            nonnegative=nonnegative,
            **({stated: level[stated]} if stated else {}),
        )
        return u(np.linspace(*u.domain, 50)) * gain * t_unit / size

    assert_allclose(answer(gain, size, s_unit, t_unit), answer(1, 1, 1, 1), atol=1e-6)


def test_order_containers_and_scalar_kernels_do_not_matter():
    s = np.repeat(np.arange(20), 2)
    values = np.round(1e4 * PAPER.data(s / 4.0) + np.random.default_rng(0).normal(0, 3, 40))
    kernel, t = (lambda s, t: np.exp(-s * t / 4)), np.linspace(0, 1, 7)
    expected = solve(kernel, (s.astype(float), values), (0, 1))(t)
    order = np.random.default_rng(1).permutation(40)
    for k, data in [
        (kernel, (s[order], values[order])),
        (kernel, (s.tolist(), values.astype(int).tolist())),
        (kernel, (s.astype(np.float32), values.astype(np.float32))),
        (kernel, (pd.Series(s, index=order), pd.Series(values))),
        (kernel, np.array([s, values])),
        (lambda s, t: math.exp(-s * t / 4), (s, values)),
    ]:
        u = solve(k, data, [0, 1])
        assert_allclose(u(t), expected, rtol=1e-7, atol=1e-9)
        assert_array_equal(u.points, data[0])


def test_inputs_are_neither_changed_nor_shared():
    (s, values), sigma = samples(SHAW, 30, 1e-2)
    given = [s[::-1].copy(), values[::-1].copy(), np.full(30, sigma)]
    for array in given:
        array.flags.writeable = False
    u = solve(SHAW.kernel, given[:2], SHAW.domain, sigma=given[2])
    assert not any(np.shares_memory(a, b) for a in given for b in (u.points, u.values, u.sigma))


@pytest.mark.parametrize("level", [1e-2, 1e-4, 1e-6])
def test_a_jump_is_integrated_to_the_accuracy_of_the_noise(level):
    rng = np.random.default_rng(0)
    s = rng.uniform(0, 1, 60)
    values = (1 - np.cos(np.pi * s)) / np.pi + rng.normal(0, level, 60)
    u = solve(lambda s, t: 1.0 if t < s else 0.0, (s, values), (0, 1), sigma=level)
    assert_allclose(u.fitted, [u.integral(0, x) for x in s], atol=level / 2, rtol=0)
    assert relative_error(u, lambda t: np.sin(np.pi * t)) < 0.15


def test_a_kink_converges_with_the_noise():
    p, y = problems.deriv2, lambda t: np.sin(np.pi * t)
    errors = []
    for delta in (1e-3, 1e-5, 1e-7):
        f = lambda s, delta=delta: -y(s) / np.pi**2 + delta * np.cos(25 * s)
        errors.append(relative_error(solve(p.kernel, f, (0, 1), delta=delta), y))
    assert errors[2] < errors[1] / 3 < errors[0] / 9


def test_a_narrow_kernel_is_refined_for():
    kernel, y = (
        (lambda s, t: np.exp(-(((s - t) / 0.01) ** 2))),
        lambda t: np.sin(40 * np.pi * t) ** 2,
    )
    s, t = np.linspace(0, 1, 500), (np.arange(4000) + 0.5) / 4000
    values = kernel(s[:, None], t) @ y(t) / 4000 + np.random.default_rng(0).normal(0, 1e-5, 500)
    for sigma in (1e-5, None):
        assert relative_error(solve(kernel, (s, values), (0, 1), sigma=sigma), y) < 0.05


@pytest.mark.parametrize("name", ["paper", "shaw", "deriv2", "heat"])
@pytest.mark.parametrize("level", [1e-1, 1e-4])
def test_the_noise_is_estimated_and_reported(name, level):
    p = problems.ALL[name]
    data, sigma = samples(p, 400, level)
    u = solve(p.kernel, data, p.domain)
    assert u.sigma == pytest.approx(sigma, rel=0.12)
    assert f"{u.sigma:.3g}" in u.message and f"{u.sigma:.3g}" in repr(u)


def test_exact_data_need_no_noise_level():
    assert relative_error(solve(PAPER.kernel, PAPER.data, (0, 1)), PAPER.solution) < 1e-4


@pytest.mark.parametrize("options", [{}, {"sigma": 1}, {"delta": 1}, {"nonnegative": True}])
@pytest.mark.parametrize("rule", ["auto", "paper"])
def test_zero_data_give_zero(options, rule):
    u = solve(PAPER.kernel, (np.arange(10), np.zeros(10)), (0, 1), rule=rule, **options)
    assert not u(np.linspace(0, 1, 5)).any()


@pytest.mark.parametrize("count", [8, 200_000])
def test_few_and_many_samples(count):
    data, sigma = samples(PAPER, count, 1e-3)
    u = solve(PAPER.kernel, data, (0, 1), sigma=sigma)
    assert relative_error(u, PAPER.solution) < (0.2 if count == 8 else 0.01)
    assert_allclose(u.fitted, PAPER.data(data[0]), atol=3 * sigma)


def test_std_is_calibrated():
    p, t = problems.gravity, np.linspace(0, 1, 9)
    draws = [samples(p, 100, 1e-3, seed) for seed in range(400)]
    runs = [solve(p.kernel, data, p.domain, sigma=sigma, smoothness=0) for data, sigma in draws]
    n = min(u.n for u in runs)
    typical = next(u for u in runs if u.n == n)
    assert_allclose(np.std([u(t, n) for u in runs], axis=0), typical.std(t), rtol=0.12)
    # The choice of n varies with the noise too, which std leaves out.
    reported = np.sqrt(np.mean([u.std(t) ** 2 for u in runs], axis=0))
    assert_allclose(np.std([u(t) for u in runs], axis=0), reported, rtol=0.35)


@pytest.mark.parametrize("nonnegative", [False, True])
def test_the_result(nonnegative):
    p = problems.phillips
    data, sigma = samples(p, 100, 1e-3)
    u = solve(p.kernel, data, p.domain, sigma=sigma, nonnegative=nonnegative)
    assert u.integral(-1, 2.2) == pytest.approx(
        np.mean(u(np.linspace(-1, 2.2, 200_001))) * 3.2, rel=1e-4
    )
    assert u.integral() == pytest.approx(6, rel=0.01)
    assert isinstance(u(0), float) and u(np.zeros((2, 3))).shape == (2, 3) and u([]).shape == (0,)
    assert len(u.history) == u.n and len(repr(u).splitlines()) <= 8
    copy = pickle.loads(pickle.dumps(u))
    assert (copy(1.0), copy.band(1.0)) == (u(1.0), u.band(1.0)) and repr(u).isascii()
    for call, name in [
        (lambda: u(6.1), "t"),
        (lambda: u.integral(1, 0), "lower"),
        (lambda: u(0, 99), "n"),
        (lambda: u.integral([0, 0.5], 1), "lower"),
        (lambda: u.integral(weight=2), "weight"),
        (lambda: u.band(0, level=95), "level"),
        (lambda: u.integral_band(level=0), "level"),
    ]:
        with pytest.raises(ValueError, match=f"^{name} "):
            call()
    if nonnegative:
        with pytest.raises(ValueError, match="nonnegative"):
            u.std(0)


@pytest.mark.parametrize("options", [{}, {"delta": 0.05}, {"nonnegative": True}])
@pytest.mark.parametrize("phase", [1, np.exp(1j)])
def test_the_plot_shows_the_solution(options, phase):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    (s, values), _ = samples(SHAW, 50, 1e-2)
    u = solve(lambda s, t: phase * SHAW.kernel(s, t), (s, phase * values), SHAW.domain, **options)
    figure = u.plot()
    t, drawn = figure.axes[0].lines[0].get_data()
    assert_allclose(drawn, u(t).real)
    shaded = figure.axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert shaded.max() == pytest.approx(u.band(t)[1].real.max())
    assert len(figure.axes) == 4 and all(ax.get_xlabel() and ax.get_ylabel() for ax in figure.axes)
    pyplot.close(figure)


def test_solving_loads_no_plotting_library():
    code = (
        "import sys, dsmlib; p = dsmlib.problems.paper; dsmlib.solve(p.kernel, p.data, p.domain);"
        "print(sorted({'matplotlib', 'IPython', 'ipywidgets'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_the_warning_points_at_the_caller():
    with pytest.warns(ConvergenceWarning) as caught:
        solve(problems.ursell.kernel, np.ones_like, (0, 1), delta=1e-13)
    assert [w.filename for w in caught] == [__file__]
