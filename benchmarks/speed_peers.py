"""Speed beside Tasmanian and spinterp. Results are compared before anything is timed."""

from functools import partial
from typing import NamedTuple

import numpy as np
import peers
from measure import best, duration, heading, race, show, speedup
from problems import PROBLEMS
from runs_tasmanian import local_fits
from scipy import stats
from sweep import error_if_near, tolerances
from workloads import (
    POINTS,
    POLYNOMIALS,
    WORKLOADS,
    quadratic_grid,
    random_points,
    smooth,
    terms_at_a_point,
)

import nestgrid as ng

AGREEMENT = 1e-12
LAWS = {"uniform": stats.uniform(), "normal": stats.norm(), "lognormal": stats.lognorm(0.5)}


class Pair(NamedTuple):
    """One interpolant, built by both libraries."""

    ours: ng.Surrogate
    theirs: object


def agree(what, ours, theirs):
    gap = np.abs(ours - theirs.reshape(ours.shape)).max()
    if not gap <= AGREEMENT:
        raise SystemExit(f"nestgrid and {what} differ by {gap:.1e}; the timings would mean nothing")


def same_interpolant(d, depth, outputs):
    model = smooth(d, outputs)
    ours = ng.interpolate(model, quadratic_grid(d, depth))
    theirs = peers.load(peers.local_grid(d, depth, 2, "semi-localp", outputs), model)
    if ours.grid.size != theirs.getNumPoints():
        raise SystemExit(f"{ours.grid.size} points, but Tasmanian has {theirs.getNumPoints()}")
    x = random_points(d, 32)
    agree("Tasmanian", ours(x), theirs.evaluateBatch(x))
    return Pair(ours, theirs)


def versus(label, ours, theirs, x, their_x=None, **bounds):
    """Compare seconds per point. A slow peer gets as many points as take it a tenth of a second."""
    their_x = x if their_x is None else their_x
    count = min(len(x), max(32, int(3.2 / best(lambda: theirs(their_x[:32]), 0))))
    one, other = race(lambda: ours(x), lambda: theirs(their_x[:count]))
    fewer = f" (peer timed on {count:,})" if count < len(x) else ""
    speedup(label, one / len(x), other / count, note=f" per point{fewer}", **bounds)


def one_by_one(label, ours, theirs, x, their_x=None):
    """Compare calls with one point, and return our seconds for one."""
    points, their_points = list(x[:20]), list((x if their_x is None else their_x)[:20])
    one, other = race(
        lambda: [*map(ours, points)], lambda: [*map(theirs, their_points)], budget=0.2
    )
    speedup(label, one / 20, other / 20, floor=1)
    return one / 20


def transforms(pair, workload):
    d, depth, outputs = workload
    model, grid = smooth(d, outputs), pair.ours.grid
    values = model(grid.points)
    their_values = model(pair.theirs.getPoints()).reshape(-1, outputs)
    ours, theirs = race(
        lambda: grid.to_coefficients(values), lambda: pair.theirs.loadNeededValues(their_values)
    )
    bounds = {"floor": 25, "goal": 100} if outputs == 1 else {"floor": 3}
    speedup("transform, Tasmanian", ours, theirs, **bounds)
    spare = np.empty_like(values)
    show(
        "transform over d copies of its array", ours / (d * best(lambda: np.copyto(spare, values)))
    )

    def our_start():
        fresh = quadratic_grid(d, depth)
        return fresh.points, fresh.to_coefficients(values)

    def their_start():
        fresh = peers.local_grid(d, depth, 2, "semi-localp", outputs)
        return fresh.getNeededPoints(), fresh.loadNeededValues(their_values)

    bounds = {"floor": 8, "goal": 20} if outputs == 1 else {}
    speedup("build, points and transform, Tasmanian", *race(our_start, their_start), **bounds)


def evaluations(pair, workload):
    d, depth, outputs = workload
    model, x, ours = smooth(d, outputs), random_points(d), pair.ours
    bounds = {"floor": 40, "goal": 100} if outputs == 1 else {"floor": 10}
    versus("evaluate, Tasmanian semi-localp", ours, pair.theirs.evaluateBatch, x, **bounds)

    # These are other interpolants of the same data, so they agree with ours at the grid's points.
    nodes = np.random.default_rng(0).choice(pair.ours.grid.points, 32)
    local = peers.load(peers.local_grid(d, depth, 2, "localp", outputs), model)
    agree("Tasmanian's localp", pair.ours(nodes), local.evaluateBatch(nodes))
    versus("evaluate, Tasmanian localp", ours, local.evaluateBatch, x, floor=4)
    if outputs > 1:
        return against_a_matrix_product(ours, workload, x)
    linear = peers.spinterp_linear(d, depth, model)
    agree("spinterp", pair.ours(nodes), linear(nodes))
    versus("evaluate, spinterp (linear, one thread)", ours, linear, x, floor=3, goal=10)

    value, gradient = race(lambda: ours(x), lambda: ours.gradient(x))
    note = f"{duration(gradient / POINTS)} per point"
    show("gradient over our evaluation", gradient / value, limit=4, goal=2, note=note)


def against_a_matrix_product(ours, workload, x):
    """BLAS multiplies as many terms by as many outputs, from weights that it need not find."""
    terms = terms_at_a_point(workload[0], workload[1])
    weights, rows = np.ones((1000, terms)), np.ones((terms, workload[2]))
    one, other = race(lambda: ours(x), lambda: [weights @ rows for _ in range(len(x) // 1000)])
    show("evaluate, over a matrix product", one / other, limit=1.5, note=f"{terms:,} terms")


def fixed(options):
    """Transforms and evaluation on the same fixed grids."""
    for name in options.workloads:
        d, depth, outputs = workload = WORKLOADS[name]
        pair = same_interpolant(*workload)
        heading(f"{name}: d = {d}, depth {depth}, {pair.ours.grid.size:,} points x {outputs}")
        transforms(pair, workload)
        evaluations(pair, workload)
        one_by_one(
            "one point per call, Tasmanian", pair.ours, pair.theirs.evaluate, random_points(d)
        )


def overhead(options):
    """One point per call on a grid so small that only the overhead remains."""
    heading("One point per call, on 5 points in 2 dimensions")
    pair = same_interpolant(2, 1, 1)
    seconds = one_by_one("Tasmanian", pair.ours, pair.theirs.evaluate, random_points(2))
    show("overhead", seconds / 1e-6, "us", limit=5)


def polynomial_pair(d, degree):
    """The same polynomials. The points differ, so both are given one that they reproduce."""

    def model(x):
        return x.mean(axis=1) ** degree

    ours = ng.interpolate(model, ng.Grid.sparse(d, degree - 1, ng.leja()))
    theirs = peers.load(peers.sequence_grid(d, degree), model)
    if ours.grid.size != theirs.getNumPoints():
        raise SystemExit(f"{ours.grid.size} terms, but Tasmanian has {theirs.getNumPoints()}")
    x = random_points(d, 32)
    agree("Tasmanian's sequence grid", ours(x), theirs.evaluateBatch(x))
    return Pair(ours, theirs)


def polynomials(options):
    """Polynomials of a total degree against Tasmanian's sequence grid, which maps no inputs."""
    for d, degree in POLYNOMIALS:
        (ours, theirs), u = polynomial_pair(d, degree), random_points(d)
        heading(f"Polynomials: d = {d}, degree {degree}, {ours.grid.size:,} terms")
        for name, law in LAWS.items():
            grid = ng.Grid.sparse([law] * d, degree - 1, ng.leja())
            s, x = ng.Surrogate(grid, np.ones(grid.size)), law.ppf(u)
            versus(f"{name} inputs", s, theirs.evaluateBatch, x, u, floor=10)
            one_by_one(f"{name} inputs, one point per call", s, theirs.evaluate, x, u)
        value, gradient = race(partial(ours, u), partial(ours.gradient, u), budget=0.1)
        show("gradient over our evaluation", gradient / value, limit=4, goal=2)


def adaptive_pair(name):
    problem = PROBLEMS[name]
    x = random_points(problem.d)
    fits = (ng.fit(problem.model, problem.d, tol=tol) for tol in tolerances(problem))
    ours = next(fit for fit in fits if error_if_near(problem, fit) <= problem.target)
    our_error = problem.error(ours)
    heading(f"Adaptive {name}: {ours.grid.size:,} points, RMS error {our_error:.1e}")
    # Neither side can be asked for an exact error, so two of Tasmanian's grids bracket ours.
    grids = {}
    for _, fit in local_fits(problem, np.inf, 3, "localp", "classic"):
        error = error_if_near(problem, fit)
        if error <= problem.target:
            grids.setdefault("first at the target", fit)
        if error <= our_error:
            grids["just more accurate"] = fit
            break
        grids["just less accurate"] = fit
    for label, fit in grids.items():
        versus(f"{label}, error {problem.error(fit):.1e}", ours, fit, x, floor=15, goal=30)


def adaptive(options):
    """The first default fit that reaches a target, against Tasmanian's adaptive cubic localp."""
    for name in ("f1", "f3"):
        adaptive_pair(name)
