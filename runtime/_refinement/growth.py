"""An adaptive grid while it grows: its elements in the order they came, and the model's values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._bases import Basis, Floats
from .._grids import Domain, Index, Ints, Keys, Tree, element_norms, orders_of, points_of, rows_of


class Stop(NamedTuple):
    """A strategy's decision to end."""

    converged: bool
    reason: str


class Growth:
    """A strategy adds elements to `tree`; the engine brings their values."""

    index: Index
    """The elements that have values."""
    coefficients: Floats
    """[row of `index`, output], anchored."""

    def __init__(self, domain: Domain, basis: Basis, max_level: int) -> None:
        self.domain, self.basis = domain, basis
        self.caps: Ints = np.minimum(domain._caps, max_level)
        self.tree = Tree(*basis._sizes)
        self.known = 0
        self.values: Floats = np.empty((0, 0))
        self._stretch: Floats | None = None

    def pending(self) -> tuple[Floats, NDArray[np.int8]]:
        """The points and orders of the elements that have no values yet."""
        keys = Keys(*self.tree.keys())
        points = points_of(keys, self.known, self.domain, self.basis)
        orders = orders_of(keys, self.known, self.domain.d, self.basis)
        if self.basis.hermite:
            self._stretch = self.domain._stretch(points, orders)
        return points, orders

    def absorb(self, values: Floats) -> None:
        """Take [pending row, output] and bring the coefficients up to date."""
        if self._stretch is not None:
            values = values * self._stretch[:, None]
        if len(values):
            self.values = np.concatenate([self.values, values]) if self.known else values.copy()
            self.known = self.tree.count
            self.index, self.coefficients = self.interpolant(self.known)

    def interpolant(self, count: int) -> tuple[Index, Floats]:
        """Drop all but the first elements from the tree, and interpolate on those."""
        self.tree.truncate(count)
        index = Index(self.tree, self.domain.d, self.basis)
        coefficients = self.values.take(rows_of(self.tree.keys()[3], index.order), axis=0)
        index.sweep("to_coefficients", coefficients)
        if not np.isfinite(coefficients).all():
            raise OverflowError("the coefficients overflow; scale the model's outputs down")
        return index, coefficients

    def norms(self, norm: float, negligible: Floats | None = None) -> Floats:
        """[element of `tree`, output]: the paper's criteria, without the negligible surpluses."""
        kept = self.coefficients
        if negligible is not None:
            kept = np.where(np.abs(kept) > negligible, kept, 0)
        ordered = element_norms(self.index, kept, norm)
        norms = np.empty_like(ordered)
        norms[self.index.order] = ordered
        return norms
