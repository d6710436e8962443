"""The posterior of every output: a mixture of the posteriors under several priors.

With weights w_p, and each part's mean m_p and variance v_p, the mixture has

    mean  m = sum_p w_p m_p      and variance  sum_p w_p (v_p + (m_p - m)^2),

so the priors' disagreement counts as error. A part that fits log y, with the mean f and the noise
variance s, has the mean exp(f + s / 2), and noise of exp(s) - 1 times its square.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._core.bases import Floats
from .functions import Inputs, Rows
from .kinks import MOST_KINKS
from .prior import JITTER, Kind
from .solution import Solution
from .terms import MOST_ROWS

Columns = NDArray[np.intp]

_BLOCK = 512
"""Points that are evaluated at a time, so that their terms stay in the cache."""
_NUMBERS = 2**19
"""Values of outputs that are worked on at a time."""
_LOG_NOISE = 2
"""The largest noise variance of a logarithm that is taken as lognormal. Beyond, it is misfit."""


class Prediction(NamedTuple):
    """[row, output] of the mean, of its standard error, and of the noise in a new run."""

    mean: Floats
    uncertainty: Floats
    noise: Floats


class Part(NamedTuple):
    """The posterior of some outputs under one prior. It fits y / scale + shift, or its log."""

    solution: Solution
    logarithm: bool
    columns: Columns
    scale: Floats
    shift: Floats
    bounds: Floats
    """[2, output]: the least and the greatest of what is fitted, among the runs."""
    weights: Floats
    """Its share in each output's mixture."""
    leads: NDArray[np.bool_]
    """The outputs for which its prior is the best."""

    def take(self, chosen: Any) -> Part:
        """That of some of its outputs."""
        arrays: Any = (np.asarray(array)[..., chosen] for array in self[2:])
        return Part(self.solution.take(chosen), self.logarithm, *arrays)

    @property
    def relative(self) -> NDArray[np.bool_]:
        """The outputs whose errors go with their size: their log is fitted, with little shift."""
        return np.asarray(self.logarithm & (self.shift <= np.exp(self.bounds[0]) / 2))

    def mean(self, rows: Rows, features: Floats) -> Floats:
        """[row, output]: the prediction. It leaves the runs' bounds only as far as it is sure.

        Polynomials go wild in a tail or where runs fail, and an exponential magnifies that.
        """
        fitted = self.solution.predict(features)
        if (beyond := (fitted != fitted.clip(*self.bounds)).any(axis=1)).any():
            fitted[beyond] = self._damped(fitted[beyond], self.solution.variance(features[beyond]))
        return self._output(fitted, self.solution.noise(rows) if self.logarithm else 0)

    def predict(self, rows: Rows) -> Prediction:
        """The mean with its errors. The standard error is no more than the runs span."""
        solution, features = self.solution, self.solution.features(rows)
        variance, noise = solution.variance(features), solution.noise(rows)
        mean = self._output(self._damped(solution.predict(features), variance), noise)
        noise = np.expm1(np.minimum(noise, _LOG_NOISE)) if self.logarithm else noise
        deviations = np.minimum(np.sqrt(variance), np.ptp(self.bounds, axis=0)), np.sqrt(noise)
        return Prediction(mean, *(self.slope(mean) * deviation for deviation in deviations))

    def left_out(self, rows: Rows) -> Prediction:
        """The latest runs, each predicted from all others. Its uncertainty includes the noise."""
        fitted, variance = self.solution.left_out
        mean = self._output(self._damped(fitted, variance), self.solution.noise(rows))
        return Prediction(mean, self.slope(mean) * np.sqrt(variance), 0 * mean)

    def slope(self, mean: Floats) -> Floats:
        """[row, output]: the change of an output per change of what is fitted."""
        return np.abs(mean + self.scale * self.shift if self.logarithm else self.scale + 0 * mean)

    def _damped(self, fitted: Floats, variance: Floats) -> Floats:
        excess = fitted - fitted.clip(*self.bounds)
        damping = variance / np.ptp(self.bounds, axis=0) ** 2
        if self.logarithm:
            damping += np.maximum(excess, 0) * np.sqrt(variance)
        return np.asarray(fitted - excess * damping / (1 + damping))

    def _output(self, fitted: Floats, noise: Floats | float) -> Floats:
        if self.logarithm:
            fitted = fitted + np.minimum(noise, _LOG_NOISE) / 2
            fitted = np.exp(np.minimum(fitted, -np.log(np.finfo(float).eps)))
        return np.asarray(self.scale * (fitted - self.shift))


class Gap(NamedTuple):
    """The interval between two runs, along an input, in which a kink or a jump lies."""

    input: int
    low: float
    place: float
    high: float
    columns: Columns


class Posterior(NamedTuple):
    """`constants` are the outputs that are in no part, and 0 for the others."""

    inputs: Inputs
    x: Floats
    constants: Floats
    parts: tuple[Part, ...]

    def take(self, columns: Columns) -> Posterior:
        """That of some outputs, in increasing order."""
        if len(columns) == len(self.constants):
            return self
        parts = [part.take(np.isin(part.columns, columns)) for part in self.parts]
        parts = [
            p._replace(columns=np.searchsorted(columns, p.columns)) for p in parts if len(p.columns)
        ]
        return self._replace(constants=self.constants[columns], parts=tuple(parts))

    def leading(self) -> list[Part]:
        """The parts, each with only the outputs that it leads."""
        return [part.take(part.leads) for part in self.parts if part.leads.any()]

    def products(self) -> Posterior:
        """The mixture without the radial prior: the parts that have polynomial terms."""
        parts = [part for part in self.parts if part.solution.prior.kind is not Kind.RADIAL]
        if len(parts) == len(self.parts):
            return self
        parts = [part._replace(weights=part.weights + JITTER * part.leads) for part in parts]
        total = np.zeros(len(self.constants))
        for part in parts:
            total[part.columns] += part.weights
        parts = [part._replace(weights=part.weights / total[part.columns]) for part in parts]
        return self._replace(parts=tuple(parts))

    @property
    def logarithms(self) -> Columns:
        """The outputs whose leading part fits their logarithm."""
        found = [part.columns[part.leads & part.relative] for part in self.parts]
        return np.concatenate([np.zeros(0, np.intp), *found])

    def mean(self, points: Floats) -> Floats:
        """[point, output]."""
        mean = np.tile(self.constants, (len(points), 1))
        for block, rows in self._blocks(points):
            for part in self.parts:
                values = part.mean(rows, part.solution.features(rows))
                mean[block, part.columns] += part.weights * values
        return mean

    def predict(self, points: Floats) -> Prediction:
        """The mean with its errors, as the priors have them."""
        found = np.zeros((3, len(points), len(self.constants)))
        found[0] = self.constants
        for block, rows in self._blocks(points):
            found[:, block] = self._mixed(part.predict(rows) for part in self.parts)
        return Prediction(*found)

    def left_out(self) -> tuple[Floats, Floats]:
        """[run, output] for the latest runs: the prediction from all others, and its error."""
        latest = self.x[-block_size(len(self.constants), MOST_ROWS) :]
        if not self.parts:
            return self.predict(latest)[:2]
        rows = Rows(self.inputs, latest)
        return self._mixed(part.left_out(rows) for part in self.parts)[:2]

    def outgrown(self, errors: Floats) -> NDArray[np.bool_]:
        """Which outputs with these RMS errors need finer functions of an input than there are.

        Their highest degrees exceed a third of their errors, or an input has all the kinks it may.
        """
        outgrown = np.zeros(len(errors), bool)
        rows = Rows(self.inputs, self.x[-block_size(len(errors)) :])
        for part in self.leading():
            solution, kinks = part.solution, Counter(j for j, _ in part.solution.prior.kinks)
            slope = np.median(part.slope(part.mean(rows, solution.features(rows))), axis=0)
            finest = slope * np.sqrt(solution.terms.finest * solution.scale)
            full = MOST_KINKS in kinks.values()
            outgrown[part.columns] = (3 * finest > errors[part.columns]) | full
        return outgrown

    def gaps(self) -> list[Gap]:
        """Where each kink or jump of the leading parts may lie."""
        gaps = []
        for part in (part for part in self.parts if part.leads.any()):
            for j, place in part.solution.prior.kinks:
                m = self.inputs.varying[j]
                x = self.x[:, m]
                low, high = x[x < place].max(initial=x.min()), x[x >= place].min(initial=x.max())
                gaps.append(Gap(m, float(low), place, float(high), part.columns[part.leads]))
        return gaps

    def gap_error(self, gap: Gap) -> Floats:
        """Each output's RMS error from a misplaced kink or jump.

        At worst, half of the gap lies on the wrong side, where the error is the posterior's step.
        That is measured with the other inputs as in the first runs.
        """
        sides = np.tile(self.x[: _BLOCK // 8], (2, 1, 1))
        sides[:, :, gap.input] = [[np.nextafter(gap.place, -np.inf)], [gap.place]]
        ends = self.inputs.domain.inputs[gap.input].to_unit(np.array([gap.low, gap.high]))
        below, above = np.split(self.take(gap.columns).mean(np.concatenate(sides)), 2)
        errors = np.zeros(len(self.constants))
        errors[gap.columns] = np.hypot.reduce(above - below, axis=0, initial=0)
        return np.asarray(errors * np.sqrt(np.ptp(ends) / 2 / len(above)))

    def _mixed(self, predictions: Iterable[Prediction]) -> Prediction:
        """The mixture of a prediction from each part. Norms are summed without their squares."""
        pairs = list(zip(self.parts, predictions, strict=True))
        mean, uncertainty, noise = np.zeros((3, len(pairs[0][1].mean), len(self.constants)))
        mean += self.constants
        for part, found in pairs:
            mean[:, part.columns] += part.weights * found.mean
        for part, found in pairs:
            k, root = part.columns, np.sqrt(part.weights)
            error = np.hypot(found.uncertainty, found.mean - mean[:, k])
            uncertainty[:, k] = np.hypot(uncertainty[:, k], root * error)
            noise[:, k] = np.hypot(noise[:, k], root * found.noise)
        return Prediction(mean, uncertainty, noise)

    def _blocks(self, points: Floats) -> Iterator[tuple[slice, Rows]]:
        size = block_size(len(self.constants))
        for start in range(0, len(points) * bool(self.parts), size):
            yield slice(start, start + size), Rows(self.inputs, points[start : start + size])


def block_size(outputs: int, most: int = _BLOCK) -> int:
    """How many points of so many outputs to work on at a time."""
    return min(max(_NUMBERS // max(outputs, 1), 8), most)


def resampled(weights: Floats, count: int) -> Columns:
    """Positions that repeat in proportion to their weights."""
    marks = (np.arange(count) + 0.5) / count * weights.sum()
    return np.asarray(np.searchsorted(np.cumsum(weights), marks))
