"""The first four moments, with their errors."""

from __future__ import annotations

import numpy as np

from .._bases import Floats
from .._surrogates import Estimate, Moments, Sample, Surrogate, uncertainty_of
from .bars import moment_errors


def moments(s: Surrogate, sample: Sample) -> Moments:
    """The mean and the standard deviation are exact, and the other two are sampled."""
    mean, std, shape = np.ravel(s.mean()), np.ravel(s.std()), s.coefficients.shape[1:]
    constant = std <= 2 * np.finfo(float).eps * np.abs(mean)
    powers = _powers(sample, mean, np.where(constant, np.inf, std))
    (skewness, kurtosis), sampling = np.transpose(
        [_controlled(powers, p) for p in (3, 4)], (1, 0, 2)
    )

    # A small error e changes a moment by the mean of e times a polynomial in the standard score,
    # so by at most its RMS times that polynomial's. These are their coefficients, from degree 0.
    zero, products = np.zeros_like(mean), powers[np.add.outer(range(4), range(4))]
    slopes = np.array(
        [
            [zero - 3, -3 * skewness, zero + 3, zero],
            [-4 * skewness, -4 * kurtosis, zero, zero + 4],
        ]
    )
    gains = np.sqrt(np.abs(np.einsum("mak,abk,mbk->mk", slopes, products, slopes)))
    floor = np.where(uncertainty_of(s).floor > 0, uncertainty_of(s).floor, 0)
    with np.errstate(all="ignore"):
        errors = np.hypot(moment_errors(s), floor * np.vstack([zero + 1, zero + 1, gains]))
        errors[2:] = np.hypot(errors[2:] / std, sampling / np.sqrt(sample.n))
    values = np.array([mean, std, skewness, kurtosis])
    values[2:, constant] = errors[2:, constant] = np.nan
    pairs = zip(values.reshape(4, *shape), errors.reshape(4, *shape), strict=True)
    return Moments(*(Estimate(*pair) for pair in pairs))


def _powers(sample: Sample, mean: Floats, std: Floats) -> Floats:
    """[power, output]: the sample's mean of each power of the standard score, from 0 to 8."""
    sums = np.zeros((9, len(mean)))
    for values in sample.pieces():
        z = (values.reshape(len(values), -1) - mean) / std
        low = [z, square := z * z, square * z, square * square]
        sums[0] += len(z)
        sums[1] += z.sum(axis=0)
        for p in range(2, 9):
            sums[p] += np.einsum("ij,ij->j", low[p // 2 - 1], low[(p - 1) // 2])
    return sums / sample.n


def _controlled(powers: Floats, p: int) -> tuple[Floats, Floats]:
    """The mean of the score's p-th power, and the standard deviation of one sample of it.

    The power is regressed on the first two, whose exact means are 0 and 1, so that only the
    residual is left to sampling.
    """
    products, right = powers[np.add.outer(range(3), range(3))].T, powers[p : p + 3].T
    weights = np.einsum("kab,kb->ka", np.linalg.pinv(products, 1e-10, hermitian=True), right)
    residual = powers[2 * p] - np.einsum("ka,ka->k", weights, right)
    return weights[:, 0] + weights[:, 2], np.sqrt(np.maximum(residual, 0))
