"""Test problems for counting model runs. Every model takes (n, d) points of the unit cube.

f0 to f4 are from Tao, Jiang and Cheng. Each other target is a round RMS error that Tasmanian's
cubic localp grid reaches in about 2,000 to 20,000 runs; none was chosen from nestgrid's results.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Model = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Problem:
    """A model of d inputs, and the RMS error that its surrogate should reach."""

    d: int
    model: Model
    target: float

    def error(self, surrogate: Model, samples: int | None = None) -> float:
        """The RMS error at random points, which are the same for every surrogate."""
        # The peers evaluate slowly in many dimensions.
        samples = samples or (20_000 if self.d <= 4 else 2_000)
        x = np.random.default_rng(20_231).random((samples, self.d))
        return float(np.sqrt(np.mean((surrogate(x) - self.model(x)) ** 2)))


C = 2.0 ** -(np.arange(1, 11) + 2)


def f0(x):
    return np.exp(np.sin(2 * np.pi * x.sum(axis=1)))


def f1(x):
    return 1 / (np.abs(0.3 - (x**2).sum(axis=1)) + 0.1)


def f4(x):
    return np.where((x[:, :2] > 0.5).any(axis=1), 0.0, np.exp(x @ C))


def ishigami(x):
    u, v, w = (np.pi * (2 * x - 1)).T
    return np.sin(u) * (1 + 0.1 * w**4) + 7 * np.sin(v) ** 2


# Genz's families, each with a weight per input.


def oscillatory(weights, phase):
    return lambda x: np.cos(2 * np.pi * phase + x @ weights)


def product_peak(weights, centre):
    return lambda x: np.prod(1 / (1 + (weights * (x - centre)) ** 2), axis=1)


def corner_peak(weights):
    return lambda x: (1 + x @ weights) ** -(len(weights) + 1.0)


def gaussian(weights, centre):
    return lambda x: np.exp(-((x - centre) ** 2) @ weights**2)


def kink(weights, centre):
    return lambda x: np.exp(-np.abs(x - centre) @ weights)


# Engineering models, on their customary ranges.


def scaled(x, *ranges):
    """The columns of x, each mapped to its (low, high)."""
    low, high = np.transpose(ranges)
    return (low + (high - low) * x).T


def borehole(x):
    """Water flow between two aquifers, in cubic metres a year."""
    rw, r, length, kw = scaled(x[:, :4], (0.05, 0.15), (100, 50_000), (1120, 1680), (9855, 12_045))
    tu, hu, tl, hl = scaled(x[:, 4:], (63_070, 115_600), (990, 1110), (63.1, 116), (700, 820))
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (log * (1 + tu / tl) + 2 * length * tu / (rw**2 * kw))


def otl_circuit(x):
    """The midpoint voltage of a push-pull circuit without an output transformer."""
    rb1, rb2, rf, rc1, rc2, gain = scaled(
        x, (50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)
    )
    base, load = 12 * rb2 / (rb1 + rb2), gain * (rc2 + 9)
    return ((base + 0.74) * load + 11.35 * rf + 0.74 * rf * load / rc1) / (load + rf)


def piston(x):
    """The cycle time of a piston, in seconds."""
    mass, area, v0, k, p0, ambient, t0 = scaled(
        x, (30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 11e4), (290, 296), (340, 360)
    )
    force, gas = p0 * area + 19.62 * mass - k * v0 / area, p0 * v0 * ambient / t0
    volume = area / (2 * k) * (np.sqrt(force**2 + 4 * k * gas) - force)
    return 2 * np.pi * np.sqrt(mass / (k + area**2 * gas / volume**2))


def wing_weight(x):
    """The weight of a light aircraft's wing, in pounds."""
    area, fuel, aspect, sweep, q = scaled(
        x[:, :5], (150, 200), (220, 300), (6, 10), (-10, 10), (16, 45)
    )
    taper, thickness, load, gross, paint = scaled(
        x[:, 5:], (0.5, 1), (0.08, 0.18), (2.5, 6), (1700, 2500), (0.025, 0.08)
    )
    cos = np.cos(np.radians(sweep))
    shape = area**0.758 * (aspect / cos**2) ** 0.6 * taper**0.04 * (100 * thickness / cos) ** -0.3
    return 0.036 * shape * fuel**0.0035 * q**0.006 * (load * gross) ** 0.49 + area * paint


def decay(d, power):
    """The weights 1, 2^-power, ..., d^-power."""
    return np.arange(1.0, d + 1) ** -power


PROBLEMS = {
    "f0": Problem(2, f0, 1e-6),
    "f1": Problem(2, f1, 3e-3),
    "f2": Problem(10, gaussian(C, 0.51), 1e-11),
    "f3": Problem(10, kink(C, 0.51), 1e-6),
    "f4": Problem(10, f4, 1e-8),
    "ishigami": Problem(3, ishigami, 1e-5),
    "peak": Problem(4, product_peak(np.array([4.0, 3, 2, 1]), 0.37), 1e-4),
    "oscillatory": Problem(4, oscillatory(4 * decay(4, 1), 0.3), 1e-4),
    "oscillatory20": Problem(20, oscillatory(2 * decay(20, 2), 0.1), 1e-4),
    "corner": Problem(5, corner_peak(0.6 * decay(5, 1)), 1e-5),
    "gaussian": Problem(3, gaussian(np.array([5.0, 4, 3]), np.array([0.3, 0.6, 0.45])), 1e-5),
    "kink": Problem(3, kink(np.array([3.0, 2, 1]), np.array([0.35, 0.7, 0.55])), 1e-4),
    "borehole": Problem(8, borehole, 1e-3),
    "otl": Problem(6, otl_circuit, 1e-6),
    "piston": Problem(7, piston, 1e-4),
    "wing": Problem(10, wing_weight, 1e-2),
}

JUMPS = ("f4",)
"""Problems that need a discontinuous basis. They are reported apart from the means."""
