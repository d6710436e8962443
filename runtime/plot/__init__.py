"""Pictures of grids and surrogates. They need Matplotlib, which the extra ``plot`` installs.

Each function draws on the axes `ax`, or on a new figure, and returns the axes.
"""

from ._effects import effects
from ._fits import convergence, points
from ._sections import section
from ._series import series, sobol_series
from ._statistics import distribution, sobol

__all__ = [
    "convergence",
    "distribution",
    "effects",
    "points",
    "section",
    "series",
    "sobol",
    "sobol_series",
]
