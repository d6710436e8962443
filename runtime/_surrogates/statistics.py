"""Exact statistics from orthonormal coefficients, and sampled ones with their standard error."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._bases import Floats
from .._grids import DEPTH, DIRECTION, Index, blocks, input_index, magnitudes, orthonormal


class Estimate(NamedTuple):
    """A sampled statistic of the surrogate. The standard error is the sampling's alone."""

    value: Floats
    standard_error: Floats


class Sobol:
    """Exact Sobol indices of a surrogate. A constant output has all its indices 0.

    Attributes
    ----------
    first, total : ndarray
        First-order and total indices, of shape (d,) or (d, ...), in input order.
    names : tuple of str
    """

    def __init__(self, index: Index, parts: Floats, names: tuple[str, ...]) -> None:
        self.names = names
        self._parts = parts
        self._depth, self._direction = index.steps[:, DEPTH], index.steps[:, DIRECTION]
        self._prefix = index.step_prefixes()[1:] - 1
        self._by_depth = [
            np.flatnonzero(self._depth == k + 1) for k in range(self._depth.max(initial=0))
        ]

        # A direction is active in just the level vectors that it ends, and in their extensions.
        extended = self._parts.copy()
        for at in self._by_depth[:0:-1]:
            np.add.at(extended, self._prefix[at], extended[at])
        self.first: Floats = np.zeros((len(names), *parts.shape[1:]))
        self.total: Floats = np.zeros_like(self.first)
        np.add.at(self.first, self._direction[self._depth == 1], self._parts[self._depth == 1])
        np.add.at(self.total, self._direction, extended)

    def group(self, inputs: Iterable[str | int], *, kind: str = "closed") -> Floats:
        """The index of a group of inputs, given by name or position.

        Parameters
        ----------
        kind : "closed", "total" or "interaction"
            The share of the variance that involves only these inputs, that involves any of them,
            or that involves all of them and no other.
        """
        chosen = {
            input_index(self.names, key)
            for key in ([inputs] if isinstance(inputs, str | int | np.integer) else inputs)
        }
        inside = np.isin(self._direction, list(chosen)).astype(int)
        for at in self._by_depth[1:]:
            inside[at] += inside[self._prefix[at]]
        closed = inside == self._depth
        masks = {
            "closed": closed,
            "total": inside > 0,
            "interaction": closed & (inside == len(chosen)),
        }
        if kind not in masks:
            raise ValueError(f"kind must be 'closed', 'total' or 'interaction', not {kind!r}")
        share: Floats = self._parts[masks[kind]].sum(axis=0)
        return share

    def __repr__(self) -> str:
        width = max(5, *map(len, self.names))
        tables = []
        for output in np.ndindex(self.first.shape[1:]):
            lines = [f"output {', '.join(map(str, output))}"] if output else []
            lines.append(f"{'input':{width}}     first     total")
            for m, name in enumerate(self.names):
                lines.append(
                    f"{name:{width}}  {self.first[m][output]:.6f}  {self.total[m][output]:.6f}"
                )
            tables.append("\n".join(lines))
        return "\n\n".join(tables)


class Spread:
    """What each level vector but the root's adds to the variance, in units that cannot overflow."""

    def __init__(self, index: Index, anchored: Floats) -> None:
        scale = magnitudes(anchored[1:])
        data = np.zeros_like(anchored)
        np.divide(anchored[1:], scale, out=data[1:])
        data, offsets = orthonormal.forward(index, data)
        parts = blocks.power_sums(data.reshape(len(data), -1), offsets[index.first[1:]], True)
        parts = parts.reshape(len(parts), *anchored.shape[1:])
        total = parts.sum(axis=0)
        with np.errstate(over="ignore"):
            self.variance: Floats = total * scale * scale
        self.std: Floats = np.sqrt(total) * scale
        constant = self.std <= 2 * np.finfo(float).eps * np.abs(anchored[0])
        self.shares: Floats = parts / np.where(constant, np.inf, total)


def covariance(index: Index, anchored: Floats) -> Floats:
    """The covariance of every output with every other."""
    deviation = orthonormal.forward(index, anchored.copy())[0][1:]
    return np.tensordot(deviation, deviation, (0, 0))[()]


def quantile(samples: Floats, q: Floats) -> Estimate:
    """A quantile, whose error is how far it moves when q moves by its binomial error."""
    step = np.sqrt(q * (1 - q) / len(samples))
    low, value, high = np.quantile(samples, np.clip([q - step, q, q + step], 0, 1), axis=0)
    return Estimate(value, (high - low) / 2)


def exceedance(samples: Floats, threshold: Floats) -> Estimate:
    """A share of the samples. Laplace's rule keeps its error above 0 when none or all exceed."""
    n, hits = len(samples), (samples > threshold).sum(axis=0)
    p = (hits + 1) / (n + 2)
    return Estimate(hits / n, np.sqrt(p * (1 - p) / n))
