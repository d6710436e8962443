"""The Kraichnan-Orszag problem with 1 to 3 random inputs, on a grid refined as time advances."""

from typing import NamedTuple

import numpy as np
from common import BASES, LAGRANGE, legend, options, panels, save

import nestgrid as ng
from nestgrid import plot

DT = 0.01
STEPS = 10  # between two refinements


class Problem(NamedTuple):
    """y(0) = offset + Y @ slopes, with each input Y uniform on (-1, 1)."""

    offset: list
    slopes: list
    end: float
    max_level: int
    variance: list  # of y at the end, by dense Gauss quadrature


PROBLEMS = {
    1: Problem([1, 0, 0], [[0, 0.1, 0]], 30, 10, [0.119108, 0.203157, 0.519618]),
    2: Problem([1, 0, 0], [[0, 0.1, 0], [0, 0, 1]], 10, 10, [0.109480, 0.260196, 0.591743]),
    3: Problem([0, 0, 0], [[1, 0, 0], [0, 1, 0], [0, 0, 1]], 6, 7, [0.3595, 0.3595, 0.2810]),
}


class Jets:
    """A grid's rows, arranged as [component, derivative, place] for the product rule.

    Bit m of a derivative's number says whether it is taken along input m. A Lagrange basis has
    only derivative 0, the value.
    """

    def __init__(self, grid):
        self.derivative = grid.orders @ 2 ** np.arange(grid.domain.d)
        self.place = np.arange(grid.size)
        if grid.basis.hermite:
            self.place = np.unique(grid.points, axis=0, return_inverse=True)[1].ravel()

    def from_rows(self, values):
        y = np.zeros((3, self.derivative.max() + 1, self.place.max() + 1))
        y[:, self.derivative, self.place] = values.T
        return y

    def to_rows(self, y):
        return np.asarray(y)[:, self.derivative, self.place].T


def product(u, v):
    """u v and its derivatives, by Leibniz's rule."""
    return np.array(
        [sum(u[b] * v[a ^ b] for b in range(a + 1) if a & b == b) for a in range(len(u))]
    )


def rate(y):
    y1, y2, y3 = y
    return np.array([product(y1, y3), -product(y2, y3), product(y2 - y1, y2 + y1)])


def advance(y):
    """Take STEPS steps of the third-order strong-stability-preserving Runge-Kutta method."""
    for _ in range(STEPS):
        stage = y + DT * rate(y)
        stage = 3 / 4 * y + 1 / 4 * (stage + DT * rate(stage))
        y = 1 / 3 * y + 2 / 3 * (stage + DT * rate(stage))
    return y


def variance(s, jets, values):
    if not s.grid.basis.hermite:
        return s.variance()
    # At Y1 = 0 the slope of y2 grows like exp(t), so the Hermite interpolant has a spike there
    # that swamps its exact variance. The slope of y2^2 is 0 there, so integrate that instead.
    squares = jets.to_rows([product(u, u) for u in jets.from_rows(values)])
    return s.grid.weights @ squares / 2**s.grid.domain.d - s.mean() ** 2


def solve(problem, basis, tol):
    """The surrogate of y at the end, and the variances after each STEPS steps."""
    d = len(problem.slopes)
    grid = ng.Grid.sparse({f"Y{m + 1}": (-1, 1) for m in range(d)}, d + 1, basis)
    jets = Jets(grid)
    # Rounding puts the two sides of Y = 0 back on it: the flow would blow up their few ulps.
    start = problem.offset + grid.points.round(12) @ problem.slopes
    order = grid.orders.sum(axis=1, keepdims=True)
    values = np.select([order == 0, order == 1], [start, grid.orders @ problem.slopes])

    variances = []
    for _ in range(round(problem.end / DT / STEPS)):
        values = jets.to_rows(advance(jets.from_rows(values)))
        s = ng.Surrogate(grid, grid.to_coefficients(values))
        variances.append(variance(s, jets, values))
        finer = grid.refine(s.coefficients, tol, max_level=problem.max_level)
        if finer.size > grid.size:
            # New points start from the interpolant. Old ones keep their values to the last bit.
            rows = finer.rows_in(grid)
            interpolated = finer.to_values(finer.transfer(s.coefficients, grid))
            values = np.where(rows[:, None] < 0, interpolated, values[rows])
            grid, jets = finer, Jets(finer)
    return s, np.array(variances)


def cases(quick):
    """The number of inputs, the basis's name and epsilon."""
    if quick:
        hermite, cubic = "Hermite P=1, M=1", "Lagrange P=3"
        return [(1, hermite, 1e-3), (2, cubic, 1e-3), (2, hermite, 1e-3), (3, "Lagrange P=2", 1e-2)]
    return [
        (d, name, 1e-5 if d > 1 and basis.K == 1 else 1e-4)
        for d in PROBLEMS
        for name, basis in (BASES if d < 3 else LAGRANGE).items()
    ]


def realisations(end, out):
    """Draw y against its one input, early and late."""
    figure, axes = panels(2, 3)
    for row, t in zip(axes, [1, end], strict=True):
        s, _ = solve(PROBLEMS[1]._replace(end=t), BASES["Lagrange P=2"], 1e-4)
        for m, ax in enumerate(row):
            plot.section(s, "Y1", output=m, ax=ax).set(ylabel=None, title=f"y{m + 1} at t = {t}")
    save(figure, out / "kraichnan_orszag_realisations.png")


def main():
    given = options(__doc__)
    history, curves = panels(3, 3)
    grids, axes = panels(1, 4)
    results = {}
    print("inputs  basis             epsilon     size  variances at the end    largest difference")
    for d, name, tol in cases(given.quick):
        problem, k = PROBLEMS[d], list(BASES).index(name)
        s, variances = solve(problem, BASES[name], tol)
        results[d, name] = last = variances[-1]
        listed = " ".join(f"{v:.5f}" for v in last)
        difference = np.abs(last / problem.variance - 1).max()
        print(f"{d:6}  {name:17} {tol:7.0e} {s.grid.size:8,}  {listed} {difference:.2%}")

        t = np.linspace(DT * STEPS, problem.end, len(variances))
        for m, ax in enumerate(curves[d - 1]):
            ax.plot(t, variances[:, m], f"C{k}", linestyle=["-", "--", "-.", ":"][k], label=name)
            ax.set(xlabel="t", title=f"d = {d}: variance of y{m + 1}")
        if d == 2:
            plot.points(s.grid, ax=axes[k]).set_title(f"{name}: {s.grid.size:,}")
    legend(curves[1, 0])
    save(history, given.out / "kraichnan_orszag_variances.png")
    save(grids, given.out / "kraichnan_orszag_grids.png")
    if not given.quick:
        realisations(60, given.out)
    return results


if __name__ == "__main__":
    main()
