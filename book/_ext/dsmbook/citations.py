"""How the book cites an equation or a statement, and how it displays one.

A citation is plain text, such as "(50)" or "Lemmas 2.1 and 2.2". Its key is the name of one
display: "(50)" or "Lemma 2.2". The build and the tests share these patterns.
"""

import re
from typing import NamedTuple

LAST_EQUATION = 138  # of the paper, so that a larger number in brackets is something else
KINDS = {
    "Lemma": "Lemmas",
    "Theorem": "Theorems",
    "Proposition": "Propositions",
    "Corollary": "Corollaries",
}
SINGULAR = {plural: singular for singular, plural in KINDS.items()}

NUMBER = r"\d{1,2}\.\d{1,2}(?!\.?\d)"
JOINT = r"(?:,?\s+(?:and|or|to)\s+|,\s+|\s*–\s*)"
STATEMENTS = re.compile(
    rf"\b(?:(?P<one>{'|'.join(KINDS)})\s+{NUMBER}"
    rf"|(?P<many>{'|'.join(SINGULAR)})\s+{NUMBER}(?:{JOINT}{NUMBER})*)"
)
# "Theorem 2.1 of Hanke" is not ours.
OTHER_WORK = re.compile(rf"\s+(?:of|in)\s+(?!Chapter|Section|Indratno|{'|'.join(KINDS)})[A-Z]")
# Not an argument, as in O(1), nor a remark on a figure, as in "1.3 (12)". The book's own
# equations, such as (10.1), are in chapters 7 and up.
EQUATION = re.compile(r"(?<![\w)\]])(?<![\d%]\s)\(([1-9]\d{0,2}|(?:[7-9]|1\d)\.[1-9]\d?)\)(?!\w)")

TAG = re.compile(r"\\tag\{([^{}]*)\}")
LABEL = re.compile(rf"((?:{'|'.join(KINDS)})\s{NUMBER})(?:\s\(.*\))?\.?")


class Citation(NamedTuple):
    start: int
    end: int
    key: str


def cited(text):
    """The citations in a run of plain text, in order. In a list, each number is one."""
    found = []
    for match in EQUATION.finditer(text):
        if float(match[1]) <= LAST_EQUATION:
            found.append(Citation(*match.span(), match[0]))
    for match in STATEMENTS.finditer(text):
        if OTHER_WORK.match(text, match.end()):
            continue
        kind = match["one"] or SINGULAR[match["many"]]
        for i, number in enumerate(re.compile(NUMBER).finditer(text, *match.span())):
            start = number.start() if i else match.start()
            found.append(Citation(start, number.end(), f"{kind} {number[0]}"))
    return sorted(found)


def equation_keys(tex):
    """The keys of the equations that a displayed formula numbers."""
    return [f"({number})" for number in TAG.findall(tex)]


def statement_key(label):
    """The key of the statement whose box opens with this bold text, or None."""
    match = LABEL.fullmatch(label)
    return " ".join(match[1].split()) if match else None


def anchor(key):
    """The id of a display: equation-50, statement-lemma-2-3 or figure-6-2."""
    words = re.findall(r"\w+", key.lower())
    if words[0] != "figure":
        words.insert(0, "equation" if key.startswith("(") else "statement")
    return "-".join(words)
