"""What the paper's experiments share: their options, their four bases and their figures."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

import nestgrid as ng

# The paper's adaptive results are those of level -1 at the first point, 0+.
LAGRANGE = {f"Lagrange P={P}": ng.basis(P, anchor=0) for P in (1, 2, 3)}
BASES = LAGRANGE | {"Hermite P=1, M=1": ng.basis(1, M=1, anchor=0)}


def options(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a smaller form that takes seconds")
    parser.add_argument("--out", type=Path, default=Path(), help="the folder for the figures")
    return parser.parse_args()


def panels(rows: int, columns: int):
    """A figure and its axes."""
    figure = Figure(figsize=(3.4 * columns, 3.1 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns)


def legend(ax) -> None:
    """Put the legend of these axes below their figure, where it hides no curve."""
    handles, labels = ax.get_legend_handles_labels()
    ax.figure.legend(handles, labels, loc="outside lower center", ncols=len(labels))


def save(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    for ax in figure.axes:
        ax.minorticks_off()
        ax.set_visible(ax.has_data())  # a quick form leaves some panels empty
    figure.savefig(path, dpi=90)
    print(f"wrote {path}")
