"""The places at which the data do not see u, and how far u may stray there.

A prior is chosen where the data see. That it suits those places says little about the others, so
the band does not rest on the prior alone.
"""

import math
from typing import NamedTuple

import numpy as np

from .._inputs import Array
from .._spectrum import norm
from .bases import Cells
from .kernel import Integrals, Midpoints
from .model import Posterior

PROBES = 256  # cells on which a kernel function is looked at
FAINT = 0.1  # a blind cell has under this share of the typical effect on the data,
BUMP = 0.001  # and noise would hide a change of u there, if it filled this share of the domain
BROAD = 0.05  # a blind cell is dark if that is so even for a change as wide as this


class BlindSpots(NamedTuple):
    cells: Cells
    dark: Array  # whether each cell is dark
    error: Array  # the coefficients of a further standard error of u, which is zero unless blind


def blind_spots(posterior: Posterior) -> BlindSpots:
    """In a blind place, u may change as fast and as far as the posterior mean does anywhere."""
    level, operator, rows = posterior.level, posterior.level.operator, posterior.level.rows
    mean = posterior.mean
    if isinstance(operator, Integrals):
        legendre = operator.basis
        operator = Midpoints.of(operator.kernel, legendre.domain, rows, PROBES, at_pole=0.0)
        t, widths = operator.basis.slices(PROBES)
        mean = legendre.at(t, level.size) @ mean * np.sqrt(widths)
    cells, (part, K) = operator.basis, next(operator.blocks())
    one = np.sqrt(cells.widths / cells.widths.sum())  # the coefficients of a constant of norm 1
    z, u = cells.z, mean / one
    change = np.abs(u - np.median(u.real) - 1j * np.median(u.imag)).max()
    slope = np.abs(np.diff(u) / np.diff(z)).max()

    # The norm of the data from a unit of area in each cell. One block of rows stands for all.
    effect = np.linalg.norm(rows.whiten(K, part), axis=0) / one
    effect *= math.sqrt(len(rows.points) / len(K))
    signal = np.abs(u).max() * effect  # of a bump as tall as u, for each unit of its width
    # Uneven noise makes a cell look faint beside the quietest, so the plain kernel must agree.
    plain = np.linalg.norm(K, axis=0) / one
    faint = (effect < FAINT * norm(one * effect)) & (plain < FAINT * norm(one * plain))
    blind, dark = (faint & (width * signal < posterior.deviation) for width in (BUMP, BROAD))
    distance = np.abs(z[:, None] - z[~blind]).min(axis=1)
    # A 95 % band reaches about two standard errors.
    return BlindSpots(cells, dark, one * np.minimum(change, slope * distance) / 2)
