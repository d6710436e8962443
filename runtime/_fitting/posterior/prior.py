"""The Gaussian process prior: its kernel as a function of hyperparameters, and their own prior.

With f_jk for function k of input j, the covariance of two runs is, up to a free scale,

    prod_j (1 + sum_k v_jk f_jk(x_j) f_jk(x'_j))  +  sum_jk m_jk f_jk(x_j) f_jk(x'_j)  +  noise.

The second sum lets main effects outweigh interactions. log v and log m are linear in a few
coefficients of each input, such as a size and a rate of decay with the degree. The logarithm of the
noise variance is quadratic in each input. A coefficient is link(centre + a z + b z_j), where the
hyperparameter z is shared by all inputs and z_j belongs to input j.

There are two families. CAUTIOUS has few hyperparameters, with normal priors, and variances that
always decay: it suits noisy and coarse data. BOLD has many, with Student's t priors that can switch
a term off, so it can find a clean formula's exact structure. It may also have kinks: one at c adds
the functions sign(x - c) (x - c)^k for k = 0 ... 4, which cover a jump too. And couplings.py adds
to each term's log variance by its pairs of inputs, interaction order, total degree and factors.
"""

from __future__ import annotations

import enum
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core.bases import Floats
from .functions import FEW, Functions, Inputs, Kinks

JITTER = 1e-13
"""Added to the kernel's diagonal: above the rounding of its Cholesky factor."""
UNIT = 1.5
"""How far one unit of a bold hyperparameter moves a log variance."""
LOG_RANGE = -90.0, 10.0
"""Of a variance, so that products neither vanish nor overflow."""
_FREEDOM = 4
"""The degrees of freedom of Student's t."""
_DECAY_RATE = 1.5
"""The fall of log variance per degree where no run tells it: that of a fairly rough model."""
_FEW_VALUES = 12
"""A choice of more values most likely counts something."""
_NOISE_TRENDS = 0.01, 0.1
"""The noise's slopes are sinh(z) times the first of these, or if `Prior.uneven` the second."""

_SIZE, _DECAY, _POWER, _MAIN_SIZE, _MAIN_DECAY, _SECOND, _SECOND_DECAY, _PARITY, _LOW = range(9)
"""An input's coefficients. From _LOW on, each belongs to one of the lowest degrees."""
_TRENDS = slice(_LOW + FEW, _LOW + FEW + 2)
_COUNT = _TRENDS.stop
_ORDER = np.arange(FEW + 1)
_KINK = UNIT * np.c_[4 * (_ORDER == 0), 2 * (_ORDER > 0), 2 * np.maximum(_ORDER - 1, 0)]
"""[function, hyperparameter] of a kink: the sizes of its jump and of the rest, and their decay."""


class Kind(enum.IntEnum):
    """Which prior. The radial one of radial.py has the cautious family of hyperparameters."""

    CAUTIOUS = 0
    BOLD = 1
    RADIAL = 2


class Family(NamedTuple):
    """The prior of the hyperparameters. Arrays have an entry for each coefficient of an input."""

    centre: Floats
    shared: Floats
    individual: Floats
    noise: tuple[float, float]
    """The centre and the unit of the logarithm of the noise variance."""


def _family(noise: tuple[float, float], rows: dict[int, tuple[float, float, float]]) -> Family:
    table = np.zeros((_COUNT, 3))
    table[_TRENDS, 2], table[list(rows)] = 1, list(rows.values())
    return Family(table[:, 0], table[:, 1], table[:, 2], noise)


CAUTIOUS = _family(
    (-5, 4),
    {
        _SIZE: (1, 2, 2),
        _DECAY: (-0.7, 1.2, 0.5),  # This and the next are logarithms.
        _POWER: (0.7, 0.5, 0),
        _MAIN_SIZE: (-1, 2, 0),
        _MAIN_DECAY: (1, 0, 0),
        _SECOND: (-1, 1, 1),
    },
)
BOLD = _family(
    (np.log(1e-10), 4 * UNIT),
    {
        _SIZE: (0, 2 * UNIT, 2 * UNIT),
        _DECAY: (_DECAY_RATE, 0.4 * UNIT, 0.4 * UNIT),
        _POWER: (1, UNIT, UNIT),
        _MAIN_SIZE: (0, 2 * UNIT, 2 * UNIT),
        _MAIN_DECAY: (0, 0.4 * UNIT, 0.4 * UNIT),
        _SECOND: (0, UNIT, UNIT),
        _SECOND_DECAY: (0, UNIT, UNIT),
        **dict.fromkeys(range(_PARITY, _LOW + FEW), (0, 0, UNIT)),
    },
)
_BOLD_NOISE = 0.3
"""The weight of the bold noise's penalty: enough to favour no noise where the runs cannot tell."""


def student(z: Floats) -> tuple[Floats, Floats]:
    """Minus the log density of Student's t, less that at 0, and its derivative."""
    return (_FREEDOM + 1) / 2 * np.log1p(z**2 / _FREEDOM), (_FREEDOM + 1) * z / (_FREEDOM + z**2)


class Layout(NamedTuple):
    """The linear model of the log variances. Inputs with fewer functions are padded."""

    widths: NDArray[np.intp]
    """The number of functions of each input."""
    base: Floats
    """[input, function]"""
    effects: Floats
    """[v or m, input, function, coefficient]"""
    kinks: list[tuple[int, slice]]
    """The input and the functions of each kink."""


@dataclass(frozen=True, eq=False)
class Prior:
    """`z` has the noise's hyperparameter, the shared ones, each input's, and then each kink's."""

    inputs: Inputs
    kind: Kind
    levels: tuple[int, ...]
    """The number of distinct values of each input among the runs."""
    z: Floats
    kinks: Kinks = ()
    uneven: bool = True
    """Whether the noise readily varies over the domain. Otherwise the runs must insist."""

    @classmethod
    def initial(cls, inputs: Inputs, kind: Kind, levels: tuple[int, ...]) -> Prior:
        """The prior with all hyperparameters at their mode."""
        return cls(inputs, kind, levels, np.zeros(1 + _COUNT * (1 + len(levels))))

    def changed(self, **fields: Any) -> Prior:
        """The same with other values of some fields."""
        return replace(self, **fields)

    @property
    def bold(self) -> bool:
        """Whether it is of that kind."""
        return self.kind is Kind.BOLD

    @property
    def family(self) -> Family:
        """The prior of its hyperparameters."""
        return BOLD if self.bold else CAUTIOUS

    @property
    def layout(self) -> Layout:
        """The linear model for these levels and kinks, whose places do not affect it."""
        key, cache = (self.levels, tuple(j for j, _ in self.kinks)), self.inputs.layouts
        if key not in cache:
            cache[key] = _layout(self.inputs, *key)
        layout: Layout = cache[key]
        return layout

    @property
    def noise(self) -> float:
        """The noise variance where its trends are 0, over the signal's without the constant."""
        centre, unit = self.family.noise
        return float(np.exp(min(max(centre + unit * self.z[0], LOG_RANGE[0]), LOG_RANGE[1])))

    def noise_factors(self, trends: Floats) -> Floats:
        """What multiplies `noise` at each of some rows, given their `Rows.trends`."""
        logs = trends @ self._coefficients[0][:, _TRENDS].ravel()
        return np.asarray(np.exp(logs.clip(-2 * LOG_RANGE[1], LOG_RANGE[1])))

    def variances(self) -> Floats:
        """[v or m, input, function]"""
        layout = self.layout
        logs = layout.base + (layout.effects @ self._coefficients[0][:, :, None])[..., 0]
        for (j, functions), z in zip(layout.kinks, self._of_kinks(self.z), strict=True):
            logs[:, j, functions] += _KINK @ z
        return np.asarray(np.exp(logs.clip(*LOG_RANGE)))

    def gradient(self, by_variance: Floats, by_noise: float, by_trend: Floats) -> Floats:
        """The derivatives by `z`, from those by the logarithms of `variances` and of the noise."""
        layout, family, gradient = self.layout, self.family, np.zeros_like(self.z)
        by_coefficient = (by_variance[:, :, None] @ layout.effects).sum(axis=0)[:, 0]
        by_coefficient[:, _TRENDS] = by_trend.reshape(-1, 2)
        by_coefficient *= self._coefficients[1]
        gradient[0] = by_noise * family.noise[1]
        self._of_inputs(gradient)[0] = by_coefficient.sum(axis=0) * family.shared
        self._of_inputs(gradient)[1:] = by_coefficient * family.individual
        for (j, functions), row in zip(layout.kinks, self._of_kinks(gradient), strict=True):
            row[:] = by_variance[:, j, functions].sum(axis=0) @ _KINK
        return gradient

    def penalty(self) -> tuple[float, Floats]:
        """Minus the log prior density of `z`, less that at 0, and its gradient."""
        values, slopes = self._penalties(self.z)
        values[0], slopes[0] = self.noise_penalty(self.z[0])
        return float(values.sum()), slopes

    def noise_penalty(self, z: Floats) -> Floats:
        """[value or slope, ...]: the part of `penalty` that these values of z[0] would give."""
        return np.array(self._penalties(z)) * (_BOLD_NOISE if self.bold else 1)

    def noise_hyperparameter(self, share: Floats | float) -> Floats:
        """The z[0] that gives this `noise`."""
        centre, unit = self.family.noise
        return np.asarray((np.log(share) - centre) / unit)

    def with_noise(self, share: float) -> Prior:
        """The same with this `noise`."""
        return self.changed(z=np.r_[self.noise_hyperparameter(share), self.z[1:]])

    def linear(self) -> Prior:
        """The same with next to no variance beyond the main effects of degree 1."""
        z = self.z.copy()
        self._of_inputs(z)[0, [_SIZE, _MAIN_SIZE, _MAIN_DECAY, _SECOND]] = -7, 7, 30, -7
        return self.changed(z=z)

    def smoothed(self, j: int) -> Prior:
        """The same, but the polynomials of input j decay at least as fast as at z = 0."""
        z = self.z.copy()
        shared, individual = self._of_inputs(z)[0], self._of_inputs(z)[1 + j]
        individual[_PARITY:] = 0
        for decay in _DECAY, _POWER, _MAIN_DECAY, _SECOND_DECAY:
            individual[decay] = max(individual[decay], -shared[decay])
        return self.changed(z=z)

    def with_kink(self, j: int, place: float) -> Prior:
        """The same with a further kink in input j."""
        z = np.r_[self.z, np.zeros(_KINK.shape[1])]
        return self.changed(z=z, kinks=(*self.kinks, (j, place)))

    def without_kink(self, k: int) -> Prior:
        """The same without kink number k."""
        z = np.r_[self.z[0], *self._of_inputs(self.z), *np.delete(self._of_kinks(self.z), k, 0)]
        return self.changed(z=z, kinks=self.kinks[:k] + self.kinks[k + 1 :])

    def merged(self) -> Prior:
        """The same with one kink for all that share a place, and their largest hyperparameters."""
        found: dict[tuple[int, float], Floats] = {}
        for kink, z in zip(self.kinks, self._of_kinks(self.z), strict=True):
            found[kink] = np.maximum(z, found.get(kink, z))
        z = np.r_[self.z[0], *self._of_inputs(self.z), *found.values()]
        return self.changed(z=z, kinks=tuple(found))

    def _penalties(self, z: Floats) -> tuple[Floats, Floats]:
        return student(z) if self.bold else (z**2 / 2, z.copy())

    def _of_inputs(self, z: Floats) -> Floats:
        """A view [shared or input, coefficient]."""
        return z[1 : 1 + _COUNT * (1 + len(self.levels))].reshape(-1, _COUNT)

    def _of_kinks(self, z: Floats) -> Floats:
        """A view [kink, hyperparameter]."""
        return z[1 + _COUNT * (1 + len(self.levels)) :].reshape(-1, _KINK.shape[1])

    @cached_property
    def _coefficients(self) -> tuple[Floats, Floats]:
        """[input, coefficient]: the values, and the derivatives of their links."""
        z, family = self._of_inputs(self.z), self.family
        values = family.centre + family.shared * z[0] + family.individual * z[1:]
        slopes, trends = np.ones_like(values), values[:, _TRENDS].clip(-10, 10)
        slopes[:, _TRENDS] = _NOISE_TRENDS[self.uneven] * np.cosh(trends)
        values[:, _TRENDS] = _NOISE_TRENDS[self.uneven] * np.sinh(trends)
        if not self.bold:
            rates = slice(_DECAY, _POWER + 1)
            values[:, rates] = slopes[:, rates] = np.exp(np.minimum(values[:, rates], 10))
        return values, slopes


def _layout(inputs: Inputs, levels: tuple[int, ...], kinked: tuple[int, ...]) -> Layout:
    widths, kinks = np.array([f.degree + f.second_count for f in inputs.functions]), []
    for j in kinked:
        kinks.append((j, slice(widths[j], widths[j] + len(_KINK))))
        widths[j] += len(_KINK)
    base = np.full((len(levels), widths.max()), -np.inf)
    effects = np.zeros((2, *base.shape, _COUNT))
    for j, functions in enumerate(inputs.functions):
        base[j, : widths[j]], effects[:, j, : widths[j]] = _effects(
            functions, levels[j], kinked.count(j)
        )
    effects[0, ..., [_MAIN_SIZE, _MAIN_DECAY]] = 0
    return Layout(widths, base - np.log(len(levels)), effects, kinks)


def _effects(functions: Functions, levels: int, kinks: int) -> tuple[Floats, Floats]:
    """An input's log variances where all coefficients are 0, and [function, coefficient].

    On L levels, a degree of L or more looks like a lower one, mostly of the same parity. So it has
    no say of its own: it takes the variance of the highest such degree below L, times the decay
    at the hyperprior's mode. A choice's few values need not vary smoothly: while one has no run,
    all its degrees have the same variance, so that the others say nothing of that value.
    """
    degree = np.r_[
        1 : functions.degree + 1, 1 : functions.second_count + 1, np.tile(_ORDER.clip(1), kinks)
    ]
    number = np.arange(len(degree))
    first, smooth = number < functions.degree, number < functions.degree + functions.second_count
    k = np.minimum(degree, np.maximum(levels - 1 - (degree - levels + 1) % 2, 1))
    if functions.choice and levels <= functions.degree < _FEW_VALUES:
        k[:] = 1
    effects = np.zeros((len(degree), _COUNT))
    effects[:, [_SIZE, _MAIN_SIZE]] = 1
    effects[:, _DECAY] = first * (1 - k)
    effects[:, _POWER] = first * -np.log(k)
    effects[:, _MAIN_DECAY] = smooth * (1 - k)
    effects[:, _PARITY] = first * (k % 2 - 0.5)
    effects[:, _LOW : _LOW + FEW] = (first * k)[:, None] == 1 + np.arange(FEW)
    if functions.second_count:  # One coefficient shifts variance between x and log x.
        effects[:, _SECOND] = smooth * np.where(first, -1, 1)
        effects[:, _SECOND_DECAY] = (smooth & ~first) * (1 - k)
    start = np.where(first, k, 1)
    decay = _DECAY_RATE * (degree - start) + np.log(degree / start)
    return -1 - functions.continuous * decay, effects
