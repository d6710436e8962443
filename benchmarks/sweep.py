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


def reaches(problem: Problem, surrogate: Model) -> bool:
    """Whether the surrogate meets the target. A few points dismiss those far from it."""
    near = problem.error(surrogate, samples=200) <= 2 * problem.target
    return near and problem.error(surrogate) <= problem.target


def runs_needed(problem: Problem, fits: Iterable[tuple[int, Model]]) -> float:
    """Where (runs, surrogate) pairs of growing accuracy first cross the target, in log-log.

    Infinite if they never do. If the first is already past the target, its runs.
    """
    before = None
    for runs, surrogate in fits:
        if reaches(problem, surrogate):
            if before is None:
                return runs
            above, below = problem.error(before[1]), problem.error(surrogate)
            if not above > problem.target >= below > 0:
                return runs
            share = math.log(above / problem.target) / math.log(above / below)
            return before[0] * (runs / before[0]) ** share
        before = runs, surrogate
    return math.inf
