"""Sampled statistics with their standard error, in bounded memory."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._arguments import require_room
from .._bases import Floats
from .._grids import Evaluation, Index, Int32s, trim

_PIECE = 2**19
"""Numbers evaluated at a time."""
_HELD = 2**23
"""Numbers held for sorting, and coordinates held for reuse: 64 MB of each."""

Pieces = Iterable[tuple[int, Floats]]


class Estimate(NamedTuple):
    """A sampled statistic of the surrogate. The standard error is the sampling's alone."""

    value: Floats
    standard_error: Floats


class Sample:
    """A surrogate at n random inputs. The inputs do not depend on how the work is divided."""

    def __init__(
        self,
        index: Index,
        anchored: Floats,
        evaluation: Evaluation,
        n: int,
        seed: int | np.random.Generator | None,
    ) -> None:
        self._index, self._evaluation, self._n = index, evaluation, n
        self._columns, self._shape = anchored.reshape(index.size, -1), anchored.shape[1:]
        self._width, self._random = self._columns.shape[1], np.random.default_rng(seed)

    def values(self) -> Floats:
        """All of the sample."""
        require_room("the sample", self._n, 8 * self._n * self._width)
        out = np.empty((self._n, *self._shape))
        for start, values in _evaluate(self._evaluation, self._width, self._points(self._random)):
            out[start : start + len(values)] = values
        return out

    def exceedance(self, threshold: Floats) -> Estimate:
        """A share of the samples. Laplace's rule keeps its error above 0 if none or all exceed."""
        pieces = _evaluate(self._evaluation, self._width, self._points(self._random))
        hits = np.zeros(self._shape)
        for _, values in pieces:
            hits += (values > threshold).sum(axis=0, dtype=np.int32)
        p = (hits + 1) / (self._n + 2)
        return Estimate(hits / self._n, np.sqrt(p * (1 - p) / self._n))

    def quantile(self, q: Floats) -> Estimate:
        """A quantile, whose error is how far it moves when q moves by its binomial error."""
        step = np.sqrt(q * (1 - q) / self._n)
        place = (self._n - 1) * np.clip([q - step, q, q + step], 0, 1)
        below = place.astype(int)
        ranks = np.array([below, np.minimum(below + 1, self._n - 1)])
        a, b = self._order_statistics(ranks)
        t = (place - below)[..., None]
        # From the nearer sample, so that the result is monotone and exact at both.
        between = np.where(t < 0.5, a + (b - a) * t, b - (b - a) * (1 - t))
        low, value, high = between.reshape(*place.shape, *self._shape)
        return Estimate(value, (high - low) / 2)

    def _order_statistics(self, ranks: Int32s) -> Floats:
        """[rank..., output], from a few outputs at a time at the same inputs."""
        n, group = self._n, max(1, min(_HELD // self._n, self._width))
        require_room("the sample", n, 8 * n * group)
        out, held = np.empty((*ranks.shape, self._width)), np.empty((group, n))
        origin = copy.deepcopy(self._random)
        points: Pieces = self._points(self._random)
        if reused := group < self._width and n * self._index.space.domain.d <= _HELD:
            points = list(points)
        for first in range(0, self._width, group):
            columns, evaluation = self._columns[:, first : first + group], self._evaluation
            if group < self._width:
                evaluation = Evaluation(*trim(self._index, np.ascontiguousarray(columns)))
            if first and not reused:
                points = self._points(copy.deepcopy(origin))
            rows = held[: columns.shape[1]]
            for start, values in _evaluate(evaluation, len(rows), points):
                rows[:, start : start + len(values)] = values.reshape(len(values), -1).T
            rows.sort()
            out[..., first : first + group] = rows.T[ranks]
        return out

    def _points(self, random: np.random.Generator) -> Iterator[tuple[int, Floats]]:
        space = self._index.space
        step = 1 + _HELD // (4 * space.domain.d)
        for start in range(0, self._n, step):
            unit = random.random((min(step, self._n - start), space.domain.d))
            yield start, space.unit_to_box(unit)


def _evaluate(evaluation: Evaluation, width: int, pieces: Pieces) -> Iterator[tuple[int, Floats]]:
    step = max(32, _PIECE // max(width, 1))
    for start, points in pieces:
        for row in range(0, len(points), step):
            yield start + row, evaluation.in_box(points[row : row + step])
