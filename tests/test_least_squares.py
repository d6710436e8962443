"""Regression on scattered runs, against models whose orthonormal coefficients are known."""

import numpy as np
import pytest
from numpy.polynomial import legendre

from nestgrid._refinement.least_squares import sparse_fit


def tables(x, degree=20):
    norms = np.sqrt(2 * np.arange(degree + 1) + 1)
    return [legendre.legvander(column, degree) * norms for column in x.T]


def expand(x, degrees, coefficients):
    factors = [table[:, k] for table, k in zip(tables(x), np.transpose(degrees), strict=True)]
    return np.prod(factors, axis=0) @ coefficients


def points(n, d, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (n, d))


def rms(values):
    return np.sqrt(np.mean(values**2, axis=0))


def true_error(fit, model):
    x = points(2000, fit.degrees.shape[1], seed=99)
    return rms(expand(x, fit.degrees, fit.coefficients) - model(x))


def smooth(x):
    return np.exp(x[:, :1] + x[:, 1:2] / 2) + x[:, 2:3] ** 2


@pytest.mark.parametrize("d", [3, 12])
def test_a_sparse_polynomial_is_recovered_to_rounding(d):
    terms = {(0, 0, 0): 3, (1, 0, 0): -2, (0, 2, 0): 1, (1, 0, 1): 0.5, (3, 0, 0): 1e-3}
    degrees, x = np.pad(list(terms), [(0, 0), (0, d - 3)]), points(80, d)
    fit = sparse_fit(tables(x), expand(x, degrees, np.c_[list(terms.values())]))
    found = {tuple(k[:3]): c for k, (c,) in zip(fit.degrees, fit.coefficients, strict=True)}
    assert not fit.degrees[0].any()
    assert {k: c for k, c in found.items() if abs(c) > 1e-13} == pytest.approx(terms, abs=1e-13)
    assert fit.errors < 1e-13
