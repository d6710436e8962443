"""L1, L2 and L-infinity norms of piecewise polynomials."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise

from sympy import Expr, Poly, Rational, sqrt

from .algebra import integral
from .record import Norms

DIGITS = 40
# A root is only ever used as a stationary point, so its error enters the norm squared.
_ROOT_BITS = 100


def norms(pieces: Sequence[Poly]) -> Norms:
    """The norms of a function made of equally wide pieces, each given stretched over [0, 1]."""
    variation, variation_exact = Rational(0), True
    peaks = []
    for piece in pieces:
        areas = _turning_values(piece.integrate())
        variation += sum(abs(b - a) for (a, _), (b, _) in pairwise(areas))
        variation_exact &= all(exact for _, exact in areas)
        peaks += [(abs(value), exact) for value, exact in _turning_values(piece)]
    return Norms(
        l1=_rounded(variation / len(pieces), variation_exact),
        l2=sqrt(sum(integral(piece**2) for piece in pieces) / len(pieces)),
        linf=_rounded(*max(peaks)),
    )


def _turning_values(poly: Poly) -> list[tuple[Rational, bool]]:
    """The values at 0, at each turning point and at 1, and whether each is exact."""
    places = [(Rational(0), True), (Rational(1), True)]
    for factor, multiplicity in poly.diff().factor_list()[1]:
        if multiplicity % 2 == 0:
            continue
        if factor.degree() == 1:
            places.append((-factor.TC() / factor.LC(), True))
        else:
            brackets = factor.intervals(inf=0, sup=1, sqf=True)
            places += [(_root(factor, *bracket), False) for bracket in brackets]
    return [(poly.eval(place), exact) for place, exact in sorted(places) if 0 <= place <= 1]


def _root(poly: Poly, low: Rational, high: Rational) -> Rational:
    """The one simple root in the bracket. Bisecting in integers is far quicker than SymPy's way."""
    whole = poly.clear_denoms()[1].all_coeffs()
    coefficients = [int(c) << (k * _ROOT_BITS) for k, c in enumerate(whole)]

    def positive(numerator: int) -> bool:
        return reduce(lambda total, c: total * numerator + c, coefficients) > 0

    below, above = int(low * 2**_ROOT_BITS), int(high * 2**_ROOT_BITS)
    rising = bool(poly.eval(high) > 0)
    while above - below > 1:
        middle = (below + above) // 2
        below, above = (below, middle) if positive(middle) == rising else (middle, above)
    return Rational(below, 2**_ROOT_BITS)


def _rounded(value: Rational, exact: bool) -> Expr:
    return value if exact else value.evalf(DIGITS)
