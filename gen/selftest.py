"""Hold a compiled kernel against exact arithmetic."""

from __future__ import annotations

import random
from fractions import Fraction
from types import ModuleType

import numpy as np
from sympy import Poly, Rational

from .algebra import ZERO, substitute, values_at
from .conditioning import EXACT_FORMS
from .points import InputError
from .record import ExactBasis

_LEVEL = 2
_ROUNDINGS = 1000
"""The error allowed, in roundings of the largest number that a transform handles."""
_MOST_LOST = 8
"""Of the 16 digits. A kernel that loses more than half of them on a smooth function is refused."""
_ALWAYS_ACCEPTED = 15
"""Up to this degree an ill-conditioned basis gets only a warning, so that stored grids open."""


def self_test(module: ModuleType, basis: ExactBasis) -> float:
    """Return the kernel's worst relative error on a random function; raise if it is too large.

    The error is InputError if double precision does not hold for the basis, and otherwise
    RuntimeError.
    """
    if basis.K > _ALWAYS_ACCEPTED and (lost := digits_lost(module)) > _MOST_LOST:
        raise InputError(
            f"double precision does not hold for this basis: its kernel loses {lost:.1f} of its 16 "
            f"digits in interpolating exp(x); {EXACT_FORMS}"
        )
    draw = random.Random(0)
    count = len(basis.nodes) + len(basis.new_nodes) * (2**_LEVEL - 1)
    b = [Rational(draw.randint(-64, 64), 64) for _ in range(count)]
    pieces = _pieces(basis, b)

    def exact(x: Fraction, side: int, order: int) -> Fraction:
        cell, rest = divmod(x * len(pieces), 1)
        poly = pieces[cell - (rest == 0 and (side < 0 or x == 1))]
        return values_at(poly.diff((0, order)) if order else poly, [x])[0]

    sites = [(node.point.x, node.point.side, node.order) for node in basis.nodes]
    sites += [
        ((cell + node.point.x) / 2**level, node.point.side, node.order)
        for level in range(_LEVEL)
        for cell in range(2**level)
        for node in basis.new_nodes
    ]
    values = np.array([exact(*site) for site in sites], float)
    coefficients = np.array(b, float)
    probes = [Fraction(draw.randrange(1, 1024, 2), 1024) for _ in range(8)]
    x = np.array(probes, float)
    integral = sum(
        poly.integrate().eval(Rational(k + 1, len(pieces)))
        - poly.integrate().eval(Rational(k, len(pieces)))
        for k, poly in enumerate(pieces)
    )
    # A surplus is a difference of values, so its error is relative to them and to their prediction.
    growth = 1 + max(sum(abs(float(entry)) for entry in row) for row in basis.prediction)
    largest = growth * np.abs(values).max() * 2.0 ** (_LEVEL * max(basis.orders))
    trials = {
        "nodes": (module.nodes(_LEVEL)[0], [site[0] for site in sites], 1.0),
        "to_values": (module.to_values(coefficients), values, largest),
        "to_coefficients": (module.to_coefficients(values), coefficients, largest),
        "evaluate": (module.evaluate(coefficients, x), [exact(t, 1, 0) for t in probes], largest),
        "derivative": (
            module.evaluate(coefficients, x, 1),
            [exact(t, 1, 1) for t in probes],
            largest * (basis.K + 1) ** 2,
        ),
        "integrate": (module.integrate(coefficients), integral, largest),
    }
    worst = 0.0
    for name, (got, wanted, scale) in trials.items():
        error = float(np.abs(got - np.array(wanted, float)).max() / scale)
        if not error <= _ROUNDINGS * np.finfo(float).eps:
            raise RuntimeError(
                f"the compiled kernel's {name} is off by {error:.1e}; "
                "check CC and CFLAGS for options such as -ffast-math"
            )
        worst = max(worst, error)
    return worst


def digits_lost(module: ModuleType) -> float:
    """In interpolating exp(x), which above degree 15 leaves no error but that of rounding."""
    x, eps = np.linspace(0, 1, 1001), np.finfo(float).eps
    with np.errstate(all="ignore"):
        b = module.to_coefficients(np.exp(module.nodes(_LEVEL)[0]))
        values = module.evaluate(b, x) if np.isfinite(b).all() else np.nan
        error = np.abs(values / np.exp(x) - 1).max()
    return float(np.log10(max(error / eps, 1))) if error < 1 else 16.0


def _pieces(basis: ExactBasis, b: list[Rational]) -> list[Poly]:
    """The polynomial on each finest cell of the function with these coefficients."""
    coefficient = iter(b)
    pieces = [sum((phi * next(coefficient) for phi in basis.phi), ZERO)]
    for level in range(_LEVEL):
        halves = []
        for cell, whole in enumerate(pieces):
            left = right = ZERO
            for node, wavelet in zip(basis.new_nodes, basis.wavelets, strict=True):
                factor = next(coefficient) / 2 ** (level * node.order)
                left += wavelet.left * factor
                right += wavelet.right * factor
            halves += [whole + substitute(piece, 2**level, -cell) for piece in (left, right)]
        pieces = halves
    return pieces
