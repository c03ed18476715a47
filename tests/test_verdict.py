"""The verdict of chapter 11: each clause against a computed figure, and the same words everywhere.

The figures are the chapter's stored outputs, which `make test` compares with a fresh run.
"""

import itertools
import math
import re

import numpy as np
import pytest
from numpy.linalg import norm

from benchmarks.blur import best_setting

from .chapters import ROOT, cells, tags
from .helpers import prose

CHAPTER = ROOT / "book" / "11-growing-levels.ipynb"
TIE = 1.1  # figures within a tenth of each other
SHOWN = [
    output.get("data", {}).get("text/plain", "")
    for cell in cells(CHAPTER, "code")
    for output in cell.outputs
]
CLAUSES = {}


def verdict(text):
    """The headline and the list under it, however their lines are broken."""
    headline, points, *_ = text[text.index("**Let the levels grow") :].split("\n\n")
    return " ".join(f"{headline} {points}".split())


VERDICT = verdict(prose(CHAPTER))


def table(start):
    """The rows of the one table whose headings start so, each as {heading: text}."""
    (text,) = [text for text in SHOWN if text.startswith(start)]
    headings, *rows = (line.split(" | ") for line in text.split("\n"))
    assert rows
    return [dict(zip(headings, row, strict=True)) for row in rows]


def numbers(text):
    return [float(x) for x in re.findall(r"\d+(?:\.\d+)?(?:e-\d+)?", text.replace(",", ""))]


def number(text):
    (value,) = numbers(text)
    return value


def ties(x, z):
    return max(x, z) <= TIE * min(x, z)


def on_nine(method):
    """For each basis, the method's error and cost over those of the average."""
    return {row["basis"]: numbers(row[method]) for row in table("basis | plain")}


def on_the_blur(method):
    (row,) = [row for row in table("method | 1% noise") if row["method"] == method]
    return [numbers(text) for text in list(row.values())[1:]]


def decision(comparison, measure):
    rows = table("comparison | measure")
    (row,) = [r for r in rows if (r["comparison"], r["measure"]) == (comparison, measure)]
    return row


def clause(*words):
    """Mark a test as the evidence for these words of the verdict."""

    def mark(test):
        CLAUSES.update(dict.fromkeys(words, test))
        return test

    return mark


@clause(
    "A level is the fineness of one step's discretisation",
    "Lean levels keep the operator's error just under half the square root of the regularisation"
    " parameter",
)
def test_the_levels_are_the_coarsest_that_the_rule_allows():
    # For step functions, d is near ‖∂k/∂t‖ / (M √12).
    t = (np.arange(200) + 0.5) / 200
    D = norm(t[:, None] * np.exp(-np.outer(t, t)) / 200, 2) / math.sqrt(12)
    for row in table("a | cells"):
        assert 0.25 < D / number(row["cells"]) / math.sqrt(number(row["a"])) <= 0.5


@clause(
    "Let the levels grow, but keep them lean",
    "On the paper's problem they are as accurate as the levels of its rule (121), with far fewer"
    " unknowns",
)
def test_lean_levels_tie_with_the_papers_at_an_eighth_of_the_unknowns():
    for row in table("δ | unknowns, lean"):
        assert ties(number(row["error, lean"]), number(row["error by (121)"]))
        assert 8 * number(row["unknowns, lean"]) <= number(row["by (121)"])


@clause(
    "If they grow geometrically, as Haar levels do, and you solve each system directly, the whole"
    " path costs a small multiple of its last step"
)
def test_the_path_costs_under_twice_its_last_step():
    growing, fixed = numbers(decision("lean : fixed level", "cost")["figures"])
    assert growing < 2 < fixed


@clause("On lean levels the average is safe in every basis that we tried")
def test_the_average_ties_with_a_fresh_start_in_every_basis_and_converges():
    assert len(on_nine("plain")) == 4 and "Haar" in on_nine("plain")
    assert all(ties(1, error) for error, _ in on_nine("plain").values())
    errors = [number(row["average"]) for row in table("δ | average")]
    assert all(later < earlier / 3 for earlier, later in itertools.pairwise(errors))


@clause(
    "you can do without the average",
    "plain Tikhonov regularisation, solved afresh at each level and with its stop tuned too, is as"
    " accurate in the mean, and at the paper's ratio q = 1/4 it costs less",
)
def test_plain_tikhonov_is_as_accurate_and_cheaper():
    assert all(error <= TIE and TIE * cost < 1 for error, cost in on_nine("plain").values())
    assert all(number(r["plain"]) <= TIE * number(r["average"]) for r in table("δ | average"))
    assert all(x < z for x, z in zip(on_the_blur("plain"), on_the_blur("average"), strict=True))


@clause("but it adds little beyond a later stop")
def test_one_step_more_gives_plain_tikhonov_what_the_lag_gives_the_average():
    row = decision("average : plain", "error, τ = 1.3")
    assert numbers(row["figures"])[1] <= 1 < numbers(row["but"])[1]


@clause(
    "Two Tikhonov steps, restarted at each level, tie with both in the mean and are"
    " cheaper still with a direct solver"
)
def test_restarted_tikhonov_ties_and_is_cheaper_still():
    for basis, (error, cost) in on_nine("restarted").items():
        plain_error, plain_cost = on_nine("plain")[basis]
        assert ties(error, 1) and ties(error, plain_error) and cost < plain_cost


@clause("but can stop too early")
def test_restarted_tikhonov_can_have_half_the_exponent():
    average, restarted = numbers(decision("average : restarted", "error, Haar")["but"])
    assert average >= 0.5 and restarted == pytest.approx(0.25, abs=0.02)


@clause("Do not carry iterated Tikhonov regularisation across Haar levels")
def test_iterated_tikhonov_stalls_on_haar_levels():
    first, *_, last = table("δ | average")
    assert number(last["iterated"]) > number(first["iterated"]) / 2
    assert number(last["iterated"]) > 50 * number(last["average"])
    assert on_nine("iterated")["Haar"][0] > 2


@clause("it keeps the staircase of the coarse ones, which the average forgets")
def test_only_the_average_forgets_a_coarse_start():
    first, *_, last = table("n | ‖u − u′‖")
    assert number(last["‖x − x′‖"]) > 0.8 * number(first["‖x − x′‖"])
    assert number(last["‖u − u′‖"]) < 1e-5 * number(first["‖u − u′‖"])


@clause(
    "If you can only multiply by the operator, LSQR is the simplest start: on our blur it ties with"
    " the average in error, and needs fewer products"
)
def test_lsqr_is_cheaper_and_ties_even_at_low_noise():
    *noisier, (error, work) = on_the_blur("LSQR")
    assert all(x < z for x, z in zip([*noisier, [work]], on_the_blur("average"), strict=True))
    (goal,) = on_the_blur("the error to reach")[-1]
    assert goal < error and ties(goal, error)


@clause("Plain Tikhonov, with its inner tolerance tuned, does about as well")
def test_plain_tikhonov_needs_at_most_a_fifth_more_products_than_lsqr():
    for (plain,), (*_, lsqr) in zip(on_the_blur("plain"), on_the_blur("LSQR"), strict=True):
        assert lsqr / 1.2 <= plain <= 1.2 * lsqr


def test_every_clause_has_its_test():
    rest = VERDICT
    for words in CLAUSES:
        assert words in rest
        rest = rest.replace(words, "")
    assert not re.findall(r"\w+", rest)


@pytest.mark.parametrize("page", ["README.md", "book/index.md"])
def test_the_front_pages_have_the_chapters_verdict(page):
    assert verdict(prose(ROOT / page)) == VERDICT


@pytest.mark.parametrize(
    "options",
    [{"q": 0.5}, {"q": 0.1}, {"noise_levels": (1e-4, 1e-6), "seed": 1}],
    ids=["short strides", "long strides", "less noise"],
)
def test_other_settings_do_not_overturn_it(options):
    (cell,) = [cell for cell in cells(CHAPTER, "code") if "nine" in tags(cell)]
    names = {"np": np, "norm": norm, "itertools": itertools}
    exec(cell.source, names)
    means = names["contest"](**options)
    for by_setting in means.values():
        error, cost = by_setting[by_setting[:, 0, 0].argmin(), :, 0]  # the average at its best
        assert any(x <= TIE * error and z < cost for x, z in by_setting[:, :, 1])
    assert names["at_their_best"](means["Haar"])[0][3] > 2


def test_a_rival_that_never_reaches_the_goal_gets_the_setting_that_comes_nearest():
    outcomes = {"first": (True, 10, 0.3), "nearest": (True, 50, 0.2), "last": (True, 20, 0.4)}
    assert best_setting(lambda setting, limit: outcomes[setting], outcomes) == "nearest"
    outcomes |= {"slow": (False, 90, 0.10), "quick": (False, 70, 0.11)}
    assert best_setting(lambda setting, limit: outcomes[setting], outcomes) == "quick"
