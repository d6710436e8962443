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
from .growth import Growth
from .hunt import Hunt
from .options import Options
from .stop import CHECKS, ROUNDED, Stop, at_cap, checks_to_converge, hopeless, is_rounded
from .switch import switch_bases

P = dict(share=16, unexplained=5, far=50, lag=1, first=2)
_MOST_CHECKS = 512
"""That a fit draws of its own accord."""


class Auto:
    """`free` says which inputs' bases it may change."""

    def __init__(self, growth: Growth, options: Options, free: Sequence[bool]) -> None:
        self._growth, self._options, self._free = growth, options, free
        self.checks = Checks(growth, options.seed)
        self._hunt, self._past = Hunt(growth, self.checks), History()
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
        spare = -growth.runs % round_sizes(0, budget)[2]
        self._top_up(min(len(self.checks.rows) + spare, self._standing_checks()))

    def step(self, tol: Floats, rtol: Floats) -> Stop | None:
        """Judge the round, then add elements and sites, or stop."""
        growth, checks, runs = self._growth, self.checks, self._growth.runs
        checks.rows = checks.rows[checks.rows < len(growth.sites)]
        checks.compare()
        self._noise = self._noise + np.zeros_like(tol)
        now = estimate(growth, checks, tol, rtol, self._noise > 0)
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
                return Stop(True, f"tolerance: {why}")

        unexplained = np.where(now.measured > now.rounding, now.measured / now.unit, 0)
        # While the checks keep falling, the forecast is merely low, unless it is very low.
        bar = np.where(self._past.stagnant(1.3, 0.85), P["unexplained"], P["far"])
        missed = bool((unexplained > bar * now.ahead).any())
        if switch_bases(growth, self._free, now.unit, now.ahead, self._room()):
            self._past.rows[:, 1] = 0
            self._hunt.probed.clear()
            self.start()
            return None
        if reason := hopeless(now, self._past, self._noise, self._options, missed=missed):
            return self._give_up(reason, now)

        self._top_up(self._standing_checks())
        least, most, quantum = round_sizes(growth.tree.size, self._options.budget)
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

    def _give_up(self, reason: str, now: Estimate) -> Stop:
        return Stop(False, f"{reason}; the estimated error is {self.errors.max():.1e}")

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
