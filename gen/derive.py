"""From a nested point set to its exact basis (section 2 of the paper)."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from math import factorial, prod

from sympy import Poly, Rational

from .algebra import ONE, ZERO, apply_node, combination, from_half, integral, on_half, shifted
from .alpert import orthonormal
from .norms import norms
from .points import check_request, in_parent
from .record import ExactBasis, Matrix, Node, Point, Wavelet


def derive(points: Sequence[Point], orders: Sequence[int], continuous: bool = False) -> ExactBasis:
    """The basis that interpolates derivatives 0 to `orders[i]` at `points[i]`.

    Raises `InputError` unless the points increase and are nested, and so are the orders.
    """
    check_request(points, orders, continuous)
    order_at = dict(zip(points, orders, strict=True))
    one_sided = tuple(Node(p, order) for p in points for order in range(order_at[p] + 1))
    cofactors, phi = zip(*(_scaling_function(node, order_at) for node in one_sided), strict=True)

    # Neighbouring cells can share only the derivatives that both ends of a cell carry.
    shared_order = min(orders[0], orders[-1]) if continuous else -1
    nodes = tuple(_merged(node, shared_order) for node in one_sided)
    new_nodes, wavelets = _refine(nodes, phi)
    split_nodes, split = _refine(one_sided, phi)
    place = {node: i for i, node in enumerate(nodes + new_nodes)}
    left, right = (tuple(place[node] for node in _child_nodes(nodes, half)) for half in (0, 1))
    source = {node: i for i, node in enumerate(new_nodes)}
    pieces = [(from_half(w.left, 0), from_half(w.right, 1)) for w in wavelets]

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
        phi_weights=tuple(map(integral, phi)),
        wavelet_weights=tuple(integral(first + second) / 2 for first, second in pieces),
        phi_norms=tuple(norms([poly]) for poly in phi),
        wavelet_norms=tuple(map(norms, pieces)),
        orthonormal=orthonormal(
            phi,
            split,
            split_orders=tuple(node.order for node in split_nodes),
            split_source=tuple(source.get(_merged(n, shared_order), -1) for n in split_nodes),
        ),
    )


def _scaling_function(node: Node, order_at: dict[Point, int]) -> tuple[tuple[Rational, ...], Poly]:
    """The node's cofactor and scaling function.

    The product over the other points satisfies all their conditions. The cofactor is the Taylor
    polynomial of (x - x_i)^order / order! over that product, which satisfies those at x_i.
    """
    here, terms = node.point, order_at[node.point] + 1
    others = prod((shifted(p.x) ** (m + 1) for p, m in order_at.items() if p != here), start=ONE)
    t = shifted(Fraction(0))
    series = (others.shift(Rational(here.x)).invert(t**terms) * t**node.order).rem(t**terms)
    cofactor = tuple(series.nth(m) / factorial(node.order) for m in range(terms))
    return cofactor, others * combination(cofactor, (shifted(here.x) ** m for m in range(terms)))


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
    return tuple(tuple(apply_node(node, poly) for poly in polys) for node in nodes)


def _two_scale(nodes: Sequence[Node], phi: Sequence[Poly], half: int) -> Matrix:
    stretched = [from_half(poly, half) for poly in phi]
    return tuple(zip(*_node_matrix(nodes, stretched), strict=True))
