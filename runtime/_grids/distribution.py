"""A random input, reached from [0, 1] through its quantile function."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._bases import Floats

TAIL = 1e-10
"""The probability cut from an unbounded end. A cell of level 30 is about ten times as wide, so
the default level cap can resolve all that is left."""

NUDGE = 2.0**-46
"""How far a one-sided point moves, in probability: more than a quantile function's error."""


def distribution(name: str, args: Sequence[float], kwargs: Mapping[str, float]) -> Any:
    """The frozen SciPy distribution of this name. No other attribute of SciPy can be reached."""
    try:
        import scipy.stats
    except ImportError:
        raise ImportError("distributions need SciPy: pip install scipy") from None
    family = vars(scipy.stats).get(name)
    if not isinstance(family, scipy.stats.rv_continuous):
        raise ValueError(f"{name!r} is not a continuous distribution of scipy.stats")
    try:
        return family(*map(float, args), **{key: float(value) for key, value in kwargs.items()})
    except TypeError:
        names = ", ".join(_parameter_names(family))
        raise ValueError(f"the parameters of {name} are {names}") from None


def _parameter_names(family: Any) -> list[str]:
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


class Random:
    """A continuous distribution, cut to the finite range [low, high]."""

    def __init__(self, name: str, law: Any) -> None:
        if hasattr(law, "freeze"):
            if law.numargs:
                raise ValueError(f"input {name!r} needs the parameters of {law.name}: {law.shapes}")
            law = law.freeze()
        modern = hasattr(law, "icdf")
        if not hasattr(law, "pdf") or "Discrete" in repr(type(law).__mro__):
            raise ValueError(
                f"input {name!r} must be a continuous distribution, not a discrete one"
            )
        self.name, self.law = name, law
        self._from_left, self._from_right = (law.icdf, law.iccdf) if modern else (law.ppf, law.isf)
        with np.errstate(all="ignore"):
            ends = np.array(law.support(), float)
            if ends.shape != (2,) or not ends[0] < ends[1]:
                raise ValueError(f"input {name!r} has invalid parameters, or arrays of them")
            # The finite end of a lognormal or a gamma is a tail too, and models often fail at it.
            thin = np.isinf(ends).any() & (law.pdf(np.nan_to_num(ends)) == 0)
        self.tails = np.where(np.isinf(ends) | thin, TAIL, 0.0)
        self.mass = 1 - float(self.tails.sum())
        self.low = float(self._from_left(TAIL) if self.tails[0] else ends[0])
        self.high = float(self._from_right(TAIL) if self.tails[1] else ends[1])
        self.spread = float(self._from_right(0.25) - self._from_left(0.25))
        self.centre = float(self._from_left(0.5))
        if not (np.isfinite([self.low, self.high]).all() and self.spread > 0):
            raise ValueError(f"input {name!r} has no usable quantiles; give it a truncated law")

    def from_unit(self, u: Floats) -> Floats:
        """Quantiles, each taken from the nearer end so that both tails keep their digits."""
        u, back = np.unique(u, return_inverse=True)
        x, lower = np.empty_like(u), u <= 0.5
        x[lower] = self._from_left(self.tails[0] + self.mass * u[lower])
        x[~lower] = self._from_right(self.tails[1] + self.mass * (1 - u[~lower]))
        moved = u - np.round(u * 2.0**42) / 2.0**42
        x += np.where(np.abs(moved) == NUDGE, 4 * np.sign(moved) * np.spacing(np.abs(x)), 0)
        if not np.isfinite(x).all():
            raise ValueError(
                f"SciPy gave no quantile of input {self.name!r} at {u[~np.isfinite(x)][0]}"
            )
        x[u == 0], x[u == 1] = self.low, self.high
        quantiles: Floats = np.clip(x, self.low, self.high)[back]
        return quantiles

    def to_unit(self, x: Floats) -> Floats:
        """Probabilities of points in [low, high], and NaN for the others."""
        u = np.clip(
            (self.law.cdf(np.clip(x, self.low, self.high)) - self.tails[0]) / self.mass, 0, 1
        )
        return np.where((self.low <= x) & (x <= self.high), u, np.nan)

    def density(self, x: Floats) -> Floats:
        """du/dx."""
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return np.asarray(self.law.pdf(x) / self.mass, float)

    def stretch(self, x: Floats) -> Floats:
        """dx/du for Hermite data. It is 0 where it is infinite, or nearly so at a cut tail."""
        density = self.density(x)
        cut = (x == self.low) & bool(self.tails[0]) | (x == self.high) & bool(self.tails[1])
        usable = (density * self.spread > TAIL * 1e-3) & ~cut
        stretch: Floats = np.divide(1, density, out=np.zeros_like(x), where=usable)
        return stretch

    def describe(self) -> dict[str, Any]:
        """The name and parameters that `distribution` turns back into this law."""
        import scipy.stats

        family: Any = getattr(self.law, "dist", None)
        known: Any = vars(scipy.stats).get(getattr(family, "name", ""))
        if (
            family is None
            or type(known) is not type(family)
            or (known.a, known.b) != (family.a, family.b)
        ):
            raise ValueError(
                f"input {self.name!r} cannot be stored: only the named distributions of "
                "scipy.stats, such as norm(0, 1), can. Pickling keeps any distribution"
            )
        given = dict(zip(_parameter_names(family), self.law.args, strict=False)) | self.law.kwds
        parameters = {"loc": 0.0, "scale": 1.0} | {
            key: float(value) for key, value in given.items()
        }
        return {"distribution": family.name, "parameters": parameters}
