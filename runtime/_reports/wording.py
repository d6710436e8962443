"""Numbers as a reader of a report wants them: with their bar, and few digits."""

from __future__ import annotations

import math
import re

import numpy as np
from numpy.typing import ArrayLike

_FINEST = 1e-11
"""No number is shown finer than this share of itself."""
_SPREAD_DIGITS = 4
"""However small its bar, no statistic is shown finer than this many digits of the spread."""
_TRAILING_ZEROS = re.compile(r"(?:(\.\d*[1-9])|\.)0+(?=e|$)")


def measured(values: ArrayLike, errors: ArrayLike, spread: float = 0, *, bar: bool = True) -> str:
    """A number, or the least and the greatest of several, with the largest of their bars.

    The digits are those that the bar leaves. It is left out if unknown, or below the last digit.

    Examples
    --------
    >>> print(measured(7.55912, 0.0061), measured([0, 9.05912], 0, spread=4.5), sep="; ")
    7.559 ± 0.007; 0 to 9.059
    """
    ends, error = [float(np.min(values)), float(np.max(values))], float(np.max(errors))
    size = max(map(abs, ends))
    unit = np.nanmax([error / 2.5, spread * 10.0 ** (1 - _SPREAD_DIGITS), size * _FINEST])
    if not 1e-300 < unit < 1e300:
        return " to ".join(dict.fromkeys(f"{end:.6g}" for end in ends))
    place, plain = math.floor(math.log10(unit)), 1e-3 <= max(size, unit) < 1e7
    texts = [_rounded(end, place, plain) for end in ends]
    units = error / 10.0**place
    if not units > 0.5:
        texts = [_TRAILING_ZEROS.sub(r"\1", text) for text in texts]
    text = " to ".join(dict.fromkeys(texts))
    if bar and units > 0.5:
        text += f" ± {_rounded(math.ceil(units - 1e-9) * 10.0**place, place, plain)}"
    return text


def percent(share: float) -> str:
    """A share, to two digits."""
    if share < 1e-5:
        return "under 0.001%"
    return f"{100 * share:.2g}%" if share < 0.995 else f"{share:.0%}"


def counted(count: int, noun: str) -> str:
    """So many of a thing, such as "1 run" or "1,200 runs"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _rounded(value: float, place: int, plain: bool) -> str:
    value = round(value, -place) + 0.0  # Not -0.
    if plain or not value:
        return f"{value:.{max(-place, 0) * plain}f}"
    return f"{value:.{max(math.floor(math.log10(abs(value)) + 1e-12) - place, 0)}e}"
