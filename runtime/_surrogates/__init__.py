"""A function on a grid: its values, statistics, report and files."""

from .outputs import Named, Outputs
from .report import ConvergenceWarning, Report, basis_names, report_from
from .sampling import Estimate, Moments, Sample
from .series import SeriesAxis
from .sobol import Sobol, aggregated, has_posterior, interactions
from .statistics import Spread, exact_mean
from .surrogate import (
    Surrogate,
    anchored_of,
    from_bytes,
    load,
    outputs_of,
    relabelled,
    restore_surrogate,
    runs_of,
    select,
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
    "Sample",
    "SeriesAxis",
    "Sobol",
    "Spread",
    "Surrogate",
    "Uncertainty",
    "aggregated",
    "anchored_of",
    "basis_names",
    "exact_mean",
    "from_bytes",
    "has_posterior",
    "interactions",
    "load",
    "outputs_of",
    "relabelled",
    "report_from",
    "restore_surrogate",
    "runs_of",
    "select",
    "to_bytes",
    "uncertainty_of",
    "with_posterior",
]
