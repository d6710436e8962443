"""Lebesgue constants: how much interpolation can amplify an error in the data."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf, isfinite, log10

import numpy as np
from numpy.typing import NDArray
from sympy import sympify

from .points import InputError
from .record import ExactBasis, Point

Floats = NDArray[np.float64]

WARNING_THRESHOLD = 100
EXACT_FORMS = "the exact forms are still available, from python -m gen --verify and gen.basis"
_BISECTIONS = 24  # the value at a maximum is then right to about 4^-24
_SAMPLES = 2**14 + 1


def lagrange_constants(sets: Sequence[Sequence[Point]]) -> list[float]:
    """The Lebesgue constant of Lagrange interpolation on each of these equally large sets.

    Rounding to 9 digits makes mirror images tie exactly, so that they sort alike everywhere.
    """
    nodes = np.array([[float(point.x) for point in points] for points in sets])
    gaps = np.abs(nodes[:, :, None] - nodes[:, None, :]) + np.eye(nodes.shape[1])
    weights = 1 / gaps.prod(axis=2)

    # Between two neighbours the Lebesgue function has one maximum: bisect on its slope.
    low, high = nodes[:, :-1], nodes[:, 1:]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        inverse = 1 / (middle[:, :, None] - nodes[:, None, :])
        terms = weights[:, None, :] * np.abs(inverse)
        rising = inverse.sum(axis=2) * terms.sum(axis=2) > (terms * inverse).sum(axis=2)
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)

    # Outside the outermost points it only grows.
    places = np.hstack([(low + high) / 2, np.tile([0.0, 1.0], (len(nodes), 1))])
    distances = np.abs(places[:, :, None] - nodes[:, None, :])
    values = sum(
        weights[:, [i]] * np.delete(distances, i, axis=2).prod(axis=2)
        for i in range(nodes.shape[1])
    )
    return [float(f"{value:.9g}") for value in np.max(values, axis=1)]


def lebesgue_constant(basis: ExactBasis) -> float:
    """The largest sum of |phi_r| on the cell, over all nodes. Infinite beyond double precision."""
    with np.errstate(all="ignore"):
        if basis.M == 0:
            constant = lagrange_constants([basis.points])[0]
        else:
            total = np.abs(_scaling_values(basis, np.linspace(0, 1, _SAMPLES))).sum(axis=0)
            constant = float(f"{total.max():.6g}")
    return constant if isfinite(constant) else inf


def rounded(value: object) -> float:
    """The double nearest to one of a basis's exact numbers."""
    double = float(sympify(value).evalf(40))
    if not isfinite(double):
        raise InputError(
            "double precision does not hold for this basis: its constants overflow, which loses "
            f"all 16 digits; {EXACT_FORMS}"
        )
    return double


def _scaling_values(basis: ExactBasis, at: Floats) -> Floats:
    rows = []
    for node, cofactor in zip(basis.nodes, basis.cofactors, strict=True):
        row = np.polyval([float(c) for c in reversed(cofactor)], at - float(node.point.x))
        for point, order in zip(basis.points, basis.orders, strict=True):
            if point.x != node.point.x:
                row = row * (at - float(point.x)) ** (order + 1)
        rows.append(row)
    return np.array(rows, dtype=np.float64)


def conditioning_warnings(lebesgue: float) -> tuple[str, ...]:
    """What to tell the user of a basis with this Lebesgue constant."""
    if lebesgue < WARNING_THRESHOLD:
        return ()
    return (
        f"this basis is ill-conditioned: its Lebesgue constant is {lebesgue:.4g}, so "
        f"interpolation can lose about {round(min(16, log10(lebesgue)))} of its 16 digits in each "
        "direction; the default points are safer",
    )
