"""Stand-ins for the values of failed runs, so that the others can be interpolated."""

from __future__ import annotations

import numpy as np

from .._bases import Floats
from .._grids import Index


def fill_gaps(index: Index, values: Floats) -> None:
    """Replace the rows of NaN in place."""
    values[np.isnan(values)] = 0
