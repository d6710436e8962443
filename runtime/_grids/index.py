"""A frozen set of elements in canonical order, and the kernels' sweeps over it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._bases import Basis, Floats, require_room
from . import arrange, blocks
from .domain import Domain
from .threads import share
from .tree import Tree

Ints = NDArray[np.int32]

DEPTH, DIRECTION, LEVEL = range(3)
"""The first columns of `Index.steps`."""

_PIECE = 1 << 19
"""Numbers swept between looks at Ctrl-C: about a millisecond, several times a thread's start."""


class Keys(NamedTuple):
    """Elements, each after its prefix, and where their blocks start and the last one ends."""

    prefix: Ints
    direction: Ints
    node: NDArray[np.int64]
    offsets: Ints


class Index:
    """What the kernels need to know of a set of elements. The order depends on the set alone."""

    def __init__(self, tree: Tree, d: int, basis: Basis) -> None:
        self.basis, self.size = basis, tree.size
        self.order, self.first, self.steps, self.ranks, self.levels = arrange.arrange(tree, d)
        position = np.empty_like(self.order)
        position[self.order] = np.arange(tree.count, dtype=np.int32)
        self.poles, self.pole_starts, self.entries = arrange.list_poles(
            tree, d, self.order, position
        )
        prefix, direction, node, offsets = tree.keys()
        prefix = position[prefix[self.order]]
        prefix[0] = -1
        sizes = np.diff(offsets)[self.order]
        self.keys = Keys(prefix, direction[self.order], node[self.order], _starts(sizes))

    def tree(self) -> Tree:
        """A tree to grow, whose elements are these in this order."""
        tree = Tree(*self.basis._sizes)
        tree.add_keys(*self.keys[:3], True)
        return tree

    def sweep(
        self, name: str, data: Floats, *, anchored: bool = True, offsets: Ints | None = None
    ) -> None:
        """Apply one of the kernel's 1-D maps along every direction, in place."""
        offsets = self.keys.offsets if offsets is None else offsets
        width, depth = data.size // int(offsets[-1]), int(self.levels.max())
        kernel, anchor = self.basis._kernel, self.basis._anchor_node

        def run(poles: Ints) -> None:
            kernel._sweep(name, data, width, offsets, poles, self.entries, depth, anchor, anchored)

        if data.size < 2 * _PIECE:
            return run(self.poles)
        for direction in np.split(self.poles, self.pole_starts[1:-1]):
            if len(direction):
                # A direction's poles are independent. Cut them into runs of equally many entries.
                first = direction[:, 1] - direction[0, 1]
                pieces = 1 + int(data.size / _PIECE * (first[-1] + 1) / len(offsets))
                cuts = np.searchsorted(first, np.linspace(0, first[-1], pieces + 1)[1:-1])
                share(run, np.split(direction, cuts))

    def products(self, table: Floats) -> Floats:
        """Each coefficient's product of table[level, function] over its active directions."""
        return blocks.products(self.keys, table, *self.basis._sizes)

    def step_prefixes(self) -> Ints:
        """The prefix of each level vector, counting the root's as number 0."""
        prefixes = np.searchsorted(self.first, self.keys.prefix[self.first[:-1]], side="right") - 1
        return prefixes.astype(np.int32)

    def split(self, width: int) -> tuple[Ints, Ints | None]:
        """The offsets with one-sided wavelets, and each one's merged row if the basis has any."""
        if not self.basis.continuous:
            return self.keys.offsets, None
        prefixes, sizes = self.step_prefixes(), np.ones(len(self.first) - 1)
        depths, factors = self.steps[:, DEPTH], self.basis.K + (self.steps[:, LEVEL] > 0)
        for depth in range(1, depths.max(initial=0) + 1):
            at = np.flatnonzero(depths == depth)
            sizes[at + 1] = sizes[prefixes[at + 1]] * factors[at]
        size = int((sizes * np.diff(self.first)).sum())
        require_room("the orthonormal form of this grid", size, size * (4 + 8 * width))
        offsets = _starts(np.repeat(sizes.astype(np.int32), np.diff(self.first)))
        source = np.array(self.basis._kernel._SPLIT, np.int32)
        return offsets, blocks.split_rows(self.keys, offsets, source, *self.basis._sizes)


def _starts(sizes: Ints) -> Ints:
    offsets = np.zeros(len(sizes) + 1, np.int32)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def rows_of(offsets: Ints, elements: Ints) -> Ints:
    """The rows of these elements' blocks, one block after another."""
    sizes = offsets[elements + 1] - offsets[elements]
    starts = _starts(sizes)
    rows: Ints = np.repeat(offsets[elements] - starts[:-1], sizes)
    rows += np.arange(starts[-1], dtype=np.int32)
    return rows


def points_of(keys: Keys, start: int, domain: Domain, basis: Basis) -> Floats:
    """The points of the elements from `start` on, in the user's coordinates."""
    size = int(keys.offsets[-1] - keys.offsets[start])
    require_room("the array of points", size, 8 * size * domain.d)
    frame = np.vstack([domain._box, anchor_of(domain, basis), domain._nudge])
    return domain._from_box(blocks.locate(keys, start, basis._x, basis._side, *basis._sizes, frame))


def orders_of(keys: Keys, start: int, d: int, basis: Basis) -> NDArray[np.int8]:
    """The derivative orders of the elements from `start` on."""
    if basis.hermite:
        return blocks.orders(keys, start, basis._order, *basis._sizes, d)
    return np.broadcast_to(np.int8(0), (keys.offsets[-1] - keys.offsets[start], d))


def anchor_of(domain: Domain, basis: Basis) -> Floats:
    """The one point of level -1, in the kernels' box."""
    (low, high), (x, side) = domain._box, basis._root[:2]
    anchor: Floats = (
        low if x == 0 else high if x == 1 else low + x * (high - low) + side * domain._nudge
    )
    return anchor


def magnitudes(columns: Floats) -> Floats:
    """A power of two near each column's largest entry. Dividing by it keeps squares in range."""
    largest = np.maximum(columns.max(axis=0, initial=0), -columns.min(axis=0, initial=0))
    scale: Floats = np.ldexp(1.0, np.clip(np.frexp(largest)[1], -1000, 1000))
    return scale


def element_norms(index: Index, coefficients: Floats, norm: float) -> Floats:
    """[element, output]: the paper's refinement criteria, from anchored coefficients."""
    columns = coefficients.reshape(index.size, -1)
    scale = magnitudes(columns)
    terms = columns / scale
    terms *= index.products(index.basis._norms(norm)[1])[:, None]
    sums = blocks.power_sums(terms, index.keys.offsets, norm == 2)
    return (np.sqrt(sums) if norm == 2 else sums) * scale
