"""Find what the forecast cannot see, such as an effect that vanishes on the grid's points."""

from __future__ import annotations

import numpy as np

from .._bases import Floats
from .._grids import to_unit
from .growth import Growth
from .runs import Numbers

_HUNTED = 8
"""The checks that a hunt refines around. For wavelets, that spoils them as evidence."""
_PER_LEVEL = 0.3
"""The odds of one more level: its volume is half, and its surplus most likely smaller."""


class Hunt:
    """Refines around the worst checks. With many inputs, it first finds which of them matter."""

    def __init__(self, growth: Growth) -> None:
        self._growth = growth
        self.spoiled = 0
        self.moves: Numbers = np.empty((0, 1 + growth.space.d), np.int64)
        """For some checks: the run, and those at its point with one input moved to the anchor."""

    def __call__(self, checks: Numbers, output: int, least: int, most: int, limit: int) -> None:
        """Add `least` to `most` runs, as far as the grid's `limit` of rows has room for them."""
        growth, space, table = self._growth, self._growth.space, self._growth.table

        def residuals(runs: Numbers) -> Floats:
            return (table.values_of(runs) - growth.at(table.points[runs]))[:, output]

        checks = checks[np.argsort(-np.abs(residuals(checks)), kind="stable")[:_HUNTED]]
        worst, cost = abs(residuals(checks)[0]), np.maximum(space.shapes[:, 0], 2)
        odds = 1 / cost
        if (growth.caps >= 0).sum() > 2:
            sizes = np.abs(residuals(self.moves[:, 0]))
            if sizes.max(initial=-1) >= worst / 3:
                moves = self.moves[sizes.argmax()]
                checks, odds = np.union1d(checks, moves[0]), _odds(residuals(moves), cost)
            elif space.d <= limit - growth.tree.size:
                points = np.tile(table.points[checks[0]], (space.d, 1))
                np.fill_diagonal(points, growth.anchor)
                moved = table.request_off_grid(to_unit(space.domain, points), points)
                self.moves = np.vstack([self.moves, np.r_[checks[0], moved]])
                return
        self.spoiled += _HUNTED * (not space.chains.all())
        unit, sizes = to_unit(space.domain, table.points[checks]), (residuals(checks) / worst) ** 2
        _surround(growth, unit, sizes, odds, least, most, limit)


def _odds(residuals: Floats, cost: Floats) -> Floats:
    """How strongly a check's residual and those of its moves suggest each direction, per run."""
    kept = np.nan_to_num(residuals[1:] / residuals[0], nan=0.5)
    share = np.clip(np.abs(1 - kept), 1e-6, 1)
    # A residual that vanishes on an anchor plane is made only of elements with that direction.
    return np.where(np.abs(kept) < 1e-3, 2, share / share.max() / cost)


def _surround(
    growth: Growth, points: Floats, sizes: Floats, odds: Floats, least: int, most: int, limit: int
) -> None:
    """Add the likeliest missing elements that hold these points of the unit cube.

    An element ranks by its point's size, times the odds of each of its directions and levels.
    Whole classes of about equal rank are added until there are `least` runs.
    """
    tree, ranks, children = growth.tree, [], []
    for point, size in zip(points, sizes, strict=True):
        held, weight, levels = tree.around(growth.known, point, odds, _PER_LEVEL)
        missing = (levels >= -1) & (levels < growth.caps)
        rank = size * weight[:, None] * np.where(levels < 0, odds, _PER_LEVEL) * missing
        keep = min(rank.size, 32 + least // len(points))
        lowest = max(np.partition(rank, -keep, axis=None)[-keep], 1e-300)
        best = np.r_[np.flatnonzero(rank > lowest), np.flatnonzero(rank == lowest)][:keep]
        row, direction = np.divmod(best, len(point))
        side = (point[direction] * 2.0 ** levels[row, direction]).astype(np.int64) & 1
        children.append(np.stack([held[row], direction, side], axis=1).astype(np.int32))
        ranks.append(-np.log2(rank[row, direction]))
    order = np.argsort(np.concatenate(ranks), kind="stable")
    classes = np.floor(np.concatenate(ranks)[order])
    start = tree.size
    for group in np.split(np.concatenate(children)[order], np.flatnonzero(np.diff(classes)) + 1):
        tree.add_children(group, np.full(len(group), np.inf), start + most, limit)
        if tree.size >= start + least:
            return
