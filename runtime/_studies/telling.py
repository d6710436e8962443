"""Checking results that come from outside, and recording all of them or none."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._bases import Floats
from .._results import read_results
from .batch import Int64s, split_finite
from .ledger import DONE, NEW, UNKNOWN, Ledger


def tell(ledger: Ledger, ids: ArrayLike, values: Any) -> None:
    """Record the finite rows of `values` as results, and the others as failures."""
    runs = _whole_numbers(ids)
    if not len(runs) and isinstance(values, Mapping):  # The model's answer to an empty batch.
        return
    try:
        results = read_results(values, len(runs) if np.ndim(ids) else None)
    except ValueError as error:
        raise ValueError(f"tell() was given {error}") from None
    if (shape := results.values.shape)[:1] != runs.shape:
        raise ValueError(f"values of shape {shape} do not have one row per id ({len(runs)})")
    finite, failures = split_finite(results.values)
    with ledger.transaction():  # Another process may be telling the first names just now.
        _check_handed_out(ledger, runs)
        if finite.any():
            results = ledger.arrange(results)
            if mismatch := ledger.mismatch(results, "the study's"):
                raise ValueError(f"each result has {mismatch}. Nothing was recorded")
            _check_agreement(ledger, runs[finite], results.values[finite])
            ledger.record(runs[finite], results.values[finite], results.outputs)
        for cause, failed in failures.items():
            ledger.fail(np.unique(runs[failed]), cause)


def tell_failure(ledger: Ledger, ids: ArrayLike, cause: str) -> None:
    runs = _whole_numbers(ids)
    with ledger.transaction():
        _check_handed_out(ledger, runs)
        ledger.fail(np.unique(runs), cause)


def _whole_numbers(ids: ArrayLike) -> Int64s:
    given = np.atleast_1d(ids)
    if given.ndim == 1 and given.dtype.kind in "iuf":
        with np.errstate(invalid="ignore"):
            runs = given.astype(np.int64)
        if (runs == given).all():
            return runs
    raise ValueError(f"ids must be a list of whole numbers from batch.ids, not {given!r}")


def _check_handed_out(ledger: Ledger, ids: Int64s) -> None:
    unknown = np.isin(ledger.states(ids), (UNKNOWN, NEW))
    if unknown.any():
        raise ValueError(
            f"id {ids[unknown][0]} is unknown: ask() has not handed it out. Nothing was recorded"
        )


def _check_agreement(ledger: Ledger, ids: Int64s, values: Floats) -> None:
    _, first, inverse = np.unique(ids, return_index=True, return_inverse=True)
    earlier = values[first[inverse]]
    done = ledger.states(ids) == DONE
    if done.any():
        earlier[done] = ledger.values(ids[done])
    differs = (earlier != values).reshape(len(ids), -1).any(axis=1)
    if differs.any():
        i = differs.argmax()
        raise ValueError(
            f"the result {values[i].tolist()} for id {ids[i]} is in conflict with the result "
            f"{earlier[i].tolist()} told before. Nothing was recorded; leave that run out"
        )
