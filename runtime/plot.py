"""Pictures of grids and surrogates. They need Matplotlib, which the extra ``plot`` installs.

Each function draws on the axes `ax`, or on a new figure, and returns the axes.
"""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._bases import Floats, real, whole
from ._grids import Domain, Grid, Random, from_unit, input_index
from ._surrogates import Surrogate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["convergence", "points", "section", "sobol"]

_Inputs = str | int | Iterable[str | int]
_Output = int | tuple[int, ...] | None

_AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
_TAIL = 0.01
_MOST_BARS = 20
_MOST_IN_LEGEND = 10


def points(grid: Grid, inputs: _Inputs | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a grid's points, projected on two inputs, or their spacing along one.

    Parameters
    ----------
    grid : Grid
    inputs : one or two names or positions, optional
        By default, the two along which the grid has the most points. The far tail of a
        heavy-tailed distribution lies outside the view.
    ax : matplotlib.axes.Axes, optional
    """
    if not isinstance(grid, Grid):
        raise TypeError(f"grid must be a Grid, such as a surrogate's .grid, not {grid!r}")
    domain = grid.domain
    if inputs is None:
        moved = (grid.points != grid.points[0]).sum(axis=0)
        inputs = sorted(np.argsort(-moved, kind="stable")[:2].tolist())
    along = _positions(domain, inputs)
    low, high = np.array([_central(domain, m) for m in along]).T
    low, high = (
        np.maximum(domain.low[along], 2 * low - high),
        np.minimum(domain.high[along], 2 * high - low),
    )
    x = np.unique(grid.points[:, along], axis=0)
    ax = _axes(ax)
    size = float(np.clip(200 / np.sqrt(len(x)), 1, 20))
    if len(along) == 2:
        ax.scatter(x[:, 0], x[:, 1], s=size, linewidths=0, rasterized=len(x) > 10_000)
    else:
        _spacing(ax, x[(low <= x) & (x <= high)], size)
    for limits, a, b in zip(("xlim", "ylim"), low, high, strict=False):
        ax.set(**{limits: (a - 0.03 * (b - a), b + 0.03 * (b - a))})
    _label(ax, domain, along)
    return ax


def section(
    s: Surrogate,
    inputs: _Inputs,
    *,
    at: Mapping[Any, float] | ArrayLike | None = None,
    output: _Output = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a surrogate along one input as a curve, or along two as a colour map.

    Parameters
    ----------
    s : Surrogate
    inputs : one or two names or positions
        An unbounded distribution is shown from its 1% quantile to its 99% quantile.
    at : mapping or array of shape (d,), optional
        The values of the other inputs, by name or position. The default for each is the centre of
        its range, or its median.
    output : int or tuple of int, optional
        By default, every output has a curve, and a colour map shows the first.
    ax : matplotlib.axes.Axes, optional
    """
    domain = _surrogate(s).grid.domain
    along, chosen = _positions(domain, inputs), _output(s, output)
    x = np.tile(_base(domain, along, at), (801 if len(along) == 1 else 241, 1))
    ticks = [np.linspace(*_central(domain, m), len(x)) for m in along]
    x[:, along[0]] = ticks[0]
    if len(along) == 1:
        shown = list(np.ndindex(s.coefficients.shape[1:])) if output is None else [chosen]
        values = s(x)
        ax = _axes(ax)
        for k in shown:
            ax.plot(ticks[0], _column(values, k), label=_name(k))
        ax.set_ylabel(_name(shown[0] if len(shown) == 1 else ()))
        if 1 < len(shown) <= _MOST_IN_LEGEND:
            ax.legend()
    else:
        # Row by row, so that many inputs or outputs need little memory.
        image = np.empty((len(x), len(x)))
        for row, height in zip(image, ticks[1], strict=True):
            x[:, along[1]] = height
            row[:] = _column(s(x), chosen)
        ax = _axes(ax)
        mesh = ax.pcolormesh(*ticks, image, rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label=_name(chosen))
    _label(ax, domain, along)
    return ax


def convergence(s: Surrogate, *, ax: Axes | None = None) -> Axes:
    """Draw a fit's error estimate against its runs, from ``s.report.history``.

    Parameters
    ----------
    s : Surrogate
        From `fit` or a `Study`.
    ax : matplotlib.axes.Axes, optional
    """
    report = _surrogate(s).report
    if not report.history:
        raise ValueError("this surrogate has no history of refinement; one from fit or Study has")
    runs, errors = np.array(report.history).T
    ax = _axes(ax)
    ax.plot(runs, errors, marker="o", markersize=3)
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.xaxis.set_minor_formatter(
        lambda x, _: f"{x:,.0f}" if runs[-1] < 100 * runs[0] and f"{x:e}"[0] in "25" else ""
    )
    if (np.isfinite(errors) & (errors > 0)).any():
        ax.set_yscale("log")
    ax.set(xlabel="model runs", ylabel="estimated RMS error")
    ax.grid(visible=True, alpha=0.3)
    return ax


def sobol(s: Surrogate, *, output: _Output = None, ax: Axes | None = None) -> Axes:
    """Draw the first-order and total Sobol indices as bars, in input order.

    Of more than 20 inputs, the 20 with the largest total index are shown, largest first.

    Parameters
    ----------
    s : Surrogate
    output : int or tuple of int, optional
        By default, the first.
    ax : matplotlib.axes.Axes, optional
    """
    chosen, indices = _output(_surrogate(s), output), s.sobol()
    first, total = _column(indices.first, chosen), _column(indices.total, chosen)
    ax = _axes(ax)
    shown = np.arange(len(total))
    if len(total) > _MOST_BARS:
        shown = np.argsort(-total, kind="stable")[:_MOST_BARS]
        ax.set_ylabel(f"the {_MOST_BARS} largest of {len(total):,} inputs")
    rows = np.arange(len(shown))
    ax.barh(rows - 0.2, first[shown], height=0.4, label="first order")
    ax.barh(rows + 0.2, total[shown], height=0.4, label="total")
    ax.set_yticks(rows, [indices.names[m] for m in shown], **_AS_TEXT)
    ax.set_ylim(len(shown) - 0.4, -0.6)
    ax.set_xlim(0, 1.05 * total.max() or 1)
    ax.set_xlabel(f"Sobol index of {_name(chosen)}" if chosen else "Sobol index")
    ax.legend()
    return ax


def _axes(ax: Axes | None) -> Axes:
    """The given axes, or new ones. Called after the checks, so that an error leaves no figure."""
    try:
        from matplotlib.axes import Axes
    except ImportError:
        raise ImportError("plots need Matplotlib: pip install matplotlib") from None
    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(layout="constrained").add_subplot()
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one Matplotlib Axes, not {ax!r}")
    return ax


def _surrogate(s: Surrogate) -> Surrogate:
    if not isinstance(s, Surrogate):
        raise TypeError(f"s must be a Surrogate, such as fit returns, not a {type(s).__name__}")
    return s


def _positions(domain: Domain, inputs: _Inputs) -> list[int]:
    keys = inputs if isinstance(inputs, Iterable) and not isinstance(inputs, str) else [inputs]
    along = [input_index(domain.names, key) for key in keys]
    if len(along) not in (1, 2) or len(set(along)) < len(along):
        raise ValueError(f"inputs must be one input or two different ones, not {inputs!r}")
    return along


def _output(s: Surrogate, output: _Output) -> tuple[int, ...]:
    """The index of one output."""
    shape = s.coefficients.shape[1:]
    if output is None:
        return (0,) * len(shape)
    index = (output,) if isinstance(output, numbers.Integral) else output
    if not isinstance(index, tuple) or len(index) != len(shape):
        raise ValueError(
            f"output must be the position of one output in the shape {shape}, not {output!r}"
            if shape
            else f"this surrogate has a single output; leave out output={output!r}"
        )
    return tuple(whole("output", k, -n, n - 1) % n for k, n in zip(index, shape, strict=True))


def _column(rows: Floats, output: tuple[int, ...]) -> Floats:
    column: Floats = np.moveaxis(rows, 0, -1)[output]
    return column


def _name(output: tuple[int, ...]) -> str:
    return f"output {', '.join(map(str, output))}".strip()


def _base(domain: Domain, along: list[int], at: Mapping[Any, float] | ArrayLike | None) -> Floats:
    """The point through which a section passes."""
    if at is not None and not isinstance(at, Mapping):
        given = real("at", at)
        if given.shape != (domain.d,):
            raise ValueError(f"at must be a mapping or a point of shape ({domain.d},), not {at!r}")
        at = {m: value for m, value in enumerate(given) if m not in along}
    point: Floats = from_unit(domain, np.full((1, domain.d), 0.5))[0]
    for key, value in (at or {}).items():
        m = input_index(domain.names, key)
        entry, low, high = f"at[{domain.names[m]!r}]", domain.low[m], domain.high[m]
        number = real(entry, value)
        if m in along:
            raise ValueError(f"{entry} fixes an input along which the section runs")
        if number.shape:
            raise ValueError(f"{entry} must be one number, not {value!r}")
        if not low <= number <= high:
            raise ValueError(f"{entry} = {number} is outside that input's range ({low}, {high})")
        point[m] = number
    return point


def _central(domain: Domain, m: int) -> tuple[float, float]:
    """An input's range, less the tails of an unbounded distribution."""
    random = source if isinstance(source := domain.inputs[m], Random) else None
    if random is None or not random.tails.any():
        return domain.low[m], domain.high[m]
    low, high = random.from_unit(np.array([_TAIL, 1 - _TAIL]))
    return low, high


def _spacing(ax: Axes, x: Floats, size: float) -> None:
    """Draw sorted coordinates against the distance to the nearest other one."""
    # The two sides of a cell edge are one place: they differ by far less than the finest cell.
    near = 32 * np.spacing(np.abs(x)) + 2.0**-42 * (x[-1:] - x[:1])
    x = x[np.diff(x, prepend=-np.inf) > near]
    gaps = np.diff(x, prepend=-np.inf, append=np.inf)
    nearest = np.minimum(gaps[:-1], gaps[1:]) if len(x) > 1 else np.zeros_like(x)
    ax.scatter(x, nearest, s=size, linewidths=0)
    ax.set_yscale("log" if len(x) > 1 else "linear")
    ax.set_ylabel("distance to the nearest point")


def _label(ax: Axes, domain: Domain, along: list[int]) -> None:
    for m, axis in zip(along, (ax.xaxis, ax.yaxis), strict=False):
        axis.set_label_text(domain.names[m], **_AS_TEXT)
