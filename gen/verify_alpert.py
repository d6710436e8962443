"""Check the orthonormal part of a basis, by rebuilding the functions that it describes.

Each matrix is first freed of its square roots, so that every comparison is between rationals.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import isqrt

from sympy import Rational, sign

from .algebra import ZERO, apply_node, combination, identity, on_half, rational_matrix
from .alpert import legendre
from .points import in_parent
from .record import ExactBasis, Matrix, Node, Wavelet


def check_alpert(basis: ExactBasis) -> Iterator[bool]:
    """Whether each part of `basis.orthonormal` is what the record documents."""
    record, size = basis.orthonormal, basis.K + 1
    polynomials = legendre(size)
    halves = [[on_half(poly, half) for poly in polynomials] for half in (0, 1)]

    def function(moments: Sequence[Rational]) -> Wavelet:
        left, right = moments[:size], moments[size:]
        return Wavelet(combination(left, halves[0]), combination(right, halves[1]))

    # p_k^2 = odd[k] L_k^2. An inner product with L_m(2x - half) is the moment over 2 odd[m].
    ones = [Rational(1)] * size
    odd = [Rational(2 * k + 1) for k in range(size)]
    inverse_odd = [1 / number for number in odd]
    to_moments = [4 * number for number in odd] * 2

    phi_moments = _rescaled(odd, record.phi_moments, ones)
    columns = zip(*phi_moments, strict=True)
    yield tuple(combination(column, polynomials) for column in columns) == basis.phi
    moments_phi = _rescaled(ones, record.moments_phi, inverse_odd)
    yield rational_matrix(phi_moments) * rational_matrix(moments_phi) == identity(size)

    split_moments = _rescaled(odd * 2, record.split_moments, ones)
    yield from _check_split(basis, [function(c) for c in zip(*split_moments, strict=True)])

    smooth = _rescaled(inverse_odd, record.smooth, to_moments)
    yield list(map(function, smooth)) == [Wavelet(poly, poly) for poly in polynomials]

    # Row k becomes the moments of psi_k / |psi_k's largest moment|, which are rational.
    largest = [max(e**2 * t for e, t in zip(row, to_moments, strict=True)) for row in record.detail]
    scales = [1 / square for square in largest]
    psi = _rescaled(scales, record.detail, to_moments)
    products = rational_matrix(
        [a / (2 * number) for a, number in zip(row, odd * 2, strict=True)] for row in psi
    )
    gram = [[scale * int(j == k) for j in range(size)] for k, scale in enumerate(scales)]
    yield products * rational_matrix(psi).transpose() == rational_matrix(gram)
    for k, wavelet in enumerate(map(function, psi)):
        yield not any(_moment(wavelet, power) for power in range(size + k))
        yield bool(wavelet.right.eval(1) > 0)

    detail_split = rational_matrix(_rescaled(ones, record.detail_split, largest))
    yield products * rational_matrix(split_moments) * detail_split == identity(size)


def _check_split(basis: ExactBasis, split: Sequence[Wavelet]) -> Iterator[bool]:
    orders = zip(basis.points, basis.orders, strict=True)
    coarse = [Node(point, order) for point, highest in orders for order in range(highest + 1)]
    fine = [(half, Node(in_parent(n.point, half), n.order)) for half in (0, 1) for n in coarse]
    new_nodes = sorted(node for _, node in fine if node not in coarse)
    for wavelet, new in zip(split, new_nodes, strict=True):
        pieces = wavelet.left, wavelet.right
        yield all(apply_node(node, pieces[half]) == int(node == new) for half, node in fine)

    sources = basis.orthonormal.split_source
    yield basis.orthonormal.split_orders == tuple(node.order for node in new_nodes)
    yield all(-1 <= source < len(basis.wavelets) for source in sources)
    for i, wavelet in enumerate(basis.wavelets):
        parts = [part for part, source in zip(split, sources, strict=True) if source == i]
        yield sum((part.left for part in parts), ZERO) == wavelet.left
        yield sum((part.right for part in parts), ZERO) == wavelet.right


def _moment(wavelet: Wavelet, power: int) -> Rational:
    """The integral of x^power times the wavelet."""
    left = ((k + power + 1, c) for (k,), c in wavelet.left.terms())
    right = ((k + power + 1, c) for (k,), c in wavelet.right.terms())
    return sum(c / (n * 2**n) for n, c in left) + sum(c * (2**n - 1) / (n * 2**n) for n, c in right)


def _rescaled(left: Sequence[Rational], matrix: Matrix, right: Sequence[Rational]) -> Matrix:
    """diag(sqrt(left)) matrix diag(sqrt(right)), which must be rational."""
    return tuple(
        tuple(sign(entry) * _root(a * entry**2 * b) for entry, b in zip(row, right, strict=True))
        for a, row in zip(left, matrix, strict=True)
    )


def _root(square: Rational) -> Rational:
    if square.is_Rational and (root := Rational(isqrt(square.p), isqrt(square.q))) ** 2 == square:
        return root
    raise ValueError(f"{square} is not the square of a rational")
