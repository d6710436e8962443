"""Speed against nestgrid itself: other bases, distributions, threads, larger grids and start-up."""

import itertools
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np
from measure import best, duration, heading, isolated, once, peak_growth, race, show, speedup
from scipy import stats
from workloads import POINTS, WORKLOADS, quadratic_grid, random_points

import nestgrid as ng

BASES = {
    "quadratic, continuous": {"P": 2, "continuous": True},
    "cubic": {"P": 3},
    "cubic Hermite": {"P": 1, "M": 1},
    "quartic, continuous": {"P": 4, "continuous": True},
    "degree 7": {"P": 7},
}
SIZES = 10**6, 10**7
LAWS = stats.norm(10, 1), stats.lognorm(0.3), stats.gamma(3), stats.beta(2, 5)


def grid_of_size(d, size, basis):
    """The first sparse grid with at least this many degrees of freedom."""
    grids = (ng.Grid.sparse(d, level=level, basis=basis) for level in itertools.count())
    return next(grid for grid in grids if grid.size >= size)


def noise(grid):
    """Values or coefficients: the time taken does not depend on which numbers they are."""
    return np.random.default_rng(3).random(grid.size)


def time_basis(name, d, basis):
    grid = grid_of_size(d, 50_000, basis)
    values, x = noise(grid), random_points(d)
    surrogate, spare = ng.Surrogate(grid, values), np.empty_like(values)
    heading(f"{name}: d = {d}, {grid.size:,} degrees of freedom")
    copies = d * best(lambda: np.copyto(spare, values), 0.1)
    for transform in (grid.to_coefficients, grid.to_values):
        seconds = best(lambda transform=transform: transform(values), 0.2)
        note = f"{seconds / copies:.1f} times d copies of its array"
        show(f"{transform.__name__}, per unknown", seconds / grid.size / 1e-9, "ns", note=note)
    evaluate, gradient = race(lambda: surrogate(x), lambda: surrogate.gradient(x))
    show("evaluate, per point", evaluate / POINTS / 1e-6, "us")
    show("gradient over our evaluation", gradient / evaluate, limit=4, goal=2)


def bases(options):
    """Hermite, discontinuous and high-degree bases."""
    for name, settings in BASES.items():
        time_basis(name, 5, ng.basis(**settings))


def time_evaluation(d, depth, count):
    grid = quadratic_grid(d, depth)
    surrogate, x = ng.Surrogate(grid, noise(grid)), random_points(d, count)
    return best(lambda: surrogate(x), 1)


def threads(options):
    """Two threads against one, on large evaluations."""
    heading("Two threads against one")
    for name, count in (("d2", 1_000_000), ("d5", 100_000), ("d10", 10_000)):
        d, depth, _ = WORKLOADS[name]
        one, two = (isolated(time_evaluation, d, depth, count, threads=n) for n in (1, 2))
        speedup(f"{name}, {count:,} points", two, one, floor=1.6)


def time_large_grid(d, size):
    """Size, seconds per unknown for a first and a later transform, and the first one's memory."""
    grid = grid_of_size(d, size, ng.basis(P=2, continuous=True))
    values = noise(grid)
    start = time.perf_counter()
    peak = peak_growth(lambda: grid.to_coefficients(values))
    first = time.perf_counter() - start
    later = best(lambda: grid.to_coefficients(values))
    return grid.size, first / grid.size, later / grid.size, peak / values.nbytes


def growth(options):
    """Transforms of a million and of ten million degrees of freedom."""
    for d in (3, 10):
        small, large = (isolated(time_large_grid, d, n, threads=options.threads) for n in SIZES)
        heading(f"Growth in d = {d}, from {small[0]:,} to {large[0]:,} degrees of freedom")
        for label, i in (("first transform", 1), ("later transforms", 2)):
            note = f"{duration(small[i])} to {duration(large[i])}"
            show(f"{label}, time per unknown", large[i] / small[i], limit=2, note=note)
        note = "in coefficient arrays; counts the result and the poles"
        show("memory that a first transform adds", max(small[3], large[3]), limit=6, note=note)


def time_statistics(grid, values):
    surrogate = ng.Surrogate(grid, values)  # A new one, because it keeps what it has computed.
    return once(lambda: (surrogate.variance(), surrogate.sobol()))


def statistics(options):
    """The variance and all Sobol indices of a million coefficients, in transforms."""
    heading("Variance and Sobol indices, over one transform")
    for name, d in itertools.product(("quadratic, continuous", "cubic"), (2, 5, 10)):
        grid = grid_of_size(d, 10**6, ng.basis(**BASES[name]))
        values = noise(grid)
        seconds = min(time_statistics(grid, values) for _ in range(3))
        ratio = seconds / best(lambda grid=grid, values=values: grid.to_coefficients(values))
        show(f"{name}, d = {d}", ratio, limit=10, note=f"{grid.size:,} in {duration(seconds)}")


def sampling(options):
    """A million samples under four distributions, in evaluations of as many points."""
    heading("A million samples of normal, lognormal, gamma and beta inputs, in evaluations")
    x = np.transpose([law.rvs(10**6, random_state=m) for m, law in enumerate(LAWS)])
    for degree in 2, 4, 6:
        grid = ng.Grid.sparse(LAWS, degree - 1, ng.leja())
        s = ng.Surrogate(grid, noise(grid))
        sample, evaluate = race(partial(s.sample, len(x)), partial(s, x), budget=1)
        note = f"{duration(sample)} against {duration(evaluate)}"
        show(f"degree {degree}, {grid.size} terms", sample / evaluate, limit=8, note=note)


def one_point(options):
    """One point per call on wavelets: normal inputs over ranges."""
    heading("One point per call on wavelets: normal inputs over ranges")
    for d in 1, 2, 5, 10:
        grids = [quadratic_grid([source] * d, 3) for source in (stats.norm(), (-3, 3))]
        pair, points = [ng.Surrogate(g, noise(g)) for g in grids], 6 * random_points(d, 100) - 3
        for name, calls in ("value", pair), ("gradient", [s.gradient for s in pair]):
            normal, ranged = race(*(lambda f=f, x=[*points]: [*map(f, x)] for f in calls))
            note = f"{duration(normal / len(points))} against {duration(ranged / len(points))}"
            show(f"d = {d}, {name}", normal / ranged, limit=3, note=note)


def time_import(statement):
    script = f"import time; t = time.perf_counter(); {statement}; print(time.perf_counter() - t)"
    return float(subprocess.check_output([sys.executable, "-P", "-c", script]))


def startup(options):
    """Importing the library, and generating a kernel from nothing."""
    heading("Start-up")
    statements = "import numpy", "import nestgrid; nestgrid.basis(P=3)"
    numpy, ours = np.min([[time_import(s) for s in statements] for _ in range(7)], axis=0)
    note = f"{duration(ours)} against {duration(numpy)}"
    show("import and a basis, over NumPy's import", ours / numpy, limit=2, note=note)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "gen", "--P", "3", "--M", "0"]
        seconds = once(lambda: subprocess.check_output(command, cwd=folder))
    show("python -m gen --P 3 --M 0", seconds, "s", limit=30)
