"""Gaussian-process regression, and then the paper's iterate that is nearest to its posterior mean.

`solve` weighs a fixed list of Gaussian priors for u by their marginal likelihood (16.2). It runs
the iteration (11) in the Hilbert space of the most probable one, and stops where the expected
error (16.3) is least. The band is a credible band. Nothing else in the library needs this package.

The data pass through its files in this order, and no stage changes what the last one made.

============================  ==================================================================
data                          the arguments, as whitened rows
kernel, quadrature, bases     the operator on a basis, to a measured accuracy
method, spaces, sparse        the priors: a smoothness, a length and an envelope
levels                        the operator as a triangle, in each of these spaces
model, noise                  how probable each space and each a is, and where the truth lies
search                        a level at which the residuals look like the noise
steps, nonnegative            the iteration, and its stop
blind                         the places that the data do not see, where the band must open
doubts, result                each reason to distrust the answer, and the answer
============================  ==================================================================
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._inputs import Array, flag
from ..solution import Solution
from ..stopping import warn_if_doubtful
from .bases import Legendre, ends
from .blind import blind_spots
from .data import WhitenedRows, read
from .doubts import StageResults
from .kernel import Integrals, Matrix, Operator, is_matrix, read_domain
from .method import MethodOptions
from .nonnegative import constrained
from .result import solution
from .search import first_tolerance, search
from .sparse import grids
from .steps import choose, signed, unshrunk

__all__ = ["solve"]


def solve(
    kernel: Callable[[Any, Any], Any] | ArrayLike,
    data: Callable[[Any], Any] | tuple[ArrayLike, ArrayLike] | ArrayLike,
    domain: ArrayLike,
    *,
    delta: float | None = None,
    sigma: ArrayLike | None = None,
    data_domain: tuple[float, float] | None = None,
    nonnegative: bool = False,
    sparse: bool = False,
    real: bool = False,
    counts: bool = False,
    extra: Sequence[Callable[[Any], Any] | ArrayLike] | None = None,
    smoothness: int | None = None,
    rule: str = "auto",
    q: float | None = None,
    alpha0: float | None = None,
    C: float | None = None,
    eps: float | None = None,
) -> Solution:
    """Solve ∫ kernel(s, t) u(t) dt = f(s) for u, from noisy data.

    Parameters
    ----------
    kernel
        k(s, t), real or complex. It is called with arrays that broadcast, or with single
        numbers if that fails. Or a matrix A (dense, sparse or a ``LinearOperator``), with a row
        for each sample and up to 1536 columns for cells: the data are then ``A @ u(midpoints)``.
    data
        A function f(s), or up to 2,000,000 samples in any order: a pair ``(points, values)``,
        or a table of these two columns. With a matrix, the values alone will do. It takes
        8 samples to estimate the noise, and 3 if `sigma`, `delta` or `counts` gives it.
    domain
        The finite interval of t, as a pair. A matrix divides it into equal cells; for unequal
        ones give all their edges, one more than the matrix has columns.
    delta
        A bound on the L² norm of the noise. For samples the norm is the trapezoidal rule's.
    sigma
        The standard deviation of independent noise in the samples: one number, or one for
        each. Or the covariance matrix of up to 4000 samples.
        For complex noise e it is the root of the mean of ``abs(e)**2``.
        It is believed, with a warning if the data contradict it, unless no solution can fit them.
        With neither `delta` nor `sigma`, one `sigma` for all samples is estimated.
    data_domain
        The interval of s. The default is `domain` for a function, and the span of the
        points for samples. Values without points are spread evenly over it.
    nonnegative
        Constrain every step, and so the answer, to u(t) ≥ 0.
    sparse
        Seek a few spikes, by learning a variance for each cell. A kernel function gets 384 to
        1536 cells, and the area in each acts at its midpoint; read areas with ``integral``.
    real
        Seek a real u, and real coefficients of `extra`, from complex data.
        ``nonnegative=True`` implies it.
    counts
        The values are numbers of events, with Poisson noise. Bins may be empty.
    extra
        Known terms of the data, f = Ku + Σ c[j] extra[j]: functions of s, numbers, or values at
        the samples. The coefficients c are fitted with u, of either sign and with no penalty.
    smoothness
        The order, 0 to 6, of the Sobolev space in which to iterate; 0 is the paper's L².
        By default the marginal likelihood chooses the order, and an envelope in t with it, but
        `delta`, `alpha0` and the paper's rule mean 0.
    rule
        ``"auto"`` stops where the error is expected to be least or, given `delta`, where the
        residual meets it. ``"paper"`` is rule (73) with G from (74), the one that Theorem 3.7
        covers; it depends on the units.
    q, alpha0
        aₙ = α₀qⁿ. The defaults are 0.5 and ‖K‖², or 0.25 and 1 for the paper's rule.
        K acts on the chosen space.
    C, eps
        The paper's rule stops at Gₙ ≤ C δ^ε. The defaults are 2.01 and 0.99.

    Returns
    -------
    Solution
        Call it for the values of u. If it is doubtful, a `ConvergenceWarning` is given,
        its ``converged`` is false, its ``message`` says why, and its ``doubts`` name the reasons.

    Notes
    -----
    The method is Gaussian-process regression. Each prior is a Matérn process of some smoothness,
    length and size, times an envelope that says where u is large. The priors are weighted by
    their marginal likelihood, which also estimates the noise, and that gives a posterior for u.

    The answer is not the posterior mean itself. The iteration (11) of Indratno and Ramm runs in
    the Hilbert space of the most probable prior, and the iterate nearest to the mean is returned.
    The two are usually about equally accurate. The band is the posterior's credible band around
    that iterate, widened where the kernel is blind.

    The paper's convergence theorem covers only ``rule="paper"``. The default is supported by
    measurement; the chapters "Choosing the space" and "Inside solve" derive it.

    Examples
    --------
    >>> import numpy as np
    >>> from dsmlib import solve
    >>> s = np.linspace(0, 3, 100)
    >>> values = (1 - np.exp(-s - 1)) / (s + 1) + np.random.default_rng(0).normal(0, 1e-4, 100)
    >>> u = solve(lambda s, t: np.exp(-s * t), (s, values), (0, 1), sigma=1e-4)
    >>> u.converged, round(u.integral(), 2), round(float(u(0.5)), 1)  # the truth is exp(-t)
    (True, 0.63, 0.6)
    """
    options = {"smoothness": smoothness, "q": q, "alpha0": alpha0, "C": C, "eps": eps}
    method = MethodOptions.read(
        rule, delta is not None, nonnegative=nonnegative, sparse=sparse, **options
    )
    edges, real = read_domain(domain, kernel), flag("real", real) or method.nonnegative
    rows = read(
        data,
        ends(edges),
        is_matrix(kernel),
        delta=delta,
        sigma=sigma,
        counts=flag("counts", counts),
        data_domain=data_domain,
        extra=extra,
        real=real,
    )
    posterior = search(_operators(kernel, edges, rows, method), rows, method)
    plan = choose(posterior, method)
    answer = constrained(plan, posterior, method) if method.nonnegative else signed(plan, method)
    answer = unshrunk(answer) if rows.counts else answer
    result = solution(StageResults(method, posterior, plan, answer, blind_spots(posterior)))
    warn_if_doubtful(result)
    return result


def _operators(
    kernel: Any, edges: Array, rows: WhitenedRows, method: MethodOptions
) -> Iterator[Operator]:
    """The forms of the kernel, between which the marginal likelihood decides."""
    if is_matrix(kernel):
        matrix = Matrix.read(kernel, edges, len(rows.points))
        yield from [matrix] if method.smoothness == 0 or method.sparse else matrix.readings()
    elif method.sparse:
        yield from grids(kernel, ends(edges), rows)
    else:
        yield Integrals(kernel, Legendre(ends(edges)), rows, first_tolerance(rows))
