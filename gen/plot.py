"""A picture of the scaling functions and wavelets."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from math import pi, sin
from pathlib import Path
from typing import TYPE_CHECKING

from sympy import Poly

from .algebra import values_at
from .conditioning import rounded
from .formulas import labels, sided_nodes
from .points import InputError
from .record import ExactBasis, Node
from .report import title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SAMPLES = [Fraction(round(2**24 * sin(pi * k / 1000) ** 2), 2**24) for k in range(501)]
"""Closer together at the ends of a piece, where a high degree oscillates fastest."""


def plot(basis: ExactBasis, path: Path) -> None:
    """Save the picture in the format that the path's suffix names, or as PNG without one."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("drawing needs matplotlib; run pip install matplotlib") from None

    figure = Figure(figsize=(11, 4.8), layout="constrained")
    kind = path.suffix[1:].lower() or "png"
    if kind not in figure.canvas.get_supported_filetypes():
        raise InputError(f"cannot draw to a {path.suffix} file; use .png, .pdf or .svg")
    figure.suptitle(title(basis))
    first, second = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2)
    _panel(first, r"\phi", sided_nodes(basis), [[phi] for phi in basis.phi])
    _panel(second, r"\varphi", basis.new_nodes, [[w.left, w.right] for w in basis.wavelets])
    first.set_title("Scaling functions")
    second.set_title("Wavelets (open circles: the coarser points)")
    coarse = [float(point.x) for point in basis.points]
    second.plot(coarse, [0] * len(coarse), "ko", markerfacecolor="white", clip_on=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, format=kind, dpi=150)


def _panel(
    axes: Axes, symbol: str, nodes: Sequence[Node], functions: Sequence[Sequence[Poly]]
) -> None:
    from matplotlib import colormaps

    palette = colormaps["tab10" if len(nodes) <= 10 else "tab20"]
    axes.axhline(0, color="0.7", linewidth=0.8)
    for i, (node, label, pieces) in enumerate(zip(nodes, labels(nodes), functions, strict=True)):
        color, style = palette(i % palette.N), "--" if node.order else "-"
        # Pieces are drawn apart, so that a jump is not bridged, and evaluated exactly.
        for number, piece in enumerate(pieces):
            if not piece.is_zero:
                at = [(number + sample) / len(pieces) for sample in _SAMPLES]
                values = list(map(rounded, values_at(piece, at)))
                (line,) = axes.plot(list(map(float, at)), values, style, color=color)
        line.set_label(f"${symbol}_{{{label}}}$")
        axes.plot(float(node.point.x), node.order == 0, "o", color=color, clip_on=False)
    axes.set(xlim=(0, 1), xlabel="$x$")
    if len(nodes) <= palette.N:  # Beyond that, the colours repeat.
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=4, frameon=False)
