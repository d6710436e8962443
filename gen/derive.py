"""From a nested point set to its exact basis (section 2 of the paper)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import factorial

from sympy import Poly, Rational

from .algebra import (
    ZERO,
    from_half,
    integral,
    multiply,
    node_matrix,
    on_half,
    rational_matrix,
    rows_of,
    shifted,
    substitute,
    x,
)
from .alpert import orthonormal
from .norms import norms, size_of
from .points import HALF, check_request, in_parent
from .progress import progress
from .record import ExactBasis, Matrix, Node, Point, Wavelet


def derive(points: Sequence[Point], orders: Sequence[int], continuous: bool = False) -> ExactBasis:
    """The basis that interpolates derivatives 0 to `orders[i]` at `points[i]`.

    Raises `InputError` unless the points increase and are nested, and so are the orders.
    """
    check_request(points, orders, continuous)
    order_at = dict(zip(points, orders, strict=True))
    one_sided = tuple(Node(p, order) for p in points for order in range(order_at[p] + 1))
    cofactors, phi = zip(*(f for p in points for f in _scaling_functions(p, order_at)), strict=True)

    # Neighbouring cells can share only the derivatives that both ends of a cell carry.
    shared_order = min(orders[0], orders[-1]) if continuous else -1
    nodes = tuple(_merged(node, shared_order) for node in one_sided)
    new_nodes, wavelets = _refine(nodes, phi)
    split_nodes, split = _refine(one_sided, phi)
    place = {node: i for i, node in enumerate(nodes + new_nodes)}
    left, right = (tuple(place[node] for node in _child_nodes(nodes, half)) for half in (0, 1))
    source = {node: i for i, node in enumerate(new_nodes)}
    # On each half, a wavelet is 0 or one of the scaling functions.
    parts = [
        [child.index(place[node]) for child in (left, right) if place[node] in child]
        for node in new_nodes
    ]
    heights = [HALF**node.order for node in new_nodes]
    weights, sizes = tuple(map(integral, phi)), []

    with progress("Deriving", len(phi) + 1) as step:
        for poly in phi:
            sizes.append(size_of(poly, [point.x for point in points]))
            step()
        change = orthonormal(
            one_sided,
            phi,
            split_nodes,
            split,
            split_source=tuple(source.get(_merged(n, shared_order), -1) for n in split_nodes),
        )

    return ExactBasis(
        points=tuple(points),
        orders=tuple(orders),
        continuous=continuous,
        nodes=nodes,
        phi=phi,
        cofactors=cofactors,
        differentiation=_node_matrix(nodes, [poly.diff() for poly in phi]),
        new_nodes=new_nodes,
        wavelets=wavelets,
        prediction=_node_matrix(new_nodes, phi),
        children=(left, right),
        two_scale=(_two_scale(nodes, phi, 0), _two_scale(nodes, phi, 1)),
        phi_weights=weights,
        wavelet_weights=tuple(
            Rational(height / 2) * sum(weights[r] for r in part)
            for part, height in zip(parts, heights, strict=True)
        ),
        phi_norms=tuple(norms([size], Fraction(1), Fraction(1)) for size in sizes),
        wavelet_norms=tuple(
            norms([sizes[r] for r in part], HALF, height)
            for part, height in zip(parts, heights, strict=True)
        ),
        orthonormal=change,
    )


def _scaling_functions(
    here: Point, order_at: dict[Point, int]
) -> Iterator[tuple[tuple[Rational, ...], Poly]]:
    """The cofactor and the scaling function of each node at a point.

    The product over the other points satisfies all their conditions. The cofactor is the Taylor
    polynomial of (x - x_i)^order / order! over that product, which satisfies those at x_i.
    """
    terms = order_at[here] + 1
    others = multiply(shifted(p.x) ** (m + 1) for p, m in order_at.items() if p != here)
    taylor = substitute(others, 1, here.x)
    reciprocal = [1 / taylor.nth(0)]
    for m in range(1, terms):
        known = sum(taylor.nth(m - k) * c for k, c in enumerate(reciprocal))
        reciprocal.append(-known * reciprocal[0])
    for order in range(terms):
        series = [Rational(0)] * order + reciprocal[: terms - order]
        cofactor = tuple(c / factorial(order) for c in series)
        yield cofactor, multiply([others, substitute(Poly(cofactor[::-1], x), 1, -here.x)])


def _merged(node: Node, shared_order: int) -> Node:
    return Node(Point(node.point.x, 0), node.order) if node.order <= shared_order else node


def _child_nodes(nodes: Sequence[Node], half: int) -> list[Node]:
    return [Node(in_parent(node.point, half), node.order) for node in nodes]


def _refine(
    nodes: Sequence[Node], phi: Sequence[Poly]
) -> tuple[tuple[Node, ...], tuple[Wavelet, ...]]:
    """The new nodes and their wavelets: the scaling functions of the children that have them."""
    left, right = (
        {
            node: on_half(poly, half).quo_ground(2**node.order)
            for node, poly in zip(_child_nodes(nodes, half), phi, strict=True)
        }
        for half in (0, 1)
    )
    new_nodes = tuple(sorted({*left, *right} - {*nodes}))
    return new_nodes, tuple(Wavelet(left.get(n, ZERO), right.get(n, ZERO)) for n in new_nodes)


def _node_matrix(nodes: Sequence[Node], polys: Sequence[Poly]) -> Matrix:
    return rows_of(rational_matrix(node_matrix(nodes, polys)))


def _two_scale(nodes: Sequence[Node], phi: Sequence[Poly], half: int) -> Matrix:
    stretched = [from_half(poly, half) for poly in phi]
    return tuple(zip(*_node_matrix(nodes, stretched), strict=True))
