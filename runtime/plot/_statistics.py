"""An output's distribution and Sobol indices, alone or along a series."""

from __future__ import annotations

import numbers
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import real, whole
from .._bases import Floats
from .._exports import decimals, failed_runs
from .._grids import Int32s
from .._surrogates import Surrogate, outputs_of
from ._axes import AS_TEXT, MOST_IN_LEGEND, abscissa, axes, geometric, legend
from ._choices import Output, chosen, single, surrogate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 20
_MOST_ATOMS = 30
_BINS = 80
_CUT = 0.001
"""The probability left out of a histogram at each end, so that a long tail leaves room."""


def sobol(s: Surrogate, *, output: Output = None, ax: Axes | None = None) -> Axes:
    """Draw the first-order and total Sobol indices as bars, with their values and error bars.

    The inputs are sorted by their total index, and at most 20 are shown. Fixed ones are left out.

    Parameters
    ----------
    s : Surrogate
    output : name, position or slice, optional
        By default, the first. Several numbers, such as a named series, are aggregated.
    ax : matplotlib.axes.Axes, optional
    """
    part = chosen(s, output)
    indices, name, size = part.sobol().aggregate(), part.outputs[0], part.coefficients[0].size
    order = _by_importance(part, indices.total)
    shown = order[:_MOST_BARS]
    error, ax = indices.error[shown], axes(ax)
    digits, reach = min(decimals(error), 3), np.nan_to_num(error)
    kinds = (-0.2, indices.first[shown], "first order"), (0.2, indices.total[shown], "total")
    bars = []
    for offset, values, label in kinds:
        rows = np.arange(len(shown)) + offset
        bars.append(ax.barh(rows, values, height=0.4, label=label))
        below, above = np.minimum(reach, values), np.clip(1 - values, 0, reach)
        if reach.any():
            ax.errorbar(values, rows, xerr=[below, above], fmt="none", ecolor="0.15", capsize=2)
        for row, value, end in zip(rows, values, values + above, strict=True):
            ax.annotate(
                f"{value:.{digits}f}",
                (end, row),
                (4, 0),
                textcoords="offset points",
                va="center_baseline",
                fontsize="small" if len(shown) <= 12 else "xx-small",
            )
    if len(shown) < len(order):
        ax.set_ylabel(f"the {len(shown)} largest of {len(order):,} inputs")
    ax.set_yticks(range(len(shown)), [indices.names[m] for m in shown], **AS_TEXT)
    ax.set_ylim(len(shown) - 0.4, -0.6)
    ax.set_xlim(0, 1.14 * min((indices.total[shown] + reach).max(), 1) or 1)
    ax.set_xticks([tick for tick in ax.get_xticks() if tick <= min(ax.get_xlim()[1], 1.001)])
    label = "Sobol index" if name == "output" else f"Sobol index of {name}"
    ax.set_xlabel(label + f", over {size:,} values" * (size > 1), **AS_TEXT)
    legend(ax, bars, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    return _with_failures(ax, s)


def distribution(
    s: Surrogate,
    *,
    output: Output = None,
    n: int = 100_000,
    seed: int | np.random.Generator | None = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw an output's probability density, with its mean and its 5% and 95% quantiles.

    An output that takes only a few values is drawn as their probabilities.

    Parameters
    ----------
    s : Surrogate
    output : name or position, optional
        By default, the first.
    n, seed : optional
        As in `Surrogate.sample`. The outer 0.1% of the sample at each end is out of view.
    ax : matplotlib.axes.Axes, optional
    """
    part = single(s, output)
    sample = np.sort(part.sample(whole("n", n, 2, 2**31 - 1), seed=seed))
    low, left, right, high = np.quantile(sample, [_CUT, 0.05, 0.95, 1 - _CUT])
    # Values that differ only by rounding are one.
    near = 4 * _BINS * np.spacing(max(abs(low), abs(high)))
    starts = np.flatnonzero(np.diff(sample, prepend=-np.inf) > near)
    ax = axes(ax)
    if len(starts) <= _MOST_ATOMS or high - low <= near:
        shares = np.diff(starts, append=n) / n
        ax.vlines(sample[starts], 0, shares, linewidth=4)
        ax.set_ylabel("probability")
    else:
        counts, edges = np.histogram(sample, _BINS, (low, high))
        ax.stairs(counts / n / np.diff(edges), edges, fill=True, alpha=0.6)
        ax.set_ylabel("probability density")
    ax.axvline(float(part.mean()), color="0.15", linewidth=1, label="mean")
    ax.axvline(left, color="0.15", linewidth=1, linestyle="--", label="5% and 95%")
    ax.axvline(right, color="0.15", linewidth=1, linestyle="--")
    ax.set_ylim(bottom=0)
    ax.set_xlabel(part.outputs[0], **AS_TEXT)
    ax.legend()
    return _with_failures(ax, s)


def series(
    s: Surrogate,
    t: ArrayLike | None = None,
    *,
    output: Output = None,
    band: float = 0.9,
    n: int = 10_000,
    seed: int | np.random.Generator | None = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean of a series, in a band between two quantiles.

    Parameters
    ----------
    s : Surrogate
    t : array, optional
        The time or place of each value. By default, the series' own axis or its position.
    output : name or slice, optional
        By default, the first output with one axis.
    band : float
        The probability that a value lies in the band.
    n, seed : optional
        As in `Surrogate.quantile`.
    ax : matplotlib.axes.Axes, optional
    """
    part, places = _series(s, t, output)
    if not isinstance(band, numbers.Real) or not 0 < band < 1:
        raise ValueError(f"band must be a probability between 0 and 1, not {band!r}")
    tail = (1 - band) / 2
    low, high = part.quantile([tail, 1 - tail], n=n, seed=seed).value
    ax = axes(ax)
    (line,) = ax.plot(places, part.mean(), label="mean")
    label = f"{100 * tail:g}% to {100 - 100 * tail:g}%"
    ax.fill_between(places, low, high, color=line.get_color(), alpha=0.25, lw=0, label=label)
    _label_series(ax, part, t)
    ax.set_ylabel(part.outputs[0], **AS_TEXT)
    ax.legend()
    return _with_failures(ax, s)


def sobol_series(
    s: Surrogate,
    t: ArrayLike | None = None,
    *,
    output: Output = None,
    kind: str = "total",
    ax: Axes | None = None,
) -> Axes:
    """Draw each input's Sobol index along a series, in a band of its error.

    The 10 inputs that matter most are shown, with a gap where the series does not vary.

    Parameters
    ----------
    s, t, output
        As in `series`.
    kind : "total" or "first"
    ax : matplotlib.axes.Axes, optional
    """
    part, places = _series(s, t, output)
    if kind not in ("total", "first"):
        raise ValueError(f"kind must be 'total' or 'first', not {kind!r}")
    indices, domain = part.sobol(), part.grid.domain
    order = _by_importance(part, indices.aggregate().total)
    values = np.where(indices.total.any(axis=0), getattr(indices, kind), np.nan)
    error, lines, ax = indices.error, [], axes(ax)
    for m in order[:MOST_IN_LEGEND]:
        lines += ax.plot(places, values[m], label=domain.names[m])
        low, high = np.clip([values[m] - error[m], values[m] + error[m]], 0, 1)
        ax.fill_between(places, low, high, color=lines[-1].get_color(), alpha=0.2, lw=0)
    ax.set_ylim(-0.02, 1.02)
    _label_series(ax, part, t)
    which = "total" if kind == "total" else "first-order"
    ax.set_ylabel(f"{which} Sobol index of {part.outputs[0]}", **AS_TEXT)
    title = f"{len(lines)} of {len(order):,} inputs" if len(lines) < len(order) else None
    legend(ax, lines, title=title, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return _with_failures(ax, s)


def _by_importance(s: Surrogate, total: Floats) -> Int32s:
    """The inputs that vary, by falling index. Those that differ by rounding keep their order."""
    order, domain = np.argsort(-total.round(12), kind="stable"), s.grid.domain
    return order.compress(domain.low[order] < domain.high[order])


def _with_failures(ax: Axes, s: Surrogate) -> Axes:
    """Say under the axes that runs failed, so that the picture can stand alone."""
    if text := failed_runs(s.report):
        ax.annotate(
            text, (0.5, 0), (0, -4), ax.xaxis.label, "offset points", ha="center", va="top", size=8
        )
    return ax


def _label_series(ax: Axes, part: Surrogate, t: ArrayLike | None) -> None:
    name, places = abscissa(part)
    ax.set_xlabel(name if t is None else "t", **AS_TEXT)
    if t is None and geometric(places):
        ax.set_xscale("log")


def _series(s: Surrogate, t: ArrayLike | None, output: Output) -> tuple[Surrogate, Floats]:
    """The surrogate of a series, and the abscissa of each value."""
    shape, named, _ = outputs_of(surrogate(s))
    if output is None and named:
        output = next((name for name, own in named.items() if len(own) == 1), None)
    part = chosen(s, slice(None) if output is None and not named and len(shape) == 1 else output)
    if part.coefficients.ndim != 2:
        raise ValueError(
            f"a series is an output with one axis, but this surrogate has {outputs_of(s)}; "
            "choose one with output=, by name or as a slice of the flattened outputs"
        )
    count = part.coefficients.shape[1]
    places = abscissa(part)[1] if t is None else real("t", t)
    if places.shape != (count,) or not np.isfinite(places).all():
        raise ValueError(f"t must be {count} finite numbers, one for each value of the series")
    return part, places
