"""The shape of a model's result, the names of its parts, and the axes of its series."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arguments import by_name, columns_of, real, whole
from .._bases import Floats
from .series import SeriesAxis

Shape = tuple[int, ...]
Named = dict[str, Shape]


class Outputs(NamedTuple):
    """Named outputs lie side by side in one flat row, each in C order.

    `axes` has the axis of each series that has one, by the name that it has in `parts`.
    """

    shape: Shape
    named: Named | None = None
    axes: Mapping[str, SeriesAxis] = {}

    @staticmethod
    def of(named: Mapping[str, Sequence[int]] | None, shape: Shape | None = None) -> Outputs:
        """The outputs with these names and shapes. A single name keeps its own shape."""
        if not named:
            return Outputs(shape or ())
        parts = {
            str(name): tuple(whole(f"the shape of {name!r}", n, 0, 2**62) for n in part)
            for name, part in named.items()
        }
        size = sum(map(math.prod, parts.values()))
        if shape is None:
            shape = next(iter(parts.values())) if len(parts) == 1 else (size,)
        if math.prod(shape) != size:
            raise ValueError(f"the outputs {parts} do not fill results of shape {shape}")
        return Outputs(shape, parts)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.named or ())

    @property
    def parts(self) -> Named:
        """The shape of each output. A result without names is one, called "output"."""
        return self.named or {"output": self.shape}

    def with_axis(self, values: Any, name: str = "axis", output: str | None = None) -> Outputs:
        """These outputs with an axis for one series, or by default for all that are as long."""
        axis = SeriesAxis(name, values)
        fitting = [own for own, shape in self.parts.items() if shape == axis.values.shape]
        if not (chosen := [own for own in fitting if output in (None, own)]):
            which = "no output is a" if output is None else f"{output!r} is no"
            raise ValueError(
                f"{which} series of the axis's {len(axis.values)} values; the outputs have {self}"
            )
        return self._replace(axes={**self.axes, **dict.fromkeys(chosen, axis)})

    def with_axes(self, described: Mapping[str, Any] | None) -> Outputs:
        """Undo `describe_axes`."""
        outputs = self
        for output, axis in (described or {}).items():
            outputs = outputs.with_axis(axis["values"], axis["name"], output)
        return outputs

    def describe_axes(self) -> dict[str, Any]:
        """The axes as plain data."""
        return {output: axis.describe() for output, axis in self.axes.items()}

    def part(self, columns: slice, name: str, shape: Shape) -> Outputs:
        """Some columns of the flat row as one output. Those of one series keep its axis."""
        part, wanted = Outputs(shape, {name: shape}), range(math.prod(self.shape))[columns]
        for output, axis in self.axes.items() if len(wanted) > 1 else ():
            within = np.subtract(wanted, self.slices()[output].start)
            if within.min() >= 0 and within.max() < len(axis.values):
                return part.with_axis(axis.values[within], axis.name)
        return part

    def slices(self) -> dict[str, slice]:
        """Where each output lies in the flat row."""
        slices, start = {}, 0
        for name, shape in self.parts.items():
            slices[name] = slice(start, start := start + math.prod(shape))
        return slices

    def columns(self, name: str, asker: str = "the key") -> slice:
        """Where one output lies in the flat row."""
        if name in (self.named or ()):
            return self.slices()[name]
        known = f"the names are {', '.join(self.names)}"
        unnamed = "the outputs have no names; let the model return a mapping"
        raise ValueError(
            f"{asker} names the output {name!r}, but {known if self.named else unnamed}"
        )

    def read(self, what: str, given: Any) -> Floats:
        """An array in the outputs' shape, given as such, as one number, or as either by name."""
        columns = columns_of(given)
        if columns and not columns.ordered and not self.named:
            raise ValueError(f"{what} goes by name, but the outputs have no names")
        if columns and self.named:
            # A Series has no room for an array, so it may name each number, as in curve[3].
            each = columns.ordered and not set(self.names) <= set(columns.labels)
            shapes = dict.fromkeys(self.labels(), ()) if each else self.named
            if found := by_name(what, columns._replace(noun="entry"), list(shapes)):
                parts = [Outputs(shapes[n]).read(f"{what}[{n!r}]", found[n]) for n in shapes]
                return np.concatenate(parts, axis=None).reshape(self.shape)
        numbers = real(what, given)
        if np.isnan(numbers).any() or numbers.shape not in ((), self.shape):
            raise ValueError(
                f"{what} must be a number, or numbers of shape {self.shape}, not {given!r}"
            )
        return np.broadcast_to(numbers, self.shape)

    def labels(self) -> list[str]:
        """A name for each number of the flat row, such as force and curve[3]."""
        return [
            name + (str(list(index)) if index else "")
            for name, shape in self.parts.items()
            for index in np.ndindex(shape)
        ]

    def __str__(self) -> str:
        return f"the names and shapes {self.named}" if self.named else f"shape {self.shape}"
