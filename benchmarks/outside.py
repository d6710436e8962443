"""Judge the defaults on problems from an outside test suite, against the best of four peers.

nestgrid's checks count as runs. Each section reports the listed and the held-out half apart.
"""

import math
import statistics
import time
import warnings
from pathlib import Path

import numpy as np
from measure import describe_machine, heading, isolated, section_parser, show
from outside_problems import DESIGNS, EXACT, HELD_OUT, LISTED, TARGETS, runs_to

import nestgrid as ng

HALVES = {"listed": LISTED, "held out": HELD_OUT}
MOST_RUNS = 16_384
"""A target that is missed by then counts as twice that."""
FIGURE = Path(__file__).parent.parent / "docs" / "figures" / "error_against_runs.png"


def halves(options):
    for title, problems in HALVES.items():
        if chosen := [p for name, p in problems.items() if name in options.problems]:
            yield title, chosen


def fit(problem, budget):
    with warnings.catch_warnings(action="ignore"):
        return ng.fit(problem.model, problem.domain, rtol=1e-9, max_runs=budget)


def curve(problem, target, most=MOST_RUNS):
    """(runs, error) of fits whose budgets are a factor sqrt(2) apart, down to a target."""
    pairs = []
    for step in range(4, 2 * int(math.log2(most)) + 1):
        surrogate = fit(problem, round(2 ** (step / 2)))
        pairs.append((surrogate.report.runs, problem.error(surrogate)))
        if pairs[-1][1] <= target or not surrogate.report.reason.startswith("budget"):
            break
    return pairs


def score(options):
    """The geometric mean of (best peer's runs + 10) / (our runs + 10)."""
    for title, problems in halves(options):
        heading(f"Runs to {', '.join(map(str, TARGETS))}, {title}: ours (best peer's)")
        ratios = []
        for problem in problems:
            cases = [case for case in zip(TARGETS, problem.peer_runs, strict=True) if case[1]]
            pairs, row = cases and curve(problem, cases[-1][0]), ""
            for target, theirs in cases:
                ours = min(runs_to(target, pairs), 2 * MOST_RUNS)
                ratios.append((theirs + 10) / (ours + 10))
                row += f"{ours:9,.0f} {f'({theirs:,})':8}"
            print(f"  {problem.name:22}{problem.d:3}{row}".rstrip(), flush=True)
        note = f"{len(ratios)} cases; we need fewer runs in {sum(r > 1 for r in ratios)}"
        show("score", statistics.geometric_mean(ratios or [math.nan]), floor=1, goal=2, note=note)


def unconverged(options):
    """Whether fits that run out of budget are ever much worse than a constant."""
    for title, problems in halves(options):
        heading(f"Errors with budgets of 100 and 1,000, in standard deviations, {title}")
        fits = [(p, fit(p, budget)) for p in problems for budget in (100, 1000)]
        error, name = max((p.error(s), f"{p.name}, {s.report.runs} runs") for p, s in fits)
        show(f"worst of {len(fits)}", error, "", limit=1.5, note=name)


def regression(options):
    """ng.regress against OpenTURNS on the same Sobol' points, and its time."""
    for title, problems in halves(options):
        heading(f"Regression on {' and '.join(map(str, DESIGNS))} points, {title}")
        gains, honest = [], []
        for problem in problems:
            for n, theirs in zip(DESIGNS, problem.pce_errors, strict=True):
                x = problem.sobol(n)
                surrogate = ng.regress(x, problem.model(x), problem.domain)
                error = problem.error(surrogate)
                estimate = surrogate.report.error_estimate / problem.sample[1].std()
                honest.append(error < max(3 * estimate, EXACT))
                gains += [theirs / max(error, EXACT)] if theirs else []
        note = f"median {statistics.median(gains):.1f}, least {min(gains):.2f}"
        show("OpenTURNS's error over ours", statistics.geometric_mean(gains), floor=1.2, note=note)
        show("share within 3 times the estimate", np.mean(honest), "", floor=0.9)
    heading("Time of a regression")
    for n, d in (500, 10), (5000, 20):
        x, start = np.random.default_rng(0).random((n, d)), time.perf_counter()
        ng.regress(x, np.exp(x @ np.arange(1.0, d + 1) ** -1), d)
        show(f"{n:,} rows of {d} inputs", time.perf_counter() - start, "s")


def figure(options):
    """Draw the README's errors against runs. This runs the peers."""
    import matplotlib.pyplot as plt
    import outside_peers

    labels = "OpenTURNS regression", "Gaussian process", "Tasmanian Leja", "Tasmanian local"
    names = "Borehole", "WingWeight", "Franke1"
    drawing, panels = plt.subplots(1, 3, figsize=(10, 3.4), sharey=True, layout="constrained")
    for panel, problem in zip(panels, map(LISTED.get, names), strict=True):
        panel.loglog(*np.transpose(curve(problem, 1e-5, 512)), "k", lw=2.5, label="nestgrid")
        for peer, label in zip(outside_peers.PEERS, labels, strict=True):
            panel.loglog(*np.transpose(outside_peers.curve(problem, peer)), lw=1.2, label=label)
        panel.set(title=f"{problem.name}, {problem.d} inputs", xlabel="model runs")
        panel.set(xlim=(10, 1000), ylim=(1e-5, 3))
    panels[0].set_ylabel("RMS error / standard deviation")
    drawing.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    drawing.savefig(FIGURE, dpi=100)


SECTIONS = {section.__name__: section for section in (score, unconverged, regression, figure)}


def main():
    names = [*LISTED, *HELD_OUT]
    parser = section_parser(__doc__, SECTIONS)
    parser.set_defaults(sections=list(SECTIONS)[:-1])
    parser.add_argument("--problems", nargs="+", choices=names, default=names)
    options = parser.parse_args()
    describe_machine("nestgrid", "numpy", "uqtestfuns")
    for name in options.sections:
        isolated(SECTIONS[name], options)


if __name__ == "__main__":
    main()
