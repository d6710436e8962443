"""A function on a grid: its values, statistics, report and files."""

from .evaluation import Evaluation
from .outputs import Outputs
from .report import ConvergenceWarning, Report, advice, basis_names, report_from
from .statistics import Estimate, Sobol, Spread
from .surrogate import Surrogate, from_bytes, load, restore_surrogate, to_bytes

__all__ = [
    "ConvergenceWarning",
    "Estimate",
    "Evaluation",
    "Outputs",
    "Report",
    "Sobol",
    "Spread",
    "Surrogate",
    "advice",
    "basis_names",
    "from_bytes",
    "load",
    "report_from",
    "restore_surrogate",
    "to_bytes",
]
