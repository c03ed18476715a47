"""Indratno and Ramm's iterative method for Fredholm integral equations of the first kind."""

from . import haar, matrices, paper, problems
from .iteration import Condition, Stage, Step, iterate
from .solution import Solution
from .solver import solve
from .stopping import APriori, Balancing, ConvergenceWarning, Discrepancy, Run, run

__version__ = "0.4.0"

__all__ = [
    "APriori",
    "Balancing",
    "Condition",
    "ConvergenceWarning",
    "Discrepancy",
    "Run",
    "Solution",
    "Stage",
    "Step",
    "haar",
    "iterate",
    "matrices",
    "paper",
    "problems",
    "run",
    "solve",
]
