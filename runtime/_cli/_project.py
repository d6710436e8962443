"""A store as the commands see it: a study with names for its outputs."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._studies import Batch, Rounds, Store, Study, open_rounds, study_of
from .._surrogates import Surrogate
from ._output import note

ID = "id"
ORDER = "derivative"


class Project:
    """The store at `path`, made by `nestgrid init` or in Python."""

    def __init__(self, path: str) -> None:
        if not os.path.exists(path):
            raise ValueError(
                f"there is no store {path}; create it with 'nestgrid init', or name it with --store"
            )
        self.store = Store(path)
        self.inputs: list[str] = [entry["name"] for entry in self.store.get("domain")]
        self.shape = self.store.shape or ()
        self.outputs: list[str] = self.store.get("outputs") or output_names(self.inputs, self.shape)
        check_names([*self.inputs, *self.outputs])

    @cached_property
    def rounds(self) -> Rounds:
        return open_rounds(self.store.path, {})

    @cached_property
    def study(self) -> Study:
        return study_of(self.rounds)

    def surrogate(self) -> Surrogate:
        """The surrogate so far, with a note if it is not the final one."""
        if not self.study.done:
            if not self.study.report.runs:
                raise ValueError(
                    "there is no surrogate until the first round of runs is complete; "
                    "use 'nestgrid run', or 'nestgrid ask' and 'nestgrid tell'"
                )
            note(f"warning: the study is unfinished; using its first {self.study.report.runs} runs")
        return self.study.surrogate()

    def listing(self, batch: Batch) -> tuple[list[str], list[list[Any]]]:
        """The header and rows that say what the runs of a batch are."""
        rows = [[run, *x] for run, x in zip(batch.ids.tolist(), batch.points.tolist(), strict=True)]
        if not self.hermite:
            return [ID, *self.inputs], rows
        for row, order in zip(rows, batch.orders.tolist(), strict=True):
            row.append(" ".join(map(str, order)))
        return [ID, *self.inputs, ORDER], rows

    @property
    def hermite(self) -> bool:
        basis = self.store.get("basis") or {}
        return any(own and np.any(own.get("M")) for own in basis.get("inputs", [basis]))

    def protect(self, path: str | None) -> None:
        """Refuse to write over the store."""
        if path and os.path.exists(path) and self.store.path.samefile(path):
            raise ValueError(f"{path} is the store itself; write to another file")


def output_names(inputs: Sequence[str], shape: tuple[int, ...]) -> list[str]:
    """Names for outputs that have none: y, or y0, y1 and so on, unless inputs are called that."""
    suffixes = [str(i) for i in range(math.prod(shape))] if shape else [""]
    stem = "y"
    while {name.lower() for name in inputs} & {stem + suffix for suffix in suffixes}:
        stem += "out"
    return [stem + suffix for suffix in suffixes]


def check_names(names: Sequence[str]) -> None:
    """Refuse names that could not head their own column."""
    seen = {ID}
    for name in names:
        if name in seen:
            problem = "is that of the id column" if name == ID else "is used twice"
            raise ValueError(f"the name {name!r} {problem}; choose another")
        if not name or name != name.strip() or not name.isprintable():
            raise ValueError(f"the name {name!r} must be printable text with no space around it")
        seen.add(name)
