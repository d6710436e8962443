"""Find what the forecast cannot see, such as an effect that vanishes on the grid's points."""

from __future__ import annotations

import numpy as np

from .._bases import Floats
from .._grids import Discrete, Random, Space
from .checks import Checks
from .growth import Growth

_HUNTED = 8
"""The checks that a hunt refines around. For wavelets, that spoils them as evidence."""
_PER_LEVEL = 0.3
"""The odds of one more level: its volume is half, and its surplus most likely smaller."""


class Hunt:
    """Refines around the worst checks. With many inputs, it first probes which of them matter."""

    def __init__(self, growth: Growth, checks: Checks) -> None:
        self._growth, self._checks = growth, checks
        self.spoiled = 0
        self.probed: dict[int, int] = {}
        """For a check's site, where its probes start: one for each input, moved to its anchor."""

    def __call__(self, output: int, least: int, most: int, limit: int) -> None:
        """Add `least` to `most` runs, as far as the grid's `limit` of rows has room for them."""
        growth, space = self._growth, self._growth.space
        size, rows = np.abs(self._checks.residuals[:, output]), self._checks.answered()
        rows = rows[np.argsort(-size[rows], kind="stable")[:_HUNTED]]
        cost = np.maximum(space.shapes[:, 0], 2)
        worst, odds = int(rows[0]), 1 / cost
        if (growth.caps >= 0).sum() > 2:
            probed = max(self.probed, key=lambda k: size[k], default=None)
            if probed is not None and size[probed] >= size[worst] / 3:
                rows, odds = np.union1d(rows, probed), self._odds(probed, output, cost)
            elif space.d <= limit - growth.tree.size:
                points = np.tile(growth.sites[worst], (space.d, 1))
                np.fill_diagonal(points, _anchors(space))
                self.probed[worst] = growth.add_sites(points)
                return
        self.spoiled += _HUNTED * (not space.chains.all())
        sizes = (size[rows] / size[worst]) ** 2
        _surround(growth, growth.sites[rows], sizes, odds, least, most, limit)

    def forget(self, sites: int) -> None:
        """Drop the probes from this site on."""
        self.probed = {check: start for check, start in self.probed.items() if start < sites}

    def _odds(self, check: int, output: int, cost: Floats) -> Floats:
        """How strongly a probed check suggests each direction, per run that it would cost."""
        start, residuals = self.probed[check], self._checks.residuals[:, output]
        kept = np.nan_to_num(residuals[start : start + len(cost)] / residuals[check], nan=0.5)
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


def _anchors(space: Space) -> list[float]:
    """The probability of each input's anchor."""
    anchors = []
    for axis in space.axes:
        source, (low, high) = axis.input, axis.box
        if isinstance(source, Discrete):
            at = source.values == axis.anchor
            anchors.append((np.cumsum(source.weights) - source.weights / 2)[at][0])
        elif isinstance(source, Random) and axis.polynomials:
            anchors.append(source.to_unit(np.array(axis.anchor)))
        else:
            anchors.append((axis.anchor - low) / (high - low))
    return anchors
