"""The one refinement engine: a deterministic sequence of rounds, each asked and then told."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._bases import MAX_LEVEL, MAX_SIZE, Basis, Floats, norm_order, resolve, tolerance, whole
from .._grids import Domain, DomainLike, Grid, check_pair
from .._surrogates import Report, Surrogate
from .auto import Auto
from .growth import Growth, Stop
from .threshold import Threshold

_DEFAULT_RTOL = 1e-3
_DEFAULT_RUNS = 100_000
"""The budget with no tolerance given."""
_SAFETY_RUNS = 1_000_000
"""The budget with one, so that a tolerance out of reach still ends."""


def _default_degree(domain: Domain) -> int:
    """Quartic, unless its larger blocks would be wasted on weak interactions or singular tails."""
    tails = any(random.tails.any() for random in domain._random.values())
    return 2 if domain.d > 5 or tails else 4


class Engine:
    """Holds the current round in `points` and `orders` until `advance` brings its values."""

    points: Floats
    orders: NDArray[np.int8]

    def __init__(
        self,
        domain: DomainLike,
        *,
        tol: float | None = None,
        rtol: float | None = None,
        basis: Basis | None = None,
        strategy: str = "auto",
        norm: float = 2,
        max_level: int = 30,
        max_runs: int | None = None,
        seed: int = 0,
    ) -> None:
        self.domain = Domain(domain)
        self.basis = resolve(basis, _default_degree(self.domain))
        self.hermite, self.total = self.basis.hermite, None
        check_pair(self.domain, self.basis)
        tol = None if tol is None else tolerance("tol", tol)
        rtol = None if rtol is None else tolerance("rtol", rtol)
        norm, seed = norm_order(norm), whole("seed", seed, 0, 2**64 - 1)
        if isinstance(max_runs, float) and max_runs.is_integer():
            max_runs = int(max_runs)
        if max_runs is None:
            max_runs = _DEFAULT_RUNS if tol is None and rtol is None else _SAFETY_RUNS
        budget = min(whole("max_runs", max_runs, 1, 2**63), MAX_SIZE)
        self._growth = Growth(self.domain, self.basis, whole("max_level", max_level, 0, MAX_LEVEL))

        self._strategy: Auto | Threshold
        if strategy == "threshold":
            if tol is None or rtol is not None:
                raise ValueError(
                    "strategy='threshold' needs tol, the paper's epsilon, and takes no rtol"
                )
            self._strategy = Threshold(self._growth, tol, norm, budget)
        elif strategy == "auto":
            if norm != 2:
                raise ValueError(
                    f"'auto' bounds the RMS error; norm={norm:g} needs strategy='threshold'"
                )
            if self.basis.K == 0:
                raise ValueError("strategy='auto' needs degree 1 or more; use strategy='threshold'")
            rtol = _DEFAULT_RTOL if tol is None and rtol is None else rtol
            self._strategy = Auto(self._growth, tol or 0.0, rtol or 0.0, budget, seed)
        else:
            raise ValueError(f"strategy must be 'auto' or 'threshold', not {strategy!r}")

        self.done = False
        self.report = Report(0, False, "running: no round is complete", float("nan"))
        self._shape: tuple[int, ...] = ()
        self._pose(self._strategy.start())

    def advance(self, values: Floats) -> None:
        """Take the finite values of the whole round, and pose the next or finish."""
        self._shape, runs = values.shape[1:], self.report.runs + len(values)
        values = values.reshape(len(values), -1)
        self._growth.absorb(values[: self._on_grid])
        result = self._strategy.step(values[self._on_grid :])
        if isinstance(result, Stop):
            self.done, stop = True, result
            self.points, self.orders = self.points[:0].copy(), self.orders[:0].copy()
        else:
            stop = Stop(False, "running: more runs are wanted")
            self._pose(result)
        error = self._strategy.error
        self.report = Report(runs, *stop, error, (*self.report.history, (runs, error)))

    def surrogate(self) -> Surrogate:
        """The surrogate of the rounds that are complete."""
        if not self._growth.known:
            raise ValueError("there is no surrogate until the first round's results are all in")
        grid = Grid(self.domain, self._growth.index)
        coefficients = self._growth.coefficients.reshape(grid.size, *self._shape)
        return Surrogate(grid, coefficients, report=self.report)

    def _pose(self, off_grid: Floats) -> None:
        """The new elements' rows, and then the points off the grid, given in the kernels' box."""
        points, orders = self._growth.pending()
        self._on_grid = len(points)
        self.points = np.concatenate([points, self.domain._from_box(off_grid.copy())])
        self.orders = np.concatenate([orders, np.zeros(off_grid.shape, np.int8)])
