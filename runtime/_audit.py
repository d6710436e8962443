"""Model runs off the grid: checks of the error, and probes of where it comes from."""

from __future__ import annotations

import numpy as np

from ._checks import Floats
from ._evaluation import Evaluation
from ._growth import Growth
from ._index import anchor_of

_NOISE_SITES = 12
_NOISE_STEP = 2.0**-13
"""Short enough that a resolvable model is straight across two steps."""


class Audit:
    """Points of the unit cube with the model's values and the surrogate's residuals there."""

    def __init__(self, growth: Growth, seed: int) -> None:
        self._growth = growth
        # NumPy keeps the raw stream the same in every release, so a stored study can resume.
        self._bits = np.random.PCG64(seed)
        self.points: Floats = np.empty((0, growth.domain.d))
        self._values: Floats = np.empty((0, 0))
        self.residuals: Floats = np.empty((0, 0))
        self.checks = np.empty(0, int)
        self.probed: dict[int, int] = {}
        """For a check, where its probes start: one with each coordinate moved to the anchor's."""
        self._noise: int | None = None

    def add_checks(self, n: int) -> None:
        """Draw n more random points."""
        d = self._growth.domain.d
        self.checks = np.r_[self.checks, len(self.points) + np.arange(n)]
        self._add((((self._bits.random_raw(n * d) >> 12) + 0.5) * 2.0**-52).reshape(n, d))

    def probe_directions(self, check: int) -> None:
        """Ask for the d runs that `shares` needs."""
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
        growth = self._growth
        self._values = (
            np.concatenate([self._values, values]) if len(self._values) else values.copy()
        )
        surrogate = Evaluation(growth.domain, growth.index, growth.coefficients)
        self.residuals = self._values - surrogate.in_box(growth.domain._unit_to_box(self.points))

    def error(self) -> Floats:
        """The RMS residual of each output at the checks."""
        known = self.residuals[self.checks[self.checks < len(self.residuals)]]
        rms: Floats = np.hypot.reduce(known, axis=0, initial=0) / np.sqrt(max(len(known), 1))
        return rms

    def shares(self, check: int, output: int) -> Floats:
        """How much of the residual at a probed check depends on each direction, from 0 to 1."""
        residual, start = self.residuals[check, output], self.probed[check]
        moved = self.residuals[start : start + self._growth.domain.d, output]
        shares: Floats = np.clip(np.abs(1 - moved / residual), 1e-6, 1)
        return shares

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

    def _add(self, points: Floats) -> int:
        start = len(self.points)
        self.points = np.concatenate([self.points, points])
        return start
