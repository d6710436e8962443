"""The records that describe runs, and the checks on values that a model returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._bases import Floats, real
from .._surrogates import Outputs

Ints = NDArray[np.int64]
Named = dict[str, tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class Batch:
    """Runs of a model, one per row. ``len(batch)`` is their number.

    Attributes
    ----------
    ids : (n,) array of int
        The name of each run, for `Study.tell`.
    points : (n, d) array
        Where to run the model, in the user's coordinates.
    orders : (n, d) array of int
        Which derivative to return. All zero, meaning the value, unless the basis is Hermite.
    """

    ids: Ints
    points: Floats
    orders: Ints

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True)
class Failure:
    """A run that gave no result.

    Attributes
    ----------
    id : int
    point, order : tuple
        Where the model was run, and which derivative was wanted.
    cause : str
        What went wrong in the last attempt.
    attempts : int
        How often the run has failed.
    """

    id: int
    point: tuple[float, ...]
    order: tuple[int, ...]
    cause: str
    attempts: int


def read_results(
    given: Any, rows: int | None, order: Named | None = None
) -> tuple[Floats, Named | None]:
    """A float64 copy of what a model gave, masked entries as NaN, and the names of its parts.

    It is one result if `rows` is None. A mapping's parts are put side by side, in the `order` of
    earlier results. ValueError says what is wrong with them.
    """
    lead = () if rows is None else (rows,)
    if rows and isinstance(given, list | tuple) and given and isinstance(given[0], Mapping):
        if not all(isinstance(row, Mapping) and row.keys() == given[0].keys() for row in given):
            raise ValueError("mappings whose names differ")
        given = {name: [row[name] for row in given] for name in given[0]}
    if not isinstance(given, Mapping):
        return _numbers("a result", given), None
    if not given or not all(isinstance(name, str) for name in given):
        raise ValueError(f"a mapping whose keys {list(given)} are not the outputs' names")
    names = list(order) if order and order.keys() == given.keys() else list(given)
    parts = {name: _numbers(f"output {name!r}", given[name]) for name in names}
    for name, part in parts.items():
        if part.ndim == 0:  # An output that does not depend on the inputs.
            parts[name] = np.full(lead, part)
        elif part.shape[: len(lead)] != lead:
            raise ValueError(
                f"output {name!r} of shape {part.shape}, which has not one row per point ({rows})"
            )
    outputs = Outputs.of({name: part.shape[len(lead) :] for name, part in parts.items()})
    flat = np.concatenate([part.reshape(*lead, -1) for part in parts.values()], axis=-1)
    return flat.reshape(lead + outputs.shape), outputs.named


def real_values(values: Any) -> Floats:
    return _numbers("a result", values)


def _numbers(name: str, values: Any) -> Floats:
    if values is None:
        raise ValueError("None instead of numbers")
    try:
        if np.ma.is_masked(values):
            values = np.where(values.mask, np.nan, values.data)
        return real(name, values, copy=True)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"something that is not an array of real numbers ({error})") from None


def split_finite(values: Floats) -> tuple[NDArray[np.bool_], dict[str, NDArray[np.bool_]]]:
    """A mask of the usable rows of `values`, and masks of the others by cause."""
    outputs = tuple(range(1, values.ndim))
    if outputs and 0 in values.shape[1:]:
        return np.zeros(len(values), bool), {"returned no outputs": np.ones(len(values), bool)}
    finite = np.asarray(np.isfinite(values).all(axis=outputs))
    if finite.all():
        return finite, {}
    nan = np.asarray(np.isnan(values).any(axis=outputs))
    causes = {"returned NaN": nan, "returned an infinite value": ~finite & ~nan}
    return finite, {cause: rows for cause, rows in causes.items() if rows.any()}
