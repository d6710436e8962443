"""L1, L2 and L-infinity norms of polynomials, and of functions pieced together from them."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from math import ceil, floor
from typing import NamedTuple

from sympy import Expr, Poly, Rational, sqrt

from .algebra import integral, multiply, values_at, whole, without_roots
from .record import Norms

DIGITS = 40
_ROOT_BITS = 100
"""A root is only ever used as a stationary point, so its error enters the norm squared."""
_ROUGH_BITS, _CONTENDER = 24, Fraction(999, 1000)
"""By Markov's inequality, a turning point to this many bits gives a value that is within this
share of the largest, up to degree 700. Only the turning points that then contend are refined."""

_Bracket = tuple[Fraction, Fraction]


class Size(NamedTuple):
    """The norms of one polynomial on [0, 1] before rounding, and which of them are exact."""

    l1: Fraction
    l1_exact: bool
    l2_squared: Rational
    linf: Fraction
    linf_exact: bool


def size_of(poly: Poly, points: Sequence[Fraction]) -> Size:
    """The size of a polynomial that has most of its roots among the `points`."""
    ends = sorted({Fraction(0), *points, Fraction(1)})
    roots = [_root(*found) for found in _sign_changes(poly, ends)]
    areas = values_at(poly.integrate(), sorted(ends + [place for place, _ in roots]))

    turns = _sign_changes(poly.diff(), ends)
    rough = values_at(poly, [_bisect(*found, _ROUGH_BITS) for found in turns] + ends)
    least = _CONTENDER * max(map(abs, rough))
    peaks = [
        _root(*found) for found, value in zip(turns, rough, strict=False) if abs(value) >= least
    ]
    places, exact = zip(*peaks, *((end, True) for end in ends), strict=True)
    return Size(
        sum((abs(b - a) for a, b in pairwise(areas)), Fraction()),
        all(is_exact for _, is_exact in roots),
        integral(multiply([poly, poly])),
        *max(zip(map(abs, values_at(poly, places)), exact, strict=True)),
    )


def norms(pieces: Sequence[Size], width: Fraction, height: Fraction) -> Norms:
    """The norms of a function that is 0 but for these pieces, each scaled in width and height."""
    linf, exact = max((piece.linf, piece.linf_exact) for piece in pieces)
    return Norms(
        l1=_rounded(width * height * sum(p.l1 for p in pieces), all(p.l1_exact for p in pieces)),
        l2=sqrt(Rational(width * height**2) * sum(piece.l2_squared for piece in pieces)),
        linf=_rounded(height * linf, exact),
    )


def _sign_changes(poly: Poly, ends: Sequence[Fraction]) -> list[tuple[Poly, _Bracket]]:
    """Each sign change in (0, 1) that is not at one of the `ends`, as a factor's simple root."""
    rest = without_roots(poly, ends)[0]
    signs = [value > 0 for value in values_at(rest, ends)]
    brackets = [
        pair for pair, (a, b) in zip(pairwise(ends), pairwise(signs), strict=True) if a != b
    ]
    if len(brackets) >= rest.degree():  # As by Rolle's theorem for a Lagrange polynomial's slope.
        return [(rest, bracket) for bracket in brackets]
    return [
        (factor, (Fraction(low.p, low.q), Fraction(high.p, high.q)))
        for factor, multiplicity in rest.sqf_list()[1]
        if multiplicity % 2
        for low, high in factor.intervals(inf=0, sup=1, sqf=True)
    ]


def _root(poly: Poly, bracket: _Bracket) -> tuple[Fraction, bool]:
    """The root in the bracket, and whether it is exact."""
    near = _bisect(poly, bracket, _ROOT_BITS)
    numerators = whole(poly)[0]
    # Two fractions with denominators of half as many bits cannot both be this near.
    guess = near.limit_denominator(2 ** (_ROOT_BITS // 2 - 1))
    if poly.degree() == 1:
        guess = Fraction(-numerators[1], numerators[0])
    return (guess, True) if values_at(poly, [guess]) == [0] else (near, False)


def _bisect(poly: Poly, bracket: _Bracket, bits: int) -> Fraction:
    """The one simple root inside the bracket, to this many binary places."""
    (low, high), numerators = bracket, whole(poly)[0]
    coefficients = [c << (k * bits) for k, c in enumerate(numerators)]

    def positive(numerator: int) -> bool:
        total = 0
        for coefficient in coefficients:
            total = total * numerator + coefficient
        return total > 0

    # The bracket may end at another root. Just before it, the sign is against the slope's.
    rising = (values_at(poly, [high])[0] or -values_at(poly.diff(), [high])[0]) > 0
    below, above = floor(low * 2**bits), ceil(high * 2**bits)
    while above - below > 1:
        middle = (below + above) // 2
        below, above = (below, middle) if positive(middle) == rising else (middle, above)
    return Fraction(below, 2**bits)


def _rounded(value: Fraction, exact: bool) -> Expr:
    return Rational(value) if exact else Rational(value).evalf(DIGITS)
