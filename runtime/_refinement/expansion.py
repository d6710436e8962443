"""Turn a cheap function, such as a posterior's mean, into coefficients on a sparse grid."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from .._bases import Basis, Floats
from .._grids import Domain, Index
from .checks import CHECKS, Checks
from .grid import AdaptiveGrid
from .options import Options
from .runs import RunTable

Function = Callable[[Floats], Floats]

MOST_POINTS = 30_000
"""Of an expansion, which then takes a few seconds."""


def grid_for(
    function: Function,
    domain: Domain,
    bases: Sequence[Basis],
    tol: Floats,
    options: Options,
    most: int,
) -> Index:
    """A grid that holds each output within `tol`, or else the best of up to `most` points."""
    table = RunTable(domain, most + 8 * CHECKS)
    checks = Checks(table, options.seed)
    grid = AdaptiveGrid(table, checks, Options(max_level=options.max_level), bases)
    checks.draw(8 * CHECKS)
    grid.start()
    best, least = None, np.inf
    while True:
        if len(table.round.points):
            table.answer(function(table.round.points))
        now = grid.assess(tol, np.zeros_like(tol), np.zeros(len(tol), bool))
        excess = (now.error / np.maximum(tol, now.rounding)).max()
        if best is None or excess < least:
            best, least = grid.growth.index, excess
        if excess <= 1 or now.capped or not grid.extend():
            return best


def interpolated(function: Function, index: Index) -> Floats:
    """[row, output]: the anchored coefficients of a function's interpolant."""
    coefficients = function(index.space.points(index.keys))
    index.sweep("to_coefficients", coefficients)
    return coefficients
