"""The posterior as a strategy: each run informs every term, and goes where it tells most.

A round learns the new runs, estimates the RMS error as in regression.py, and requests a third more
runs: those of some random candidates that remove most posterior variance. A second posterior, of
the function that is 1 where a run fails, weighs both the candidates and the error.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any
from zlib import crc32

import numpy as np
from scipy import special

from ..._core.bases import Basis, Floats
from ..._core.grids import Random, from_unit, to_unit
from ..._core.grids.copula import unit_of
from ..._results.records import Runs
from ..posterior import (
    GROWTH,
    MOST_ROWS,
    Columns,
    Inputs,
    Learner,
    choose,
    one_thread,
    outliers,
    representatives,
)
from .cautions import cautions
from .checks import FEWEST_CHECKS, Checks, sample, uniform
from .expansion import EXPANDED, Expansion, Focus
from .options import Options
from .regression import Average, Errors, errors_of, groups_of, regression
from .roundoff import without_roundoff
from .runs import Mask, Numbers, RunTable
from .strategy import (
    NOTES,
    Assessment,
    History,
    Result,
    mostly_noise,
    rms_bound,
    rounding_of,
    runs_to_keep,
    scales_and_targets,
)

_CANDIDATES = 1024
"""Random points from which a round is chosen, and over which the error is averaged."""
_BATCH = 8
"""Rounds are multiples of this, to fill a pool of workers."""
_WIDENED = 2.0
"""The factor on the normal score of a widened input."""
_FARTHEST = 4.0
"""In standard deviations. Further out, models turn singular, and one run there spoils the rest."""


class Bayesian:
    """Learns from all runs off the grid, and from the first runs of a grid if there is one."""

    _errors: Errors
    _unit: Floats

    def __init__(
        self,
        table: RunTable,
        checks: Checks,
        options: Options,
        bases: Sequence[Basis | None],
        noise: Floats | None = None,
    ) -> None:
        """`noise` is [run, output]: the standard deviations of a table's values, if known."""
        self._table, self._checks, self._options, self._bases = table, checks, options, bases
        self._inputs, self.past = Inputs(table.domain), History()
        # The few runs beyond a limit must not pass for a region of louder noise.
        self._values = Learner(self._inputs, uneven=options.limit is None)
        self._failures = Learner(self._inputs)
        """Of the function that is 1 where a run fails, and 0 elsewhere."""
        self._noise, self._screened, self._outliers = noise, 0, np.empty(0, np.int64)
        """The runs from elsewhere that were searched for outliers, and those that were found."""
        self._drawn = -1, Average(table.points, np.zeros(0))
        self.chosen: Numbers = np.empty(0, np.int64)
        self._seen = self._seen_checks = 0
        """How many of the table's runs, and of the checks, the posterior has learned from."""
        self._checked: tuple[int, Floats] = 0, np.zeros(1)
        """The number of the latest checks and the error at them, unless other runs came since."""

    def start(self) -> None:
        """Request random runs: about as many as a plane needs."""
        self._checks.draw(_whole_round(len(self._inputs.varying) + 2))

    @one_thread
    def assess(self, tol: Floats, rtol: Floats, ignored: Mask, wanted: int) -> Assessment:
        """Learn from the new runs, and judge the posterior. The `ignored` outputs steer nothing.

        Checks are a trial of the posterior as it was when they were drawn. They are held out until
        `wanted` of them have passed, or a batch has not, and only then learned.
        """
        table = self._table
        self.chosen = self.chosen[self.chosen < table.answered]
        if trial := 0 < self._seen_checks < len(self._checks.runs):
            self._learn(self._seen)
            fresh = table.succeeded(self._checks.runs[self._seen_checks :])
            predicted = self._values.posterior.mean(table.points[fresh])
            self._checked = (
                len(fresh),
                rms_bound(self._rows(np.r_[fresh, self._runs()])[1][: len(fresh)] - predicted),
            )
            now = self._assessment(tol, rtol, ignored)
            if len(fresh) < wanted and table.room and not (now.lagging & ~ignored).any():
                return now
        elif self._seen < table.answered:
            self._checked = 0, np.zeros(1)
        self._learn(table.answered)
        self._seen_checks = len(self._checks.runs)
        now = self._assessment(tol, rtol, ignored)
        if trial and (now.lagging & ~ignored).any():
            self._checked = 0, self._checked[1]
        self.past.add(table.answered, now.error)
        steering = self._unit < np.inf
        outgrown = self._values.posterior.outgrown(now.error) & now.unmet & steering
        stuck = self.past.stuck() & mostly_noise(now.noise, self._errors.total) & steering
        return now._replace(stuck=stuck | outgrown, outgrown=bool(outgrown.any()))

    @one_thread
    def confirm(self, missing: int) -> bool:
        """Request checks towards convergence: first a few, which cost little if they disagree."""
        if not self._checked[0] and missing > 2 * FEWEST_CHECKS:
            missing = 2 * FEWEST_CHECKS
        if self._seen_checks == len(self._checks.runs):  # Learned ones check nothing any more.
            missing += self._checked[0]
        return self._checks.draw(missing, lambda points: self._odds(points) < 1 / 2)

    def extend(self, count: int | None = None) -> bool:
        """Request the runs that remove most posterior variance, and say whether there were any."""
        steering = np.flatnonzero(self._unit < np.inf)
        if len(steering):
            sizes = self._errors.uncertainty[steering] / self._unit[steering]
            steering = steering[representatives(sizes)[0]]
        count = self.round_size() if count is None else count
        points, weights = self._candidates()
        # A run far out in a tail tells less than the polynomials promise, so it is worth less.
        root = np.sqrt(weights)
        return self.request(points, root[:, None] / self._unit[steering], steering, count, root)

    def round_size(self) -> int:
        """The runs of the next round, which leave room for the checks that were asked for."""
        table, wanted = self._table, int((GROWTH - 1) * self._values.rows)
        room = max(table.room - (self._options.checks or 0), 0) or table.room
        return min(_whole_round(min(wanted, _CANDIDATES // 3)), room)

    @one_thread
    def request(
        self,
        candidates: Floats,
        weights: Floats,
        columns: Columns,
        count: int,
        worth: Floats | float = 1,
    ) -> bool:
        """Request the candidates that tell most about some outputs, whose errors have weights."""
        table, odds, before = self._table, self._odds(candidates), self._table.spent
        new = np.zeros(len(candidates), bool)
        new[np.unique(candidates, axis=0, return_index=True)[1]] = True
        # A run that is likely to fail is worth less, and one that was made is worth nothing.
        worth = (
            worth * np.maximum(odds, 1 / _CANDIDATES) ** 2 * (new & (table.find(candidates) < 0))
        )
        posterior, weights = self._values.posterior.take(columns), np.sqrt(odds)[:, None] * weights
        points = choose(posterior, candidates, weights, worth, count)
        numbers = table.request_off_grid(to_unit(table.domain, points), points)
        self.chosen = np.r_[self.chosen, numbers]
        return table.spent > before

    @one_thread
    def learner(self) -> Learner:
        """What has been learned of the outputs, also after `restore`."""
        self._learn(self._seen)
        return self._values

    @one_thread
    def result(
        self, others: tuple[Result, Mask] | None = None, focus: Sequence[Focus] = ()
    ) -> Result:
        """The posterior's mean on a grid. The function in `others` gives some outputs."""
        learner, table = self.learner(), self._table
        added = np.isin(self._learned(self._seen), table.added)
        depth, tolerances = self._options.max_level, self._options.tolerances(table.outputs)
        rows = learner.posterior.x[added][-_CANDIDATES // 4 :] if added.any() else None
        expansion = Expansion(table.domain, self._bases, depth, tolerances, focus, rows)
        result = regression(learner, self._rounding(), self._average(), expansion, others)
        checked = np.where(others[1], 0, self._checked[1]) if others else self._checked[1]
        return result._replace(
            errors=np.maximum(result.errors, checked),
            findings=result.findings + cautions(learner.posterior, added, learner.offsets(added)),
            runs=self._kept_runs(),
            outliers=tuple(np.searchsorted(table.added, self._outliers).tolist()),
        )

    @one_thread
    def held_out(self) -> tuple[Numbers, Floats, Floats]:
        """The latest runs that were learned, each predicted without itself, and standard errors."""
        predicted, errors = self.learner().posterior.left_out()
        return self._learned(self._seen)[-len(errors) :], predicted, errors

    @one_thread
    def failed_share(self) -> float:
        """The share of the domain in which runs are expected to fail."""
        return float(1 - self._average().weights.sum() / self._candidates().weights.sum())

    def state(self) -> dict[str, Any]:
        """As for a `Strategy`."""
        notes = {
            "past": self.past.rows,
            "chosen": self.chosen,
            "seen": [self._seen, self._seen_checks, self._checked[0]],
            "checked": self._checked[1],
            "screened": self._screened,
            "outliers": self._outliers,
            "values": self._values.record(),
            "failures": self._failures.record(),
        }
        return {f"{NOTES}posterior {key}": note for key, note in notes.items()}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Undo `state`."""
        notes = {key.removeprefix(f"{NOTES}posterior "): note for key, note in state.items()}
        self.past, self.chosen = History(notes["past"]), notes["chosen"]
        self._seen, self._seen_checks, count = notes["seen"]
        self._checked = count, notes["checked"]
        self._screened = notes.get("screened", 0)
        self._outliers = notes.get("outliers", self._outliers)
        self._values.recall(notes["values"])
        self._failures.recall(notes["failures"])

    def _kept_runs(self) -> Runs:
        """The latest runs and the outliers, in the table's order, with their predictions."""
        (runs, predicted, errors), table = self.held_out(), self._table
        count = runs_to_keep(table.domain.d, predicted.shape[1])
        discounted = self._outliers[: (count + 1) // 2]
        mean, *parts = self._values.posterior.predict(table.points[discounted])
        runs, order = np.unique(np.r_[runs, discounted][-count:], return_index=True)
        pairs = (predicted, mean), (errors, np.hypot(*parts))
        predicted, errors = (np.vstack(pair)[-count:][order] for pair in pairs)
        marks = np.isin(runs, discounted)[:, None] + np.zeros_like(errors)
        return Runs(table.points[runs], table.values[runs], predicted, errors, marks)

    def _runs(self) -> Numbers:
        """The answered runs to learn from. A large grid's later runs would add only cost."""
        table = self._table
        off_grid = np.isin(np.arange(table.answered), table.off_grid)
        runs = np.arange(table.answered)
        # Each table of added runs is shuffled, since the latest rows must stand for all.
        for block in np.split(table.added, np.flatnonzero(np.diff(table.added) > 1) + 1):
            runs[block] = block[np.argsort(uniform(self._options.seed, 0, len(block), 1)[:, 0])]
        on_grid = ~off_grid & table.central()
        off_grid &= ~np.isin(runs, table.probing)
        return runs[off_grid | (on_grid & (np.cumsum(on_grid) <= MOST_ROWS // 2))]

    def _rows(self, runs: Numbers) -> tuple[Floats, Floats]:
        """The points and the values of those of these runs that succeeded."""
        table, runs = self._table, self._table.succeeded(runs)
        return table.points[runs], without_roundoff(table.values[runs], table.points[runs])

    def _learned(self, count: int) -> Numbers:
        """The runs to learn from, of the first `count`. A row that is listed twice is one run."""
        table, runs = self._table, self._runs()
        runs = table.succeeded(runs[runs < count])
        first = {
            (table.points[k].tobytes(), crc32(table.values[k].tobytes())): k for k in runs[::-1]
        }
        return runs[np.isin(runs, list(first.values())) & ~np.isin(runs, self._outliers)]

    def _data(self, runs: Numbers) -> tuple[Floats, Floats, Floats | None]:
        return *self._rows(runs), None if self._noise is None else self._noise[runs]

    def _rounding(self) -> Floats:
        return rounding_of(self._rows(np.setdiff1d(self._runs(), self._outliers))[1])

    def _learn(self, count: int) -> None:
        table, runs = self._table, self._runs()
        runs, self._seen = runs[runs < count], count
        groups, learned = groups_of(table.outputs), self._learned(count)
        if self._noise is not None:  # Outputs of known and of unknown noise cannot share a prior.
            unknown = np.isnan(self._noise[0])
            groups = [g[k] for g in groups for k in (unknown[g], ~unknown[g]) if k.any()]
        # A surprising run of the model itself is a feature, so only added runs can be outliers.
        if len(new := np.intersect1d(table.added[self._screened :], learned)):
            found = learned[outliers(self._inputs, *self._data(learned), groups)]
            self._outliers = np.union1d(self._outliers, np.intersect1d(found, new))
            self._screened, learned = int((table.added < count).sum()), self._learned(count)
        # The radial prior gains too little on runs that the products chose for themselves, and no
        # polynomial follows its mean into a tail.
        tails = any(isinstance(s, Random) and s.open.any() for s in table.domain.inputs)
        radial = not tails and bool((table.added < count).any())
        self._values.learn(*self._data(learned), groups, radial)
        self._failures.learn(
            table.points[runs], table.failed[runs, None].astype(float), None, [np.arange(1)]
        )

    def _candidates(self) -> Average:
        """Random points, every other one with an input widened, since errors hide in the tails."""
        if self._drawn[0] != self._seen:
            domain, varying = self._table.domain, self._inputs.varying
            scores = special.ndtri(sample(self._options.seed, self._seen, _CANDIDATES, domain.d))
            scores[np.arange(1, _CANDIDATES, 2), np.resize(varying, _CANDIDATES // 2)] *= _WIDENED
            density = np.exp(scores[:, varying] ** 2 * (1 - _WIDENED**-2) / 2) / _WIDENED
            scores = domain.copula.correlate(scores) if domain.copula else scores
            points = from_unit(domain, unit_of(scores.clip(-_FARTHEST, _FARTHEST)))
            self._drawn = self._seen, Average(points, 2 / (1 + density.mean(axis=1)))
        return self._drawn[1]

    def _average(self) -> Average:
        points, weights = self._candidates()
        return Average(points, weights * self._odds(points))

    def _odds(self, points: Floats) -> Floats:
        """The probability that a run succeeds at each point."""
        return np.clip(1 - self._failures.posterior.mean(points)[:, 0], 0, 1)

    def _assessment(self, tol: Floats, rtol: Floats, ignored: Mask) -> Assessment:
        self._errors = errors = errors_of(self._values, self._average())
        rounding = self._rounding()
        error = np.maximum(np.hypot(errors.total, EXPANDED * errors.uncertainty), self._checked[1])
        unit, target = scales_and_targets(tol, rtol, errors.spread, rounding)
        # An output that is all noise steers nothing, as long as another needs runs.
        idle = ignored | mostly_noise(errors.noise, errors.spread)
        self._unit = np.where(idle if (error > target)[~idle].any() else ignored, np.inf, unit)
        flat = not self._values.posterior.parts and not self._checked[1].any()
        return Assessment(
            error,
            target,
            errors.spread,
            rounding,
            errors.noise,
            self._checked[0],
            np.zeros(len(tol), bool),
            False,
            flat,
        )


def _whole_round(runs: int) -> int:
    """Round up to a whole batch, or to half a batch where that is nearer."""
    quantum = _BATCH if runs > 3 * _BATCH // 4 else _BATCH // 2
    return max(-(-runs // quantum), 1) * quantum
