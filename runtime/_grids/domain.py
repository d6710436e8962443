"""The inputs, and the map between the user's coordinates and the box that the kernels see."""

from __future__ import annotations

import contextlib
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._bases import MAX_DIMENSION, MAX_LEVEL, Floats, whole
from .distribution import NUDGE, TAIL, Random, distribution


class Domain:
    """Named inputs, each a range or a distribution.

    Attributes
    ----------
    d : int
    names : tuple of str
        The given names, or x0, x1, ...
    low, high : ndarray
        The least and greatest value of each input. An unbounded distribution is cut where its
        tail has probability 1e-10.
    """

    def __init__(self, domain: DomainLike) -> None:
        names, self._entries = _read(domain)
        self.d = whole("the number of inputs", len(self._entries), 1, MAX_DIMENSION)
        self.named = names is not None
        self.names = names or tuple(f"x{m}" for m in range(self.d))
        if len(set(self.names)) < self.d:
            raise ValueError(f"the inputs' names must differ, but they are {self.names}")
        self._random: dict[int, Random] = {}
        bounds = np.empty((2, self.d))
        for m, (name, entry) in enumerate(zip(self.names, self._entries, strict=True)):
            if hasattr(entry, "support"):
                self._random[m] = random = Random(name, entry)
                bounds[:, m] = random.low, random.high
            else:
                bounds[:, m] = self._entries[m] = _range(name, entry)
        bounds.flags.writeable = False
        self.low: Floats = bounds[0]
        self.high: Floats = bounds[1]

        # The kernels take a range as it is, and a random input as a probability.
        self._box = bounds.copy()
        ulp, width = np.spacing(np.abs(bounds).max(axis=0)), self.high - self.low
        self._nudge = 4 * ulp
        for m, random in self._random.items():
            self._box[:, m], self._nudge[m] = (0, 1), NUDGE
            # The finest cells are wanted in the tails, where quantiles lie far wider apart.
            ulp[m], width[m] = np.spacing(abs(random.centre) + random.spread), 256 * random.spread
        # A cell must span a thousand ulps, or its points would run together.
        self._caps = np.minimum(np.log2(width / ulp) - 10, MAX_LEVEL).astype(np.int32)
        if self._caps.min() < 1:
            raise ValueError(
                f"input {self.names[self._caps.argmin()]!r} is too narrow for floating point at "
                "its distance from 0; make its deviation from the centre the input"
            )

    def describe(self) -> list[dict[str, Any]]:
        """One entry of plain data per input. Raises ValueError if a distribution has no name."""
        return [
            {"name": name}
            | (
                self._random[m].describe()
                if m in self._random
                else {"low": entry[0], "high": entry[1]}
            )
            for m, (name, entry) in enumerate(zip(self.names, self._entries, strict=True))
        ]

    @staticmethod
    def from_description(description: Sequence[Mapping[str, Any]]) -> Domain:
        """Undo `describe`."""
        inputs = {
            entry["name"]: distribution(entry["distribution"], (), entry["parameters"])
            if "distribution" in entry
            else (entry["low"], entry["high"])
            for entry in description
        }
        if len(inputs) < len(description):
            raise ValueError("two inputs have the same name")
        unnamed = list(inputs) == [f"x{m}" for m in range(len(inputs))]
        return Domain(inputs.values() if unnamed else inputs)

    def locate(self, point: Iterable[float]) -> str:
        """A point with the inputs' names, for messages."""
        return ", ".join(f"{name}={float(x)!r}" for name, x in zip(self.names, point, strict=True))

    def _from_box(self, points: Floats) -> Floats:
        """Map rows to the user's coordinates, in place."""
        for m, random in self._random.items():
            points[:, m] = random.from_unit(points[:, m])
        return points

    def _to_box(self, points: Floats) -> Floats:
        if self._random:
            points = points.copy()
        for m, random in self._random.items():
            points[:, m] = random.to_unit(points[:, m])
        return points

    def _unit_to_box(self, unit: Floats) -> Floats:
        low, high = self._box
        points: Floats = np.minimum(low + unit * (high - low), high)
        return points

    def _stretch(self, points: Floats, orders: NDArray[np.int8]) -> Floats:
        """What turns each row's derivative into one on the unit cube: the chain rule."""
        factor = np.ones(len(points))
        for m in np.flatnonzero(orders.any(axis=0)).tolist():
            random = self._random.get(m)
            rate = random.stretch(points[:, m]) if random else self.high[m] - self.low[m]
            factor *= rate ** orders[:, m]
        return factor

    def _volume(self) -> float:
        return float(np.prod(self._box[1] - self._box[0]))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Domain):
            return NotImplemented
        return self.names == other.names and (
            self._entries == other._entries or self.describe() == other.describe()
        )

    def __hash__(self) -> int:
        return hash(self.names)

    def __reduce__(self) -> tuple[Any, ...]:
        # By name where possible, so that a pickle does not depend on SciPy's version.
        with contextlib.suppress(ValueError):
            if self._random:
                return Domain.from_description, (self.describe(),)
        named = dict(zip(self.names, self._entries, strict=True))
        return Domain, (named if self.named else self._entries,)

    def __repr__(self) -> str:
        parts = []
        for m, name in enumerate(self.names[:20]):
            random = self._random.get(m)
            kind = "" if random is None else " random"
            cut = f", tails cut at probability {TAIL}" if random and random.tails.any() else ""
            parts.append(f"{name}:{kind} {self.low[m]:.6g} to {self.high[m]:.6g}{cut}")
        return f"Domain({'; '.join(parts)}{f'; ... {self.d} inputs' if self.d > 20 else ''})"


DomainLike = Domain | int | Iterable[Any] | Mapping[Any, Any]


def input_index(names: Sequence[str], key: object) -> int:
    """The position of an input given by name or position."""
    if isinstance(key, numbers.Integral):
        return whole("an input's position", key, 0, len(names) - 1)
    if str(key) not in names:
        raise ValueError(f"no input is named {key!r}; the names are {', '.join(names)}")
    return names.index(str(key))


def _read(domain: Any) -> tuple[tuple[str, ...] | None, list[Any]]:
    if isinstance(domain, Domain):
        return domain.names if domain.named else None, list(domain._entries)
    if isinstance(domain, numbers.Integral):
        return None, [(0.0, 1.0)] * whole("the dimension", domain, 1, MAX_DIMENSION)
    if isinstance(domain, Mapping):
        return tuple(map(str, domain)), list(domain.values())
    if isinstance(domain, Iterable) and not isinstance(domain, str | bytes | set | frozenset):
        return None, list(domain)
    raise TypeError(
        "domain must be a dimension, or a sequence or mapping of (low, high) pairs and SciPy "
        f"distributions, not {domain!r}"
    )


def _range(name: str, entry: Any) -> tuple[float, float]:
    try:
        low, high = map(float, () if isinstance(entry, str | bytes) else entry)
    except (TypeError, ValueError):
        raise ValueError(
            f"input {name!r} must be (low, high) or a frozen SciPy distribution, not {entry!r}; "
            "a single input is written [(low, high)]"
        ) from None
    if not (low < high and np.isfinite(high - low)):
        raise ValueError(f"input {name!r} needs finite ends with low < high, not ({low}, {high})")
    return low, high
