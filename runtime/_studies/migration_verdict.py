"""Decide whether a format 1 study had ended, and why. The store never recorded it.

The evidence is what the runs show: the error at the checks, the room left in the budget, and the
scatter at the noise probes. Today's engine adds only its estimate of what the checks cannot see.
"""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from .._bases import Floats
from .._refinement import Options
from .._surrogates import Report, Surrogate, basis_names, to_bytes
from .batch import Ints
from .ledger import DONE, FAILED, NEW, PENDING
from .migration_places import NOISE_SITES
from .migration_progress import Recovered

_LEAST_CHECKS, _CHECKS_IF_FLAT, _STALLED_RUNS = 8, 256, 30_000
_ROUNDING = 100 * np.finfo(float).eps
_CLEARLY = 0.8
"""An error is clearly smaller than another below this share of it."""
_DOUBT = 2.0
"""The factor by which today's estimate may differ from the one that the study went by."""
_RUNNING = "running: more runs are wanted"


class Evidence(NamedTuple):
    """What the runs before a cut say. Arrays have one entry per output."""

    surrogate: Surrogate
    checks: Ints
    measured: Floats
    error: Floats
    target: Floats
    rounding: Floats
    today: Report


def conclude(study: Recovered, options: Options) -> dict[str, Any]:
    """The progress of the study."""
    states, runs = study.placed.states, np.unique(study.runs)
    cuts, end = study.cuts(), len(states)
    handed_out = bool(np.isin(states[runs], (PENDING, FAILED)).any())
    unfinished = runs[states[runs] != DONE]
    # Untouched runs that two whole rounds have passed by were entered under other options.
    finished = runs[states[runs] == DONE].max(initial=0)
    passed = [0, 0, 0, *(cut for cut in cuts if cut <= finished)][-3]
    waiting = unfinished[(states[unfinished] != NEW) | (unfinished >= passed)]
    cut = int(waiting.min(initial=end))
    if cut < end and (handed_out or cut < finished or (cuts and cut < cuts[0])):
        cut = max((earlier for earlier in cuts if earlier <= cut), default=0)

    own = {"options": options.describe()}
    now = _weigh(study, cut, options)
    if now is None:
        return study.progress(0, rest=True) | own
    if len(waiting):
        # Only a tolerance that is met ends a study with runs to go: it was loosened, or they
        # were entered by a look with a tighter one.
        touched = (states[runs[runs >= cut]] != NEW).any()
        reason = _converged(now, options, 1 / _DOUBT if touched else 1)
    else:
        reason = _ending(study, now, options)
    progress = study.progress(cut, rest=not reason) | own
    converged, error = reason.startswith("tolerance"), now.error
    if converged:
        error = np.minimum(error, now.target)
    elif reason:
        if better := _better_round(study, now, options):
            progress["surrogate"], error = to_bytes(better.surrogate), better.error
        reason += f"; the estimated error is {error.max():.1e}"
    count, largest = progress["answered"], float(error.max()) if len(now.checks) else np.nan
    report = Report(
        count,
        converged,
        reason or _RUNNING,
        largest,
        ((count, largest),),
        output_errors=error.reshape(now.surrogate.coefficients.shape[1:]).tolist(),
        target=float(now.target[error.argmax()]),
        bases=basis_names(now.surrogate.grid),
    )
    return progress | {
        "report": dataclasses.asdict(report),
        "done": bool(reason),
        "corrected": not reason and progress["asked"] == count,  # Today's engine poses the round.
    }


def _weigh(study: Recovered, cut: int, options: Options) -> Evidence | None:
    engine, checks = study.engine(cut), study.placed.checks
    if engine is None:
        return None
    surrogate = engine.surrogate()
    checks = checks[np.minimum.accumulate((checks < cut) & (study.placed.states[checks] == DONE))]
    measured = _bound(_residuals(study, surrogate, checks))
    rounding = _ROUNDING * _rms(study.values(checks))
    tol, rtol = options.tolerances(study.outputs, len(measured))
    spread = np.maximum(np.ravel(surrogate.std()), measured)
    target = np.where(
        (rtol > 0) & (spread <= rounding / 10), np.inf, np.maximum(tol, rtol * spread)
    )
    engine.reconsider()
    error = np.fmax(measured, np.ravel(engine.report.errors))
    return Evidence(surrogate, checks, measured, error, target, rounding, engine.report)


def _converged(now: Evidence, options: Options, allowance: float) -> str:
    """The reason, if the checks are within the target and the estimate within a multiple of it."""
    failing = (now.measured > now.target) | (now.error > allowance * now.target)
    if failing.any() or len(now.checks) < _LEAST_CHECKS:
        return ""
    surpluses = now.surrogate.coefficients.reshape(now.surrogate.grid.size, -1)[1:]
    if (np.abs(surpluses) > now.rounding / 50).any() or (now.measured > now.rounding).any():
        return "tolerance: forecast and checks are within it"
    wanted = min(_CHECKS_IF_FLAT, options.budget // 4)
    enough = len(now.checks) >= wanted or now.today.runs >= options.budget
    return "tolerance: the model was the same on every run" if enough else ""


def _ending(study: Recovered, now: Evidence, options: Options) -> str:
    """Why a study whose runs are all in had ended. Empty if its next round was still to come."""
    if reason := _converged(now, options, 1):
        return reason
    failing, runs = now.error > now.target, len(study.runs)
    if now.today.reason.startswith("level cap"):
        return now.today.reason.partition(";")[0]
    if failing.any() and (now.error <= now.rounding)[failing].all():
        return "rounding: the tolerance is below the rounding error of the model's values"
    noise = _noise(study, now.surrogate)
    if failing.any() and (now.error < 50 * noise)[failing].all():
        return f"noise: the model scatters by about {noise[failing].max():.1e}"
    if options.budget - runs < max(study.blocks.max(), study.placed.space.bases[0].K):
        return f"budget: max_runs={options.budget} ran out"
    if failing.any() and runs >= _STALLED_RUNS:
        early = study.engine(max([cut for cut in study.cuts() if 64 * cut <= runs], default=0))
        if early is not None:
            before = _bound(_residuals(study, early.surrogate(), now.checks))
            if (now.measured >= _CLEARLY * before)[failing].all():
                return "stalled: the error no longer falls; the model may be noisy or singular"
    return _converged(now, options, _DOUBT)


def _better_round(study: Recovered, now: Evidence, options: Options) -> Evidence | None:
    """The earlier round that a study which gave up returned, if the checks clearly prefer it."""
    unit = np.where(now.target > 0, now.target, 1)

    def worst(error: Floats) -> float:
        return float((error / unit).max())

    candidates = []
    for cut in study.cuts():
        if engine := study.engine(cut):
            measured = _bound(_residuals(study, engine.surrogate(), now.checks))
            if worst(measured) < worst(now.measured) and (then := _weigh(study, cut, options)):
                candidates.append((then, np.maximum(then.error, measured)))
    if not candidates:
        return None
    best, error = min(candidates, key=lambda pair: worst(pair[0].error))
    return best._replace(error=error) if worst(error) < _CLEARLY * worst(now.measured) else None


def _noise(study: Recovered, surrogate: Surrogate) -> Floats:
    """Each output's scatter, where second differences along the probes are as large as first."""
    placed = study.placed
    if not len(placed.noise) or (placed.states[placed.noise] != DONE).any():
        return np.zeros(surrogate.coefficients[0].size)
    runs = np.r_[placed.checks[:NOISE_SITES], placed.noise]
    here, near, far = np.split(_residuals(study, surrogate, runs), 3)
    first, second = (
        _rms(np.sort(np.abs(difference), axis=0)[:-1])  # One site may straddle a jump.
        for difference in (near - here, far - 2 * near + here)
    )
    return np.where(second > 0.7 * first, second / np.sqrt(6), 0.0)


def _residuals(study: Recovered, surrogate: Surrogate, runs: Ints) -> Floats:
    values: Floats = study.values(runs)
    return values - surrogate(study.placed.runs.points[runs], outside="clip").reshape(values.shape)


def _rms(rows: Floats) -> Floats:
    size: Floats = np.hypot.reduce(rows, axis=0, initial=0) / np.sqrt(max(len(rows), 1))
    return size


def _bound(residuals: Floats) -> Floats:
    """The error that format 1 held against the tolerance: the RMS and one standard error."""
    size = _rms(residuals)
    scaled = residuals / np.where(size > 0, size, 1)
    bound: Floats = size * (1 + np.sqrt((scaled**4).sum(axis=0)) / max(2 * len(scaled), 1))
    return bound
