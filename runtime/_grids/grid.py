"""Full, sparse and adaptive grids: one class, since all are downward-closed sets of elements."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._bases import (
    MAX_LEVEL,
    Basis,
    Floats,
    norm_order,
    real,
    require_room,
    resolve,
    tolerance,
    whole,
)
from . import evolve
from .counting import count
from .domain import Domain, DomainLike
from .index import Index, orders_of, points_of
from .orthonormal import backward, forward
from .tree import Tree

VERSION = 1
"""Of saved surrogates, and of pickled grids and surrogates."""

_Array = TypeVar("_Array", bound=np.ndarray[Any, Any])


class Grid:
    """An immutable set of degrees of freedom. Make one with `Grid.sparse` or `Grid.full`.

    Data on a grid has shape (size,) or (size, ...), with rows in the order of `points`.
    """

    def __init__(self, domain: Domain, index: Index, start: int = -1) -> None:
        if not isinstance(index, Index):
            raise TypeError(
                "make a grid with Grid.sparse(domain, level) or Grid.full(domain, level)"
            )
        self._domain, self._index, self._start = domain, index, start

    @staticmethod
    def sparse(
        domain: DomainLike, level: int, basis: Basis | None = None, *, start: int = -1
    ) -> Grid:
        """The paper's sparse grid, whose finest cells have width 2^-level.

        Parameters
        ----------
        domain : int, sequence or mapping
            A dimension, for the unit cube, or one (low, high) or SciPy distribution per input.
        level : int
            The paper's N.
        basis : Basis
            By default, continuous and quadratic.
        start : -1 or 0
            The coarsest level. From -1, the levels sum to at most N - d + 1. From 0 they sum to at
            most N, and the coarsest element alone has (K+1)^d degrees of freedom.

        Examples
        --------
        >>> Grid.sparse(5, level=7).size
        51713
        """
        return _regular(domain, level, basis, start, sparse=True)

    @staticmethod
    def full(
        domain: DomainLike, level: int, basis: Basis | None = None, *, start: int = -1
    ) -> Grid:
        """The tensor grid with 2^level cells in each direction. Arguments as for `sparse`."""
        return _regular(domain, level, basis, start, sparse=False)

    @property
    def domain(self) -> Domain:
        """The inputs."""
        return self._domain

    @property
    def basis(self) -> Basis:
        """The basis of every direction."""
        return self._index.basis

    @property
    def size(self) -> int:
        """The number of degrees of freedom."""
        return self._index.size

    @property
    def points(self) -> Floats:
        """(size, d): where each degree of freedom is, in the user's coordinates."""
        return self._points

    @property
    def orders(self) -> NDArray[np.int8]:
        """(size, d): which derivative each degree of freedom is."""
        return self._orders

    @property
    def weights(self) -> Floats:
        """(size,): quadrature weights, so that `weights @ values` is the interpolant's integral."""
        weights = self._index.products(self.basis._integrals())
        self._index.sweep("adjoint", weights)
        if self.basis.hermite:
            weights *= self._stretch
        return weights * self._domain._volume()

    def to_coefficients(self, values: ArrayLike) -> Floats:
        """The hierarchical coefficients of the interpolant of these values, in linear time."""
        data = self._data("values", values, check=False)
        with np.errstate(invalid="ignore", over="ignore"):
            if self.basis.hermite:
                data.T[...] *= self._stretch
        self._index.sweep("to_coefficients", data, anchored=self._start < 0)
        if not np.isfinite(data).all():
            self._data("values", values)
            raise OverflowError("the coefficients overflow; scale the values down")
        return data

    def to_values(self, coefficients: ArrayLike) -> Floats:
        """Undo `to_coefficients`, in linear time."""
        data = self._data("coefficients", coefficients)
        self._index.sweep("to_values", data, anchored=self._start < 0)
        if self.basis.hermite:
            data.T[...] /= np.where(self._stretch, self._stretch, np.inf)
        return data

    def to_orthonormal(self, coefficients: ArrayLike) -> Floats:
        """The same function in Alpert's multiwavelets, orthonormal on the unit cube.

        Row 0 is the mean. A continuous basis gives more rows than `size`, because the
        orthonormal functions also span jumps.
        """
        return forward(self._index, self._anchored(coefficients))[0]

    def from_orthonormal(self, orthonormal: ArrayLike) -> Floats:
        """Undo `to_orthonormal`. With a continuous basis, a function that jumps is refused."""
        return self._from_anchored(backward(self._index, real("orthonormal", orthonormal)))

    def refine(
        self, coefficients: ArrayLike, tol: float, *, norm: float = 2, max_level: int = 30
    ) -> Grid:
        """This grid, with the children of every element whose norm exceeds `tol`, and no holes."""
        caps = np.minimum(self._domain._caps, whole("max_level", max_level, 0, MAX_LEVEL))
        chosen = self._above(coefficients, tolerance("tol", tol), norm)
        return self._with(evolve.refine(self._index, chosen, caps))

    def coarsen(self, coefficients: ArrayLike, eta: float, *, norm: float = 2) -> Grid:
        """This grid, less every element whose norm and descendants' norms are at most `eta`."""
        return self._with(
            evolve.coarsen(self._index, self._above(coefficients, tolerance("eta", eta), norm))
        )

    def rows_in(self, source: Grid) -> NDArray[np.int32]:
        """(size,): the row of each degree of freedom in another grid, or -1 where it has none."""
        if (
            not isinstance(source, Grid)
            or source.basis != self.basis
            or source._domain != self._domain
        ):
            raise ValueError(f"source must be a grid with this basis and domain, not {source!r}")
        return evolve.match(self._index, source._index)

    def transfer(self, coefficients: ArrayLike, source: Grid) -> Floats:
        """Coefficients on this grid for the interpolant of a function given on another."""
        rows = self.rows_in(source)
        data = source._anchored(coefficients)[rows]
        data[rows < 0] = 0
        return self._from_anchored(data)

    @cached_property
    def _points(self) -> Floats:
        return frozen(points_of(self._index.keys, 0, self._domain, self.basis))

    @cached_property
    def _orders(self) -> NDArray[np.int8]:
        return frozen(orders_of(self._index.keys, 0, self._domain.d, self.basis))

    @cached_property
    def _stretch(self) -> Floats:
        return self._domain._stretch(self.points, self.orders)

    def _data(self, name: str, array: ArrayLike, *, check: bool = True) -> Floats:
        """A checked copy that the kernels may overwrite."""
        data = real(name, array, copy=True)
        if data.shape[:1] != (self.size,):
            raise ValueError(
                f"{name} has shape {data.shape}, "
                f"but this grid needs ({self.size},) or ({self.size}, ...)"
            )
        if check and not np.isfinite(data).all():
            where = tuple(np.argwhere(~np.isfinite(data))[0].tolist())
            point = self._domain.locate(self.points[where[0]])
            raise ValueError(
                f"{name}{list(where)} is {data[where]}, at the point {point}; it must be finite"
            )
        return data

    def _anchored(self, coefficients: ArrayLike) -> Floats:
        """A copy of the coefficients, with the constant of level -1 split off if it is not yet."""
        data = self._data("coefficients", coefficients)
        if self._start == 0:
            self._index.sweep("anchor", data)
        return data

    def _from_anchored(self, data: Floats) -> Floats:
        if self._start == 0:
            self._index.sweep("unanchor", data)
        return data

    def _above(self, coefficients: ArrayLike, threshold: float, norm: float) -> NDArray[np.bool_]:
        return evolve.above(self._index, self._anchored(coefficients), threshold, norm_order(norm))

    def _with(self, tree: Tree) -> Grid:
        same = tree.count == len(self._index.order)
        return self if same else Grid(self._domain, Index(tree, self._domain.d, self.basis))

    def _state(self) -> dict[str, Any]:
        prefix, direction, node, _ = self._index.keys
        state = {
            "version": VERSION,
            "domain": self._domain,
            "basis": self.basis,
            "start": self._start,
        }
        return state | {"prefix": prefix, "direction": direction, "node": node}

    def __reduce__(self) -> tuple[Any, ...]:
        return restore_grid, (self._state(),)

    def __repr__(self) -> str:
        return f"<Grid of {self.size:,} degrees of freedom on {self._domain!r} with {self.basis!r}>"


def frozen(array: _Array) -> _Array:
    """A view that cannot be made writable again."""
    array.flags.writeable = False
    return array.view()


def check_pair(domain: Domain, basis: Basis) -> None:
    """Refuse a basis that the domain's chain rule cannot serve."""
    if domain._random and np.max(basis.M) > 1:
        raise ValueError(
            f"M={basis.M} needs the slope of a density, which SciPy does not give; "
            "use M <= 1 with distributions"
        )


def check_version(version: object) -> None:
    """Refuse a file or pickle from a later release."""
    if version != VERSION:
        raise ValueError(
            f"it has format version {version!r}, and this release reads {VERSION}; upgrade nestgrid"
        )


def restore_grid(state: Mapping[str, Any]) -> Grid:
    """Rebuild a stored grid, and refuse it unless it is one that `Grid` could have made.

    Pickles name this function, so its name and module are part of that format.
    """
    check_version(state["version"])
    domain, basis, start = state["domain"], state["basis"], whole("start", state["start"], -1, 0)
    direction, node = state["direction"], state["node"]
    check_pair(domain, basis)
    tree = Tree(*basis._sizes)
    tree.add_keys(state["prefix"], direction, node, True)
    if (direction >= domain.d).any() or (node[1:] >> domain._caps[direction[1:]]).any():
        raise ValueError("an element lies outside its directions or levels")
    index = Index(tree, domain.d, basis)
    if len(node) == 0 or (np.diff(index.order) != 1).any():
        raise ValueError("its elements are out of order")
    # From level 0, an element's siblings at levels -1 and 0 are all present: one root per entry.
    if start == 0 and len(index.entries) + len(index.poles) != tree.count * domain.d:
        raise ValueError("it starts at level 0, but part of that level is missing")
    return Grid(domain, index, start)


def _regular(
    inputs: DomainLike, level: int, given: Basis | None, start: int, *, sparse: bool
) -> Grid:
    domain, basis = Domain(inputs), resolve(given, 2)
    check_pair(domain, basis)
    start = whole("start", start, -1, 0)
    level = whole("level", level, start, MAX_LEVEL)
    shape = domain.d, level, level - start if sparse else None, -start
    size, elements = count(*shape, *basis._sizes), count(*shape, 1, 1)
    # Room for the index while it is built, and for values beside coefficients.
    require_room("this grid", size, 16 * size + 200 * elements)
    if level > domain._caps.min():
        raise ValueError(
            f"floating point resolves input {domain.names[domain._caps.argmin()]!r} only to level "
            f"{domain._caps.min()}, not {level}; make its deviation from the centre the input"
        )
    tree = Tree(*basis._sizes)
    tree.add_levels(domain.d, level - start if sparse else (level + 1) * domain.d, level, -start)
    return Grid(domain, Index(tree, domain.d, basis), start)
