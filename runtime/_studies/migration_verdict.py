"""Decide whether a format 1 study had ended, and why. The store never recorded it.

The evidence is what the runs show: the error at the checks, the room left in the budget, and the
scatter at the noise probes. Today's engine adds only its estimate of what the checks cannot see.
The constants and the wording of the reasons are format 1's.
"""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from .._bases import Floats
from .._refinement import Options, rms, rms_bound
from .._surrogates import Report, Surrogate, basis_names, to_bytes
from .batch import Ints
from .ledger import DONE, FAILED, NEW, PENDING
from .migration_places import NOISE_SITES, Mask
from .migration_progress import Recovered

_LEAST_CHECKS, _CHECKS_IF_FLAT, _STALLED_RUNS = 8, 256, 30_000
_ROUNDING = 100 * np.finfo(float).eps
_NOISE_GAIN = 50
"""Interpolation may amplify noise by this much."""
_CLEARLY = 0.8
"""An error is clearly smaller than another below this share of it."""
_DOUBT = 4.0
"""The factor by which today's estimate may differ from the one that the study went by."""


class Evidence(NamedTuple):
    """What the runs before a cut say. Arrays have one entry per output."""

    cut: int
    runs: int
    checks: Ints
    measured: Floats
    error: Floats
    target: Floats
    rounding: Floats
    noise: Floats
    flat: bool
    capped: bool

    def within(self, allowance: float) -> Mask:
        """Which outputs' checks meet the target, and their estimates a multiple of it."""
        return (self.measured <= self.target) & (self.error <= allowance * self.target)


def conclude(study: Recovered, options: Options) -> dict[str, Any]:
    """The progress of the study."""
    cuts, own = study.cuts(), {"options": options.describe()}
    cut, states = _end_of_complete_rounds(study, cuts), study.placed.states
    weighed = (_weigh(study, end, options) for end in [*(c for c in cuts if c < cut), cut])
    rounds = list({past.runs: past for past in weighed if past}.values())
    if not rounds:
        return study.progress(0, rest=True) | own

    now = best = rounds[-1]
    if cut < len(states):
        # Only a tolerance that is met ends a study with runs to go: it was loosened, or they
        # were entered by a look with a tighter one.
        touched = (states[study.runs[study.runs >= cut]] != NEW).any()
        reason = _converged(now, options, 1 / _DOUBT if touched else 1)
    else:
        reason = _ending(study, rounds, options)
    converged = reason.startswith("tolerance")
    if converged:
        best = now._replace(error=np.minimum(now.error, now.target))
    elif reason:
        best = _best_round(study, rounds)

    history = [(past.runs, _largest(past)) for past in rounds[:-1]] + [(now.runs, _largest(best))]
    if reason and not converged:
        reason += f"; the estimated error is {_largest(best):.1e}"
    surrogate = study.surrogate(best.cut)
    report = Report(
        now.runs,
        converged,
        reason or "running: more runs are wanted",
        _largest(best),
        tuple(history),
        output_errors=best.error.reshape(study.outputs.shape).tolist(),
        target=float(now.target[best.error.argmax()]),
        bases=basis_names(surrogate.grid),
    )
    progress = study.progress(cut, rest=not reason)
    return (progress | own) | {
        "report": dataclasses.asdict(report),
        "surrogate": to_bytes(surrogate) if best.cut != now.cut else None,
        "done": bool(reason),
        # With no round under way, today's engine is to pose one.
        "corrected": not reason and progress["asked"] == now.runs,
    }


def _end_of_complete_rounds(study: Recovered, cuts: list[int]) -> int:
    states, runs = study.placed.states, np.unique(study.runs)
    unfinished, last = runs[states[runs] != DONE], runs[states[runs] == DONE].max(initial=0)
    # Untouched runs that two whole rounds have passed by were entered under other options.
    passed = [0, 0, 0, *(cut for cut in cuts if cut <= last)][-3]
    waiting = unfinished[(states[unfinished] != NEW) | (unfinished >= passed)]
    if not len(waiting):
        return len(states)
    first, handed_out = int(waiting[0]), np.isin(states[runs], (PENDING, FAILED)).any()
    if handed_out or first < last or (cuts and first < cuts[0]):  # The round may begin earlier.
        return max((cut for cut in cuts if cut <= first), default=0)
    return first


def _weigh(study: Recovered, cut: int, options: Options) -> Evidence | None:
    engine, placed = study.engine(cut), study.placed
    if engine is None:
        return None
    surrogate, runs = engine.surrogate(), engine.report.runs
    answered = (placed.checks < cut) & (placed.states[placed.checks] == DONE)
    checks = placed.checks[np.minimum.accumulate(answered)]
    measured = rms_bound(_residuals(study, surrogate, checks))
    rounding, noise = _ROUNDING * rms(study.values(checks)), _noise(study, surrogate, cut)
    tol, rtol = options.tolerances(study.outputs, len(measured))
    spread = np.maximum(np.ravel(surrogate.std()), measured)
    constant = (rtol > 0) & (spread <= rounding / 10)
    target = np.where(constant, np.inf, np.maximum(tol, rtol * spread))
    surpluses = np.abs(surrogate.coefficients.reshape(surrogate.grid.size, -1)[1:])
    flat = bool((surpluses <= rounding / 50).all() and (measured <= rounding).all())

    # A noisy output had no say in the forecast for the others.
    noise = np.where(measured < _NOISE_GAIN * noise, noise, 0)
    silent = (noise > 0) & (measured > target)
    if silent.any() and not (silent | constant).all():
        engine = study.engine(cut, silent) or engine
    engine.reconsider()
    error = np.fmax(measured, np.ravel(engine.report.errors))
    capped = engine.report.reason.startswith("level cap")
    return Evidence(cut, runs, checks, measured, error, target, rounding, noise, flat, capped)


def _largest(evidence: Evidence) -> float:
    return float(evidence.error.max()) if len(evidence.checks) else np.nan


def _converged(now: Evidence, options: Options, allowance: float) -> str:
    """The reason, if the study had converged."""
    if not now.within(allowance).all() or len(now.checks) < _LEAST_CHECKS:
        return ""
    if not now.flat:
        return "tolerance: forecast and checks are within it"
    wanted = min(_CHECKS_IF_FLAT, options.budget // 4)
    enough = len(now.checks) >= wanted or now.runs >= options.budget
    return "tolerance: the model was the same on every run" if enough else ""


def _ending(study: Recovered, rounds: list[Evidence], options: Options) -> str:
    """Why a study whose runs are all in had ended. Empty if its next round was still to come."""
    now, space = rounds[-1], study.placed.space
    if reason := _converged(now, options, 1):
        return reason
    failing, room = ~now.within(1), options.budget - len(study.runs)
    if now.capped:
        return (
            "level cap: the error is in cells finer than "
            f"max_level={space.caps(options.max_level).min()} allows, as at a singularity or a jump"
        )
    if failing.any() and (now.error <= now.rounding)[failing].all():
        return "rounding: the tolerance is below the rounding error of the model's values"
    if now.noise[failing].any() and (now.within(_DOUBT) | (now.noise > 0)).all():
        return f"noise: the model scatters by about {now.noise[failing].max():.1e}"
    too_few_checks = options.budget // 4 < _LEAST_CHECKS and not failing.any()
    if too_few_checks or room < max(study.blocks.max(), space.bases[0].K, options.budget // 100):
        return f"budget: max_runs={options.budget} ran out"
    early = [past for past in rounds if 64 * past.runs <= now.runs]
    if failing.any() and early and now.runs >= _STALLED_RUNS:
        since = np.min([past.error for past in rounds[len(early) :]], axis=0)
        if (since >= _CLEARLY**2 * early[-1].error)[failing].all():
            return "stalled: the error no longer falls; the model may be noisy or singular"
    return _converged(now, options, _DOUBT)


def _best_round(study: Recovered, rounds: list[Evidence]) -> Evidence:
    """The round that a study which gave up returned: the last, unless one was clearly better."""
    now = rounds[-1]
    unit = np.where(now.target > 0, now.target, 1)
    if not now.noise.all():
        unit = np.where((now.noise > 0) & (now.measured > now.target), np.inf, unit)

    def worst(error: Floats) -> float:
        return float((error / unit).max())

    best = min(rounds, key=lambda past: worst(past.error))
    measured = rms_bound(_residuals(study, study.surrogate(best.cut), now.checks))
    best = best._replace(error=np.maximum(best.error, measured))
    return best if worst(best.error) < _CLEARLY * worst(now.measured) else now


def _noise(study: Recovered, surrogate: Surrogate, cut: int) -> Floats:
    """Each output's scatter, where second differences along the probes are as large as first."""
    placed = study.placed
    runs = np.r_[placed.checks[:NOISE_SITES], placed.noise]
    if not len(placed.noise) or runs.max() >= cut or (placed.states[runs] != DONE).any():
        return np.zeros(surrogate.coefficients[0].size)
    here, near, far = np.split(_residuals(study, surrogate, runs), 3)
    first, second = (
        rms(np.sort(np.abs(difference), axis=0)[:-1])  # One site may straddle a jump.
        for difference in (near - here, far - 2 * near + here)
    )
    return np.where(second > 0.7 * first, second / np.sqrt(6), 0.0)


def _residuals(study: Recovered, surrogate: Surrogate, runs: Ints) -> Floats:
    values: Floats = study.values(runs)
    return values - surrogate(study.placed.runs.points[runs], outside="clip").reshape(values.shape)
