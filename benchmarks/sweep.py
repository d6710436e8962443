"""Count the model runs that a method needs to reach a problem's target."""

import math
from collections.abc import Iterable, Iterator

from problems import Model, Problem

STEP = 10**0.25


def tolerances(problem: Problem) -> Iterator[float]:
    """Four to a decade, from far above the target down to rounding."""
    tolerance = 100 * problem.target
    while tolerance > 1e-16:
        yield tolerance
        tolerance /= STEP


def error_if_near(problem: Problem, surrogate: Model) -> float:
    """The error, or infinity if a few points show that it is far above the target."""
    near = problem.error(surrogate, samples=100) <= 2 * problem.target
    return problem.error(surrogate) if near else math.inf


def runs_needed(problem: Problem, fits: Iterable[tuple[int, Model]]) -> float:
    """Where (runs, surrogate) pairs of growing accuracy first cross the target, in log-log.

    Infinite if they never do. If the first is already past the target, its runs.
    """
    before = None
    for runs, surrogate in fits:
        error = error_if_near(problem, surrogate)
        if not error <= problem.target:
            before = runs, surrogate, error
            continue
        if before is None:
            return runs
        fewer, coarser, above = before
        above = above if math.isfinite(above) else problem.error(coarser)
        if above <= problem.target:
            return fewer
        share = math.log(above / problem.target) / math.log(above / error) if error else 1
        return fewer * (runs / fewer) ** share
    return math.inf
