"""Judge small budgets on simulations, beside the grid and scikit-learn's Gaussian process.

The error is the RMS error over the standard deviation, both pooled over the outputs.
"""

import statistics
import time
import warnings

import numpy as np
from measure import describe_machine, heading, isolated, memory, section_parser, show
from scipy import stats
from simulation_problems import BUDGETS, FLOOR, HELD_OUT, LISTED

import nestgrid as ng

HALVES = {"listed": LISTED, "held out": HELD_OUT}


def fit(model, domain, budget, strategy="auto"):
    with warnings.catch_warnings(action="ignore"):
        return ng.fit(model, domain, rtol=1e-9, max_runs=budget, strategy=strategy)


def process(problem, budget):
    """A squared-exponential kernel with a length per input and a noise term, on Sobol' points."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    def scaled(x):
        pairs = zip(problem.domain, x.T, strict=True)
        unit = np.column_stack([law.cdf(column) for law, column in pairs])
        bounded = [np.isfinite(law.support()).all() for law in problem.domain]
        return np.where(bounded, 2 * unit - 1, stats.norm.ppf(unit))

    d = len(problem.domain)
    kernel = kernels.ConstantKernel(1, (1e-3, 1e6)) * kernels.RBF(np.full(d, 2.0), (1e-2, 1e4))
    kernel += kernels.WhiteKernel(1e-6, (1e-10, 1))
    with warnings.catch_warnings(action="ignore"):
        x = problem.quantiles(stats.qmc.Sobol(d, seed=0).random(budget))
        fitted = GaussianProcessRegressor(kernel, normalize_y=True).fit(scaled(x), problem.model(x))
    return lambda x: fitted.predict(scaled(x))


def errors(options):
    """Errors by budget, and those of the grid and the Gaussian process over ours."""
    for title, problems in HALVES.items():
        heading(f"Errors at {', '.join(map(str, BUDGETS))} runs, {title}; grid and GP over ours")
        gains, ratios = [], []
        for name in (name for name in problems if name in options.problems):
            p = problems[name]
            ours = [fit(p.model, p.domain, budget) for budget in BUDGETS]
            grids = [fit(p.model, p.domain, budget, "grid") for budget in BUDGETS]
            rivals = grids, [process(p, budget) for budget in BUDGETS]
            table = np.array([[p.error(s) for s in fits] for fits in (ours, *rivals)])
            gain = stats.gmean(table[1:].clip(FLOOR) / table[0].clip(FLOOR), axis=1)
            gains += [] if p.rough else [gain]
            claims = [np.sqrt(np.mean(s.report.errors**2)) / p.spread for s in ours]
            ratios += list((table[0] / claims)[1:])
            row = "".join(f"{error:9.1e}" for error in table[0])
            print(f"  {name:12}{len(p.domain):3}{row}{gain[0]:7.1f}{gain[1]:7.1f}", flush=True)
        if gains:
            for label, gain in zip(("grid", "Gaussian process"), stats.gmean(gains), strict=True):
                show(f"{label} over ours, on smooth models", gain, floor=1)
            note = f"median {statistics.median(ratios):.2f}"
            show("worst error over estimate, from 60 runs", max(ratios), limit=3, note=note)


def times(options):
    """The strategy's own time and memory with 10 inputs, on one thread."""
    heading("A cheap model of 10 inputs")
    weights = 1 / np.arange(1, 11)
    for budget, limit in (100, 2), (500, 20), (1000, 120):
        start = time.process_time()
        fit(lambda x: np.cos(x @ weights) + np.log(2 + x[:, 0] * x[:, 9]), 10, budget)
        show(f"{budget:,} runs", time.process_time() - start, "s", limit=limit)
    show("peak memory", memory("VmHWM") / 1e9, "GB", limit=1)


SECTIONS = {section.__name__: section for section in (errors, times)}


def main():
    names = [*LISTED, *HELD_OUT]
    parser = section_parser(__doc__, SECTIONS)
    parser.add_argument("--problems", nargs="+", choices=names, default=names)
    options = parser.parse_args()
    describe_machine("nestgrid", "numpy", "scipy", "scikit-learn")
    for name in options.sections:
        isolated(SECTIONS[name], options)


if __name__ == "__main__":
    main()
