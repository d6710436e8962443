"""Adaptive fits that stand apart: jumps, 200 inputs, and the engine's own time."""

import time
import warnings

import peers
from measure import heading, memory, show
from problems import JUMPS, PROBLEMS, Problem, decay, f1, kink

import nestgrid as ng


def jumps(options):
    """Jumps on cell edges, with a discontinuous basis."""
    for name in JUMPS:
        problem = PROBLEMS[name]
        heading(f"{name}: RMS error over its target of {problem.target:.0e}")
        fit = ng.fit(problem.model, problem.d, tol=problem.target / 2, basis=ng.basis(P=3))
        error = problem.error(fit)
        note = f"{error:.1e} after {fit.report.runs:,} runs"
        show("discontinuous cubic", error / problem.target, limit=1, note=note)
        # Refinement at a jump never ends, and each round is slower than the last.
        grid = peers.local_grid(problem.d, 2, 3, "localp")
        for _ in range(12):
            peers.load(grid, problem.model).setSurplusRefinement(1e-2, 0, "classic")
        error = problem.error(peers.scalar(grid))
        print(
            f"  Tasmanian's cubic localp, 12 rounds: {error:.1e} after {grid.getNumLoaded():,} runs"
        )


def wide(options):
    """Peak memory for 200 inputs of decaying importance."""
    weights = 0.5 * decay(200, 2)
    problem = Problem(200, lambda x: 1 / (1 + x @ weights), 1e-6)
    start = time.perf_counter()
    fit = ng.fit(problem.model, problem.d, tol=problem.target)
    seconds, peak = time.perf_counter() - start, memory("VmHWM")
    heading(f"200 inputs: {fit.report.runs:,} runs in {seconds:.1f} s ({fit.report.reason})")
    show("peak memory of the process", peak / 1e9, "GB", limit=1)
    show("error over tolerance", problem.error(fit) / problem.target, limit=3)


def engine_time(model, d, budget):
    """Seconds per run spent outside the model, and the runs, for a fit that uses up its budget."""
    in_model = 0.0

    def timed(x):
        nonlocal in_model
        start = time.perf_counter()
        values = model(x)
        in_model += time.perf_counter() - start
        return values

    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        runs = ng.fit(timed, d, tol=1e-13, max_runs=budget, stop_on_noise=False).report.runs
    return (time.perf_counter() - start - in_model) / runs, runs


def engine(options):
    """The engine's own time per run, from a small budget to a million runs."""
    engine_time(f1, 2, 100)  # The first fit imports the engine.
    for d, model in ((2, f1), (10, kink(2 * decay(10, 1), 0.51))):
        heading(f"The engine's time per run, d = {d}")
        for budget in 100, 1000, 10**5, 10**6:
            seconds, runs = engine_time(model, d, budget)
            limit = 1000 if budget > 1000 else None  # A small budget goes to the posterior.
            show(f"{runs:,} runs", seconds / 1e-6, "us", limit=limit)
