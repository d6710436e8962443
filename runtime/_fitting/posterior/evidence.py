"""Fit the hyperparameters by maximising the evidence (marginal likelihood) times their prior.

For n runs y with the kernel matrix K of prior.py, integrating out the mean and the scale leaves

    loss = (n - 1)/2 log(r' K^-1 r) + 1/2 log det K + 1/2 log(1' K^-1 1) + penalty(z),

where r is y less its generalised least-squares mean. A known noise variance s fixes the scale, at
s / noise. The gradient is that of Rasmussen and Williams, "Gaussian Processes for Machine
Learning", section 5.4.1: the sum over the entries of (K^-1 - a a') dK / 2, with a = K^-1 r / scale.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize
from scipy.linalg import blas, lapack

from ..._core.bases import Floats
from .functions import Kinks, Rows
from .prior import JITTER, LOG_RANGE, Kind, Prior
from .radial import RadialKernel

_BAND = 50
"""Rows of the kernel that are built at a time, so that their factors stay in the cache."""
_STEPS = 10, 30
"""The fewest and the most of one search. Each round goes on from the last."""
_ROW_STEPS = 4000
"""Steps times rows. More rows cost more, and move the hyperparameters less."""


def minimum(
    loss: Callable[[Floats], tuple[float, Floats]], start: Floats, steps: int
) -> tuple[float, Floats]:
    """The least value that a short gradient search finds, and where."""
    options: Any = {"maxfun": steps, "ftol": 1e-5}
    found = optimize.minimize(loss, start, method="L-BFGS-B", jac=True, options=options)
    return float(found.fun), found.x


class Observed(NamedTuple):
    """What is fitted, as [row, output], and the variance of its noise if that is known."""

    y: Floats
    known: Floats | None = None

    def take(self, rows: Any, outputs: Any = slice(None)) -> Observed:
        """Some rows of some outputs."""
        known = None if self.known is None else self.known[rows][:, outputs]
        return Observed(self.y[rows][:, outputs], known)

    def standardised(self) -> Observed:
        """The same with mean 0 and variance 1, or all 0."""
        std = np.where(np.ptp(self.y, axis=0) > 0, self.y.std(axis=0), np.inf)
        known = None if self.known is None else np.maximum(self.known / std**2, JITTER)
        return Observed((self.y - self.y.mean(axis=0)) / std, known)

    def noise_factors(self, prior: Prior, rows: Rows) -> Floats:
        """What multiplies the prior's noise at each row: the known pattern, or the prior's."""
        if self.known is None:
            return prior.noise_factors(rows.trends)
        return np.asarray((self.known / self.known.mean(axis=0)).mean(axis=1))

    def misfit(self, squares: Floats, noise: Floats | float, n: int) -> tuple[Floats, Floats]:
        """The loss that depends on each output's r' K^-1 r, and the scale of its kernel.

        `noise` is the variance that K has for it.
        """
        if self.known is None:
            scale = np.maximum(squares / (n - 1), np.finfo(float).tiny)
        else:
            scale = self.known.mean(axis=0) / noise
        return (squares / scale + (n - 1) * (np.log(scale) - 1)) / 2, scale


class Evidence:
    """The evidence of some outputs at some rows. `weights` sum to 1, and weigh the outputs."""

    def __init__(self, rows: Rows, observed: Observed, weights: Floats, kind: Kind) -> None:
        self.rows, self.observed, self.weights = rows, observed.standardised(), weights
        self.y = np.c_[np.ones(len(observed.y)), self.observed.y]
        """A column of ones, and then the standardised outputs."""
        self._kernel = RadialKernel(rows) if kind is Kind.RADIAL else _Kernel(rows)
        self.steps = int(np.clip(_ROW_STEPS / len(self.y), *_STEPS))

    @property
    def hurried(self) -> bool:
        """Whether the rows are so many that searches are cut short."""
        return self.steps < _STEPS[1]

    def loss(self, prior: Prior) -> float:
        """Minus the logarithm of the evidence times the hyperparameters' prior density."""
        return self.loss_and_gradient(prior, wanted=False)[0]

    def minimise(self, starts: Sequence[Prior]) -> tuple[float, Prior]:
        """The loss and the prior that a gradient search reaches from the best of these."""
        start = min(starts, key=self.loss) if len(starts) > 1 else starts[0]
        loss, z = minimum(lambda z: self.loss_and_gradient(start.changed(z=z)), start.z, self.steps)
        return loss, start.changed(z=z)

    def sample(self, mode: Prior, shift: Floats) -> Prior:
        """An approximate sample of normal hyperparameters: the mode when their prior is shifted.

        For a standard normal shift, it is exact in the directions that the runs say nothing about.
        """

        def loss(z: Floats) -> tuple[float, Floats]:
            value, gradient = self.loss_and_gradient(mode.changed(z=z))
            return value - float(z @ shift), gradient - shift

        return mode.changed(z=minimum(loss, mode.z, _STEPS[0])[1])

    def scores(self, prior: Prior, features: Floats) -> Floats:
        """For each column of [row, feature], its squared t statistic as a further term."""
        root = self._kernel.factor(prior, self.observed.noise_factors(prior, self.rows))
        if root is None:
            return np.zeros(features.shape[1])
        white = blas.dtrsm(1, root, np.hstack([self.y, features]), trans_a=1)
        ones = white[:, 0] / np.linalg.norm(white[:, 0])
        white = white[:, 1:] - np.outer(ones, ones @ white[:, 1:])
        white /= np.maximum(np.linalg.norm(white, axis=0), JITTER)
        data, terms = np.split(white, [len(self.weights)], axis=1)
        return np.asarray(len(white) * np.square(terms.T @ data) @ self.weights)

    def loss_and_gradient(self, prior: Prior, wanted: bool = True) -> tuple[float, Floats]:
        """The loss, and if `wanted` its gradient by the hyperparameters."""
        n, kernel, factors = (
            len(self.y),
            self._kernel,
            self.observed.noise_factors(prior, self.rows),
        )
        if (root := kernel.factor(prior, factors)) is None:
            return 1 / JITTER, np.zeros_like(prior.z)
        solved = lapack.dpotrs(root, self.y)[0]
        ones, mean = solved[:, 0], solved[:, 1:].sum(axis=0) / solved[:, 0].sum()
        alpha = solved[:, 1:] - np.outer(ones, mean)
        squares = np.maximum((alpha * (self.y[:, 1:] - mean)).sum(axis=0), JITTER)
        misfit, scale = self.observed.misfit(squares, prior.noise * kernel.signal, n)
        value, gradient = prior.penalty()
        value += misfit @ self.weights + np.log(root.diagonal()).sum() + np.log(ones.sum()) / 2
        if not wanted:
            return value, gradient

        # The derivative of the loss by each entry of the kernel's lower triangle.
        fitted = np.column_stack(
            [ones / np.sqrt(ones.sum()), alpha * np.sqrt(self.weights / scale)]
        )
        inverse = lapack.dpotri(root, overwrite_c=1)[0]
        by_entry = blas.dsyrk(-1, fitted, 1, inverse, overwrite_c=1).T
        by_entry.flat[:: n + 1] /= 2
        by_row = by_entry.diagonal() * prior.noise * kernel.signal * factors
        # The second part is 0 unless the noise is known, and so sets the scale.
        by_noise = by_row.sum() + (squares / scale - (n - 1)) @ self.weights / 2
        by_trend = by_row @ self.rows.trends * (self.observed.known is None)
        by_variance = kernel.gradient(
            by_entry, by_noise / kernel.signal + JITTER * by_entry.trace()
        )
        return value, gradient + prior.gradient(by_variance, by_noise, by_trend)


class _Kernel:
    """The lower triangle of K, divided by prod_j (1 + sum_k v_jk) so that it cannot overflow."""

    signal: float
    """The prior variance of the model, without the constant term."""

    def __init__(self, rows: Rows) -> None:
        (d, n), self._rows = rows.x.shape, rows
        self._matrix = np.zeros((n, n))
        self._key: tuple[Kinks, bytes] = (), b""
        self._bands = [slice(start, min(start + _BAND, n)) for start in range(0, n, _BAND)]
        self._held = [np.empty((d + 1, band.stop - band.start, band.stop)) for band in self._bands]
        """For each band: each input's factor, and then their product."""

    def factor(self, prior: Prior, noise_factors: Floats) -> Floats | None:
        """Build K, and return its upper Cholesky factor if it has one."""
        variances = prior.variances()
        sums, self._free = variances[0].sum(axis=1), variances < np.exp(LOG_RANGE[1])
        constants, log_total = 1 / (1 + sums[:, None]), np.log1p(sums).sum()
        self._shares = np.array([variances[0] * constants, variances[1] * np.exp(-log_total)])
        extra = self._shares[1].sum()
        self.signal = extra - np.expm1(-log_total)
        noise = prior.noise * self.signal * noise_factors + JITTER * (1 + extra)

        # Functions whose variance is far below the noise change nothing, and are spared.
        self._tabulate(prior, self._shares.max(axis=(0, 1)) > 1e-3 * noise.min() / len(noise))
        shares, mains = self._shares[:, :, self._used]
        scaled = self._transposed * np.concatenate([constants, shares], axis=1)[:, :, None]
        weighted = self._stacked * mains.ravel()
        for band, held in zip(self._bands, self._held, strict=True):
            np.matmul(self._table[:, band], scaled[:, :, : band.stop], out=held[:-1])
            np.multiply.reduce(held[:-1], axis=0, out=held[-1])
            main = weighted[band] @ self._stacked[: band.stop].T
            np.add(main, held[-1], out=self._matrix[band, : band.stop])
        self._matrix.flat[:: len(noise) + 1] += noise
        root, singular = lapack.dpotrf(self._matrix.T, overwrite_a=1)
        return None if singular else root

    @np.errstate(invalid="ignore")  # A factor that is exactly 0 gives NaN, which is dropped.
    def gradient(self, by_entry: Floats, by_total: float) -> Floats:
        """The derivatives by log v and log m, from those by K's entries and its total variance."""
        table, stacked = self._table, self._stacked
        mixed, mains = np.empty_like(table), np.empty_like(stacked)
        for band, held in zip(self._bands, self._held, strict=True):
            entries = by_entry[band, : band.stop]
            held[-1] *= entries
            np.divide(held[-1], held[:-1], out=held[:-1])
            np.matmul(held[:-1], table[:, : band.stop], out=mixed[:, band])
            np.matmul(entries, stacked[: band.stop], out=mains[band])
        by_share, sums = (
            np.full(self._shares.shape, by_total),
            np.einsum("jik,jik->jk", mixed, table),
        )
        by_share[0][:, self._used] += np.where(np.isnan(sums), 0, sums)[:, 1:]
        by_share[1][:, self._used] += np.einsum("ik,ik->k", mains, stacked).reshape(len(table), -1)
        return np.asarray(by_share * self._shares * self._free)

    def _tabulate(self, prior: Prior, used: NDArray[np.bool_]) -> None:
        """Keep [input, row, function] for the constant and the functions that are used."""
        if self._key == (key := (prior.kinks, used.tobytes())):
            return
        padded = np.zeros((*self._rows.x.shape, 1 + len(used)))
        for rows, table in zip(padded, self._rows.tables(prior.kinks), strict=True):
            rows[:, 0], rows[:, 1 : 1 + table.shape[1]] = 1, table
        self._key, self._used = key, np.flatnonzero(used)
        self._table = padded.compress(np.append(True, used), axis=2)
        self._transposed = self._table.transpose(0, 2, 1).copy()
        self._stacked = self._table[:, :, 1:].transpose(1, 0, 2).reshape(padded.shape[1], -1)
