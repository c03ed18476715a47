"""Plain dense versions of what solve does, sharing no code with it."""

import re

import numpy as np
from numpy.linalg import norm
from scipy.optimize import nnls
from scipy.special import gamma, kv


def dense_iterate(K, f, q, alpha0, n, nonnegative=False):
    """Equations (11) and (74) as written."""
    u, G, I = 0, 0, np.eye(len(K.T))
    for a in alpha0 * q ** np.arange(1, n + 1):
        stacked, target = np.vstack([K, np.sqrt(a) * I]), np.append(f, 0 * I[0])
        v = (nnls if nonnegative else np.linalg.lstsq)(stacked, target)[0]
        u, G = q * u + (1 - q) * v, q * G + (1 - q) * norm(K @ v - f)
    return u, G


def matern(x, order, length):
    """Matérn's covariance of smoothness order − 1/2, by its Bessel function."""
    nu = order - 0.5
    d = np.maximum(np.sqrt(2 * nu) * np.abs(x[:, None] - x) / length, 1e-12)
    return 2 ** (1 - nu) / gamma(nu) * d**nu * kv(nu, d)


def envelope_at(formula, z):
    """The values of `Solution.envelope`. A decay with no floor in its name has one of 0.001."""
    code = re.sub(r"(?<=[\dz)]) ?(?=[z(e])", "*", formula).replace("^", "**")
    floor = 1e-3 if "exp" in formula and formula.endswith(")") else 0
    return eval(code, {"z": z, "exp": np.exp}) + floor + 0 * z


def root(C):
    variances, V = np.linalg.eigh(C)
    return V * np.sqrt(np.maximum(variances, 0))


def reduced(A, f, covariance, extra, real):
    """Whiten, make real and remove the extra terms. Also returns the map from u to their c."""
    W = np.linalg.inv(root(covariance))
    A, f, X = W @ A, W @ f, W @ extra
    if real:
        A, f, X = (np.concatenate([M.real, M.imag]) for M in (A, f, X))
    fit = np.linalg.pinv(X)
    return A - X @ fit @ A, f - X @ fit @ f, lambda u: fit @ (f - A @ u)
