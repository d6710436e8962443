"""How large the error is: what the checks measure, and what the surpluses forecast."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._bases import Floats
from .._surrogates import Spread
from .checks import Checks, rms, rms_bound
from .edges import hidden_jumps
from .forecast import Forecast
from .growth import Growth
from .residue import residue_levels

Mask = NDArray[np.bool_]

LEAST_CHECKS = 8
"""Fewer say too little about the error."""
_ROUNDINGS = 100
"""An error of up to this many roundings of the model's values may be nothing else."""
_OVERRULED = 10
"""A polynomial's error is global, so it cannot be this many times what the checks show."""
_NEAR, _FAR = 5, 50
"""Checks this many times the forecast show what it cannot see: after a pause, and in any case."""
STUCK, _PAUSED, _LAGGING = (2, 0.7), (1.3, 0.85), (1.5, 0.85)
"""The growth of the runs, and the share of the error that it leaves. Even a kink does better."""


class Estimate(NamedTuple):
    """The errors after a round. Arrays have one entry per output."""

    error: Floats
    measured: Floats
    """The error at the checks alone."""
    wild: Floats
    """The interpolant's standard deviation, where failed runs have let it grow absurd. Else 0."""
    checks: int
    spread: Floats
    """The model's standard deviation at the checks."""
    target: Floats
    rounding: Floats
    noise: Floats
    """The size of the noise, where it is known to cause the error. Otherwise 0."""
    levels: Floats
    """The value of each output that is constant but for rounding. Otherwise NaN."""
    scale: Floats
    """What makes outputs comparable."""
    unit: Floats
    """The same, but infinite for those that more runs cannot help."""
    ahead: float
    """The forecast error, in units."""
    capped: float
    """The part of it that lies beyond the level caps."""
    flat: bool
    """Whether every run gave the same values."""
    forecast: Forecast

    @property
    def failing(self) -> Mask:
        return self.error > self.target

    @property
    def unexplained(self) -> Floats:
        """The error at the checks in units, where it is more than rounding."""
        return np.where(self.measured > self.rounding, self.measured / self.unit, 0)


def estimate(growth: Growth, checks: Checks, tol: Floats, rtol: Floats, noise: Floats) -> Estimate:
    """Judge the interpolant. Noisy outputs have no say, and rounding residues no target."""
    rows = checks.answered()
    measured = rms_bound(checks.residuals[rows])
    values = checks.values()[rows] if len(rows) else growth.coefficients[:1]
    precision = np.finfo(float).eps * rms(values)
    rounding, noisy = _ROUNDINGS * precision, noise > 0
    domain = growth.space.domain
    levels = residue_levels(values[: len(rows)], np.r_[domain.low, domain.high], noise)
    residue = ~np.isnan(levels)

    # Only the ratios of the tolerances steer, so a tighter one continues the same runs.
    common = rtol.max() or tol.max() or 1
    unit, target = np.where(tol > 0, tol / common, 1), tol
    std = reach = np.zeros_like(tol)
    gaps = bool(np.isnan(growth.values[:, 0]).any())
    if rtol.any() or gaps:
        std = Spread(growth.index, growth.coefficients).std
        reach = np.fmax.reduce(growth.values) / 2 - np.fmin.reduce(growth.values) / 2
        reach = np.where(growth.space.hermite, np.inf, reach)
    # An interpolant that varies more than all the runs do has gone wild. It must not loosen its
    # own target, nor pass because it does so only where checks fail.
    wild = np.where(gaps & (std > reach + rounding) & (len(rows) >= LEAST_CHECKS), std, 0)
    if rtol.any():
        spread = np.minimum(np.maximum(std, measured), reach)
        # An output that is constant but for rounding has no spread for an error to be relative to.
        spread[spread <= rounding / 10] = np.inf
        relative = np.maximum(spread * np.where(rtol > 0, rtol / common, 1), tol / common)
        unit = np.where(rtol > 0, relative, unit)
        target = np.where(rtol > 0, relative * common, tol)
    outputs, target = np.where(residue, np.inf, unit), np.where(residue, np.inf, target)
    unit = np.where(noisy, np.inf, outputs)

    norms = growth.norms(2.0, 2 * precision)
    norms[0] = 0
    varying, norms = norms.any(axis=0), (norms / unit).max(axis=1)
    scale = float(norms.max())
    suspects = hidden_jumps(growth, unit * (scale or 1))
    complete = growth.space.complete
    forecast = Forecast(growth.tree, norms / (scale or 1), growth.caps, complete, suspects)
    ahead, capped = scale * math.hypot(forecast.open, forecast.capped), scale * forecast.capped
    expected = ahead * np.where(varying & (unit < np.inf), unit, 0)
    if growth.space.chains.all() and len(rows) >= LEAST_CHECKS:
        expected = np.minimum(expected, _OVERRULED * measured)
    flat = not varying.any() and bool((measured <= rounding).all())
    return Estimate(
        error=np.maximum(np.maximum(measured, expected), wild),
        wild=wild,
        measured=measured,
        checks=len(rows),
        spread=rms(values - values.mean(axis=0)),
        target=target,
        rounding=rounding,
        noise=noise,
        levels=levels,
        scale=outputs,
        unit=unit,
        ahead=ahead,
        capped=capped,
        flat=flat,
        forecast=forecast,
    )


def is_missed(now: Estimate, past: History) -> bool:
    """Whether the checks show an error that the forecast does not, and is not merely low."""
    bar = np.where(past.stagnant(*_PAUSED), _NEAR, _FAR)
    return bool((now.unexplained > bar * now.ahead).any())


def is_lagging(now: Estimate, past: History) -> Mask:
    """Which outputs' checks no longer fall by following the forecast, which has blind spots."""
    return np.asarray(past.stagnant(*_LAGGING) & (now.unexplained > now.ahead))


class History:
    """A row for each round: its runs, its elements, and the estimated error of each output."""

    def __init__(self) -> None:
        self.rows: Floats = np.empty((0, 0))

    def add(self, runs: int, elements: int, error: Floats) -> None:
        """A round that took no runs replaces the one before."""
        row = np.r_[runs, elements, error]
        if self.rows.size and self.rows[-1, 1] == elements:
            # New checks of the same interpolant: what they find was there all along.
            self.rows[:, 2:] = np.maximum(self.rows[:, 2:], error)
        self.rows = (
            np.vstack([self.rows[self.rows[:, 0] < runs], row]) if self.rows.size else row[None]
        )

    def forget_elements(self) -> None:
        """The grid starts again, so the earlier rounds' interpolants are gone."""
        self.rows[:, 1] = 0

    def lowest(self, factor: float) -> Floats:
        """Each output's least error while the runs grew by the factor."""
        least: Floats = self.rows[self._before(factor) :, 2:].min(axis=0)
        return least

    def stagnant(self, factor: float, share: float) -> Mask:
        """Which outputs' errors did not fall to this share while the runs grew by the factor."""
        n = self._before(factor)
        return np.asarray(self.lowest(factor) >= (share * self.rows[n - 1, 2:] if n else np.inf))

    def _before(self, factor: float) -> int:
        return int((self.rows[:, 0] * factor <= self.rows[-1, 0]).sum())
