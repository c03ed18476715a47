"""The paper's two schemes against the dense oracle, and the command line."""

import subprocess
import sys
import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose

from dsmlib import ConvergenceWarning, haar, paper
from dsmlib.__main__ import main
from tests import dense_reference as dense

# δ: n, m and Avg of It₁, then n and Avg of It₂, from dense runs of the algorithm as printed.
AS_PRINTED = {
    0.05: (2, 1, 0.2872, 2, 0.2887),
    0.01: (4, 5, 0.1785, 4, 0.1787),
    0.005: (5, 7, 0.0942, 5, 0.0948),
    0.0005: (8, 13, 0.0258, 8, 0.0289),
}
SHARED_OPTIONS = [
    {"q": 0.4},
    {"alpha0": 0.3},
    {"C": 6.0},
    {"eps": 0.7},
    {"variant": 74},
    {"steps": 3},
    {"noise": lambda s: 0.01 * np.sin(9 * s)},
    {"noise": lambda s: np.where(s < 0.25, 0.01, -0.01)},
]


def assert_same_steps(run, history):
    assert [(step.n, step.level) for step in run.history] == [(s.n, s.level) for s in history]
    for fast, slow in zip(run.history, history):
        assert fast.a == pytest.approx(slow.a, rel=1e-14)
        assert abs(fast.G / slow.G - 1) < 1e-8
        assert norm(fast.u - slow.u) < 1e-8  # the distance in L²


def outcome(run):
    return run.history[-1].G, run.avg()


@contextmanager
def memory_under(megabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 1e6
    finally:
        tracemalloc.stop()


def white_noise(size):
    values = np.random.default_rng(0).normal(size=1024)
    return lambda s: size * 32 / norm(values) * values[(s * 1024).astype(int)]


@pytest.mark.parametrize("delta", AS_PRINTED)
def test_table_1_as_printed(delta):
    one, two = paper.adaptive(delta), paper.fixed(delta)
    assert (one.n, one.m, round(one.avg(), 4), two.n, round(two.avg(), 4)) == AS_PRINTED[delta]
    assert one.converged and two.converged and two.m == 4


@pytest.mark.parametrize("delta", [0.05, 0.01, 0.005, 0.001])
def test_adaptive_agrees_with_the_oracle(delta):
    """At δ = 0.001 the last level is 11, where only the oracle still has Taylor's adjoint."""
    run, history = paper.adaptive(delta), dense.adaptive(delta)
    assert_same_steps(run, history)
    assert run.avg() == pytest.approx(dense.avg(history[-1].u), abs=1e-8)


@pytest.mark.parametrize("m", [0, 1, 3, 4, 7])
@pytest.mark.parametrize("delta", [0.05, 0.0005, 1e-5])
def test_fixed_agrees_with_the_oracle(delta, m):
    assert_same_steps(paper.fixed(delta, m), dense.fixed(delta, m))


@pytest.mark.parametrize(
    "options",
    [
        *SHARED_OPTIONS,
        {"eta": 1.0},
        {"eta": 1e4},
        {"eta": 1e300},
        {"level": lambda a: 2},
        {"level": lambda a: paper.level_rule(a, floor=0)},
        {"level": lambda a: 5 if a > 0.02 else 3},
    ],
)
def test_every_option_of_adaptive_acts_as_in_the_oracle(options):
    run = paper.adaptive(0.01, **options)
    assert_same_steps(run, dense.adaptive(0.01, **options))
    assert outcome(run) != outcome(paper.adaptive(0.01))


@pytest.mark.parametrize("options", SHARED_OPTIONS)
def test_every_option_of_fixed_acts_as_in_the_oracle(options):
    run = paper.fixed(0.01, **options)
    assert_same_steps(run, dense.fixed(0.01, **options))
    assert outcome(run) != outcome(paper.fixed(0.01))


def test_level_rule_is_121():
    for eta in (1, 10, 1e4, 1e12):  # each of its three terms decides somewhere
        for a in np.logspace(2, -12, 200):
            assert paper.level_rule(a, eta) == dense.level_rule(a, eta)
    assert paper.level_rule(0.25, floor=0) == 0


def test_a_run_is_a_function_of_t():
    run, t = paper.adaptive(0.01), np.random.default_rng(0).random((3, 4))
    assert_allclose(run(t), dense.values(run.u, t))
    assert_allclose(run(t, n=2), dense.values(run.history[1].u, t))
    assert run(1) == run(0.999)
    assert run.avg(2, t) == pytest.approx(np.mean(np.abs(run(t, 2) - t)))
    assert (run.a, len(run.u)) == (0.25**4, 2**5)


def test_memory_is_linear_in_the_unknowns():
    with memory_under(10):
        assert paper.adaptive(0.0005).m == 13
    with memory_under(16 * 10):
        assert paper.adaptive(0.0005, steps=10).m == 17


def test_a_stop_at_the_first_step_is_reported():
    run = paper.adaptive(0.05, variant=74)
    assert run.n == 1 and "already under the threshold" in run.message


@pytest.mark.parametrize("scheme", [paper.adaptive, paper.fixed])
def test_understated_noise_gives_a_warning_at_the_callers_line(scheme):
    with pytest.warns(ConvergenceWarning, match="The noise has norm 0.02") as caught:
        run = scheme(0.01, noise=lambda s: 0.02)
    assert not run.converged and caught[0].filename == __file__


@pytest.mark.parametrize(
    "call",
    [
        lambda: paper.adaptive(1e-3, C=0.1, noise=lambda s: 1e-3 * np.cos(60 * s)),
        lambda: paper.adaptive(1e-3, q=0.6, noise=white_noise(1e-3)),  # too fine for a coarse run
        lambda: paper.fixed(1e-3, 10, q=0.6, noise=white_noise(1e-3)),
    ],
)
def test_a_rule_that_never_triggers_ends_with_a_warning(call):
    with memory_under(50), pytest.warns(ConvergenceWarning, match="had not triggered"):
        assert not call().converged


@pytest.mark.parametrize("scheme", [paper.adaptive, paper.fixed])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(({"delta": x}, "delta must be a positive") for x in (0, -1, np.nan, np.inf, "0.1")),
        *(({"q": x}, "q must lie strictly between") for x in (0, 1, 1.5, np.nan)),
        ({"alpha0": 0}, "alpha0 must be a positive"),
        ({"C": -2}, "C must be a positive"),
        ({"eps": 1.2}, "eps must lie"),
        ({"variant": 73}, "variant must be 74 or 133"),
        ({"steps": 0}, "steps must be an integer"),
        ({"steps": 10**9}, "steps is 1000000000, past the limit"),
        ({"noise": lambda s: np.sqrt(s - 0.5)}, "noise returned NaN"),
        ({"noise": lambda s: 1j * s}, "noise must be real"),
        *(({"noise": x}, "noise must be a function") for x in (0.01, np.zeros(9))),
    ],
)
def test_bad_input_names_its_cause(scheme, options, cause):
    with pytest.raises(ValueError, match=cause):
        scheme(**{"delta": 0.01, **options})


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: paper.adaptive(1e-9), f"past the limit of {haar.MAX_LEVEL}"),
        (lambda: paper.adaptive(0.01, steps=13), "level 23 by step 13"),
        (lambda: paper.adaptive(0.01, level=lambda a: 10**6), "past the limit"),
        (lambda: paper.adaptive(0.01, level=lambda a: 21, steps=65), "1 GiB"),
        (lambda: paper.adaptive(0.01, level=lambda a: 2.5), "level must be an integer"),
        (lambda: paper.adaptive(0.01, level=4), "level must be a function"),
        (lambda: paper.adaptive(0.01, eta=0), "eta must be a positive"),
        (lambda: paper.fixed(0.01, m=22), "m is 22, past the limit"),
        (lambda: paper.fixed(0.01, m=21, steps=65), "1 GiB"),
        (lambda: paper.fixed(0.01, m=-1), "m must be an integer"),
        (lambda: paper.fixed(0.01)(1.5), r"t must lie in \[0, 1\]"),
        (lambda: paper.fixed(0.01)(0.5, n=5), "n is 5, past the limit of 4"),
        (lambda: paper.level_rule(0), "a must be a positive"),
    ],
)
def test_a_bad_level_or_point_is_refused_before_any_large_allocation(call, cause):
    with memory_under(10), pytest.raises(ValueError, match=cause):
        call()


def table_rows(text):
    rows = [line.replace("|", " ").split() for line in text.splitlines()]
    return {float(row[0]): row[1:] for row in rows if row and row[0][0].isdigit()}


def test_the_command_prints_published_beside_computed():
    command = [sys.executable, "-m", "dsmlib"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    rows = table_rows(done.stdout)
    assert list(rows) == list(AS_PRINTED) and not done.stderr
    for delta, (n, m, avg, fixed_n, fixed_avg) in AS_PRINTED.items():
        known = paper.PUBLISHED[delta]
        expected = [*known[:2], avg, m, n, known.fixed_avg, fixed_avg, fixed_n]
        assert [float(cell) for cell in rows[delta]] == expected


def test_the_command_takes_other_noise_levels_and_the_other_variant(capsys):
    main(["--delta", "0.02", "0.05", "--variant", "74"])
    rows = table_rows(capsys.readouterr().out)
    assert rows[0.02][:3] == ["-", "-", f"{dense.avg(dense.adaptive(0.02, variant=74)[-1].u):.4f}"]
    assert rows[0.05][4] == "1" and rows[0.05][-1] == "threshold"


@pytest.mark.parametrize(
    ("arguments", "status", "text"),
    [
        (["--help"], 0, "--delta"),
        (["--delta", "0"], 2, "delta must be a positive"),
        (["--delta", "1e-9"], 2, "past the limit"),
        (["--delta", "five"], 2, "invalid float"),
    ],
)
def test_the_command_exits_with_a_message(capsys, arguments, status, text):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    assert stop.value.code == status and text in "".join(capsys.readouterr())
