"""A constant matrix times a vector of variables, in a kernel's source."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import sympy

from .conditioning import rounded

Number: TypeAlias = sympy.Expr | Fraction | int

MAX_UNROLLED_DEGREE = 15
"""Above this, a compiler takes minutes over unrolled matrices, so they are loops over a table."""
_SMALL = 16
"""A matrix of up to this many entries is unrolled at any degree."""


class Product(NamedTuple):
    """Statements to run first, and then an expression for each row."""

    setup: list[str]
    rows: list[str]


class Products:
    """Writes the products of one kernel, and collects the `table` that its loops read."""

    def __init__(self, degree: int) -> None:
        self.looped = degree > MAX_UNROLLED_DEGREE
        self.table: list[tuple[float, ...]] = []

    def __call__(
        self,
        matrix: Iterable[Sequence[Number]],
        names: Sequence[str],
        width: int,
        zero: str = "0.0",
    ) -> Product:
        """The matrix times the named vectors of this width. A short row ends in zeros."""
        rows = [(*row, *[0] * (len(names) - len(row))) for row in matrix]
        if not self.looped or len(rows) * len(names) <= _SMALL:
            return Product([], [_linear(row, names, zero) for row in rows])
        entries = tuple(rounded(entry) for row in rows for entry in row)
        if entries not in self.table:
            self.table.append(entries)
        start = sum(map(len, self.table[: self.table.index(entries)]))
        setup = [f"operand[{k}] = {name}" for k, name in enumerate(names)]
        setup.append(
            f"multiply{width}(MATRICES + {start}, {len(rows)}, {len(names)}, operand, sums)"
        )
        return Product(setup, [f"sums[{k}]" for k in range(len(rows))])


def written(value: Number) -> str:
    """The exact number, for a comment."""
    number = sympy.sympify(value)
    return "algebraic" if number.is_Float else str(number)


def _linear(row: Iterable[Number], names: Sequence[str], zero: str) -> str:
    """A sum of multiples without its zero terms, and the exact factors as a comment."""
    terms = [(factor, name) for factor, name in zip(row, names, strict=True) if factor != 0]
    if not terms:
        return zero
    text = " + ".join(f"{rounded(factor)!r}*{name}" for factor, name in terms)
    return f"{text.replace('+ -', '- ')}  # {', '.join(written(factor) for factor, _ in terms)}"
