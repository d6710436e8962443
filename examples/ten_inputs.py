"""Algorithm 3 with ten inputs, on f2 (smooth), f3 (with kinks) and f4 (with jumps)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from common import BASES, legend, options, panels, save

import nestgrid as ng

C = 0.5 ** np.arange(3, 13)
ERF = np.vectorize(math.erf)


class Product(NamedTuple):
    """A product of one factor per input."""

    model: Callable
    rates: Callable  # the logarithmic derivative of each factor
    integrals: np.ndarray  # of each factor

    def derivative(self, x, order):
        return self.model(x) * np.prod(self.rates(x) ** np.array(order), axis=-1)


FUNCTIONS = {
    "f2": Product(
        lambda x: np.exp(-((x - 0.51) ** 2) @ C**2),
        lambda x: -2 * C**2 * (x - 0.51),
        np.sqrt(np.pi) / (2 * C) * (ERF(0.49 * C) + ERF(0.51 * C)),
    ),
    "f3": Product(
        lambda x: np.exp(-np.abs(x - 0.51) @ C),
        lambda x: -C * np.sign(x - 0.51),
        -(np.expm1(-0.49 * C) + np.expm1(-0.51 * C)) / C,
    ),
    "f4": Product(
        lambda x: np.exp(x @ C) * (x[:, :2] <= 0.5).all(axis=1),
        lambda x: C,
        np.expm1(C * ([0.5] * 2 + [1] * 8)) / C,
    ),
}
# The paper's first and last epsilon, as powers of 1/10: for degree 1, and for the others.
DIGITS = {"f2": [(3, 11), (3, 13)], "f3": [(3, 9), (2, 8)], "f4": [(2, 8), (2, 8)]}


def errors(f, basis, tol, x):
    """The degrees of freedom after step 5, the L2 error and the quadrature error."""
    derivative = f.derivative if basis.hermite else None
    s = ng.fit(f.model, 10, tol=tol, basis=basis, derivative=derivative, strategy="threshold")
    s = s.prune(tol / 10)
    # The same function evaluates several times faster without the elements that are now empty.
    grid = s.grid.coarsen(s.coefficients, 0)
    s = ng.Surrogate(grid, grid.transfer(s.coefficients, s.grid))
    l2 = np.sqrt(np.mean((s(x) - f.model(x)) ** 2))
    return s.nonzero, l2, abs(s.integral() - f.integrals.prod())


def main():
    given = options(__doc__)
    x = np.random.default_rng(0).random((1000 if given.quick else 100_000, 10))
    figure, axes = panels(2, 3)
    curves = {}
    print(f"{'':20} epsilon  degrees of freedom  L2 error  quadrature error")
    for column, (label, f) in zip(axes.T, FUNCTIONS.items(), strict=True):
        for name, basis in BASES.items():
            first, last = DIGITS[label][basis.K > 1]
            tols = 0.1 ** np.array([4, 6] if given.quick else range(first, last + 1))
            curves[label, name] = curve = np.array([errors(f, basis, tol, x) for tol in tols])
            size, l2, quadrature = curve[-1]
            print(f"{label} {name:17} {tols[-1]:7.0e} {size:19,.0f} {l2:9.1e} {quadrature:17.1e}")
            for ax, error in zip(column, curve.T[1:], strict=True):
                ax.loglog(curve[:, 0], error, marker="o", markersize=3, label=name)
        column[0].set(title=label, ylabel="L2 error")
        column[1].set(xlabel="degrees of freedom", ylabel="quadrature error")
    legend(axes[0, 0])
    save(figure, given.out / "ten_inputs.png")
    return curves


if __name__ == "__main__":
    main()
