"""The radial prior: a Matern kernel of the distance between two runs, plus main effects.

It has the cautious prior's hyperparameters. With the functions f and the variances v and m of
prior.py, the covariance of two runs is, up to a free scale,

    (1 + q + q^2 / 3) exp(-q)  +  sum_jk m_jk f_jk(x_j) f_jk(x'_j)  +  noise,

where q^2 = 5 sum_jk v_jk (f_jk(x_j) - f_jk(x'_j))^2. A product over the inputs spreads what a run
tells along the axes. This kernel keeps it near the run, which suits local features and many
measured tables.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from ..._core.bases import Floats
from .functions import Rows
from .prior import JITTER, LOG_RANGE, Prior


class RadialKernel:
    """The covariance of some rows, with its derivatives, as the evidence needs them."""

    signal: float
    """The prior variance of the model."""

    def __init__(self, rows: Rows) -> None:
        self._table = np.hstack(rows.tables(()))

    def factor(self, prior: Prior, noise_factors: Floats) -> Floats | None:
        """Build K, and return its upper Cholesky factor if it has one."""
        self._variances, self._present = prior.variances(), np.isfinite(prior.layout.base)
        v, m = self._variances[:, self._present]
        self.signal = 1 + m.sum()
        scaled = self._table * np.sqrt(v)
        kernel, self._slopes = _matern(scaled, scaled)
        kernel += (self._table * m) @ self._table.T
        kernel.flat[:: len(kernel) + 1] += self.signal * (prior.noise * noise_factors + JITTER)
        root, singular = lapack.dpotrf(kernel.T, overwrite_a=1)
        return None if singular else root

    def gradient(self, by_entry: Floats, by_total: float) -> Floats:
        """The derivatives by log v and log m, from those by K's entries and its total variance."""
        table, by_square = self._table, by_entry * self._slopes
        margins = by_square.sum(axis=0) + by_square.sum(axis=1)
        by_variance = np.zeros_like(self._variances)
        by_variance[:, self._present] = (
            margins @ table**2 - 2 * np.einsum("ik,ik->k", by_square @ table, table),
            np.einsum("ik,ik->k", by_entry @ table, table) + by_total,
        )
        return np.asarray(by_variance * self._variances * (self._variances < np.exp(LOG_RANGE[1])))


class RadialTerms:
    """A finite basis with the prior's covariance at some anchor rows, and its variance everywhere.

    The terms are the kernel at the anchors, whitened (Nystrom's method); the root of the variance
    that those miss, which is 0 at the anchors; and the main effects. Their variances sum to 1.
    """

    rest = finest = 0.0

    def __init__(self, prior: Prior, anchors: Rows) -> None:
        v, m = prior.variances()[:, np.isfinite(prior.layout.base)]
        self._scales, self._total = np.sqrt(v), np.sqrt(1 + m.sum())
        self._mains = np.flatnonzero(m > JITTER * self._total**2)
        self._deviations = np.sqrt(m[self._mains])
        self._anchors = np.hstack(anchors.tables(())) * self._scales
        values, vectors = linalg.eigh(_matern(self._anchors, self._anchors)[0], driver="evd")
        kept = values > JITTER * values[-1]
        self._whitening = vectors[:, kept] / np.sqrt(values[kept])

    def __len__(self) -> int:
        return int(self._whitening.shape[1] + 1 + len(self._mains))

    def at(self, rows: Rows) -> Floats:
        """[row, term]."""
        table = np.hstack(rows.tables(()))
        near = _matern(table * self._scales, self._anchors)[0] @ self._whitening
        missed = np.sqrt((1 - np.einsum("ik,ik->i", near, near)).clip(0))
        mains = table[:, self._mains] * self._deviations
        return np.asarray(np.column_stack([near, missed, mains]) / self._total)


def _matern(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The kernel between the rows of two arrays, and its derivative by their squared distance."""
    squares = [np.einsum("ik,ik->i", rows, rows) for rows in (first, second)]
    q = np.sqrt(5 * (np.add.outer(*squares) - 2 * (first @ second.T)).clip(0))
    decay = np.exp(-q)
    slopes = (1 + q) * decay
    return slopes + q * q * decay / 3, -5 / 6 * slopes
