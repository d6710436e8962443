"""Statistics as text, with their uncertainty and only the digits that it leaves."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from .._bases import Floats
from .report import Report

_MOST_DECIMALS = 6
"""Of a Sobol index."""
_FINEST = 1e-8
"""No moment is printed finer than this share of the spread."""
_ROUNDING = 1e-14
"""Nor finer than this share of the mean."""
_ROUGH = 0.1
"""An error above this share of the standard deviation gets a warning."""


def decimals(error: Floats) -> int:
    """How many decimals of Sobol indices these errors leave."""
    largest = float(error.max())
    return min(-_place(largest), _MOST_DECIMALS) if largest > 1e-9 else _MOST_DECIMALS


def index_table(names: Sequence[str], first: Floats, total: Floats, error: Floats) -> list[str]:
    """A line for each input."""
    width, n = max(5, *map(len, names)), decimals(error)
    shown = error.max() >= 0.5 * 10.0**-_MOST_DECIMALS
    lines = [f"{'input':{width}}     first     total" + "       +/-" * bool(shown)]
    for name, *row, bound in zip(names, first, total, np.ceil(error * 10**n) / 10**n, strict=True):
        cells = [*row, bound] if shown else row
        lines.append(f"{name:{width}}" + "".join(f"{cell:10.{n}f}" for cell in cells))
    if not shown and not np.isnan(error).any():
        lines.append("The error of each index is below its last digit.")
    return lines


def moments(mean: Floats, std: Floats, error: Floats) -> str:
    """Those of one output, or their ranges over several."""
    s, e = float(std.max()), float(error.max())
    finest = max(_FINEST * s, _ROUNDING * float(np.abs(mean).max()))
    parts = [f"mean {_span(mean, e, finest)}", f"std {_span(std, e, finest)}"]
    if len(mean) == 1 and (s == 0 or 1e-140 < s < 1e140) and not e > 1e140:
        parts.append(f"variance {_span(std**2, e * (2 * s + e), finest * 2 * s)}")
    return ", ".join(parts)


def caution(relative: float) -> list[str]:
    """What to say of an error that is this share of the standard deviation."""
    if relative >= 1:
        return ["The error exceeds the standard deviation, so these indices say nothing."]
    if relative > _ROUGH:
        return [f"The error is {relative:.0%} of the standard deviation, so these are rough."]
    return []


def failed_runs(report: Report) -> str:
    """How many runs failed and where, if any did."""
    share = report.failed_share
    where = (
        f"about {share:.0%}" if share >= 0.01 else "under 1%" if share >= 0 else "an unknown share"
    )
    runs = "1 run" if report.failed == 1 else f"{report.failed:,} runs"
    return f"{runs} failed, in {where} of the domain" if report.failed else ""


def failures(report: Report) -> tuple[str, ...]:
    """The paragraph that says so under statistics."""
    guess = "The statistics include the surrogate's guess there, which no error bar covers."
    return (f"{failed_runs(report)}.\n{guess}",) if report.failed else ()


def _place(error: float) -> int:
    """The power of ten of the last digit worth printing. An error of 1 or 2 units keeps two."""
    return math.floor(math.log10(error) - math.log10(2.5))


def _span(values: Floats, error: float, finest: float) -> str:
    """The least and the greatest value, with an error unless it is unknown or below `finest`."""
    ends = float(values.min()), float(values.max())
    shown, unit = error > finest, error if error > finest else finest
    if not 1e-300 < unit < 1e307:
        texts, bound = [f"{end:.8g}" for end in ends], f"{error:.2g}"
    else:
        place = _place(unit)
        plain = max(unit, *map(abs, ends)) >= 1e-4 and unit < 1e6 and max(map(abs, ends)) < 1e12
        texts = [_rounded(end, place, plain) for end in ends]
        bound = _rounded(math.ceil(unit / 10.0**place - 1e-9) * 10.0**place, place, plain)
        if not shown:
            texts = [re.sub(r"(\.\d*[1-9])0+(?=e|$)|\.0+(?=e|$)", r"\1", text) for text in texts]
    return " to ".join(dict.fromkeys(texts)) + f" +/- {bound}" * shown


def _rounded(value: float, place: int, plain: bool) -> str:
    value = round(value, -place) + 0.0  # Not -0.
    if plain:
        return f"{value:.{max(-place, 0)}f}"
    exponent = int(f"{value:.15e}".partition("e")[2])
    return f"{value:.{max(exponent - place, 0)}e}" if value else "0"
