"""A function on a grid: its values, statistics, report and files."""

from .evaluation import Evaluation
from .report import ConvergenceWarning, Report
from .statistics import Estimate, Sobol, Spread
from .surrogate import Surrogate, load, restore_surrogate

__all__ = [
    "ConvergenceWarning",
    "Estimate",
    "Evaluation",
    "Report",
    "Sobol",
    "Spread",
    "Surrogate",
    "load",
    "restore_surrogate",
]
