"""Mean and variance of u, where (a u')' = 0, u(0) = 0, u(1) = 1 and the diffusivity a is random."""

from itertools import product

import numpy as np
from common import LAGRANGE, legend, options, panels, save

import nestgrid as ng

# At x = 1/4, from the closed form: the integral of 1/a up to x, over its integral up to 1.
VARIANCE = {2: 8.6900792225e-05, 6: 8.7035614920e-05}


class Solver:
    """Collocation at 31 Chebyshev points of [0, end].

    Since a is symmetric, u(1/2) = 1/2. So `end` may be 1/2, which doubles the resolution.
    """

    def __init__(self, d, end=1.0):
        self.end, self.x = end, end * (1 - np.cos(np.linspace(0, np.pi, 31))) / 2
        w = (-1.0) ** np.arange(31) * np.r_[0.5, np.ones(29), 0.5]
        D = w / w[:, None] / (self.x[:, None] - self.x + np.eye(31))
        D -= np.diag(D.sum(axis=1))
        # a u'' + a' u' at the inner points: a constant matrix, plus one for each input.
        k, x = np.arange(1, d + 1)[:, None, None] * np.pi, self.x[1:-1, None]
        self.constant = (D @ D)[1:-1]
        self.modes = np.cos(2 * k * x) / k**2 * self.constant - 2 * np.sin(2 * k * x) / k * D[1:-1]

    def __call__(self, y):
        """u at the 31 points, for each row of y."""
        inner = []
        for rows in np.array_split(y, 1 + len(y) // 500):
            A = self.constant + np.tensordot(rows, self.modes, 1)
            inner.append(np.linalg.solve(A[..., 1:-1], -self.end * A[..., -1:])[..., 0])
        return np.pad(np.vstack(inner), [(0, 0), (1, 1)], constant_values=(0, self.end))


def by_level(d, finest, axes):
    """Draw the largest error over x of the mean and the variance, against the finest level."""
    solver = Solver(d)
    for name, basis in LAGRANGE.items():
        grids = [ng.Grid.sparse([(-1, 1)] * d, level, basis) for level in range(finest + 1)]
        surrogates = [ng.interpolate(solver, grid) for grid in grids]
        moments = np.array([[s.mean(), s.variance()] for s in surrogates])
        errors = np.abs(moments[:-1] - moments[-1]).max(axis=2)
        style = ["-", "--", ":"][basis.P - 1]
        for ax, error in zip(axes, errors.T, strict=False):
            ax.semilogy(error, style, marker="o", markersize=3, label=name)
        axes[2].plot(solver.x, moments[3, 1], style)
    axes[0].set(xlabel="level N", xticks=range(finest), title=f"d = {d}: error of the mean")
    axes[1].set(xlabel="level N", xticks=range(finest), title="error of the variance")
    axes[2].set(xlabel="x", title="variance at level 3")
    axes[2].ticklabel_format(axis="y", scilimits=(0, 0))


def at_a_quarter(d, end, basis):
    """The runs, and the mean and variance at x = 1/4, on an adaptive grid."""
    solver, tol = Solver(d, end), 1e-11 if basis.P == 1 else 1e-9
    s = ng.fit(solver, [(-1, 1)] * d, tol=tol, basis=basis, strategy="threshold")
    quarter = np.abs(solver.x - 0.25).argmin()
    return s.report.runs, s.mean()[quarter], s.variance()[quarter]


def main():
    given = options(__doc__)
    figure, axes = panels(2, 3)
    by_level(2, 4 if given.quick else 8, axes[0])
    by_level(6, 3 if given.quick else 5, axes[1])
    legend(axes[0, 0])
    save(figure, given.out / "elliptic.png")

    results = {}
    print("interval  d  P     runs  mean at 1/4   variance at 1/4  its relative error")
    for end, d, basis in product([0.5, 1.0], VARIANCE, LAGRANGE.values()):
        if given.quick and (end == 1 or (d, basis.P) == (6, 1)):
            continue
        runs, mean, variance = at_a_quarter(d, end, basis)
        results[end, d, basis.P] = mean, variance
        error = abs(variance / VARIANCE[d] - 1)
        print(f"[0, {end}]  {d}  {basis.P} {runs:8,} {mean:.10f}  {variance:.10e}  {error:.1e}")
    return results


if __name__ == "__main__":
    main()
