"""The bases that tests run on. Each of UNUSUAL costs one compilation."""

import numpy as np

import nestgrid as ng

BUNDLED = {
    "p1": {"P": 1},
    "p2": {"P": 2},
    "p3": {"P": 3},
    "hermite": {"P": 1, "M": 1},
    "p1-continuous": {"P": 1, "continuous": True},
    "p2-continuous": {"P": 2, "continuous": True},
    "p4-continuous": {"P": 4, "continuous": True},
    "interior": {"points": "1/3,2/3"},
}
UNUSUAL = {
    "p0": {"P": 0},
    "mixed-continuous": {"P": 2, "M": (1, 0, 2), "continuous": True},
}
ALL = BUNDLED | UNUSUAL


def random_basis(name, rng):
    return ng.basis(**ALL[name], anchor=int(rng.integers(ng.basis(**ALL[name]).P + 1)))


def random_box(rng, d):
    low = rng.integers(-8, 8, d) / 4
    return np.c_[low, low + rng.integers(1, 12, d) / 4]


def random_points(rng, grid, n):
    return rng.uniform(grid.domain.low, grid.domain.high, (n, grid.domain.d))


def random_adaptive(rng, domain, basis, rounds=4):
    """An irregular grid: refine wherever random coefficients happen to be large."""
    grid = ng.Grid.sparse(domain, 1, basis)
    for _ in range(rounds):
        grid = grid.refine(rng.random(grid.size) < 4 / grid.size, 0, max_level=4)
    return grid


def gauss(grid, level):
    """Points and weights that give the exact mean of a product of two functions on the grid."""
    x, w = np.polynomial.legendre.leggauss(grid.basis.K + 1)
    x = ((np.arange(2**level)[:, None] + (x + 1) / 2) / 2**level).ravel()
    axes = [
        low + x * (high - low) for low, high in zip(grid.domain.low, grid.domain.high, strict=True)
    ]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1), np.tile(
        w / 2 ** (level + 1), 2**level
    )
