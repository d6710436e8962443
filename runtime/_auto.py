"""The default strategy: buy the elements that are forecast to remove most error per run.

Random checks off the grid catch what the forecast cannot see. The order of the runs does not depend
on the tolerance, which only says when to stop, so a tighter one continues where a looser one ended.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._audit import Audit
from ._checks import Floats
from ._choice import follow_forecast, surround
from ._forecast import Forecast
from ._growth import Growth, Stop
from ._statistics import variance_parts

_LEAST_CHECKS = 8
_HUNTED = 8
_UNEXPLAINED = 5
"""Checks that show this many times the forecast error have found something that it missed."""


class _Round(NamedTuple):
    runs: int
    elements: int
    error: Floats


def _round_sizes(size: int) -> tuple[int, int]:
    """The least and the most runs of a round.

    Several workers need a few dozen. Each round also costs a pass over the grid, so rounds grow
    faster once there are so many runs that they are evidently cheap.
    """
    least, most = (40, 8) if size < 10_000 else (10, 4) if size < 40_000 else (4, 3)
    return max(32, size // least), max(32, size // most)


class Auto:
    """Errors are compared in `unit`s: each output's own spread under rtol, and 1 under tol."""

    def __init__(self, growth: Growth, tol: float, rtol: float, budget: int, seed: int) -> None:
        self._growth, self._tol, self._rtol, self._budget = growth, tol, rtol, budget
        self._audit = Audit(growth, seed)
        self._past: list[_Round] = []
        self.error = math.nan

    def start(self) -> Floats:
        """The first round: level 0 along each axis, and the checks."""
        self._top_up_checks()
        self._growth.tree.add_all_children(np.zeros(1, np.int32), self._growth.caps, self._limit())
        return self._audit.pending()

    def step(self, off_grid: Floats) -> Floats | Stop:
        """Judge the round, then add elements and return new points off the grid, or stop."""
        growth, audit = self._growth, self._audit
        audit.absorb(off_grid)
        runs, measured, rounding = self._runs(), audit.error(), audit.rounding()
        unit, level = self._units(measured)
        norms = growth.norms(2.0)
        norms[0] = 0
        norms[norms <= rounding / 100] = 0
        varying, norms = norms.any(axis=0), (norms / unit).max(axis=1, initial=0)
        scale = float(norms.max())
        forecast = Forecast(
            growth.tree, norms / (scale or 1), growth.caps, 2 ** -(growth.basis.K + 1.5)
        )
        ahead, capped = scale * math.hypot(forecast.open, forecast.capped), scale * forecast.capped

        error = np.maximum(measured, ahead * unit * varying)
        target = np.maximum(level * unit, rounding if self._rtol else 0)
        self.error = float(error.max(initial=0)) if len(audit.checks) else math.nan
        self._past.append(_Round(runs, growth.known, error))
        if (error <= target).all() and len(audit.checks) >= _LEAST_CHECKS:
            return Stop(True, "tolerance: the forecast error and the checks are both within it")
        unexplained = np.where(measured > rounding, measured / unit, 0)
        missed = unexplained.max(initial=0) > _UNEXPLAINED * ahead
        if capped > max(level, 0.95 * ahead) and not missed:
            return self._give_up(self._at_cap(), unit)
        if reason := self._hopeless(error, target, rounding):
            return self._give_up(reason, unit)

        self._top_up_checks()
        size = growth.tree.size
        least, most = _round_sizes(size)
        if missed:
            self._hunt(int(unexplained.argmax()), least, most)
            least, most = least // 4, most // 4
        elif (lagging := unexplained * self._stagnant(1.5, 0.85)).max() > ahead:
            # Following the forecast no longer brings the checks down, so it has blind spots.
            self._hunt(int(lagging.argmax()), least // 2, least // 2)
        follow_forecast(growth, forecast, least, most, self._limit())
        if self._runs() > runs:
            return audit.pending()
        if (
            self._budget - runs <= size * max(growth.basis.K, 1)
            or len(audit.checks) < _LEAST_CHECKS
        ):
            return self._give_up(f"budget: max_runs={self._budget} ran out", unit)
        return self._give_up(self._at_cap(), unit)

    def _units(self, measured: Floats) -> tuple[Floats, float]:
        """The unit of each output, and the tolerance in those units."""
        if not self._rtol:
            return np.ones_like(measured), self._tol
        variance = variance_parts(self._growth.index, self._growth.coefficients).sum(axis=0)
        spread = np.maximum(np.sqrt(variance), measured)
        return np.maximum(spread, max(self._tol / self._rtol, 1e-290)), self._rtol

    def _hopeless(self, error: Floats, target: Floats, rounding: Floats) -> str:
        """Why more runs cannot reach the target, if that is plain."""
        failing, runs = error > target, self._runs()
        if not failing.any():
            return ""
        if (error <= rounding)[failing].all():
            return "rounding: the tolerance is below the rounding error of the model's values"

        if runs >= 200 and self._stagnant(2, 0.7)[failing].all():
            self._audit.probe_noise(self._budget - runs)
            noise = self._audit.noise()
            if ((noise > target / 2) & (error < 50 * noise))[failing].all():
                return f"noise: the model scatters by about {noise[failing].max():.1e}"
        if runs >= 30_000 and self._stagnant(64, 0.8)[failing].all():
            return "stalled: the error no longer falls; the model may be noisy or singular"
        return ""

    def _stagnant(self, factor: float, share: float) -> NDArray[np.bool_]:
        """Which outputs' errors did not fall to this share while the runs grew by the factor."""
        last = self._past[-1]
        before = [past.error for past in self._past if past.runs * factor <= last.runs]
        since = [past.error for past in self._past[len(before) :]]
        return np.asarray(np.min(since, axis=0) >= (share * before[-1] if before else np.inf))

    def _at_cap(self) -> str:
        return (
            f"level cap: the error is in cells finer than max_level={self._growth.caps.min()} "
            "allows, as at a singularity or a jump"
        )

    def _give_up(self, reason: str, unit: Floats) -> Stop:
        """Stop at the best round, if the checks agree that it was clearly better than the last."""
        growth, audit = self._growth, self._audit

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
        checks = audit.checks[audit.checks < len(size)]
        checks = checks[np.argsort(-size[checks], kind="stable")[:_HUNTED]]
        worst, odds = int(checks[0]), np.full(d, 1 / self._growth.basis.K)
        if d > 2:
            probed = max(audit.probed, key=lambda k: size[k], default=None)
            if probed is not None and size[probed] >= size[worst] / 3:
                checks, odds = np.union1d(checks, probed), audit.odds(probed, output)
            elif self._runs() + d <= self._budget:
                return audit.probe_directions(worst)
        sizes = (size[checks] / size[worst]) ** 2
        surround(self._growth, audit.points[checks], sizes, odds, least, most, self._limit())

    def _top_up_checks(self) -> None:
        runs = self._runs()
        wanted = min(max(64, int(2 * math.sqrt(runs))), 512, self._budget // 4)
        self._audit.add_checks(max(0, min(wanted - len(self._audit.checks), self._budget - runs)))

    def _runs(self) -> int:
        return self._growth.tree.size + len(self._audit.points)

    def _limit(self) -> int:
        return self._budget - len(self._audit.points)
