"""Learn from scattered runs which polynomial terms a model has, and how large each is.

Every coefficient has a normal prior. The logarithm of its variance is a sum of effects that
terms share: of the total degree, of each input and of each pair. Each round solves for the
coefficients, fits the effects to them, and keeps the terms that are expected to be largest.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._bases import Floats

Degrees = NDArray[np.int64]

_ROUNDS = 12
_MIN_TERMS, _TERMS_PER_ROW, _MAX_TERMS = 60, 1.5, 1000
_CANDIDATES = 3
_SURPRISES = 0.15
_DECAY = 1.5
_TRUST = 0.5
_BIAS = 0.8
_SCATTER = 4.0
_SEEN = 0.02
_SLOPE = 0.5
_VIS = 1.0
ROUNDING = 1e-30
_JITTER = 1e-13


class Prior(NamedTuple):
    """Terms with the constant first, their coefficients' variances, and that of the noise."""

    degrees: Degrees
    variances: Floats
    noise: float


def term_values(tables: Sequence[Floats], degrees: Degrees) -> Floats:
    """Each term at each row, with shape (terms, rows)."""
    values = np.ones((len(degrees), len(tables[0])))
    for table, column in zip(tables, degrees.T, strict=True):
        used = np.flatnonzero(column)
        values[used] *= table.T[column[used]]
    return values


def invert(gram: Floats, ridge: Floats) -> tuple[Floats, Floats]:
    """The inverse of the penalised normal equations, and how far the rows decide each term."""
    ridge = ridge + _JITTER * gram.diagonal()
    inverse = np.asarray(np.linalg.inv(gram + np.diag(ridge)), np.float64)
    return inverse, np.clip(1 - inverse.diagonal() * ridge, _JITTER, 1)


def learn_prior(tables: Sequence[Floats], y: Floats, weights: Floats) -> Prior:
    """The prior that suits outputs of mean 0 and spread 1, on rows with weights of mean 1."""
    n, root = len(y), np.sqrt(weights)
    y = y * root[:, None]
    top = np.array([table.shape[1] - 1 for table in tables])
    size = int(min(_MIN_TERMS + len(top) + _TERMS_PER_ROW * n, _MAX_TERMS))
    degrees = np.zeros((1, len(top)), np.int64)
    degrees = np.vstack([degrees, _neighbours(degrees, np.ones(1), top, size - 1)])
    variances, noise = np.exp(_first_guess(degrees)), 0.1
    values = term_values(tables, degrees) * root
    for _ in range(_ROUNDS):
        variances[0] = np.inf
        inverse, decided = invert(values @ values.T, noise / variances)
        coefficients = inverse @ (values @ y)
        residuals = y - values.T @ coefficients
        coefficients += inverse @ (values @ residuals - (noise / variances)[:, None] * coefficients)
        residuals = y - values.T @ coefficients
        noise = max(np.mean(residuals**2) * n / max(n - decided.sum(), 0.5), ROUNDING)
        squares = np.mean(coefficients**2, axis=1) + ROUNDING * decided / n

        old = len(degrees)
        new = _neighbours(degrees, squares * decided, top, _CANDIDATES * size)
        degrees = np.vstack([degrees, new])
        values = np.vstack([values, term_values(tables, new) * root])
        variances = _forecast(degrees, squares, decided)
        variances[:old] = (squares + _TRUST * variances[:old]) / (decided + _TRUST)
        seen = np.einsum("ij,ij->i", values, values) / n + ROUNDING
        variances *= np.minimum(seen, 1) ** _VIS

        rank = variances.copy()
        match = np.mean((values[old:] @ residuals) ** 2, axis=1) / seen[old:]
        rank[old + np.argsort(-match)[: int(_SURPRISES * size)]] = rank[0] = np.inf
        keep = np.argsort(-rank, kind="stable")[:size]
        degrees, variances, values = degrees[keep], variances[keep], values[keep]
    variances[0] = np.inf
    return Prior(degrees, variances, noise)


def _neighbours(degrees: Degrees, sizes: Floats, top: Degrees, count: int) -> Degrees:
    """New terms, one or two degrees above large terms in inputs that matter."""
    d = len(top)
    sizes = np.sqrt(sizes)
    sizes[0] = np.inf
    inputs = sizes[1:] @ (degrees[1:] > 0)
    inputs += inputs.mean() + ROUNDING
    promise = sizes[:, None] * np.r_[inputs, inputs / 2]
    steps = np.vstack([np.eye(d, dtype=np.int64), 2 * np.eye(d, dtype=np.int64)])
    allowed = np.flatnonzero(np.hstack([degrees + 1 <= top, degrees + 2 <= top]))
    parent, step = np.divmod(allowed[np.argsort(-promise.flat[allowed])], 2 * d)
    salt = np.random.default_rng(0).integers(2**63, size=d)
    keys = degrees @ salt
    first = np.unique(np.r_[keys, keys[parent] + (steps @ salt)[step]], return_index=True)[1]
    chosen = np.sort(first)[len(keys) :][:count] - len(keys)
    new: Degrees = degrees[parent[chosen]] + steps[step[chosen]]
    return new


def _first_guess(degrees: Degrees) -> Floats:
    """The logarithm of each variance before any run is seen."""
    guess: Floats = -_DECAY * degrees.sum(1) - np.log(degrees.shape[1]) * (degrees > 0).sum(1)
    return guess


def _forecast(degrees: Degrees, squares: Floats, decided: Floats) -> Floats:
    """Every term's variance, by ridge regression on the first terms' squared coefficients."""
    known = 1 + np.flatnonzero(decided[1:] > _SEEN)
    effects, guess = _effects(degrees, degrees[known]), _first_guess(degrees)
    observed = np.log(squares[known] / decided[known]) + _BIAS - guess[known]
    weighted = effects[known].T * decided[known] / _SCATTER
    normal = weighted @ effects[known] + np.eye(len(weighted))
    logs = guess + effects @ np.linalg.solve(normal, weighted @ observed)
    variances: Floats = np.exp(np.clip(logs, 2 * np.log(ROUNDING), 0))
    return variances


def _effects(degrees: Degrees, known: Degrees) -> Floats:
    """What terms have in common with the known ones, a column for each effect."""
    used, total = degrees > 0, degrees.sum(1)
    inputs, degree = np.nonzero((known[..., None] == 1 + np.arange(known.max(initial=0))).any(0))
    first, second = np.nonzero(np.triu(np.sign(known.T) * 1.0 @ np.sign(known), 1))
    overall = np.full(len(total), 10.0), 2 * total, 2 * used.sum(1), total % 2
    by_input = _SLOPE * degrees, used, degrees % 2, degrees[:, inputs] == degree + 1
    return np.column_stack([*overall, *by_input, used[:, first] & used[:, second]])
