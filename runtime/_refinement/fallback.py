"""What a fit returns when it stops short: the last interpolant, an earlier one, or a regression."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._bases import Floats
from .._grids import Evaluation, Index
from .._surrogates import Spread, exact_mean
from .checks import Checks, rms, rms_bound
from .estimate import Estimate, History
from .growth import Growth
from .regression import least_squares
from .residue import flattened

Function = tuple[Index, Floats]

_CLEARLY = 0.8
"""The share of the last interpolant's error that an earlier one must be below."""
_RESOLVED, _FALLING = 0.1, (2, 0.4)
"""Least squares gains nothing on an interpolant that is within this share of the spread, if
twice the runs still left only that share of its error."""
MOST_ROWS = 1400
"""Of a regression, so that it costs a few seconds at most. Checks come first, then early runs."""
_JUDGES = 24
"""The checks that a regression is first denied, or a quarter of them if that is more."""


class Result(NamedTuple):
    """A function with each output's estimated error."""

    function: Function
    method: str
    errors: Floats


def best_interpolant(growth: Growth, checks: Checks, now: Estimate, past: History) -> Result:
    """That of an earlier round, if the checks agree that it was clearly better than the last."""
    rounds, unit = past.rows[past.rows[:, 1] > 0], now.scale
    worst = (rounds[:, 2:] / unit).max(axis=1)
    if len(worst) and worst.min() < _CLEARLY * (now.error / unit).max():
        row = rounds[worst.argmin()]
        earlier = growth.interpolant(int(row[1]))
        errors = np.maximum(row[2:], rms_bound(checks.residuals_of(*earlier)[checks.answered()]))
        if (errors / unit).max() < _CLEARLY * (np.maximum(now.measured, now.wild) / unit).max():
            return Result(earlier, "interpolation", errors)
    coefficients = flattened(growth.coefficients, now.levels)
    return Result((growth.index, coefficients), "interpolation", now.error)


def doubtful(now: Estimate, past: History) -> bool:
    """Whether a regression could be better than the interpolant."""
    stuck = past.stagnant(*_FALLING) & (now.error > now.rounding)
    rough = (now.noise > 0) | (now.error > _RESOLVED * now.spread) | stuck
    return now.checks >= 2 and bool(rough[now.failing].any())


def or_regression(
    given: Result, growth: Growth, checks: Checks, now: Estimate, probes: NDArray[np.int64]
) -> Result:
    """A regression on the runs but the probes, if checks that it has not seen prefer it."""
    sites, (points, runs) = checks.answered(), growth.table()
    random = growth.site_runs[sites]
    usable = ~np.isnan(growth.values[runs, 0]) & ~np.isin(runs, growth.site_runs[probes])
    judges = sites[-max(_JUDGES, min(len(sites), MOST_ROWS) // 4) :]
    rank = np.where(np.isin(runs, random), -runs, runs)[usable]
    rows = np.sort(np.flatnonzero(usable)[np.argsort(rank)[:MOST_ROWS]])
    held = np.searchsorted(runs[rows], growth.site_runs[judges])
    y = growth.values[runs[rows]]
    fit = least_squares(growth.space.domain, points[rows], y, checks.seed, held)

    # The grid's runs crowd where the model is hard, so even their mean can be far off.
    (index, coefficients), mean = fit.function, growth.values[random].mean(axis=0)
    plain = now.spread * np.sqrt((len(sites) + 1) / (len(sites) - 1))
    theirs = _risk(fit.function, y[held], fit.held_out)
    constant = np.asarray(plain < theirs)
    coefficients[:, constant], coefficients[0, constant] = 0, mean[constant]
    errors = np.where(constant, plain, np.maximum(fit.errors, rms_bound(fit.held_out)))
    theirs = np.minimum(theirs, plain)

    ours = _risk(given.function, y[held], checks.residuals_of(*given.function)[judges])
    better = (theirs < ours) & (given.errors > now.target)
    if not better.any():
        return given
    if (better | (theirs <= np.maximum(ours / _CLEARLY, now.target))).all():
        return Result((index, coefficients), "regression", errors)

    # Some outputs need the interpolant, so its grid must carry the others' regressions too.
    grid, data = given.function[0], given.function[1].copy()
    on_grid = index.space.to_box(grid.space.points(grid.keys))
    carried = Evaluation(index, coefficients).in_box(on_grid)
    grid.sweep("to_coefficients", carried)
    lost = rms((checks.residuals_of(grid, carried) - checks.residuals_of(*fit.function))[sites])
    better &= np.hypot(theirs, lost) < ours
    data[:, better] = carried[:, better]
    errors = np.where(better, np.hypot(errors, lost), given.errors)
    return Result((grid, data), "regression", errors) if better.any() else given


def _risk(function: Function, y: Floats, residuals: Floats) -> Floats:
    """The error at some checks, raised by as much as the function varies more than they show."""
    shown = rms(y - residuals - exact_mean(*function))
    unseen = Spread(*function).std / np.where(shown > 0, shown, np.inf)
    risk: Floats = rms(residuals) * np.maximum(unseen, 1)
    return risk
