"""Algorithm 3 on f1, whose slope jumps along an arc: three criteria and four bases."""

import warnings

import numpy as np
import sympy
from common import BASES, legend, options, panels, save

import nestgrid as ng
from nestgrid import plot

x1, x2 = sympy.symbols("x1 x2", real=True)
F1 = 1 / (abs(0.3 - x1**2 - x2**2) + 0.1)
CRITERIA = {"L1": 1, "L2": 2, "L-infinity": np.inf}


def adapt(basis, tol, norm=2):
    """All five steps of Algorithm 3, with the paper's N = 11 and eta = epsilon / 10."""
    domain = {"x1": (0, 1), "x2": (0, 1)}
    # The kink is meant to reach the level cap, so that warning is no news.
    with warnings.catch_warnings(action="ignore", category=ng.ConvergenceWarning):
        s = ng.fit(F1, domain, tol=tol, basis=basis, strategy="threshold", norm=norm, max_level=11)
    return s.prune(tol / 10, norm)


def grids(tol, out):
    """For each case, the degrees of freedom before and after step 5."""
    cases = [("Lagrange P=2", criterion) for criterion in CRITERIA]
    cases += [(name, "L2") for name in BASES if name != "Lagrange P=2"]
    figure, axes = panels(2, 3)
    counts = {}
    print(f"epsilon = {tol:g}: degrees of freedom before and after step 5")
    for ax, (name, criterion) in zip(axes.flat, cases, strict=True):
        s = adapt(BASES[name], tol, CRITERIA[criterion])
        counts[name, criterion] = s.grid.size, s.nonzero
        print(f"{name:17} {criterion:10} {s.grid.size:9,} {s.nonzero:7,}")
        ax.scatter(*s.grid.points[s.coefficients != 0].T, s=0.6, linewidths=0)
        ax.set_title(f"{name}, {criterion}: {s.nonzero:,}", fontsize="medium")
        ax.set(xlabel="x1", ylabel="x2", aspect=1)
    save(figure, out / "curved_kink_grids.png")
    return counts


def convergence(steps, samples, out):
    """For each basis, rows of degrees of freedom, L2 error, and L2 error away from the arc."""
    x = np.random.default_rng(0).random((samples, 2))
    exact = sympy.lambdify([x1, x2], F1)(*x.T)
    away = np.abs(np.linalg.norm(x, axis=1) - np.sqrt(0.3)) > 0.1
    figure, (surface, *axes) = panels(1, 3)
    curves = {}
    print("\nslope of the L2 error against degrees of freedom: everywhere, and away from the arc")
    for name, basis in BASES.items():
        rows = []
        for tol in (1e-2 if basis.K == 1 else 1e-1) * 0.1 ** np.arange(steps):
            s = adapt(basis, tol)
            squares = (s(x) - exact) ** 2
            rows.append([s.nonzero, np.sqrt(squares.mean()), np.sqrt(squares[away].mean())])
        curves[name] = curve = np.array(rows)
        slopes = np.polyfit(np.log(curve[:, 0]), np.log(curve[:, 1:]), 1)[0]
        print(f"{name:17} {slopes[0]:6.2f} {slopes[1]:6.2f}")
        for ax, error in zip(axes, curve.T[1:], strict=True):
            ax.loglog(curve[:, 0], error, marker="o", markersize=3, label=name)
    plot.section(s, ["x1", "x2"], ax=surface).set_title("f1")
    for ax, title in zip(axes, ["everywhere", "over 0.1 from the arc"], strict=True):
        ax.set(xlabel="degrees of freedom", ylabel="L2 error", title=title)
    legend(axes[0])
    save(figure, out / "curved_kink_errors.png")
    return curves


def main():
    given = options(__doc__)
    tol, steps, samples = (1e-1, 2, 10_000) if given.quick else (1e-4, 5, 100_000)
    return grids(tol, given.out), convergence(steps, samples, given.out)


if __name__ == "__main__":
    main()
