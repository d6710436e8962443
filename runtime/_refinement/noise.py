"""Tell noise from structure that more runs would resolve.

Noise is rough nearly everywhere, at a scale far finer than the grid's. A kink or a jump is rough
in few places, and a fast wave is smooth from close up, with a curvature that explains it.
"""

from __future__ import annotations

import math

import numpy as np

from .._bases import Floats
from .checks import Checks
from .estimate import STUCK, Estimate, History
from .growth import Growth

_LINES = 12
_STEP, _CLOSE = 2.0**-8 * math.sqrt(0.8), 2.0**-5
"""The step along a line, which keeps no time with the grid, and its share for a close look."""
_OFFSETS = _STEP * np.r_[0:7, _CLOSE, 2 * _CLOSE]
_PROBES = _LINES * len(_OFFSETS)
_AMPLIFIED = 50
"""Interpolation amplifies noise, but by less than this."""
_ROUGH_LINES = 4
"""One jump crosses about one line in 30, so this many hardly happens by chance."""
_LEVELS = 8
"""An output that is flat everywhere with this many values is rounded, and with fewer it jumps."""
_FIRST_RUNS = 200
"""Before this, the probes would cost too large a share of the runs."""


class Noise:
    """Probes a model along short lines, once its error is stuck."""

    def __init__(self, growth: Growth, checks: Checks, past: History) -> None:
        self._growth, self._checks, self._past = growth, checks, past
        self.first: int | None = None
        """The first site of the probes, once they are asked for."""
        self.sizes: Floats = np.zeros(1)
        """Of each output's noise, where that is what its error is stuck on. Otherwise 0."""

    @property
    def sites(self) -> slice:
        return slice(0) if self.first is None else slice(self.first, self.first + _PROBES)

    def forget(self, sites: int) -> None:
        """Drop the probes from this site on."""
        if self.first is not None and self.first >= sites:
            self.first = None

    def listen(self, now: Estimate, room: int) -> bool:
        """Ask for the probes or read them. Whether more outputs turn out to be noisy."""
        growth = self._growth
        stuck = now.failing & self._past.stagnant(*STUCK) & (self.sizes == 0)
        if growth.asked < _FIRST_RUNS or not stuck.any():
            return False
        if self.first is None:
            if room >= 2 * _PROBES:
                self.first = growth.add_sites(_probes(self._checks.uniform(2**40, 2 * _LINES)))
            return False
        values = self._checks.values()
        sizes = scatter(values[self.sites], values[~np.isnan(values[:, 0])], now.error)
        if self.sizes.any():  # A solver that scatters one output does so to the others.
            sizes = np.where(sizes > 0, sizes, np.minimum(now.error, self.sizes.max()))
        self.sizes = np.where(stuck, sizes, self.sizes)
        return bool(sizes[stuck].any())


def _probes(random: Floats) -> Floats:
    """Short lines in the unit cube, from two rows of random numbers each."""
    start, towards = 0.03 + 0.94 * random[:_LINES], 2 * random[_LINES:] - 1
    towards /= np.abs(towards).max(axis=1, keepdims=True)
    lines: Floats = start[:, None] + _OFFSETS[:, None] * towards[:, None]
    return lines.reshape(_PROBES, -1)


def scatter(probed: Floats, values: Floats, error: Floats) -> Floats:
    """The standard deviation of each output's noise if that can explain its error, or else 0.

    `probed` holds the results at the probes, and `values` those of other runs.
    """
    lines = probed.reshape(_LINES, len(_OFFSETS), -1)
    lines = lines[~np.isnan(lines).any(axis=(1, 2))]
    lines = lines - lines[:, :1]
    rough = np.abs(np.diff(lines[:, :7], 6, axis=1)[:, 0]) / math.sqrt(math.comb(12, 6))
    bend = np.abs(lines[:, 8] - 2 * lines[:, 7])
    wave = (bend < rough / 10) & (rough < bend / _CLOSE**2)
    noisy = ((rough > error / _AMPLIFIED) & ~wave).sum(axis=0) >= _ROUGH_LINES
    size = np.where(noisy, np.hypot.reduce(rough, initial=0) / math.sqrt(max(len(lines), 1)), 0.0)
    for k in np.flatnonzero((lines[:, 8] == 0).sum(axis=0) >= _LINES - 2):
        steps = np.diff(np.unique(values[:, k]))
        if len(steps) >= _LEVELS and (step := np.median(steps)) > error[k] / _AMPLIFIED:
            # A plateau beside a slope has as many values as runs, but a staircase repeats them.
            size[k] = step / math.sqrt(12) if (steps < step / 2).sum() < len(steps) / 8 else size[k]
    return size
