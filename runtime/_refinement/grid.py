"""The sparse grid as a strategy: buy the elements that are forecast to remove most error per run.

This is the dimension-adaptive refinement of Gerstner and Griebel, with forecast surpluses in place
of measured ones. Random checks off the grid catch what the forecast cannot see.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._bases import Basis, Floats, leja
from .._grids import Discrete, Space, from_unit
from .checks import CHECKS, Checks, sample
from .forecast import Forecast
from .growth import Growth
from .hunt import Hunt
from .options import Options
from .outlook import Outlook, outlook
from .residue import flattened
from .runs import Mask, Numbers, RunTable
from .strategy import MEMORY, Assessment, History, Result
from .switch import lengthen_poles, switch_bases

_FIRST_CHECKS = 2
"""Enough to show a model that vanishes on the axes, and few enough for a surrogate at d + 3."""
_CHECK_SHARE, _MOST_CHECKS = 16, 512
"""Steering takes one run in so many of the budget, and at most that many."""
_COVER = 0.6
"""A round ends early once it holds this share of the forecast squared error."""
_NEAR, _FAR = 5, 50
"""Checks this many times the forecast show what it cannot see: after a pause, and in any case."""
_PAUSED, _LAGGING = (1.3, 0.85), (1.5, 0.85)
"""The growth of the runs, and the share of the error that it leaves."""
_CAPPED = 0.95
"""With this share of the forecast beyond the level caps, the rest is not worth its runs."""


class AdaptiveGrid:
    """`bases` has None for each input that starts with polynomials and may change to wavelets."""

    _outlook: Outlook

    def __init__(
        self, table: RunTable, checks: Checks, options: Options, bases: Sequence[Basis | None]
    ) -> None:
        self._table, self._checks, self._options = table, checks, options
        pairs = zip(bases, table.domain.inputs, strict=True)
        self._free = [own is None or isinstance(source, Discrete) for own, source in pairs]
        space = Space(table.domain, [own or leja() for own in bases])
        self.growth = Growth(table, space, options.max_level)
        self._hunt, self.past = Hunt(self.growth), History()
        self.adopted: Numbers = np.empty(0, np.int64)
        """Runs that the posterior chose, and which serve here as further checks."""
        self._levels: Floats = np.full(1, np.nan)

    def start(self) -> None:
        """Request a step along each axis, first inputs first, and a few checks."""
        growth, budget, standing = self.growth, self._table.budget, self._standing_checks()
        axes = np.zeros((np.count_nonzero(growth.caps >= 0), 3), np.int32)
        axes[:, 1] = np.flatnonzero(growth.caps >= 0)
        first = max(min(_FIRST_CHECKS, standing) - self._drawn, 0)
        growth.tree.add_children(axes, np.full(len(axes), np.inf), budget, self._limit() - first)
        growth.pose()
        spare = -(self._table.spent + first) % round_sizes(growth, budget)[2]
        self.check(min(first + spare, standing - self._drawn))

    def assess(self, tol: Floats, rtol: Floats, ignored: Mask) -> Assessment:
        """Judge the interpolant. The `ignored` outputs steer nothing."""
        table, known = self._table, self.growth.known
        self.growth.absorb()
        self._hunt.moves = self._hunt.moves[self._hunt.moves.max(axis=1) < table.answered]
        checks = table.succeeded(np.r_[self._checks.runs, self.adopted])
        self._outlook = now = outlook(self.growth, checks, tol, rtol, ignored)
        if known == self.growth.known and self.past.rows.size:
            # New checks of the same interpolant: what they find was there all along.
            self.past.rows[:, 1:] = np.maximum(self.past.rows[:, 1:], now.error)
        self.past.add(table.spent - len(self.adopted), now.error)
        self._levels, steering = now.levels, now.unit < np.inf
        allowed = (now.target[steering] / now.unit[steering]).max(initial=0)
        capped = now.capped > max(allowed, _CAPPED * now.ahead) and not self._is_missed()
        return Assessment(
            now.error,
            now.target,
            now.spread,
            now.rounding,
            np.zeros_like(tol),
            len(checks),
            self.past.stuck(),
            capped,
            now.flat,
        )

    def confirm(self, missing: int) -> bool:
        """Request the checks that convergence lacks, unless the next round brings them anyway."""
        return self._drawn + missing > self._standing_checks() and self.check(missing)

    def check(self, count: int) -> bool:
        """Request up to this many random checks."""
        return self._checks.draw(count, self.growth.would_fail)

    def switch(self) -> bool:
        """Start again with wavelets in the inputs that need them, if any do."""
        unit, room, deepest = self._outlook.unit, self._table.room, self._options.max_level
        if changed := switch_bases(self.growth, self._free, unit, room, deepest):
            self.start()
        return changed

    def extend(self) -> bool:
        """Request elements where the checks and the forecast point, and say whether any were."""
        growth, table, now = self.growth, self._table, self._outlook
        before = growth.tree.count, len(self._checks.runs), len(table.points)
        checks = table.succeeded(np.r_[self._checks.runs, self.adopted, table.added])
        lengthen_poles(growth, self._free, now.unit, table.room)
        self.check(min(self._standing_checks() - self._drawn, table.room - growth.unposed))
        least, most, quantum = round_sizes(growth, table.budget)
        few, many, worst = max(least, quantum), max(most, quantum), int(now.unexplained.argmax())
        lagging = (self.past.fall(_LAGGING[0]) >= _LAGGING[1]) & (now.unexplained > now.ahead)
        if self._is_missed():
            self._hunt(checks, worst, few, many, self._limit())
            least, most = least // 2, most // 2
        elif lagging.any():
            self._hunt(
                checks, int((lagging * now.unexplained).argmax()), few // 2, few // 2, self._limit()
            )
        follow_forecast(growth, now.forecast, least, most, quantum, self._limit())
        if (
            not (growth.unposed or len(table.round.points))
            and (now.error > now.target).any()
            and now.unexplained.any()
        ):
            self._hunt(checks, worst, few, many, self._limit())
        growth.pose()
        return before != (growth.tree.count, len(self._checks.runs), len(table.points))

    def cramped(self) -> bool:
        """Whether an element with its missing ancestors may exceed the budget's room."""
        space, size = self.growth.space, self.growth.tree.size
        largest = 0 if space.chains.all() else size * int(space.shapes[:, 0].max())
        return self._limit() - size <= largest + round_sizes(self.growth, self._table.budget)[2]

    def result(self) -> Result:
        """The interpolant."""
        coefficients = flattened(self.growth.coefficients, self._levels)
        return Result(self.growth.index, coefficients, self.past.latest)

    def failed_share(self) -> float:
        """The share of the domain that fails: where the grid shows it, and where only checks do."""
        table, runs = self._table, self._checks.runs[self._checks.runs < self._table.answered]
        failed = runs[runs >= 0][table.failed[runs[runs >= 0]]]
        points = from_unit(
            table.domain, sample(self._checks.seed, 0, 4 * _MOST_CHECKS, table.domain.d)
        )
        unshown = np.count_nonzero(~self.growth.would_fail(table.points[failed]))
        return float(self.growth.would_fail(points).mean() + unshown / max(len(runs), 1))

    def state(self) -> dict[str, Any]:
        """As for a `Strategy`."""
        notes = {
            "past": self.past.rows,
            "spoiled": self._hunt.spoiled,
            "moves": self._hunt.moves,
            "adopted": self.adopted,
        }
        return self.growth.state() | {f"{MEMORY}grid {key}": note for key, note in notes.items()}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Undo `state`."""
        self.growth.restore(state)
        if f"{MEMORY}grid past" in state:
            self.past, self.adopted = (
                History(state[f"{MEMORY}grid past"].copy()),
                state[f"{MEMORY}grid adopted"],
            )
            self._hunt.spoiled, self._hunt.moves = (
                state[f"{MEMORY}grid spoiled"],
                state[f"{MEMORY}grid moves"],
            )

    @property
    def _drawn(self) -> int:
        return len(self._checks.runs) + len(self.adopted)

    def _is_missed(self) -> bool:
        """Whether the checks show an error that the forecast does not, and is not merely low."""
        bar = np.where(self.past.fall(_PAUSED[0]) >= _PAUSED[1], _NEAR, _FAR)
        return bool((self._outlook.unexplained > bar * self._outlook.ahead).any())

    def _standing_checks(self) -> int:
        """The checks that steer a fit, whatever its tolerance."""
        budget = self._table.budget
        wanted = max(CHECKS, int(2 * math.sqrt(self._table.answered))) + self._hunt.spoiled
        afforded = max(budget // _CHECK_SHARE, min(_FIRST_CHECKS, budget // 8))
        return min(wanted, afforded, _MOST_CHECKS)

    def _limit(self) -> int:
        """The most rows of the grid, which leaves room for the checks that were asked for."""
        owed = max(0, (self._options.checks or 0) - self._drawn)
        return len(self.growth.row_runs) + self._table.room - owed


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
    amount += -(len(growth.table.round.points) + growth.unposed + amount) % quantum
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
