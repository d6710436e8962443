"""Learn from scattered runs which polynomial terms a model has, and how large each is.

Every coefficient has a normal prior. The logarithm of its variance is a sum of effects that
terms share: of the total degree, of each input and of each pair. A round solves for the
coefficients, fits the effects to them, and keeps the terms that are expected to be largest.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._bases import Floats

Degrees = NDArray[np.int64]

ROUNDING = 1e-30
"""The variance of rounding errors, in outputs of spread 1."""
_ROUNDS = 12
"""A round adds at most two degrees. Fewer miss terms; more gain little, and drift in the tails."""
_MIN_TERMS, _MAX_TERMS = 60, 1000
"""The cost of a round is the cube of their number."""
_GROWING = 9
"""The rounds over which the terms grow to that number. Early ones only find what matters."""
_CANDIDATES = 2
"""New terms looked at in a round, for each that is kept."""
_SURPRISES = 0.15
"""The share of places for terms that match the residual, whatever the forecast says."""
_FIRST_DECAY, _FIRST_NOISE = 1.5, 0.1
"""The fall of log variance per degree, and the noise, before any run is seen: a rough model."""
_TRUST = 0.3
"""The forecast's weight against a term's own coefficient. Low, so that sparse models stay so."""
_LOG_BIAS, _LOG_SCATTER = -1.27, np.pi**2 / 2
"""The mean and variance of the logarithm of a squared standard normal."""
_UNDECIDED = 0.02
"""A term that the rows decide less than this only repeats its prior."""
_TOTAL_VARIANCE = 2.0
"""By Parseval the variances sum to the outputs' 1, of which the rows may have missed some."""
_JITTER = 1e-12
"""Above the rounding of a Cholesky factor of _MAX_TERMS, so that dependent terms have one."""


def term_values(tables: Sequence[Floats], degrees: Degrees) -> Floats:
    """Each term at each row, with shape (terms, rows)."""
    values = np.ones((len(degrees), len(tables[0])))
    for table, column in zip(tables, degrees.T, strict=True):
        used = np.flatnonzero(column)
        values[used] *= table.T[column[used]]
    return values


class Posterior:
    """Normal equations, with a penalty on each coefficient: the noise over its variance."""

    def __init__(self, gram: Floats, penalties: Floats) -> None:
        self._penalties = penalties[:, None]
        ridge = penalties + _JITTER * gram.diagonal()
        self._root = _invert_lower(np.asarray(np.linalg.cholesky(gram + np.diag(ridge)), float))
        self.decided = np.clip(1 - ridge * np.square(self._root).sum(axis=0), _JITTER, 1)
        """How far the rows decide each coefficient, and not the prior."""

    def improve(self, coefficients: Floats, match: Floats) -> Floats:
        """A Newton step, from each term's product with the residuals. A second undoes rounding."""
        return coefficients + self._root.T @ (self._root @ (match - self._penalties * coefficients))


def _invert_lower(lower: Floats) -> Floats:
    """Invert a triangle in place, by halves: NumPy has only a general inverse, which is slower."""
    half = len(lower) // 2
    if half < 16:
        lower[:] = np.linalg.inv(lower.T).T
    else:
        first, second = _invert_lower(lower[:half, :half]), _invert_lower(lower[half:, half:])
        lower[half:, :half] = -second @ lower[half:, :half] @ first
    return lower


def learn_terms(
    tables: Sequence[Floats], y: Floats, weights: Floats, density: float
) -> tuple[Degrees, Floats]:
    """Terms, the constant first, and their penalties. Outputs have spread 1 and weights mean 1.

    `density` is the number of terms for each row.
    """
    n, root = len(y), np.sqrt(weights)
    tables, y = [np.asfortranarray(table) for table in tables], y * root[:, None]
    top = np.array([table.shape[1] - 1 for table in tables])
    least = _MIN_TERMS + 2 * len(top)
    most = max(least, min(least + int(density * n), _MAX_TERMS))
    degrees = np.zeros((1, len(top)), np.int64)
    degrees = np.vstack([degrees, _neighbours(degrees, np.ones(1), top, least)])
    values = term_values(tables, degrees) * root
    penalties = np.append(0, _FIRST_NOISE / np.exp(_first_guess(degrees[1:])))
    for turn in range(1, _ROUNDS + 1):
        posterior = Posterior(values @ values.T, penalties)
        coefficients, residuals = np.zeros((len(degrees), y.shape[1])), y
        for _ in range(2):
            coefficients = posterior.improve(coefficients, values @ residuals)
            residuals = y - values.T @ coefficients
        decided = posterior.decided
        squares = np.mean(coefficients**2, axis=1) + ROUNDING * decided / n
        noise = np.mean(residuals**2) * n / max(n - decided.sum(), 1)

        old, size = len(degrees), int(least * (most / least) ** min(turn / _GROWING, 1))
        new = _neighbours(degrees, squares * decided, top, _CANDIDATES * size)
        degrees = np.vstack([degrees, new])
        values = np.vstack([values, term_values(tables, new) * root])
        variances = _forecast(degrees, squares, decided)
        variances[:old] = (squares + _TRUST * variances[:old]) / (decided + _TRUST)
        # A term that is small on the rows is large elsewhere, where nothing would check it.
        seen = np.einsum("ij,ij->i", values, values) / n + ROUNDING
        variances *= np.minimum(seen, 1)
        variances /= max(1, variances[1:].sum() / _TOTAL_VARIANCE)

        rank = np.where(degrees.sum(axis=1) > 1, variances, np.inf)
        match = np.mean((values[old:] @ residuals) ** 2, axis=1) / seen[old:]
        rank[old + np.argsort(-match)[: int(_SURPRISES * size)]] = _TOTAL_VARIANCE
        keep, dropped = np.split(np.argsort(-rank, kind="stable"), [size])
        # Terms left out act as noise, even if those kept can pass through every row.
        noise = max(noise, variances[dropped] @ seen[dropped], ROUNDING)
        degrees, values = degrees[keep], values[keep]
        penalties = np.append(0, noise / variances[keep[1:]])
    return degrees, penalties


def _neighbours(degrees: Degrees, squares: Floats, top: Degrees, count: int) -> Degrees:
    """New terms, one or two degrees above large terms in inputs that matter."""
    sizes, order = np.sqrt(squares), degrees.sum(axis=1)
    inputs = sizes @ (degrees > 0)
    inputs += inputs.mean() + ROUNDING
    # Two inputs can interact though neither has a slope of its own.
    sizes[order == 1] = degrees[order == 1] @ inputs
    sizes[order == 0] = np.inf
    steps = np.kron([[1], [2]], np.eye(len(top), dtype=np.int64))
    promise = np.outer(sizes, np.append(inputs, inputs / 2))
    allowed = np.flatnonzero(np.hstack([degrees + 1 <= top, degrees + 2 <= top]))
    parent, step = np.divmod(allowed[np.argsort(-promise.flat[allowed])], len(steps))
    # Hashes tell terms apart without writing out d degrees for every candidate.
    salt = np.random.default_rng(0).integers(2**63, size=len(top))
    keys = degrees @ salt
    _, first = np.unique(np.append(keys, keys[parent] + (steps @ salt)[step]), return_index=True)
    chosen = np.sort(first[first >= len(keys)])[:count] - len(keys)
    new: Degrees = degrees[parent[chosen]] + steps[step[chosen]]
    return new


def _first_guess(degrees: Degrees) -> Floats:
    """The logarithms of the variances before any run is seen. The inputs share the variance."""
    guess: Floats = (-_FIRST_DECAY * degrees - np.log(degrees.shape[1]) * (degrees > 0)).sum(axis=1)
    return guess


def _forecast(degrees: Degrees, squares: Floats, decided: Floats) -> Floats:
    """Every term's variance, by ridge regression on the squared coefficients of the first ones."""
    known = 1 + np.flatnonzero(decided[1:] > _UNDECIDED)
    effects, guess = _effects(degrees, degrees[known]), _first_guess(degrees)
    observed = np.log(squares[known] / decided[known]) - _LOG_BIAS - guess[known]
    weighted = effects[known].T * decided[known] / _LOG_SCATTER
    normal = weighted @ effects[known] + np.eye(len(weighted))
    logs = guess + effects @ np.linalg.solve(normal, weighted @ observed)
    variances: Floats = np.exp(np.clip(logs, 2 * np.log(ROUNDING), 0))
    return variances


def _effects(degrees: Degrees, known: Degrees) -> Floats:
    """A column for each trait of the known terms, scaled by how much it may move a log variance.

    Parities are traits because odd and even models lack every other term.
    """
    used, total, present = degrees > 0, degrees.sum(axis=1), np.sign(known).astype(float)
    inputs, degree = np.nonzero((known[..., None] == 1 + np.arange(known.max(initial=0))).any(0))
    first, second = np.nonzero(np.triu(present.T @ present, 1))
    overall = np.full(len(total), 10.0), 2 * total, 2 * used.sum(axis=1), total % 2
    by_input = degrees / 2, used, degrees % 2, degrees[:, inputs] == degree + 1
    return np.column_stack([*overall, *by_input, used[:, first] & used[:, second]])
