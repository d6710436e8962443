"""The default strategy: buy the elements that are forecast to remove most error per run.

Each round is estimated, then stopped or extended. Random checks off the grid catch what the
forecast cannot see.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._bases import Floats
from . import stop
from .checks import Checks
from .choose import Chooser
from .estimate import Estimate, History, estimate
from .fallback import best_interpolant, doubtful, or_regression
from .growth import Growth
from .noise import Noise
from .options import Options
from .stop import Stop


class Auto:
    """`free` says which inputs' bases it may change. With all free, it may also regress."""

    def __init__(self, growth: Growth, options: Options, free: Sequence[bool]) -> None:
        self._growth, self._options, self._may_regress = growth, options, all(free)
        self.checks, self._past = Checks(growth, options.seed), History()
        self._noise = Noise(growth, self.checks, self._past)
        self._choose = Chooser(growth, self.checks, self._past, options, free)
        self.start = self._choose.start
        self.errors: Floats = np.full(1, np.nan)
        self.targets: Floats = np.full(1, np.nan)

    def step(self, tol: Floats, rtol: Floats) -> Stop | None:
        """Judge the round, then add elements and sites, or stop."""
        options, choose = self._options, self._choose
        now = self._estimate(tol, rtol)
        if options.stop_on_noise and self._noise.listen(now, choose.room):
            now = self._estimate(tol, rtol)

        if not now.failing.any() and choose.confirm(now):
            return None
        if stop.converged(now, options, choose.room):
            return stop.success(now, self._growth)
        reason = stop.hopeless(now, self._past, options)
        if reason in ("", stop.at_cap(options)) and choose.switch(now):
            return None
        if self._may_regress and choose.scatter(now, ending=bool(reason)):
            return None
        if not reason and choose.refine(now):
            return None
        return self._fall_back(reason or stop.exhausted(now, options, choose.cramped), now)

    def memory(self) -> dict[str, Any]:
        """What the runs alone do not say."""
        hunt, noise = self._choose.hunt, self._noise
        return {
            "past": self._past.rows,
            "spoiled": hunt.spoiled,
            "probed": list(hunt.probed.items()),
            "lines": noise.starts,
            "noise": noise.sizes,
        }

    def recall(self, memory: Mapping[str, Any]) -> None:
        """Undo `memory`. Any entry may be missing."""
        hunt, noise = self._choose.hunt, self._noise
        self._past.rows = memory.get("past", self._past.rows)
        hunt.spoiled, hunt.probed = memory.get("spoiled", 0), dict(memory.get("probed", ()))
        noise.starts, noise.sizes = memory.get("lines", []), memory.get("noise", noise.sizes)

    def _estimate(self, tol: Floats, rtol: Floats) -> Estimate:
        growth = self._growth
        for part in (self.checks, self._choose.hunt, self._noise):
            part.forget(len(growth.sites))  # New options may have withdrawn a round.
        self.checks.compare()
        noise = self._noise.sizes * self._options.stop_on_noise + np.zeros_like(tol)
        now = estimate(growth, self.checks, tol, rtol, noise)
        self._past.add(growth.runs, growth.known, now.error)
        self.errors, self.targets = now.error, now.target
        return now

    def _fall_back(self, reason: str, now: Estimate) -> Stop | None:
        """End with the best function there is, unless more runs would smooth noise better."""
        growth, checks = self._growth, self.checks
        result = best_interpolant(growth, checks, now, self._past)
        if self._may_regress and doubtful(now, self._past):
            result = or_regression(result, growth, checks, now, self._noise.sites)
            if self._choose.smooth(now._replace(error=result.errors)):
                return None
        self.errors = np.full_like(result.errors, np.nan) if now.flat else result.errors
        smoothed = now._replace(error=result.errors)
        if now.noise.any() and stop.converged(smoothed, self._options, room=0):
            return Stop(True, "tolerance: a regression through the noise is within it", *result[:2])
        return Stop(False, f"{reason}; the estimated error is {self.errors.max():.1e}", *result[:2])
