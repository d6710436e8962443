"""A surrogate at some points, beside the draws of its error there."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._bases import Floats
from .._grids import Evaluation, Index, layout, trim
from .._surrogates import Surrogate, anchored_of, uncertainty_of


def on_cube(index: Index, anchored: Floats) -> Callable[[Floats], Floats]:
    """The function with these coefficients, of rows of probabilities."""
    evaluation = Evaluation(*trim(index, np.ascontiguousarray(anchored)))
    return lambda unit: evaluation.in_box(index.space.unit_to_box(unit))


def outputs_on_cube(s: Surrogate, columns: ArrayLike) -> Callable[[Floats], Floats]:
    """The same for one or some numbers of a surrogate's flat row of outputs."""
    return on_cube(layout(s.grid)[0], anchored_of(s).take(np.asarray(columns), axis=1))


class Scatter:
    """The draws of a surrogate's error at fixed rows of probabilities."""

    def __init__(self, s: Surrogate, unit: Floats) -> None:
        self._uncertainty, self._unit = uncertainty_of(s), unit
        self._held: dict[int, Floats] = {}

    def errors(self, k: int, values: Floats) -> Floats:
        """[draw, point]: the errors of output k, which has draws, given its values."""
        known = self._uncertainty
        if (g := int(known.group[k])) not in self._held:
            draws = known.groups[g]
            self._held[g] = on_cube(draws.index, draws.coefficients)(self._unit).T.copy()
        return np.asarray(self._held[g] * (known.scale[k] * (values if known.relative[k] else 1)))

    def models(self, k: int, values: Floats) -> Floats:
        """[draw, point]: what output k may truly be.

        The even part of the floor, and a jump within its gap, shift the draws up and down in turn.
        """
        known, errors = self._uncertainty, self.errors(k, values)
        shift = np.full(len(values), min(known.floor[k], known.drawn[k]))
        for (m, low, high), step in zip(known.gaps, known.steps[k], strict=True):
            shift += step * ((low < self._unit[:, int(m)]) & (self._unit[:, int(m)] < high))
        return np.asarray(values + errors + shift * (-1.0) ** np.arange(len(errors))[:, None])


def concentrated(s: Surrogate) -> Floats:
    """The RMS of each output's error that may lie anywhere, so that the worst case is assumed.

    Up to the size of the draws, the floor is the expansion's own error, which is spread evenly.
    More than that comes from a failed expansion, from pruning, or from having no posterior.
    """
    known = uncertainty_of(s)
    return np.where(known.floor > known.drawn, known.floor - known.drawn, 0.0)
