"""The flux f(u_h) = u_h^2 / 2 of a function held in orthonormal multiwavelets, for DG solvers."""

import numpy as np
from common import LAGRANGE, legend, options, panels, save

import nestgrid as ng


def apply(f, grid, u_h):
    """The multiwavelet coefficients of the interpolant of f(u_h), in time linear in the grid."""
    values = grid.to_values(grid.from_orthonormal(u_h))
    return grid.to_orthonormal(grid.to_coefficients(f(values)))


def flux(u):
    return u**2 / 2


def errors(basis, level, x):
    """The grid's size, the L2 error of the flux, and the error of its mean."""
    grid = ng.Grid.sparse(3, level, basis, start=0)
    u = ng.interpolate(lambda x: np.sin(x.sum(axis=1)), grid)
    u_h = grid.to_orthonormal(u.coefficients)

    f_h = apply(flux, grid, u_h)

    error = ng.Surrogate(grid, grid.from_orthonormal(f_h))(x) - flux(u(x))
    # Row 0 is the mean, and Parseval's identity gives the exact mean of u_h^2.
    return grid.size, np.sqrt(np.mean(error**2)), abs(f_h[0] - u_h @ u_h / 2)


def main():
    given = options(__doc__)
    levels = range(3, 7 if given.quick else 9)
    x = np.random.default_rng(0).random((5000 if given.quick else 100_000, 3))
    figure, axes = panels(1, 2)
    curves = {}
    print(f"level {levels[-1]:<7} degrees of freedom  L2 error  error of the mean")
    for name, basis in LAGRANGE.items():
        curves[basis.K] = curve = np.array([errors(basis, level, x) for level in levels])
        size, l2, mean = curve[-1]
        print(f"{name} {size:19,.0f} {l2:9.1e} {mean:18.1e}")
        for ax, error in zip(axes, curve.T[1:], strict=True):
            ax.loglog(curve[:, 0], error, marker="o", markersize=3, label=name)
    for ax, title in zip(axes, ["L2 error of the flux", "error of its mean"], strict=True):
        ax.set(xlabel="degrees of freedom", title=title)
    legend(axes[0])
    save(figure, given.out / "nonlinear_term.png")
    return curves


if __name__ == "__main__":
    main()
