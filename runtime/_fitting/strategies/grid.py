"""Dimension-adaptive sparse grid interpolation [1], with forecast surpluses for measured ones.

Each round adds the missing elements with the largest |w|^2 / runs, where |w| is the forecast L2
norm of an element's surplus, together with their ancestors. Random checks off the grid measure the
error, and guide refinement where they show far more than the forecast.

[1] Gerstner and Griebel, Dimension-adaptive tensor-product quadrature (2003).
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._core.bases import Basis, Floats, leja
from ..._core.grids import Discrete, Space
from ..._results.records import Runs
from .checks import CHECKS, Checks, random_points
from .estimate import Indicators, estimate
from .growth import Growth
from .options import Options
from .residuals import ResidualRefinement
from .roundoff import flattened
from .runs import Mask, Numbers, RunTable
from .strategy import Assessment, History, Result, noted, notes_of, runs_to_keep
from .switch import better_bases, change_bases, lengthen_poles

_CHECK_SHARE = 16
"""Checks that only steer the fit take at most one run in so many of the budget."""
_ROUND_SHARE = 1 / 8
"""A round adds up to this share of the grid, since each result improves the next choice."""
_COVER = 0.6
"""A round ends early once it holds this share of its candidates' squared error."""
_CANDIDATES = 8
"""So many children are ranked for each run of a round, since each parent lists a child again."""
_HORIZON = 2
"""A child that needs missing ancestors must compete with the children of so many rounds."""
_CHEAP_RUNS = 100_000
"""A fit of this many runs has cheap ones. Rounds grow as it nears that, to save engine time."""
_CHEAP_SHARE = 1 / 3
"""The most that a round adds to the grid where runs are cheap."""
_BATCH = 16
"""Rounds are filled to a multiple of this, or of a power of two below it, to keep workers busy."""
_FAILURE_SAMPLE = 2048
"""The points that measure the region where runs are expected to fail, to about 1% of the domain."""


class AdaptiveGrid:
    """Each round, `assess` judges the interpolant, and then `switch` or `extend` requests runs.

    `bases` has None for each input that starts with polynomials and may change to wavelets.
    """

    _indicators: Indicators

    def __init__(
        self, table: RunTable, checks: Checks, options: Options, bases: Sequence[Basis | None]
    ) -> None:
        self._table, self._checks, self._options = table, checks, options
        pairs = zip(bases, table.domain.inputs, strict=True)
        self._free = [basis is None or isinstance(source, Discrete) for basis, source in pairs]
        space = Space(table.domain, [basis or leja() for basis in bases])
        self.growth = Growth(table, space, options.max_level)
        self._residuals, self.past = ResidualRefinement(self.growth), History()
        self.adopted: Numbers = np.empty(0, np.int64)
        """Runs that the posterior chose, and which serve here as further checks."""
        self.met: Mask = np.zeros(1, bool)
        """Which outputs were within their tolerance at the last `assess`."""
        self._constants: Floats = np.full(1, np.nan)

    def start(self) -> None:
        """Request a step along each axis, first inputs first, and a few checks."""
        growth, table = self.growth, self._table
        axes = np.zeros((np.count_nonzero(growth.caps >= 0), 3), np.int32)
        axes[:, 1] = np.flatnonzero(growth.caps >= 0)
        growth.tree.add_children(axes, np.full(len(axes), np.inf), table.budget, self._limit())
        growth.pose()
        self.check(min(self._batch - table.spent % self._batch, self._checks_due()))

    def assess(self, tol: Floats, rtol: Floats, ignored: Mask) -> Assessment:
        """Judge the interpolant. The `ignored` outputs steer nothing."""
        table = self._table
        self.growth.absorb()
        self._residuals.withdraw()
        checks = table.succeeded(np.r_[self._checks.runs, self.adopted])
        now, self._indicators = estimate(self.growth, checks, tol, rtol, ignored)
        self.past.add(table.spent - len(self.adopted), now.error)
        self._constants, self.met = self._indicators.constants, ~now.unmet
        return now._replace(stuck=self.past.stuck())

    def confirm(self, missing: int) -> bool:
        """Request the checks that convergence lacks, unless the next round brings them anyway."""
        return missing > self._checks_due() and self.check(missing)

    def check(self, count: int) -> bool:
        """Request up to this many random checks."""
        return self._checks.draw(count, self.growth.would_fail)

    def switch(self) -> Result | None:
        """Start again with wavelets in any inputs that need them, and return what is given up."""
        bases = better_bases(self.growth, self._free, self._indicators.unit)
        if bases == list(self.growth.space.bases):
            return None
        before = self.result()
        change_bases(self.growth, bases)
        self.start()
        return before

    def extend(self) -> bool:
        """Request elements where the checks and the forecast point, and say whether any were."""
        growth, table, now = self.growth, self._table, self._indicators
        before = growth.tree.count, len(self._checks.runs), len(table.points)
        checks = table.succeeded(np.r_[self._checks.runs, self.adopted, table.added])
        lengthen_poles(growth, self._free, now.unit, self._limit())
        self.check(min(self._checks_due(), table.room - growth.unposed))
        least, most = _round_sizes(growth.tree.size)
        if now.missed:
            self._residuals.refine(
                checks, int(now.checked.argmax()), max(least, self._batch), self._limit()
            )
        self._follow_forecast(least, most)
        growth.pose()
        return before != (growth.tree.count, len(self._checks.runs), len(table.points))

    def out_of_room(self) -> bool:
        """Whether an element with its missing ancestors may exceed the budget's room."""
        space, size = self.growth.space, self.growth.tree.size
        largest = 0 if space.chains.all() else size * int(space.shapes[:, 0].max())
        return self._limit() - size <= largest + self._batch

    def result(self) -> Result:
        """The interpolant, with its predictions at the checks that it does not pass through."""
        growth, table = self.growth, self._table
        coefficients = flattened(growth.coefficients, self._constants)
        errors, varying = self.past.latest, np.count_nonzero(growth.caps >= 0)
        if not table.room and table.answered <= varying + 2:
            # One step per axis shows nothing else, so the model may be any other of this spread.
            errors = np.maximum(errors, np.sqrt(2) * growth.std() * (errors > 0))
        result, width = Result(growth.index, coefficients, errors), table.values.shape[1]
        runs = table.succeeded(np.r_[self._checks.runs, self.adopted, table.added])
        runs = np.setdiff1d(runs, growth.row_runs)[: runs_to_keep(table.domain.d, width)]
        if not len(runs):
            return result
        predicted = result.at(table.points[runs], np.arange(width))
        errors = np.broadcast_to(result.errors, predicted.shape)
        return result._replace(runs=Runs(table.points[runs], table.values[runs], predicted, errors))

    def failed_share(self) -> float:
        """The share of the domain where runs fail, as the grid and the checks show it."""
        table, runs = self._table, self._checks.runs[self._checks.runs < self._table.answered]
        failed = runs[runs >= 0][table.failed[runs[runs >= 0]]]
        points = random_points(table.domain, self._checks.seed, _FAILURE_SAMPLE)
        unshown = np.count_nonzero(~self.growth.would_fail(table.points[failed]))
        return float(self.growth.would_fail(points).mean() + unshown / max(len(runs), 1))

    def state(self) -> dict[str, Any]:
        """As for a `Strategy`."""
        notes = {
            "past": self.past.rows,
            "spoiled": self._residuals.used_checks,
            "moves": self._residuals.moves,
            "adopted": self.adopted,
            "met": self.met.tolist(),
        }
        return self.growth.state() | noted("grid ", notes)

    def restore(self, state: Mapping[str, Any]) -> None:
        """Undo `state`."""
        self.growth.restore(state)
        if "past" in (notes := notes_of("grid ", state)):
            self.past, self.adopted = History(notes["past"].copy()), notes["adopted"]
            self._residuals.used_checks, self._residuals.moves = notes["spoiled"], notes["moves"]
            self.met = np.array(notes.get("met", self.met))

    @property
    def _drawn(self) -> int:
        return len(self._checks.runs) + len(self.adopted)

    @property
    def _batch(self) -> int:
        """About half the root of the budget, since a small one needs its results sooner."""
        return min(_BATCH, 1 << max(self._table.budget.bit_length() // 2 - 1, 0))

    def _checks_due(self) -> int:
        """How many checks the fit lacks of those that steer it, whatever its tolerance."""
        afforded = math.ceil(self._table.budget / _CHECK_SHARE)
        return min(CHECKS + self._residuals.used_checks, afforded) - self._drawn

    def _limit(self) -> int:
        """The most rows of the grid, which leaves room for the checks that were asked for."""
        owed = max(0, (self._options.checks or 0) - self._drawn)
        return len(self.growth.row_runs) + self._table.room - owed

    def _follow_forecast(self, least: int, most: int) -> None:
        """Add about `least` to `most` runs of the children with most forecast error per run."""
        tree, limit = self.growth.tree, self._limit()
        children, norms, runs = self._indicators.best(_CANDIDATES * (most + self._batch))
        if not len(children):
            return
        gains, spent = np.maximum(norms**2, np.finfo(float).tiny), np.cumsum(runs)
        covering = spent[np.searchsorted(np.cumsum(gains), _COVER * gains.sum())]
        amount = int(np.clip(covering, least, most))
        amount += -(len(self._table.round.points) + self.growth.unposed + amount) % self._batch
        want = tree.size + amount
        # A child waits if, with its missing ancestors, it gains less per run than child `last`.
        last = min(int(np.searchsorted(spent, _HORIZON * amount)), len(spent) - 1)
        worth = np.maximum(runs, gains / gains[last] * runs[last])
        tree.add_children(children, worth, want, limit)
        tree.add_children(children, np.full(len(children), np.inf), want, limit)


def _round_sizes(size: int) -> tuple[int, int]:
    """The least and the most runs that a round adds to a grid of this size."""
    least = max(1, int(size * min(size / _CHEAP_RUNS, _CHEAP_SHARE)))
    return least, max(least, int(size * _ROUND_SHARE))
