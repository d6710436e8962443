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
ROW = "  {:<14}{:>3}{:>8}{:>9}{:>9}{:>7}{:>9}  {:<14}{:>9}{:>7}"


def our_runs(problem, trust):
    """The runs needed. Adds error over tolerance to `trust` for each fit that converges."""

    def fits():
        for tol in sweep.tolerances(problem):
            with warnings.catch_warnings(action="ignore"):
                fit = ng.fit(problem.model, problem.d, tol=tol, max_runs=LIMIT)
            if fit.report.converged:
                trust.append(problem.error(fit) / tol)
            yield fit.report.runs, fit
            if not fit.report.converged:
                return

    return sweep.runs_needed(problem, fits())


def compare(name, trust):
    """Print a problem's row. Returns the ratios to cubic localp and to Tasmanian's best."""
    problem, theirs, first = PROBLEMS[name], runs_tasmanian.counts(name), len(trust)
    ours = our_runs(problem, trust)
    cells = (
        *(name, problem.d, f"{problem.target:.0e}", whole(ours), whole(theirs["cubic"])),
        *(f"{theirs['cubic'] / ours:.2f}", whole(theirs["best"]), theirs["setting"]),
        *(whole(theirs["rleja"]), f"{max(trust[first:], default=math.nan):.2f}"),
    )
    print(ROW.format(*cells), flush=True)
    return theirs["cubic"] / ours, min(theirs["best"], theirs["rleja"]) / ours


def whole(runs):
    return f"{runs:,.0f}" if math.isfinite(runs) else "-"


def counts(options):
    """The table of runs, its geometric means, and whether `converged` can be trusted."""
    heading("Runs to reach the target; trust is the worst true error over tolerance when converged")
    print(f"  A dash: not within the limit ({runs_tasmanian.GLOBAL_LIMIT:,} runs for rleja)")
    titles, trust = "problem d target default cubic ratio local setting rleja trust", []
    print(ROW.format(*titles.split()))
    cubic, best = zip(*(compare(name, trust) for name in options.problems), strict=True)
    print()
    show("against cubic localp, mean", statistics.geometric_mean(cubic), floor=3)
    show("against Tasmanian's best, mean", statistics.geometric_mean(best))
    show("error over tolerance, worst", max(trust, default=math.nan), limit=3)
    show("error over tolerance, median", statistics.median(trust or [math.nan]))


SECTIONS = {section.__name__: section for section in (counts, jumps, wide, engine)}


def main():
    names = [name for name in PROBLEMS if name not in JUMPS]
    parser = section_parser(__doc__, SECTIONS)
    parser.add_argument("--problems", nargs="+", choices=names, default=names)
    options = parser.parse_args()
    describe_machine("nestgrid", "numpy", "tasmanian")
    for name in options.sections:
        isolated(SECTIONS[name], options)


if __name__ == "__main__":
    main()
