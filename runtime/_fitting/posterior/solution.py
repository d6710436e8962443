"""Condition a prior on the runs: Bayesian ridge regression on its terms.

Row i of the terms' values and of y is divided by sqrt(D_i), the relative size of its noise, and the
mean is projected out. With the singular value decomposition U S V' of the terms, the nugget g and
the scale c, the coefficients have

    mean  V S (S^2 + g)^-1 U' y      and covariance  c (I - V S^2 (S^2 + g)^-1 V').

Working with the terms, not with their kernel, keeps all digits and suits any number of rows. Each
output gets the nugget and the scale with the most evidence. With P = (U S^2 U' + g)^-1, row i's
leave-one-out residual is (P y)_i / P_ii and its variance c / P_ii (Rasmussen and Williams, 5.4.2).
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.linalg import lapack

from ..._core.bases import Floats
from .couplings import contrasts, coupled
from .evidence import Observed
from .functions import Rows
from .prior import JITTER, Kind, Prior
from .radial import RadialTerms
from .terms import MOST_ROWS, Terms

_OUTPUTS = 2048
"""Outputs whose nuggets are searched at a time, which bounds the memory."""
_CANCELLED = 1e-10
"""A difference of squares that is this share of them has five digits left."""


class Solution(NamedTuple):
    """The posterior of the coefficients. The fields from `mean` on have a last axis of outputs."""

    prior: Prior
    terms: Terms | RadialTerms
    centres: Floats
    """Each term's weighted mean over the rows."""
    directions: Floats
    """V, as [term, direction]."""
    strengths: Floats
    """S^2."""
    mass: float
    """The sum of 1 / D_i."""
    loudest: float
    """The largest of the prior's noise factors at the rows, which bounds them elsewhere."""
    mean: Floats
    weights: Floats
    """[direction, output]: the posterior mean."""
    scale: Floats
    nugget: Floats
    """The variance of the noise and of the terms left out, as a share of `scale`."""
    left_out: Floats
    """[mean or variance, row, output]: of the latest rows, each predicted from all others."""

    @property
    def mostly_noise(self) -> NDArray[np.bool_]:
        """Which outputs' noise is greater than what the terms explain at the rows."""
        return np.asarray(self.mass * self.nugget * self.scale > self.strengths @ self.weights**2)

    def take(self, outputs: Any) -> Solution:
        """That of some outputs."""
        fields = self._fields[self._fields.index("mean") :]
        return self._replace(**{name: getattr(self, name)[..., outputs] for name in fields})

    def features(self, rows: Rows) -> Floats:
        """[row, term], as the other methods take them."""
        values = self.terms.at(rows)
        values -= self.centres
        return values

    def predict(self, features: Floats) -> Floats:
        """[row, output]: the posterior mean."""
        return np.asarray(
            self.mean + np.linalg.multi_dot([features, self.directions, self.weights])
        )

    def variance(self, features: Floats) -> Floats:
        """[row, output]: the posterior variance of the model without its noise."""
        along = features @ self.directions
        unseen = _squares(features) - _squares(along)
        lost = unseen + self.terms.rest < _CANCELLED * _squares(features)
        unseen[lost] = _squares(features[lost] - along[lost] @ self.directions.T)
        unseen = unseen.clip(0)[:, None] + self.terms.rest
        left = self.nugget / (self.strengths[:, None] + self.nugget)
        variance: Floats = (unseen + along**2 @ left + self.nugget / self.mass) * self.scale
        return variance

    def noise(self, rows: Rows) -> Floats:
        """[row, output]: the variance of the noise in a new run."""
        level = np.maximum(self.nugget - self.terms.rest, 0) * self.scale
        return np.outer(self.prior.noise_factors(rows.trends).clip(0, self.loudest), level)

    def root(self, features: Floats) -> Floats:
        """R, whose R @ R.T is a typical output's posterior covariance over its `scale`."""
        nugget = np.median(self.nugget)
        known = 1 - np.sqrt(nugget / (self.strengths + nugget))
        return np.asarray(features - (features @ self.directions * known) @ self.directions.T)


def solve(prior: Prior, couplings: Floats, x: Floats, observed: Observed, last: int) -> Solution:
    """The posterior, given the outputs at these points. The `last` rows are left out in turn."""
    n, latest, rows = len(x), slice(-last, None), Rows(prior.inputs, x)
    terms = _terms(prior, couplings, x, observed)
    floor = terms.rest + JITTER
    relative = (floor + prior.noise * observed.noise_factors(prior, rows)) / (floor + prior.noise)
    w = relative**-0.5
    mean = np.average(observed.y, axis=0, weights=w**2)
    y = w[:, None] * (observed.y - mean)
    if direct := n <= len(terms) + 1:
        values = terms.at(rows)
        centres, outside = np.average(values, axis=0, weights=w**2), np.zeros(len(mean))
        matrix, data = (contrasts(w, part)[1:] for part in (w[:, None] * (values - centres), y))
    else:
        centres, matrix, data, outside = _reduced(prior, terms, x, w, y)
    directions, singular, left = _svd(matrix.T)
    along, strengths = left @ data, singular[:, None] ** 2

    pieces = [
        _most_likely(prior, terms, strengths, along[:, k], outside[k], observed.take(slice(n), k))
        for k in (slice(start, start + _OUTPUTS) for start in range(0, len(mean), _OUTPUTS))
    ]
    nugget, scale = np.hstack(pieces)
    inverse = 1 / (strengths + nugget)
    weights = along * singular[:, None] * inverse

    if direct:
        left = contrasts(w, np.vstack([np.zeros(n - 1), left.T]))[latest]
        solved, diagonal = left @ (along * inverse), left**2 @ inverse
    else:
        left = w[latest, None] * (terms.at(Rows(prior.inputs, x[latest])) - centres) @ directions
        leverage = left**2 @ inverse + w[latest, None] ** 2 / (w @ w)
        solved, diagonal = (
            np.array([y[latest] - left @ weights, (1 - leverage).clip(JITTER)]) / nugget
        )
    left_out = np.array([solved / w[latest, None], scale / w[latest, None] ** 2]) / diagonal
    left_out[0] = observed.y[latest] - left_out[0]
    loudest = float(prior.noise_factors(rows.trends).max())
    shared = prior, terms, centres, directions, singular**2, float(w @ w), loudest
    return Solution(*shared, mean, weights, scale, nugget, left_out)


def _terms(prior: Prior, couplings: Floats, x: Floats, observed: Observed) -> Terms | RadialTerms:
    n, least, some = len(x), 0.0, slice(MOST_ROWS)
    if prior.kind is Kind.RADIAL:
        return RadialTerms(prior, Rows(prior.inputs, x[-MOST_ROWS:]))
    if n > MOST_ROWS:  # Terms that even all the rows could not tell from noise are spared.
        least = solve(prior, couplings, x[some], observed.take(some), 1).nugget.min() / (100 * n)
    return coupled(Terms(prior, n, least), couplings)


def _squares(rows: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", rows, rows))


def _svd(tall: Floats) -> tuple[Floats, Floats, Floats]:
    """The thin SVD, from the eigenvectors of the Gram matrix if they keep enough digits."""
    squares, right = linalg.eigh(tall.T @ tall, driver="evd", check_finite=False)
    if squares[0] > _CANCELLED * squares[-1]:
        return tall @ (right / np.sqrt(squares)), np.sqrt(squares), right.T
    return linalg.svd(tall, full_matrices=False, check_finite=False)


def _most_likely(
    prior: Prior,
    terms: Terms | RadialTerms,
    strengths: Floats,
    along: Floats,
    outside: Floats,
    observed: Observed,
) -> Floats:
    """[nugget or scale, output]: those with most evidence, on a fine ladder of noise variances."""
    n = len(observed.y)
    lowest = max(terms.rest / n * (observed.known is None), np.finfo(float).eps ** 2 * n)
    noise = np.exp(np.arange(np.log(lowest), np.log(100 * n), 0.2))[:, None]
    nuggets = terms.rest + noise
    spectrum = strengths.T + nuggets
    misfit, scales = observed.misfit((1 / spectrum) @ along**2 + outside / nuggets, noise, n)
    volume = np.log(spectrum).sum(axis=1, keepdims=True) + (n - 1 - len(along)) * np.log(nuggets)
    # Less noise than the hyperprior expects costs nothing, so an exact fit keeps all its digits.
    loss = misfit + volume / 2 + prior.noise_penalty(prior.noise_hyperparameter(noise).clip(0))[0]
    best = loss.argmin(axis=0), np.arange(along.shape[1])
    # The mean of an unknown scale lies above its mode, which matters on very few rows.
    doubt = (n - 1) / max(n - 3, 1) if observed.known is None else 1
    return np.array([nuggets[best[0], 0], doubt * scales[best]])


def _reduced(
    prior: Prior, terms: Terms | RadialTerms, x: Floats, w: Floats, y: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The terms' means, and by QR a centred least-squares problem with as many rows as terms.

    Last comes each output's sum of squares that no combination of the terms reaches.
    """
    upper, data = np.zeros((len(terms) + 1,) * 2, order="F"), np.zeros((len(terms) + 1, y.shape[1]))
    outside = np.zeros(y.shape[1])
    for start in range(0, len(x), MOST_ROWS):
        block = slice(start, start + MOST_ROWS)
        values = np.c_[w[block], w[block, None] * terms.at(Rows(prior.inputs, x[block]))]
        upper, *reflectors, _ = lapack.dtpqrt(0, min(len(upper), 64), upper, values, overwrite_a=1)
        data, left, _ = lapack.dtpmqrt(0, *reflectors, data, y[block], trans="T")
        outside += np.square(left).sum(axis=0)
    return upper[0, 1:] / upper[0, 0], upper[1:, 1:], data[1:], outside
