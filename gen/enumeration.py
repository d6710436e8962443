"""Finding nested point sets: all of them (Lemma 1), or the default one.

A nested set is P+1 of the 2P+2 points of its two children. Each such choice, as indices into
those points from left to right, is a linear system with one solution.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import combinations, pairwise
from math import comb

import numpy as np

from .conditioning import lagrange_constants
from .points import LEFT_END, RIGHT_END, InputError, check_degree, parse_points
from .record import Point

MAX_LISTED_P = 8
_MAX_SEARCHED_P = 15
_PAPER_SETS = ("0+", "0+,1-", "0+,1/2-,1-", "0+,1/3,2/3,1-")


@dataclass(frozen=True)
class UsableSet:
    """P+1 distinct locations, and the Lebesgue constant of Lagrange interpolation on them."""

    lebesgue: float
    points: tuple[Point, ...]


@dataclass(frozen=True)
class RejectedSet:
    """A set that Lemma 1 counts, and why no polynomial interpolates on it."""

    points: tuple[Point, ...]
    reason: str


@dataclass(frozen=True)
class Census:
    """Every set that Lemma 1 counts. The usable ones come best-conditioned first."""

    P: int
    usable: tuple[UsableSet, ...]
    rejected: tuple[RejectedSet, ...]

    @property
    def lemma(self) -> int:
        """Lemma 1's count, as enumerated."""
        return len(self.usable) + len(self.rejected)


def lemma_formula(P: int) -> int:
    """The closed form in Lemma 1."""
    at_one_end = comb(2 * P, P - 1) if P >= 1 else 0
    at_both_ends = comb(2 * P - 2, P - 3) if P >= 3 else 0
    return comb(2 * P + 2, P + 1) - 2 * at_one_end + at_both_ends


def census(P: int) -> Census:
    """Solve every choice, and drop the collisions at 0 and 1 as the proof of Lemma 1 does."""
    if P > MAX_LISTED_P:
        raise InputError(
            f"P = {P} has too many sets to enumerate (the limit is P = {MAX_LISTED_P}); "
            "use the default set, or give the points"
        )
    usable, rejected = [], []
    for choice in combinations(range(2 * P + 2), P + 1):
        points = _solve(choice)
        if points[:2] == (LEFT_END, LEFT_END) or points[-2:] == (RIGHT_END, RIGHT_END):
            continue
        if reason := _collision(points):
            rejected.append(RejectedSet(points, reason))
        else:
            usable.append(points)
    return Census(P, _ranked(usable), tuple(rejected))


@cache
def default_points(P: int) -> tuple[Point, ...]:
    """The paper's set up to P = 3, then a well-conditioned symmetric set with both ends.

    Up to P = 15 it is the best of them, since symmetry leaves at most 3432 choices. Wherever
    `census` reaches, no other set does better. Above, it is the one that `_descend` finds.
    """
    check_degree(P)
    if len(_PAPER_SETS) > P:
        return parse_points(_PAPER_SETS[P])
    if P > _MAX_SEARCHED_P:
        return _solve(_symmetric(P, _descend(P)))
    sets = (_solve(_symmetric(P, left)) for left in combinations(range(1, P), (P - 1) // 2))
    return _ranked([points for points in sets if not _collision(points)])[0].points


def _symmetric(P: int, left: Sequence[int]) -> tuple[int, ...]:
    """The choice of both ends, these points between 0 and 1/2, and their mirror images."""
    # An odd number of points has 1/2- in the middle, the last point of the left child.
    middle = () if P % 2 else (P,)
    return (0, *left, *middle, *(2 * P + 1 - c for c in reversed(left)), 2 * P + 1)


def _descend(P: int) -> tuple[int, ...]:
    """A choice between 0 and 1/2 that is close to the Chebyshev-Lobatto points, and then improved.

    Each of those points starts as the nearest point of its child. Then one of them at a time
    moves to the child's next point, by the move that most lowers the Lebesgue function's peaks.
    Numbers are rounded before they are compared, so that every machine chooses alike.
    """
    chebyshev = np.sin(np.linspace(0, np.pi / 2, P + 1)) ** 2
    # Point 1 cannot be point 0 or 1 of its child, for then it would be 0.
    distances = np.abs(chebyshev[2:] / 2 - chebyshev[1 : (P + 1) // 2, None]).round(12)
    left: tuple[int, ...] = tuple((2 + distances.argmin(axis=1)).tolist())
    least = _peak(_symmetric(P, left))
    while True:
        moves = [
            (*left[:i], moved, *left[i + 1 :])
            for i, c in enumerate(left)
            for moved in (c - 1, c + 1)
            if 0 < moved < P and moved not in left
        ]
        peak, best = min((_peak(_symmetric(P, move)), move) for move in moves)
        if peak >= least:
            return left
        least, left = peak, best


def _peak(choice: Sequence[int]) -> float:
    """The Lebesgue function's largest value midway between the points. Infinite if two collide."""
    half, image = np.divmod(choice, len(choice))
    x = half / 2
    for digits in 1, 2, 4, 8, 16, 32:  # As in `_solve`, but doubling the digits known each time.
        x, image = x + x[image] / 2**digits, image[image]
    if np.diff(x).round(12).min() <= 0:
        return np.inf
    weights = 1 / (np.abs(x[:, None] - x) + np.eye(len(x))).prod(axis=1)
    distances = np.abs((x[1:, None] + x[:-1, None]) / 2 - x)
    return round(float((distances.prod(axis=1) * (weights / distances).sum(axis=1)).max()), 6)


def _solve(choice: Sequence[int]) -> tuple[Point, ...]:
    """The points with x_i = (half + x_r) / 2, where choice[i] is point r of that half.

    The halves met on the way from i to r and onwards are the binary digits of x_i.
    """
    points = []
    for i in range(len(choice)):
        digits, seen = 0, dict[int, int]()
        while i not in seen:
            seen[i] = len(seen)
            half, i = divmod(choice[i], len(choice))
            digits = 2 * digits + half
        points.append(_periodic_point(digits, seen[i], len(seen) - seen[i]))
    return tuple(points)


@cache
def _periodic_point(digits: int, lead: int, period: int) -> Point:
    """The binary fraction whose last `period` digits repeat after `lead` others."""
    head, cycle = divmod(digits, 2**period)
    tail = Fraction(cycle, 2**period - 1)
    # 0.1000... is 1/2+, and 0.0111... is 1/2-.
    return Point((head + tail) / 2**lead, (tail == 0) - (tail == 1))


def _collision(points: Sequence[Point]) -> str | None:
    for before, after in pairwise(points):
        if before.x == after.x:
            same = before.side == after.side
            return f"{before} occurs twice" if same else f"{before} and {after} share a location"
    return None


def _ranked(sets: Sequence[tuple[Point, ...]]) -> tuple[UsableSet, ...]:
    ranking = sorted(zip(lagrange_constants(sets), sets, strict=True))
    return tuple(UsableSet(lebesgue, points) for lebesgue, points in ranking)
