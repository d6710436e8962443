"""A kernel module with a choice of anchor, and the 1-D tables that follow from the two."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from .arguments import MAX_LEVEL, Floats, whole
from .loading import load_kernel

_X, _SIDE, _ORDER, _INTEGRAL = range(4)
_NORM = {1.0: 4, 2.0: 5, np.inf: 6}


class Basis:
    """A 1-D hierarchical basis with its compiled kernel. Make one with `basis`."""

    def __init__(self, kernel: ModuleType, anchor: int | None) -> None:
        self._kernel = kernel
        phi, wavelets = np.array(kernel._PHI), np.array(kernel._WAVELETS)
        values = np.flatnonzero(phi[:, _ORDER] == 0)
        if anchor is None:
            anchor = int(np.argmin(np.abs(phi[values, _X] - 0.5).round(12)))
        self._anchor = whole("anchor", anchor, 0, kernel.P)
        self._anchor_node = int(values[anchor])
        self._root: Floats = phi[self._anchor_node]
        self._sizes = len(phi) - 1, len(wavelets)
        # [column, level 0 or above, function]
        self._table = np.zeros((phi.shape[1], 2, len(phi)))
        self._table[:, 0, :-1] = np.delete(phi, self._anchor_node, axis=0).T
        self._table[:, 1, : len(wavelets)] = wavelets.T
        self._x, self._side = self._table[_X], self._table[_SIDE]
        self._order = self._table[_ORDER].astype(np.int8)

    @property
    def P(self) -> int:
        """One less than the number of points in a cell."""
        return int(self._kernel.P)

    @property
    def M(self) -> int | tuple[int, ...]:
        """The highest derivative order, or one for each point where they differ."""
        order: int | tuple[int, ...] = self._kernel.M
        return order

    @property
    def K(self) -> int:
        """The polynomial degree."""
        return int(self._kernel.K)

    @property
    def points(self) -> tuple[str, ...]:
        """The points of the unit cell, written exactly."""
        return tuple(self._kernel.POINTS)

    @property
    def continuous(self) -> bool:
        """Whether the two sides of a cell edge are merged."""
        return bool(self._kernel.CONTINUOUS)

    @property
    def anchor(self) -> int:
        """Which of the points is the one of level -1."""
        return self._anchor

    @property
    def hermite(self) -> bool:
        """Whether the basis needs derivatives."""
        return self.K > self.P

    def describe(self) -> dict[str, Any]:
        """The arguments of `basis` that give this basis, as plain data."""
        return {
            "points": ",".join(self.points),
            "M": self.M if isinstance(self.M, int) else list(self.M),
            "continuous": self.continuous,
            "anchor": self.anchor,
        }

    @staticmethod
    def from_description(description: Mapping[str, Any]) -> Basis:
        """Undo `describe`."""
        return basis(**description)

    def _integrals(self) -> Floats:
        """[level, function]: the integral over [0, 1]."""
        return self._by_level(_INTEGRAL, 1.0)

    def _norms(self, norm: float) -> tuple[float, Floats]:
        """The norm of the anchor's scaling function, and [level, function] of all the others."""
        return float(self._root[_NORM[norm]]), self._by_level(_NORM[norm], 1 / norm)

    def _by_level(self, column: int, power: float) -> Floats:
        levels = np.arange(MAX_LEVEL + 1)
        rows, width = np.minimum(levels, 1), 0.5 ** np.maximum(levels - 1, 0)
        table: Floats = self._table[column, rows] * width[:, None] ** (self._order[rows] + power)
        return table

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Basis) and self.describe() == other.describe()

    def __hash__(self) -> int:
        return hash((self.points, self.M, self.continuous, self.anchor))

    def __reduce__(self) -> tuple[Any, ...]:
        return Basis.from_description, (self.describe(),)

    def __repr__(self) -> str:
        return f"basis({', '.join(f'{key}={value!r}' for key, value in self.describe().items())})"


def basis(
    P: int | None = None,
    M: int | Sequence[int] = 0,
    *,
    points: str | Sequence[object] | None = None,
    continuous: bool = False,
    anchor: int | None = None,
) -> Basis:
    """Choose a basis. One that is not bundled is generated and compiled on first use.

    Parameters
    ----------
    P : int
        A cell has P+1 points. Give this or `points`.
    M : int or sequence of int
        The highest derivative used at each point: 0 for Lagrange, more for Hermite.
    points : str or sequence
        Any nested set, such as "1/5,2/5,3/5,4/5" or "0+,1/2-,1-".
    continuous : bool
        Merge the two sides of each cell edge. That needs fewer runs, but cannot follow a jump.
    anchor : int
        The index of the point of level -1. By default, the point nearest the centre.

    Examples
    --------
    >>> basis(P=1, M=1).K
    3
    """
    if P is None and points is None:
        raise ValueError("give P or points, as in basis(P=3) or basis(points='1/3,2/3')")
    if P is not None:
        P = whole("P", P, 0, 1000)
    if isinstance(M, str) and all(word.strip().isdecimal() for word in M.split(",")):
        M = [int(word) for word in M.split(",")]
    if isinstance(M, Sequence | np.ndarray):
        orders = tuple(whole("M", order, 0, 1000) for order in M)
    else:
        orders = (whole("M", M, 0, 1000),)
    if points is not None and not isinstance(points, str):
        points = ",".join(map(str, points))
    if not isinstance(continuous, bool | np.bool_):
        raise TypeError(f"continuous must be True or False, not {continuous!r}")
    kernel = load_kernel(P, orders[0] if len(orders) == 1 else orders, points, bool(continuous))
    return Basis(kernel, anchor)


def resolve(given: Basis | None, P: int) -> Basis:
    """The given basis, or the continuous one with P+1 points."""
    if given is None:
        return basis(P, continuous=True)
    if not isinstance(given, Basis):
        raise TypeError(f"basis must come from nestgrid.basis(...), not {given!r}")
    return given
