"""The default strategy: the grid or the posterior leads, and hands over when it is stuck.

Each round is assessed by the leader and gets one diagnosis. When the error is stuck, a probe tells
noise, which the posterior smooths, from structure, which the grid resolves.
"""

from __future__ import annotations

import enum
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._bases import Basis, Floats
from .._grids import Discrete
from .checks import CHECKS, FEWEST_CHECKS, Checks
from .grid import AdaptiveGrid
from .options import Options
from .probe import LINES, Probe
from .runs import Mask, RunTable
from .strategy import MEMORY, Assessment, Result, Verdict

if TYPE_CHECKING:
    from .bayesian import Bayesian

SMALL_BUDGET = 1000
"""Up to here the posterior starts. Its work grows with the cube of the runs."""
_MOST_INPUTS = 50
"""With more, the grid starts whatever the budget: it finds the few that matter sooner."""
_SMOOTHED = 1 / 3
"""Noise is smoothed once the posterior's own error is this share of it."""
_RIVAL = 3
"""By this factor the posterior does better on runs of its own choice than on a grid's."""
_UNRESOLVED = 0.1
"""An interpolant whose error is this share of the spread may be worse than a regression."""
_STALLED_RUNS = 30_000
"""Before this, a grid's plateau may be a wave that is about to be resolved."""


class Diagnosis(enum.Enum):
    """How the outputs that are above their tolerance stand. The value is why a fit would end."""

    PROGRESSING = "budget: max_runs={budget} ran out"
    STUCK = "stalled: the error no longer falls; the model may be noisy or singular"
    NOISY = "noise: the model's results scatter too much for the tolerance"
    AT_ROUNDING = "rounding: the tolerance is below the rounding error of the model's values"
    AT_CAP = (
        "level cap: the error is finer than max_level={max_level} or the highest degree allows, "
        "as at a singularity or a jump"
    )


class Auto:
    """The strategies "auto", "grid" and "bayesian", which differ in who may lead."""

    def __init__(self, table: RunTable, options: Options, bases: Sequence[Basis | None]) -> None:
        self._table, self._options, self._bases = table, options, bases
        pairs = zip(bases, table.domain.inputs, strict=True)
        named = [own for own, source in pairs if own and not isinstance(source, Discrete)]
        if any(own.K == 0 and own.wavelets for own in named):
            raise ValueError(
                f"strategy={options.strategy!r} needs degree 1 or more; use strategy='threshold'"
            )
        posterior_only = options.strategy == "bayesian" or options.limit is not None
        if posterior_only and any(own.hermite for own in named):
            raise ValueError(
                "strategy='bayesian' and limit use no derivatives; use a basis with M=0"
            )
        self._may_regress = posterior_only or not named
        self._checks, self._probe = Checks(table, options.seed), Probe(table, options.seed)
        self._grid = AdaptiveGrid(table, self._checks, options, bases)
        self._bayesian: Bayesian | None = None
        self._grid_leads = True
        self._noise: Floats = np.zeros(1)
        """The size of each output's noise, where a probe found the error stuck on it."""
        self._settled: Mask = np.zeros(1, bool)
        """The outputs whose tolerance the grid had met when it handed over."""
        self._added = 0

    def start(self) -> None:
        """Request the first round."""
        self._grid_leads = not self._posterior_starts()
        (self._grid if self._grid_leads else self._posterior()).start()

    def step(self) -> Verdict:
        """Judge the round, then request another or end."""
        self._withdraw()
        if not self._grid.growth.known and not len(self._grid.growth.row_runs):
            self._grid_leads = self._grid_leads and not self._posterior_starts()
            if self._grid_leads and (first := self._start_grid()):
                return first
        now = self._assess()
        if (
            self._bayesian is None
            or len(self._table.added) > self._added
            or self._options.strategy == "bayesian"
        ):
            self._added = len(self._table.added)
            if self._grid_leads and now.unmet.any() and self._posterior_starts():
                now = self._hand_to_posterior(now)
        while not isinstance(verdict := self._decide(now), Verdict):
            now = verdict
        return verdict

    def result(self) -> Result:
        """Each output from whichever of the two has the smaller error."""
        grid, bayesian = self._grid, self._bayesian
        if bayesian is None or not bayesian.past.rows.size:
            return grid.result()
        better = (grid.past.latest < bayesian.past.latest) & bool(grid.growth.known)
        if (better | self._settled).all() and grid.growth.known:
            return grid.result()
        return bayesian.result((grid.result(), better) if better.any() else None)

    def state(self) -> dict[str, Any]:
        """As for a `Strategy`."""
        notes = {
            "grid leads": self._grid_leads,
            "noise": self._noise,
            "settled": self._settled.tolist(),
            "added": self._added,
            "probe": self._probe.lines,
            "probe scale": self._probe.scale,
        }
        own = {"check_runs": self._checks.runs} | {
            MEMORY + key: note for key, note in notes.items()
        }
        return self._grid.state() | (self._bayesian.state() if self._bayesian else {}) | own

    def restore(self, state: Mapping[str, Any]) -> None:
        """Undo `state`."""
        self._grid.restore(state)
        self._checks.runs = state["check_runs"]
        notes = {
            key.removeprefix(MEMORY): note for key, note in state.items() if key.startswith(MEMORY)
        }
        if notes:
            self._grid_leads, self._noise = notes["grid leads"], notes["noise"]
            self._settled, self._added = np.array(notes["settled"]), notes["added"]
            self._probe.lines, self._probe.scale = notes["probe"], notes["probe scale"]
        if "posterior past" in notes:
            self._posterior().restore(state)

    def _withdraw(self) -> None:
        self._checks.withdraw()
        self._probe.withdraw()

    def _decide(self, now: Assessment) -> Verdict | Assessment:
        """The verdict; or after a handover, the new leader's assessment."""
        table, options, grid = self._table, self._options, self._grid
        leader = grid if self._grid_leads else self._posterior()
        wanted = self._wanted_checks(now.flat)
        if not now.unmet.any():
            if now.checks < wanted and leader.confirm(wanted - now.checks):
                return self._verdict(now)
            fewest = (
                wanted
                if table.room or options.checks
                else max(min(wanted, CHECKS) // 2, FEWEST_CHECKS)
            )
            if now.checks >= fewest:
                result = grid.result() if self._grid_leads else self.result()
                if (result.errors <= now.target).all():
                    why = (
                        "the model was the same on every run"
                        if now.flat
                        else "the estimate and the checks are within it"
                    )
                    return self._verdict(
                        now._replace(error=result.errors), f"tolerance: {why}", result
                    )
                # The expansion of the posterior fell short.
                now = now._replace(
                    error=result.errors,
                    capped=bool((result.errors - now.error > now.target / 2).any()),
                )

        diagnosis = self._diagnose(now)
        if self._grid_leads and diagnosis not in (Diagnosis.NOISY, Diagnosis.AT_ROUNDING):
            before = self.result() if self._bayesian is None else None
            if grid.switch():
                return self._verdict(now, result=before)
        if diagnosis is Diagnosis.STUCK and options.stop_on_noise:
            if self._grid_leads:
                self._probe.request(LINES // 2 + 1)
            elif table.room > table.spent and not now.capped and self._probe.request(2):
                return self._verdict(now)
        if self._grid_leads and self._posterior_could_help(now, diagnosis):
            theirs = self._hand_to_posterior(now)
            if diagnosis is Diagnosis.NOISY or (theirs.error < _RIVAL * now.error)[now.unmet].all():
                return theirs
            self._grid_leads = True
        elif not self._grid_leads and self._grid_could_help(now, diagnosis):
            self._grid_leads, self._settled = True, np.zeros(1, bool)
            return self._start_grid() or self._assess()
        if not self._is_final(now, diagnosis):
            if leader.extend() or len(table.round.points):
                return self._verdict(now)
            cramped = grid.cramped() if self._grid_leads else table.room <= 0
            if cramped or not now.unmet.any():
                diagnosis = Diagnosis.PROGRESSING
            else:
                rounded = (now.error <= now.rounding)[now.unmet].all()
                diagnosis = Diagnosis.AT_ROUNDING if rounded else Diagnosis.AT_CAP
        return self._end(now, diagnosis)

    def _assess(self) -> Assessment:
        tolerances, grid = self._options.tolerances(self._table.outputs), self._grid
        if self._grid_leads:
            now = grid.assess(*tolerances, self._noisy)
        else:
            now = self._posterior().assess(*tolerances, self._settled, self._wanted_checks(False))
            now = now._replace(
                error=np.where(self._settled, np.minimum(grid.past.latest, now.error), now.error)
            )
            now = now._replace(
                target=np.where(self._settled, np.maximum(now.target, now.error), now.target)
            )
        least = (grid if self._grid_leads else self._posterior()).past.rows[:, 1:].min(axis=0)
        found = self._probe.noise(least, now.rounding) * (
            now.stuck & now.unmet & (self._noise == 0)
        )
        self._noise = self._noise + found
        return grid.assess(*tolerances, self._noisy) if found.any() and self._grid_leads else now

    @property
    def _noisy(self) -> Mask:
        return (self._noise > 0) & self._options.stop_on_noise

    def _diagnose(self, now: Assessment) -> Diagnosis:
        unmet = now.unmet & ~self._noisy
        if now.unmet.any() and not unmet.any():
            return Diagnosis.NOISY
        if now.capped and unmet.any() and (self._grid_leads or not (now.stuck & unmet).any()):
            return Diagnosis.AT_CAP
        if not (now.stuck & unmet).any():
            return Diagnosis.PROGRESSING
        return (
            Diagnosis.AT_ROUNDING if (now.error <= now.rounding)[unmet].all() else Diagnosis.STUCK
        )

    def _is_final(self, now: Assessment, diagnosis: Diagnosis) -> bool:
        """Whether more runs of the leader's choice cannot help."""
        spent = self._table.spent
        if diagnosis is Diagnosis.NOISY and not self._grid_leads:
            smoothed = (now.error <= np.hypot(1, _SMOOTHED) * now.noise) & (now.noise > now.target)
            return bool(smoothed[now.unmet].all()) or spent >= SMALL_BUDGET
        if diagnosis is Diagnosis.STUCK and self._grid_leads:
            stalled = spent >= _STALLED_RUNS and self._grid.past.stuck(CHECKS)[now.unmet].all()
            return bool(stalled) and self._options.stop_on_noise
        if diagnosis is Diagnosis.STUCK:
            return spent > SMALL_BUDGET and self._table.room > 0 and self._options.stop_on_noise
        return diagnosis is not Diagnosis.PROGRESSING

    def _posterior_starts(self) -> bool:
        options, domain = self._options, self._table.domain
        small = options.budget <= SMALL_BUDGET or (
            len(self._table.added) > 0 and self._table.spent < SMALL_BUDGET
        )
        suited = (
            small and self._may_regress and int((domain.low < domain.high).sum()) <= _MOST_INPUTS
        )
        return options.strategy == "bayesian" or (options.strategy == "auto" and suited)

    def _posterior_could_help(self, now: Assessment, diagnosis: Diagnosis) -> bool:
        """On noise; and once for the last runs of a budget, if the grid will not get there."""
        table = self._table
        if not self._may_regress or not now.unmet.any() or len(table.round.points):
            return False
        if diagnosis is Diagnosis.NOISY:
            return True
        closing = self._bayesian is None and 0 < table.room <= min(table.budget, SMALL_BUDGET) // 2
        affordable = (
            self._options.strategy == "auto" and SMALL_BUDGET < table.budget <= 5 * SMALL_BUDGET
        )
        late = (now.error * self._grid.past.fall() > np.maximum(now.target, now.rounding)).any()
        return closing and bool(late) and (diagnosis is Diagnosis.STUCK or affordable)

    def _grid_could_help(self, now: Assessment, diagnosis: Diagnosis) -> bool:
        """On structure that the posterior cannot hold, if the grid gets as many runs as it had."""
        table, options = self._table, self._options
        if (
            options.strategy == "bayesian"
            or table.room < table.spent
            or diagnosis is Diagnosis.NOISY
        ):
            return False
        structure = diagnosis is Diagnosis.STUCK and (now.capped or len(self._probe.lines) > 0)
        return structure or diagnosis is Diagnosis.AT_CAP or table.spent >= SMALL_BUDGET

    def _posterior(self) -> Bayesian:
        if self._bayesian is None:
            from .bayesian import Bayesian  # It needs SciPy, which a grid on ranges does without.

            self._bayesian = Bayesian(self._table, self._checks, self._options, self._bases)
        return self._bayesian

    def _hand_to_posterior(self, now: Assessment) -> Assessment:
        self._grid_leads, self._settled = (
            False,
            ~now.unmet & (now.checks >= self._wanted_checks(False)),
        )
        return self._assess()

    def _start_grid(self) -> Verdict | None:
        """Give the grid the posterior's runs as checks, and request any first round."""
        bayesian, grid = self._bayesian, self._grid
        grid.adopted = bayesian.chosen if bayesian else grid.adopted
        grid.growth.absorb()
        if grid.growth.known:
            return None
        grid.start()
        errors = bayesian.past.latest if bayesian else np.full(self._table.values.shape[1], np.nan)
        return Verdict(errors, np.nan * errors)

    def _wanted_checks(self, flat: bool) -> int:
        """How many checks convergence takes. A model that looks constant needs more."""
        usual = max(min(4 * CHECKS if flat else CHECKS, self._table.budget // 4), FEWEST_CHECKS)
        return usual if self._options.checks is None else self._options.checks

    def _end(self, now: Assessment, diagnosis: Diagnosis) -> Verdict:
        """End short of the tolerance, with the best function that the runs give."""
        doubtful = (now.stuck & (now.error > now.rounding)) | (now.error > _UNRESOLVED * now.spread)
        if self._grid_leads and self._may_regress and (self._bayesian or doubtful[now.unmet].any()):
            now = now._replace(noise=self._hand_to_posterior(now).noise)
            self._grid_leads = True
        result = self.result()
        errors = np.nan * result.errors if now.flat else result.errors
        reason = diagnosis.value.format(
            budget=self._table.budget, max_level=self._options.max_level
        )
        return self._verdict(
            now._replace(error=errors),
            f"{reason}; the estimated error is {errors.max():.1e}",
            result,
        )

    def _verdict(self, now: Assessment, reason: str = "", result: Result | None = None) -> Verdict:
        errors, leader = now.error, self._grid if self._grid_leads else self._posterior()
        if (
            not reason
            and self._bayesian
            and self._grid.growth.known
            and self._options.limit is None
        ):
            errors = np.minimum(self._grid.past.latest, self._bayesian.past.latest)
        share = leader.failed_share() if self._table.failed.any() else 0.0
        return Verdict(
            errors,
            now.target,
            reason,
            result,
            np.where(now.noise > 0, now.noise, self._noise),
            share,
        )
