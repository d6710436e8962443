"""The pictures of a report, each as an address that holds the whole image."""

from __future__ import annotations

import base64
import io
import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from .. import plot
from .._surrogates import Surrogate
from .findings import Output

MOST_PICTURED = 8
"""Outputs that get pictures, at about a second each."""
_INCHES = 5.2, 3.6
# The browser sets the text, so that names in any script show. The salt makes the page repeatable.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "nestgrid"}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")


class Picture(NamedTuple):
    caption: str
    source: str


def pictures(s: Surrogate, outputs: list[Output]) -> list[Picture]:
    """Two pictures for each output that varies, and one of the fit. Needs Matplotlib."""
    from matplotlib import style

    wanted: list[tuple[str, Callable[..., Any], Surrogate]] = []
    for output in [output for output in outputs if output.influences][:MOST_PICTURED]:
        part, name = output.surrogate, output.name
        if output.extent:
            series, indices = (
                partial(f, output=slice(None)) for f in (plot.series, plot.sobol_series)
            )
            wanted.append((f"The mean and the scatter of {name}", series, part))
            wanted.append((f"Which inputs matter where in {name}", indices, part))
        else:
            wanted.append((f"The distribution of {name}", plot.distribution, part))
            wanted.append((f"How each input moves the mean of {name}", plot.effects, part))
    if any(error > 0 for _, error in s.report.history):
        wanted.append(("How the estimated error fell with the runs", plot.convergence, s))
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        warnings.filterwarnings("ignore", "constrained_layout not applied")  # A very long name.
        return [Picture(caption, _drawn(draw, part)) for caption, draw, part in wanted]


def _drawn(draw: Callable[..., Any], s: Surrogate) -> str:
    from matplotlib.figure import Figure

    figure, svg = Figure(_INCHES, layout="constrained"), io.StringIO()
    draw(s, ax=figure.add_subplot())
    figure.savefig(svg, format="svg", metadata={"Date": None})
    content = _NOT_XML.sub(" ", svg.getvalue()).encode()
    return f"data:image/svg+xml;base64,{base64.b64encode(content).decode()}"
