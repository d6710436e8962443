"""The basis functions of a single input, whose products make up the posterior's terms.

A continuous input has its orthonormal polynomials p_1 ... p_30, and up to four polynomials in a
second variable such as log x. A kink at c adds sign(x - c) (x - c)^k for k = 0 ... 4. Every
function is centred and scaled to variance 1 under the input's marginal distribution.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.bases import Floats, leja
from ..._core.grids import Axis, Discrete, Domain, Range, Space, correlate, from_unit
from .threads import one_thread

DEGREE = 30
"""Of a continuous input's polynomials. A model that needs more is better served by a grid."""
FEW = 4
"""The number of functions in each smaller family: powers of a logarithm, or those of a kink."""
_NODES = 256
"""Of the quadrature rule of a range: enough to follow a kink."""


class Functions:
    """Functions of one input, each with mean 0 and variance 1 under its distribution.

    They are its orthonormal polynomials, and a few in a second variable: its logarithm, so that a
    power law is simple, or the input itself where its polynomials are in the logarithm already.
    """

    def __init__(self, axis: Axis) -> None:
        assert axis.polynomials is not None
        self.input, self._chain = axis.input, axis.polynomials
        self.continuous = not isinstance(self.input, Discrete)
        self.choice = isinstance(self.input, Discrete) and self.input.listed
        """Whether the values may be mere labels. Those of a discrete distribution are counts."""
        self.degree = min(axis.cap + 1, DEGREE) if self.continuous else axis.cap + 1
        upper = self._chain.newton.to_orthonormal[: self.degree + 1, : self.degree + 1]
        self._to_orthonormal = np.triu(np.linalg.inv(upper))[:, 1:]
        if isinstance(self.input, Range):
            t, weights = np.polynomial.legendre.leggauss(_NODES)
            self.nodes, self.weights = self.input.from_unit((t + 1) / 2), weights / 2
        else:
            self.nodes, self.weights = self.input.rule()
        self._floor = self._least_positive()
        self._second = np.zeros((FEW + 1, 0))
        if self._floor is not None:
            self._moments = self._mean_and_std(self._second_variable(self.nodes))
            weighted = np.sqrt(self.weights)[:, None] * self._powers(self.nodes)
            self._second = np.linalg.inv(np.linalg.qr(weighted, mode="r"))[:, 1:]
        self.second_count = self._second.shape[1]
        self._smooth = self.smooth(self.nodes)
        self._overlaps = np.linalg.qr(np.sqrt(self.weights)[:, None] * self._smooth, mode="r")

    def polynomials(self, x: Floats) -> Floats:
        """[row, degree - 1]: the orthonormal polynomials."""
        return self._chain.newton.at(self._chain.to_unit(x), self.degree) @ self._to_orthonormal

    def smooth(self, x: Floats) -> Floats:
        """[row, function]: the polynomials, and then those in the second variable."""
        first = self.polynomials(x)
        return np.hstack([first, self._powers(x) @ self._second]) if self.second_count else first

    def broken(self, x: Floats, smooth: Floats, place: float) -> Floats:
        """[row, function]: a jump at `place` in the value, the slope and further derivatives.

        `smooth` is that of the same rows.
        """
        start = self.polynomials(np.array([place]))[0, 0]
        at_nodes, at_rows = (
            np.where(where < place, -1.0, 1.0)[:, None] * np.vander(t[:, 0] - start, FEW + 1, True)
            for where, t in ((self.nodes, self._smooth), (x, smooth))
        )
        mean, std = self._mean_and_std(at_nodes)
        return np.asarray((at_rows - mean) / np.where(std > 0, std, 1))

    def overlaps(self, places: Sequence[float]) -> Floats:
        """A triangle R whose R.T @ R is the covariance of the functions, with kinks at `places`."""
        if not places:
            return np.asarray(self._overlaps)
        table = np.hstack(
            [self._smooth, *(self.broken(self.nodes, self._smooth, c) for c in places)]
        )
        return np.asarray(np.linalg.qr(np.sqrt(self.weights)[:, None] * table, mode="r"))

    def level_of(self, x: Floats) -> NDArray[np.intp]:
        """The rank of each value among the distinct ones."""
        if self.continuous:  # Settings that were read back with a small error count once.
            unit = self.input.to_unit(x)
            x = np.round((unit - unit.min()) / (np.ptp(unit) or 1) * 2 * DEGREE)
        return np.unique(x, return_inverse=True)[1]

    def _mean_and_std(self, values: Floats) -> tuple[Floats, Floats]:
        mean = self.weights @ values
        return mean, np.sqrt(self.weights @ (values - mean) ** 2)

    def _least_positive(self) -> float | None:
        """Where the logarithm is cut off, or None if the input has no second variable."""
        if not self.continuous:
            return None
        if self._chain.variable.kind == "log":
            return -np.inf
        # A normal input counts as positive if it is so but once in 10^5 runs.
        edge = float(self.input.from_unit(np.array([1e-5]))[0])
        least = self.input.low if isinstance(self.input, Range) else edge / 2
        return least if least > 0 else None

    def _second_variable(self, x: Floats) -> Floats:
        assert self._floor is not None
        scale = max(-self.input.low, self.input.high)
        return np.log(np.maximum(x, self._floor)) if self._floor > 0 else x / scale

    def _powers(self, x: Floats) -> Floats:
        mean, std = self._moments
        return np.vander((self._second_variable(x) - mean) / std, FEW + 1, True)


class Inputs:
    """The functions of the inputs of a domain that vary. `varying` lists their positions."""

    @one_thread
    def __init__(self, domain: Domain) -> None:
        self.domain, self.space = domain, Space(domain, [leja()] * domain.d)
        self.varying: list[int] = np.flatnonzero(domain.low < domain.high).tolist()
        self.functions = [Functions(self.space.axes[m]) for m in self.varying]
        unit = correlate(domain, np.random.default_rng(0).random((_NODES, domain.d)))
        self.sample = from_unit(domain, unit)
        """Random points of the joint law, the same every time."""
        self.layouts: dict[Any, Any] = {}
        """A cache of the priors' linear models of the log variances."""

    def levels(self, points: Floats) -> tuple[int, ...]:
        """The number of distinct values of each varying input, counted up to its degree + 1."""
        pairs = zip(self.functions, points[:, self.varying].T, strict=True)
        return tuple(min(int(f.level_of(x).max()), f.degree) + 1 for f, x in pairs)


class Rows:
    """Points of the domain, with each varying input's functions at them."""

    def __init__(self, inputs: Inputs, points: Floats) -> None:
        self.inputs, self.x = inputs, points[:, inputs.varying].T
        self._smooth = [f.smooth(x) for f, x in zip(inputs.functions, self.x, strict=True)]
        self._broken: dict[tuple[int, float], Floats] = {}

    def tables(self, kinks: Kinks) -> list[Floats]:
        """For each input, [row, function]: the smooth functions, then those of its kinks."""
        tables = [[smooth] for smooth in self._smooth]
        for j, place in kinks:
            if (j, place) not in self._broken:
                functions = self.inputs.functions[j]
                self._broken[j, place] = functions.broken(self.x[j], self._smooth[j], place)
            tables[j].append(self._broken[j, place])
        return [np.hstack(parts) if len(parts) > 1 else parts[0] for parts in tables]

    @cached_property
    def trends(self) -> Floats:
        """[row, 2 * input]: t and t^2 - 1, for each standardised input t, cut off at +-2."""
        t = np.transpose([smooth[:, 0] for smooth in self._smooth]).clip(-2, 2)
        return np.stack([t, t**2 - 1], axis=-1).reshape(len(t), -1)


Kinks = tuple[tuple[int, float], ...]
"""The input, counted among those that vary, and the place of each kink or jump."""
