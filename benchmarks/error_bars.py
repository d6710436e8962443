"""Do the error bars cover the errors? Fit the outside problems, and compare with their models.

    python benchmarks/error_bars.py [listed] [held-out] [noisy] [rare] [field]

It takes some minutes for each half. Constants may be chosen on the listed half only.
"""

import sys
import time
import warnings

import numpy as np
from outside_problems import HELD_OUT, LISTED
from scipy import stats

import nestgrid as ng

BUDGETS = 40, 100
REFERENCE, PAIRED, PICKED = 2**20, 2**16, 2**13
"""Sobol' points: for the model alone, for it and the surrogate, and for their Sobol indices."""
LEVEL = 0.99
EXACT = 1e-10
"""A fit whose error is below this share of the spread is left out, since that is rounding."""


def indices(function, x):
    """[first or total, input], by Jansen's estimators on the two halves of each row."""
    a, b = np.hsplit(x, 2)
    mixed = np.array([function(np.where(own, b, a)) for own in np.eye(a.shape[1], dtype=bool)])
    to_b, to_a = (np.square(function(z) - mixed).mean(1) / 2 / function(z).var() for z in (b, a))
    return np.array([1 - to_b, to_a])


def scores(problem):
    """For each budget, the errors of each statistic in units of their bars."""
    x = problem.sobol(REFERENCE, seed=1)
    y = problem.model(x)
    unit = stats.qmc.Sobol(2 * problem.d, seed=2).random(PICKED)
    picked = np.hstack([problem.quantiles(half) for half in np.hsplit(unit, 2)])
    shape, limit = [stats.skew(y), stats.kurtosis(y, fisher=False)], np.quantile(y, LEVEL)
    x, y, (points, values) = x[:PAIRED], y[:PAIRED], problem.sample
    for runs in BUDGETS:
        s = ng.fit(problem.model, problem.domain, rtol=1e-6, max_runs=runs)
        if problem.error(s) < EXACT:
            continue
        # The exact statistics err by less than any reference does. So compare on the same points.
        ours, (found, bars) = s(x, outside="clip"), np.transpose(s.moments())
        errors = np.r_[ours.mean() - y.mean(), ours.std() - y.std(), found[2:] - shape]
        moved = indices(s, picked) - indices(problem.model, picked)
        quantile, tail = s.quantile(LEVEL), s.exceedance(limit)
        yield {
            "points": (s(points) - values) / s.error(points),
            "moments": errors / bars,
            "indices": (moved / s.sobol().error).ravel(),
            "quantile": [(quantile.value - limit) / quantile.standard_error],
            "exceedance": [(tail.value - (1 - LEVEL)) / tail.standard_error],
            "mean's bar": bars[0] / s.report.errors,
            "runs": runs,
        }


def table(name, problems):
    fits = [fit for problem in problems.values() for fit in scores(problem)]
    for runs in BUDGETS:
        own = {key: [fit[key] for fit in fits if fit["runs"] == runs] for key in fits[0]}
        within = [np.mean(np.abs(points) < 2) for points in own["points"]]
        print(f"{name}, {runs} runs, {len(within)} fits")
        print(f"  points within 2 errors: {np.mean(within):.1%}", end="; ")
        print("by fit, least, quartiles:", np.quantile(within, [0, 0.25, 0.5, 0.75]).round(2))
        for key in "moments", "indices", "quantile", "exceedance":
            sizes = np.abs(np.concatenate(own[key]))
            print(f"  {key} within 3: {np.mean(sizes < 3):.1%}; median {np.median(sizes):.2f}")
        print("  each moment within 3:", np.mean(np.abs(own["moments"]) < 3, axis=0).round(2))
        ratio = np.median(own["mean's bar"])
        print(f"  the mean's bar over the RMS error, median: {ratio:.2f}", flush=True)


def noisy():
    """Regress on random rows of the Ishigami function, with noise of a tenth of its spread."""
    problem, random = LISTED["Ishigami"], np.random.default_rng(0)
    points, values = problem.sample
    noise = values.std() / 10
    for rows in 200, 2000, 20_000:
        x = problem.quantiles(random.random((rows, problem.d)))
        s = ng.regress(x, problem.model(x) + random.normal(0, noise, rows), problem.domain)
        within = np.mean(np.abs(s(points) - values) < 2 * s.error(points))
        bar = s.moments().mean.standard_error
        print(f"{rows} noisy rows: points within 2 errors {within:.1%}; the mean's bar", end=" ")
        print(f"{bar:.4f}, and the noise over the root of the rows {noise / rows**0.5:.4f}")


def rare():
    """A probability of 1e-7 of a sum of normal inputs, from eight seeds."""
    for d in 2, 10, 50:
        s = ng.interpolate(
            lambda x: x.sum(axis=1), ng.Grid.sparse([stats.norm()] * d, 0, ng.leja())
        )
        limit, start = stats.norm.isf(1e-7) * d**0.5, time.process_time()
        found, bars = np.transpose([s.exceedance(limit, seed=seed) for seed in range(8)]) / 1e-7
        seconds, error = (time.process_time() - start) / 8, np.sqrt(np.mean((found - 1) ** 2))
        print(f"1e-7 with {d} inputs: error {error:.1%}, bar {bars.mean():.1%}, {seconds:.1f} s")


def field():
    """Two quantiles of 2,000 outputs."""
    t = np.linspace(0, 1, 2000)
    s = ng.interpolate(lambda x: np.sin(x[:, :1] + x[:, 1:2] * t + x[:, 2:]), ng.Grid.sparse(3, 2))
    start = time.process_time()
    s.quantile([0.05, 0.95])
    print(f"quantiles of {len(t):,} outputs: {time.process_time() - start:.1f} s")


PARTS = {
    "listed": lambda: table("listed", LISTED),
    "held-out": lambda: table("held-out", HELD_OUT),
    "noisy": noisy,
    "rare": rare,
    "field": field,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", ng.ConvergenceWarning)
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
