"""Surrogates by least squares, for runs that exist already or are too rough to interpolate."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._bases import Floats, leja, real, require_room, warn, whole
from .._grids import Discrete, Domain, DomainLike, Grid, Index, Space
from .._surrogates import Outputs, Report, Surrogate, advice, basis_names, read_results
from .least_squares import Rows, sparse_fit
from .residue import without_residues

_MOST_DEGREE = 26
"""What the rounds of `learn_terms` can reach."""
_BYTES = 600
"""Of memory for each row and input: its polynomials, and copies of them."""
_TAIL_DEGREE, _TAIL = 4, 5
"""Polynomials up to this degree have a mean square above that only in the tails of a density."""


class Regression(NamedTuple):
    """A function, its estimated error, and each row's residual under a fit that did not see it."""

    function: tuple[Index, Floats]
    errors: Floats
    held_out: Floats


def regress(x: Any, y: Any, domain: DomainLike, seed: int = 0) -> Surrogate:
    """Fit polynomials to runs that exist already. It chooses the terms, and smooths noise.

    Parameters
    ----------
    x : array, mapping or data frame
        The inputs: shape (n, d), or a column for each of the domain's names. They should be
        spread over the domain, since the error is estimated from them. Points may repeat.
    y : array, mapping or data frame
        The outputs: shape (n,) or (n, ...), or such by name. Rows with NaN are left out.
    domain : int, sequence or mapping
        As for `fit`. The surrogate's statistics are under these distributions.
    seed : int
        Chooses the folds of the cross-validation.

    Returns
    -------
    Surrogate
        Its ``report.errors`` are those at a new run, noise included.

    Examples
    --------
    >>> import nestgrid as ng
    >>> x = np.random.default_rng(0).random((40, 2))
    >>> round(float(ng.regress(x, x[:, 0] * x[:, 1] ** 2, 2).mean()), 6)
    0.166667
    """
    inputs, seed = Domain(domain), whole("seed", seed, 0, 2**64 - 1)
    points = _read_points(x, inputs)
    if hasattr(y, "columns") and all(isinstance(name, str) for name in y.columns):
        y = {name: y[name] for name in y.columns}
    try:
        values, named = read_results(y, len(points))
    except ValueError as error:
        raise ValueError(f"y is {error}") from None
    if values.shape[:1] != points.shape[:1] or (len(values) and not values.size):
        raise ValueError(
            f"y has shape {values.shape}, but needs outputs for each of {len(points)} rows"
        )
    outputs = Outputs(values.shape[1:], named)
    values = values.reshape(len(values), int(np.prod(outputs.shape)))
    usable = np.asarray(np.isfinite(values).all(axis=1))
    if failed := int((~usable).sum()):
        warn(
            f"{failed} of {len(usable)} rows have a NaN or infinite output, and are left out",
            UserWarning,
        )
    needed = _BYTES * points.size + 64 * values.size
    require_room("the table", len(points), needed, "rows", "fit a random part of it")
    _check_points(points, usable, inputs)
    values = values[usable]
    (index, coefficients), errors, _ = least_squares(inputs, points[usable], values, seed)
    grid = Grid(index)
    report = Report(
        len(values),
        True,
        "regression: the error is estimated by cross-validation",
        float(errors.max()),
        output_errors=errors.reshape(outputs.shape).tolist(),
        method="regression",
        bases=basis_names(grid),
        failed=failed,
        failed_share=failed / len(usable),
        advice=advice(values, outputs),
    )
    return Surrogate(grid, coefficients.reshape(-1, *outputs.shape), report=report, outputs=named)


def least_squares(
    domain: Domain, x: Floats, y: Floats, seed: int, judges: Rows | None = None
) -> Regression:
    """Fit finite [row, output] at points of the domain. `judges` are as for `sparse_fit`."""
    space, tables = Space(domain, [leja()] * domain.d), []
    for axis, column in zip(space.axes, x.T, strict=True):
        assert axis.polynomials is not None
        degree = min(_MOST_DEGREE, len(np.unique(column)) - 1)
        tables.append(
            axis.polynomials.newton.orthonormal_at(axis.polynomials.to_unit(column), degree)
        )
    weights = None
    if judges is not None:  # A grid has far more runs in the tails than their share.
        squares = [np.square(table[:, : _TAIL_DEGREE + 1]).mean(axis=1) for table in tables]
        weights = 1 / np.maximum(np.array(squares) / _TAIL, 1).prod(axis=0)
    fit = sparse_fit(tables, without_residues(y, x), seed, weights, judges)

    # A term's active directions are a path of prefixes, whose last element is the term.
    term, direction = np.nonzero(fit.degrees)
    prefix = np.where(np.diff(term, prepend=-1) == 0, np.arange(len(term)), 0)
    node = 1 << fit.degrees[term, direction] >> 2
    tree = space.tree()
    elements = tree.add_keys(
        np.r_[0, prefix].astype(np.int32),
        np.r_[0, direction].astype(np.int32),
        np.r_[0, node],
        False,
    )
    index = Index(tree, space)
    data = np.zeros((index.size, y.shape[1]))
    data[elements[np.cumsum(np.count_nonzero(fit.degrees, axis=1))]] = fit.coefficients
    data = data[index.order]
    index.sweep("from_orthonormal", data)
    return Regression((index, data), fit.errors, fit.held_out)


def _read_points(x: Any, domain: Domain) -> Floats:
    given = x.keys() if isinstance(x, Mapping) else getattr(x, "columns", None)
    if given is None:
        given = getattr(getattr(x, "dtype", None), "names", None)
    keys = {} if given is None else {str(key): key for key in given}
    if given is None or not (domain.named or isinstance(x, Mapping) or domain.names[0] in keys):
        points = real("x", x)
        if points.ndim == 1 and domain.d == 1:
            points = points[:, None]
        if points.shape[1:] != (domain.d,):
            raise ValueError(f"x has shape {points.shape}, but must be (n, {domain.d})")
        return points
    columns = {name: real(f"x[{name!r}]", x[keys[name]]) for name in domain.names if name in keys}
    for name, low, high in zip(domain.names, domain.low, domain.high, strict=True):
        if name not in columns and low < high:
            raise ValueError(f"x has no column {name!r}; it has {', '.join(keys)}")
    shapes = {column.shape for column in columns.values()}
    if len(shapes) > 1 or len(shape := shapes.pop()) != 1:
        lengths = {name: column.shape for name, column in columns.items()}
        raise ValueError(
            f"the columns of x must be flat and equally long, but have shapes {lengths}"
        )
    pairs = zip(domain.names, domain.low, strict=True)
    return np.column_stack([columns.get(name, np.full(shape, low)) for name, low in pairs])


def _check_points(points: Floats, usable: Any, domain: Domain) -> None:
    varying = int((domain.low < domain.high).sum())
    combinations = np.prod(
        [len(s.values) if isinstance(s, Discrete) else np.inf for s in domain.inputs], dtype=float
    )
    distinct, least = len(np.unique(points[usable], axis=0)), int(min(varying + 2, combinations))
    for name, source, column in zip(domain.names, domain.inputs, points.T, strict=True):
        if (outside := usable & (source.nearest(np.nan_to_num(column)) != column)).any():
            i = int(outside.argmax())
            raise ValueError(
                f"row {i} has {name} = {column[i]}, outside that input ({source}); "
                f"{outside.sum()} rows are outside it. Widen the domain or drop them"
            )
        if usable.sum() >= least and source.low < source.high and not np.ptp(column[usable]):
            raise ValueError(
                f"the column of input {name!r} is constant, so its effect cannot be fitted; "
                f"make it a fixed input of {column[usable][0]}, or vary it"
            )
    if distinct < least:
        raise ValueError(
            f"too few rows: {varying} varying inputs need at least {least} distinct points with "
            f"results, and there are {distinct}"
        )
    moved = (points[usable] != np.median(points[usable], axis=0)).sum(axis=1)
    if varying > 1 and moved.max() < 2:
        warn(
            "the rows vary one input at a time, so they show no interaction, and the error "
            "estimate leaves those out; add rows that vary several",
            UserWarning,
        )
