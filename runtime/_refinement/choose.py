"""Two ways to choose elements: where the forecast is largest, and around a check that disagrees."""

from __future__ import annotations

import numpy as np

from .._bases import Floats
from .forecast import Forecast
from .growth import Growth

_COVER = 0.6
"""A round ends early once it holds this share of the forecast squared error."""
_PER_LEVEL = 0.3
"""The odds of one more level: its volume is half, and its surplus most likely smaller."""


def round_sizes(growth: Growth, budget: int) -> tuple[int, int, int]:
    """The least and the most runs to add to a grid, and what a round should be a multiple of.

    Workers come in fours and eights, but a small budget needs its results sooner. Each round also
    costs a pass over the grid, so rounds grow faster once runs are evidently cheap.
    """
    size = growth.tree.size
    quantum = 4 if budget < 64 else 8 if budget < 1024 else 16 if growth.space.chains.any() else 32
    least, most = (40, 8) if size < 10_000 else (6, 4) if size < 30_000 else (3, 3)
    return max(1, size // least), max(1, size // most), quantum


def follow_forecast(
    growth: Growth, forecast: Forecast, least: int, most: int, quantum: int, limit: int
) -> None:
    """Add about `least` to `most` runs of the children with most forecast error per run.

    The round is filled up to a multiple of `quantum`.
    """
    tree = growth.tree
    children, norm, cost = forecast.best(8 * most + 256)
    if not len(children):
        return
    gain, spent = np.maximum(norm**2, 1e-300), np.cumsum(cost)
    enough = min(int(np.searchsorted(np.cumsum(gain), _COVER * gain.sum())), len(gain) - 1)
    amount = int(np.clip(spent[enough], min(least, most), most))
    amount += -(growth.runs - growth.asked + amount) % quantum
    if not amount:
        return
    want, n = tree.size + amount, int(np.searchsorted(spent, amount)) + 1
    # A child waits while its missing ancestors would put it behind the last one considered.
    waiting = np.arange(min(n, len(gain)))
    while tree.size < want and n < len(gain):
        worth = 1.1 * gain[waiting] * (cost[n - 1] / gain[n - 1])
        skipped = tree.add_children(children[waiting], worth, want, limit)
        waiting, n = np.r_[waiting[skipped], n : min(len(gain), n + n // 2 + 1)], n + n // 2 + 1
    tree.add_children(children[waiting], np.full(len(waiting), np.inf), want, limit)


def surround(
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
