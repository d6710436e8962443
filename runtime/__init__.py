"""Sparse-grid surrogates on generated multiwavelet kernels.

Start with `fit`, or with `Grid.sparse` and `interpolate`.
"""

from . import plot
from ._basis import Basis, basis
from ._domain import Domain
from ._fit import fit, interpolate
from ._grid import Grid
from ._report import ConvergenceWarning, Report
from ._runs import Batch, Failure
from ._statistics import Estimate, Sobol
from ._study import ModelError, Study
from ._surrogate import Surrogate, load

__version__ = "0.1.0"

__all__ = [
    "Basis",
    "Batch",
    "ConvergenceWarning",
    "Domain",
    "Estimate",
    "Failure",
    "Grid",
    "ModelError",
    "Report",
    "Sobol",
    "Study",
    "Surrogate",
    "basis",
    "fit",
    "interpolate",
    "load",
    "plot",
]
