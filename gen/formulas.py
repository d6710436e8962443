"""The functions of a basis, named and factored as one would write them by hand."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from sympy import Expr, Poly, latex

from .algebra import x
from .record import ExactBasis, Node, Point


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


def plain_formula(poly: Poly) -> str:
    """Such as -9/2 x (x - 1/3)^2."""
    return _factored(poly, lambda e: str(e).replace("**", "^").replace("*", " "), "({})", "{}^{}")


def latex_formula(poly: Poly) -> str:
    """The same in LaTeX."""
    return _factored(poly, latex, r"\left({}\right)", "{}^{{{}}}")


def latex_points(points: Sequence[Point]) -> str:
    """A set of points in LaTeX, with their sides as superscripts."""

    def written(point: Point) -> str:
        whole = point.x.denominator == 1
        number = (
            str(point.x) if whole else rf"\tfrac{{{point.x.numerator}}}{{{point.x.denominator}}}"
        )
        return f"{{{number}}}^{'+' if point.side > 0 else '-'}" if point.side else number

    return r"\{" + ", ".join(map(written, points)) + r"\}"


def _factored(poly: Poly, write: Callable[[Expr], str], brackets: str, power: str) -> str:
    if poly.is_ground:
        return write(poly.LC())
    # Linear factors show their root. The others read best with whole coefficients.
    factors = [(f.monic() if f.degree() == 1 else f, n) for f, n in poly.factor_list()[1]]
    factors.sort(key=lambda pair: (pair[0].degree(), bool(pair[0].TC()), -pair[0].TC()))
    scale, words = poly.LC(), []
    for factor, exponent in factors:
        scale /= factor.LC() ** exponent
        word = "x" if factor.as_expr() == x else brackets.format(write(factor.as_expr()))
        words.append(word if exponent == 1 else power.format(word, exponent))
    if scale == 1 and poly.degree() == 1:
        return write(poly.as_expr())
    return {1: "", -1: "-"}.get(scale, write(scale) + " ") + " ".join(words)
