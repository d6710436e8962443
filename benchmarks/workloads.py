"""The fixed grids that speed is measured on."""

import numpy as np

import nestgrid as ng

WORKLOADS = {
    "d2": (2, 13, 1),
    "d5": (5, 8, 1),
    "d10": (10, 6, 1),
    "d20": (20, 4, 1),
    "outputs": (5, 6, 100),
}
"""Inputs, Tasmanian's depth and outputs."""

POLYNOMIALS = [(2, 13), (5, 4), (13, 2), (5, 8), (20, 3), (10, 7)]
"""Inputs and total degree."""

POINTS = 10_000
"""The size of a batch to evaluate."""


def quadratic_grid(d, depth):
    """The grid and interpolant of Tasmanian's order 2 semi-localp rule at this depth."""
    return ng.Grid.sparse(d, level=depth - 1, basis=ng.basis(P=2, continuous=True, anchor=1))


def terms_at_a_point(d, depth):
    """How many functions of that grid a point touches: two at depth 1, and one at any other."""
    series = np.polynomial.polynomial.polypow([1, 2, *[1] * depth], d)
    return int(series[: depth + 1].sum())


def smooth(d, outputs=1):
    """A model of size 1 in which all inputs interact, so that no coefficient is zero."""
    shape = (d,) if outputs == 1 else (d, outputs)
    weights = np.random.default_rng(1).uniform(1, 3, shape) / d**0.5
    return lambda x: np.cos(x @ weights)


def random_points(d, count=POINTS):
    return np.random.default_rng(2).random((count, d))
