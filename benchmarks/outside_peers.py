"""Run four other libraries' methods on the outside problems, and print the problems' figures.

Each method yields its runs and its surrogate as it grows. The errors take minutes to measure, so
they are kept under build/.
"""

import argparse
import hashlib
import inspect
import json
import math
import warnings
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np
from outside_problems import DESIGNS, EXACT, HELD_OUT, LISTED, TARGETS, Problem, runs_to
from scipy import stats

SIZES = 8, 16, 32, 64, 128, 256, 512
"""The numbers of Sobol' points that the regressions get."""
GRID_RUNS = 2_500
"""A grid is refined until it has this many runs."""
TAIL = 1e-5
"""The probability at which a grid cuts an unbounded input."""
LEJA_DEGREE = 49
"""Beyond its table of 50 Leja points, Tasmanian searches for minutes."""
LOCAL_LEVEL = 20
"""Without a deepest level, refinement at a jump does not end."""
PCE_DEGREE, PCE_TERMS = 20, 1_000
"""The highest total degree and the largest basis that least-angle regression is offered."""
KEPT = Path(__file__).parent.parent / "build" / "outside_peers.json"


def bounded(distribution):
    return np.isfinite(distribution.support()).all()


def standard(problem, x):
    """Bounded inputs mapped onto (-1, 1), and the others to their normal scores."""
    columns = []
    for m, column in zip(problem.distributions, x.T, strict=True):
        low, high = m.support()
        columns.append(
            2 * (column - low) / (high - low) - 1 if bounded(m) else stats.norm.ppf(m.cdf(column))
        )
    return np.column_stack(columns)


def chaos(problem, n):
    """OpenTURNS's least-angle regression on n points, at the best total degree in hindsight."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    x = problem.sobol(n)
    inputs, outputs = ot.Sample(standard(problem, x)), ot.Sample(problem.model(x)[:, None])
    families = [
        ot.LegendreFactory() if bounded(m) else ot.HermiteFactory() for m in problem.distributions
    ]
    basis = ot.OrthogonalProductPolynomialFactory(families)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())

    def fits():
        for degree in range(1, PCE_DEGREE + 1):
            terms = math.comb(problem.d + degree, degree)
            if terms > PCE_TERMS:
                return
            strategies = ot.FixedStrategy(basis, terms), ot.LeastSquaresStrategy(selection)
            algorithm = ot.FunctionalChaosAlgorithm(
                inputs, outputs, basis.getMeasure(), *strategies
            )
            algorithm.run()
            fit = algorithm.getResult().getMetaModel()
            yield lambda x, fit=fit: np.array(fit(standard(problem, x)))

    return min(fits(), key=problem.error)


def pce(problem):
    for n in SIZES:
        yield n, chaos(problem, n)


def gp(problem):
    """scikit-learn's Gaussian process: squared exponential, with one length per input."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    for n in SIZES:
        x = problem.sobol(n)
        kernel = kernels.ConstantKernel(1, (1e-3, 1e6)) * kernels.RBF(
            np.full(problem.d, 2.0), (1e-2, 1e4)
        )
        process = GaussianProcessRegressor(kernel, alpha=1e-8, normalize_y=True)
        with warnings.catch_warnings(action="ignore"):
            process.fit(standard(problem, x), problem.model(x))
        yield n, lambda x, process=process: process.predict(standard(problem, x))


def loaded(problem, grid):
    """Run the model where a Tasmanian grid needs it. Returns its runs, and a copy as a function."""
    import Tasmanian

    if grid.getNumNeeded():
        grid.loadNeededValues(problem.model(grid.getNeededPoints())[:, None])
    copy, box = Tasmanian.copyGrid(grid), grid.getDomainTransform()
    return grid.getNumLoaded(), lambda x: copy.evaluateBatch(np.clip(x, *box.T))


def on_domain(problem, grid):
    ends = [m.support() if bounded(m) else m.ppf([TAIL, 1 - TAIL]) for m in problem.distributions]
    grid.setDomainTransform(np.array(ends))
    return grid


def leja(problem):
    """Tasmanian's global Leja sequence, with anisotropic refinement."""
    import Tasmanian

    grid = on_domain(problem, Tasmanian.makeSequenceGrid(problem.d, 1, 2, "iptotal", "leja"))
    yield loaded(problem, grid)
    while (runs := grid.getNumLoaded()) < GRID_RUNS:
        growth = min(max(5, runs // 5), GRID_RUNS - runs)
        grid.setAnisotropicRefinement("iptotal", growth, 0, [LEJA_DEGREE] * problem.d)
        yield loaded(problem, grid)


def local(problem):
    """Tasmanian's local polynomials of the highest order, refined to ever lower tolerances."""
    import Tasmanian

    grid = Tasmanian.makeLocalPolynomialGrid(problem.d, 1, 2, -1, "semi-localp")
    yield loaded(problem, on_domain(problem, grid))
    tolerance = 1.0
    while grid.getNumLoaded() < GRID_RUNS and tolerance > 1e-16:
        grid.setSurplusRefinement(tolerance, 0, "fds", [LOCAL_LEVEL] * problem.d)
        if grid.getNumNeeded():
            yield loaded(problem, grid)
        else:
            tolerance /= 2


PEERS = {"PCE": pce, "GP": gp, "Leja": leja, "local": local}


def measure(problem, peer, limit):
    """(runs, error) pairs, until the last target is met and the regression's designs are done."""
    pairs = []
    for runs, surrogate in PEERS[peer](problem):
        pairs.append((runs, problem.error(surrogate)))
        met = pairs[-1][1] <= min(TARGETS) and (peer != "PCE" or runs >= max(DESIGNS))
        if met or runs >= limit:
            break
    return pairs


@cache
def fingerprint():
    """What the kept errors depend on."""
    versions = [version(p) for p in ("uqtestfuns", "openturns", "scikit-learn", "tasmanian")]
    code = Path(__file__).read_text(), inspect.getsource(Problem)
    return hashlib.sha256(repr((code, versions)).encode()).hexdigest()


def curve(problem, peer, pce_runs=SIZES[-1]):
    """A peer's (runs, error) pairs, measured once."""
    kept = json.loads(KEPT.read_text()) if KEPT.exists() else {}
    if kept.get("key") != fingerprint():
        kept = {"key": fingerprint()}
    limit = pce_runs if peer == "PCE" else GRID_RUNS
    name = f"{problem.name} {peer} {limit}"
    if name not in kept:
        kept[name] = measure(problem, peer, limit)
        KEPT.parent.mkdir(exist_ok=True)
        KEPT.write_text(json.dumps(kept))
    return kept[name]


def measured(problem, pce_runs=SIZES[-1]):
    """The problem, with the figures of the peers that are installed here."""
    curves = {peer: curve(problem, peer, pce_runs) for peer in PEERS}
    best = [min(runs_to(target, pairs) for pairs in curves.values()) for target in TARGETS]
    errors = map(dict(curves["PCE"]).get, DESIGNS)
    return Problem(
        problem.name,
        tuple(round(runs) if math.isfinite(runs) else None for runs in best),
        tuple(float(f"{error:.1e}") if error > EXACT else None for error in errors),
    )


def main():
    problems = LISTED | HELD_OUT
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=problems, default=list(problems))
    parser.add_argument(
        "--pce-runs",
        type=int,
        choices=SIZES[-2:],
        default=SIZES[-1],
        help="OpenTURNS's largest design; the smaller one takes an eighth of the time",
    )
    options = parser.parse_args()
    for name in options.problems:
        problem = measured(problems[name], options.pce_runs)
        print(f'Problem("{name}", {problem.peer_runs}, {problem.pce_errors}),', flush=True)


if __name__ == "__main__":
    main()
