"""What a fit returns when it stops short: the last interpolant, an earlier one, or a regression."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._bases import Floats
from .._grids import Index
from .checks import Checks, rms, rms_bound
from .estimate import Estimate, History
from .growth import Growth
from .regression import least_squares

LOG = []
P = dict(on=False, weights=4, rows=1000)
_CLEARLY = 0.8
"""The share of the last interpolant's error that another function must be below."""


class Result(NamedTuple):
    """A function with each output's estimated error."""

    function: tuple[Index, Floats]
    errors: Floats
    method: str = "interpolation"


def best_interpolant(
    growth: Growth, checks: Checks, now: Estimate, past: History, unit: Floats
) -> Result:
    """That of an earlier round, if the checks agree that it was clearly better than the last."""
    rounds = past.rows[past.rows[:, 1] > 0]
    worst = (rounds[:, 2:] / unit).max(axis=1)
    if len(worst) and worst.min() < _CLEARLY * (now.error / unit).max():
        row = rounds[worst.argmin()]
        earlier = growth.interpolant(int(row[1]))
        errors = np.maximum(row[2:], rms_bound(checks.residuals_of(*earlier)[checks.answered()]))
        if (errors / unit).max() < _CLEARLY * (now.measured / unit).max():
            return Result(earlier, errors)
    return Result((growth.index, growth.coefficients), now.error)


def or_regression(
    given: Result, growth: Growth, checks: Checks, unit: Floats, skipped: slice, seed: int
) -> Result:
    if not P["on"]:
        return given
    points, runs = growth.table()
    rows = checks.answered()
    keep = ~np.isnan(growth.values[runs, 0]) & ~np.isin(runs, growth.site_runs[skipped])
    points, runs = points[keep], runs[keep]
    fit = least_squares(growth.space.domain, points, growth.values[runs], seed, P["weights"])
    theirs = fit.held_out[np.searchsorted(runs, growth.site_runs[rows])]
    ours = checks.residuals_of(*given.function)[rows]
    LOG.append((given, fit, ours, theirs, rms(growth.values[runs] - growth.values[runs].mean(0))))
    return given
