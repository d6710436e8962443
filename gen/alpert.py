"""The change from an interpolatory basis to Alpert's orthonormal multiwavelets.

The algebra uses the Legendre polynomials L_k with L_k(1) = 1, whose coefficients are rational.
Square roots enter last, as scales of rows and columns: p_k = sqrt(2k + 1) L_k.
The sign of psi_k makes it positive at 1-.
"""

from __future__ import annotations

from collections.abc import Sequence

from sympy import QQ, Expr, Poly, Rational, legendre_poly, sqrt
from sympy.polys.matrices import DomainMatrix

from .algebra import coefficient_matrix, from_half, on_half, rational_matrix, rows_of, x
from .record import Matrix, Orthonormal, Wavelet


def legendre(count: int) -> list[Poly]:
    """L_0 to L_{count - 1}, orthogonal on [0, 1]."""
    return [on_half(Poly(legendre_poly(k, x), x, domain=QQ), 1) for k in range(count)]


def orthonormal(
    phi: Sequence[Poly],
    split: Sequence[Wavelet],
    split_orders: tuple[int, ...],
    split_source: tuple[int, ...],
) -> Orthonormal:
    """The matrices that take these scaling functions and split wavelets to Alpert's."""
    size = len(phi)
    polynomials = legendre(2 * size)
    to_legendre = coefficient_matrix(polynomials, 2 * size).inv()[:size, :]

    def moments(polys: Sequence[Poly]) -> DomainMatrix:
        return to_legendre * coefficient_matrix(polys, 2 * size)

    def half_moments(functions: Sequence[Wavelet]) -> DomainMatrix:
        left = moments([from_half(function.left, 0) for function in functions])
        return left.vstack(moments([from_half(function.right, 1) for function in functions]))

    # The squared norms of L_m(2x - half), which weigh every inner product of moments.
    mass = [Rational(1, 2 * (2 * m + 1)) for m in range(size)] * 2
    projected = rows_of(half_moments([Wavelet(poly, poly) for poly in polynomials]).transpose())
    psi, psi_squares = _gram_schmidt(projected[size:], mass)

    phi_moments, split_moments = moments(phi), half_moments(split)
    smooth = [[a * m for a, m in zip(row, mass, strict=True)] for row in projected[:size]]
    detail = [[a * m for a, m in zip(row, mass, strict=True)] for row in psi]
    detail_split = (rational_matrix(detail) * split_moments).inv()

    ones = [Rational(1)] * size
    roots = [sqrt(2 * k + 1) for k in range(size)]
    inverse_roots = [1 / root for root in roots]
    psi_norms = [sqrt(square) for square in psi_squares]
    return Orthonormal(
        phi_moments=_scaled(inverse_roots, rows_of(phi_moments), ones),
        moments_phi=_scaled(ones, rows_of(phi_moments.inv()), roots),
        split_moments=_scaled(inverse_roots * 2, rows_of(split_moments), ones),
        smooth=_scaled(roots, smooth, roots * 2),
        detail=_scaled([1 / norm for norm in psi_norms], detail, roots * 2),
        detail_split=_scaled(ones, rows_of(detail_split), psi_norms),
        split_orders=split_orders,
        split_source=split_source,
    )


def _gram_schmidt(
    rows: Matrix, mass: Sequence[Rational]
) -> tuple[list[list[Rational]], list[Rational]]:
    """Orthogonal rows, each with the value 1 at 1-, and their squared norms.

    Row k comes in as the projection of L_{K+1+k}, which is orthogonal to degree K already.
    Each earlier row that it is made orthogonal to adds one vanishing moment.
    """

    def inner(first: Sequence[Rational], second: Sequence[Rational]) -> Rational:
        return sum(a * b * m for a, b, m in zip(first, second, mass, strict=True))

    done: list[list[Rational]] = []
    squares: list[Rational] = []
    for row in map(list, rows):
        for earlier, square in zip(done, squares, strict=True):
            share = inner(row, earlier) / square
            row = [a - share * b for a, b in zip(row, earlier, strict=True)]
        at_right_end = sum(row[len(rows) :])
        done.append([a / at_right_end for a in row])
        squares.append(inner(done[-1], done[-1]))
    return done, squares


def _scaled(left: Sequence[Expr], rows: Sequence[Sequence[Expr]], right: Sequence[Expr]) -> Matrix:
    """diag(left) rows diag(right)."""
    return tuple(
        tuple(a * b * entry for entry, b in zip(row, right, strict=True))
        for a, row in zip(left, rows, strict=True)
    )
