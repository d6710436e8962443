"""Speed beside Tasmanian and spinterp. Results are compared before anything is timed."""

from typing import NamedTuple

import numpy as np
import peers
from measure import best, duration, heading, per_point, show, speedup
from problems import PROBLEMS
from runs_tasmanian import local_fits
from sweep import error_if_near, tolerances
from workloads import POINTS, WORKLOADS, quadratic_grid, random_points, smooth

import nestgrid as ng

AGREEMENT = 1e-12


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


def versus(label, ours, evaluate, x, **bounds):
    """Compare our seconds per point with a peer's, which is timed on fewer points if slow."""
    theirs, count = per_point(evaluate, x)
    fewer = f" (peer timed on {count:,})" if count < len(x) else ""
    speedup(label, ours, theirs, note=f" per point{fewer}", **bounds)


def transforms(pair, workload):
    d, depth, outputs = workload
    model, grid = smooth(d, outputs), pair.ours.grid
    values = model(grid.points)
    their_values = model(pair.theirs.getPoints()).reshape(-1, outputs)
    ours = best(lambda: grid.to_coefficients(values))
    theirs = best(lambda: pair.theirs.loadNeededValues(their_values))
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
    speedup("build, points and transform, Tasmanian", best(our_start), best(their_start), **bounds)


def evaluations(pair, workload):
    d, depth, outputs = workload
    model, x = smooth(d, outputs), random_points(d)
    ours = best(lambda: pair.ours(x)) / POINTS
    bounds = {"floor": 25, "goal": 100} if outputs == 1 else {"floor": 5}
    versus("evaluate, Tasmanian semi-localp", ours, pair.theirs.evaluateBatch, x, **bounds)

    # These are other interpolants of the same data, so they agree with ours at the grid's points.
    nodes = np.random.default_rng(0).choice(pair.ours.grid.points, 32)
    local = peers.load(peers.local_grid(d, depth, 2, "localp", outputs), model)
    agree("Tasmanian's localp", pair.ours(nodes), local.evaluateBatch(nodes))
    versus("evaluate, Tasmanian localp", ours, local.evaluateBatch, x)
    if outputs > 1:
        return
    linear = peers.spinterp_linear(d, depth, model)
    agree("spinterp", pair.ours(nodes), linear(nodes))
    versus("evaluate, spinterp (linear, one thread)", ours, linear, x, floor=3, goal=10)

    gradient = best(lambda: pair.ours.gradient(x)) / POINTS
    note = f"{duration(gradient)} per point"
    show("gradient over our evaluation", gradient / ours, limit=4, goal=2, note=note)


def per_call(evaluate, d):
    """Seconds for a call with one point."""
    points = list(random_points(d, 20))
    return best(lambda: [evaluate(point) for point in points], 0.2) / len(points)


def fixed(options):
    """Transforms and evaluation on the same fixed grids."""
    for name in options.workloads:
        d, depth, outputs = workload = WORKLOADS[name]
        pair = same_interpolant(*workload)
        heading(f"{name}: d = {d}, depth {depth}, {pair.ours.grid.size:,} points x {outputs}")
        transforms(pair, workload)
        evaluations(pair, workload)
        ours, theirs = per_call(pair.ours, d), per_call(pair.theirs.evaluate, d)
        speedup("one point per call, Tasmanian", ours, theirs, floor=1)


def overhead(options):
    """One point per call on a grid so small that only the overhead remains."""
    heading("One point per call, on 5 points in 2 dimensions")
    pair = same_interpolant(2, 1, 1)
    ours = per_call(pair.ours, 2)
    show("overhead", ours / 1e-6, "us", limit=5)
    speedup("Tasmanian", ours, per_call(pair.theirs.evaluate, 2), floor=1)


def adaptive_pair(name):
    problem = PROBLEMS[name]
    x = random_points(problem.d)
    fits = (ng.fit(problem.model, problem.d, tol=tol) for tol in tolerances(problem))
    ours = next(fit for fit in fits if error_if_near(problem, fit) <= problem.target)
    heading(f"Adaptive {name}: {ours.grid.size:,} points, RMS error {problem.error(ours):.1e}")
    seconds = best(lambda: ours(x)) / POINTS
    for order in (2, 3):
        fits = local_fits(problem, np.inf, order, "localp", "classic")
        theirs = next(fit for _, fit in fits if error_if_near(problem, fit) <= problem.target)
        label = f"Tasmanian order {order}, error {problem.error(theirs):.1e}"
        versus(label, seconds, theirs, x, floor=5)


def adaptive(options):
    """Evaluation on the first adaptive grids that reach the same error."""
    for name in ("f1", "f3"):
        adaptive_pair(name)
