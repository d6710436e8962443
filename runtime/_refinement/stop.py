"""Whether a fit ends, and why."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._bases import Floats
from .._grids import Index
from .estimate import LEAST_CHECKS, Estimate, History, is_missed
from .growth import Growth
from .options import Options
from .residue import flattened

CHECKS, _CHECKS_IF_FLAT = 64, 256
"""Before a fit counts as converged. 64 see a feature of 5% of the domain 24 times in 25."""
_STALLED_RUNS = 30_000
"""Before this, a plateau may be a wave that is about to be resolved."""
_STALLED = 64, 0.8
"""The growth of the runs, and the share of the error that it leaves. Even a jump does better."""
_AT_ROUNDING = 1.5, 0.7
"""The same, for an error that is already as small as rounding: there is little to wait for."""
_CAPPED = 0.95
"""With this share of the forecast beyond the level caps, the rest is not worth its runs."""

_ROUNDED = "rounding: the tolerance is below the rounding error of the model's values"


class Stop(NamedTuple):
    """A strategy's decision to end, with the function to return if it is not the interpolant."""

    converged: bool
    reason: str
    function: tuple[Index, Floats] | None = None
    method: str = "interpolation"


def checks_to_converge(now: Estimate, options: Options) -> tuple[int, int]:
    """How many checks must agree, and how many are wanted if the budget has room."""
    if options.checks is not None:
        return options.checks, options.checks
    wanted = max(min(_CHECKS_IF_FLAT if now.flat else CHECKS, options.budget // 4), LEAST_CHECKS)
    return max(min(wanted, CHECKS) // 2, LEAST_CHECKS), wanted


def converged(now: Estimate, options: Options, room: int) -> bool:
    """Whether every output is within its target, on enough checks."""
    least, wanted = checks_to_converge(now, options)
    return not now.failing.any() and now.checks >= (wanted if room else least)


def success(now: Estimate, growth: Growth) -> Stop:
    """The end of a converged fit."""
    why = "the model was the same on every run" if now.flat else "forecast and checks are within it"
    function = growth.index, flattened(growth.coefficients, now.levels)
    return Stop(True, f"tolerance: {why}", function)


def hopeless(now: Estimate, past: History, options: Options) -> str:
    """Why more runs cannot reach the target, if that is plain."""
    failing, steering = now.failing, now.unit < np.inf
    if not failing.any():
        return ""
    if now.noise[failing].all():
        return "noise: the model's results scatter too much for the tolerance"
    allowed = (now.target[steering] / now.unit[steering]).max(initial=0)
    if now.capped > max(allowed, _CAPPED * now.ahead) and not is_missed(now, past):
        return at_cap(options)
    if _is_rounded(now) and past.stagnant(*_AT_ROUNDING)[failing].all():
        return _ROUNDED
    late = options.stop_on_noise and past.rows[-1, 0] >= _STALLED_RUNS
    if late and past.stagnant(*_STALLED)[failing].all():
        return "stalled: the error no longer falls; the model may be noisy or singular"
    return ""


def exhausted(now: Estimate, options: Options, cramped: bool) -> str:
    """Why no run could be added. `cramped` says that the budget has no room for an element."""
    if cramped or not now.failing.any():
        return f"budget: max_runs={options.budget} ran out"
    return _ROUNDED if _is_rounded(now) else at_cap(options)


def _is_rounded(now: Estimate) -> bool:
    return bool((now.error <= now.rounding)[now.failing].all())


def at_cap(options: Options) -> str:
    return (
        f"level cap: the error is finer than max_level={options.max_level} or the highest degree "
        "allows, as at a singularity or a jump"
    )
