"""Check every field of an exact basis against its definition.

The checks avoid the routes of the derivation: they apply nodes to coefficients through
Vandermonde matrices, and compare polynomials instead of the numbers that built them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from math import perm, prod
from typing import TypeVar

import numpy as np
from sympy import Expr, Poly, Rational
from sympy.polys.matrices import DomainMatrix
from sympy.polys.matrices.exceptions import DMError
from sympy.polys.polyerrors import BasePolynomialError

from .algebra import (
    ONE,
    coefficient_matrix,
    combination,
    from_half,
    identity,
    on_half,
    rational_matrix,
    shifted,
)
from .points import HALF, check_request, in_parent
from .record import ExactBasis, Node, Norms, Point
from .verify_alpert import check_alpert

# Turning points found in double precision give the norms to about twice as many digits.
_NORM_TOLERANCE = Rational(1, 10**15)

_Record = TypeVar("_Record")


class VerificationError(RuntimeError):
    """A basis that is not what its record says."""


def verify(basis: ExactBasis) -> tuple[str, ...]:
    """The statements that hold for the basis. Raises `VerificationError` at the first false one."""
    return run_checks(_CHECKS, basis)


def run_checks(
    checks: Mapping[str, Callable[[_Record], Iterator[bool]]], record: _Record
) -> tuple[str, ...]:
    """The statements, once all that each one's check yields has proved true of the record."""
    for statement, check in checks.items():
        failure = VerificationError(f"verification failed: it is not true that {statement}")
        try:
            if not all(check(record)):
                raise failure
        except (ValueError, LookupError, DMError, BasePolynomialError) as malformed:
            raise failure from malformed
    return tuple(checks)


def _nesting(basis: ExactBasis) -> Iterator[bool]:
    check_request(basis.points, basis.orders, basis.continuous)
    shared = range(min(basis.orders[0], basis.orders[-1]) + 1 if basis.continuous else 0)
    yield basis.nodes == tuple(
        Node(Point(point.x, 0) if order in shared else point, order)
        for point, highest in zip(basis.points, basis.orders, strict=True)
        for order in range(highest + 1)
    )
    fine = basis.nodes + basis.new_nodes
    for half, places in enumerate(basis.children):
        yield [fine[i] for i in places] == [
            Node(in_parent(node.point, half), node.order) for node in basis.nodes
        ]
    yield {*basis.children[0], *basis.children[1]} == set(range(len(set(fine))))
    yield len(set(fine)) == len(fine) and list(basis.new_nodes) == sorted(basis.new_nodes)


def _interpolation(basis: ExactBasis) -> Iterator[bool]:
    yield _vandermonde(basis, basis.nodes) * _columns(basis, basis.phi) == identity(basis.K + 1)


def _product_form(basis: ExactBasis) -> Iterator[bool]:
    for node, cofactor, phi in zip(basis.nodes, basis.cofactors, basis.phi, strict=True):
        powers = {p.x: order + 1 for p, order in zip(basis.points, basis.orders, strict=True)}
        terms = [shifted(node.point.x) ** m for m in range(powers.pop(node.point.x))]
        others = prod((shifted(at) ** power for at, power in powers.items()), start=ONE)
        yield combination(cofactor, terms) * others == phi


def _wavelet_conditions(basis: ExactBasis) -> Iterator[bool]:
    # A merged node at 1/2 is tested from both sides, which proves the continuity there.
    fine = basis.nodes + basis.new_nodes
    halves = [w.left for w in basis.wavelets], [w.right for w in basis.wavelets]
    for places, pieces in zip(basis.children, halves, strict=True):
        nodes = [fine[i] for i in places]
        expected = [[int(node == new) for new in basis.new_nodes] for node in nodes]
        yield _vandermonde(basis, nodes) * _columns(basis, pieces) == rational_matrix(expected)


def _reproduction(basis: ExactBasis) -> Iterator[bool]:
    data = _vandermonde(basis, basis.nodes)
    yield _columns(basis, basis.phi) * data == identity(basis.K + 1)
    slopes = _vandermonde(basis, [Node(node.point, node.order + 1) for node in basis.nodes])
    yield rational_matrix(basis.differentiation) * data == slopes


def _two_scale(basis: ExactBasis) -> Iterator[bool]:
    for half, matrix in zip((0, 1), basis.two_scale, strict=True):
        child = [on_half(phi, half) for phi in basis.phi]
        yield tuple(combination(row, child) for row in matrix) == basis.phi


def _transforms(basis: ExactBasis) -> Iterator[bool]:
    """Coefficients to values by evaluating the basis, and back by subtracting the prediction."""
    fine = basis.nodes + basis.new_nodes
    left = _columns(basis, [*basis.phi, *(w.left for w in basis.wavelets)])
    right = _columns(basis, [*basis.phi, *(w.right for w in basis.wavelets)])
    forward = DomainMatrix.vstack(
        *(_vandermonde(basis, [n]) * (left if n.point < Point(HALF, 0) else right) for n in fine)
    )
    coarse, new = identity(len(fine))[: basis.K + 1, :], identity(len(fine))[basis.K + 1 :, :]
    inverse = coarse.vstack(new - rational_matrix(basis.prediction) * coarse)
    yield forward * inverse == identity(len(fine))


def _quadrature(basis: ExactBasis) -> Iterator[bool]:
    yield basis.phi_weights == tuple(_area(phi) for phi in basis.phi)
    yield basis.wavelet_weights == tuple(
        (_area(from_half(w.left, 0)) + _area(from_half(w.right, 1))) / 2 for w in basis.wavelets
    )


def _norms(basis: ExactBasis) -> Iterator[bool]:
    for phi, norms in zip(basis.phi, basis.phi_norms, strict=True):
        yield _has_norms([phi], norms)
    for wavelet, norms in zip(basis.wavelets, basis.wavelet_norms, strict=True):
        yield _has_norms([from_half(wavelet.left, 0), from_half(wavelet.right, 1)], norms)


def _has_norms(pieces: Sequence[Poly], norms: Norms) -> bool:
    def close(stated: Expr, found: Rational) -> bool:
        return bool(abs(stated - found) <= _NORM_TOLERANCE * found)

    l1 = sum(abs(b - a) for p in pieces for a, b in pairwise(_extremes(p.integrate())))
    return (
        norms.l2 * abs(norms.l2) == sum(_area(p**2) for p in pieces) / len(pieces)
        and close(norms.l1, l1 / len(pieces))
        and close(norms.linf, max(abs(value) for p in pieces for value in _extremes(p)))
    )


def _extremes(poly: Poly) -> list[Rational]:
    """Values from 0 to 1 that include every extreme. Further places change no norm."""
    centred = from_half(poly.diff().sqf_part(), 1)
    roots = np.roots([float(c) for c in centred.all_coeffs()])
    places = sorted({0.0, 1.0, *np.clip((roots.real + 1) / 2, 0, 1).tolist()})
    return [poly.eval(Rational(place)) for place in places]


def _area(poly: Poly) -> Rational:
    return sum(c / (k + 1) for (k,), c in poly.terms())


def _vandermonde(basis: ExactBasis, nodes: Sequence[Node]) -> DomainMatrix:
    """[r][k]: node r applied to x^k."""
    return rational_matrix(
        [perm(k, n.order) * Rational(n.point.x) ** max(k - n.order, 0) for k in range(basis.K + 1)]
        for n in nodes
    )


def _columns(basis: ExactBasis, polys: Sequence[Poly]) -> DomainMatrix:
    return coefficient_matrix(polys, basis.K + 1)


_CHECKS: dict[str, Callable[[ExactBasis], Iterator[bool]]] = {
    "the points and orders are nested": _nesting,
    "the scaling functions meet the interpolation conditions": _interpolation,
    "the product form equals each scaling function": _product_form,
    "the wavelets vanish on the coarser points and interpolate the new ones": _wavelet_conditions,
    "polynomials up to degree K and their derivatives are reproduced": _reproduction,
    "the two-scale relation holds": _two_scale,
    "the forward transform times the inverse is the identity": _transforms,
    "the quadrature weights are the integrals": _quadrature,
    "the L2 norms are exact, and the L1 and L-infinity norms right to 15 digits": _norms,
    "the change to Alpert's orthonormal multiwavelets is exact": check_alpert,
}
