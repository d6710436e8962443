"""A discontinuous Galerkin solver for u_t + u_x = 0, from the exact matrices of a generated basis.

The interval [0, 1] is periodic. On a cell of width h, with u = sum_s u_s phi_s and an upwind flux,

    h mass du/dt = (stiffness - outflow) u + inflow u_left,

where outflow and inflow are the jump terms at the cell's right and left edge.
"""

import numpy as np
import sympy
from common import options, panels, save
from scipy.linalg import expm

import gen

BASES = {
    "Lagrange P=1": {"P": 1},
    "Lagrange P=2": {"P": 2},
    "Hermite P=1, M=1": {"P": 1, "M": 1},
    "Lagrange P=4": {"P": 4},
}


def matrices(b):
    """The exact mass, stiffness, outflow and inflow matrices. Rows are test functions."""
    phi = sympy.Matrix(b.phi)
    mass = (phi * phi.T).applyfunc(lambda f: sympy.Poly(f, gen.x).integrate().eval(1))
    # Column r of b.differentiation holds the derivative of phi_r in the basis.
    stiffness = b.differentiation.T * mass
    left, right = phi.subs(gen.x, 0), phi.subs(gen.x, 1)
    return mass, stiffness, right * right.T, left * right.T


def wave(x, order=0):
    """sin(2 pi x), or a derivative."""
    return (2 * np.pi) ** order * np.sin(2 * np.pi * x + order * np.pi / 2)


def error(b, cells):
    """The L2 error after one period."""
    mass, stiffness, outflow, inflow = matrices(b)
    own, upwind = (np.array(mass.solve(part), float) for part in (stiffness - outflow, inflow))
    same, h = np.eye(cells), 1 / cells
    operator = (np.kron(same, own) + np.kron(np.roll(same, 1, axis=0), upwind)) / h

    # The coefficients are the data at the nodes, with derivatives taken on the unit cell.
    edges, (x, _, order) = h * np.arange(cells)[:, None], np.array(b.nodes, float).T
    start = wave(edges + h * x, order) * h**order
    # The exponential is exact in time, so the error is that of the basis alone.
    end = (expm(operator) @ start.ravel()).reshape(start.shape)

    t, weights = np.polynomial.legendre.leggauss(b.K + 3)
    t, weights = (t + 1) / 2, weights / 2
    values = end @ np.array(sympy.lambdify(gen.x, b.phi)(t))
    return np.sqrt(h * ((values - wave(edges + h * t)) ** 2 @ weights).sum())


def main():
    given = options(__doc__)
    cells = 2 ** np.arange(2, 6 if given.quick else 8)
    names = "mass", "stiffness", "outflow", "inflow"
    for name, matrix in zip(names, matrices(gen.basis(P=2)), strict=True):
        print(f"P=2 {name:9} {matrix.tolist()}")

    figure, ax = panels(1, 1)
    orders = {}
    print(f"\n{cells[-1]} cells{'':9} K  L2 error  order")
    for name, arguments in BASES.items():
        b = gen.basis(**arguments)
        errors = [error(b, n) for n in cells.tolist()]
        orders[b.K] = np.log2(errors[-2] / errors[-1])
        print(f"{name:17} {b.K:2} {errors[-1]:9.1e} {orders[b.K]:6.2f}")
        ax.loglog(cells, errors, marker="o", markersize=3, label=f"K={b.K}")
    ax.set(xlabel="cells", title="L2 error after one period")
    ax.legend()
    save(figure, given.out / "advection.png")
    return orders


if __name__ == "__main__":
    main()
