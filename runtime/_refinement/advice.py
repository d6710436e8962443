"""What the runs of a fit suggest for the next one."""

from __future__ import annotations

import numpy as np

from .._bases import Floats
from .._surrogates import Outputs

_DECADES = 100
"""A positive output whose values span this factor is better fitted by its logarithm."""


def advice(values: Floats, outputs: Outputs) -> str:
    """What the values of [run, output] suggest."""
    low, middle, high = np.quantile(values[~np.isnan(values[:, 0])], [0, 0.5, 1], axis=0)
    wide = np.flatnonzero((low > 0) & (high / _DECADES > low) & (middle < high / 10))
    if not len(wide):
        return ""
    label, k = outputs.labels()[wide[0]], wide[0]
    return (
        f"{label} is positive and spans {low[k]:.2g} to {high[k]:.2g}, so its small values are "
        "inexact and may come out negative; fit its logarithm instead"
    )
