"""Problems from uqtestfuns 0.7.0, with their published inputs and the peers' figures.

nestgrid's constants may be chosen on LISTED. HELD_OUT was picked before any result on it was
known, and only judges them. outside_peers.py measures the figures.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import uqtestfuns
from scipy import stats

TARGETS = 1e-2, 1e-3, 1e-4
"""RMS errors, in standard deviations of the output."""
DESIGNS = 64, 256
"""The numbers of Sobol' points on which regressions are compared."""
EXACT = 1e-12
"""An error below this is rounding."""
SAMPLES = 2_000
FREE_INPUTS = 5
"""The number of inputs, where a problem leaves it open."""

INPUTS = {
    "uniform": lambda low, high: (low, high),
    "normal": stats.norm,
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    "gumbel": stats.gumbel_r,
    "triangular": lambda a, b, mode: stats.triang((mode - a) / (b - a), a, b - a),
    "trunc-normal": lambda mu, sigma, a, b: stats.truncnorm(
        (a - mu) / sigma, (b - mu) / sigma, mu, sigma
    ),
    # Only Flood has one. SciPy has no truncated Gumbel, so a gamma of like shape stands in.
    "trunc-gumbel": lambda *_: stats.gamma(3.5, loc=500, scale=251.1),
}


@dataclass(frozen=True)
class Problem:
    """A function of uqtestfuns, and what the peers reach on it."""

    name: str
    peer_runs: tuple[float | None, ...] = (None,) * len(TARGETS)
    """The best peer's runs to each of TARGETS. None: no peer reaches it."""
    pce_errors: tuple[float | None, ...] = (None,) * len(DESIGNS)
    """The error of OpenTURNS's regression on each of DESIGNS. None: exact to rounding."""

    @cached_property
    def function(self):
        make = getattr(uqtestfuns, self.name)
        try:
            return make()
        except ValueError:
            return make(input_dimension=FREE_INPUTS)

    @cached_property
    def domain(self):
        """A range or a frozen distribution for each input."""
        marginals = self.function.prob_input.marginals
        return [INPUTS[m.distribution](*map(float, m.parameters)) for m in marginals]

    @cached_property
    def distributions(self):
        """The domain, with its ranges as distributions too."""
        return [stats.uniform(m[0], m[1] - m[0]) if type(m) is tuple else m for m in self.domain]

    @property
    def d(self):
        return len(self.domain)

    def model(self, x):
        """The outputs at (n, d) points, NaN where the formula has no value."""
        # Calling the function itself would refuse points beyond its own cut of the tails.
        parameters = self.function.parameters or {}
        with np.errstate(all="ignore"):
            return self.function._evaluate(np.array(x, dtype=float), **parameters)

    def quantiles(self, u):
        """The points with these (n, d) probabilities."""
        return np.column_stack([m.ppf(p) for m, p in zip(self.distributions, u.T, strict=True)])

    def sobol(self, n, seed=0):
        """The first n points of a scrambled Sobol' sequence."""
        sequence = stats.qmc.Sobol(self.d, seed=seed)
        return self.quantiles(sequence.random_base2(math.ceil(math.log2(n)))[:n])

    @cached_property
    def sample(self):
        """The random points at which every surrogate is judged, and the outputs there."""
        x = self.quantiles(np.random.default_rng(20_231).random((SAMPLES, self.d)))
        return x, self.model(x)

    def error(self, surrogate):
        """The RMS error over the output's standard deviation."""
        x, y = self.sample
        return float(np.sqrt(np.mean((np.ravel(surrogate(x)) - y) ** 2)) / y.std())


def runs_to(target, pairs):
    """Where (runs, error) pairs first cross a target, in log-log. Infinite if they never do."""
    before = None
    for runs, error in pairs:
        if error <= target:
            if before is None or error <= EXACT:
                return runs
            fewer, above = before
            return fewer * (runs / fewer) ** (math.log(above / target) / math.log(above / error))
        if math.isfinite(error):
            before = runs, error
    return math.inf


def by_name(*problems):
    return {problem.name: problem for problem in problems}


LISTED = by_name(
    Problem("Borehole", (59, 220, None), (0.037, 0.0034)),
    Problem("CantileverBeam2D", (59, 106, 159), (0.026, 0.0078)),
    Problem("DampedOscillator", (None, None, None), (0.54, 0.41)),
    Problem("Flood", (152, 806, None), (0.047, 0.015)),
    Problem("Portfolio3D", (8, 8, 8), (None, None)),
    Problem("RSSpeedReducerShaft", (28, 84, 182), (0.019, 0.0058)),
    Problem("UndampedOscillator", (36, 114, 2106), (0.016, 0.00029)),
    Problem("Ishigami", (70, 86, 104), (0.03, 1.5e-07)),
    Problem("OTLCircuit", (62, 209, 736), (0.0092, 0.00068)),
    Problem("Piston", (424, None, None), (0.17, 0.049)),
    Problem("WingWeight", (125, 456, None), (0.029, 0.0048)),
    Problem("Friedman6D", (71, 116, 387), (0.028, 0.0029)),
    Problem("DetteCurved", (14, 19, 24), (2.3e-09, None)),
    Problem("Franke1", (126, 273, 478), (0.13, 0.022)),
    Problem("LimNonPoly", (27, 43, 64), (0.0026, 3.7e-05)),
    Problem("McLainS3", (59, 98, 193), (0.19, 0.042)),
    Problem("GenzCornerPeak", (None, None, None), (1.0, 1.0)),
    Problem("GenzOscillatory", (None, None, None), (1.0, 0.89)),
    Problem("GenzContinuous", (None, None, None), (0.86, 0.78)),
    Problem("SobolG", (621, 621, 621), (0.6, 0.29)),
    Problem("FourBranch", (1720, None, None), (0.47, 0.32)),
    Problem("Welch20D", (396, 507, 1740), (0.51, 0.44)),
)

HELD_OUT = by_name(
    Problem("ConvexFailDomain", (6, 6, 6), (None, None)),
    Problem("GaytonHat", (10, 15, 15), (None, None)),
    Problem("RSCircularPipeCrack", (6, 7, 8), (1.4e-08, None)),
    Problem("RSDampedOscillator", (None, None, None), (0.45, 0.35)),
    Problem("Sulfur", (None, None, None), (0.42, 0.28)),
    Problem("Webster2D", (11, 15, 15), (None, None)),
    Problem("Ackley", (None, None, None), (0.78, 0.57)),
    Problem("Alemazkoor20D", (128, 128, 128), (1.0, None)),
    Problem("BratleyB", (None, None, None), (0.63, 0.23)),
    Problem("Cheng2D", (16, 23, 31), (5.3e-05, 9.9e-09)),
    Problem("Dette8D", (85, 323, None), (0.018, 0.0026)),
    Problem("DetteExp", (45, 81, 143), (0.0028, 1.9e-05)),
    Problem("Franke2", (217, 451, 1503), (0.066, 0.021)),
    Problem("GenzDiscontinuous", (None, None, None), (1.0, 1.0)),
    Problem("GenzGaussian", (None, None, None), (1.0, 0.92)),
    Problem("GenzProductPeak", (None, None, None), (0.79, 0.61)),
    Problem("LinkletterSine", (16, 24, 41), (0.11, 0.093)),
    Problem("McLainS1", (18, 45, 76), (0.0019, 7.7e-06)),
    Problem("MorrisM", (21, 21, 21), (None, None)),
    Problem("RobotArm", (None, None, None), (0.93, 0.77)),
    Problem("SobolLevitan", (190, 492, 1321), (0.11, 0.012)),
)
