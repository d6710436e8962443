"""Tell noise from structure that more runs would resolve, by probing along a few lines.

Scatter is rough nearly everywhere, at a scale far finer than the grid's. A kink or a jump is rough
in few places, and a fast wave is smooth from close up, with a curvature that explains it. The error
of an adaptive solver lies between: many small jumps, which show once the lines are made longer.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from .._bases import Floats
from .._grids import Discrete
from .checks import Checks, rms
from .estimate import STUCK, Estimate, History
from .growth import Growth

_LINES, _ORDER = 12, 6
"""Roughness is the difference of this order along a line, which a smooth model leaves tiny."""
_STEP, _CLOSE, _FAR = 2.0**-8 * math.sqrt(0.8), 2.0**-5, 8
"""The step, which keeps no time with the grid, and its factors for a close look and a long one."""
_OFFSETS = np.r_[: _ORDER + 1, _CLOSE, 2 * _CLOSE], _FAR * np.arange(1, _ORDER + 1)
"""In steps, of the first probes and of those that lengthen the same lines."""
_FIRST_RUNS = 200, 500
"""Before this, each set of probes would cost too large a share of the runs."""
_LONG_STUCK, _FAINT = (4, 0.7), 0.05
"""An error is faint if so many times the runs leave that share of it, and it has been within this
share of the spread."""
_AMPLIFIED = 50
"""Interpolation amplifies noise, but by less than this."""
_DILUTED = 30
"""A jump in the first or last step of a line is this many times the line's roughness."""
_ROUGH, _JUMPING, _LATE = 4, 3, 900
"""Short lines that show scatter, and long ones that show jumps: one fewer after so many runs."""
_WAVE = 30, 100 * _FAR**_ORDER
"""On a wave, a long line is between these times as rough as its short part."""
_LEVELS = 8
"""An output that is flat everywhere with this many values is rounded, and with fewer it jumps."""


class Noise:
    """Probes a model once its error is stuck."""

    def __init__(self, growth: Growth, checks: Checks, past: History) -> None:
        self._growth, self._checks, self._past = growth, checks, past
        inputs = growth.space.domain.inputs
        self._smooth = np.array([not isinstance(source, Discrete) for source in inputs])
        self.starts: list[int] = []
        """The first site of each set of probes that was asked for."""
        self.sizes: Floats = np.zeros(1)
        """Of each output's noise, where that is what its error is stuck on. Otherwise 0."""

    @property
    def sites(self) -> NDArray[np.int64]:
        """[line, offset]."""
        sets = zip(self.starts, map(len, _OFFSETS), strict=False)
        blocks = [start + np.arange(_LINES * n).reshape(_LINES, n) for start, n in sets]
        return np.hstack([np.empty((_LINES, 0), np.int64), *blocks])

    def forget(self, sites: int) -> None:
        """Drop the probes from this site on."""
        self.starts = [start for start in self.starts if start < sites]

    def listen(self, now: Estimate, room: int) -> bool:
        """Read the probes, or ask for more. Whether more outputs turn out to be noisy."""
        stuck = now.failing & self._past.stagnant(*STUCK) & (self.sizes == 0)
        levels, caps = self._growth.index.levels, self._growth.caps
        listing = ~self._smooth & (levels >= _LEVELS) & (levels < caps)  # a table of many values
        if not (stuck.any() or self.sizes.any()) or listing.any() or not self._smooth.any():
            return False
        lowest = np.minimum(now.measured, self._past.lowest(_LONG_STUCK[0]))
        faint = self._past.stagnant(*_LONG_STUCK) & (lowest < _FAINT * now.spread)
        # Jumps along an axis get wavelets, which resolve them. A solver's lie across the axes.
        across = bool(self._growth.space.chains.all())
        if self.starts:
            values = self._checks.values()
            lines = values[self.sites]
            lines = lines[~np.isnan(lines).any(axis=(1, 2))]
            sizes = _scatter(lines, values[~np.isnan(values[:, 0])], lowest)
            count, size = _jumps(lines, lowest)
            late = across and self._growth.asked >= _LATE
            jumps = (faint | across) & (count >= _JUMPING - late)
            sizes = np.where(stuck, np.where(sizes > 0, sizes, size * jumps), self.sizes)
            # What scatters most outputs does so to the rest, unless their errors are far larger.
            share, noisy = lowest / np.maximum(now.spread, 1e-300), sizes > 0
            if 2 * noisy.sum() > (noisy | now.failing).sum():
                rest = now.failing & ~noisy & (share <= 2 * share[noisy].max())
                sizes = np.where(rest, lowest * np.median(sizes[noisy] / lowest[noisy]), sizes)
            before, self.sizes = np.count_nonzero(self.sizes), sizes
            if np.count_nonzero(sizes) > before:
                return True
        if (stuck & (faint | across | (not self.starts))).any() and len(self.starts) < 2:
            self._probe(len(self.starts), room)
        return False

    def _probe(self, stage: int, room: int) -> None:
        offsets = _STEP * _OFFSETS[stage][:, None]
        if self._growth.asked >= _FIRST_RUNS[stage] and room >= 2 * _LINES * len(offsets):
            start, towards = np.split(self._checks.uniform(2**40, 2 * _LINES), 2)
            towards = (2 * towards - 1) * self._smooth
            towards /= np.abs(towards).max(axis=1, keepdims=True)
            whole = _STEP * _FAR * _ORDER * towards
            start = 0.02 + np.maximum(-whole, 0) + (0.96 - np.abs(whole)) * start
            points = start[:, None] + offsets * towards[:, None]
            self.starts.append(self._growth.add_sites(points.reshape(-1, start.shape[1])))


def _roughness(lines: Floats) -> Floats:
    """Of [line, point, output] at even steps: about the standard deviation of any scatter."""
    differences = np.diff(lines - lines[:, :1], _ORDER, axis=1)[:, 0]
    size: Floats = np.abs(differences) / math.sqrt(math.comb(2 * _ORDER, _ORDER))
    return size


def _short(lines: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Each short line's roughness, its bend from close up, and whether that could explain it."""
    rough, close = _roughness(lines[:, : _ORDER + 1]), lines[:, _ORDER + 1 :] - lines[:, :1]
    bend = np.abs(close[:, 1] - 2 * close[:, 0])
    return rough, bend, rough < bend / _CLOSE**2


def _scatter(lines: Floats, values: Floats, error: Floats) -> Floats:
    """The size of each output's scatter or rounding if that can explain its error, or else 0."""
    rough, bend, curved = _short(lines)
    # A line that is rough from close up too counts twice, since no jump is.
    votes = (rough > error / _AMPLIFIED) * np.where(bend > rough / 10, 2, ~curved)
    size = np.where(votes.sum(axis=0) >= _ROUGH, rms(rough), 0.0)
    flat = (lines[:, _ORDER + 2] == lines[:, 0]).sum(axis=0)
    for k in np.flatnonzero(flat >= max(len(lines) - 2, _LINES // 2)):
        steps = np.diff(np.unique(values[:, k]))
        if len(steps) >= _LEVELS and (step := np.median(steps)) > error[k] / _AMPLIFIED:
            # A plateau beside a slope has as many values as runs, but a staircase repeats them.
            size[k] = step / math.sqrt(12) if (steps < step / 2).sum() < len(steps) / 8 else size[k]
    return size


def _jumps(lines: Floats, error: Floats) -> tuple[Floats, Floats]:
    """How many long lines are rough in a way that no wave is, and how rough they all are."""
    if lines.shape[1] == len(_OFFSETS[0]):
        return np.zeros_like(error), error
    (short, _, curved), long = _short(lines), _roughness(lines[:, np.r_[0, -_ORDER:0]])
    sudden = (long > _WAVE[1] * short) | ((long < _WAVE[0] * short) & ~curved)
    return (sudden & (long > error / (_AMPLIFIED * _DILUTED))).sum(axis=0), rms(long)
