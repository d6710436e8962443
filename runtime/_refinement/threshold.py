"""The paper's Algorithm 3: refine every element whose norm exceeds epsilon."""

from __future__ import annotations

import numpy as np

from .._bases import Floats
from .growth import Growth, Stop


class Threshold:
    """Each round tests the elements of the round before, whether children or ancestors."""

    def __init__(self, growth: Growth, epsilon: float, norm: float, budget: int) -> None:
        self._growth, self._epsilon, self._norm, self._budget = growth, epsilon, norm, budget
        self._tested, self._capped, self._limited = 0, False, False
        self._unrefined = np.zeros(1)
        self.error = float("nan")

    def start(self) -> Floats:
        """The first round is the root alone, with no points off the grid."""
        return np.empty((0, self._growth.domain.d))

    def step(self, off_grid: Floats) -> Floats | Stop:
        """Add the next round's elements, or say why there are none."""
        growth, tree = self._growth, self._growth.tree
        new, self._tested = slice(self._tested, None), tree.count
        norms = growth.norms(self._norm)
        chosen = (norms[new] > self._epsilon).any(axis=1)
        capped, limited = tree.add_all_children(
            (np.flatnonzero(chosen) + new.start).astype(np.int32), growth.caps, self._budget
        )
        self._capped, self._limited = self._capped or capped, self._limited or limited

        # The elements where refinement ends, for now or for good, stand in for what is missing.
        sizes = (norms if self._norm == 2 else growth.norms(2.0))[new]
        self._unrefined = np.hypot(self._unrefined, np.hypot.reduce(sizes[~chosen], initial=0))
        self.error = float(
            np.hypot(self._unrefined, np.hypot.reduce(sizes[chosen], initial=0)).max()
        )

        if tree.count > self._tested:
            return self.start()
        if self._limited:
            return Stop(
                False,
                f"budget: max_runs={self._budget} is too few to refine every element above tol",
            )
        if self._capped:
            return Stop(
                False, f"level cap: elements above tol remain at max_level={growth.caps.min()}"
            )
        if tree.count == 1:
            self.error = float("nan")
            return Stop(
                False,
                "first element: the model is within tol of 0 at the anchor, so the threshold rule "
                "stopped at once; use strategy='auto' or another anchor",
            )
        return Stop(True, "tolerance: no element above tol is left to refine")
