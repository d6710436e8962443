"""A function on a grid: its values, statistics, report and files."""

from .outputs import MOST_LISTED, Named, Outputs
from .printing import decimals, failed_runs
from .report import ConvergenceWarning, Report, advice, basis_names, report_from
from .sampling import Estimate
from .sobol import Sobol
from .statistics import Spread, exact_mean
from .surrogate import (
    Surrogate,
    from_bytes,
    load,
    outputs_of,
    restore_surrogate,
    select,
    to_bytes,
)

__all__ = [
    "MOST_LISTED",
    "ConvergenceWarning",
    "Estimate",
    "Named",
    "Outputs",
    "Report",
    "Sobol",
    "Spread",
    "Surrogate",
    "advice",
    "basis_names",
    "decimals",
    "exact_mean",
    "failed_runs",
    "from_bytes",
    "load",
    "outputs_of",
    "report_from",
    "restore_surrogate",
    "select",
    "to_bytes",
]
