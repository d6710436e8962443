"""A function on a grid: its values, exact statistics, report and files."""

from .outputs import Named, Outputs
from .report import ConvergenceWarning, Report, basis_names, report_from
from .sampling import Estimate, Moments
from .series import SeriesAxis
from .sobol import Sobol
from .statistics import Spread, add_rows
from .surrogate import (
    Surrogate,
    from_bytes,
    load,
    outputs_of,
    restore_surrogate,
    runs_of,
    to_bytes,
    uncertainty_of,
    with_posterior,
)
from .uncertainty import Draws, Uncertainty

__all__ = [
    "ConvergenceWarning",
    "Draws",
    "Estimate",
    "Moments",
    "Named",
    "Outputs",
    "Report",
    "SeriesAxis",
    "Sobol",
    "Spread",
    "Surrogate",
    "Uncertainty",
    "add_rows",
    "basis_names",
    "from_bytes",
    "load",
    "outputs_of",
    "report_from",
    "restore_surrogate",
    "runs_of",
    "to_bytes",
    "uncertainty_of",
    "with_posterior",
]
