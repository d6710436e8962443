"""The functions of a basis, named and factored as one would write them by hand."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from sympy import Expr, Poly, latex

from .algebra import shifted, without_roots, x
from .record import ExactBasis, Node, Point


@contextmanager
def long_numbers() -> Iterator[None]:
    """Lift Python's limit on the digits that it prints, which a high degree's numbers pass."""
    limit = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        yield
    finally:
        sys.set_int_max_str_digits(limit)


def labels(nodes: Sequence[Node]) -> list[str]:
    """The paper's subscripts "i,l": the number of each node's point, and its order."""
    points = list(dict.fromkeys(node.point for node in nodes))
    return [f"{points.index(node.point)},{node.order}" for node in nodes]


def sided_nodes(basis: ExactBasis) -> list[Node]:
    """The cell's nodes at `basis.points`, which keep their sides in a continuous basis."""
    point_at = {point.x: point for point in basis.points}
    return [Node(point_at[node.point.x], node.order) for node in basis.nodes]


def new_points(basis: ExactBasis) -> list[Point]:
    """The points of the new nodes, each once."""
    return list(dict.fromkeys(node.point for node in basis.new_nodes))


def factors(poly: Poly, basis: ExactBasis) -> list[tuple[Poly, int]]:
    """The irreducible factors of one of the basis's polynomials, with their exponents."""
    # SymPy would take far longer to find the roots at the nodes.
    rest, roots = without_roots(poly, {node.point.x for node in basis.nodes + basis.new_nodes})
    return [*zip(map(shifted, roots), roots.values(), strict=True), *rest.factor_list()[1]]


def plain_formula(poly: Poly, basis: ExactBasis) -> str:
    """One of the basis's polynomials, such as -9/2 x (x - 1/3)^2."""

    def write(expression: Expr) -> str:
        return str(expression).replace("**", "^").replace("*", " ")

    return _factored(poly, basis, write, "({})", "{}^{}")


def latex_formula(poly: Poly, basis: ExactBasis) -> str:
    """One of the basis's polynomials in LaTeX."""
    return _factored(poly, basis, latex, r"\left({}\right)", "{}^{{{}}}")


def latex_points(points: Sequence[Point]) -> str:
    """A set of points in LaTeX, with their sides as superscripts."""

    def written(point: Point) -> str:
        whole = point.x.denominator == 1
        number = (
            str(point.x) if whole else rf"\tfrac{{{point.x.numerator}}}{{{point.x.denominator}}}"
        )
        return f"{{{number}}}^{'+' if point.side > 0 else '-'}" if point.side else number

    return r"\{" + ", ".join(map(written, points)) + r"\}"


def _factored(
    poly: Poly, basis: ExactBasis, write: Callable[[Expr], str], brackets: str, power: str
) -> str:
    if poly.is_ground:
        return write(poly.LC())
    # Linear factors show their root. The others read best with whole coefficients.
    shown = [(f.monic() if f.degree() == 1 else f, n) for f, n in factors(poly, basis)]
    shown.sort(key=lambda pair: (pair[0].degree(), bool(pair[0].TC()), -pair[0].TC()))
    scale, words = poly.LC(), []
    for factor, exponent in shown:
        scale /= factor.LC() ** exponent
        word = "x" if factor.as_expr() == x else brackets.format(write(factor.as_expr()))
        words.append(word if exponent == 1 else power.format(word, exponent))
    if scale == 1 and poly.degree() == 1:
        return write(poly.as_expr())
    return {1: "", -1: "-"}.get(scale, write(scale) + " ") + " ".join(words)
