"""Count the model runs that nestgrid and Tasmanian need to reach an RMS error.

nestgrid's checks count as runs. A ratio is Tasmanian's runs over ours.
"""

import math
import statistics
import warnings

import runs_tasmanian
import sweep
from measure import describe_machine, heading, isolated, section_parser, show
from problems import JUMPS, PROBLEMS
from runs_special import engine, jumps, wide

import nestgrid as ng

LIMIT = 100_000
ROW = "  {:<14}{:>3}{:>8}{:>9}{:>9}{:>7}{:>9}{:>3}{:>9}  {:<14}{:>6}{:>9}{:>7}"


def our_runs(problem, basis, limit, trust):
    """The runs needed. Adds error over tolerance to `trust` for each fit that converges."""

    def fits():
        for tol in sweep.tolerances(problem):
            with warnings.catch_warnings(action="ignore"):
                fit = ng.fit(problem.model, problem.d, tol=tol, basis=basis, max_runs=limit)
            if fit.report.converged:
                trust.append(problem.error(fit) / tol)
            yield fit.report.runs, fit
            if not fit.report.converged:
                return

    return sweep.runs_needed(problem, fits())


def compare(name, degrees):
    """Print a problem's row. Returns both ratios, and error over tolerance of the default fits."""
    problem, theirs = PROBLEMS[name], runs_tasmanian.counts(name)
    trust, other_trust = [], []
    default = our_runs(problem, None, LIMIT, trust)
    limit = int(min(LIMIT, 3 * default))
    by_degree = {
        P: our_runs(problem, ng.basis(P=P, continuous=True), limit, other_trust) for P in degrees
    }
    P = min(by_degree, key=by_degree.get)
    ratios = theirs["cubic"] / default, theirs["best"] / by_degree[P]
    cells = (
        *(name, problem.d, f"{problem.target:.0e}"),
        *(whole(default), whole(theirs["cubic"]), f"{ratios[0]:.2f}"),
        *(whole(by_degree[P]), P, whole(theirs["best"]), theirs["setting"], f"{ratios[1]:.2f}"),
        *(whole(theirs["rleja"]), f"{max(trust + other_trust, default=math.nan):.2f}"),
    )
    print(ROW.format(*cells), flush=True)
    return *ratios, trust, other_trust


def whole(runs):
    return f"{runs:,.0f}" if math.isfinite(runs) else "-"


def geometric_mean(ratios):
    return math.prod(ratios) ** (1 / len(ratios))


def counts(options):
    """The table of runs, its geometric means, and whether `converged` can be trusted."""
    heading("Runs to reach the target; trust is the worst true error over tolerance when converged")
    print(f"  A dash: not within the limit ({runs_tasmanian.GLOBAL_LIMIT:,} runs for rleja)")
    titles = "problem d target default cubic ratio best P theirs setting ratio rleja trust"
    print(ROW.format(*titles.split()))
    rows = [compare(name, options.degrees) for name in options.problems]
    defaults, bests, trust, other_trust = zip(*rows, strict=True)
    trust, other_trust = ([r for ratios in t for r in ratios] for t in (trust, other_trust))
    print()
    show("defaults against cubic localp, mean", geometric_mean(defaults), floor=1.5)
    show("best against best, mean", geometric_mean(bests), floor=2)
    show("best against best, worst", min(bests), floor=1 / 1.25)
    show("error over tolerance, worst", max(trust + other_trust, default=math.nan), limit=3)
    show("error over tolerance, median default", statistics.median(trust or [math.nan]))


SECTIONS = {section.__name__: section for section in (counts, jumps, wide, engine)}


def main():
    names = [name for name in PROBLEMS if name not in JUMPS]
    parser = section_parser(__doc__, SECTIONS)
    parser.add_argument("--problems", nargs="+", choices=names, default=names)
    parser.add_argument("--degrees", nargs="+", type=int, default=[2, 3, 4, 5, 6, 8])
    options = parser.parse_args()
    describe_machine("nestgrid", "numpy", "tasmanian")
    for name in options.sections:
        isolated(SECTIONS[name], options)


if __name__ == "__main__":
    main()
