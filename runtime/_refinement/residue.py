"""Outputs that are constant but for rounding, as a balance of terms is."""

from __future__ import annotations

import numpy as np

from .._bases import Floats
from .runs import Mask

_BITS, _SHARE, _LARGEST = 8, 1e-12, 1e-6
"""What a cancellation leaves has few bits, is tiny beside the other numbers of a run, and is too
small to be a count or a flag."""


def residue_levels(values: Floats, inputs: Floats, noisy: Mask | bool = False) -> Floats:
    """The constant of each such output of [run, output], and NaN for the others."""
    if not len(values):
        return np.full(values.shape[1], np.nan)
    largest = np.abs(values).max(axis=0)
    size = np.abs(values - values[0]).max(axis=0)
    beside = max(largest.max(), np.abs(inputs).max(), 1)
    tiny = (size > 0) & (size < min(_SHARE * beside, _LARGEST))
    if not tiny.any():
        return np.full(len(size), np.nan)
    units = np.ldexp(values - values[0], _BITS - np.frexp(size)[1])
    drowned = noisy & (largest < _SHARE * largest.max())  # Another output dwarfs it.
    tiny &= (units == np.round(units)).all(axis=0) | drowned
    middle = np.median(values, axis=0)
    return np.where(tiny, np.where(np.abs(middle) > size, middle, 0.0), np.nan)


def without_residues(values: Floats, inputs: Floats) -> Floats:
    """[run, output], with such outputs made constant."""
    levels = residue_levels(values, inputs)
    return np.where(np.isnan(levels), values, levels)


def flattened(coefficients: Floats, levels: Floats) -> Floats:
    """Anchored coefficients, with the outputs that have a level set to it."""
    if np.isnan(levels).all():
        return coefficients
    cleaned = np.where(np.isnan(levels), coefficients, 0.0)
    cleaned[0] += np.nan_to_num(levels)
    return cleaned
