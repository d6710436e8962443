"""`fit` and `interpolate`: a study that runs the model itself."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from .._bases import Basis, Floats
from .._grids import DomainLike, Grid
from .._studies import Rounds, StorePath, Study, study_of
from .._surrogates import Report, Surrogate


def fit(
    model: Any,
    domain: DomainLike,
    *,
    tol: float | None = None,
    rtol: float | None = None,
    basis: Basis | None = None,
    derivative: Callable[..., Any] | None = None,
    strategy: str = "auto",
    norm: float = 2,
    max_level: int = 30,
    max_runs: int | None = None,
    seed: int = 0,
    vectorized: bool = True,
    executor: Any = None,
    store: StorePath | None = None,
    retries: int = 1,
    timeout: float | None = None,
    progress: bool | None = None,
) -> Surrogate:
    """Build a surrogate of a model, running it where that removes the most error.

    Parameters
    ----------
    model : callable or SymPy expression
        Takes points of shape (n, d) and returns (n,) or (n, ...). It may overwrite the points.
        The symbols of an expression are the names in `domain`.
    domain : int, sequence or mapping
        A dimension, for the unit cube, or one entry per input: ``(low, high)`` or a frozen SciPy
        distribution. A mapping names the inputs.
    tol, rtol : float, optional
        The RMS error to reach: absolute, and relative to each output's standard deviation. With
        both, the looser one counts. With neither, ``rtol`` is 1e-3.
    basis : Basis, optional
        From `basis`. The default is a continuous one.
    derivative : callable, optional
        ``derivative(x, order)`` with a tuple of d orders. Only a Hermite basis calls it. For an
        expression it is derived.
    strategy : {"auto", "threshold"}
        "threshold" is the paper's Algorithm 3, with `tol` as its epsilon.
    norm : {1, 2, inf}
        The norm of the criterion, with the threshold strategy.
    max_level : int
        The deepest level in any direction.
    max_runs : int, optional
        The budget of successful runs. By default 1,000,000, or 100,000 if no tolerance is given.
    seed : int
        Chooses the points off the grid at which the surrogate is checked.
    vectorized : bool
        If False, `model` and `derivative` take one point of shape (d,).
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the model in parallel. It is left open.
    store : path, optional
        An SQLite file that keeps each result as it arrives. Runs found in it are not repeated.
    retries : int
        How many more times a failed run is tried.
    timeout : float, optional
        Seconds after which a call of the model counts as failed. The call is abandoned, not
        stopped.
    progress : bool, optional
        Whether to show a progress bar. By default, long fits do on a terminal or in a notebook.

    Returns
    -------
    Surrogate
        Its ``report`` says why the fit stopped.

    Raises
    ------
    ModelError
        If a run still fails after its retries. The error carries the finished runs.

    Warns
    -----
    ConvergenceWarning
        If the fit stopped before it reached the tolerance.

    Examples
    --------
    >>> import nestgrid as ng, numpy as np
    >>> s = ng.fit(lambda x: np.exp(x[:, 0] * x[:, 1]), [(0, 1), (0, 2)], tol=1e-7)
    >>> round(float(s([0.5, 2.0])), 4)
    2.7183
    """
    study = Study(
        domain,
        tol=tol,
        rtol=rtol,
        basis=basis,
        strategy=strategy,
        norm=norm,
        max_level=max_level,
        max_runs=max_runs,
        seed=seed,
        store=store,
    )
    return study.run(
        model,
        derivative=derivative,
        vectorized=vectorized,
        executor=executor,
        retries=retries,
        timeout=timeout,
        progress=progress,
    )


def interpolate(
    model: Any,
    grid: Grid,
    *,
    derivative: Callable[..., Any] | None = None,
    vectorized: bool = True,
    executor: Any = None,
    store: StorePath | None = None,
    retries: int = 1,
    timeout: float | None = None,
    progress: bool | None = None,
) -> Surrogate:
    """Interpolate a model on a given grid.

    Parameters
    ----------
    model, derivative, vectorized, executor, store, retries, timeout, progress
        As for `fit`. A store serves every grid and fit with the same domain and basis.
    grid : Grid
        The model is run once for each of its rows.

    Returns
    -------
    Surrogate

    Examples
    --------
    >>> import nestgrid as ng
    >>> grid = ng.Grid.sparse(2, level=3, basis=ng.basis(P=2))
    >>> s = ng.interpolate(lambda x: x[:, 0] ** 2 * x[:, 1], grid)
    >>> round(float(s([0.5, 0.3])), 12)
    0.075
    """
    if not isinstance(grid, Grid):
        raise TypeError(
            f"grid must be a Grid, such as Grid.sparse(domain, level=5), not {grid!r}; "
            "to have the grid chosen for you, call fit(model, domain)"
        )
    study = study_of(Rounds(partial(_FixedGrid, grid), store, None))
    return study.run(
        model,
        derivative=derivative,
        vectorized=vectorized,
        executor=executor,
        retries=retries,
        timeout=timeout,
        progress=progress,
    )


class _FixedGrid:
    """A plan of one round: the rows of a grid."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._coefficients: Floats | None = None
        self.domain, self.basis = grid.domain, grid.basis
        self.hermite, self.total = grid.basis.hermite, grid.size

    @property
    def done(self) -> bool:
        return self._coefficients is not None

    @property
    def points(self) -> Floats:
        return self._grid.points

    @property
    def orders(self) -> Any:
        return self._grid.orders

    @property
    def report(self) -> Report:
        reason = "the model was run at every point, and the error was not estimated"
        return Report(
            runs=self._grid.size if self.done else 0,
            converged=self.done,
            reason=f"fixed grid: {reason if self.done else 'runs are missing'}",
            error_estimate=math.nan,
        )

    def advance(self, values: Floats) -> None:
        self._coefficients = self._grid.to_coefficients(values)

    def surrogate(self) -> Surrogate:
        if self._coefficients is None:
            raise ValueError("there is no surrogate until every point of the grid has a result")
        return Surrogate(self._grid, self._coefficients, report=self.report)
