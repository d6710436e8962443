"""Exact polynomials in x and exact matrices, over the rationals."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction

from sympy import QQ, Expr, Poly, Rational, Symbol
from sympy.polys.matrices import DomainMatrix

from .record import Matrix, Node

x = Symbol("x")
ZERO = Poly(0, x, domain=QQ)
ONE = Poly(1, x, domain=QQ)


def shifted(origin: Fraction) -> Poly:
    """The polynomial x - origin."""
    return Poly([1, -Rational(origin)], x, domain=QQ)


def on_half(poly: Poly, half: int) -> Poly:
    """poly(2x - half): the polynomial squeezed onto one half of the cell."""
    return poly.compose(Poly([2, -half], x, domain=QQ))


def from_half(poly: Poly, half: int) -> Poly:
    """poly((x + half) / 2): one half of the polynomial stretched over the cell."""
    return poly.compose(Poly([Rational(1, 2), Rational(half, 2)], x, domain=QQ))


def apply_node(node: Node, poly: Poly) -> Rational:
    """The node's derivative of the polynomial, at the node's point."""
    return poly.diff((x, node.order)).eval(Rational(node.point.x))


def integral(poly: Poly) -> Rational:
    """The integral over [0, 1]."""
    return poly.integrate().eval(1)


def combination(weights: Iterable[Expr], polys: Iterable[Poly]) -> Poly:
    """The sum of the polynomials, each times its weight."""
    return sum((p.mul_ground(w) for w, p in zip(weights, polys, strict=True)), ZERO)


def rational_matrix(rows: Iterable[Iterable[Rational]]) -> DomainMatrix:
    """The rows as a matrix that multiplies and inverts quickly."""
    return DomainMatrix.from_list([[QQ.convert(entry) for entry in row] for row in rows], QQ)


def coefficient_matrix(polys: Sequence[Poly], size: int) -> DomainMatrix:
    """[k][r]: the coefficient of x^k in polynomial r, for k below `size`."""
    if any(poly.degree() >= size for poly in polys):
        raise ValueError(f"expected polynomials of degree below {size}")
    return rational_matrix([poly.nth(k) for poly in polys] for k in range(size))


def identity(size: int) -> DomainMatrix:
    """The identity, stored densely as `rational_matrix` stores: other storage compares unequal."""
    return DomainMatrix.eye(size, QQ).to_dense()


def rows_of(matrix: DomainMatrix) -> Matrix:
    """The inverse of `rational_matrix`."""
    return tuple(tuple(map(QQ.to_sympy, row)) for row in matrix.to_list())
