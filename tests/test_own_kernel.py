"""Section 4 on other kernels, against dense matrices that share no code with the library."""

import contextlib
import math
import warnings

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.special import roots_legendre

import dsmlib
from dsmlib import ConvergenceWarning, haar, matrices, paper, problems
from dsmlib.__main__ import main
from dsmlib.problems import Problem
from tests import dense_reference as dense
from tests.chapters import ROOT
from tests.test_paper import memory_under, table_rows
from tests.test_rerun import run_edited

UNIT = (0, 1)
HILBERT = Problem("hilbert", lambda s, t: 1 / (1 + s + t), UNIT, UNIT, lambda t: t)
# Not symmetric, on two different intervals, with a jump in its solution.
SKEW = Problem(
    "skew",
    lambda s, t: np.exp(-s * t) * np.cos(2 * t - s) / 2,
    (-1, 0.5),
    (2, 2.7),
    lambda t: np.where(t < -0.25, 0.5, t),
)
WAVES = Problem("waves", lambda s, t: np.sin(9 * s * t), UNIT, (-1, 1), np.sin)  # odd data
PROBLEMS = [HILBERT, SKEW, WAVES, problems.baart, problems.paper]
each_problem = pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: problem.name)


def blur(width, scale=1.0):
    kernel = lambda s, t: scale * np.exp(-(((s - t) / width) ** 2) / 2) / (2.5 * width)
    return Problem("blur", kernel, UNIT, UNIT, lambda t: np.sin(np.pi * t) ** 2)


def simpson(m):
    return np.linspace(0, 1, 2**m + 1), np.r_[1, np.resize([4, 2], 2**m - 1), 1] / (3 * 2**m)


def midpoint(m):
    return (np.arange(2**m) + 0.5) / 2**m, np.full(2**m, 0.5**m)


def gauss(m):
    x, w = roots_legendre(m + 1)
    return (x + 1) / 2, w / 2


class Dense:
    """The problem on Gauss points in 128 cells a side, so that levels up to 7 are exact."""

    def __init__(self, problem, delta, noise=None):
        self.problem, (x, w) = problem, dense.gauss(128, 3)
        self.x, self.root = x.ravel(), np.sqrt(np.tile(w, 128))
        self.s, self.rs = self.on(problem.data_domain, self.x, self.root**2)
        self.t, self.rt = self.on(problem.domain, self.x, self.root**2)
        self.K = self.rs[:, None] * problem.kernel(self.s[:, None], self.t) * self.rt
        added = self.rs * noise(self.s) if noise else delta * self.rs / norm(self.rs)
        self.f = self.K @ (self.rt * problem.solution(self.t)) + added

    @staticmethod
    def on(domain, x, w):
        return domain[0] + (domain[1] - domain[0]) * x, np.sqrt((domain[1] - domain[0]) * w)

    def haar(self, m):
        return np.array([dense.haar_function(j, self.x) * self.root for j in range(1, 2**m + 1)]).T

    def operators(self, m, rule):
        (s, rs), (t, rt) = (self.on(d, *rule(m)) for d in self.domains)
        rows = rs[:, None] * self.problem.kernel(s[:, None], self.t) * self.rt
        columns = self.rs[:, None] * self.problem.kernel(self.s[:, None], t) * rt
        return rows.T @ rows, columns @ columns.T

    @property
    def domains(self):
        return self.problem.data_domain, self.problem.domain

    def errors(self, m, rule):
        (T, Q), K, B = self.operators(m, rule), self.K, self.haar(m)
        size = lambda M: abs(np.linalg.eigvalsh(M)).max()
        e_T, missed = size(K.T @ K - T), K - K @ B @ B.T
        return np.array([e_T, e_T, size(missed @ missed.T) ** 0.5, size(K @ K.T - Q)])

    def adaptive(self, rule=simpson, eta=10.0):
        self.measured = errors = {}

        def systems(a):
            for m in range(max(errors, default=1), 8):
                if m not in errors:
                    errors[m] = self.errors(m, rule)
                if (errors[m] <= [a / 2, eta * a**2, a**0.5 / 2, a / 2]).all():
                    (T, Q), B = self.operators(m, rule), self.haar(m)
                    zeta = np.linalg.solve(B.T @ T @ B + a * np.eye(2**m), B.T @ self.K.T @ self.f)
                    return m, zeta, np.linalg.solve(Q + a * np.eye(len(Q)), self.f)

        return systems

    def fixed(self, m):
        B, I = self.haar(m), np.eye(2**m)
        A, g = B.T @ self.K @ B, B.T @ self.f
        solve = np.linalg.solve
        return lambda a: (m, solve(A.T @ A + a * I, A.T @ g), solve(A @ A.T + a * I, g))


def assert_agree(run, history):
    assert [(step.n, step.level) for step in run.history] == [(s.n, s.level) for s in history]
    for fast, slow in zip(run.history, history):
        assert fast.G == pytest.approx(slow.G, rel=1e-7)
        assert norm(fast.u - slow.u) < 1e-7 * norm(slow.u)


@each_problem
def test_adaptive_agrees_with_dense_matrices_in_its_levels_steps_and_conditions(problem):
    run, oracle = paper.adaptive(0.01, problem=problem), Dense(problem, 0.01)
    assert_agree(run, dense.iterate(oracle.adaptive(), 0.01))
    for step in run.history:
        equations, measured, allowed, _ = zip(*step.conditions)
        assert equations == (50, 51, 52, 62)
        assert_allclose(measured, oracle.measured[step.level], rtol=1e-4, atol=1e-12)
        assert_allclose(allowed, [step.a / 2, 10 * step.a**2, step.a**0.5 / 2, step.a / 2])


@each_problem
@pytest.mark.parametrize("m", [3, 5])
def test_fixed_agrees_with_dense_matrices(problem, m):
    history = dense.iterate(Dense(problem, 0.01).fixed(m), 0.01)
    assert_agree(paper.fixed(0.01, m, problem=problem), history)


@pytest.mark.parametrize(("rule", "eta"), [(midpoint, 10), (gauss, 10), (simpson, 1e-3)])
def test_another_rule_another_eta_and_other_noise(rule, eta):
    noise, options = lambda s: 0.02 * np.sin(40 * s), {"q": 0.4, "alpha0": 3, "variant": 74}
    run = paper.adaptive(0.02, problem=SKEW, quadrature=rule, eta=eta, noise=noise, **options)
    assert_agree(run, dense.iterate(Dense(SKEW, 0.02, noise).adaptive(rule, eta), 0.02, **options))


def test_the_papers_problem_given_by_name_has_the_printed_steps():
    ours = paper.adaptive(0.005, problem=problems.paper, level=paper.level_rule)
    assert_allclose(ours.u, paper.adaptive(0.005).u, atol=1e-6)
    assert_allclose(paper.fixed(0.005, problem=problems.paper).u, paper.fixed(0.005).u, atol=1e-9)


def test_haars_error_is_measured_at_high_levels_too():
    """For k = t, the error is exactly that of y(t) = t."""
    problem = Problem("rank one", lambda s, t: t + 0 * s, UNIT, UNIT, lambda t: t)
    for m in (1, 9, 17):
        run = paper.adaptive(0.01, problem=problem, level=lambda a, m=m: m, steps=1)
        assert run.history[0].conditions[2].measured == pytest.approx(0.5**m / 12**0.5, rel=1e-9)


def test_a_run_is_a_function_on_the_problems_domain():
    run, x = paper.adaptive(0.01, problem=SKEW), np.arange(100) / 100
    values, t = dense.values(run.u, x) / 1.5**0.5, -1 + 1.5 * x
    assert_allclose(run(t), values)
    assert run.avg() == pytest.approx(np.mean(abs(values - SKEW.solution(t))))
    with pytest.raises(ValueError, match=r"t must lie in \[-1, 0.5\]"):
        run(0.7)


@pytest.mark.parametrize(
    "problem", [HILBERT, WAVES, problems.shaw, blur(0.03)], ids=lambda p: p.name
)
def test_the_error_falls_with_the_noise(problem):
    errors = [paper.adaptive(delta, problem=problem).avg() for delta in (1e-2, 1e-3, 1e-5)]
    assert errors[0] > errors[1] > errors[2] and errors[2] < errors[0] / 2


def test_the_exact_data_of_a_solution_with_jumps_are_its_closed_form():
    known = paper.adaptive(1e-3, problem=problems.wing)
    given = paper.adaptive(1e-3, problem=problems.wing, data=lambda s: problems.wing.data(s) + 1e-3)
    assert_allclose(known.u, given.u, atol=1e-7)


@pytest.mark.parametrize("ends", [(0.3132, 0.3142), (0.6108, 0.6110), (0, 1e-4), (0.2, 1 / 3)])
def test_a_narrow_box_is_found_in_the_solution(ends):
    box = Problem("", HILBERT.kernel, UNIT, UNIT, lambda t: 1e3 * (t > ends[0]) * (t < ends[1]))
    closed_form = lambda s: 1e3 * np.log((1 + s + ends[1]) / (1 + s + ends[0])) + 1e-3
    runs = [paper.fixed(1e-3, problem=box, data=data, steps=3) for data in (None, closed_form)]
    assert_allclose(runs[0].u, runs[1].u, atol=1e-6 * norm(runs[1].u))


@pytest.mark.parametrize("width", [0.03, 0.2])
def test_understated_noise_in_samples_gives_a_good_answer_or_says_so(width):
    problem, s = blur(width), np.linspace(0, 1, 200)
    data = s, problem.data(s) + np.random.default_rng(0).normal(0, 0.01, 200)
    stated = paper.adaptive(0.01, problem=problem, data=data)
    for delta in (0.005, 0.0045, 0.004):
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError):
            run = paper.adaptive(delta, problem=problem, data=data)
            assert not run.converged or run.avg() < 0.3
    assert stated.converged and stated.avg() < 0.1


def test_a_ratio_too_near_1_for_133_is_told_of_the_other_variant():
    rough = lambda s: HILBERT.data(s) + 1e-3 * np.cos(300 * s)
    with pytest.warns(ConvergenceWarning, match="variant=74"):
        paper.fixed(1e-3, 10, 0.8, problem=HILBERT, data=rough)
    assert paper.fixed(1e-3, 10, 0.8, problem=HILBERT, data=rough, variant=74).converged


def test_functions_may_take_scalars_only_and_be_undefined_on_the_diagonal():
    ratio = Problem("", lambda s, t: math.sin(s - t) / (s - t), UNIT, UNIT, lambda t: 1.0)
    sinc = Problem("", lambda s, t: np.sinc((s - t) / np.pi), UNIT, UNIT, np.ones_like)
    assert_allclose(*(paper.adaptive(0.01, problem=p).u for p in (ratio, sinc)), atol=1e-9)


@pytest.mark.parametrize("scheme", [paper.adaptive, paper.fixed])
def test_samples_in_any_order_need_no_solution(scheme):
    rng, unknown = np.random.default_rng(0), Problem("mine", WAVES.kernel, UNIT, (-1, 1))
    s = np.r_[1, rng.uniform(-1, 1, 400), -1]
    values = WAVES.data(s) + rng.normal(0, 1e-3, len(s))
    copies, order, t = (s.copy(), values.copy()), np.argsort(s), np.linspace(0.1, 0.9, 50)
    run = scheme(1.5e-3, problem=unknown, data=(s, values))
    joined = scheme(1.5e-3, problem=unknown, data=lambda x: np.interp(x, s[order], values[order]))
    assert_allclose(run.u, joined.u, atol=1e-5)
    assert np.mean(abs(run(t) - np.sin(t))) < 0.05
    assert_allclose((s, values), copies, rtol=0)
    with pytest.raises(ValueError, match="mine has none"):
        run.avg()


def test_samples_too_sparse_for_delta_are_doubted():
    s = np.linspace(0, 1, 5)
    with pytest.warns(ConvergenceWarning, match="lines between the samples"):
        assert not paper.fixed(1e-4, problem=HILBERT, data=(s, HILBERT.data(s))).converged


def test_a_level_rule_is_told_the_first_step_at_which_it_breaks_each_condition():
    with pytest.warns(ConvergenceWarning) as caught:
        run = paper.adaptive(5e-4, problem=blur(0.03), level=paper.level_rule)
    first = run.history[0].conditions[0]
    assert not run.converged and first.measured > first.allowed
    assert "step 1 breaks (50)" in run.message and caught[0].filename == __file__
    with pytest.warns(ConvergenceWarning, match=r"step 6 breaks \(52\)"):  # 0.015 > 2⁻⁶ / 2 at last
        paper.adaptive(5e-4, problem=problems.paper, level=lambda a: 3)


@pytest.mark.parametrize("scheme", [paper.adaptive, paper.fixed])
def test_a_large_kernel_that_stops_too_soon_is_told_what_to_change(scheme):
    with pytest.warns(ConvergenceWarning, match="Raise alpha0"):
        early = scheme(0.1, problem=blur(0.1, scale=30))
    assert scheme(0.1, problem=blur(0.1, scale=30), alpha0=900).avg() < early.avg() / 3


def test_a_fixed_level_that_is_far_too_low_is_doubted():
    with pytest.warns(ConvergenceWarning, match="level may be too low"):
        paper.fixed(1e-4, 2, problem=blur(0.05))


def test_a_rule_that_never_triggers_ends_with_a_warning():
    rough = lambda s: HILBERT.data(s) + 0.01 * np.cos(300 * s)
    with memory_under(100), pytest.warns(ConvergenceWarning, match="had not triggered"):
        assert not paper.adaptive(1e-3, problem=HILBERT, data=rough).converged


NOT_SMOOTH = {
    "kink": problems.deriv2.kernel,
    "corner": problems.foxgood.kernel,
    "jump": lambda s, t: 1.0 * (t <= s),
    "pole": lambda s, t: abs(s - t) ** -0.5,
    "undefined": lambda s, t: np.sqrt(s - t),
    "narrow": blur(0.002).kernel,
    "a ridge on a smooth kernel": lambda s, t: 1 + np.exp(-(((s - t) / 1e-4) ** 2)),
    "a spot on a smooth kernel": lambda s, t: 1 + np.exp(-1e6 * ((s - 0.4) ** 2 + (t - 0.7) ** 2)),
    "complex": lambda s, t: np.exp(1j * s * t),
    "zero": lambda s, t: 0 * s * t,
}


@pytest.mark.parametrize("scheme", [paper.adaptive, paper.fixed])
@pytest.mark.parametrize("kind", NOT_SMOOTH)
def test_any_other_kernel_is_refused_and_sent_to_solve(scheme, kind):
    with pytest.raises(ValueError, match=r"kernel.*dsmlib\.solve"):
        scheme(0.01, problem=Problem(kind, NOT_SMOOTH[kind], UNIT, UNIT, np.cos))


S = np.linspace(0, 1, 9)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"problem": "shaw"}, "problem must be a"),
        ({"problem": Problem("", np.add, (1, 0), UNIT, np.cos)}, "domain is empty"),
        ({"problem": Problem("", np.add, UNIT, (0, np.inf), np.cos)}, "data_domain must be finite"),
        ({"problem": Problem("", np.add, UNIT, UNIT)}, "data="),
        ({"problem": Problem("", np.add, UNIT, UNIT, lambda t: 1j * t)}, "solution must be real"),
        ({"problem": None, "data": np.cos}, "data needs a problem"),
        ({"problem": None, "quadrature": gauss}, "quadrature needs a problem"),
        ({"data": np.cos, "noise": np.cos}, "noise is added only"),
        ({"data": S}, "data must be a function of s, or a pair"),
        ({"data": (S, S[1:])}, "of one length"),
        ({"data": (S / 2, S)}, "data_domain"),
        ({"data": (S.round(), S)}, "same s"),
        ({"data": (S, S + np.nan)}, "data must be finite"),
        ({"quadrature": "gauss"}, "quadrature must be a function"),
        ({"quadrature": lambda m: roots_legendre(m + 1)}, r"points in \[0, 1\]"),
        ({"quadrature": lambda m: (S, -S)}, "no negative weight"),
        ({"quadrature": lambda m: S}, "must be a pair"),
        ({"quadrature": lambda m: (S, S[1:])}, "of one length"),
        ({"quadrature": lambda m: (S, S)}, "total 4.5"),
        ({"delta": 500, "problem": blur(0.1, scale=1e7)}, "Raise alpha0"),
        ({"quadrature": lambda m: ([0.5], [1])}, r"no level .* meets \(5"),
        ({"delta": 1e-13}, "past the limit"),
        ({"delta": 1e-11, "problem": blur(0.03)}, "past the limit of 18"),
        ({"level": lambda a: 22}, "past the limit"),
    ],
)
def test_bad_input_names_its_cause_before_any_large_allocation(options, cause):
    with memory_under(100), pytest.raises(ValueError, match=cause):
        paper.adaptive(**{"delta": 1e-3, "problem": HILBERT, **options})


def test_matrices_are_measured_as_a_kernel_is():
    step, oracle = paper.adaptive(0.01, problem=SKEW).history[1], Dense(SKEW, 0.01)
    T, Q = oracle.operators(step.level, simpson)
    found = matrices.conditions(oracle.K, step.a, T=T, Q=Q, basis=oracle.haar(step.level))
    assert_allclose(found, step.conditions, rtol=1e-4)


def test_conditions_of_a_complex_matrix_with_known_errors():
    K = matrices.with_singular_values([2, 1], (4, 3))
    star = K.conj().T
    found = matrices.conditions(K, 0.04, T=1.01 * star @ K, adjoint=0.9 * star, eta=1)
    assert_allclose([c.measured for c in found], [0.04, 0.44, 0.2, 0], atol=1e-12)
    assert_allclose([c.allowed for c in found], [0.02, 0.0016, 0.1, 0.02])


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"T": np.eye(3)}, "T must have shape"), ({"basis": [[1], [1]]}, "orthonormal columns")],
)
def test_matrices_that_do_not_fit_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        matrices.conditions(np.ones((3, 2)), 0.1, **options)


def test_run_reports_a_condition_that_a_stage_has_recorded():
    K, exact = np.eye(1), matrices.exact([[1.0]], [1.0])
    scheme = lambda a: exact(a)._replace(conditions=matrices.conditions(K, a, T=K + 0.01))
    assert dsmlib.run(dsmlib.iterate(scheme), 2).converged
    with pytest.warns(ConvergenceWarning, match=r"step 3 breaks \(50\).*step 3 breaks \(51\)"):
        assert not dsmlib.run(dsmlib.iterate(scheme), 4).converged


def test_simpsons_rule_may_be_given_by_name():
    one, two = (paper.adaptive(0.01, problem=SKEW, quadrature=q) for q in (None, haar.simpson))
    assert_allclose(one.u, two.u, rtol=0)


def test_the_command_prints_a_table_for_another_problem(capsys):
    main(["--problem", "baart", "--delta", "0.01"])
    oracle, x = Dense(problems.baart, 0.01), np.arange(100) / 100
    one, two = (dense.iterate(s, 0.01)[-1] for s in (oracle.adaptive(), oracle.fixed(4)))
    avg = lambda u: np.mean(abs(dense.values(u, x) / np.pi**0.5 - np.sin(np.pi * x)))
    printed = [float(cell) for cell in table_rows(capsys.readouterr().out)[0.01]]
    assert_allclose(printed, [avg(one.u), one.level, one.n, avg(two.u), two.n], atol=1e-4)


def test_the_command_marks_a_doubtful_row_until_alpha0_is_raised(capsys):
    for more, doubtful in ([], True), (["--alpha0", "42"], False):
        main(["--problem", "gravity", "--delta", "0.05", *more])
        assert ("alpha0" in capsys.readouterr().out) == doubtful


@pytest.mark.parametrize(("name", "text"), [("deriv2", "solve"), ("ursell", "no solution")])
def test_the_command_refuses_a_problem_that_it_cannot_tabulate(capsys, name, text):
    with pytest.raises(SystemExit) as stop:
        main(["--problem", name])
    assert stop.value.code == 2 and text in capsys.readouterr().err


def test_chapter_7_refuses_another_kernel():
    with pytest.raises(AssertionError, match="chapter 12"):
        run_edited(
            ROOT / "book" / "07-discretisation.ipynb", "kernel = lambda s, t: 1 / (1 + s + t)"
        )
