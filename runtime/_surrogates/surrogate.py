"""A function held as coefficients on a grid."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._bases import MAX_SIZE, Basis, Floats, norm_order, real, require_room, tolerance, whole
from .._grids import Domain, Grid, frozen, restore_grid, trim
from . import files, statistics
from .evaluation import Evaluation
from .report import Report
from .statistics import Estimate, Sobol, Spread

_GIVEN = Report(0, True, "given: the coefficients were supplied", math.nan)


class Surrogate:
    """The piecewise polynomial with these coefficients on this grid.

    It is immutable and safe to share between threads. Its statistics take each range as uniform.

    Examples
    --------
    >>> grid = Grid.sparse([(0, 3), (0, 2)], level=2)
    >>> s = Surrogate(grid, grid.to_coefficients(grid.points.prod(axis=1)))
    >>> print(s([1.5, 0.5]), s.gradient([1.5, 0.5]), s.mean())
    0.75 [0.5 1.5] 1.5
    """

    def __init__(
        self, grid: Grid, coefficients: ArrayLike, *, report: Report | None = None
    ) -> None:
        if not isinstance(grid, Grid):
            raise TypeError(f"grid must be a nestgrid.Grid, not {grid!r}")
        self._grid, self._report = grid, report or _GIVEN
        self._coefficients = frozen(grid._data("coefficients", coefficients))
        self._anchored = (
            self._coefficients if grid._start < 0 else grid._anchored(self._coefficients)
        )
        self._evaluation = Evaluation(grid.domain, *trim(grid._index, self._anchored))

    @property
    def grid(self) -> Grid:
        """The grid."""
        return self._grid

    @property
    def coefficients(self) -> Floats:
        """The hierarchical coefficients, of shape (size,) or (size, ...). Read-only."""
        return self._coefficients

    @property
    def report(self) -> Report:
        """What the surrogate cost, and why its fit stopped."""
        return self._report

    @property
    def nonzero(self) -> int:
        """The number of degrees of freedom with a coefficient other than 0."""
        return int(self._coefficients.reshape(self._grid.size, -1).any(axis=1).sum())

    def __call__(self, x: ArrayLike, *, outside: str = "raise") -> Floats:
        """The value at one point, of shape (d,), or at each row of (n, d).

        A point beyond the domain raises, is clamped or gives NaN: `outside` is "raise", "clip"
        or "nan". On a cell edge, the value is the limit from above.
        """
        return self._evaluation(x, outside, False)

    def gradient(self, x: ArrayLike, *, outside: str = "raise") -> Floats:
        """The gradient in the user's coordinates: the shape of `self(x)`, and a last axis of d."""
        return self._evaluation(x, outside, True)

    def prune(self, eta: float, norm: float = 2) -> Surrogate:
        """Set to 0 each coefficient whose term has a norm below `eta`: step 5 of Algorithm 3."""
        grid = self._grid
        anchor, table = grid.basis._norms(norm_order(norm))
        # From level 0, an inactive direction holds the anchor's scaling function, not 1.
        inactive = anchor if grid._start == 0 else 1.0
        norms = grid._index.products(table / inactive) * inactive**grid.domain.d
        small = tolerance("eta", eta) > (np.abs(self._coefficients).T * norms).T
        return Surrogate(grid, np.where(small, 0.0, self._coefficients), report=self._report)

    def integral(self) -> Floats:
        """The integral over the ranges, and against the density of each distribution."""
        return self.mean() * self._grid.domain._volume()

    def mean(self) -> Floats:
        """The exact mean of each output."""
        weights = self._grid._index.products(self._grid.basis._integrals())
        mean: Floats = self._anchored[0] + np.einsum("i,i...", weights[1:], self._anchored[1:])
        return mean

    def variance(self) -> Floats:
        """The exact variance of each output."""
        if np.isinf(self._spread.variance).any():
            raise OverflowError("the variance overflows; use std(), or scale the outputs down")
        return self._spread.variance.copy()

    def std(self) -> Floats:
        """The exact standard deviation of each output."""
        return self._spread.std.copy()

    def covariance(self) -> Floats:
        """The exact covariance between outputs: their shape, twice."""
        return statistics.covariance(self._grid._index, self._anchored)

    def sobol(self) -> Sobol:
        """The exact Sobol indices: first order, total, and of any group."""
        return Sobol(self._grid._index, self._spread.shares, self._grid.domain.names)

    def sample(self, n: int, *, seed: int | np.random.Generator | None = 0) -> Floats:
        """The outputs at n random inputs."""
        n, domain = whole("n", n, 0, MAX_SIZE), self._grid.domain
        require_room("the sample", n, 8 * n * self._anchored[0].size)
        random, out = np.random.default_rng(seed), np.empty((n, *self._anchored.shape[1:]))
        for piece in np.array_split(out, 1 + n * domain.d // 2**22):
            piece[...] = self._evaluation.in_box(
                domain._unit_to_box(random.random((len(piece), domain.d)))
            )
        return out

    def quantile(
        self, q: ArrayLike, *, n: int = 100_000, seed: int | np.random.Generator | None = 0
    ) -> Estimate:
        """Quantiles of each output from n samples, with their standard error."""
        levels = real("q", q)
        if not ((levels > 0) & (levels < 1)).all():
            raise ValueError(f"q must lie strictly between 0 and 1, not {q!r}")
        return statistics.quantile(self.sample(whole("n", n, 2, MAX_SIZE), seed=seed), levels)

    def exceedance(
        self, threshold: ArrayLike, *, n: int = 100_000, seed: int | np.random.Generator | None = 0
    ) -> Estimate:
        """The probability that each output exceeds a threshold, with its standard error."""
        limit, shape = real("threshold", threshold), self._anchored.shape[1:]
        if np.isnan(limit).any() or limit.shape not in ((), shape):
            raise ValueError(
                f"threshold must be a number, or numbers of shape {shape}, not {threshold!r}"
            )
        return statistics.exceedance(self.sample(whole("n", n, 2, MAX_SIZE), seed=seed), limit)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file, atomically, that `load` reads without running code from it."""
        grid = self._grid
        files.write(
            path, self._state() | {"domain": grid.domain.describe(), "basis": grid.basis.describe()}
        )

    @cached_property
    def _spread(self) -> Spread:
        return Spread(self._grid._index, self._anchored)

    def _state(self) -> dict[str, Any]:
        report = None if self._report is _GIVEN else dataclasses.asdict(self._report)
        return self._grid._state() | {"coefficients": self._coefficients, "report": report}

    def __reduce__(self) -> tuple[Any, ...]:
        return restore_surrogate, (self._state(),)

    def __repr__(self) -> str:
        shape = self._coefficients.shape[1:]
        return f"<Surrogate{f' with outputs {shape}' if shape else ''} on {repr(self._grid)[1:]}"


def restore_surrogate(state: Mapping[str, Any]) -> Surrogate:
    """Rebuild a stored surrogate. Pickles name this function, so it stays where it is."""
    report = state["report"]
    if report is not None:
        report = Report(
            int(report["runs"]),
            bool(report["converged"]),
            str(report["reason"]),
            float(report["error_estimate"]),
            tuple((int(runs), float(error)) for runs, error in report["history"]),
        )
    return Surrogate(restore_grid(state), state["coefficients"], report=report)


def load(path: str | os.PathLike[str]) -> Surrogate:
    """Read a surrogate written by `Surrogate.save`. A damaged file raises ValueError."""
    try:
        state = files.read(path)
        state["domain"] = Domain.from_description(state["domain"])
        state["basis"] = Basis.from_description(state["basis"])
        return restore_surrogate(state)
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError) as error:
        cause = (
            f"it is not a whole surrogate file ({error})" if isinstance(error, KeyError) else error
        )
        raise ValueError(f"cannot load {os.fspath(path)}: {cause}") from None
