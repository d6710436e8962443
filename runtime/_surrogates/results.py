"""Read what a model gives: numbers, or a mapping from names to numbers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._bases import Floats, real
from .outputs import Outputs

Named = dict[str, tuple[int, ...]]


def read_results(given: Any, rows: int | None) -> tuple[Floats, Named | None]:
    """A float64 copy of what a model gave, masked entries as NaN, and the names of its parts.

    It is one result if `rows` is None. A mapping's parts are put side by side. ValueError says
    what is wrong with them.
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
    parts = {name: _numbers(f"output {name!r}", part) for name, part in given.items()}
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


def in_order(
    values: Floats, named: Named | None, order: Named | None
) -> tuple[Floats, Named | None]:
    """Rows of results, rearranged if they have the parts of `order` in another order."""
    if not named or named != order or list(named) == list(order):
        return values, named
    outputs = Outputs.of(named)
    return np.concatenate([values[:, outputs.columns(name)] for name in order], axis=1), order


def _numbers(name: str, values: Any) -> Floats:
    if values is None:
        raise ValueError("None instead of numbers")
    try:
        if np.ma.is_masked(values):
            values = np.where(values.mask, np.nan, values.data)
        return real(name, values, copy=True)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"something that is not an array of real numbers ({error})") from None
