"""A fit's runs: the elements of a grid in the order they came, and sites off the grid."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._bases import Floats
from .._grids import Discrete, Index, Int32s, Keys, Space, element_norms, from_unit, pruned, rows_of
from .gaps import doomed, fill_gaps

OFF_GRID = 2.0
"""The place of a site off the grid is its probabilities plus this."""
_CONFIRMED, _RETRIED = 12, 8
"""Sites test a region that seems to fail: all until so many have failed, then one in that many."""


class Runs(NamedTuple):
    """Runs to make, one per row. `places` name them, as `Space.places` explains."""

    points: Floats
    orders: NDArray[np.int8]
    places: Floats

    def take(self, rows: Any) -> Runs:
        return Runs(self.points[rows], self.orders[rows], self.places[rows])


class Growth:
    """A strategy adds elements to `tree` and rows to `sites`; the engine brings their values.

    Runs are numbered in the order in which they are asked for. A failed run's values are NaN.
    """

    index: Index
    """The first `known` elements."""
    coefficients: Floats
    """[row of `index`, output], anchored."""

    def __init__(self, space: Space, max_level: int) -> None:
        self.max_level = max_level
        self.values: Floats = np.empty((0, 0))
        self.asked = 0
        self.sites: Floats = np.empty((0, space.d))
        """Probabilities."""
        self.site_runs = np.empty(0, np.int64)
        """The run of each site, or -1 as in `row_runs`."""
        self._left = np.empty((0, 3 * space.d + 1))
        """The point, orders, place and number of each run that a change of basis left behind."""
        self._use(space)

    def _use(self, space: Space) -> None:
        self.space, self.caps = space, space.caps(self.max_level)
        self.tree, self.known = space.tree(), 0
        self.anchor: Floats = space.points(Keys(*self.tree.keys()))[0]
        self.row_runs = np.empty(0, np.int64)
        """The run of each row of `tree`, or -1 for one that would fail and is not run."""
        self._reopened = np.empty(0, np.intp)
        """Those of these rows that the next round runs after all."""

    @property
    def runs(self) -> int:
        """The runs so far, and at most how many the new elements and sites add."""
        new = self.tree.size - len(self.row_runs) + len(self.sites) - len(self.site_runs)
        return self.asked + new + len(self._reopened)

    def add_sites(self, sites: Floats) -> int:
        """Ask for runs off the grid, and return the first one's row."""
        self.sites = np.concatenate([self.sites, sites])
        return len(self.sites) - len(sites)

    def reopen(self, most: int) -> None:
        """Ask for rows that were presumed to fail, if runs have since passed beyond them."""
        if len(rows := np.flatnonzero(self.row_runs < 0)):
            self._reopened = rows[~self.would_fail(self._rows(0).points[rows])][:most]

    def pose(self) -> Runs:
        """Number the new rows and sites, and return those that no earlier run answers."""
        rows, sites = self._rows(self.known), len(self.site_runs)
        again, self._reopened = self._reopened, self._reopened[:0]
        parts: Any = zip(
            self._rows(0).take(again) if len(again) else rows.take(again),
            rows,
            self._site_rows(self.sites[sites:]),
            strict=True,
        )
        new, on_grid = Runs(*map(np.concatenate, parts)), len(again) + len(rows.points)
        numbers, fresh = np.full(len(new.points), -1), ~self.would_fail(new.points)
        if not fresh.all():
            tried = self.site_runs[(self.site_runs >= 0) & (self.site_runs < len(self.values))]
            every = _RETRIED if np.isnan(self.values[tried, 0]).sum() >= _CONFIRMED else 1
            fresh[on_grid:] |= np.arange(sites, len(self.sites)) % every == 0
        if seen := self._seen():
            count = self.asked
            for i, (place, point) in zip(
                np.flatnonzero(fresh), _names(new.take(fresh)), strict=True
            ):
                numbers[i] = seen.setdefault(place, seen.get(point, count))
                fresh[i] = numbers[i] == count
                count += int(fresh[i])
        numbers[fresh] = self.asked + np.arange(fresh.sum())
        new = new if fresh.all() else new.take(fresh)
        self.row_runs = np.r_[self.row_runs, numbers[len(again) : on_grid]]
        self.row_runs[again] = numbers[: len(again)]
        self.site_runs = np.r_[self.site_runs, numbers[on_grid:]]
        self.asked += len(new.points)
        return new

    def absorb(self, values: Floats) -> None:
        """Take [run, output] of the posed runs, and bring the coefficients up to date."""
        if len(values):
            self.values = np.concatenate([self.values, values]) if len(self.values) else values
        reopened = len(values) and (self.row_runs >= len(self.values) - len(values)).any()
        if self.known < self.tree.count or reopened:
            self.known = self.tree.count
            self.index, self.coefficients = self.interpolant(self.known)

    def values_of(self, runs: NDArray[np.int64]) -> Floats:
        """[run, output], with NaN for -1 and for runs to come."""
        data: Floats = self.values.take(runs, axis=0, mode="clip")
        data[(runs < 0) | (runs >= len(self.values))] = np.nan
        return data

    def would_fail(self, points: Floats) -> NDArray[np.bool_]:
        """Which points the failed rows of the grid give no hope for."""
        if not (self.known and np.isnan(self.values[:, 0]).any()):
            return np.zeros(len(points), bool)
        x, runs = self.table()
        failed = np.isnan(self.values[runs, 0])
        lost = failed[runs == self.row_runs[0]].any() and not failed.all()
        safe = np.median(x[~failed], axis=0) if lost else self.anchor
        return doomed(points, safe, x[failed & ~np.isin(runs, self.site_runs)], x[~failed])

    def withdraw(self) -> None:
        """Forget the elements and sites that have no values."""
        self.tree.truncate(self.known)
        self.asked, self.row_runs = len(self.values), self.row_runs[: self.tree.size]
        self.row_runs = np.where(self.row_runs < self.asked, self.row_runs, -1)
        answered = int(np.argmax(np.r_[self.site_runs, self.asked] >= self.asked))
        self.sites, self.site_runs = self.sites[:answered], self.site_runs[:answered]

    def interpolant(self, count: int) -> tuple[Index, Floats]:
        """The interpolant on the first elements."""
        tree = self.tree
        if count < tree.count:
            tree = pruned(self.space, Keys(*tree.keys()), np.arange(tree.count) < count)
        index = Index(tree, self.space)
        data = self.values_of(self.row_runs[rows_of(tree.keys()[3], index.order)])
        if self.space.hermite:
            data *= self.space.stretch(
                self.space.points(index.keys), self.space.orders(index.keys)
            )[:, None]
        fill_gaps(index, data)
        index.sweep("to_coefficients", data)
        if not np.isfinite(data).all():
            raise OverflowError("the coefficients overflow; scale the model's outputs down")
        return index, data

    def norms(self, norm: float, negligible: Floats | None = None) -> Floats:
        """[element of `tree`, output]: the paper's criteria, without the negligible surpluses."""
        kept = self.coefficients
        if negligible is not None:
            kept = np.where(np.abs(kept) > negligible, kept, 0)
        ordered = element_norms(self.index, kept, norm)
        norms = np.empty_like(ordered)
        norms[self.index.order] = ordered
        return norms

    def rebase(self, space: Space, keys: tuple[Int32s, Int32s, NDArray[np.int64]]) -> None:
        """Start again in another space, with those of these elements that cost no run."""
        left = np.c_[*self._rows(0), self.row_runs]
        self._left = np.concatenate(
            [self._left, left[~np.isin(self.row_runs, np.r_[-1, self._left[:, -1]])]]
        )
        self._use(space)
        self.tree.add_keys(*keys, False)
        seen, rows, offsets = self._seen(), self._rows(0), self.tree.keys()[3]
        missing = [place not in seen and point not in seen for place, point in _names(rows)]
        keep = ~self.tree.with_descendants(np.add.reduceat(missing, offsets[:-1]) > 0)
        self.tree = pruned(space, Keys(*self.tree.keys()), keep)

    def table(self) -> tuple[Floats, NDArray[np.int64]]:
        """The point and the number of each run that has given a value or failed to, in order."""
        d, rows, left = self.space.d, self._rows(0), self._left
        sites = from_unit(self.space.domain, self.sites[: len(self.site_runs)])
        numbers = np.r_[
            np.where(rows.orders[: len(self.row_runs)].any(axis=1), -1, self.row_runs),
            self.site_runs,
            np.where(left[:, d : 2 * d].any(axis=1), -1, left[:, -1]).astype(np.int64),
        ]
        numbers, first = np.unique(numbers, return_index=True)
        made = (numbers >= 0) & (numbers < len(self.values))
        points = np.concatenate([rows.points[: len(self.row_runs)], sites, left[:, :d]])
        return points[first[made]], numbers[made]

    def state(self) -> dict[str, Any]:
        """All but the space and the values, as numbers and arrays."""
        keys = dict(zip(("prefix", "direction", "node"), self.tree.keys(), strict=False))
        names = "known", "asked", "row_runs", "sites", "site_runs"
        return keys | {name: getattr(self, name) for name in names} | {"left": self._left}

    def restore(self, state: Mapping[str, Any], values: Floats) -> None:
        """Undo `state`, given the values of the complete rounds."""
        self.tree.add_keys(state["prefix"], state["direction"], state["node"], True)
        self.known, self.asked, self.values = state["known"], state["asked"], values
        self.row_runs, self.site_runs = state["row_runs"], state["site_runs"]
        self.sites, self._left = state["sites"], state["left"]
        direction, node = state["direction"][1:], state["node"][1:]
        if (
            (len(self.row_runs), self.sites.shape)
            != (self.tree.size, (len(self.site_runs), self.space.d))
            or np.r_[self.row_runs, self.site_runs].max() >= self.asked
            or (self.caps[direction] < 0).any()
            or (node >> self.caps[direction]).any()
        ):
            raise ValueError("its runs do not fit its grid")
        if self.known:
            self.index, self.coefficients = self.interpolant(self.known)

    def _rows(self, start: int) -> Runs:
        keys, space = Keys(*self.tree.keys()), self.space
        return Runs(space.points(keys, start), space.orders(keys, start), space.places(keys, start))

    def _site_rows(self, sites: Floats) -> Runs:
        points, places = from_unit(self.space.domain, sites), sites + OFF_GRID
        for m, axis in enumerate(self.space.axes):
            if isinstance(axis.input, Discrete) and axis.polynomials and len(sites):
                row, point = np.nonzero(points[:, m, None] == axis.polynomials.values)
                places[:, m] = OFF_GRID + np.searchsorted(axis.input.values, points[:, m])
                places[row, m] = -1 - point
        return Runs(points, np.zeros(sites.shape, np.int8), places)

    def _seen(self) -> dict[bytes, int]:
        """The runs, by name, that a new row or site could repeat."""
        d = self.space.d
        seen: dict[bytes, int] = {}
        if len(left := self._left):
            names = _names(
                Runs(left[:, :d], left[:, d : 2 * d].astype(np.int8), left[:, 2 * d : -1])
            )
            for both, number in zip(names, left[:, -1].astype(int).tolist(), strict=True):
                seen.update(dict.fromkeys(both, number))
        discrete = [isinstance(axis.input, Discrete) for axis in self.space.axes]
        if any(discrete):
            seen[b""] = -1  # New sites may repeat each other.
            earlier = [(self._site_rows(self.sites[: len(self.site_runs)]), self.site_runs)]
            for rows, numbers in earlier + [(self._rows(0), self.row_runs)] * all(discrete):
                pairs = zip(_names(rows), numbers.tolist(), strict=False)
                seen.update((place, number) for (place, _), number in pairs if number >= 0)
        return seen


def _names(runs: Runs) -> list[tuple[bytes, bytes]]:
    """By place, which every machine agrees on, and by point, which another basis may share."""
    both = (
        np.c_[np.full(len(x), k), x, runs.orders] for k, x in enumerate([runs.places, runs.points])
    )
    places, points = (
        np.ascontiguousarray(x).view(f"V{8 * x.shape[1]}").ravel().tolist() for x in both
    )
    return list(zip(places, points, strict=True))
