"""Models on the unit cube that several test files use. f0, f1 and f4 are the paper's."""

import numpy as np

C = 2.0 ** -np.arange(3, 13)


def f0(x):
    return np.exp(np.sin(2 * np.pi * x.sum(axis=1)))


def f1(x):
    return 1 / (np.abs(0.3 - (x**2).sum(axis=1)) + 0.1)


def f4(x):
    return np.exp(x @ C) * (x[:, :2] <= 0.5).all(axis=1)


def ishigami(x):
    a, b, c = np.pi * (2 * x.T - 1)
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def rms_error(s, model):
    x = np.random.default_rng(99).random((10_000, s.grid.domain.d))
    return np.sqrt(np.mean((s(x) - model(x)) ** 2, axis=0))
