"""Fit scattered runs with orthonormal polynomials, and cross-validate the whole fit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._bases import Floats
from .term_sizes import ROUNDING, Degrees, invert, learn_prior, term_values

Rows = NDArray[np.intp]

_FOLDS = 5
_MAX_ROWS = 4096
_MAX_OUTPUTS = 16
_NEGLIGIBLE = 0.1


class SparseFit(NamedTuple):
    """A sum of products of orthonormal polynomials, and how well it predicts."""

    degrees: Degrees
    """Shape (terms, d), with the constant first. Not downward closed."""
    coefficients: Floats
    """Shape (terms, outputs)."""
    errors: Floats
    """Each output's estimated RMS error at a new row, noise included."""
    held_out: Floats
    """Each row's outputs less those of a fit that saw neither it nor its repeats."""


def sparse_fit(
    tables: Sequence[Floats], y: Floats, seed: int = 0, weights: Floats | None = None
) -> SparseFit:
    """Choose terms and fit them to finite outputs of shape (n, outputs).

    `tables[m][i, k]` is input m's orthonormal polynomial of degree k at row i.
    """
    rng = np.random.default_rng(seed)
    weights = np.ones(len(y)) if weights is None else weights / weights.max()
    y, centre, spread = _standardise(y, weights)
    points = np.column_stack([table[:, :2] for table in tables])
    _, first, site = np.unique(points, axis=0, return_index=True, return_inverse=True)
    site = site.ravel()
    totals, means = np.bincount(site, weights), np.zeros((len(first), y.shape[1]))
    np.add.at(means, site, y * (weights / totals[site])[:, None])
    runs = _Runs([table[first] for table in tables], means, totals / totals.mean())

    order, predicted = rng.permutation(len(first)), np.zeros_like(means)
    for fold in np.array_split(order, min(_FOLDS, len(order))) if len(order) > 1 else ():
        degrees, coefficients = runs.fit(order[~np.isin(order, fold)], rng)
        for rows, values in runs.blocks(fold, degrees):
            predicted[rows] = values.T @ coefficients
    degrees, coefficients = runs.fit(order, rng)
    held_out = y - predicted[site]
    errors = np.sqrt(np.average(held_out**2, axis=0, weights=weights))

    keep = _significant(coefficients, errors)
    coefficients = coefficients[keep] * spread
    coefficients[0] += centre
    return SparseFit(degrees[keep], coefficients, errors * spread, held_out * spread)


def _standardise(y: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Outputs of mean 0 and spread 1, or all 0 if constant; their means; their spreads."""
    shifted = y - y[0]
    reach = np.abs(shifted).max(axis=0)
    shifted = shifted / np.where(reach > 0, reach, 1)
    mean = np.average(shifted, axis=0, weights=weights)
    spread = np.sqrt(np.average((shifted - mean) ** 2, axis=0, weights=weights))
    return (shifted - mean) / np.where(spread > 0, spread, 1), y[0] + mean * reach, spread * reach


def _significant(coefficients: Floats, errors: Floats) -> Rows:
    """The constant, and the terms left once the smallest have used up a share of each error."""
    shares = coefficients[1:] ** 2 / ((_NEGLIGIBLE * errors) ** 2 + ROUNDING)
    order = np.argsort(shares.max(axis=1, initial=0))
    needed = (np.cumsum(shares[order], axis=0) > 1).any(axis=1)
    return np.append(0, 1 + order[needed][::-1])


class _Runs(NamedTuple):
    """Distinct rows, with standardised outputs."""

    tables: list[Floats]
    y: Floats
    weights: Floats

    def blocks(self, rows: Rows, degrees: Degrees) -> Iterator[tuple[Rows, Floats]]:
        """Some of the rows at a time, with the terms' values there."""
        for start in range(0, len(rows), _MAX_ROWS):
            block = rows[start : start + _MAX_ROWS]
            yield block, term_values([table[block] for table in self.tables], degrees)

    def fit(self, rows: Rows, rng: np.random.Generator) -> tuple[Degrees, Floats]:
        """The terms and coefficients that these rows give, which come in random order."""
        some = rows[:_MAX_ROWS]
        y = self.y[some][:, self.y.any(axis=0)]
        if y.shape[1] > _MAX_OUTPUTS:
            y = y @ rng.standard_normal((y.shape[1], _MAX_OUTPUTS)) / np.sqrt(y.shape[1])
        if not y.size:
            return np.zeros((1, len(self.tables)), np.int64), np.zeros((1, self.y.shape[1]))
        prior = learn_prior([table[some] for table in self.tables], y, self.weights[some])
        degrees, ridge = prior.degrees, prior.noise / prior.variances
        gram = np.zeros((len(degrees),) * 2)
        for block, values in self.blocks(rows, degrees):
            values *= np.sqrt(self.weights[block])
            gram += values @ values.T
        inverse = invert(gram, ridge)[0]
        coefficients = np.zeros((len(degrees), self.y.shape[1]))
        for _ in range(2):
            slope = -ridge[:, None] * coefficients
            for block, values in self.blocks(rows, degrees):
                slope += values * self.weights[block] @ (self.y[block] - values.T @ coefficients)
            coefficients += inverse @ slope
        return degrees, coefficients
