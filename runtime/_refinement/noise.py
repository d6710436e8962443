"""Tell noise from structure that more runs would resolve.

Noise is rough nearly everywhere, at a scale far finer than the grid's. A kink or a jump is rough
in few places, and a fast wave is smooth from close up, with a curvature that explains it.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from .._bases import Floats

LINES = 12
_STEP, _CLOSE = 2.0**-8 * math.sqrt(0.8), 2.0**-5
"""The step along a line, which keeps no time with the grid; and the share of it for a close look."""
_OFFSETS = _STEP * np.r_[0:7, _CLOSE, 2 * _CLOSE]
PROBES = LINES * len(_OFFSETS)
_AMPLIFIED = 50
"""Interpolation amplifies noise, but by less than this."""
_ROUGH_LINES = 4
"""One jump crosses about one line in 30, so this many hardly happens by chance."""
_LEVELS = 8
"""An output that is flat everywhere with this many values is rounded, and with fewer it jumps."""
_RESIDUE_BITS, _RESIDUE_SIZE = 8, 1e-12
"""What a cancellation leaves has few bits, and is tiny beside the other numbers of a run."""


def noise_probes(random: Floats) -> Floats:
    """Short lines in the unit cube, from two rows of random numbers each."""
    start, towards = 0.03 + 0.94 * random[:LINES], 2 * random[LINES:] - 1
    towards /= np.abs(towards).max(axis=1, keepdims=True)
    lines: Floats = start[:, None] + _OFFSETS[:, None] * towards[:, None]
    return lines.reshape(PROBES, -1)


def scatter(probed: Floats, values: Floats, error: Floats) -> Floats:
    """The standard deviation of each output's noise if that can explain its error, or else 0.

    `probed` holds the results at the probes, and `values` those of other runs.
    """
    lines = probed.reshape(LINES, len(_OFFSETS), -1)
    lines = lines[~np.isnan(lines).any(axis=(1, 2))]
    lines = lines - lines[:, :1]
    rough = np.abs(np.diff(lines[:, :7], 6, axis=1)[:, 0]) / math.sqrt(math.comb(12, 6))
    bend = np.abs(lines[:, 8] - 2 * lines[:, 7])
    wave = (bend < rough / 10) & (rough < bend / _CLOSE**2)
    noisy = ((rough > error / _AMPLIFIED) & ~wave).sum(axis=0) >= _ROUGH_LINES
    size = np.where(noisy, np.hypot.reduce(rough, initial=0) / math.sqrt(max(len(lines), 1)), 0.0)
    for k in np.flatnonzero((lines[:, 8] == 0).sum(axis=0) >= LINES - 2):
        steps = np.diff(np.unique(values[:, k]))
        if len(steps) >= _LEVELS and (step := np.median(steps)) > error[k] / _AMPLIFIED:
            # A plateau beside a slope has as many values as runs, but a staircase repeats them.
            size[k] = step / math.sqrt(12) if (steps < step / 2).sum() < len(steps) / 8 else size[k]
    return size


def is_residue(
    values: Floats, inputs: Floats, noisy: NDArray[np.bool_] | bool = False
) -> NDArray[np.bool_]:
    """Which outputs are 0 but for rounding, as a balance of terms is."""
    size = np.abs(values).max(axis=0, initial=0)
    tiny = (size > 0) & (size < _RESIDUE_SIZE * max(size.max(), np.abs(inputs).max(), 1))
    if tiny.any():
        units = np.ldexp(values, _RESIDUE_BITS - np.frexp(size)[1])
        tiny &= noisy | (units == np.round(units)).all(axis=0)
    return np.asarray(tiny)
