"""Surrogates by least squares, for runs that exist already or are too rough to interpolate."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._arguments import require_room, whole
from .._bases import Floats, leja
from .._grids import Domain, DomainLike, Grid, Index, Space
from .._surrogates import Report, Surrogate, basis_names
from .advice import advice
from .least_squares import Rows, sparse_fit
from .residue import without_residues
from .table import check_for_regression, read_table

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
    table = read_table(x, y, inputs)
    needed = _BYTES * table.points.size + 64 * table.values.size
    require_room("the table", len(table.points), needed, "rows", "fit a random part of it")
    check_for_regression(table, inputs)
    usable, outputs = table.usable, table.outputs
    points, values, failed = table.points[usable], table.values[usable], int((~usable).sum())
    (index, coefficients), errors, _ = least_squares(inputs, points, values, seed)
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
    coefficients = coefficients.reshape(-1, *outputs.shape)
    return Surrogate(grid, coefficients, report=report, outputs=outputs)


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
