"""``python -m dsmlib``: Table 1, for the paper's problem or for another of the library's."""

import argparse
import warnings
from collections.abc import Sequence
from typing import Any

from . import ConvergenceWarning, paper, problems

ROW = "{:>8} | {:>7} {:>3} | {:>7} {:>3} {:>3} | {:>9} | {:>7} {:>3}"
HEADER = """\
Table 1 of Indratno and Ramm (2009), beside the algorithm as printed

         |      It1 (adaptive level)     |      It2 (m = 4)
         |  published  |     computed    | published |  computed"""
FOOTER = "\nPublished and computed differ; the book's chapter on the experiments shows why."
OWN_ROW = "{:>8} | {:>8} {:>3} {:>3} | {:>8} {:>3}"
OWN_HEADER = """\
A Table 1 for the problem {}, with measured levels

         |  It1 (adaptive)  | It2 (m = 4)"""


def papers_table(deltas: Sequence[float], **options: Any) -> list[str]:
    lines = [HEADER, ROW.format("delta", "Avg", "m", "Avg", "m", "n", "Avg", "Avg", "n")]
    for delta in deltas:
        one, two = paper.adaptive(delta, **options), paper.fixed(delta, **options)
        avg, m, fixed_avg = "-", "-", "-"
        if known := paper.PUBLISHED.get(delta):
            avg, m = f"{known.adaptive_avg:.4f}", str(known.adaptive_m)
            fixed_avg = f"{known.fixed_avg:.4f}"
        cells = avg, m, f"{one.avg():.4f}", one.m, one.n, fixed_avg, f"{two.avg():.4f}", two.n
        note = "  G starts under the threshold" if 1 in (one.n, two.n) else ""
        lines.append(ROW.format(f"{delta:.3g}", *cells) + note)
    if any(delta in paper.PUBLISHED for delta in deltas):
        lines.append(FOOTER)
    return lines


def own_table(deltas: Sequence[float], problem: problems.Problem, **options: Any) -> list[str]:
    if problem.solution is None:
        raise ValueError(f"{problem.name} has no solution, so it has no errors to tabulate")
    lines = [OWN_HEADER.format(problem.name), OWN_ROW.format("delta", "Avg", "m", "n", "Avg", "n")]
    notes = []
    for delta in deltas:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            one = paper.adaptive(delta, problem=problem, **options)
            two = paper.fixed(delta, problem=problem, **options)
        cells = f"{one.avg():.4f}", one.m, one.n, f"{two.avg():.4f}", two.n
        doubts = {name: r for name, r in (("It1", one), ("It2", two)) if not r.converged}
        lines.append(OWN_ROW.format(f"{delta:.3g}", *cells) + ("  doubtful" if doubts else ""))
        notes += [f"\n{name} at delta = {delta:.3g}: {r.message}" for name, r in doubts.items()]
    return lines + notes


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m dsmlib",
        description="Print the paper's Table 1, published beside computed, or another problem's.",
    )
    parser.add_argument(
        "--delta",
        type=float,
        nargs="+",
        default=list(paper.PUBLISHED),
        help="noise levels, absolute: 0.05 is the paper's 5%% (default: the paper's four)",
    )
    parser.add_argument(
        "--variant",
        type=int,
        choices=(74, 133),
        default=133,
        help="the equation that defines G: 133 as in the algorithm (default), 74 as in the theory",
    )
    parser.add_argument(
        "--problem",
        choices=problems.ALL,
        metavar="NAME",
        help="run a problem of dsmlib.problems, with measured levels; those that are smooth and"
        " have a solution are paper, shaw, baart, gravity and wing",
    )
    parser.add_argument(
        "--alpha0", type=float, default=1.0, help="the scale of a = alpha0 / 4^n (default: 1)"
    )
    args = parser.parse_args(argv)
    options = {"variant": args.variant, "alpha0": args.alpha0}
    try:
        if args.problem is None:
            lines = papers_table(args.delta, **options)
        else:
            lines = own_table(args.delta, problems.ALL[args.problem], **options)
    except ValueError as error:
        parser.error(str(error))
    print(*lines, sep="\n")


if __name__ == "__main__":
    main()
