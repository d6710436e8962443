"""Whether a fit ends, and why."""

from __future__ import annotations

from typing import NamedTuple

from .._bases import Floats
from .._grids import Index
from .estimate import LEAST_CHECKS, Estimate, History
from .options import Options

CHECKS, _CHECKS_IF_FLAT = 64, 256
"""Before a fit counts as converged. 64 see a feature of 5% of the domain 24 times in 25."""
_STALLED_RUNS = 30_000
"""Before this, a plateau may be a wave that is about to be resolved."""

ROUNDED = "rounding: the tolerance is below the rounding error of the model's values"


class Stop(NamedTuple):
    """A strategy's decision to end, with the function to return if it is not the interpolant."""

    converged: bool
    reason: str
    function: tuple[Index, Floats] | None = None
    method: str = "interpolation"


def checks_to_converge(options: Options, *, flat: bool) -> tuple[int, int]:
    """How many checks must agree, and how many are wanted if the budget has room."""
    if options.checks is not None:
        return options.checks, options.checks
    wanted = max(min(_CHECKS_IF_FLAT if flat else CHECKS, options.budget // 4), LEAST_CHECKS)
    return max(min(wanted, CHECKS) // 2, LEAST_CHECKS), wanted


def hopeless(now: Estimate, past: History, noise: Floats, options: Options, *, missed: bool) -> str:
    """Why more runs cannot reach the target, if that is plain.

    `missed` says that the checks show an error which the forecast does not.
    """
    failing, steering = now.failing, now.unit < float("inf")
    if not failing.any():
        return ""
    if not (failing & (noise == 0)).any():
        return f"noise: the model scatters by about {noise[failing].max():.1e}"
    allowed = (now.target[steering] / now.unit[steering]).max(initial=0)
    if now.capped > max(allowed, 0.95 * now.ahead) and not missed:
        return at_cap(options)
    if is_rounded(now) and past.stagnant(1.5, 0.7)[failing].all():
        return ROUNDED
    if (
        options.stop_on_noise
        and past.rows[-1, 0] >= _STALLED_RUNS
        and past.stagnant(64, 0.8)[failing].all()
    ):
        return "stalled: the error no longer falls; the model may be noisy or singular"
    return ""


def is_rounded(now: Estimate) -> bool:
    """Whether all that misses its target is within rounding."""
    return bool(now.failing.any() and (now.error <= now.rounding)[now.failing].all())


def at_cap(options: Options) -> str:
    return (
        f"level cap: the error is finer than max_level={options.max_level} or the highest degree "
        "allows, as at a singularity or a jump"
    )
