"""The default strategy: buy the elements that are forecast to remove most error per run.

Random checks off the grid catch what the forecast cannot see. The order of the runs does not depend
on the tolerance, which only says when to stop, so a tighter one continues where a looser one ended.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from .._bases import Floats
from .._surrogates import Spread
from .checks import Audit
from .choose import follow_forecast, surround
from .forecast import Forecast
from .growth import Growth, Stop
from .history import History, Round

_LEAST_CHECKS, _CHECKS, _CHECKS_IF_FLAT, _MOST_CHECKS = 8, 64, 256, 512
_HUNTED = 8
"""The checks that a hunt refines around. That spoils them as evidence, so new ones are drawn."""
_ROUNDINGS = 100
"""An error of up to this many roundings of the model's values may be nothing else."""
_ROUNDED = "rounding: the tolerance is below the rounding error of the model's values"
_UNEXPLAINED = 5
"""Checks that show this many times the forecast error have found something that it missed."""


def _round_sizes(size: int) -> tuple[int, int]:
    """The least and the most runs of a round.

    Several workers need a few dozen. Each round also costs a pass over the grid, so rounds grow
    faster once there are so many runs that they are evidently cheap.
    """
    least, most = (40, 8) if size < 10_000 else (6, 4) if size < 30_000 else (3, 3)
    return max(32, size // least), max(32, size // most)


class Auto:
    """Errors are compared in `unit`s: each output's own spread under rtol, and 1 under tol."""

    def __init__(self, growth: Growth, tol: float, rtol: float, budget: int, seed: int) -> None:
        self._growth, self._tol, self._rtol, self._budget = growth, tol, rtol, budget
        self._audit = Audit(growth, seed)
        self._past = History()
        self._hunts = 0
        self._noise: Floats = np.zeros(1)
        self.error = math.nan

    def start(self) -> Floats:
        """The first round: level 0 along each axis, first inputs first, and the checks."""
        d, K = self._growth.domain.d, self._growth.basis.K
        spare = max(self._budget - 1 - d * K, _LEAST_CHECKS)
        self._audit.add_checks(min(_CHECKS, self._budget // 4, spare))
        axes = np.zeros((d, 3), np.int32)
        axes[:, 1] = np.arange(d)
        self._growth.tree.add_children(axes, np.full(d, np.inf), self._budget, self._limit())
        return self._audit.pending()

    def step(self, off_grid: Floats) -> Floats | Stop:
        """Judge the round, then add elements and return new points off the grid, or stop."""
        growth, audit = self._growth, self._audit
        audit.absorb(off_grid)
        runs, measured, precision = self._runs(), audit.error(), audit.precision()
        rounding = _ROUNDINGS * precision
        unit, target = self._targets(measured, rounding)
        steering = np.where(self._noise > 0, np.inf, unit)
        norms = growth.norms(2.0, 2 * precision)
        norms[0] = 0
        varying, norms = norms.any(axis=0), (norms / steering).max(axis=1)
        scale, fastest = float(norms.max()), 2 ** -(growth.basis.K + 1.5)
        forecast = Forecast(growth.tree, norms / (scale or 1), growth.caps, fastest)
        ahead, capped = scale * math.hypot(forecast.open, forecast.capped), scale * forecast.capped

        error = np.maximum(measured, ahead * np.where(varying & (steering < np.inf), unit, 0))
        self.error = float(error.max()) if len(audit.checks) else math.nan
        self._past.append(Round(runs, growth.known, error))
        failing = error > target
        flat = not varying.any() and (measured <= rounding).all()
        if flat and self._top_up_checks(_CHECKS_IF_FLAT):
            return audit.pending()
        if not failing.any() and len(audit.checks) >= _LEAST_CHECKS:
            why = (
                "the model was the same on every run"
                if flat
                else "forecast and checks are within it"
            )
            return Stop(True, f"tolerance: {why}")

        unexplained = np.where(measured > rounding, measured / steering, 0)
        # While the checks keep falling, the forecast is merely low, unless it is very low.
        bar = np.where(self._past.stagnant(1.3, 0.85), _UNEXPLAINED, 10 * _UNEXPLAINED)
        missed = (unexplained > bar * ahead).any()
        rounded = failing.any() and (error <= rounding)[failing].all()
        if capped > max(self._rtol or self._tol, 0.95 * ahead) and not missed:
            return self._give_up(self._at_cap(), unit)
        if rounded and self._past.stagnant(1.5, 0.7)[failing].all():
            return self._give_up(_ROUNDED, unit)
        if failing.any() and (reason := self._hopeless(failing, error, target)):
            return self._give_up(reason, unit)

        size = growth.tree.size
        self._top_up_checks(max(_CHECKS, int(2 * math.sqrt(runs))) + _HUNTED * self._hunts)
        least, most = _round_sizes(size)
        if missed:
            self._hunt(int(unexplained.argmax()), least, most)
            least, most = least // 2, most // 2
        elif (lagging := unexplained * self._past.stagnant(1.5, 0.85)).max() > ahead:
            # Following the forecast no longer brings the checks down, so it has blind spots.
            self._hunt(int(lagging.argmax()), least // 2, least // 2)
        follow_forecast(growth, forecast, least, most, self._limit())
        if self._runs() > runs:
            return audit.pending()
        if self._budget - runs <= size * growth.basis.K or len(audit.checks) < _LEAST_CHECKS:
            return self._give_up(f"budget: max_runs={self._budget} ran out", unit)
        return self._give_up(_ROUNDED if rounded else self._at_cap(), unit)

    def _targets(self, measured: Floats, rounding: Floats) -> tuple[Floats, Floats]:
        """Each output's unit, and the error that it may have."""
        if not self._rtol:
            return np.ones_like(measured), np.full_like(measured, self._tol)
        spread = np.maximum(Spread(self._growth.index, self._growth.coefficients).std, measured)
        # An output that is constant but for rounding has no spread for an error to be relative to.
        unit = np.where(spread > rounding / 10, np.maximum(spread, self._tol / self._rtol), np.inf)
        return unit, self._rtol * unit

    def _hopeless(self, failing: NDArray[np.bool_], error: Floats, target: Floats) -> str:
        """Why more runs cannot reach the target, if that is plain. Noisy outputs cease to steer."""
        runs, past = self._runs(), self._past
        stuck = failing & past.stagnant(2, 0.7)
        if runs >= 200 and stuck.any():
            self._audit.probe_noise(self._budget - runs)
            noise = self._audit.noise()
            # Interpolation amplifies noise, so even a little below the tolerance may be too much.
            noisy = stuck & (error < 50 * noise) & ((noise > target / 2) | past.stagnant(4, 0.7))
            self._noise = np.where(noisy, noise, self._noise)
        if not (failing & (self._noise == 0)).any():
            return f"noise: the model scatters by about {self._noise.max():.1e}"
        if runs >= 30_000 and past.stagnant(64, 0.8)[failing].all():
            return "stalled: the error no longer falls; the model may be noisy or singular"
        return ""

    def _at_cap(self) -> str:
        return (
            f"level cap: the error is in cells finer than max_level={self._growth.caps.min()} "
            "allows, as at a singularity or a jump"
        )

    def _give_up(self, reason: str, unit: Floats) -> Stop:
        """Stop at the best round, if the checks agree that it was clearly better than the last."""
        growth, audit = self._growth, self._audit
        if not self._noise.all():
            unit = np.where(self._noise > 0, np.inf, unit)

        def worst(error: Floats) -> float:
            return float((error / unit).max(initial=0))

        best, last = min(self._past, key=lambda past: worst(past.error)), self._past[-1]
        if worst(best.error) < 0.8 * worst(last.error):
            earlier = growth.interpolant(best.elements)
            error = np.maximum(best.error, audit.error_of(*earlier))
            if worst(error) < 0.8 * worst(audit.error()):
                growth.index, growth.coefficients = earlier
                self.error = float(error.max())
        return Stop(False, f"{reason}; the estimated error is {self.error:.1e}")

    def _hunt(self, output: int, least: int, most: int) -> None:
        """Refine around the worst checks. With many directions, first probe which matter."""
        audit, d = self._audit, self._growth.domain.d
        size = np.abs(audit.residuals[:, output])
        checks = audit.answered()
        checks = checks[np.argsort(-size[checks], kind="stable")[:_HUNTED]]
        worst, odds = int(checks[0]), np.full(d, 1 / self._growth.basis.K)
        if d > 2:
            probed = max(audit.probed, key=lambda k: size[k], default=None)
            if probed is not None and size[probed] >= size[worst] / 3:
                checks, odds = np.union1d(checks, probed), audit.odds(probed, output)
            elif self._runs() + d <= self._budget:
                return audit.probe_directions(worst)
        self._hunts += 1
        sizes = (size[checks] / size[worst]) ** 2
        surround(self._growth, audit.points[checks], sizes, odds, least, most, self._limit())

    def _top_up_checks(self, wanted: int) -> bool:
        """Draw checks up to this number, as far as the budget allows. Whether any were drawn."""
        missing = min(wanted, _MOST_CHECKS, self._budget // 4) - len(self._audit.checks)
        n = max(0, min(missing, self._budget - self._runs()))
        self._audit.add_checks(n)
        return n > 0

    def _runs(self) -> int:
        return self._growth.tree.size + len(self._audit.points)

    def _limit(self) -> int:
        return self._budget - len(self._audit.points)
