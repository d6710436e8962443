"""Estimate probabilities of 1e-4 with `limit=`, beside OpenTURNS's FORM and subset sampling.

The models are the reliability problems of uqtestfuns, and a few with more inputs. Each limit is the
model's own lower quantile, from two million runs of importance sampling, good to about 0.5%.
"""

import statistics
import warnings
from functools import cache

import numpy as np
from measure import describe_machine, heading, isolated, section_parser, show
from outside_problems import Problem
from scipy import special

import nestgrid as ng

PROBABILITY, BUDGET = 1e-4, 150
HALVES = {
    "listed": [
        *("CantileverBeam2D", "FourBranch", "GaytonHat", "RSSpeedReducerShaft"),
        *("UndampedOscillator", "RSDampedOscillator", "Borehole"),
    ],
    "held out": [
        *("ConvexFailDomain", "HyperSphere", "RSCircularBar", "RSCircularPipeCrack"),
        *("RSQuadratic", "Flood", "WingWeight"),
    ],
}


def at_scores(problem, scores):
    """The model at points that are given by their normal scores."""
    return problem.model(problem.quantiles(special.ndtr(scores).clip(1e-15, 1 - 1e-15)))


def rarest(problem, scores, weights):
    """The rows below the quantile, in order of value, and the quantile."""
    values = at_scores(problem, scores)
    order = np.argsort(values)
    count = np.searchsorted(np.cumsum(weights[order]), PROBABILITY * len(values))
    return order[:count], values[order[count]]


@cache
def limit_of(name):
    """Widened inputs find the failure region. Then unit normals around points in it sample it."""
    problem, random = Problem(name), np.random.default_rng(0)
    width, scores = np.sqrt(1 + 8 / (problem.d + 1)), random.normal(size=(2, 10**6, problem.d))
    wide = width * scores[0]
    weights = width**problem.d * np.exp(-np.square(wide).sum(axis=1) * (1 - width**-2) / 2)
    rows = rarest(problem, wide, weights)[0]
    centres = random.choice(wide[rows], 100, p=weights[rows] / weights[rows].sum())
    near = scores[1] + np.resize(centres, scores[1].shape)
    density = sum(np.exp(near @ centre - centre @ centre / 2) for centre in centres) / len(centres)
    return rarest(problem, near, 1 / density)[1]


def ours(options):
    """Fits with a budget of 150 runs."""
    for title, names in HALVES.items():
        heading(f"{title}: inputs, runs, error and bar as shares of the probability")
        errors, covered = [], []
        for name in (name for name in names if name in options.problems):
            problem, limit = Problem(name), limit_of(name)
            with warnings.catch_warnings(action="ignore"):
                s = ng.fit(
                    problem.model, problem.domain, limit=limit, max_runs=BUDGET, on_failure="skip"
                )
            value, bar = np.divide(s.exceedance(limit, below=True), PROBABILITY)
            errors.append(abs(value - 1))
            covered.append(errors[-1] < 3 * np.hypot(bar, 0.005))
            state = "converged" if s.report.converged else "not converged"
            row = f"{problem.d:3}{s.report.runs:6}{value - 1:+8.1%}{bar:8.1%}  {state}"
            print(f"  {name:22}{row}", flush=True)
        if errors:
            note = f"{sum(e < 0.15 for e in errors)} of {len(errors)} within 15%, "
            note += f"{sum(covered)} within three bars"
            show("median error", 100 * statistics.median(errors), "%", limit=15, note=note)


def peers(options):
    """OpenTURNS on the model itself: FORM from the median, and subset sampling."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    heading("Runs and error of FORM, and of subset sampling with 1,000 runs a level")
    for name in options.problems:
        problem, row = Problem(name), ""
        for method in form, subset:
            function = ot.PythonFunction(
                problem.d, 1, func_sample=lambda u, p=problem: at_scores(p, np.array(u))[:, None]
            )
            output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(problem.d)))
            try:
                value = method(ot, ot.ThresholdEvent(output, ot.Less(), limit_of(name)), problem.d)
            except (RuntimeError, TypeError):
                value = np.nan
            row += f"{function.getEvaluationCallsNumber():8,}{value / PROBABILITY - 1:+8.0%}"
        print(f"  {name:22}{row}", flush=True)


def form(ot, event, d):
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint([0.01] * d)  # Some models have no slope at the very centre.
    algorithm = ot.FORM(solver, event)
    algorithm.run()
    return algorithm.getResult().getEventProbability()


def subset(ot, event, d):
    ot.RandomGenerator.SetSeed(0)
    algorithm = ot.SubsetSampling(event)
    algorithm.setMaximumOuterSampling(1000)
    algorithm.setBlockSize(1)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


SECTIONS = {section.__name__: section for section in (ours, peers)}


def main():
    names = [name for half in HALVES.values() for name in half]
    parser = section_parser(__doc__, SECTIONS)
    parser.add_argument("--problems", nargs="+", choices=names, default=names)
    options = parser.parse_args()
    describe_machine("nestgrid", "numpy", "uqtestfuns")
    for name in options.sections:
        isolated(SECTIONS[name], options)


if __name__ == "__main__":
    main()
