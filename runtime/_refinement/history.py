"""The errors of a fit's past rounds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._bases import Floats


class Round(NamedTuple):
    """The runs and elements so far, and the estimated error of each output."""

    runs: int
    elements: int
    error: Floats


class History(list[Round]):
    """The rounds in order."""

    def stagnant(self, factor: float, share: float) -> NDArray[np.bool_]:
        """Which outputs' errors did not fall to this share while the runs grew by the factor."""
        before = [past.error for past in self if past.runs * factor <= self[-1].runs]
        since = [past.error for past in self[len(before) :]]
        return np.asarray(np.min(since, axis=0) >= (share * before[-1] if before else np.inf))
