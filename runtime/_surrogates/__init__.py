"""A function on a grid: its values, statistics, report and files."""

from .expansion import degrees_of
from .outputs import Named, Outputs
from .report import ConvergenceWarning, Report, basis_names, report_from
from .sampling import Estimate
from .series import SeriesAxis
from .sobol import Sobol, aggregated, interactions
from .statistics import Spread, exact_mean
from .surrogate import (
    Surrogate,
    from_bytes,
    load,
    outputs_of,
    restore_surrogate,
    runs_of,
    select,
    to_bytes,
)

__all__ = [
    "ConvergenceWarning",
    "Estimate",
    "Named",
    "Outputs",
    "Report",
    "SeriesAxis",
    "Sobol",
    "Spread",
    "Surrogate",
    "aggregated",
    "basis_names",
    "degrees_of",
    "exact_mean",
    "from_bytes",
    "interactions",
    "load",
    "outputs_of",
    "report_from",
    "restore_surrogate",
    "runs_of",
    "select",
    "to_bytes",
]
