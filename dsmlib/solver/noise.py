"""Tests of whether what a fit leaves is noise, and the noise that rounding makes."""

import math

import numpy as np
from scipy.special import chdtri, ndtri

from .._inputs import Array
from .._spectrum import norm
from .data import LARGEST, WhitenedRows
from .levels import EquationAtLevel

CHANCE = 1e-4  # how often each test may take sound noise for a fault
SIGNIFICANT = chdtri(1, CHANCE)  # a fall of the deviance that chance does not explain
UNDERSTATED = 1.1  # a stated noise level that is off by less does no harm
ROUNDED = 1e-13  # of the data: a stated noise under this is lost in double precision
EXACT = 1e-8  # and the least that is estimated, since formulas and kernels are seldom better
INVISIBLE = 10 * EXACT  # a misfit under this share of the data may come from that floor
HARMLESS = 0.3  # an autocorrelation that hardly changes the answer, however many samples show it
FAINT_LINE = 0.3  # nor does one frequency that holds under this share of the residuals' norm
TELLING = 0.5  # a fit must leave this share of the noise for these tests to judge it
UNEQUAL = 3.0  # the ratio of the noise in two quarters of the samples that calls for a sigma each
FEWEST_PER_QUARTER = 20  # fewer samples reach that ratio by chance
MOST_DIGITS = 7  # rounding to more is under `INVISIBLE`
ROUNDING_IN_SIGMA = 3.0  # rounding that is so many times a stated sigma is no part of it
FEWEST_STEPS = 5  # data with fewer distinct values are a staircase, not a rounded curve


def patterned(rows: WhitenedRows, residuals: Array, freedom: float) -> bool:
    """Whether neighbours are too alike, or one frequency too strong, for independent noise."""
    r, count, power = residuals[rows.order], len(residuals), norm(residuals) ** 2
    alike = np.vdot(r[1:], r[:-1]).real / max(HARMLESS, -ndtri(CHANCE) / math.sqrt(count))
    # The fit takes the slow part of the noise, which leaves the rest to fewer frequencies.
    chance = math.log(count / CHANCE) / min(freedom, count)
    line = np.abs(np.fft.fft(r)).max() ** 2 / count / max(FAINT_LINE**2, chance)
    return bool(max(alike, line) > power) and not only_rounding(rows, residuals)


def unequal(rows: WhitenedRows, residuals: Array) -> bool:
    """Whether the noise in two quarters of the samples differs by far."""
    if len(residuals) < 4 * FEWEST_PER_QUARTER:
        return False
    quarters = np.array_split(np.abs(residuals[rows.order]), 4)
    norms = [norm(np.sort(part)[:-2]) for part in quarters]  # an outlier is another fault
    return max(norms) > UNEQUAL * min(norms) and not only_rounding(rows, residuals)


def only_rounding(rows: WhitenedRows, residuals: Array) -> bool:
    """Whether the residuals are typically within half a step of the data's last digit."""
    return norm(residuals) < norm(rows.weights) * _step(rows) / 2


def least_variance(level: EquationAtLevel) -> float:
    """The variance of a row that rounding alone explains. A run of equal values counts once."""
    rows = level.rows
    least = (ROUNDED * rows.size or 1 / LARGEST) ** 2 / level.spread
    if rows.noise is None:
        least = max(least, (EXACT * level.signal) ** 2 / level.spread)
    if step := _step(rows):
        runs = 1 + np.count_nonzero(np.diff(rows.values[rows.order]))
        variance = (norm(rows.weights) * step) ** 2 / 12 / level.spread
        # Whole numbers can be exact: then what no u can fit is less than rounding would leave.
        spare = level.count - len(level.plain.spectrum.s)
        if spare <= 0 or level.plain.spectrum.outside > EXACT * level.signal:
            return max(least, variance * len(rows.points) / runs)
    return least


def _step(rows: WhitenedRows) -> float:
    """The step to which the values were rounded, if that can be a part of their noise."""
    if not rows.white or rows.counts:
        return 0.0
    values = rows.values.real
    values = np.unique(values * (np.abs(values) > 1 / LARGEST**2))  # or a unit would underflow
    if len(values) < FEWEST_STEPS:
        return 0.0
    # They may be multiples of their least gap, or have a fixed number of significant digits.
    some, gap = values[values != 0][:: len(values) // 32 + 1], np.diff(values).min()
    units = 10 ** (np.floor(np.log10(np.abs(some))) - np.arange(MOST_DIGITS)[:, None])
    multiples = np.vstack([(some - some[0]) / max(gap, 1e-9 * np.ptp(values)), some / units])
    whole = np.abs(multiples - multiples.round()).max(axis=1) < 1e-4
    steps = np.append(gap, units.max(axis=1))
    step = float(np.max(steps * whole * (steps < np.ptp(values))))
    admitted = rows.sigma is None or ROUNDING_IN_SIGMA * np.min(rows.sigma) > step / math.sqrt(12)
    return step if admitted else 0.0
