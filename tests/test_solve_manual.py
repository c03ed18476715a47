"""Each doubt that the guide lists can be provoked, and has the name that the guide gives it."""

import re
from pathlib import Path

import numpy as np
import pytest

from dsmlib import problems, solve
from tests.helpers import doubtful, normal, prose, samples

BOOK = Path(__file__).resolve().parents[1] / "book"
S, T = np.linspace(0, 1, 100), (np.arange(2000) + 0.5) / 2000
LOG, NEAR = np.geomspace(1e-3, 1e3, 80), np.linspace(0.1, 5, 50)
SHAW, laplace = problems.shaw, problems.paper.kernel
total = lambda s, t: 1.0 * (t <= s)
blur = lambda s, t: np.exp(-60 * (s - t) ** 2)
blinkered = lambda s, t: blur(s, t) * (t > 0.4)
exact = lambda kernel, y, s=S: kernel(s[:, None], T) @ y / len(T)
F, E = exact(blur, np.sin(3 * T)), 1e-3 * normal(100)
CELLS = np.geomspace(1e-4, 1e4, 61)
DECAYS = np.exp(-LOG[:, None] / CELLS[1:]) * np.diff(CELLS)
FAST = DECAYS @ (np.exp(-(((np.arange(60) - 20) / 5) ** 2)) / np.diff(CELLS)) + 0.01 * normal(80)


def call(kernel, values, s=S, domain=(0, 1), **options):
    return (kernel, values if callable(values) else (s, values), domain), options


CALLS = {
    "bad schedule": call(blur, F + E, alpha0=1e-12),
    "scalar kernel": call(lambda s, t: blur(s, t) / (1 + np.max(abs(s - t))), F + 10 * E),
    "misintegrated": call(lambda s, t: 1 / abs(s - t), S[::3], S[::3], sigma=1e-3),
    "spikes": call(np.tri(100), 1.0 * (S > 0.3) + (S > 0.6) + 10 * E),
    "end spike": call(total, (np.sin(3 * S) + 1 + E)[3::3], S[3::3]),
    "outlier": call(blur, F + E + 0.05 * (np.arange(100) == 40)),
    "misfit": call(blur, F + E, sigma=1e-4),
    "correlated": call(laplace, np.exp(-S / 2) + 0.01 * np.sin(40 * S) + E),
    "unequal noise": call(blur, F + E * (0.05 + S)),
    "crowded samples": call(DECAYS, FAST, LOG, CELLS, delta=0.5),
    "few samples": call(SHAW.kernel, *samples(SHAW, 8, 1e-4)[0][::-1], SHAW.domain),
    "unseen": call(blinkered, exact(blinkered, np.exp(-6 * T)) + E / 10, nonnegative=True),
    "undetermined": call(blur, normal(100)),
    "unstable": call(laplace, np.exp(-8 * S) + E, 5 * S),
    "last digits": call(laplace, 1 / (NEAR + 1) ** 2, NEAR, (0, 8)),
    "biased": call(DECAYS, FAST, LOG, CELLS, smoothness=2),
    "outside theorem": call(laplace, problems.paper.data, delta=1e-3, rule="paper", C=1),
    "paper's stop": call(
        laplace, exact(laplace, np.exp(-T), 3 * S) + 10 * E, 3 * S, rule="paper", q=0.9
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_result_names_its_doubt(name):
    arguments, options = CALLS[name]
    assert doubtful(None, *arguments, **options).doubts == (name,)


def test_a_sound_result_has_no_doubts():
    assert solve(blur, (S, F + E), (0, 1)).doubts == ()


def test_the_guide_lists_each_doubt():
    listed = re.findall(r'`"([a-z\' ]+)"`', prose(BOOK / "13-your-equation.ipynb"))
    assert set(listed) == {*CALLS, "unresolved"}  # that one is slow, and has a test of its own
