"""Model runs off the grid: checks of the error, and probes of where it comes from."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._bases import Floats
from .._grids import Evaluation, Index, Space, from_unit
from .growth import Growth

_STRIDES = np.sqrt([2.0, 3, 7, 11]) % 1
"""Steps of a Kronecker sequence: irrational, so that it cannot keep time with the grid."""
_SHARE_SAMPLES = 2000


class Checks:
    """The surrogate's residuals at a growth's sites. Those in `rows` are random."""

    def __init__(self, growth: Growth, seed: int) -> None:
        self._growth, self.seed = growth, seed
        self.rows = np.empty(0, np.int64)
        self.residuals: Floats = np.empty((0, 0))
        self._boxed: tuple[Space, Floats] = growth.space, growth.sites[:0]

    def draw(self, n: int) -> None:
        """Add n more checks, each uniform. In the first few inputs they also keep well apart."""
        d, count = self._growth.space.d, len(self.rows)
        shift, points = self.uniform(0, 1)[0, : len(_STRIDES)], self.uniform(1 + count, n)
        points[:, : len(shift)] = (shift + (count + np.arange(n))[:, None] * _STRIDES[:d]) % 1
        self.rows = np.r_[self.rows, self._growth.add_sites(points) + np.arange(n)]

    def forget(self, sites: int) -> None:
        """Drop the checks from this site on."""
        self.rows = self.rows[self.rows < sites]

    def uniform(self, start: int, n: int) -> Floats:
        """Rows of the seed's random numbers. Every NumPy release gives this raw stream."""
        d = self._growth.space.d
        bits = np.random.PCG64(self.seed).advance(start * d).random_raw(n * d)
        points: Floats = ((bits >> 12) + 0.5) * 2.0**-52
        return points.reshape(n, d)

    def compare(self) -> None:
        """Bring the residuals up to date with the growth. A failed run's are NaN."""
        self.residuals = self.residuals_of(self._growth.index, self._growth.coefficients)

    def residuals_of(self, index: Index, coefficients: Floats) -> Floats:
        """[site, output] for any function on the domain."""
        growth, (space, box) = self._growth, self._boxed
        box = box[: len(growth.site_runs) * (space is index.space)]
        if len(new := growth.sites[len(box) : len(growth.site_runs)]):
            box = np.concatenate([box, index.space.unit_to_box(new)])
        self._boxed = index.space, box
        return self.values() - Evaluation(index, coefficients).in_box(box)

    def values(self) -> Floats:
        """[site, output]: what the model gave."""
        return self._growth.values_of(self._growth.site_runs)

    def answered(self) -> NDArray[np.int64]:
        """The sites of the checks that have values."""
        rows = self.rows[self.rows < len(self.residuals)]
        return np.compress(~np.isnan(self.residuals[rows, 0]), rows)

    def failed_share(self) -> float:
        """The share of the domain that fails: where the grid shows it, and where only checks do."""
        growth, tried = self._growth, self.rows[self.rows < len(self.residuals)]
        sites = np.concatenate([growth.sites[tried], self.uniform(1, _SHARE_SAMPLES)])
        shown = growth.would_fail(from_unit(growth.space.domain, sites))
        unshown = np.isnan(self.residuals[tried, 0]) & ~shown[: len(tried)]
        return float(shown[len(tried) :].mean() + unshown.sum() / max(len(tried), 1))


def rms(rows: Floats) -> Floats:
    """Of each column, at any scale. 0 without rows."""
    size: Floats = np.hypot.reduce(rows, axis=0, initial=0) / np.sqrt(max(len(rows), 1))
    return size


def rms_bound(rows: Floats) -> Floats:
    """The RMS plus one standard error, which raises it where a few rows decide it."""
    size = rms(rows)
    scaled = rows / np.where(size > 0, size, 1)
    bound: Floats = size * (1 + np.sqrt((scaled**4).sum(axis=0)) / max(2 * len(scaled), 1))
    return bound
