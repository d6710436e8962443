"""The paper's Algorithm 3: refine every element whose norm exceeds epsilon."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._bases import Floats
from .growth import Growth
from .options import Options
from .stop import Stop


class Threshold:
    """Each round tests the elements of the round before, whether children or ancestors."""

    def __init__(self, growth: Growth, options: Options) -> None:
        self._growth, self._options = growth, options
        self._newest = self._tested = 0
        """Where the elements of the last round start, and end."""
        self.errors: Floats = np.full(1, np.nan)
        self.targets: Floats = np.full(1, np.nan)

    def start(self) -> None:
        """The first round is the root alone."""

    def step(self, epsilon: Floats, _: Floats) -> Stop | None:
        """Add the next round's elements, or say why there are none."""
        growth, tree, budget = self._growth, self._growth.tree, self._options.budget
        norms = growth.norms(self._options.norm)
        above = np.asarray((norms > epsilon).any(axis=1))
        chosen = np.flatnonzero(above).astype(np.int32)
        for start in (self._tested, 0):  # The second pass, at the end, finds what is left undone.
            capped, limited = tree.add_all_children(
                chosen[chosen >= start], growth.caps, growth.space.complete, budget
            )
            if tree.count > growth.known:
                break

        # The elements where refinement ends, for now or for good, stand in for what is missing.
        self._newest = self._tested if self._tested < growth.known else self._newest
        above[self._newest :] = False
        sizes = norms if self._options.norm == 2 else growth.norms(2.0)
        self.errors, self._tested = np.hypot.reduce(sizes[~above], initial=0), growth.known

        if tree.count > growth.known:
            return None
        if limited:
            return Stop(
                False, f"budget: max_runs={budget} is too few to refine every element above tol"
            )
        if capped:
            level = self._options.max_level
            return Stop(False, f"level cap: elements above tol remain at max_level={level}")
        if tree.count == 1:
            self.errors *= np.nan
            return Stop(
                False,
                "first element: the model is within tol of 0 at the anchor, so the threshold rule "
                "stopped at once; use strategy='auto' or another anchor",
            )
        return Stop(True, "tolerance: no element above tol is left to refine")

    def memory(self) -> dict[str, Any]:
        """What the runs alone do not say."""
        return {"newest": self._newest, "tested": self._tested}

    def recall(self, memory: Mapping[str, Any]) -> None:
        """Undo `memory`. Any entry may be missing."""
        self._tested = memory.get("tested", 0)
        self._newest = memory.get("newest", self._tested)
