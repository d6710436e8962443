"""The default strategy: buy the elements that are forecast to remove most error per run.

Each round is estimated, then stopped or extended. Random checks off the grid catch what the
forecast cannot see.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._bases import Floats
from .checks import Checks
from .choose import follow_forecast, round_sizes
from .estimate import Estimate, History, estimate
from .fallback import best_interpolant, or_regression
from .growth import Growth
from .hunt import Hunt
from .noise import LINES, PROBES, is_residue, noise_probes, scatter
from .options import Options
from .stop import CHECKS, ROUNDED, Stop, at_cap, checks_to_converge, hopeless, is_rounded
from .switch import switch_bases

P = dict(share=16, unexplained=5, far=50, lag=1, first=2, listen=200)
_MOST_CHECKS = 512
"""That a fit draws of its own accord."""


class Auto:
    """`free` says which inputs' bases it may change."""

    def __init__(self, growth: Growth, options: Options, free: Sequence[bool]) -> None:
        self._growth, self._options, self._free = growth, options, free
        self.checks = Checks(growth, options.seed)
        self._hunt, self._past = Hunt(growth, self.checks), History()
        self._lines: int | None = None
        """The first site of the probes for noise, once they are asked for."""
        self._noise: Floats = np.zeros(1)
        self.errors: Floats = np.full(1, np.nan)
        self.targets: Floats = np.full(1, np.nan)

    def start(self) -> None:
        """The first round: a step along each axis, first inputs first, and a few checks."""
        growth, budget = self._growth, self._options.budget
        axes = np.zeros((np.count_nonzero(growth.caps >= 0), 3), np.int32)
        axes[:, 1] = np.flatnonzero(growth.caps >= 0)
        self._top_up(min(P["first"], self._standing_checks()))
        growth.tree.add_children(axes, np.full(len(axes), np.inf), budget, self._limit())
        spare = -growth.runs % round_sizes(growth, budget)[2]
        self._top_up(min(len(self.checks.rows) + spare, self._standing_checks()))

    def step(self, tol: Floats, rtol: Floats) -> Stop | None:
        """Judge the round, then add elements and sites, or stop."""
        growth, checks, runs = self._growth, self.checks, self._growth.runs
        checks.rows = checks.rows[checks.rows < len(growth.sites)]
        checks.compare()
        self._noise = self._noise + np.zeros_like(tol)
        values = checks.values()[checks.answered()]
        residue = is_residue(
            values, np.r_[growth.space.domain.low, growth.space.domain.high], self._noise > 0
        )
        now = estimate(growth, checks, tol, rtol, self._noise > 0, residue)
        self._past.add(runs, growth.known, now.error)
        self.errors, self.targets = now.error, now.target

        if not now.failing.any():
            least, wanted = checks_to_converge(self._options, flat=now.flat)
            answered = len(checks.answered())
            missing = wanted - answered
            # Checks that are due anyway come with a round, as they would under any tolerance.
            if (
                missing > 0
                and len(checks.rows) + missing > self._standing_checks()
                and self._top_up(len(checks.rows) + missing)
            ):
                return None
            if answered >= wanted or (answered >= least and not self._room()):
                why = (
                    "the model was the same on every run"
                    if now.flat
                    else "forecast and checks are within it"
                )
                cleaned = growth.index, np.where(residue, 0.0, growth.coefficients)
                return Stop(True, f"tolerance: {why}", cleaned if residue.any() else None)

        unexplained = np.where(now.measured > now.rounding, now.measured / now.unit, 0)
        # While the checks keep falling, the forecast is merely low, unless it is very low.
        bar = np.where(self._past.stagnant(1.3, 0.85), P["unexplained"], P["far"])
        missed = bool((unexplained > bar * now.ahead).any())
        if self._options.stop_on_noise and self._listen(now):
            return self.step(tol, rtol)
        if reason := hopeless(now, self._past, self._noise, self._options, missed=missed):
            return self._give_up(reason, now)
        if switch_bases(growth, self._free, now.unit, self._room()):
            self._past.rows[:, 1] = 0
            self._hunt.probed.clear()
            self.start()
            return None

        self._top_up(self._standing_checks())
        least, most, quantum = round_sizes(growth, self._options.budget)
        big = max(least, quantum), max(most, quantum)
        if missed:
            self._hunt(int(unexplained.argmax()), *big, self._limit() - growth.tree.size)
            least, most = least // 2, most // 2
        elif (lagging := unexplained * self._past.stagnant(1.5, 0.85)).max() > P["lag"] * now.ahead:
            # Following the forecast no longer brings the checks down, so it has blind spots.
            self._hunt(
                int(lagging.argmax()), big[0] // 2, big[0] // 2, self._limit() - growth.tree.size
            )
        follow_forecast(growth, now.forecast, least, most, quantum, self._limit())
        if growth.runs == runs and now.failing.any() and unexplained.any():
            self._hunt(int(unexplained.argmax()), *big, self._limit() - growth.tree.size)
        if growth.runs > runs:
            return None
        if (
            self._limit() - growth.tree.size
            <= growth.tree.size * growth.space.shapes[:, 0].max() * (not growth.space.chains.all())
            + 8
            or not now.failing.any()
        ):
            return self._give_up(f"budget: max_runs={self._options.budget} ran out", now)
        return self._give_up(ROUNDED if is_rounded(now) else at_cap(self._options), now)

    def memory(self) -> dict[str, Any]:
        """What the runs alone do not say."""
        probed = list(self._hunt.probed.items())
        return {"past": self._past.rows, "spoiled": self._hunt.spoiled, "probed": probed}

    def recall(self, memory: Mapping[str, Any]) -> None:
        """Undo `memory`. Any entry may be missing."""
        self._past.rows = memory.get("past", self._past.rows)
        self._hunt.spoiled, self._hunt.probed = (
            memory.get("spoiled", 0),
            dict(memory.get("probed", ())),
        )

    def _listen(self, now: Estimate) -> bool:
        """Probe for noise once the error is stuck. Whether more outputs turn out to be noisy."""
        growth = self._growth
        stuck = now.failing & self._past.stagnant(2, 0.7) & (self._noise == 0)
        if growth.asked < P["listen"] or not stuck.any():
            return False
        if self._lines is None and self._room() >= 2 * PROBES:
            self._lines = growth.add_sites(noise_probes(self.checks.uniform(2**40, 2 * LINES)))
        if self._lines is None or self._lines >= len(growth.site_runs):
            return False
        values = self.checks.values()
        noise = scatter(values[self._lines :][:PROBES], values[~np.isnan(values[:, 0])], now.error)
        if self._noise.any():  # A solver that scatters one output does so to the others.
            noise = np.where(noise > 0, noise, np.minimum(now.error, self._noise.max()))
        self._noise = np.where(stuck, noise, self._noise)
        return bool(noise[stuck].any())

    def _give_up(self, reason: str, now: Estimate) -> Stop:
        growth = self._growth
        result = best_interpolant(growth, self.checks, now, self._past, now.scale)
        if all(self._free):
            lines = slice(0) if self._lines is None else slice(self._lines, self._lines + PROBES)
            result = or_regression(
                result, growth, self.checks, now.scale, lines, self._options.seed
            )
        self.errors = result.errors
        reason = f"{reason}; the estimated error is {self.errors.max():.1e}"
        return Stop(False, reason, result.function, result.method)

    def _standing_checks(self) -> int:
        """The checks that steer a fit, whatever its tolerance."""
        budget = self._options.budget
        wanted = max(CHECKS, int(2 * math.sqrt(self._growth.asked))) + self._hunt.spoiled
        return min(wanted, _MOST_CHECKS, max(budget // P["share"], min(2, budget // 8)))

    def _top_up(self, wanted: int) -> bool:
        """Draw checks up to this number, as far as the budget allows. Whether any were drawn."""
        n = max(0, min(wanted - len(self.checks.rows), self._room()))
        self.checks.draw(n)
        return n > 0

    def _room(self) -> int:
        return self._options.budget - self._growth.runs

    def _limit(self) -> int:
        """The most rows of the grid, which leaves room for the checks that were asked for."""
        owed = max(0, (self._options.checks or 0) - len(self.checks.rows))
        return self._growth.tree.size + self._room() - owed
