"""How large a grid's error is: what the checks measure, and what the surpluses forecast."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._bases import Floats
from .._surrogates import Spread
from .checks import FEWEST_CHECKS
from .edges import hidden_jumps
from .forecast import Forecast
from .growth import Growth
from .residue import residue_levels
from .runs import Mask, Numbers
from .strategy import rms, rms_bound, rounding_of, units

_OVERRULED = 10
"""A polynomial's error is global, so it cannot be this many times what the checks show."""


class Outlook(NamedTuple):
    """A grid's errors after a round. Arrays have one entry per output, as in an `Assessment`."""

    error: Floats
    target: Floats
    spread: Floats
    rounding: Floats
    flat: bool
    measured: Floats
    """The error at the checks alone."""
    levels: Floats
    """The value of each output that is constant but for rounding. Otherwise NaN."""
    unit: Floats
    """Each output's scale for ranking elements; infinite for an output that steers nothing."""
    ahead: float
    """The forecast error of the worst output, over its `unit`."""
    capped: float
    """The part of `ahead` that lies beyond the level caps."""
    forecast: Forecast

    @property
    def unexplained(self) -> Floats:
        """The error at the checks over `unit`, where it is more than rounding."""
        return np.where(self.measured > self.rounding, self.measured / self.unit, 0)


def outlook(growth: Growth, checks: Numbers, tol: Floats, rtol: Floats, noisy: Mask) -> Outlook:
    """Judge the interpolant. Noisy outputs have no say, and rounding residues no target."""
    table, domain = growth.table, growth.space.domain
    # Runs made elsewhere may crowd together, so they can raise the error but never lower it.
    measured = np.maximum(
        *(
            rms_bound(table.values[runs] - growth.at(table.points[runs]))
            for runs in (checks, table.succeeded(table.added))
        )
    )
    values = table.values[checks] if len(checks) else growth.coefficients[:1]
    rounding = rounding_of(values)
    levels = residue_levels(values[: len(checks)], np.r_[domain.low, domain.high], noisy)
    residue = ~np.isnan(levels)

    std = reach = np.zeros_like(tol)
    gaps = bool(table.failed.any())
    if rtol.any() or gaps:
        std = Spread(growth.index, growth.coefficients).std
        reach = np.fmax.reduce(table.values) / 2 - np.fmin.reduce(table.values) / 2
        reach = np.where(growth.space.hermite, np.inf, reach)
    # An interpolant that varies more than all the runs do has gone wild. It must not loosen its
    # own target, nor pass because it does so only where checks fail.
    wild = np.where(gaps & (std > reach + rounding) & (len(checks) >= FEWEST_CHECKS), std, 0)
    unit, target = units(tol, rtol, np.minimum(np.maximum(std, measured), reach), rounding)
    unit, target = np.where(residue | noisy, np.inf, unit), np.where(residue, np.inf, target)

    norms = growth.norms(2.0, 2 * np.finfo(float).eps * rms(values))
    norms[0] = 0
    varying, norms = norms.any(axis=0), (norms / unit).max(axis=1)
    scale = float(norms.max())
    suspects = hidden_jumps(growth, unit * (scale or 1))
    complete = growth.space.complete
    forecast = Forecast(growth.tree, norms / (scale or 1), growth.caps, complete, suspects)
    ahead, capped = scale * math.hypot(forecast.open, forecast.capped), scale * forecast.capped
    expected = ahead * np.where(varying & (unit < np.inf), unit, 0)
    if growth.space.chains.all() and len(checks) >= FEWEST_CHECKS:
        expected = np.minimum(expected, _OVERRULED * measured)
    return Outlook(
        error=np.maximum(np.maximum(measured, expected), wild),
        target=target,
        spread=rms(values - values.mean(axis=0)),
        rounding=rounding,
        flat=not varying.any() and bool((measured <= rounding).all()),
        measured=measured,
        levels=levels,
        unit=unit,
        ahead=ahead,
        capped=capped,
        forecast=forecast,
    )
