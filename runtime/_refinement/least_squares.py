"""Fit scattered runs with orthonormal polynomials, and cross-validate the whole fit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._bases import Floats
from .term_sizes import ROUNDING, Degrees, Posterior, learn_terms, term_values

Rows = NDArray[np.intp]

_FOLDS = 5
"""Fewer would overstate the error of a fit to all rows; each costs most of such a fit."""
_MAX_ROWS = 4096
"""The rows that choose the terms, and that are held at a time. All rows set the coefficients."""
_MAX_OUTPUTS = 16
"""More outputs choose their terms through this many random mixtures, which keep mean squares."""
_EASIER, _MAX_GROUPS = 4, 3
"""Outputs this much more accurate than the worst are held back by its noise, and fitted anew."""
_GRID_DENSITY = 0.3
"""Terms per row where few rows are random. Runs that defeated interpolation support no more."""
_NEGLIGIBLE = 0.1
"""Dropping terms that sum to this share of the error raises it by half a percent."""


class SparseFit(NamedTuple):
    """A sum of products of orthonormal polynomials, and how well it predicts."""

    degrees: Degrees
    """Shape (terms, d), with the constant first. Not downward closed."""
    coefficients: Floats
    """Shape (terms, outputs)."""
    errors: Floats
    """Each output's estimated RMS error at a new random row, noise included."""
    held_out: Floats
    """Each row's outputs less those of a fit that saw neither it nor its repeats."""


def sparse_fit(
    tables: Sequence[Floats],
    y: Floats,
    seed: int = 0,
    weights: Floats | None = None,
    judges: Rows | None = None,
) -> SparseFit:
    """Choose terms and fit them to finite outputs of shape (n, outputs).

    `tables[m][i, k]` is input m's orthonormal polynomial of degree k at row i. The weights are
    positive, and count a row as that many repeats would. If only some rows are random, name them
    as `judges`: they are then the one fold, and the only rows of `held_out`.
    """
    rng = np.random.default_rng(seed)
    weights = np.ones(len(y)) if weights is None else weights / weights.max()
    y, centre, spread = _standardise(y, weights)
    degrees, coefficients = np.zeros((1, len(tables)), np.int64), np.zeros((1, y.shape[1]))
    errors, held_out = np.zeros(y.shape[1]), np.zeros_like(y if judges is None else y[judges])
    group = np.flatnonzero(spread)
    for _ in range(_MAX_GROUPS):
        if not len(group):
            break
        fit = _validated_fit(tables, y[:, group], weights, judges, rng)
        degrees, (coefficients, new) = _align((degrees, coefficients), fit[:2])
        coefficients[:, group], errors[group], held_out[:, group] = new, fit.errors, fit.held_out
        group = group[(_EASIER * fit.errors < fit.errors.max()) & (fit.errors**2 > ROUNDING)]
    keep = _significant(coefficients, errors)
    coefficients = coefficients[keep] * spread
    coefficients[0] += centre
    return SparseFit(degrees[keep], coefficients, errors * spread, held_out * spread)


def _standardise(y: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Outputs of mean 0 and spread 1, or all 0 if constant; their means; their spreads."""
    reach = np.abs(y - y[0]).max(axis=0)
    # Squares of the outputs themselves could overflow or vanish.
    scaled = (y - y[0]) / np.where(reach > 0, reach, 1)
    mean = np.average(scaled, axis=0, weights=weights)
    spread = np.sqrt(np.average((scaled - mean) ** 2, axis=0, weights=weights))
    return (scaled - mean) / np.where(spread > 0, spread, 1), y[0] + mean * reach, spread * reach


def _validated_fit(
    tables: Sequence[Floats],
    y: Floats,
    weights: Floats,
    judges: Rows | None,
    rng: np.random.Generator,
) -> SparseFit:
    """A fit to all rows, judged by fits that each leave out a fold of them."""
    points = np.column_stack([table[:, :2] for table in tables])
    _, first, site = np.unique(points, axis=0, return_index=True, return_inverse=True)
    site = site.ravel()
    totals, means = np.bincount(site, weights), np.zeros((len(first), y.shape[1]))
    np.add.at(means, site, y * (weights / totals[site])[:, None])
    density = 1 if judges is None else _GRID_DENSITY
    runs = _Runs([table[first] for table in tables], means, totals / totals.mean(), density)

    order, predicted, gaps = rng.permutation(len(first)), np.zeros_like(means), []
    degrees, coefficients = runs.fit(order, rng)
    folds = np.array_split(order, min(_FOLDS, len(order))) if judges is None else [site[judges]]
    for fold in folds:
        rival = runs.fit(order[~np.isin(order, fold)], rng)
        for rows, values in runs.blocks(fold, rival[0]):
            predicted[rows] = values.T @ rival[1]
        gaps.append(np.square(np.subtract(*_align((degrees, coefficients), rival)[1])).sum(axis=0))
    # The gap between two fits' coefficients is their mean square difference over the whole
    # domain, also where no row is. That share of the fit's variance is error, so it is taken off.
    gap = np.median(gaps, axis=0)
    trust = np.clip(1 - gap / (np.square(coefficients).sum(axis=0) + ROUNDING), 0, 1)
    judged = slice(None) if judges is None else judges
    held_out = (y - trust * predicted[site])[judged]
    squares = np.maximum(np.average(held_out**2, axis=0, weights=weights[judged]), trust * gap)
    return SparseFit(degrees, trust * coefficients, np.sqrt(squares), held_out)


def _align(*fits: tuple[Degrees, Floats]) -> tuple[Degrees, list[Floats]]:
    """The terms of all the fits, the constant first, and each fit's coefficients on them."""
    places: dict[tuple[int, ...], int] = {}
    rows = [[places.setdefault(tuple(k), len(places)) for k in ks.tolist()] for ks, _ in fits]
    aligned = [np.zeros((len(places), coefficients.shape[1])) for _, coefficients in fits]
    for target, where, (_, coefficients) in zip(aligned, rows, fits, strict=True):
        target[where] = coefficients
    return np.array(list(places), np.int64), aligned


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
    density: float

    def blocks(self, rows: Rows, degrees: Degrees) -> Iterator[tuple[Rows, Floats]]:
        """Some of the rows at a time, with the terms' values there."""
        for start in range(0, len(rows), _MAX_ROWS):
            block = rows[start : start + _MAX_ROWS]
            yield block, term_values([table[block] for table in self.tables], degrees)

    def fit(self, rows: Rows, rng: np.random.Generator) -> tuple[Degrees, Floats]:
        """The terms and coefficients that these rows give, which come in random order."""
        some, outputs = rows[:_MAX_ROWS], self.y.shape[1]
        if not len(rows):
            return np.zeros((1, len(self.tables)), np.int64), np.zeros((1, outputs))
        y = self.y[some]
        if outputs > _MAX_OUTPUTS:
            y = y @ rng.standard_normal((outputs, _MAX_OUTPUTS)) / np.sqrt(outputs)
        degrees, penalties = learn_terms(
            [t[some] for t in self.tables], y, self.weights[some], self.density
        )
        gram, coefficients = np.zeros((len(degrees),) * 2), np.zeros((len(degrees), outputs))
        for block, values in self.blocks(rows, degrees):
            values *= np.sqrt(self.weights[block])
            gram += values @ values.T
        posterior = Posterior(gram, penalties)
        for _ in range(2):
            match = np.zeros_like(coefficients)
            for block, values in self.blocks(rows, degrees):
                match += values * self.weights[block] @ (self.y[block] - values.T @ coefficients)
            coefficients = posterior.improve(coefficients, match)
        return degrees, coefficients
