"""Model runs off the grid: checks of the error, and probes of where it comes from."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._bases import Floats
from .._grids import Index, anchor_of
from .._surrogates import Evaluation
from .growth import Growth

_STRIDES = np.sqrt([2.0, 3, 7, 11]) % 1
"""Steps of a Kronecker sequence: irrational, so that it cannot keep time with the grid."""
_NOISE_SITES = 24
_NOISE_STEP = 2.0**-13
"""Short enough that a resolvable model is straight across two steps."""


class Audit:
    """Points of the unit cube with the model's values and the surrogate's residuals there."""

    def __init__(self, growth: Growth, seed: int) -> None:
        self._growth = growth
        # NumPy keeps the raw stream the same in every release, so a stored study can resume.
        self._bits = np.random.PCG64(seed)
        self._shift = self._uniform(1)[0, : len(_STRIDES)]
        self.points: Floats = np.empty((0, growth.domain.d))
        self._values: Floats = np.empty((0, 0))
        self.residuals: Floats = np.empty((0, 0))
        self.checks = np.empty(0, int)
        self.probed: dict[int, int] = {}
        """For a check, where its probes start: one with each coordinate moved to the anchor's."""
        self._noise: int | None = None

    def add_checks(self, n: int) -> None:
        """Draw n more points, each uniform. In the first few inputs they also keep well apart."""
        points, k = self._uniform(n), len(self._shift)
        count = len(self.checks) + np.arange(n)
        points[:, :k] = (self._shift + count[:, None] * _STRIDES[:k]) % 1
        self.checks = np.r_[self.checks, self._add(points) + np.arange(n)]

    def probe_directions(self, check: int) -> None:
        """Ask for the d runs that `odds` needs."""
        domain = self._growth.domain
        low, high = domain._box
        points = np.tile(self.points[check], (domain.d, 1))
        np.fill_diagonal(points, (anchor_of(domain, self._growth.basis) - low) / (high - low))
        self.probed[check] = self._add(points)

    def probe_noise(self, room: int) -> None:
        """Ask, once and if there is room, for the runs that `noise` needs."""
        if self._noise is None and room >= 2 * _NOISE_SITES and len(self.checks) >= _NOISE_SITES:
            sites = self.points[self.checks[:_NOISE_SITES]]
            step = np.where(sites < 0.5, _NOISE_STEP, -_NOISE_STEP)
            self._noise = self._add(np.concatenate([sites + step, sites + 2 * step]))

    def pending(self) -> Floats:
        """The points that have no values yet, in the kernels' box."""
        return self._growth.domain._unit_to_box(self.points[len(self._values) :])

    def absorb(self, values: Floats) -> None:
        """Take the pending points' values, and compare all with the current surrogate."""
        self._values = (
            np.concatenate([self._values, values]) if len(self._values) else values.copy()
        )
        self.residuals = self._compare(self._growth.index, self._growth.coefficients)

    def answered(self) -> NDArray[np.int_]:
        """The checks that have values."""
        return self.checks[self.checks < len(self._values)]

    def error(self) -> Floats:
        """The RMS residual of each output at the checks, raised where a few of them decide it."""
        return self._bound(self.residuals)

    def error_of(self, index: Index, coefficients: Floats) -> Floats:
        """The same for another surrogate."""
        return self._bound(self._compare(index, coefficients))

    def precision(self) -> Floats:
        """One rounding of a typical value of each output."""
        return np.finfo(float).eps * self._rms(self._values)

    def odds(self, check: int, output: int) -> Floats:
        """How strongly a probed check suggests each direction, per run that it would cost."""
        start = self.probed[check]
        kept = (
            self.residuals[start : start + self._growth.domain.d, output]
            / self.residuals[check, output]
        )
        share = np.clip(np.abs(1 - kept), 1e-6, 1)
        # A residual that vanishes on an anchor plane is made only of elements with that direction.
        return np.where(np.abs(kept) < 1e-3, 2, share / share.max() / self._growth.basis.K)

    def noise(self) -> Floats:
        """The standard deviation of each output's noise; 0 where it is smooth or not probed.

        Along three close points, a smooth residual has a second difference far below its first.
        For noise the second is the larger.
        """
        if self._noise is None or self._noise >= len(self.residuals):
            return np.zeros(self.residuals.shape[1])
        here = self.residuals[self.checks[:_NOISE_SITES]]
        near, far = np.split(self.residuals[self._noise : self._noise + 2 * _NOISE_SITES], 2)
        # The largest is left out: one site may straddle a jump.
        first, second = (
            np.hypot.reduce(np.sort(np.abs(difference), axis=0)[:-1], axis=0)
            for difference in (near - here, far - 2 * near + here)
        )
        return np.where(second > 0.7 * first, second / np.sqrt(6 * (_NOISE_SITES - 1)), 0.0)

    def _uniform(self, n: int) -> Floats:
        d = self._growth.domain.d
        points: Floats = ((self._bits.random_raw(n * d) >> 12) + 0.5) * 2.0**-52
        return points.reshape(n, d)

    def _add(self, points: Floats) -> int:
        start = len(self.points)
        self.points = np.concatenate([self.points, points])
        return start

    def _compare(self, index: Index, coefficients: Floats) -> Floats:
        domain = self._growth.domain
        points = domain._unit_to_box(self.points[: len(self._values)])
        return self._values - Evaluation(domain, index, coefficients).in_box(points)

    def _bound(self, residuals: Floats) -> Floats:
        """The RMS plus one standard error."""
        rms = self._rms(residuals)
        scaled = residuals[self.answered()] / np.where(rms > 0, rms, 1)
        bound: Floats = rms * (1 + np.sqrt((scaled**4).sum(axis=0)) / max(2 * len(scaled), 1))
        return bound

    def _rms(self, rows: Floats) -> Floats:
        known = rows[self.answered()]
        rms: Floats = np.hypot.reduce(known, axis=0, initial=0) / np.sqrt(max(len(known), 1))
        return rms
