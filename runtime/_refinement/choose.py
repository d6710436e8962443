"""Which runs come next: checks, the elements with most forecast error, or a hunt."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._surrogates import Spread
from .checks import Checks
from .estimate import STUCK, Estimate, History, is_lagging, is_missed
from .fallback import MOST_ROWS
from .forecast import Forecast
from .growth import Growth
from .hunt import Hunt
from .options import Options
from .stop import CHECKS, checks_to_converge
from .switch import lengthen_poles, switch_bases

_FIRST_CHECKS = 2
"""Enough to show a model that vanishes on the axes, and few enough for a surrogate at d + 3."""
_CHECK_SHARE, _MOST_CHECKS = 16, 512
"""Steering takes one run in so many of the budget, and at most that many."""
_COVER = 0.6
"""A round ends early once it holds this share of the forecast squared error."""
_UNRESOLVED = 0.5
"""An interpolant whose error is this share of the spread is worse than a rough regression."""
_SCATTERED, _MOST_SCATTERED = 4, 384
"""A regression gets one run in so many at random, since the grid's runs are no fair sample."""
_SMOOTHED = 1.25
"""A regression whose error is this many times the noise is 0.75 times it from the clean model."""


class Chooser:
    """Adds to a growth, within the budget. Its methods say whether they added anything."""

    def __init__(
        self, growth: Growth, checks: Checks, past: History, options: Options, free: Sequence[bool]
    ) -> None:
        self._growth, self._checks, self._past = growth, checks, past
        self._options, self._free = options, free
        self.hunt = Hunt(growth, checks)

    @property
    def room(self) -> int:
        """The runs left in the budget."""
        return self._options.budget - self._growth.runs

    @property
    def cramped(self) -> bool:
        """Whether an element with its missing ancestors may be more than the grid has room for."""
        space, size = self._growth.space, self._growth.tree.size
        largest = 0 if space.chains.all() else size * int(space.shapes[:, 0].max())
        return self._limit() - size <= largest + round_sizes(self._growth, self._options.budget)[2]

    def start(self) -> None:
        """The first round: a step along each axis, first inputs first, and a few checks."""
        growth, budget, standing = self._growth, self._options.budget, self._standing_checks()
        axes = np.zeros((np.count_nonzero(growth.caps >= 0), 3), np.int32)
        axes[:, 1] = np.flatnonzero(growth.caps >= 0)
        self._top_up(min(_FIRST_CHECKS, standing))
        growth.tree.add_children(axes, np.full(len(axes), np.inf), budget, self._limit())
        spare = -growth.runs % round_sizes(growth, budget)[2]
        self._top_up(min(len(self._checks.rows) + spare, standing))

    def confirm(self, now: Estimate) -> bool:
        """Draw the checks that convergence still needs."""
        missing = checks_to_converge(now, self._options)[1] - now.checks
        wanted = len(self._checks.rows) + missing
        # Checks that are due anyway come with a round, as they would under any tolerance.
        return missing > 0 and wanted > self._standing_checks() and self._top_up(wanted)

    def scatter(self, now: Estimate, *, ending: bool) -> bool:
        """Give the last runs of a fit that interpolation is failing to a regression."""
        growth, drawn = self._growth, len(self._checks.rows)
        if not ending and self.room > min(self._options.budget // _SCATTERED, _MOST_SCATTERED):
            return False
        spread = np.maximum(now.spread, Spread(growth.index, growth.coefficients).std)
        stuck = self._past.stagnant(*STUCK) & (now.error > now.rounding) & (not ending)
        if not ((now.measured > _UNRESOLVED * spread) | (now.noise > 0) | stuck)[now.failing].any():
            return False
        share = min((growth.runs - drawn) // (_SCATTERED - 1), _MOST_SCATTERED)
        return self._top_up(share if ending else drawn + self.room)

    def smooth(self, regressed: Estimate) -> bool:
        """Double the random runs while a regression's own error is not well below the noise."""
        drawn, noise = len(self._checks.rows), regressed.noise
        more = min(drawn, MOST_ROWS - self._growth.runs, self.room)
        rough = regressed.failing & (noise > 0) & (regressed.error > _SMOOTHED * noise)
        return bool(rough.any()) and more > drawn // 4 and self._top_up(drawn + more)

    def switch(self, now: Estimate) -> bool:
        """Start again with wavelets in the inputs that need them."""
        if changed := switch_bases(self._growth, self._free, now.unit, self.room):
            self._past.forget_elements()
            self.start()
        return changed

    def refine(self, now: Estimate) -> bool:
        """Add elements where the checks and the forecast point."""
        growth, runs = self._growth, self._growth.runs
        growth.reopen(self.room)
        lengthen_poles(growth, self._free, now.unit, self.room)
        self._top_up(self._standing_checks())
        least, most, quantum = round_sizes(growth, self._options.budget)
        few, many, worst = max(least, quantum), max(most, quantum), int(now.unexplained.argmax())
        if is_missed(now, self._past):
            self.hunt(worst, few, many, self._limit())
            least, most = least // 2, most // 2
        elif (lagging := is_lagging(now, self._past)).any():
            self.hunt(int((lagging * now.unexplained).argmax()), few // 2, few // 2, self._limit())
        follow_forecast(growth, now.forecast, least, most, quantum, self._limit())
        if growth.runs == runs and now.failing.any() and now.unexplained.any():
            self.hunt(worst, few, many, self._limit())
        return growth.runs > runs

    def _standing_checks(self) -> int:
        """The checks that steer a fit, whatever its tolerance."""
        budget = self._options.budget
        wanted = max(CHECKS, int(2 * math.sqrt(self._growth.asked))) + self.hunt.spoiled
        afforded = max(budget // _CHECK_SHARE, min(_FIRST_CHECKS, budget // 8))
        return min(wanted, afforded, _MOST_CHECKS)

    def _top_up(self, wanted: int) -> bool:
        """Draw checks up to this number, as far as the budget allows."""
        n = max(0, min(wanted - len(self._checks.rows), self.room))
        self._checks.draw(n)
        return n > 0

    def _limit(self) -> int:
        """The most rows of the grid, which leaves room for the checks that were asked for."""
        owed = max(0, (self._options.checks or 0) - len(self._checks.rows))
        return self._growth.tree.size + self.room - owed


def round_sizes(growth: Growth, budget: int) -> tuple[int, int, int]:
    """The least and the most runs to add to a grid, and what a round should be a multiple of.

    Workers come in fours and eights, but a small budget needs its results sooner. Each round also
    costs a pass over the grid, so rounds grow faster once runs are evidently cheap.
    """
    size = growth.tree.size
    quantum = 4 if budget < 64 else 8 if budget < 1024 else 16 if growth.space.chains.any() else 32
    least, most = (40, 8) if size < 10_000 else (6, 4) if size < 30_000 else (3, 3)
    return max(1, size // least), max(1, size // most), quantum


def follow_forecast(
    growth: Growth, forecast: Forecast, least: int, most: int, quantum: int, limit: int
) -> None:
    """Add about `least` to `most` runs of the children with most forecast error per run.

    The round is filled up to a multiple of `quantum`.
    """
    tree = growth.tree
    children, norm, cost = forecast.best(8 * most + 256)
    if not len(children):
        return
    gain, spent = np.maximum(norm**2, 1e-300), np.cumsum(cost)
    enough = min(int(np.searchsorted(np.cumsum(gain), _COVER * gain.sum())), len(gain) - 1)
    amount = int(np.clip(spent[enough], min(least, most), most))
    amount += -(growth.runs - growth.asked + amount) % quantum
    if not amount:
        return
    want, n = tree.size + amount, int(np.searchsorted(spent, amount)) + 1
    # A child waits while its missing ancestors would put it behind the last one considered.
    waiting = np.arange(min(n, len(gain)))
    while tree.size < want and n < len(gain):
        worth = 1.1 * gain[waiting] * (cost[n - 1] / gain[n - 1])
        skipped = tree.add_children(children[waiting], worth, want, limit)
        waiting, n = np.r_[waiting[skipped], n : min(len(gain), n + n // 2 + 1)], n + n // 2 + 1
    tree.add_children(children[waiting], np.full(len(waiting), np.inf), want, limit)
