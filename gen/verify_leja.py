"""Check every field of a Leja hierarchy against its definition.

The derivation works from closed forms of the recurrence and compares rounded weights. These
checks know only the density's moments, and bound its weights between whole numbers.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache
from math import prod

from sympy import Rational
from sympy.polys.matrices import DomainMatrix

from .algebra import ZERO, coefficient_matrix, rational_matrix, shifted
from .leja import DENSITIES, SLACK, Hierarchy
from .verify import run_checks

_UNIT = 2**128
"""The fixed-point 1 of the bounds on weights."""


def verify_leja(leja: Hierarchy) -> tuple[str, ...]:
    """The statements that hold. Raises `VerificationError` at the first false one."""
    return run_checks(_CHECKS, leja)


def _points(leja: Hierarchy) -> Iterator[bool]:
    density = DENSITIES[leja.kind]
    given = min(len(density.start), len(leja.points))
    yield leja.points[:given] == density.start[:given]
    chosen = [int(t * density.denominator) for t in leja.points]
    yield leja.points == tuple(Fraction(n, density.denominator) for n in chosen)
    products = dict.fromkeys(density.numerators, 1)
    for k, best in enumerate(chosen):
        if k >= given:
            reach = max(density.bulk, abs(best))
            near = [n for n in products if abs(n) <= reach and n != best]
            yield all(_beats(leja.kind, best, n, products) for n in near)
            yield from _tails(leja.kind, best, products)
        products = {n: product * abs(n - best) for n, product in products.items()}


def _tails(kind: str, best: int, products: dict[int, int]) -> Iterator[bool]:
    """That a point is within SLACK of every other, and in a tail only if no nearer one is."""
    bulk = DENSITIES[kind].bulk
    beyond = [n for n in products if abs(n) > max(bulk, abs(best))]
    favoured = products | {best: SLACK * products[best]}
    yield all(_beats(kind, best, n, favoured) for n in beyond)
    if abs(best) > bulk:
        top = max(products, key=lambda n: products[n] * _UNIT**2 // _growth(abs(n))[1])
        nearer = {n: SLACK * product for n, product in products.items() if abs(n) < abs(best)}
        yield top not in nearer and all(
            _beats(kind, top, n, {n: nearer[n], top: products[top]}) for n in nearer
        )


def _beats(kind: str, best: int, other: int, products: dict[int, int]) -> bool:
    if kind == "uniform" or best == -other:
        return (products[best], best) > (products[other], other)
    # The weights differ by a transcendental factor, so these two cannot tie.
    return products[best] * _growth(abs(other))[0] > products[other] * _growth(abs(best))[1]


@cache
def _growth(n: int) -> tuple[int, int]:
    """Bounds on exp(t^2 / 4), one over the normal's weight, at point n of its lattice."""
    top, bottom = n * n, 4 * DENSITIES["normal"].denominator ** 2
    low = high = k = 0
    down = up = _UNIT
    while up > 1 or 2 * top > bottom * k:
        low, high, k = low + down, high + up, k + 1
        down, up = down * top // (bottom * k), -(-up * top // (bottom * k))
    # The series' remaining terms at least halve each time.
    return low, high + 2 * up


def _moments(kind: str, size: int) -> DomainMatrix:
    """[i][j]: the integral of x^(i+j)."""

    def moment(n: int) -> Rational:
        if kind == "uniform":
            return Rational(1, n + 1)
        return Rational(0 if n % 2 else prod(range(1, n, 2)))

    degrees = range(size)
    return rational_matrix([moment(i + j) for j in degrees] for i in degrees)


def _newton(leja: Hierarchy) -> Iterator[bool]:
    yield len(leja.newton) == len(set(leja.points)) == len(leja.points)
    for k, poly in enumerate(leja.newton):
        yield poly.degree() == k and poly.LC() == 1
        yield all(poly.eval(Rational(t)) == 0 for t in leja.points[:k])


def _integrals(leja: Hierarchy) -> Iterator[bool]:
    newton = coefficient_matrix(leja.newton, leja.P + 1)
    gram = (newton.transpose() * _moments(leja.kind, leja.P + 1) * newton).to_list()
    yield rational_matrix([leja.integrals]).to_list() == gram[:1]
    yield rational_matrix([leja.squared_norms]).to_list() == [[g[k] for k, g in enumerate(gram)]]


def _orthogonal(leja: Hierarchy) -> Iterator[bool]:
    q, sizes, degrees = leja.orthogonal, leja.orthogonal_squared_norms, range(leja.P + 1)
    yield [(poly.degree(), poly.LC()) for poly in q] == [(k, 1) for k in degrees]
    yield len(sizes) == len(q)
    columns = coefficient_matrix(q, leja.P + 1)
    diagonal = rational_matrix([sizes[k] * (j == k) for j in degrees] for k in degrees)
    yield columns.transpose() * _moments(leja.kind, leja.P + 1) * columns == diagonal


def _recurrence(leja: Hierarchy) -> Iterator[bool]:
    q = (ZERO, *leja.orthogonal)
    yield len(leja.alpha) == len(leja.beta) == leja.P + 1 and leja.beta[0] == 1
    for k, (a, b) in enumerate(zip(leja.alpha, leja.beta, strict=True)):
        following = shifted(a) * q[k + 1] - q[k].mul_ground(Rational(b))
        if k < leja.P:
            yield following == q[k + 2]
        else:
            # The last step leaves the record, and must be orthogonal to all that is in it.
            moments = _moments(leja.kind, k + 2)[: k + 1, :]
            yield (moments * coefficient_matrix([following], k + 2)).is_zero_matrix


def _change(leja: Hierarchy) -> Iterator[bool]:
    newton, q = (coefficient_matrix(p, leja.P + 1) for p in (leja.newton, leja.orthogonal))
    yield q * rational_matrix(leja.change).transpose() == newton


_CHECKS: dict[str, Callable[[Hierarchy], Iterator[bool]]] = {
    "each point after the start maximises the weighted product within its reach": _points,
    "each Newton polynomial is monic and vanishes on exactly the earlier points": _newton,
    "their integrals and squared norms follow from the moments": _integrals,
    "the orthogonal polynomials are monic and orthogonal, with the stated norms": _orthogonal,
    "they satisfy the three-term recurrence": _recurrence,
    "the triangular change expands each Newton polynomial in them": _change,
}
