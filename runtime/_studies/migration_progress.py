"""Rebuild the elements of a format 1 study, and its progress up to any of its runs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._bases import Floats
from .._grids import Keys, Space, Tree, pruned, rows_of
from .._refinement import Engine
from .batch import Ints
from .ledger import DONE, Ledger
from .migration_places import Mask, Placed

_LEAST_ROUND, _CHECKS_EACH_ROUND = 32, 1024
"""The runs of a small round of format 1, and the size from which a round ended with new checks."""


class Recovered:
    """The elements whose runs are all in the store, in the order of their runs, and the sites.

    Runs go by their position in the store, and a `cut` is the position at which a round begins.
    """

    def __init__(self, placed: Placed, store: Ledger, start: Callable[[], Engine]) -> None:
        self.placed, self._store, self._start = placed, store, start
        self.outputs = store.outputs()
        self.has_root = bool((placed.nodes == -1).all(axis=1).any())
        if not self.has_root:
            return
        fresh, space = start(), placed.space
        state = fresh.state()
        self._blank = {key: state[key] for key in ("bases", "polynomials", "left")}
        nodes, caps = placed.nodes, space.caps(fresh.options.max_level)
        tree = _tree_of(space, nodes[((nodes >= -1) & (nodes >> caps <= 0)).all(axis=1)])
        keys = Keys(*tree.keys())
        rows = placed.find(keys)
        whole = ~tree.with_descendants(np.minimum.reduceat(rows, keys.offsets[:-1]) < 0)
        arrival = np.maximum.reduceat(rows, keys.offsets[:-1])[whole].tolist()
        keys = Keys(*pruned(space, keys, whole).keys())
        for element, prefix in enumerate(keys.prefix.tolist()[1:], 1):
            arrival[element] = max(arrival[element], arrival[prefix])
        self._tree = space.tree()
        self._tree.add_keys(*_reordered(keys, np.argsort(arrival, kind="stable")), False)
        self._keys = Keys(*self._tree.keys())
        self._rows = placed.find(self._keys)
        self._arrival = np.maximum.reduceat(self._rows, self._keys.offsets[:-1])
        self._sites = np.r_[placed.checks, placed.noise, placed.probes]
        self.runs = np.r_[self._rows, self._sites]
        """Those of the study. Where two quantiles rounded to one point, a run comes twice."""
        self.blocks = np.diff(self._keys.offsets)

    def cuts(self) -> list[int]:
        """Where the rounds probably ended. Format 1 shows it only for those that have sites."""
        sites = np.unique(self._sites)
        marked = set(sites[~np.isin(sites + 1, sites)].tolist())
        sizes = np.r_[self.blocks, np.zeros(len(sites), int)]
        ends = np.r_[self._arrival, sites]
        order = np.argsort(ends, kind="stable")
        before_site = np.isin(ends + 1, sites)
        cuts: list[int] = []
        size = earlier = 0
        for end, more, goes_on in zip(
            *(column[order].tolist() for column in (ends, sizes, before_site)), strict=True
        ):
            size += more
            full = size - earlier >= (_LEAST_ROUND if size < _CHECKS_EACH_ROUND else earlier // 3)
            if end in marked or (cuts and full and not goes_on):
                cuts.append(end + 1)
                earlier = size
        return cuts

    def progress(self, cut: int, *, rest: bool = False) -> dict[str, Any]:
        """The progress if the runs before the cut are complete, and the `rest` are a round."""
        placed, keys = self.placed, self._keys
        late = (placed.states != DONE) | (np.arange(len(placed.states)) >= cut)
        waiting = self._tree.with_descendants(
            np.maximum.reduceat(late[self._rows], keys.offsets[:-1])
        )
        unanswered = late[self._sites] | waiting[0]
        checks = slice(len(placed.checks))  # They are drawn in order, so none may be left out.
        unanswered[checks] = np.maximum.accumulate(unanswered[checks])
        elements, sites = _partition(waiting, rest), _partition(unanswered, rest)
        rows = self._rows[rows_of(keys.offsets, elements.astype(np.int32))]
        runs = np.r_[rows, self._sites[sites]]
        open_ = np.r_[waiting[elements].repeat(self.blocks[elements]), unanswered[sites]]
        order = np.lexsort((runs, open_))
        numbers, answered = np.argsort(order), int((~open_).sum())
        prefix, direction, node = _reordered(keys, elements)
        return self._blank | {
            "prefix": prefix,
            "direction": direction,
            "node": node,
            "known": int((~waiting).sum()),
            "asked": len(runs),
            "answered": answered,
            "row_runs": numbers[: len(rows)],
            "site_runs": numbers[len(rows) :],
            "sites": placed.unit[self._sites[sites]],
            "checks": np.flatnonzero(sites < len(placed.checks)),
            "ids": placed.runs.ids[runs[order]],
            "done": False,
            "corrected": False,
            "surrogate": None,
            "report": {
                "runs": answered,
                "converged": False,
                "reason": "running: no round is complete",
                "error_estimate": np.nan,
                "history": [],
            },
        }

    def engine(self, cut: int) -> Engine | None:
        """An engine that holds the runs before the cut. None if they give no surrogate."""
        progress, engine = self.progress(cut), self._start()
        if not progress["known"]:
            return None
        engine.restore(progress, self._store.values(progress["ids"]), self.outputs)
        return engine

    def values(self, runs: Ints) -> Floats:
        """[run, output] of finished runs."""
        values = self._store.values(self.placed.runs.ids[runs])
        return values.reshape(len(runs), int(np.prod(values.shape[1:])))


def _tree_of(space: Space, nodes: Ints) -> Tree:
    """The elements with these rows of 1-D nodes, and their ancestors."""
    element, count = np.zeros(len(nodes), np.int64), 1
    keys = [np.array([[-1], [-1], [0]])]
    for m in range(space.d):
        active = nodes[:, m] >= 0
        new, inverse = np.unique(element[active] << 32 | nodes[active, m], return_inverse=True)
        keys.append(np.array([new >> 32, np.full(len(new), m), new & (2**32 - 1)]))
        element[active], count = count + inverse, count + len(new)
    (prefix, direction, node), tree = np.concatenate(keys, axis=1), space.tree()
    tree.add_keys(prefix.astype(np.int32), direction.astype(np.int32), node.copy(), False)
    return tree


def _reordered(keys: Keys, elements: Ints) -> tuple[Any, Any, Any]:
    """The keys of some elements, each of which comes after its prefix."""
    position = np.full(len(keys.prefix) + 1, -1, np.int32)
    position[elements] = np.arange(len(elements))
    return position[keys.prefix[elements]], keys.direction[elements], keys.node[elements]


def _partition(late: Mask, rest: bool) -> Ints:
    """The positions that are not late, and then perhaps the rest."""
    return np.r_[np.flatnonzero(~late), np.flatnonzero(late & rest)]
