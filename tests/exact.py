"""An interpolant in exact arithmetic that shares nothing with the library but the points.

It is Smolyak's combination of plain piecewise interpolants, each from a Vandermonde solve: no
wavelets, no hierarchy and no transform.
"""

import functools
import itertools
import math
from fractions import Fraction

import sympy


def monomial(power, order, x):
    return math.perm(power, order) * x ** (power - order) if power >= order else 0


class Line:
    """The 1-D interpolation operators of a basis, as weights on nodes (x, side, order)."""

    def __init__(self, basis):
        orders = basis.M if isinstance(basis.M, tuple) else (basis.M,) * (basis.P + 1)
        smooth = min(orders[0], orders[-1]) if basis.continuous else -1
        points = [
            (Fraction(p.rstrip("+-")), p.endswith("+") - p.endswith("-")) for p in basis.points
        ]
        self.nodes = [
            (x, side * (order > smooth), order)
            for (x, side), top in zip(points, orders, strict=True)
            for order in range(top + 1)
        ]
        self.anchor = [node for node in self.nodes if node[2] == 0][basis.anchor]
        powers = range(len(self.nodes))
        matrix = sympy.Matrix(
            [[monomial(k, order, x) for k in powers] for x, _, order in self.nodes]
        )
        self.cardinal = [[Fraction(c.p, c.q) for c in row] for row in matrix.inv().T.tolist()]

    def at(self, x, derivative=0):
        def weights(level):
            if level < 0:
                return {self.anchor: int(derivative == 0)}
            cell = min(int(x * 2**level), 2**level - 1)
            t = x * 2**level - cell
            return self._cell(
                level, cell, lambda k: monomial(k, derivative, t) * 2 ** (level * derivative)
            )

        return functools.cache(weights)

    def integral(self):
        def weights(level):
            total = {self.anchor: 1} if level < 0 else {}
            for cell in range(2**level if level >= 0 else 0):
                for node, w in self._cell(
                    level, cell, lambda k: Fraction(1, (k + 1) << level)
                ).items():
                    total[node] = total.get(node, 0) + w
            return total

        return functools.cache(weights)

    def _cell(self, level, cell, functional):
        return {
            ((cell + x) / 2**level, side, order): sum(c * functional(k) for k, c in enumerate(row))
            / 2 ** (level * order)
            for (x, side, order), row in zip(self.nodes, self.cardinal, strict=True)
        }


def level_vectors(d, level, start, sparse):
    cube = itertools.product(range(-1, level + 1), repeat=d)
    cost = (lambda n: sum(n) + d - 1) if start < 0 else (lambda n: sum(max(k, 0) for k in n))
    return {n for n in cube if not sparse or cost(n) <= level}


def combine(vectors, functionals, datum):
    """Apply one 1-D functional per direction to the interpolant of datum(tuple of nodes)."""
    total = Fraction(0)
    for n in vectors:
        steps = itertools.product((0, 1), repeat=len(n))
        sign = sum(
            (-1) ** sum(z) for z in steps if tuple(map(sum, zip(n, z, strict=True))) in vectors
        )
        if sign:
            for terms in itertools.product(
                *(f(k).items() for f, k in zip(functionals, n, strict=True))
            ):
                total += (
                    sign * math.prod(w for _, w in terms) * datum(tuple(node for node, _ in terms))
                )
    return total
