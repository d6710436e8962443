"""Table 1: the errors of sparse-grid interpolation of f0. It is short, so --quick is the same."""

import numpy as np
import sympy
from common import BASES, legend, options, panels, save

import nestgrid as ng

LEVELS = range(6, 11)
# For each norm, a row per basis and a column per level.
PAPER = {
    "L1": [
        [1.35e-01, 4.74e-02, 1.60e-02, 5.33e-03, 1.68e-03],
        [7.15e-03, 1.22e-03, 2.17e-04, 3.13e-05, 4.45e-06],
        [5.19e-04, 4.03e-05, 4.74e-06, 3.36e-07, 2.36e-08],
        [7.54e-03, 7.55e-04, 1.21e-04, 1.01e-05, 8.33e-07],
    ],
    "L2": [
        [1.89e-01, 6.45e-02, 2.35e-02, 7.76e-03, 2.43e-03],
        [1.15e-02, 1.85e-03, 3.50e-04, 4.98e-05, 7.24e-06],
        [9.02e-04, 6.56e-05, 8.05e-06, 5.47e-07, 3.96e-08],
        [1.55e-02, 1.16e-03, 2.07e-04, 1.65e-05, 1.41e-06],
    ],
    "L-infinity": [
        [5.69e-01, 1.98e-01, 9.37e-02, 2.98e-02, 1.02e-02],
        [4.69e-02, 7.58e-03, 2.01e-03, 3.14e-04, 5.53e-05],
        [4.37e-03, 3.53e-04, 4.61e-05, 3.17e-06, 2.74e-07],
        [7.42e-02, 4.09e-03, 9.51e-04, 7.34e-05, 7.65e-06],
    ],
    "H1": [
        [3.69e00, 1.84e00, 9.76e-01, 4.99e-01, 2.51e-01],
        [4.91e-01, 1.29e-01, 3.73e-02, 9.35e-03, 2.35e-03],
        [5.97e-02, 7.12e-03, 1.23e-03, 1.49e-04, 1.89e-05],
        [3.45e-01, 4.05e-02, 9.14e-03, 1.07e-03, 1.38e-04],
    ],
}

# Given as an expression, a model needs no hand-written derivatives for the Hermite basis.
x1, x2 = sympy.symbols("x1 x2")
F0 = sympy.exp(sympy.sin(2 * sympy.pi * (x1 + x2)))


def errors(basis, level, x):
    """The four norms of the error, sampled at x. H1 is the seminorm, taken cell by cell."""
    s = ng.interpolate(F0, ng.Grid.sparse({"x1": (0, 1), "x2": (0, 1)}, level, basis))
    angle = 2 * np.pi * x.sum(axis=1, keepdims=True)
    exact = np.exp(np.sin(angle))
    error = np.abs(s(x) - exact[:, 0])
    slope = np.linalg.norm(s.gradient(x) - 2 * np.pi * np.cos(angle) * exact, axis=1)
    return error.mean(), np.sqrt(np.mean(error**2)), error.max(), np.sqrt(np.mean(slope**2))


def main():
    out = options(__doc__).out
    x = np.random.default_rng(0).random((100_000, 2))
    table = np.array([[errors(basis, N, x) for N in LEVELS] for basis in BASES.values()])
    ours = dict(zip(PAPER, np.moveaxis(table, 2, 0), strict=True))

    figure, axes = panels(1, 4)
    for ax, norm in zip(axes, PAPER, strict=True):
        print(f"\n{norm} error (the paper's)\n N", *(f"{name:>20}" for name in BASES))
        paper = np.array(PAPER[norm])
        for N, *row in zip(LEVELS, ours[norm].T, paper.T, strict=True):
            print(f"{N:2}", *(f" {a:.2e} ({b:.2e})" for a, b in zip(*row, strict=True)))
        print(f"largest difference: {np.abs(ours[norm] / paper - 1).max():.1%}")
        ax.semilogy(LEVELS, ours[norm].T, label=list(BASES))
        ax.plot(np.tile(LEVELS, len(BASES)), paper.ravel(), "k+", label="the paper")
        ax.set(xlabel="level N", title=f"{norm} error")
    legend(axes[0])
    save(figure, out / "table1.png")
    return ours


if __name__ == "__main__":
    main()
