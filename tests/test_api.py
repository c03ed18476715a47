"""A program written against any release must keep working. Additions are allowed."""

import ast
import dataclasses
import inspect
import pkgutil
import re

import pytest

from dsmlib.__main__ import main

# What the releases had. A default of ... stands for any default.
SIGNATURES = """
APriori(a)
APriori.__call__(step)
Balancing(delta, C=2.01, b=2.0, embed=...)
Balancing.__call__(step)
Condition(equation, measured, allowed, rounding)
Discrepancy(delta, C=2.01, eps=0.99)
Discrepancy.__call__(step)
Run(history, n, converged, message)
Solution.__call__(t, n=None)
Solution.band(t, level=0.95)
Solution.integral(lower=None, upper=None, weight=None)
Solution.integral_band(lower=None, upper=None, weight=None, level=0.95)
Solution.extra_band(level=0.95)
Solution.std(t)
Solution.plot()
Stage(u, discrepancy, level=0, conditions=())
Step(n, a, level, G, u, conditions)
iterate(tikhonov, *, q=0.25, alpha0=1.0, G0=0.0, variant=74, embed=...)
run(steps, stop, max_steps=5000)
solve(kernel, data, domain, *, delta=None, sigma=None, data_domain=None, nonnegative=False,
    sparse=False, real=False, counts=False, extra=None, smoothness=None, rule="auto", q=None,
    alpha0=None, C=None, eps=None)
checks.at_least(label, observed, bound)
checks.at_most(label, observed, bound)
checks.close(label, observed, expected, tol=1e-09)
checks.decreasing(label, values, by=1.0)
checks.equal(label, observed, expected)
checks.increasing(label, values)
checks.slope(label, x, y, expected, tol=0.05)
checks.table(columns, digits=4, *, rows=None)
checks.violated(label, observed, bound)
haar.adaptive_scheme(f, level)
haar.basis(m, x)
haar.degenerate_kernel(m, x, z)
haar.inverse_transform(coefficients)
haar.simpson(m)
haar.taylor_kernel(m, s, t)
haar.transform(values)
matrices.approximate(operators, f)
matrices.exact(K, f)
matrices.with_singular_values(values, shape, seed=0)
paper.HaarRun.__call__(t, n=None)
paper.HaarRun.avg(n=None, t=None)
paper.PublishedRow(adaptive_avg, adaptive_m, adaptive_time, fixed_avg, fixed_m, fixed_time)
paper.adaptive(delta, q=0.25, *, alpha0=1.0, C=2.01, eps=0.99, eta=10.0, level=None, noise=None,
    variant=133, steps=None)
paper.fixed(delta, m=4, q=0.25, *, alpha0=1.0, C=2.01, eps=0.99, noise=None, variant=133,
    steps=None)
paper.level_rule(a, eta=10.0, floor=1)
plots.axes(xlabel, ylabel, *, log="", ax=None, **more)
plots.lines(ax, x, curves, reference=None, **style)
plots.panels(rows=1, columns=1)
plots.show(drawing, alt)
problems.Problem(name, kernel, domain, data_domain, solution, source)
problems.Problem.data(s)
problems.Problem.grid(n=40)
problems.Problem.matrix(n=40)
sliders.slider(draw, alt, **controls)
"""
OTHER_NAMES = """
APriori.a Balancing.delta Balancing.C Balancing.b Balancing.embed Balancing.threshold
Condition.equation Condition.measured Condition.allowed Condition.rounding Condition.status
ConvergenceWarning Discrepancy.delta Discrepancy.C Discrepancy.eps Discrepancy.threshold Run.history
Run.n Run.converged Run.message Run.a Run.m Run.u Solution Solution.history Solution.n
Solution.converged Solution.message Solution.points Solution.values Solution.fitted Solution.sigma
Solution.delta Solution.smoothness Solution.envelope Solution.extra Solution.domain
Solution.residuals Solution.a Solution.m Solution.u Stage.u Stage.discrepancy Stage.level
Stage.conditions Step.n Step.a Step.level Step.G Step.u Step.conditions checks.CheckFailed
haar.MAX_LEVEL iteration.Condition iteration.Stage iteration.Step iteration.iterate paper.PUBLISHED
paper.HaarRun paper.HaarRun.history paper.HaarRun.n paper.HaarRun.converged paper.HaarRun.message
paper.HaarRun.a paper.HaarRun.m paper.HaarRun.u paper.PublishedRow.adaptive_avg
paper.PublishedRow.adaptive_m paper.PublishedRow.adaptive_time paper.PublishedRow.fixed_avg
paper.PublishedRow.fixed_m paper.PublishedRow.fixed_time plots.COLOURS problems.ALL
problems.Problem.name problems.Problem.kernel problems.Problem.domain problems.Problem.data_domain
problems.Problem.solution problems.Problem.source problems.baart problems.deriv2 problems.foxgood
problems.gravity problems.heat problems.paper problems.phillips problems.shaw problems.ursell
problems.wing solution.Solution solver.solve stopping.APriori stopping.Balancing
stopping.ConvergenceWarning stopping.Discrepancy stopping.Run stopping.run
"""
FLAGS = "--delta", "--variant"


def released():
    for name, arguments in re.findall(r"(?m)^([\w.]+)(\(.*(?:\n .*)*)", SIGNATURES):
        yield pytest.param(name, ast.parse(f"def f{arguments}: pass").body[0].args, id=name)


def find(name):
    """The object with this name, which its module must export."""
    parent, _, last = f"dsmlib.{name}".rpartition(".")
    owner = pkgutil.resolve_name(parent)
    if inspect.ismodule(owner):
        assert last in owner.__all__
    elif dataclasses.is_dataclass(owner) and last in {f.name for f in dataclasses.fields(owner)}:
        return None
    return getattr(owner, last)


@pytest.mark.parametrize("name", OTHER_NAMES.split())
def test_a_released_name_is_still_public(name):
    find(name)


@pytest.mark.parametrize(("name", "old"), list(released()))
def test_a_released_call_still_means_the_same(name, old):
    signature = inspect.signature(find(name))
    now = {key: p for key, p in signature.parameters.items() if key != "self"}
    by_place = [key for key, p in now.items() if p.kind == p.POSITIONAL_OR_KEYWORD]
    assert by_place[: len(old.args)] == [x.arg for x in old.args]

    defaults = [None] * (len(old.args) - len(old.defaults)) + old.defaults + old.kw_defaults
    for argument, default in zip(old.args + old.kwonlyargs, defaults, strict=True):
        parameter = now.pop(argument.arg)
        assert parameter.kind != parameter.POSITIONAL_ONLY
        if default is not None:
            assert parameter.default is not parameter.empty
            assert ast.literal_eval(default) in (..., parameter.default)

    kinds = [p.kind for p in now.values()]
    assert not old.vararg or inspect.Parameter.VAR_POSITIONAL in kinds
    assert not old.kwarg or inspect.Parameter.VAR_KEYWORD in kinds
    for added in now.values():  # an old call does not pass it
        starred = added.kind in (added.VAR_POSITIONAL, added.VAR_KEYWORD)
        assert starred or added.default is not added.empty


def test_the_released_flags_are_still_there(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    assert set(FLAGS) <= set(re.findall(r"--[\w-]+", capsys.readouterr().out))
