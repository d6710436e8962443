"""The error between the few levels that a table has of an input, by holding out whole levels.

A row that is predicted from others of its own level says nothing of the space between levels. With
the inverse P of the rows' covariance, the residuals of a set S of rows that are held out together
are P_SS^-1 (P y)_S. What they exceed the residuals of single rows by is due to the missing level.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ..._core.bases import Floats
from .functions import DEGREE, Rows
from .posterior import Posterior, block_size
from .prior import JITTER

_LEVELS = range(4, DEGREE // 2 + 1)
"""Of fewer levels, too few would be left. More leave little room between them."""
_WIDER = 2
"""A held-out level lies in a gap twice as wide as any, where the error is at least doubled."""


def between_levels(posterior: Posterior, y: Floats) -> Floats:
    """Each output's RMS error from the gaps between levels. `y` are the values at the runs."""
    inputs, latest = posterior.inputs, slice(-block_size(y.shape[1]), None)
    rows, errors = Rows(inputs, posterior.x[latest]), np.zeros(y.shape[1])
    pairs = zip(inputs.functions, rows.x, strict=True)
    labels = [functions.level_of(x) for functions, x in pairs if functions.continuous]
    coarse = [label for label in labels if label.max() + 1 in _LEVELS]
    for part in posterior.leading() if coarse else ():
        solution, values = part.solution, y[latest, part.columns]
        features, fitted = solution.features(rows), values / part.scale + part.shift
        kernel = features @ features.T + 1
        noise = np.median(solution.noise(rows) / solution.scale, axis=1) + solution.terms.rest
        inverse = linalg.pinvh(kernel + np.diag(noise + JITTER * kernel.trace()), rtol=0)
        fitted = (np.log(fitted) if part.logarithm else fitted) - solution.mean
        solved, slope = inverse @ fitted, part.slope(values) / np.abs(part.scale)
        for label in coarse:
            excess = np.zeros_like(solved)
            for held in (label == level for level in range(1, label.max())):
                block = inverse[np.ix_(held, held)]
                together = np.linalg.solve(block, solved[held])
                excess[held] = together**2 - (solved[held] / np.c_[block.diagonal()]) ** 2
            error = np.sqrt((excess * slope**2).mean(axis=0).clip(0)) * np.abs(part.scale)
            errors[part.columns] = np.hypot(errors[part.columns], error / _WIDER)
    return errors
